"""One mode as a model of its own, to which the other modes' failures are survivors."""

from dataclasses import replace
from functools import partial

from pyrel._errors import ImproperPosteriorError
from pyrel.data._rows import count
from pyrel.data._surv import Surv
from pyrel.engine._description import Description, Routes, Wording
from pyrel.engine._weak import weak_priors
from pyrel.families._composed import labelled
from pyrel.families._law import group_codes
from pyrel.families._location_scale import WeibullLifetime
from pyrel.families._plain import family
from pyrel.models._base import Model
from pyrel.models._centred import example_prior
from pyrel.models._priors import Priors, chosen_priors, parameters
from pyrel.models.regression._model import ON_Q
from pyrel.models.weibull._collapsed import WeibullGroups
from pyrel.models.weibull._model import independent_draws
from pyrel.priors import Prior
from pyrel.priors._base import LOG_FLAT, Flat
from pyrel.priors._parameter import Parameter


class OneFamily(Model):
    """A plain distribution. Its default prior is flat in the location and in log sigma."""

    def __init__(self, y: Surv, dist: str, priors: Priors = None) -> None:
        super().__init__(y)
        self.dist, law = dist, family(dist).law
        flat: dict[str, Prior] = {
            name: ON_Q if name == "Q" else LOG_FLAT if link == "log" else Flat()
            for name, link in law.links.items()
        }
        self.priors = flat | chosen_priors(priors, list(flat), "A mode", law)

    def _describe(self) -> Description:
        own = family(self.dist)
        return Description(
            self.y,
            self._x,
            own.law,
            parameters(own.law, self.priors),
            Wording(own.title, own.survival),
            "",
        )


def as_part(alone: Description, mode: str, priors: dict[str, Prior]) -> Description:
    """Return a model of one mode with the mode's name on its parameters, and `priors` on those."""
    law = labelled(alone.law, mode)
    own = {name: priors[name] for name in law.links}
    part = Description(
        alone.y,
        alone.x,
        law,
        parameters(law, own, may_be_known=True),
        Wording(f"Mode {mode!r}", ""),
        "",
        factors=alone.factors,
        routes=Routes(check=alone.routes.check),
        priors=own,
    )
    if not law.grouped or law.error is not WeibullLifetime:
        return part
    shape, scale = part.parameters
    groups = WeibullGroups(part.y, group_codes(part.x), shape, [scale])
    routes = Routes(
        sampler=partial(independent_draws, groups),
        weighted=lambda y, x, run: independent_draws(groups.of(y, x), run),
    )
    return replace(part, routes=routes)


def require_a_failure(part: Description) -> None:
    """Refuse a mode that was never seen, unless its priors can stand alone."""
    vague = [parameter for parameter in part.parameters if not parameter.proper]
    if count(part.y, part.y.failed) or not vague:
        return
    weak = weak_priors(part.law)

    def example(parameter: Parameter) -> str:
        if parameter.name in part.law.spreads:
            return f"pyrel.priors.{weak[parameter.name]!r}"
        if part.law.grouped or parameter.name.startswith("Intercept["):
            return example_prior(parameter)
        return "pyrel.priors.Normal(a likely value, its SD)"

    examples = ", ".join(f"{parameter.name!r}: {example(parameter)}" for parameter in vague)
    raise ImproperPosteriorError(
        f"{part.wording.title} has no failures, so nothing bounds its lives and the posterior is "
        f"improper. Leave it out, or give it proper priors, such as priors={{{examples}}}."
    )
