"""The log of the mean of exp(-failures w - exposure exp(-w)), for w ~ Normal(0, s).

The integrand's peak is given by Lambert's function. At a distance d below it, its log has fallen by

    d^2 / (2 s^2) + hazard (exp(d) - 1 - d),

where hazard is exposure exp(-w) at the peak. What is left is thus a function of two numbers alone,
whatever the data, and a grid that suits the trapezoid rule can be written down. For the usual s,
that function is interpolated as any special function is. Either way it is right to about 1e-9.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from pyrel._types import Array
from pyrel.families._trapezoid import DEPTH

# Up to this s, a polynomial with so many terms in (bend / (bend + _KNEE))^(1/4) and in s is as
# good as the trapezoid rule. The knee and the power were found by trial.
_USUAL_S, _BEND_TERMS, _S_TERMS, _KNEE = 3.0, 32, 28, 5.0
_NODES = 32_768  # held at once: small enough to stay in the processor's cache
_COUNTS = np.array([16, 19, 22, 25, 28, 32, 38, 46, 56, 72, 96, 128, 192, 288])  # of nodes
_RUNGS = np.searchsorted(_COUNTS, np.arange(_COUNTS[-1] + 2)).astype(np.uint8)
# The rule errs by the integrand's Fourier transform at 2 pi / step. That of the cliff exp(-exp(d))
# has fallen by DEPTH at this frequency, and the normal's at sqrt(2 DEPTH) / width.
_CLIFF = 15.0
_NARROW = 0.005  # a peak's width, below which Laplace's series errs by less than rounding would
_LEAST_S = 1e-30  # which is as good as zero
_LOG_HAZARDS = np.arange(-DEPTH - 4, 4.1, 0.375)  # a grid for the log of a standard exponential


def log_mean(failures: Array, log_exposure: Array, s: Array) -> Array:
    """`log_exposure` has a row for each of the `failures`, and a column for each `s`."""
    variance = np.maximum(s, _LEAST_S) ** 2
    pull, push = failures * variance, log_exposure + np.log(variance)
    bend = _wright_omega(push + pull)  # the hazard at the peak, times the variance
    w = np.where(bend < 1, bend - pull, push - np.log(bend))  # whichever cancels less
    log_hazard = log_exposure - w
    rest = _interpolated(bend, np.minimum(s, _USUAL_S))
    if (wide := s > _USUAL_S).any():
        rest[:, wide] = _integrated(log_hazard[:, wide], s[wide])
    return rest - np.exp(log_hazard) - w * (failures + w * (0.5 / variance))


def _interpolated(bend: Array, s: Array) -> Array:
    """Return `_integrated`, as Laplace's approximation and a polynomial for its error."""
    angles = np.arange(_S_TERMS)[:, None] * np.arccos(2 * s / _USUAL_S - 1)
    coefficients = _polynomial() @ np.cos(angles)
    t = 2 * np.sqrt(np.sqrt(bend / (bend + _KNEE))) - 1
    total = np.zeros_like(t)
    for coefficient in coefficients[::-1]:
        total *= t
        total += coefficient
    return total - 0.5 * np.log1p(bend)


@cache
def _polynomial() -> Array:
    """Return the coefficient of each power of t (rows) and Chebyshev polynomial of s."""
    t, u = chebyshev.chebpts1(_BEND_TERMS), chebyshev.chebpts1(_S_TERMS)
    share, s = ((t[:, None] + 1) / 2) ** 4, _USUAL_S * (u + 1) / 2
    bend = _KNEE * share / (1 - share)
    errors = _integrated(np.log(bend / s**2), s) + 0.5 * np.log1p(bend)
    in_s = np.linalg.solve(chebyshev.chebvander(u, _S_TERMS - 1), errors.T).T
    return np.linalg.solve(np.vander(t, increasing=True), in_s)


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


def _integrated(log_hazard: Array, s: Array) -> Array:
    """Return the log of the mean of exp(-hazard (exp(d) - 1 - d)), for d ~ Normal(0, s)."""
    shape, log_hazard = log_hazard.shape, log_hazard.ravel()
    hazard, precision = np.exp(log_hazard), np.broadcast_to(s**-2.0, shape).ravel()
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
    return logs.reshape(shape)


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
