"""The Weibull distribution (Lee, Lee and Kang).

Likelihood
    f(t) = rate shape t^(shape - 1) exp(-rate t^shape), with rate = scale^-shape.
Priors
    By default 1 / (shape scale). The paper's: rate ~ Gamma(1e-5, 1e-5), shape ~ Uniform(0, 7).
Conditionals, for r failures and S = sum of t^shape over all units
    rate | shape ~ Gamma(r + a, S + b)
    shape | rate is proportional to shape^r (product of failure times)^shape exp(-rate S),
    which is log-concave.

`_weibull_sweep` samples these. The default sampler integrates the rate out and draws
independently (`_weibull_groups.Collapsed`); where censoring or the prior prevents that, it is
independence Metropolis.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._rows import count, typical_ages
from pyrel.engine import _existence as _propriety
from pyrel.engine._description import Form, survreg_scale
from pyrel.engine._marginal import Conditional
from pyrel.engine._newton import maximise_location_scale
from pyrel.engine._posterior import blend, maximise
from pyrel.families._location_scale import WeibullLaw
from pyrel.models._base import Model
from pyrel.models._priors import LOG_FLAT, Priors, chosen_priors, require_unknown
from pyrel.models.weibull._groups import WeibullGroups
from pyrel.priors import Gamma, Prior, Uniform
from pyrel.results._mle import MLEResults, propagate
from pyrel.sampling import _independence
from pyrel.sampling._independence import Target
from pyrel.sampling._parameter import Parameter
from pyrel.sampling._run import Run, Sample

_PAPER: dict[str, Prior] = {"shape": Uniform(0, 7), "rate": Gamma(1e-5, 1e-5)}


class Weibull(Model):
    """Weibull lives, R(t) = exp(-(t / scale)^shape), under any censoring and truncation.

    A shape below 1 means early failures, 1 a constant hazard, and above 1 wear-out. Results give
    ``shape`` and ``scale`` as in R's ``dweibull``, and ``rate = scale**-shape`` as in JAGS.

    Parameters
    ----------
    y : Surv or array_like
        Life data, or plain failure times.
    priors : dict or "paper", optional
        Priors on ``shape``, and on either ``scale`` or ``rate``. The default, 1 / (shape scale),
        is free of the time unit. ``{"shape": Fixed(2)}`` is Weibayes.

    Examples
    --------
    >>> import pyrel
    >>> y = pyrel.Surv([410, 580, 750, 830, 1000, 1080, 1170, 1200], [1, 1, 1, 1, 1, 1, 1, 0])
    >>> res = pyrel.Weibull(y).fit(rng=1)
    >>> res.quantile(0.10)[["p", "median"]].round({"median": -2})  # the B10 life
         p  median
    0  0.1   500.0
    """

    _command = "weibull"
    _r_script = "weibull.R"
    _title = "Weibull"
    _survival = "R(t) = exp(-(t/scale)^shape) = exp(-rate t^shape)"

    def __init__(self, y: Any, priors: Priors = None) -> None:
        super().__init__(y)
        self._links = {"shape": "log", "scale": "log", "rate": "log"}
        chosen = chosen_priors(priors, list(self._links), "Weibull", _PAPER)
        if "scale" in chosen and "rate" in chosen:
            raise DataError("rate is scale^-shape, so only one of them can have a prior. Drop one.")
        level = "rate" if "rate" in chosen else "scale"
        self.priors = {name: chosen.get(name, LOG_FLAT) for name in ("shape", level)}
        self._shape, self._level = (Parameter(n, "log", prior) for n, prior in self.priors.items())
        require_unknown([self._shape, self._level])

    def _kept_priors(self, changed: Collection[str]) -> dict[str, Prior]:
        both = ["scale", "rate"] if {"scale", "rate"} & set(changed) else []
        return super()._kept_priors([*changed, *both])

    @cached_property
    def _groups(self) -> WeibullGroups:
        y, shape, level = self.y, self._shape, self._level
        codes, flat = np.zeros(len(y), dtype=np.intp), int(not level.prior._proper)
        if flat:
            example = "'scale': pyrel.priors.LogNormal(log of a likely life, 1)"
            also = "" if shape.prior._proper else "'shape': pyrel.priors.Gamma(4, 2), "
            _propriety.require_bounded_life(y, f"{{{also}{example}}}")
        if not shape.fixed:
            slack = _propriety.tie_slack(y, codes, 1, ordered=False)
            sure = level.name == "scale" and level.support == (0, np.inf)
            advice = _propriety.SHAPE_ADVICE
            shape = shape.limited(
                *_propriety.shape_limits(y, shape.decay(), flat, slack, sure, advice)
            )
        return WeibullGroups(y, codes, shape, [level])

    @property
    def _parameters(self) -> list[Parameter]:
        return [self._groups.shape, self._level]

    def _law(self, state: Array, x: Array) -> WeibullLaw:
        return WeibullLaw(state[:, 1:2], np.exp(state[:, :1]))

    def _sample(self, method: str, run: Run) -> Sample:
        groups = self._groups
        if method == "gibbs":
            sample = self._gibbs(run)
        elif groups.collapsible:
            state = run.by_chain(groups.collapsed.draw(run.size, run.rng()))
            sample = Sample(
                state, "Independent draws, with the rate integrated out", independent=True
            )
        else:
            sample = _independence.sample(self._target(groups.rough.median()), run)
        sample.state = _with_rate(sample.state)
        log_scales = {"scale": sample.state[:, :, 1].ravel()}
        sample.warnings.extend(
            _propriety.missing_means(self.y, groups.shape, groups.flat, log_scales)
        )
        return sample

    def _gibbs(self, run: Run) -> Sample:
        from pyrel.models.weibull._gibbs import AT_SCALES, gibbs

        groups, rng = self._groups, run.rng()
        if groups.collapsible:
            states = groups.collapsed.draw(500, rng)
        else:
            target = self._target(groups.rough.median())
            pilot = target.pilot(rng)
            states = target.state(rng.choice(pilot.points, 500, p=pilot.weights))
        # Pivot at the age whose log hazard is uncorrelated with the shape.
        shapes = np.exp(states[:, 0])
        spread = shapes - shapes.mean()
        centre = float(np.log(typical_ages(self.y).max()))
        hazards = shapes * (centre - states[:, 1])
        pivot = centre - (spread * hazards).sum() / max((spread**2).sum(), 1e-300)
        pivots = [] if self._level.fixed else [float(pivot)]
        if not groups.on_rate and not groups.flat:
            pivots.append(AT_SCALES)
        elif self._level.fixed:
            pivots.append(0.0)
        return gibbs(groups, run, pivots, states)

    def _target(self, state: Array) -> Target:
        groups, (shape, level) = self._groups, self._parameters
        failures = count(self.y, self.y.failed) + 1.0
        u, log_scale = state[0, :2]
        if not groups.on_rate:
            level = replace(level, unit=min(1.0, float(np.exp(-u))))
        mean, precision = level.approximation()
        # The log hazard at the centre of the data, which is nearly the same whatever the shape.
        hazard = np.clip(np.exp(u) * (groups.centre - log_scale), -30, 30)

        def decode(z: Array) -> tuple[Array, Array]:
            u, log_prior = shape.constrain(z[:, 0])
            shapes = np.exp(u)
            if groups.on_rate:
                estimate, information = hazard - shapes * groups.centre, np.full_like(u, failures)
            else:
                estimate, information = groups.centre - hazard / shapes, failures * shapes**2
            free, jacobian = blend(z[:, -1], estimate, information, mean, precision)
            v, density = level.constrain(free)
            log_prior = log_prior + density + (0.0 if level.fixed else jacobian)
            return np.column_stack([u, -v / shapes if groups.on_rate else v]), log_prior

        # A prior on the rate, and our own limit, can make a second mode at small shapes.
        shapes = [u, u - 3] if groups.on_rate else [u]
        if shape.support[0] == _propriety.LEAST_SHAPE:
            shapes.append(shape.bounds[0])
        unknown = [not shape.fixed, not level.fixed]
        starts = np.column_stack([shape.release(np.array(shapes)), np.zeros(len(shapes))])
        root = np.diag(np.array([failures**-0.5, 1.0])[unknown])
        return Target(decode, self._likelihood, starts[:, unknown], root)

    def _maximise(self) -> MLEResults:
        shape, level = self._shape, self._level
        if level.fixed:

            def complete(u: Array) -> Array:
                log_scale = level.bounds[0] * (-np.exp(-u) if level.name == "rate" else 1 + 0 * u)
                return np.hstack([u, log_scale])

            starts = np.array([[-2.0], [0.0], [2.0]])
            u, variance, llf, _ = maximise(
                lambda u: self._likelihood(complete(u)),
                starts,
                {},
                "Use fit() with a proper prior.",
            )
            estimate, covariance = complete(u[None])[0], propagate(complete, u, variance)
        else:
            known = shape.support[0] if shape.fixed else None
            ones = np.ones((len(self.y), 1))
            estimate, covariance, llf = maximise_location_scale(WeibullLaw, self.y, ones, known)
        covariance = propagate(_with_rate, estimate, covariance)
        return MLEResults(
            self, _with_rate(estimate), covariance, llf, 2 - shape.fixed - level.fixed
        )

    def _conditional(self, name: str, state: Array) -> Conditional | None:
        if name == "shape" or not self._groups.collapsible:
            return None
        shapes = np.exp(state[:, 0])
        return self._groups.collapsed.rate_given(
            shapes, 0, 1.0 if name == "rate" else -1 / shapes[:, None]
        )

    def _forms(self) -> dict[str, Form]:
        return {
            "dweibull": lambda s: {"shape": ("log", s[:, 0]), "scale": ("log", s[:, 1])},
            "survreg": lambda s: {"(Intercept)": ("identity", s[:, 1]), **survreg_scale(-s[:, 0])},
            "jags": lambda s: {"v": ("log", s[:, 0]), "lambda": ("log", s[:, 2])},
        }


def _with_rate(state: Array) -> Array:
    return np.concatenate([state, -np.exp(state[..., :1]) * state[..., 1:]], axis=-1)
