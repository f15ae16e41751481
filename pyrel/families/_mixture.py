"""A mixture of two lifetime distributions."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from scipy import special

from pyrel._types import Array
from pyrel.data._surv import Surv
from pyrel.families._lifetime import Lifetime, bisect_log_age, log_add
from pyrel.families._likelihood import LawOf, terms
from pyrel.families._links import log_shares

_BLOCK = 65_536  # numbers held at once


class MixtureLifetime(Lifetime):
    """A unit follows `first` with probability expit(`logit`), and otherwise `second`."""

    def __init__(self, logit: Array, first: Lifetime, second: Lifetime) -> None:
        self.first, self.second = self.components = first, second
        self.log_first, self.log_second = log_shares(logit)

    def parts(self, method: str, *times: Any) -> tuple[Array, Array]:
        """Return each component's weighted share of a density or a probability, in logs."""
        return (
            self.log_first + getattr(self.first, method)(*times),
            self.log_second + getattr(self.second, method)(*times),
        )

    def logpdf(self, t: Array) -> Array:
        return log_add(*self.parts("logpdf", t))

    def steepness(self) -> Any:
        return np.maximum(self.first.steepness(), self.second.steepness())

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
        return bisect_log_age(self, logsf, np.minimum(*ends), np.maximum(*ends))


def first_shares(law_of: LawOf, state: Array, y: Surv) -> Iterator[Array]:
    """Yield, for a few draws at a time, each row's probability of being of the first component."""
    seen = [term for term in terms(y) if term.sign > 0]
    step = max(1, _BLOCK // len(y))
    for start in range(0, len(state), step):
        some = state[start : start + step]
        law = cast(MixtureLifetime, law_of(some, np.empty((1, 0))))
        odds = np.repeat(law.log_first - law.log_second, len(y), axis=1)
        with np.errstate(all="ignore"):
            for term in seen:
                odds[:, term.rows] = np.subtract(*law.parts(term.method, *term.times))
        yield special.expit(odds)
