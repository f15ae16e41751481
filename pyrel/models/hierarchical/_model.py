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

`_gibbs` draws both by ARS. The default sampler draws the same two independently, by
rejection; where an informative prior_rate makes that slow, the engine takes over.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._rows import count
from pyrel.engine._description import (
    Description,
    Routes,
    Wording,
    describe,
)
from pyrel.engine._evidence import improper_priors
from pyrel.engine._existence import require_bounded
from pyrel.engine._marginal import Conditional, GammaDistribution
from pyrel.families._law import (
    EXPONENTIAL,
)
from pyrel.families._lifetime import log_add
from pyrel.families._likelihood import Likelihood
from pyrel.families._links import LARGEST_LOG, log_shares
from pyrel.models._base import Model
from pyrel.models._priors import Priors, chosen_priors
from pyrel.priors import Exponential, Gamma, Prior
from pyrel.priors._base import LOG_FLAT, Joint
from pyrel.priors._parameter import Parameter
from pyrel.sampling._run import Run, Sample, log_gamma_draws
from pyrel.sampling._table import Table

_PAPER: dict[str, Prior] = {"prior_shape": Exponential(100), "prior_rate": Gamma(1e-7, 1e-7)}
_DEFAULT: dict[str, Prior] = {"prior_shape": Exponential(1), "prior_rate": LOG_FLAT}
_REACH = 60  # the log rate's table first spans this much on each side of a guess


class HierarchicalExponential(Model, command="hierarchical-exponential"):
    """Exponential lives whose rate has a gamma prior with unknown parameters.

    Parameters
    ----------
    y : Surv or array_like
        Life data of any kind, such as a doubly censored sample from `Surv.type2`.
    priors : dict, "weak" or "paper", optional
        Priors on ``prior_shape`` (any; the paper's c is ``Exponential(c)``) and ``prior_rate``
        (`Gamma`, `Exponential` or `Fixed`). Fixing both gives a plain gamma prior on the rate.
        The default is ``Exponential(1)`` and 1 / prior_rate, which is free of the time unit;
        "weak" is the same.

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

    def __init__(self, y: Any, priors: Priors = None) -> None:
        super().__init__(y)
        name = type(self).__name__
        self.priors = _DEFAULT | chosen_priors(priors, list(_DEFAULT), name, EXPONENTIAL, _PAPER)
        self._prior_shape, self._prior_rate = (
            Parameter(n, "log", p) for n, p in self.priors.items()
        )
        if not self._prior_rate.fixed and self._prior_rate.conjugate() is None:
            raise DataError(
                f"prior_rate cannot have the prior {self._prior_rate.prior}, because it is "
                "integrated out. Use Gamma, Exponential or Fixed."
            )

    def _describe(self) -> Description:
        shape, hyper = self._prior_shape, self._prior_rate
        # Under 1 / prior_rate the rate's own prior is 1 / rate, whatever prior_shape is.
        mean = np.exp(np.clip(shape.typical - hyper.typical, -LARGEST_LOG, LARGEST_LOG))
        rate = Parameter("rate", "log", Joint(mean) if hyper.proper else LOG_FLAT)
        lines = {"rate": "Gamma(prior_shape, prior_rate)"} | {
            p.name: p.wording() for p in (shape, hyper)
        }
        return Description(
            self.y,
            self._x,
            EXPONENTIAL,
            [rate, shape],
            Wording("Hierarchical exponential", "R(t) = exp(-rate t)", priors=lines),
            "hierarchical_exponential.R",
            joint_prior=lambda state: self._log_rate_prior(state[:, 0], state[:, 1]),
            published=self.priors == _PAPER,
            latent={"prior_rate": "log"},
            routes=Routes(
                sampler=lambda run: self._by_rejection(describe(self).likelihood, run),
                weighted=lambda y, x, run: self._by_rejection(
                    Likelihood(EXPONENTIAL.lifetime, y, x), run
                ),
                gibbs=self._gibbs,
                latent=self._draw_prior_rate,
                conditional=self._conditional,
                check=self._require_a_bounded_rate,
                no_evidence="" if hyper.proper else improper_priors(["prior_rate"]),
            ),
        )

    def _require_a_bounded_rate(self) -> None:
        example = "{'prior_shape': Fixed(1), 'prior_rate': Fixed(a likely life)} from pyrel.priors"
        require_bounded(describe(self), np.array([not self._prior_rate.proper]), example)

    def _log_rate_prior(self, v: Array, log_shape: Array) -> Array:
        """Return the log density of v = log rate given prior_shape, with prior_rate summed out."""
        shape, hyper = np.exp(log_shape), self._prior_rate.conjugate()
        if hyper is None:
            w = v + self._prior_rate.bounds[0]
            return shape * w - np.exp(w) - special.gammaln(shape + 1) + log_shape
        a, b = hyper
        if not b:
            return np.zeros_like(v)
        log_share, log_rest = log_shares(v - np.log(b))
        return shape * log_share + a * log_rest - special.betaln(shape, a)

    def _gibbs(self, run: Run, starts: Array) -> Sample:
        from pyrel.models.hierarchical._gibbs import gibbs

        return gibbs(self.y, self._prior_shape, self._prior_rate, starts, run)

    def _draw_prior_rate(self, state: Array, rng: np.random.Generator) -> Array:
        given = self._prior_rate_given(state)
        if given is None:
            return np.full((len(state), 1), self._prior_rate.typical)
        return log_gamma_draws(given.shape, (len(state), 1), rng) - given.log_rate

    def _by_rejection(self, likelihood: Callable[[Array], Array], run: Run) -> Sample | None:
        """Propose the rate from its likelihood and prior_shape from its prior, if that works."""
        hyper, y = self._prior_rate.conjugate(), self.y
        if hyper is None or not (count(y, y.failed) and count(y, y.lower > y.entry)):
            return None
        # log rate is log Gamma(prior_shape) - log prior_rate, so its density is at most the
        # peak of the density of log prior_rate.
        a = hyper[0]
        ceiling = special.xlogy(a, a) - a - special.gammaln(a) if a else 0.0
        guess = EXPONENTIAL.guess(y, self._x).states.item()
        ends = guess - _REACH, guess + _REACH
        table = Table(lambda v: likelihood(v[:, None])[:, None], *ends, len(y))

        def propose(size: int, rng: np.random.Generator) -> Array:
            v, log_shape = table.draw(size, rng), self._prior_shape.quantile(rng.random(size))
            kept = ceiling - self._log_rate_prior(v, log_shape) <= rng.standard_exponential(size)
            return np.column_stack([v[kept], log_shape[kept]])

        return run.by_rejection(propose, 2, "Independent draws by rejection")

    def _prior_rate_given(self, state: Array) -> GammaDistribution | None:
        hyper = self._prior_rate.conjugate()
        if hyper is None:
            return None
        log_b = np.log(hyper[1]) if hyper[1] else -np.inf
        return GammaDistribution(np.exp(state[:, 1:2]) + hyper[0], log_add(state[:, :1], log_b))

    def _conditional(self, name: str, state: Array) -> Conditional | None:
        y = self.y
        if name != "rate" or y.bracketed.any():
            return self._prior_rate_given(state) if name == "prior_rate" else None
        log_time = np.log((y.weight * (y.lower - y.entry)).sum())
        shape = count(y, y.exact) + np.exp(state[:, 1:2])
        return GammaDistribution(shape, np.logaddexp(state[:, 2:], log_time))
