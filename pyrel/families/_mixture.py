"""A mixture of two lifetime distributions."""

from typing import Any

import numpy as np
from scipy import special

from pyrel._types import Array
from pyrel.families._lifetime import Lifetime, log_add


class MixtureLifetime(Lifetime):
    """A unit follows `first` with probability expit(`logit`), and otherwise `second`."""

    def __init__(self, logit: Array, first: Lifetime, second: Lifetime) -> None:
        self.first, self.second = first, second
        self.log_first, self.log_second = special.log_expit(logit), special.log_expit(-logit)

    def parts(self, method: str, *times: Any) -> tuple[Array, Array]:
        """Return each component's weighted share of a density or a probability, in logs."""
        return (
            self.log_first + getattr(self.first, method)(*times),
            self.log_second + getattr(self.second, method)(*times),
        )

    def logpdf(self, t: Array) -> Array:
        return log_add(*self.parts("logpdf", t))

    def logsf(self, t: Array) -> Array:
        return np.where(t > 0, np.minimum(log_add(*self.parts("logsf", t)), 0.0), 0.0)

    def logcdf(self, t: Array) -> Array:
        return log_add(*self.parts("logcdf", t))

    def log_between(self, lower: Array, upper: Array) -> Array:
        return log_add(*self.parts("log_between", lower, upper))

    def _among_survivors(self, age: Array, first: Array, second: Array) -> Array:
        """Average two quantities, given as logs, over the units that reach `age`."""
        odds = np.subtract(*self.parts("logsf", age))
        return log_add(special.log_expit(odds) + first, special.log_expit(-odds) + second)

    def log_hazard(self, t: Array) -> Array:
        return self._among_survivors(t, self.first.log_hazard(t), self.second.log_hazard(t))

    def log_mean(self, given: float = 0.0) -> Array:
        means = self.first.log_mean(given), self.second.log_mean(given)
        return self._among_survivors(np.array([given]), *means)

    def log_age(self, logsf: Array) -> Array:
        ends = self.first.log_age(logsf), self.second.log_age(logsf)
        low, high = np.minimum(*ends).clip(-745, 710), np.maximum(*ends).clip(-745, 710)
        for _ in range(50):
            middle = (low + high) / 2
            early = self.logsf(np.exp(middle)) > logsf
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return (low + high) / 2
