"""The Weibull distribution (Lee, Lee and Kang).

Likelihood
    f(t) = rate shape t^(shape - 1) exp(-rate t^shape), with rate = scale^-shape.
Priors
    By default 1 / (shape scale). The paper's: rate ~ Gamma(1e-5, 1e-5), shape ~ Uniform(0, 7).
Conditionals, for r failures and S = sum of t^shape over all units
    rate | shape ~ Gamma(r + a, S + b)
    shape | rate is proportional to shape^r (product of failure times)^shape exp(-rate S),
    which is log-concave.

`_sweep` samples these. The default sampler integrates the rate out and draws independently
(`_collapsed`); where censoring or the prior prevents that, the engine takes over.
"""

from functools import partial
from typing import Any

import numpy as np

from pyrel._types import Array
from pyrel.engine._description import (
    Description,
    Form,
    Predicting,
    Routes,
    Wording,
    survreg_scale,
)
from pyrel.engine._marginal import Conditional
from pyrel.families._law import (
    WEIBULL,
    group_codes,
)
from pyrel.models._base import Model
from pyrel.models._priors import Priors, chosen_priors, parameters, with_defaults
from pyrel.models.weibull._collapsed import WeibullGroups
from pyrel.priors import Gamma, Prior, Uniform
from pyrel.priors._base import LOG_FLAT
from pyrel.sampling._run import Run, Sample

_PAPER: dict[str, Prior] = {"shape": Uniform(0, 7), "rate": Gamma(1e-5, 1e-5)}


class Weibull(Model, command="weibull"):
    """Weibull lives, R(t) = exp(-(t / scale)^shape), under any censoring and truncation.

    A shape below 1 means early failures, 1 a constant hazard, and above 1 wear-out. Results give
    ``shape`` and ``scale`` as in R's ``dweibull``, and ``rate = scale**-shape`` as in JAGS.

    Parameters
    ----------
    y : Surv or array_like
        Life data, or plain failure times.
    priors : dict, "weak" or "paper", optional
        Priors on ``shape``, and on one of ``scale``, ``rate`` and a B-life such as ``B10``. The
        default, 1 / (shape scale), is free of the time unit. ``{"shape": Fixed(2)}`` is Weibayes.
        "weak" keeps the shape mostly between 0.2 and 25; it is used unasked where the default
        fails only formally.

    Examples
    --------
    >>> import pyrel
    >>> y = pyrel.Surv([410, 580, 750, 830, 1000, 1080, 1170, 1200], [1, 1, 1, 1, 1, 1, 1, 0])
    >>> res = pyrel.Weibull(y).fit(rng=1)
    >>> res.quantile(0.10)[["p", "median"]].round({"median": -2})  # the B10 life
         p  median
    0  0.1   500.0
    """

    def __init__(self, y: Any, priors: Priors = None) -> None:
        super().__init__(y)
        names = ["shape", "scale", "rate"]
        chosen = chosen_priors(priors, names, "Weibull", WEIBULL, _PAPER, b_lives=True)
        defaults = dict.fromkeys(WEIBULL.links, LOG_FLAT)
        self.priors = with_defaults(WEIBULL, self._x, defaults, chosen)
        self._parameters = parameters(WEIBULL, self.priors)

    def _describe(self) -> Description:
        shape, level = self._parameters
        groups = WeibullGroups(self.y, group_codes(self._x), shape, [level])
        return Description(
            self.y,
            self._x,
            WEIBULL,
            self._parameters,
            Wording("Weibull", "R(t) = exp(-(t/scale)^shape) = exp(-rate t^shape)"),
            "weibull.R",
            published=self.priors == _PAPER,
            derived=["rate"],
            routes=Routes(
                sampler=partial(independent_draws, groups),
                weighted=lambda y, x, run: independent_draws(groups.of(y, x), run),
                gibbs=partial(_gibbs, groups),
                conditional=partial(_conditional, groups),
            ),
            predicting=Predicting(forms=_FORMS),
        )


def independent_draws(groups: WeibullGroups, run: Run) -> Sample | None:
    if not groups.collapsible:
        return None
    state = run.by_chain(groups.collapsed.draw(run.size, run.rng()))
    return Sample(state, "Independent draws, with the rate integrated out", independent=True)


def _gibbs(groups: WeibullGroups, run: Run, starts: Array) -> Sample:
    """Update the shape with the hazard at one age held, and again holding what has a prior."""
    from pyrel.models.weibull._gibbs import AT_SCALES, gibbs, uncorrelated_age

    level = groups.levels[0]
    pivots = [] if level.fixed else [uncorrelated_age(starts)]
    if not groups.on_rate and level.proper:
        pivots.append(AT_SCALES)
    elif level.fixed:
        pivots.append(0.0)  # the rate is the hazard at age 1
    return gibbs(groups, run, pivots, starts)


def _conditional(groups: WeibullGroups, name: str, state: Array) -> Conditional | None:
    if name == "shape" or not groups.collapsible:
        return None
    shapes = np.exp(state[:, 0])
    return groups.collapsed.rate_given(shapes, 0, 1.0 if name == "rate" else -1 / shapes[:, None])


_FORMS: dict[str, Form] = {
    "dweibull": lambda s: {"shape": ("log", s[:, 0]), "scale": ("log", s[:, 1])},
    "flexsurv": lambda s: {"shape": ("log", s[:, 0]), "scale": ("log", s[:, 1])},
    "survreg": lambda s: {"(Intercept)": ("identity", s[:, 1]), **survreg_scale(-s[:, 0])},
    "jags": lambda s: {"v": ("log", s[:, 0]), "lambda": ("log", s[:, 2])},
}
