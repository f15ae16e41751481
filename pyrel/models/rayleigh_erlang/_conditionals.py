"""The mixture's full conditionals given the labels, for Rao-Blackwell estimates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pyrel._types import Array
from pyrel.data._surv import Surv
from pyrel.engine._marginal import BetaDistribution, Conditional, GammaDistribution
from pyrel.priors import Linked
from pyrel.priors._parameter import Parameter


@dataclass(frozen=True)
class _LinkedRate:
    """Gamma(shape, rate) divided by B(x, other): what the linked prior makes of a rate.

    It is normalised by the trapezoid rule in log x, about `near`, which is a draw from it.
    """

    shape: Array
    rate: Array
    other: Array
    near: Array

    def _log_kernel(self, v: Array) -> Array:
        x = np.exp(v)
        return self.shape * v - self.rate * x + special.gammaln(x + self.other) - special.gammaln(x)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """The log of the integral, and the mean."""
        step = 0.4 / np.sqrt(self.shape + 1)
        v = self.near + step * np.arange(-50, 31)
        heights = self._log_kernel(v)
        log_sum = special.logsumexp(heights, axis=1, keepdims=True)
        return log_sum + np.log(step), np.exp(heights - log_sum + v).sum(axis=1)

    @property
    def mean(self) -> Array:
        return self._moments[1]

    def pdf(self, x: Array) -> Array:
        return np.exp(self._log_kernel(np.log(x)) - self._moments[0]) / x


def conditional(
    parameter: Parameter, linked: Linked | None, y: Surv, state: Array, shares: Iterator[Array]
) -> Conditional | None:
    """`shares` yields each row's probability of being Rayleigh, for a few draws at a time."""
    is_weight = parameter.name == "weight"
    prior = parameter.beta() if is_weight else parameter.conjugate()
    if prior is None or y.entry.any() or not (is_weight or y.exact.all()):
        return None
    # Labels drawn given the parameters are, with them, a draw of the joint posterior.
    rng, counts = np.random.default_rng(0), y.weight.astype(np.int64)
    per_unit = np.column_stack([np.ones(len(y)), y.lower**2, y.lower])
    first = np.vstack([rng.binomial(counts, p) @ per_unit for p in shares])
    second = np.maximum(y.weight @ per_unit - first, 0)
    logit, v1, v2 = np.hsplit(state, 3)
    l1, l2 = np.exp(v1), np.exp(v2)
    if is_weight:
        a, b = (l1, l2) if linked else prior
        return BetaDistribution(first[:, :1] + a, second[:, :1] + b)
    if parameter.name == "rayleigh_rate":
        shape, rate = first[:, :1], first[:, 1:2]
        if linked:
            return _LinkedRate(shape + linked.a3, rate + l2 - special.log_expit(logit), l2, v1)
    else:
        shape, rate = 2 * second[:, :1], second[:, 2:]
        if linked:
            rate = rate + linked.b4 + l1 - special.log_expit(-logit)
            return _LinkedRate(shape + linked.a3 + linked.a4, rate, l1, v2)
    return GammaDistribution(shape + prior[0], np.log(rate + prior[1]))
