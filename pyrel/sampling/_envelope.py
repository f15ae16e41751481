"""The envelope of adaptive rejection sampling (Gilks and Wild 1992; Gilks 1992).

The log density h is concave, so a tangent at any point lies above it, and so does a chord
outside its own two points. Either way each known point owns two straight pieces of the upper
hull, one on each side, and the chords between the points form the lower hull (the squeeze).

The sampler never calls h. `advance` is told h at one point and answers with the next point that
it needs, so a Python function and a compiled Gibbs conditional drive the very same code::

    x = begin(envelope, lower, upper, first, second, spare, tangents)
    while not isnan(x):
        refresh the random numbers of the next draw
        x = advance(envelope, x, h(x), slope(x), out, depths)

Where the points go affects speed alone: any envelope above h gives exact draws.
"""

import math

import numpy as np

from pyrel._errors import ImproperPosteriorError, NotLogConcaveError
from pyrel._types import Array
from pyrel.sampling._compile import compiled

# The envelope is one array. These rows hold the points, in order ...
X, H, SLOPE = 0, 1, 2
# ... these the hull: piece s lies beside point s // 2, between EDGE[s] and EDGE[s + 1], has
# gradient GRADIENT[s], and reaches PEAK[s] at its higher end ...
EDGE, GRADIENT, PEAK, DROP, CUMULATIVE = 3, 4, 5, 6, 7
# ... and this one the scalars.
STATE = 8
POINTS, PIECES, LOWER, UPPER, TANGENTS, STEP, STEPS_OUT, SECOND, SPARE = range(9)
LEVEL, FILLED, STALLED = 9, 10, 11

MOST_STALLED = 10_000  # evaluations that yield no draw
TOO_ROUGH = "the density is too narrow or too rough for floating point"

_HOLE = "the density is zero between two points where it is positive"
_CAPACITY = 256
_LOOSE = 3.0  # a hull this far above the best point is refined before it is sampled
_NEGLIGIBLE = 60.0  # points this far below the best one are dropped from the ends


def new_envelope() -> Array:
    envelope = np.empty((STATE + 1, 2 * _CAPACITY + 3))
    envelope[STATE, : STALLED + 1] = 0.0
    return envelope


@compiled
def one_minus_exp(x: float) -> float:
    """Return 1 - exp(-x), calling the slow `expm1` only where it is needed."""
    return 1.0 if x > 40 else 1 - math.exp(-x) if x > 0.01 else -math.expm1(-x)


@compiled
def begin(
    envelope: Array,
    lower: float,
    upper: float,
    first: float,
    second: float,
    spare: float,
    tangents: bool,
) -> float:
    """Start on a new target, and return the first point to evaluate.

    `spare` must have positive density; it is used only if the other two are not enough.
    """
    state = envelope[STATE]
    state[POINTS] = state[FILLED] = state[STALLED] = state[STEPS_OUT] = 0.0
    state[LOWER], state[UPPER], state[TANGENTS] = lower, upper, 1.0 if tangents else 0.0
    state[STEP] = max(abs(second - first), 1e-12 * abs(spare), 1e-300)
    state[SECOND] = second if lower < second < upper else (spare + min(upper, second)) / 2
    state[SPARE], state[LEVEL] = spare, math.nan
    return first if lower < first < upper else (spare + max(lower, first)) / 2


@compiled
def _require_concave(envelope: Array, i: int, n: int) -> None:
    """Check the points around a new one, allowing for rounding in h."""
    if envelope[STATE, TANGENTS]:
        for j in range(max(i - 1, 0), min(i + 1, n - 1)):
            width = envelope[X, j + 1] - envelope[X, j]
            rise = envelope[H, j + 1] - envelope[H, j]
            slack = 1e-6 * (1 + abs(rise)) + 1e-12 * abs(envelope[H, j])
            if (
                not envelope[SLOPE, j + 1] * width - slack
                <= rise
                <= envelope[SLOPE, j] * width + slack
            ):
                raise NotLogConcaveError("the log density rises above one of its tangents")
    else:
        for j in range(max(i - 1, 1), min(i + 2, n - 1)):
            before, after = envelope[X, j] - envelope[X, j - 1], envelope[X, j + 1] - envelope[X, j]
            chord = after / (before + after) * envelope[H, j - 1]
            chord += before / (before + after) * envelope[H, j + 1]
            if envelope[H, j] < chord - 1e-6 - 1e-12 * abs(chord):
                raise NotLogConcaveError("the log density dips below one of its chords")


@compiled
def _remove(envelope: Array, i: int) -> None:
    envelope[STATE, POINTS] -= 1
    for row in range(3):
        for j in range(i, int(envelope[STATE, POINTS])):
            envelope[row, j] = envelope[row, j + 1]


@compiled
def record(envelope: Array, x: float, h: float, slope: float) -> None:
    """Add a point; or, where the density is zero, pull the bound in to it."""
    n = int(envelope[STATE, POINTS])
    i = 0
    while i < n and envelope[X, i] < x:
        i += 1
    if i < n and envelope[X, i] == x:
        return
    if not (h > -1e300 and abs(slope) < math.inf):
        if 0 < i < n:
            raise NotLogConcaveError(_HOLE)
        if n and i == 0:
            envelope[STATE, LOWER] = max(envelope[STATE, LOWER], x)
        elif n:
            envelope[STATE, UPPER] = min(envelope[STATE, UPPER], x)
        return
    for row in range(3):
        for j in range(n, i, -1):
            envelope[row, j] = envelope[row, j - 1]
    envelope[X, i], envelope[H, i], envelope[SLOPE, i] = x, h, slope
    n += 1
    envelope[STATE, POINTS] = n
    _require_concave(envelope, i, n)
    # A chord between two nearly equal points would have a slope made of rounding error.
    crowded = 0 < i < n - 1 and min(x - envelope[X, i - 1], envelope[X, i + 1] - x) < 1e-6 * (
        envelope[X, i + 1] - envelope[X, i - 1]
    )
    if crowded or n > _CAPACITY:
        _remove(envelope, i)
    elif n > 5 and i > 2 and envelope[H, 2] < h - _NEGLIGIBLE:
        _remove(envelope, min(i, 0))  # a literal 0 would be compiled for separately
    elif n > 5 and i < n - 3 and envelope[H, n - 3] < h - _NEGLIGIBLE:
        _remove(envelope, n - 1)


@compiled
def record_anywhere(envelope: Array, x: float, h: float, slope: float) -> None:
    """Record a point that may lie beyond a bound that has been pulled in."""
    within = envelope[STATE, LOWER] <= x <= envelope[STATE, UPPER]
    if not within and h > -1e300 and abs(slope) < math.inf:
        raise NotLogConcaveError(_HOLE)
    record(envelope, x, h, slope)


@compiled
def build_hull(envelope: Array, n: int) -> None:
    xs, hs, edge, gradient = envelope[X], envelope[H], envelope[EDGE], envelope[GRADIENT]
    for i in range(n):
        edge[2 * i + 1] = xs[i]
        if envelope[STATE, TANGENTS]:
            gradient[2 * i] = gradient[2 * i + 1] = envelope[SLOPE, i]
        elif i:
            gradient[2 * i - 2] = gradient[2 * i + 1] = (hs[i] - hs[i - 1]) / (xs[i] - xs[i - 1])
    edge[0], edge[2 * n] = envelope[STATE, LOWER], envelope[STATE, UPPER]
    for i in range(n - 1):
        width = xs[i + 1] - xs[i]
        if not envelope[STATE, TANGENTS] and i in (0, n - 2):
            # No chord extends inwards from an end point, so the neighbour's covers the interval.
            edge[2 * i + 2] = xs[0] if i == 0 else xs[n - 1]
            gradient[1 if i == 0 else 2 * n - 2] = 0.0
            continue
        bend = gradient[2 * i + 1] - gradient[2 * i + 2]
        share = ((hs[i + 1] - hs[i]) / width - gradient[2 * i + 2]) / bend if bend > 0 else 0.5
        edge[2 * i + 2] = min(xs[i] + width * min(max(share, 0.0), 1.0), xs[i + 1])
    for s in range(2 * n):
        high_end = edge[s + 1] if gradient[s] > 0 else edge[s]
        rise = gradient[s] * (high_end - xs[s // 2]) if gradient[s] else 0.0
        envelope[PEAK, s] = hs[s // 2] + rise


@compiled
def _step_out(envelope: Array, n: int, direction: float) -> float:
    """Return a point beyond the outermost, in steps that grow ever faster."""
    state = envelope[STATE]
    end = envelope[X, 0] if direction < 0 else envelope[X, n - 1]
    bound = state[LOWER] if direction < 0 else state[UPPER]
    step = min(max(state[STEP], 1e-12 * abs(end)), abs(bound / 2 - end / 2))
    if abs(end) + step > 1e300:
        raise ImproperPosteriorError("the density does not fall off in an unbounded direction")
    state[STEP] = step * 2.0 ** (1 + state[STEPS_OUT] / 4)
    state[STEPS_OUT] += 1
    return end + direction * step


@compiled
def next_needed(envelope: Array) -> float:
    """Return a point that the hull needs before it can be sampled; else NaN, with it ready."""
    state, xs, hs = envelope[STATE], envelope[X], envelope[H]
    n = int(state[POINTS])
    if not math.isnan(state[SECOND]):
        x, state[SECOND] = state[SECOND], math.nan
        return x
    if n < (1 if state[TANGENTS] else 3):
        if not math.isnan(state[SPARE]):
            x, state[SPARE] = state[SPARE], math.nan
            return x
        if n == 0:
            raise ImproperPosteriorError("the density is zero at every starting point")
        if n == 2:
            return xs[0] / 2 + xs[1] / 2
        return _step_out(envelope, n, 1.0 if state[UPPER] - xs[0] >= xs[0] - state[LOWER] else -1.0)

    build_hull(envelope, n)
    edge, gradient, peak = envelope[EDGE], envelope[GRADIENT], envelope[PEAK]
    reach = max(xs[n - 1] - xs[0], state[STEP])
    for s in (0, 2 * n - 1):
        direction = 1.0 if s else -1.0
        if edge[s + 1] - edge[s] > 4 * reach and -direction * gradient[s] * reach < 0.1:
            return _step_out(envelope, n, direction)
    highest, best = 0, hs[0]
    for s in range(2 * n):
        best = max(best, hs[s // 2])
        if peak[s] > peak[highest]:
            highest = s
    if peak[highest] > best + _LOOSE and n < _CAPACITY:
        i = (highest + 1) // 2
        left, right = xs[i - 1] if i else edge[0], xs[i] if i < n else edge[2 * n]
        if left < left / 2 + right / 2 < right:
            return left / 2 + right / 2

    total = 0.0
    for s in range(2 * n):
        width, steepness = edge[s + 1] - edge[s], abs(gradient[s])
        drop = one_minus_exp(steepness * width) if steepness * width > 1e-100 else 0.0
        total += math.exp(peak[s] - peak[highest]) * (drop / steepness if drop else width)
        envelope[DROP, s], envelope[CUMULATIVE, s] = drop, total
    state[PIECES] = 2 * n
    return math.nan


@compiled
def quantile(envelope: Array, p: float) -> tuple[float, float, int]:
    """Invert the hull's distribution function: the point, the hull there, and its piece."""
    cumulative, edge = envelope[CUMULATIVE], envelope[EDGE]
    s, last = 0, int(envelope[STATE, PIECES]) - 1
    target = p * cumulative[last]
    while s < last:
        middle = (s + last) // 2
        if cumulative[middle] > target:
            last = middle
        else:
            s = middle + 1
    before = cumulative[s - 1] if s else 0.0
    share = min((target - before) / (cumulative[s] - before), 1 - 2e-16)
    gradient, drop = envelope[GRADIENT, s], envelope[DROP, s]
    if not drop:
        return edge[s] + share * (edge[s + 1] - edge[s]), envelope[PEAK, s], s
    # Measured from the piece's higher end, which is finite even when the piece is not.
    lost = min(1 - share if gradient > 0 else share, 1 - 2e-16) * drop
    fall = math.log(1 - lost) if drop > 0.01 else math.log1p(-lost)
    return (edge[s + 1] if gradient > 0 else edge[s]) + fall / gradient, envelope[PEAK, s] + fall, s


@compiled
def squeeze(envelope: Array, s: int, x: float) -> float:
    """Return the lower hull at a point of piece s."""
    xs, hs, i = envelope[X], envelope[H], (s + 1) // 2
    if not 0 < i < envelope[STATE, POINTS]:
        return -math.inf
    return hs[i - 1] + (hs[i] - hs[i - 1]) * ((x - xs[i - 1]) / (xs[i] - xs[i - 1]))


@compiled
def inside(envelope: Array, x: float) -> float:
    """Rounding can land on a bound, where h may not be defined."""
    lower, upper = envelope[STATE, LOWER], envelope[STATE, UPPER]
    if x <= lower:
        return np.nextafter(lower, math.inf)
    return x if x < upper else np.nextafter(upper, -math.inf)


@compiled
def advance(envelope: Array, x: float, h: float, slope: float, out: Array, depths: Array) -> float:
    """Take h and its slope at the point last asked for, and fill `out` as far as possible.

    Each draw still to be made needs a uniform in `out` and an exponential in `depths`. Those of
    the next one, at index FILLED, must be fresh at every call. (Passing a Generator from Python
    would cost more than a whole draw.) Returns the next point to evaluate, or NaN when done.
    """
    state = envelope[STATE]
    record(envelope, x, h, slope)
    filled = int(state[FILLED])
    state[STALLED] += 1
    if state[LEVEL] <= h:  # never true of a point that was not a proposal: its level is NaN
        out[filled] = x
        filled += 1
        state[FILLED], state[STALLED] = filled, 0.0
        if filled == len(out):
            return math.nan
    if state[STALLED] > MOST_STALLED:
        raise ImproperPosteriorError(TOO_ROUGH)
    state[LEVEL] = math.nan
    x = next_needed(envelope)
    if not math.isnan(x):
        return x
    while filled < len(out):
        x, hull, s = quantile(envelope, out[filled])
        level = hull - depths[filled]
        if level > squeeze(envelope, s, x):
            state[LEVEL], state[FILLED] = level, filled
            return inside(envelope, x)
        out[filled] = x
        filled += 1
        state[STALLED] = 0.0
    return math.nan
