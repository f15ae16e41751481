"""The posterior of a whole lifetime distribution, from which every prediction is made."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from pyrel._types import Array
from pyrel.engine._marginal import GammaDistribution
from pyrel.families._lifetime import Lifetime
from pyrel.sampling import _statistics

# The log of something about a lifetime distribution: a row for each draw, a column for each age.
Quantity = Callable[[Lifetime], Array]

# The oldest age considered, and a rate so low that nothing fails by then.
_LOG_LARGEST, _LOG_LEAST_RATE = 660.0, -700.0


class Ensemble:
    """One lifetime distribution for each posterior draw."""

    def __init__(self, law: Lifetime) -> None:
        self.law = law

    def average(self, values: Array) -> Array:
        return values.mean(axis=0)

    def sampled(self, quantity: Quantity) -> Array:
        """Return equally likely values of a quantity's log."""
        return quantity(self.law)

    def describe(self, quantity: Quantity, alpha: float) -> Array:
        """Return the mean, SD, median and interval of each column of a quantity."""
        return _statistics.describe(np.exp(quantity(self.law)), alpha)

    def interval(self, quantity: Quantity, alpha: float) -> Array:
        """Return the last three columns of `describe` alone."""
        return _statistics.quantiles(np.exp(quantity(self.law)), _statistics.levels(alpha)).T

    def mean_is_doubtful(self, quantity: Quantity) -> bool:
        finite = (logs for logs in quantity(self.law).T if logs.min() < np.inf)  # else it is sure
        return any(_statistics.heavy_tailed("log", logs) for logs in finite)

    def reach(self, given: float = 0.0) -> float:
        """Return the probability that a future unit ever fails."""
        logsf = self.law.logsf(np.array([np.inf])) - self.law.logsf(np.array([given]))
        return 1 - float(self.average(np.nan_to_num(np.exp(logsf)))[0])

    def predictive_density(self, t: Array, given: float = 0.0) -> Array:
        """Return the density of a future unit's life at each age."""
        survival = self.law.logsf(t) - self.law.logsf(np.array([given]))
        return self.average(np.exp(np.fmax(self.law.log_hazard(t) + survival, -np.inf)))

    def predictive_quantile(self, p: float, given: float = 0.0) -> float:
        """Return the age by which a future unit has failed with probability p."""
        from scipy.optimize import brentq

        if p <= 0:
            return given
        survived = self.law.logsf(np.array([given]))

        def excess(log_age: float) -> float:
            logsf = self.law.logsf(np.exp([log_age])) - survived
            if p < 0.5:
                return float(self.average(-np.expm1(logsf))[0] - p)
            return float(1 - p - self.average(np.exp(logsf))[0])

        least = math.log(given) if given else -_LOG_LARGEST
        if excess(_LOG_LARGEST) < 0:
            return math.inf
        if excess(least) > 0:
            return given
        return math.exp(brentq(excess, least, _LOG_LARGEST, xtol=1e-14, maxiter=200))


class GammaEnsemble(Ensemble):
    """A distribution with one parameter, a rate whose posterior is a gamma: no draws are needed.

    Averages use the trapezoid rule in the log rate, which is exact to rounding for such smooth
    integrands. Every quantity is monotone in the rate, so its quantiles are those of the rate.
    """

    def __init__(self, law_of: Callable[[Array], Lifetime], rate: GammaDistribution) -> None:
        self.law_of, self.rate = law_of, rate
        # A third of the log rate's SD, and far enough down for the mean of any power of the rate.
        step = min(0.2, 0.3 / math.sqrt(rate.shape))
        low = max(float(rate.log_quantile(1e-250)), _LOG_LEAST_RATE)
        high = math.log(special.gammainccinv(rate.shape, 1e-40)) - rate.log_rate
        nodes = low + step * np.arange((high - low) // step + 2)
        standard = nodes + rate.log_rate - math.log(rate.shape)
        self._weights = np.exp(rate.shape * (standard - np.expm1(standard)))[:, None]
        self._weights /= self._total(self._weights)
        super().__init__(law_of(nodes[:, None]))

    @staticmethod
    def _total(terms: Array) -> Array:
        # Below the first node a power of the rate has geometric terms. If they do not shrink, its
        # mean is infinite. Anything else is bounded there, and has no mass left to add.
        with np.errstate(all="ignore"):
            ratio, further = terms[0] / terms[1], terms[1] / terms[2]
            tail = np.where(ratio < 1 - 1e-9, terms[0] * ratio / (1 - ratio), np.inf)
            return terms.sum(axis=0) + np.where(np.abs(ratio / further - 1) < 1e-6, tail, 0.0)

    def average(self, values: Array) -> Array:
        return self._total(self._weights * values)

    def _at(self, p: Array, quantity: Quantity) -> Array:
        return quantity(self.law_of(self.rate.log_quantile(p)[:, None]))

    def sampled(self, quantity: Quantity) -> Array:
        return self._at((np.arange(10_000) + 0.5) / 10_000, quantity)

    def interval(self, quantity: Quantity, alpha: float) -> Array:
        median, *ends = np.exp(self._at(_statistics.levels(alpha), quantity))
        return np.column_stack([median, np.minimum(*ends), np.maximum(*ends)])

    def describe(self, quantity: Quantity, alpha: float) -> Array:
        values = np.exp(quantity(self.law))
        mean = self.average(values)
        unit = np.where(mean > 0, mean, 1.0)
        sd = np.where(
            np.isinf(mean), np.inf, unit * np.sqrt(self.average(((values - mean) / unit) ** 2))
        )
        return np.column_stack([mean, sd, self.interval(quantity, alpha)])

    def mean_is_doubtful(self, quantity: Quantity) -> bool:
        return bool(np.isinf(self.average(np.exp(quantity(self.law)))).any())
