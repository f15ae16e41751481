"""Lots of exact and right-censored Weibull lives with one sigma, at the cost of one row a lot.

With w = u / sigma, a lot's log likelihood is constant - failures w - exposure exp(-w).
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from pyrel._types import Array
from pyrel.data._surv import Surv
from pyrel.families._predictors import Predictors
from pyrel.families._weibull_integral import log_mean

_BLOCK = 16_384  # integrals, and a quarter of the rows times draws, held at once


class WeibullSums:
    """The rows are in the order of their lots, of which there are `size` in all."""

    def __init__(self, predictors: Predictors, y: Surv, x: Array, size: int) -> None:
        self.predictors, self.y, self.x, self.size = predictors, y, x, size
        lot = predictors.lot(x)
        self.lots, self.firsts, self.owner = np.unique(lot, True, True)
        # Each sums over the rows of every lot.
        self._units, self._failed = (
            sparse.csr_array(
                (weight[weight > 0], (lot[weight > 0], *weight.nonzero())), (size, len(y))
            )
            for weight in (1.0 * y.weight, 1.0 * y.weight * y.exact)
        )
        self.failures = np.bincount(lot, y.weight * y.exact, size)[:, None]
        self._log_ages = np.log(y.lower)[:, None]
        self._failure_ages = self._failed @ self._log_ages

    def _sums(self, state: Array) -> tuple[Array, Array, Array]:
        """Return the constants and the log exposures, lots by draws, and each draw's shape."""
        y, law = self.y, self.predictors.lifetime(state, self.x)
        shape = np.broadcast_to(law.shape, (len(state), 1))[:, 0]
        z = np.subtract(self._log_ages, law.location.T, order="C")
        z *= shape
        constant = self._failed @ z + self.failures * np.log(shape) - self._failure_ages
        if y.entry.any():
            z += np.log(-np.expm1(np.log(y.entry / y.lower)[:, None] * shape))
        log_exposure = np.log(self._units @ np.exp(z))
        if (extreme := np.abs(log_exposure[self.lots]).max(axis=0) > 600).any():
            most = np.maximum.reduceat(z[:, extreme], self.firsts)
            log_exposure[:, extreme] = np.log(
                self._units @ np.exp(z[:, extreme] - most[self.owner])
            )
            log_exposure[np.ix_(self.lots, extreme)] += most
        return constant, log_exposure, shape

    def __call__(self, state: Array) -> Callable[[Array, Array, Array, Array], None]:
        """Return what adds these rows to an integrand, beside any others."""
        constant, log_exposure, shape = self._sums(state)

        def add(logs: Array, draw: Array, lot: Array, u: Array) -> None:
            w = u * shape[draw]
            logs += constant[lot, draw]
            hazard = log_exposure[lot, draw] - w
            logs -= np.exp(hazard, out=hazard)
            w *= self.failures[lot, 0]
            logs -= w

        return add

    def log_integrals(self, state: Array, sd: Array) -> Iterator[tuple[slice, Array]]:
        """Yield some draws and their integrals, draws by lots, if there are no other rows."""
        step = 1 + _BLOCK // max(self.size, len(self.y) // 4)
        for start in range(0, len(state), step):
            draws = slice(start, start + step)
            logs, log_exposure, shape = self._sums(state[draws])
            logs += log_mean(self.failures, log_exposure, sd[draws] * shape)
            yield draws, logs.T
