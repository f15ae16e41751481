"""Distributions of one parameter that are known in closed form."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special

from pyrel._types import Array


class Marginal(Protocol):
    """Stands in for a parameter's draws in every estimate."""

    @property
    def mean(self) -> float: ...
    @property
    def sd(self) -> float: ...
    def quantile(self, p: Any) -> Array: ...
    def pdf(self, x: Array) -> Array: ...


class Conditional(Protocol):
    """A parameter's full conditional at each of several draws (rows)."""

    @property
    def mean(self) -> Any: ...
    def pdf(self, x: Array) -> Array: ...


@dataclass(frozen=True)
class GammaDistribution:
    """The distribution of G ** power, where G is Gamma(shape, exp(log_rate)).

    With columns for arguments it is a `Conditional`; with numbers and no power, a `Marginal`.
    """

    shape: Any
    log_rate: Any
    power: Any = 1.0

    @property
    def mean(self) -> Any:
        raised = self.shape + self.power
        with np.errstate(all="ignore"):
            mean = special.poch(self.shape, self.power) * np.exp(-self.power * self.log_rate)
        return np.where(raised > 0, mean, np.inf)[()]

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.shape) * np.exp(-self.log_rate))

    def log_quantile(self, p: Any) -> Array:
        with np.errstate(divide="ignore"):
            # Near zero the distribution function is x^shape / shape!, which inverts in logs.
            small = (np.log(p) + special.gammaln(self.shape + 1)) / self.shape
            standard = np.where(small < -40, small, np.log(special.gammaincinv(self.shape, p)))
        return standard - self.log_rate

    def quantile(self, p: Any) -> Array:
        return np.exp(self.log_quantile(p))

    def pdf(self, x: Array) -> Array:
        v = np.log(x) / self.power + self.log_rate
        log_density = self.shape * v - np.exp(v) - special.gammaln(self.shape)
        return np.exp(log_density - np.log(x * np.abs(self.power)))


@dataclass(frozen=True)
class BetaDistribution:
    a: Array
    b: Array

    @property
    def mean(self) -> Array:
        return self.a / (self.a + self.b)

    def pdf(self, x: Array) -> Array:
        kernel = special.xlogy(self.a - 1, x) + special.xlog1py(self.b - 1, -x)
        return np.exp(kernel - special.betaln(self.a, self.b))


@dataclass(frozen=True)
class Estimate:
    """A positive point estimate and its standard error, with Student's t on the log scale."""

    mean: float
    sd: float
    dof: int

    def quantile(self, p: Any) -> Array:
        t = np.where(np.equal(p, 0), -np.inf, special.stdtrit(self.dof, p))  # older SciPy has NaN
        return self.mean * np.exp(t * self.sd / self.mean)

    def pdf(self, x: Array) -> Array:
        from scipy import stats

        return stats.t.pdf(np.log(x / self.mean), self.dof, scale=self.sd / self.mean) / x


def shortest(quantile: Callable[[float], Any], alpha: float) -> tuple[float, float]:
    """Return the shortest interval of probability 1 - alpha, from a quantile function."""
    from scipy.optimize import minimize_scalar

    def ends(below: float) -> tuple[float, float]:
        return float(quantile(below)), float(quantile(below + 1 - alpha))

    def width(below: float) -> float:
        lower, upper = ends(below)
        return upper - lower if upper < 1e300 else 1e300

    # A scan first, since a mixture's width can have several minima.
    scan = np.linspace(0, alpha * (1 - 1e-9), 11)
    best = int(np.argmin([width(below) for below in scan]))
    around = scan[max(best - 1, 0)], scan[min(best + 1, 10)]
    with np.errstate(all="ignore"):
        refined = minimize_scalar(width, bounds=around, options={"xatol": 1e-7 * alpha}).x
    return ends(min(scan[best], refined, key=width))
