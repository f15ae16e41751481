"""The distribution of a number of failures: a sum of binomials, averaged over the draws.

Under a draw that leaves the count a variance below 16, its characteristic function is inverted,
which is right to 1e-5. Under any other, Edgeworth's series to the fourth cumulant is right to 2e-4.
"""

from functools import cached_property

import numpy as np
from scipy import special

from pyrel._types import Array

_NARROW = 16
_WINDOW = 64  # counts about the mean, which hold all but 1e-9 of a narrow distribution
_ANGLES = -2 * np.pi * np.arange(_WINDOW // 2 + 1) / _WINDOW
_Z = np.expm1(1j * _ANGLES)  # one unit's characteristic function is 1 + p z
# Chances this near to 0 or 1 are pooled through the first terms of the series of log(1 + p z).
_SLIGHT, _ORDERS = 0.1, np.arange(1, 7)
_SERIES = -((-_Z) ** _ORDERS[:, None]) / _ORDERS[:, None]


class Count:
    """Takes the draws block by block, and keeps a few numbers for each."""

    def __init__(self) -> None:
        self._moments: list[Array] = []
        self._cumulants: list[Array] = []
        self._windows: list[tuple[Array, Array]] = []
        self._units = 0

    def add(self, chance: Array, units: Array) -> None:
        """`chance` has a row for each draw, and a column for each number of `units`."""
        each = chance * (1 - chance)
        mean, variance = chance @ units, each @ units
        narrow = variance < _NARROW
        self._units = int(units.sum())
        self._moments.append(np.column_stack([mean, variance]))
        first = np.round(mean[narrow]) - _WINDOW // 2
        self._windows.append((first, _window(chance[narrow], units, first)))
        chance, each = chance[~narrow], each[~narrow]
        higher = (each * (1 - 2 * chance)) @ units, (each * (1 - 6 * each)) @ units
        self._cumulants.append(np.vstack([mean[~narrow], variance[~narrow], *higher]))

    @cached_property
    def _gathered(self) -> tuple[Array, Array, Array]:
        first, below = map(np.concatenate, zip(*self._windows, strict=True))
        return first, below, np.hstack(self._cumulants)

    def moments(self) -> tuple[float, float]:
        mean, variance = np.vstack(self._moments).T
        return float(mean.mean()), float(np.sqrt(variance.mean() + mean.var()))

    def cdf(self, k: int) -> float:
        first, below, cumulants = self._gathered
        place = (k - first).clip(0, _WINDOW - 1).astype(np.intp)
        total = below[np.arange(len(below)), place].sum() + _edgeworth(k, *cumulants).sum()
        return float(total / (len(first) + cumulants.shape[1]))

    def quantile(self, p: float) -> int:
        """Return the least count whose distribution function reaches p."""
        short, enough = -1, self._units
        while enough - short > 1:
            middle = (short + enough) // 2
            short, enough = (short, middle) if self.cdf(middle) >= p - 1e-12 else (middle, enough)
        return enough


def _window(chance: Array, units: Array, first: Array) -> Array:
    """Return each draw's distribution function at the counts from `first` on."""
    low, high = chance < _SLIGHT, chance > 1 - _SLIGHT
    # Units that are nearly sure to fail are counted as failed, less the few that survive.
    log_cf = _pooled(chance * low, units) + _pooled((1 - chance) * high, units).conj()
    cf = np.exp(log_cf + 1j * np.outer(high @ units - first, _ANGLES))
    draw, column = np.nonzero(~low & ~high)
    if len(draw):
        factors = 1 + chance[draw, column, None] * _Z
        tied = np.flatnonzero(units[column] != 1)
        factors[tied] **= units[column[tied], None]
        present, starts = np.unique(draw, return_index=True)
        cf[present] *= np.multiply.reduceat(factors, starts)
    return np.fft.irfft(cf, _WINDOW).cumsum(axis=1)


def _pooled(chance: Array, units: Array) -> Array:
    """Return the log characteristic function of units with slight chances."""
    sums, power = np.zeros((len(chance), len(_ORDERS))), chance
    for order in range(len(_ORDERS) if chance.any() else 0):
        sums[:, order], power = power @ units, power * chance
    return sums @ _SERIES


def _edgeworth(k: int, mean: Array, variance: Array, third: Array, fourth: Array) -> Array:
    # Sheppard's corrections give the smooth variable that rounds to the count.
    sd = np.sqrt(variance - 1 / 12)
    z, skew, kurtosis = (k + 0.5 - mean) / sd, third / sd**3, (fourth + 1 / 120) / sd**4
    square = z * z
    terms = (
        skew / 6 * (square - 1)
        + kurtosis / 24 * z * (square - 3)
        + skew**2 / 72 * z * (square * (square - 10) + 15)
    )
    return (special.ndtr(z) - terms * np.exp(-square / 2) / np.sqrt(2 * np.pi)).clip(0, 1)
