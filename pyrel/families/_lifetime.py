"""What every lifetime distribution offers, and the log arithmetic behind it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from pyrel._types import Array


def log1mexp(x: Any) -> Array:
    """Return log(1 - exp(x)) for x <= 0, accurately at both ends."""
    x = np.minimum(x, 0.0)
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def log_add(a: Any, b: Any) -> Array:
    """Return log(exp(a) + exp(b)); several times faster than `numpy.logaddexp`."""
    high = np.maximum(a, b)
    # fmax turns the NaN of inf - inf into no contribution, and keeps exp out of slow subnormals.
    gap = np.minimum(a, b) - high
    np.exp(np.fmax(gap, -700.0, out=gap), out=gap)
    np.log1p(gap, out=gap)
    gap += high
    return gap


def log_probability_between(
    logsf: Callable[[Array], Array], logcdf: Callable[[Array], Array], lower: Array, upper: Array
) -> Array:
    survival = logsf(lower)
    from_above = survival + np.log(-np.expm1(np.minimum(logsf(upper) - survival, 0.0)))
    if not np.any(from_above < -600):
        return from_above
    # Far in the left tail both survivals round to 1, but the distribution function does not.
    failed = logcdf(upper)
    from_below = failed + log1mexp(logcdf(lower) - failed)
    return np.fmax(np.where(failed < -1, from_below, from_above), -np.inf)


class Lifetime(ABC):
    """A lifetime distribution whose parameters are arrays.

    Parameters have one row a posterior draw, and broadcast against a row of times. Overflow
    gives the right limit, so callers silence NumPy's floating-point warnings.
    """

    @abstractmethod
    def logpdf(self, t: Array) -> Array: ...

    @abstractmethod
    def logsf(self, t: Array) -> Array: ...

    @abstractmethod
    def logcdf(self, t: Array) -> Array: ...

    @abstractmethod
    def log_age(self, logsf: Array) -> Array:
        """Return the log of the age at which the log survival has fallen to `logsf`."""

    @abstractmethod
    def log_mean(self, given: float = 0.0) -> Array:
        """Return the log of the expected age at failure of a unit that has reached `given`."""

    def steepness(self) -> Any:
        """Return about 1 / the change of log age over which the density changes its course.

        It sets how finely large data are condensed. If it is too low, their check fails.
        """
        return 1.0

    def log_hazard(self, t: Array) -> Array:
        return self.logpdf(t) - self.logsf(t)

    def log_between(self, lower: Array, upper: Array) -> Array:
        """Return log P(lower < T <= upper)."""
        return log_probability_between(self.logsf, self.logcdf, lower, upper)


def bisect_log_age(law: Lifetime, logsf: Array, low: Array, high: Array) -> Array:
    """Return `law.log_age`, given log ages on either side of it."""
    low, high = low.clip(-745, 710), high.clip(-745, 710)  # the range of floating point
    for _ in range(50):
        middle = (low + high) / 2
        early = law.logsf(np.exp(middle)) > logsf
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    return (low + high) / 2
