"""One Gibbs update of one number, in compiled code.

A log-concave conditional is drawn exactly by ARS. Any other gets a slice-sampling update (Neal
2003), which leaves it invariant. Both ask for the conditional point by point::

    x = begin_step(work, tuning, current, lower, upper, method)
    while not isnan(x):
        x = advance_step(work, tuning, x, h(x), slope(x), rng)
    new = tuning[VALUE]

`work` is an envelope, shared by all updates. `tuning` is the memory of one coordinate.
"""

import math
from typing import cast

import numpy as np

from pyrel._types import Array
from pyrel.sampling import _envelope
from pyrel.sampling._compile import compiled

# NumPy integers, since numba compiles a function once more for each Python literal it is passed.
TANGENTS, CHORDS, SLICE = cast("list[int]", np.arange(3))
VALUE, WIDTH, LOW_START, HIGH_START, EVALUATIONS, UPDATES, _METHOD = range(7)
_PHASE, _LEVEL, _LEFT, _RIGHT, _LEFT_STEPS, _RIGHT_STEPS, _LOWER, _UPPER = range(7, 15)
_AT_CURRENT, _GROWING_LEFT, _GROWING_RIGHT, _SHRINKING = range(4)
_MAX_STEPS = 100


def new_tuning(widths: Array) -> Array:
    """Return a row for each coordinate, given a rough SD of its conditional."""
    tuning = np.zeros((len(widths), _UPPER + 1))
    tuning[:, WIDTH] = widths
    tuning[:, LOW_START] = math.nan
    return tuning


@compiled
def begin_step(
    work: Array, tuning: Array, current: float, lower: float, upper: float, method: int
) -> float:
    """Start an update, and return the first point to evaluate."""
    tuning[VALUE], tuning[_METHOD] = current, method
    tuning[UPDATES] += 1
    if not lower < current < upper:  # squeezed onto a bound by rounding
        if not lower < lower / 2 + upper / 2 < upper and upper - lower < math.inf:
            return math.nan
        nudge = min(1e-9 * tuning[WIDTH] + 1e-15 * abs(current), (upper - lower) / 2)
        current = tuning[VALUE] = lower + nudge if current <= lower else upper - nudge
    if method == SLICE:
        tuning[_PHASE], tuning[_LOWER], tuning[_UPPER] = _AT_CURRENT, lower, upper
        return current
    first, second = tuning[LOW_START], tuning[HIGH_START]
    if not lower < first < second < upper:
        first, second = current - tuning[WIDTH], current + tuning[WIDTH]
    return _envelope.begin(work, lower, upper, first, second, current, method == TANGENTS)


@compiled
def remember_quantiles(work: Array, tuning: Array) -> None:
    """Start the next ARS update from the 10% and 90% points of this one's envelope."""
    if tuning[_METHOD] != SLICE and work[_envelope.STATE, _envelope.PIECES]:
        tuning[LOW_START] = _envelope.quantile(work, 0.1)[0]
        tuning[HIGH_START] = _envelope.quantile(work, 0.9)[0]


@compiled
def advance_step(
    work: Array, tuning: Array, x: float, h: float, slope: float, rng: np.random.Generator
) -> float:
    """Take the conditional at `x`; return the next point, or NaN with the draw in `tuning`."""
    tuning[EVALUATIONS] += 1
    if tuning[_METHOD] != SLICE:
        tuning[VALUE], tuning[_LEVEL] = rng.random(), rng.standard_exponential()
        return _envelope.advance(work, x, h, slope, tuning[VALUE : VALUE + 1], tuning[_LEVEL:])

    width, inside = 3 * tuning[WIDTH], h > tuning[_LEVEL]
    if tuning[_PHASE] == _AT_CURRENT:
        tuning[_LEVEL] = h - rng.standard_exponential()
        tuning[_LEFT] = x - width * rng.random()
        tuning[_RIGHT] = tuning[_LEFT] + width
        tuning[_LEFT_STEPS] = math.floor(_MAX_STEPS * rng.random())
        tuning[_RIGHT_STEPS] = _MAX_STEPS - 1 - tuning[_LEFT_STEPS]
        tuning[_PHASE] = _GROWING_LEFT
    elif tuning[_PHASE] == _SHRINKING:
        if inside or x == tuning[VALUE]:
            tuning[VALUE] = x
            return math.nan
        tuning[_LEFT if x < tuning[VALUE] else _RIGHT] = x
    elif not inside:
        tuning[_PHASE] += 1
    elif tuning[_PHASE] == _GROWING_LEFT:
        tuning[_LEFT] -= width
        tuning[_LEFT_STEPS] -= 1
    else:
        tuning[_RIGHT] += width
        tuning[_RIGHT_STEPS] -= 1

    if tuning[_PHASE] == _GROWING_LEFT:
        if tuning[_LEFT_STEPS] > 0 and tuning[_LEFT] > tuning[_LOWER]:
            return tuning[_LEFT]
        tuning[_PHASE] = _GROWING_RIGHT
    if tuning[_PHASE] == _GROWING_RIGHT:
        if tuning[_RIGHT_STEPS] > 0 and tuning[_RIGHT] < tuning[_UPPER]:
            return tuning[_RIGHT]
        tuning[_PHASE] = _SHRINKING
    left, right = max(tuning[_LEFT], tuning[_LOWER]), min(tuning[_RIGHT], tuning[_UPPER])
    return left + (right - left) * rng.random()


@compiled
def log_gamma_draw(shape: float, rng: np.random.Generator) -> float:
    """Return the log of a Gamma(shape, 1) draw, which itself underflows for a small shape."""
    if shape >= 1:
        return math.log(rng.standard_gamma(shape))
    return math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape


@compiled
def log_add(a: float, b: float) -> float:
    high = max(a, b)
    return high + math.log1p(math.exp(-abs(a - b))) if high > -math.inf else high


@compiled
def log_prior(row: Array, v: float) -> tuple[float, float]:
    """Return the log prior density of v = log x and its slope, from `Parameter.row`."""
    power, rate, inverse_rate, complement = row[0], row[1], row[2], row[3]
    log_precision, log_centre, precision, centre = row[4], row[5], row[6], row[7]
    h = (power + 1) * v - log_precision * (v - log_centre) ** 2 / 2
    slope = power + 1 - log_precision * (v - log_centre)
    if rate or inverse_rate or complement or precision:
        x = math.exp(v)
        if rate:
            h, slope = h - rate * x, slope - rate * x
        if inverse_rate:
            h, slope = h - inverse_rate / x, slope + inverse_rate / x
        if complement:
            h, slope = h + complement * math.log(-math.expm1(v)), slope - complement * x / (1 - x)
        if precision:
            h, slope = h - precision * (x - centre) ** 2 / 2, slope - precision * (x - centre) * x
    return h, slope


@compiled
def log_failure(v: float) -> tuple[float, float]:
    """Return log(1 - exp(-e^v)) and its slope: the chance of failing within hazard e^v."""
    if v < -40:
        return v, 1.0
    if v > 6:
        return 0.0, 0.0
    hazard = math.exp(v)
    failing = -math.expm1(-hazard)
    return math.log(failing), hazard * math.exp(-hazard) / failing
