"""The exponential distribution under a hierarchical prior (Cho and Kang).

Likelihood
    R(t) = exp(-rate t). With r failures seen, time on test S and n1 failures before x_first it is
    rate^r (1 - exp(-rate x_first))^n1 exp(-rate S).
Priors
    rate ~ Gamma(prior_shape, prior_rate), prior_shape ~ Exponential(c), prior_rate ~ Gamma(a, b).
    The paper has c = 100 and a = b = 1e-7. The default has c = 1 and a = b = 0: it has no unit.
Conditionals
    prior_rate ~ Gamma(prior_shape + a, rate + b), drawn in logs since it underflows.
    The other two mix slowly given prior_rate, so it is integrated out of them. That leaves
    p(rate | prior_shape) = b^a rate^(s - 1) / (B(s, a) (rate + b)^(s + a)), with s = prior_shape,
    which is log-concave both in log rate and in prior_shape.

`_hierarchical_gibbs` draws both by ARS. The default sampler draws the same two independently, by
rejection; where an informative prior_rate makes that slow, it is independence Metropolis.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._rows import count, typical_ages
from pyrel.engine import _existence as _propriety
from pyrel.engine._marginal import Conditional, GammaDistribution
from pyrel.engine._posterior import maximise, product_target
from pyrel.families._lifetime import Lifetime
from pyrel.families._location_scale import exponential
from pyrel.models._base import Model
from pyrel.models._priors import LOG_FLAT, Priors, chosen_priors
from pyrel.priors import Exponential, Gamma, Prior
from pyrel.results._mle import MLEResults
from pyrel.sampling import _independence
from pyrel.sampling._independence import Target
from pyrel.sampling._parameter import Parameter
from pyrel.sampling._run import Run, Sample, log_gamma_draws
from pyrel.sampling._table import Table

_PAPER: dict[str, Prior] = {"prior_shape": Exponential(100), "prior_rate": Gamma(1e-7, 1e-7)}
_DEFAULT: dict[str, Prior] = {"prior_shape": Exponential(1), "prior_rate": LOG_FLAT}


class HierarchicalExponential(Model):
    """Exponential lives whose rate has a gamma prior with unknown parameters.

    Parameters
    ----------
    y : Surv or array_like
        Life data of any kind, such as a doubly censored sample from `Surv.type2`.
    priors : dict or "paper", optional
        Priors on ``prior_shape`` (any; the paper's c is ``Exponential(c)``) and ``prior_rate``
        (`Gamma`, `Exponential` or `Fixed`). Fixing both gives a plain gamma prior on the rate.
        The default is ``Exponential(1)`` and 1 / prior_rate, which is free of the time unit.

    Examples
    --------
    >>> import pyrel
    >>> bulbs = pyrel.datasets.load("light_bulbs")
    >>> model = pyrel.HierarchicalExponential.from_formula(
    ...     "Surv(lower, upper, type='interval2') ~ 1", bulbs, weights="count", priors="paper"
    ... )
    >>> model.fit(rng=1).reliability(400)[["time", "mean"]].round(1)
        time  mean
    0  400.0   0.6
    """

    _command = "hierarchical-exponential"
    _r_script = "hierarchical_exponential.R"
    _title = "Hierarchical exponential"
    _survival = "R(t) = exp(-rate t)"

    def __init__(self, y: Any, priors: Priors = None) -> None:
        super().__init__(y)
        self._links = dict.fromkeys(["rate", *_DEFAULT], "log")
        self.priors = _DEFAULT | chosen_priors(priors, list(_DEFAULT), type(self).__name__, _PAPER)
        self._prior_shape, self._prior_rate = (
            Parameter(n, "log", p) for n, p in self.priors.items()
        )
        if not self._prior_rate.fixed and self._prior_rate.conjugate() is None:
            raise DataError(
                f"prior_rate cannot have the prior {self._prior_rate.prior}, because it is "
                "integrated out. Use Gamma, Exponential or Fixed."
            )

    @cached_property
    def _parameters(self) -> list[Parameter]:
        if not self._prior_rate.prior._proper:
            example = "{'prior_shape': Fixed(1), 'prior_rate': Fixed(a likely life)}"
            _propriety.require_bounded_life(self.y, example + " from pyrel.priors")
        return [self._prior_shape, self._prior_rate]

    def _prior_lines(self) -> dict[str, str]:
        return {"rate": "Gamma(prior_shape, prior_rate)"} | super()._prior_lines()

    def _law(self, state: Array, x: Array) -> Lifetime:
        return exponential(state[:, :1])

    def _rough_log_rate(self) -> float:
        y = self.y
        return float(
            np.log((count(y, y.failed) + 0.5) / (y.weight * (typical_ages(y) - y.entry)).sum())
        )

    def _log_rate_prior(self, v: Array, log_shape: Array) -> Array:
        """Return the log density of v = log rate given prior_shape, with prior_rate summed out."""
        shape, hyper = np.exp(log_shape), self._prior_rate.conjugate()
        if hyper is None:
            w = v + self._prior_rate.bounds[0]
            return shape * w - np.exp(w) - special.gammaln(shape + 1) + log_shape
        a, b = hyper
        if not b:
            return np.zeros_like(v)
        w = v - np.log(b)
        return shape * special.log_expit(w) + a * special.log_expit(-w) - special.betaln(shape, a)

    def _target(self, state: Array) -> Target:
        def joint(state: Array) -> Array:
            return self._likelihood(state) + self._log_rate_prior(state[:, 0], state[:, 1])

        parameters = [Parameter("rate", "log", LOG_FLAT), self._parameters[0]]
        spread = np.array([1 / np.sqrt(count(self.y, self.y.failed) + 1), 1.0])
        return product_target(parameters, joint, state[:2, :2], spread)

    def _sample(self, method: str, run: Run) -> Sample:
        prior_shape, prior_rate = self._parameters
        if method == "gibbs":
            from pyrel.models.hierarchical._gibbs import gibbs

            sample = gibbs(self.y, prior_shape, prior_rate, self._rough_log_rate(), run)
        else:
            sample = self._by_rejection(run) or self._by_metropolis(run)
        state = sample.state.reshape(run.size, 2)
        last = np.full((run.size, 1), prior_rate.bounds[0])
        given = self._prior_rate_given(state)
        if given is not None:
            last = (
                log_gamma_draws(given.shape, last.shape, run.rng(run.chains + 1)) - given.log_rate
            )
        return replace(sample, state=run.by_chain(np.hstack([state, last])))

    def _by_rejection(self, run: Run) -> Sample | None:
        """Propose the rate from its likelihood and prior_shape from its prior, if that works."""
        hyper, y, rough = self._prior_rate.conjugate(), self.y, self._rough_log_rate()
        if hyper is None or not (count(y, y.failed) and count(y, y.lower > y.entry)):
            return None
        # log rate is log Gamma(prior_shape) - log prior_rate, so its density is at most the
        # peak of the density of log prior_rate.
        a = hyper[0]
        ceiling = special.xlogy(a, a) - a - special.gammaln(a) if a else 0.0
        table = Table(lambda v: self._likelihood(v[:, None])[:, None], rough - 60, rough + 60)

        def propose(size: int, rng: np.random.Generator) -> Array:
            v, log_shape = table.draw(size, rng), self._prior_shape.quantile(rng.random(size))
            kept = ceiling - self._log_rate_prior(v, log_shape) <= rng.standard_exponential(size)
            return np.column_stack([v[kept], log_shape[kept]])

        return run.by_rejection(propose, 2, "Independent draws by rejection")

    def _by_metropolis(self, run: Run) -> Sample:
        log_shapes = self._prior_shape.quantile([0.1, 0.5]).clip(min=-30)
        starts = np.column_stack([[self._rough_log_rate()] * 2, log_shapes])
        return _independence.sample(self._target(starts), run)

    def _prior_rate_given(self, state: Array) -> GammaDistribution | None:
        hyper = self._prior_rate.conjugate()
        if hyper is None:
            return None
        log_b = np.log(hyper[1]) if hyper[1] else -np.inf
        return GammaDistribution(
            np.exp(state[:, 1:2]) + hyper[0], np.logaddexp(state[:, :1], log_b)
        )

    def _conditional(self, name: str, state: Array) -> Conditional | None:
        y = self.y
        if name != "rate" or y.bracketed.any():
            return self._prior_rate_given(state) if name == "prior_rate" else None
        log_time = np.log((y.weight * (y.lower - y.entry)).sum())
        shape = count(y, y.exact) + np.exp(state[:, 1:2])
        return GammaDistribution(shape, np.logaddexp(state[:, 2:], log_time))

    def _maximise(self) -> MLEResults:
        start = np.array([[self._rough_log_rate()]])
        advice = "It needs a failure, and a unit seen working."
        return MLEResults(self, *maximise(self._likelihood, start, {}, advice), {"rate": "log"})
