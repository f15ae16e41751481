"""Proper default priors for a family that the data may say nothing about.

A mixture's component can be empty, and a defective fraction trades off against its scale, so
improper priors give no posterior. These are centred on the failures, and so are free of units.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple

from pyrel._errors import ImproperPosteriorError, some
from pyrel.data._rows import count, typical_ages
from pyrel.data._surv import Surv
from pyrel.families._guess import log_failure_age
from pyrel.families._law import SHAPE
from pyrel.families._plain import Family
from pyrel.models.regression._model import ON_Q
from pyrel.priors import Gamma, InverseGamma, LogNormal, Normal, Prior
from pyrel.priors._parameter import Parameter

_LIFE_SDLOG = 3.0  # a typical life is probably within a factor 400 of the failures' ages
# 1 / sigma is Gamma(2, 0.4): 99% between 0.26 and 19. Under the weak prior's longer tail, a dozen
# tied failures would be taken for a component of their own.
_SHAPE = 2.0, 0.4


def centred_priors(y: Surv, family: Family, suffix: str = "") -> dict[str, Prior]:
    life = log_failure_age(y) if count(y, y.failed) else math.log(typical_ages(y).max())
    priors: dict[str, Prior] = {"Q": ON_Q}
    for name, sign in family.spreads.items():
        priors[name] = Gamma(*_SHAPE) if sign == SHAPE else InverseGamma(*_SHAPE)
    if family.location != "rate":
        on_log = LogNormal if family.links[family.location] == "log" else Normal
        priors[family.location] = on_log(life, _LIFE_SDLOG)
    elif family.spreads:  # the gamma's shape is 1 / sigma^2, and its mean is shape / rate
        priors |= {"shape": Gamma(1, 0.04), "rate": LogNormal(math.log(10) - life, _LIFE_SDLOG)}
    else:
        priors["rate"] = LogNormal(-life, _LIFE_SDLOG)
    return {name + suffix: priors[name] for name in family.links}


class Centring:
    """What follows for a model from those of its priors that are centred on the data."""

    def __init__(
        self, y: Surv, families: Mapping[str, Family], parameters: Sequence[Parameter]
    ) -> None:
        """`families` are keyed by the suffix of their parameters."""
        self._y, self._parameters = y, parameters
        defaults = {
            (name := family.location + suffix): centred_priors(y, family, suffix)[name]
            for suffix, family in families.items()
        }
        self._centred = [p for p in parameters if _same(p.prior, defaults.get(p.name))]

    @property
    def prior_lines(self) -> dict[str, str]:
        return {
            p.name: p.wording() + ", centred on the data" * (p in self._centred)
            for p in self._parameters
        }

    @property
    def no_evidence(self) -> str:
        if not self._centred:
            return ""
        return (
            f"The default prior on {some([p.name for p in self._centred])} is centred on the data, "
            "so it gives no marginal likelihood. Give priors of your own, or use pyrel.compare."
        )

    def require_a_centre(self) -> None:
        if self._centred and not count(self._y, self._y.failed):
            examples = ", ".join(f"{p.name!r}: {example_prior(p)}" for p in self._centred)
            raise ImproperPosteriorError(
                "With no failures, the data give no typical life on which to centre the default "
                f"priors. Give your own, such as priors={{{examples}}}."
            )


def example_prior(location: Parameter) -> str:
    """Word a proper prior for a family's location."""
    kind = "Normal" if location.link == "identity" else "LogNormal"
    likely = "rate" if location.name.startswith("rate") else "life"
    return f"pyrel.priors.{kind}(log of a likely {likely}, 1)"


def _same(prior: Prior, default: Prior | None) -> bool:
    """Allow for the rounding of a fit that was saved on another machine."""
    if default is None or type(prior) is not type(default):
        return False
    return math.dist(astuple(prior), astuple(default)) < 1e-11
