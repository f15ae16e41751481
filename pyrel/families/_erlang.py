"""The Erlang distribution of order 2: R(t) = (1 + rate t) exp(-rate t)."""

from typing import Any

import numpy as np
from scipy import special

from pyrel._types import Array
from pyrel.families._lifetime import Lifetime, log1mexp


class ErlangLifetime(Lifetime):
    def __init__(self, log_rate: Array) -> None:
        self.log_rate, self.rate = log_rate, np.exp(log_rate)

    def logpdf(self, t: Array) -> Array:
        return 2 * self.log_rate + np.log(t) - self.rate * t

    def steepness(self) -> Any:
        return 1.5  # 1 / its coefficient of variation, rounded up

    def logsf(self, t: Array) -> Array:
        x = np.minimum(self.rate * t, 1e300)
        # log(1 + x) - x cancels for small x.
        series = -x * x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5)))
        return np.where(x < 1e-3, series, np.log1p(x) - x)

    def logcdf(self, t: Array) -> Array:
        log_x = self.log_rate + np.log(t)
        return np.where(log_x < -40, 2 * log_x - np.log(2), log1mexp(self.logsf(t)))

    def log_hazard(self, t: Array) -> Array:
        return 2 * self.log_rate + np.log(t) - np.log1p(self.rate * t)

    def log_age(self, logsf: Array) -> Array:
        logsf = np.asarray(logsf, dtype=float)
        early = special.gammaincinv(2, -np.expm1(logsf))
        late = special.gammainccinv(2, np.exp(np.maximum(logsf, -700)))
        for _ in range(6):  # x = log(1 + x) - logsf, which contracts fast where exp underflows
            late = np.where(logsf < -700, np.log1p(late) - logsf, late)
        return np.log(np.where(logsf > -1, early, late)) - self.log_rate

    def log_mean(self, given: float = 0.0) -> Array:
        x = self.rate * given
        return np.logaddexp(np.log(given), np.log1p(1 / (1 + x)) - self.log_rate)
