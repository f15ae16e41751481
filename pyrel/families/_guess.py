"""Rough values of a law's parameters, from which the engine climbs to the maxima."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from pyrel._types import Array
from pyrel.data._rows import LARGE, coarsened, count, typical_ages
from pyrel.data._surv import Surv, checked_surv

_BLOCK = 4096  # rows
_LENT = 0.5  # failures lent to a sample that has none, so that its guess is finite
_MOST_SIGMAS = 10  # no life starts farther than this from its location, lest exp(z) swamp the rest
_MOST_TIES = 3  # of the earliest tied ages, and of the commonest, that start a component


class Guess(NamedTuple):
    """`states` has a row for each start. One failure would leave the covariance root @ root.T."""

    states: Array
    root: Array


def rate(y: Surv, power: int, shocks: int) -> Guess:
    """Divide the shocks that failures took by the time on test, counted in t^power."""
    ages = typical_ages(y)
    oldest = ages.max()
    exposure = (y.weight * ((ages / oldest) ** power - (y.entry / oldest) ** power)).sum()
    taken = shocks * max(count(y, y.failed), _LENT)
    log_rate = np.log(taken / (exposure or 1.0)) - power * np.log(oldest)
    return Guess(np.array([[log_rate]]), np.eye(1))


def groups(y: Surv, codes: Array, size: int) -> Guess:
    """Return the log shape, then the log scale of each group, by least squares on log ages."""
    log_t = _log_ages(y)
    units = np.bincount(codes, y.weight, size)
    totals = np.bincount(codes, y.weight * log_t, size)
    centres = np.where(units > 0, totals / np.maximum(units, 1), log_t.mean())
    sigma = _sigma(y, log_t - centres[codes])
    return Guess(np.r_[-np.log(sigma), centres][None], np.diag([1.0, *[sigma * size**0.5] * size]))


def location_and_spread(y: Surv) -> tuple[float, float]:
    """Return sigma from the failures' log ages, and the log scale of the best Weibull with it."""
    log_t, failures = _log_ages(y), y.weight * y.failed
    sigma = _sigma(y[y.failed], log_t[y.failed] - log_failure_age(y)) if failures.any() else 1.0
    sigma = max(sigma, np.ptp(log_t) / _MOST_SIGMAS)
    exposure = special.logsumexp(log_t / sigma, b=y.weight)
    return sigma * float(exposure - np.log(max(failures.sum(), _LENT))), sigma


def log_failure_age(y: Surv) -> float:
    """Return the mean log age of the failures, of which there must be some."""
    return float(np.average(_log_ages(y), weights=y.weight * y.failed))


def clusters(y: Surv) -> list[tuple[float, float, float]]:
    """Return the log odds, mu and log sigma of narrow components that the failures might hide.

    They lie among the failures' quantiles, and on the ages at which failures are tied.
    """
    failures, units = y.weight * y.failed, y.weight.sum()
    if not failures.any():
        return []
    log_t, row = np.unique(_log_ages(y), return_inverse=True)
    counts, sigma = np.bincount(row, failures), location_and_spread(y)[1]
    among = np.quantile(log_t, [0.2, 0.5, 0.8, 0.95], weights=counts, method="inverted_cdf")
    found = [(failures.sum() / 4, mu, sigma / 5) for mu in among]
    tied = np.flatnonzero(counts > 2)
    most = tied[np.argsort(-counts[tied], kind="stable")]
    tied = np.union1d(tied[:_MOST_TIES], most[:_MOST_TIES])  # rounding is coarsest at early ages
    found += [(counts[i], log_t[i], sigma / counts[i] ** 2) for i in tied]
    return [(np.log(size / (units + 1 - size)), mu, np.log(width)) for size, mu, width in found]


def strays(y: Surv) -> list[tuple[float, float, float]]:
    """Return the same for components that hold about one unit, before or after all the others."""
    mu, sigma = location_and_spread(y)
    odds, log_t = -np.log(y.weight.sum()), _log_ages(y)
    places = log_t.min() - sigma, log_t.min(), mu - sigma, mu + sigma, max(mu, log_t.max()) + 2
    return [(odds, place, np.log(sigma / 2)) for place in places]


def least_squares(y: Surv, x: Array) -> tuple[Array, float, Array]:
    """Return rough coefficients and sigma, and a matrix W that makes x @ W orthonormal."""
    log_t = _log_ages(y)
    coefficients, whiten = regress(log_t, x, y.weight)
    return coefficients, _sigma(y, log_t - x @ coefficients), whiten


def regress(values: Array | float, x: Array, weight: Array) -> tuple[Array, Array]:
    """Return weighted least squares, and W, with signs that no shift of a column changes."""
    share = np.sqrt(weight / weight.sum())
    r = triangle(np.column_stack([x, np.broadcast_to(values, len(x))]), share)[: x.shape[1]]
    inverse = np.linalg.inv(r[:, :-1])
    return inverse @ r[:, -1], inverse * np.sign(np.diag(r))


def triangle(x: Array, factors: Array | None = None) -> Array:
    """Return the R of QR, with rows multiplied by any `factors`. Blocks keep it in the cache."""
    r: Any = x[:0]
    for start in range(0, len(x), _BLOCK):
        block = x[start : start + _BLOCK]
        block = block if factors is None else block * factors[start : start + _BLOCK, None]
        r = np.linalg.qr(np.vstack([r, block]), mode="r")
    return r


def _log_ages(y: Surv) -> Array:
    ages = typical_ages(y)
    return np.log(np.where(ages > 0, ages, ages.max()))


def _sigma(y: Surv, residuals: Array) -> float:
    distances = np.abs(residuals[y.weight > 0])
    sigma = max(float(np.sqrt(np.mean(distances**2))), distances.max() / _MOST_SIGMAS)
    return sigma if sigma > 1e-9 else 1.0  # equal ages, to rounding, say nothing of it


Guesser = Callable[[Surv, Array], Guess]


def deals(y: Surv, x: Array, first: Guesser, second: Guesser) -> Guess:
    """Return a mixture's state for each way of dealing the shortest lives to one component.

    The first states have both components on all the data.
    """
    if len(y) > LARGE:
        y = coarsened(y)
        x = x[: len(y)]
    ages = typical_ages(y)
    rows = np.flatnonzero((ages > 0) & (y.weight > 0))
    rows = rows[np.argsort(ages[rows], kind="stable")]
    wholes = first(y, x), second(y, x)
    states = [np.r_[odds, wholes[0].states[0], wholes[1].states[0]] for odds in (0.0, -2.0, 2.0)]

    # The cuts crowd towards both ends, where a few units can be a component of their own.
    steps = 3 ** np.arange(int(np.log(len(rows)) / np.log(3)) + 1)
    cuts = np.r_[steps, len(rows) - steps[::2], len(rows) // 2]
    for cut in np.unique(cuts[(cuts > 0) & (cuts < len(rows))]):
        early, late = (
            (checked_surv(y.lower[part], y.upper[part], y.entry[part], y.weight[part]), x[part])
            for part in (rows[:cut], rows[cut:])
        )
        for one, other in ((early, late), (late, early)):
            odds = np.log(one[0].weight.sum() / other[0].weight.sum())
            states.append(np.concatenate([[odds], first(*one).states[0], second(*other).states[0]]))
    return Guess(np.array(states), linalg.block_diag(1.0, wholes[0].root, wholes[1].root))
