"""Lots of exact and right-censored Weibull lives with one sigma, at the cost of one row a lot.

With w = u / sigma, a lot's log likelihood is constant - failures w - exposure exp(-w), and w is
Normal(0, s) with s = sd / sigma. The peak of their product is given by Lambert's function, and at
a distance d below the peak its log has fallen by

    d^2 / (2 s^2) + hazard (exp(d) - 1 - d),

where hazard is the lot's cumulative hazard at the peak. With only these two parameters, a grid
that suits the trapezoid rule can be written down, and need not be searched for.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse, special

from pyrel._types import Array
from pyrel.data._surv import Surv
from pyrel.families._predictors import Predictors
from pyrel.families._trapezoid import DEPTH

_BLOCK = 16_384  # integrals, and a quarter of the rows times draws, held at once
_NODES = 49_152  # held at once: small enough to stay in the processor's cache
_COUNTS = np.array([16, 19, 22, 25, 28, 32, 38, 46, 56, 72, 96, 128, 192, 288])  # of nodes
_RUNGS = np.searchsorted(_COUNTS, np.arange(_COUNTS[-1] + 2)).astype(np.uint8)
# The rule errs by the integrand's Fourier transform at 2 pi / step. That of the cliff exp(-exp(d))
# has fallen by DEPTH at this frequency, and the normal's at sqrt(2 DEPTH) / width.
_CLIFF = 15.0
_NARROW = 0.005  # a peak's width, below which Laplace's series errs by less than rounding would
_LEAST_S = 1e-30  # which is as good as zero
_LOG_HAZARDS = np.arange(-DEPTH - 4, 4.1, 0.375)  # a grid for the log of a standard exponential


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


def log_mean(failures: Array, log_exposure: Array, s: Array) -> Array:
    """Return the log of the mean of exp(-failures w - exposure exp(-w)), for w ~ Normal(0, s)."""
    variance = np.maximum(s, _LEAST_S) ** 2
    pull, push = failures * variance, log_exposure + np.log(variance)
    bend = _wright_omega(push + pull)  # the hazard at the peak, times the variance
    w = np.where(bend < 1, bend - pull, push - np.log(bend))  # whichever cancels less
    log_hazard = log_exposure - w
    hazard = np.exp(log_hazard)
    top = -hazard - w * (failures + w * (0.5 / variance))
    precision = np.broadcast_to(1 / variance, hazard.shape).ravel()
    return top + _log_mean_about_peak(hazard.ravel(), log_hazard.ravel(), precision).reshape(
        w.shape
    )


def _wright_omega(x: Array) -> Array:
    """Solve y + log y = x, by Newton's method from Winitzki's guess, which is right to 2%.

    SciPy's function would take longer than all the rest of an integral.
    """
    x = np.maximum(x, -600.0)
    y = np.maximum(np.log1p(np.exp(np.minimum(x, 30.0))), x)
    y *= 1 - np.log1p(y) / (2 + y)
    x += 1
    for _ in range(3):
        y *= (x - np.log(y)) / (1 + y)
    return y


def _log_mean_about_peak(hazard: Array, log_hazard: Array, precision: Array) -> Array:
    """Return the log of the mean of exp(-hazard (exp(d) - 1 - d)), for normal d of mean 0."""
    curvature = hazard + precision
    low, high = _ends(hazard, precision, curvature)
    span = high - low
    needed = span * np.sqrt(2 * DEPTH * curvature + _CLIFF**2) * (0.5 / math.pi) + 2
    rungs = _RUNGS.take(np.fmin(needed, len(_RUNGS) - 1).astype(np.intp))
    by_parts, by_series = len(_COUNTS), len(_COUNTS) + 1
    rungs[~(curvature < _NARROW**-2)] = by_series

    order, means = np.argsort(rungs, kind="stable"), np.empty(len(rungs))
    sizes = np.bincount(rungs, minlength=by_series + 1)
    groups = np.split(order, sizes.cumsum()[:-1])
    for count, alike in zip(_COUNTS.tolist(), groups, strict=False):
        for start in range(0, len(alike), step := _NODES // count):
            some = alike[start : start + step]
            means[some] = _trapezoid(hazard[some], precision[some], low[some], span[some], count)
    if len(some := groups[by_series]):
        share = hazard[some] / curvature[some]
        means[some] = 1 + share * (5 * share - 3) / (24 * curvature[some])
        means[some] *= np.sqrt(2 * math.pi / curvature[some])
    means[groups[by_parts]] = 1.0
    logs = np.log(means * np.sqrt(precision * (0.5 / math.pi)))
    if len(some := groups[by_parts]):
        logs[some] = _by_parts(log_hazard[some], precision[some])
    return logs


def _ends(hazard: Array, precision: Array, curvature: Array) -> tuple[Array, Array]:
    """Return d on either side where the log has fallen by at least `DEPTH`.

    The fall is convex, so a step of Newton's method from anywhere lands beyond the true end.
    """

    def beyond(d: Array) -> Array:
        rise = np.expm1(d)
        rise *= hazard
        slope = precision * d
        return d + (DEPTH - rise + d * (hazard - 0.5 * slope)) / (slope + rise)

    normal = np.sqrt(2 * DEPTH / curvature)
    cliff = np.log1p(DEPTH / hazard + normal)
    return beyond(-normal), beyond(np.minimum(normal, cliff))


def _trapezoid(hazard: Array, precision: Array, low: Array, span: Array, count: int) -> Array:
    """Integrate the exponential of minus the fall, with one exponential a node."""
    step, k = span / (count - 1), np.arange(count, dtype=float)
    # But for hazard exp(d), the fall is a quadratic in the node's number k.
    half = -0.5 * precision
    at_low = half * low
    quadratic = [hazard + low * (hazard + at_low), step * (hazard + 2 * at_low), half * step * step]
    logs = np.vander(k, 3, increasing=True) @ np.array(quadratic)
    # And that term is geometric, so it is built by doubling, down from the highest node.
    rising, ratio, done = np.empty_like(logs)[::-1], np.exp(-step), 1
    rising[0] = hazard * np.exp(low + span)
    while done < count:
        more = min(done, count - done)
        np.multiply(rising[:more], ratio, out=rising[done : done + more])
        ratio, done = ratio * ratio, done + more
    logs -= rising[::-1]
    return np.exp(logs, out=logs).sum(axis=0) * step


def _by_parts(log_hazard: Array, precision: Array) -> Array:
    """The same log mean, where the normal is so wide that a grid fine enough would be long.

    exp(-c) is the chance that a standard exponential exceeds c, so average over that instead.
    """
    hazard, g = np.exp(log_hazard), _LOG_HAZARDS[:, None]
    bend = hazard / precision
    logs = g - np.exp(g) + special.log_ndtr((g - log_hazard - bend) * np.sqrt(precision))
    top = logs.max(axis=0)
    total = np.exp(logs - top).sum(axis=0) * (_LOG_HAZARDS[1] - _LOG_HAZARDS[0])
    return top + np.log(total) + hazard * (1 + bend / 2)
