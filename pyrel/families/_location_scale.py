"""Distributions in which log T = location + error / shape.

The smallest extreme value, normal and logistic errors give the Weibull, lognormal and
loglogistic. ``1 / shape`` is the scale of R's ``survreg``. The exponential and the Rayleigh are
Weibulls with shapes 1 and 2.
"""

from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from pyrel._types import Array
from pyrel.families._lifetime import Lifetime, log1mexp, log_add


class LogLinear(Lifetime):
    """Subclasses describe the standard error z, whose density is log-concave with its mode at 0."""

    name: ClassVar[str]
    escape: ClassVar[float]
    """How a location can fall at no cost to units that entered late: as sigma to this power.

    Their lives then tend to Pareto's distribution. A loglogistic does so whatever its sigma.
    """
    stretch: ClassVar[int] = 1
    """The power of a large sigma that log lives spread by."""
    further: ClassVar[tuple[str, ...]] = ()
    """The names of the error's own parameters, which follow `shape` among the arguments."""

    def __init__(self, location: Any, shape: Any) -> None:
        self.location, self.shape = location, shape

    def parameters(self) -> tuple[Any, ...]:
        return self.location, self.shape

    def at(self, draws: Array, units: Array) -> Self:
        """Return the distributions of some pairs of a draw and a unit, in one row."""
        size = self.location.shape
        return type(self)(*(np.broadcast_to(p, size)[draws, units] for p in self.parameters()))

    @abstractmethod
    def error_logpdf(self, z: Array) -> Array: ...

    @abstractmethod
    def error_logsf(self, z: Array) -> Array: ...

    @abstractmethod
    def error_logcdf(self, z: Array) -> Array: ...

    @abstractmethod
    def error_at(self, logsf: Array) -> Array:
        """Invert `error_logsf`."""

    def steepness(self) -> Any:
        return self.shape

    def standardise(self, t: Any) -> Array:
        return (np.log(t) - self.location) * self.shape

    def logpdf(self, t: Array) -> Array:
        density = self.error_logpdf(self.standardise(t))
        density += np.log(self.shape)
        density -= np.log(t)
        return density

    def logsf(self, t: Array) -> Array:
        return self.error_logsf(self.standardise(t))

    def logcdf(self, t: Array) -> Array:
        return self.error_logcdf(self.standardise(t))

    def log_age(self, logsf: Array) -> Array:
        return self.location + self.error_at(logsf) / self.shape


class LogLocationScale(LogLinear):
    """A family whose error has no parameter, so that the class alone describes it."""

    @staticmethod
    @abstractmethod
    def error_logpdf(z: Array) -> Array: ...

    @staticmethod
    @abstractmethod
    def error_logsf(z: Array) -> Array: ...

    @staticmethod
    @abstractmethod
    def error_at(logsf: Array) -> Array: ...

    @staticmethod
    @abstractmethod
    def error_derivatives(z: Array) -> tuple[Array, Array]:
        """Return the first two derivatives of `error_logpdf`."""

    @classmethod
    def error_logcdf(cls, z: Array) -> Array:
        return cls.error_logsf(-z)


class WeibullLifetime(LogLocationScale):
    name, escape = "weibull", 1.0

    @staticmethod
    def error_logpdf(z: Array) -> Array:
        return z - np.exp(z)

    @staticmethod
    def error_logsf(z: Array) -> Array:
        return -np.exp(z)

    @classmethod
    def error_logcdf(cls, z: Array) -> Array:
        return np.where(z < -40, z, log1mexp(-np.exp(z)))

    @staticmethod
    def error_at(logsf: Array) -> Array:
        return np.log(-logsf)

    @staticmethod
    def error_derivatives(z: Array) -> tuple[Array, Array]:
        return -np.expm1(z), -np.exp(z)

    def log_hazard(self, t: Array) -> Array:
        # Directly, since logpdf - logsf cancels once the cumulative hazard is large.
        return np.log(self.shape) + special.xlogy(self.shape - 1, t) - self.shape * self.location

    def log_mean(self, given: float = 0.0) -> Array:
        power = 1 / self.shape
        whole = self.location + special.gammaln(1 + power)
        if not given:
            return whole
        spent = np.exp(self.standardise(given))
        tail = special.gammaincc(1 + power, spent)
        # Where the incomplete gamma function underflows, its asymptotic series is exact enough.
        series = power / spent * (1 + (power - 1) / spent * (1 + (power - 2) / spent))
        far = np.log(given) + np.log1p(series)
        return np.where(tail > 1e-290, whole + np.log(tail) + spent, far)


class LogNormalLifetime(LogLocationScale):
    name, escape = "lognormal", 2.0

    @staticmethod
    def error_logpdf(z: Array) -> Array:
        return -0.5 * (z * z + np.log(2 * np.pi))

    @staticmethod
    def error_logsf(z: Array) -> Array:
        return special.log_ndtr(-z)

    @staticmethod
    def error_at(logsf: Array) -> Array:
        return -special.ndtri_exp(logsf)

    @staticmethod
    def error_derivatives(z: Array) -> tuple[Array, Array]:
        return -z, np.full_like(z, -1.0)

    def log_hazard(self, t: Array) -> Array:
        return np.where(t > 0, super().log_hazard(t), -np.inf)

    def log_mean(self, given: float = 0.0) -> Array:
        sigma, z = 1 / self.shape, self.standardise(given)
        return self.location + sigma**2 / 2 + special.log_ndtr(sigma - z) - special.log_ndtr(-z)


class LogLogisticLifetime(LogLocationScale):
    name, escape = "loglogistic", np.inf

    @staticmethod
    def error_logpdf(z: Array) -> Array:
        return z - 2 * log_add(z, 0.0)

    @staticmethod
    def error_logsf(z: Array) -> Array:
        return np.where(z == -np.inf, 0.0, -log_add(z, 0.0))

    @staticmethod
    def error_at(logsf: Array) -> Array:
        return log1mexp(logsf) - logsf

    @staticmethod
    def error_derivatives(z: Array) -> tuple[Array, Array]:
        return -np.tanh(z / 2), -2 * special.expit(z) * special.expit(-z)

    def log_hazard(self, t: Array) -> Array:
        return WeibullLifetime(self.location, self.shape).log_hazard(t) + self.logsf(t)

    def log_mean(self, given: float = 0.0) -> Array:
        sigma = 1 / self.shape
        survival = self.logsf(np.array([given]))
        tail = special.betainc(1 - sigma, 1 + sigma, np.exp(survival))
        mean = self.location + special.betaln(1 - sigma, 1 + sigma) + np.log(tail) - survival
        pareto = np.log(given) - np.log1p(-sigma)
        return np.where(sigma < 1, np.where(survival > -600, mean, pareto), np.inf)


def exponential(log_rate: Array) -> WeibullLifetime:
    return WeibullLifetime(-log_rate, 1.0)


def rayleigh(log_rate: Array) -> WeibullLifetime:
    return WeibullLifetime(-log_rate / 2, 2.0)
