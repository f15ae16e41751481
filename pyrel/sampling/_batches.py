"""Adaptive rejection sampling in bulk: the envelope adapts between batches, and not within them.

Most pieces of the hull are then nearly level, and each is covered by a box (Ahrens 1993). The
box's *base* lies wholly under the squeeze, so a proposal from there is uniform and is accepted
unseen. Only a proposal from the *cap* above needs a height, and only a height between the squeeze
and the hull needs the density. A steep or outermost piece has no base, and is its own cap.
"""

import math
from collections.abc import Callable

import numpy as np

from pyrel._errors import ImproperPosteriorError
from pyrel._types import Array
from pyrel.sampling import _envelope
from pyrel.sampling._compile import compiled
from pyrel.sampling._envelope import DROP, EDGE, GRADIENT, PEAK, PIECES, STATE

_GROWTH = 3  # a batch is at most this many times all the draws before it
_LARGEST = 32_768  # batch: small enough to stay in the processor's cache
_GUIDE = 4096  # cells of Chen and Asau's guide table: so many that few hold the end of a part
_STEEP = 0.5  # the share of its height that a piece may drop by, and still be boxed

# The columns of the table of parts, in which row 2 s is the base of piece s and the next its cap:
# its range of a uniform variate, its higher end, the way to its other, and the base's height as a
# share of the box's.
_START, _END, _TOP, _RUN, _BASE = range(5)
# The columns of the proposals from caps: their place in the batch, and their part or their level.
_PLACE, _PART, _LEVEL = 0, 1, 1


def fill(
    envelope: Array,
    target: Callable[[float], tuple[float, float]],
    out: Array,
    filled: int,
    rng: np.random.Generator,
) -> None:
    """Draw the rest of `out`. `target` gives the log density and its slope."""
    parts, guide = np.empty((2 * envelope.shape[1], _BASE + 1)), np.empty(_GUIDE, np.uint16)
    doubts, stalled = np.empty((min(len(out), _LARGEST), 2)), 0
    while filled < len(out):
        stalled += 1
        if stalled > _envelope.MOST_STALLED:
            raise ImproperPosteriorError(_envelope.TOO_ROUGH)
        if not math.isnan(x := _envelope.next_needed(envelope)):
            _envelope.record(envelope, x, *target(x))
            continue
        batch = out[filled : filled + min(_GROWTH * filled, _LARGEST)]
        rng.random(out=batch)
        count = _propose(envelope, parts, guide, batch, doubts)
        count = _judge(envelope, parts, batch, doubts, rng.random(count))
        for place, level in doubts[:count].tolist():
            x = batch.item(int(place))
            h, slope = target(x)
            _envelope.record_anywhere(envelope, x, h, slope)
            if level > h:
                batch[int(place)] = math.nan
        if kept := _close_gaps(batch):
            filled, stalled = filled + kept, 0


@compiled
def _tabulate(envelope: Array, parts: Array, guide: Array) -> None:
    """Give each part its range of a uniform variate, and each cell of that its first part."""
    pieces, highest, total = int(envelope[STATE, PIECES]), -math.inf, 0.0
    for s in range(pieces):
        highest = max(highest, envelope[PEAK, s])
    for s in range(pieces):
        gradient, drop, peak = envelope[GRADIENT, s], envelope[DROP, s], envelope[PEAK, s]
        top, foot = envelope[EDGE, s], envelope[EDGE, s + 1]
        if gradient > 0:
            top, foot = foot, top
        base = 0.0
        if drop < _STEEP:
            lowest = min(_envelope.squeeze(envelope, s, top), _envelope.squeeze(envelope, s, foot))
            base = math.exp(min(lowest - peak, 0.0))
        mass = math.exp(peak - highest) * abs(foot - top if drop < _STEEP else drop / gradient)
        for part, share in ((2 * s, base), (2 * s + 1, 1 - base)):
            parts[part, _TOP], parts[part, _RUN], parts[part, _BASE] = top, foot - top, base
            parts[part, _START] = total
            total += share * mass
            parts[part, _END] = total
    cell = 0
    for part in range(2 * pieces):
        parts[part, _START] /= total
        parts[part, _END] /= total
        while cell < parts[part, _END] * _GUIDE:
            guide[cell] = part
            cell += 1


@compiled
def _propose(envelope: Array, parts: Array, guide: Array, batch: Array, doubts: Array) -> int:
    """Turn uniform variates into draws, or into shares of a cap. List and count the latter."""
    _tabulate(envelope, parts, guide)
    count = 0
    for i in range(len(batch)):
        part = int(guide[int(batch[i] * _GUIDE)])
        while parts[part, _END] <= batch[i]:
            part += 1
        share = (batch[i] - parts[part, _START]) / (parts[part, _END] - parts[part, _START])
        if part & 1:
            batch[i], doubts[count, _PLACE], doubts[count, _PART] = min(share, 1 - 2e-16), i, part
            count += 1
        else:
            batch[i] = parts[part, _TOP] + share * parts[part, _RUN]
    return count


@compiled
def _judge(envelope: Array, parts: Array, batch: Array, doubts: Array, uniforms: Array) -> int:
    """Place the caps' proposals, with NaN for the rejected. List and count the undecided."""
    count = 0
    for j in range(len(uniforms)):
        i, part = int(doubts[j, _PLACE]), int(doubts[j, _PART])
        s = part // 2
        gradient, drop, peak = envelope[GRADIENT, s], envelope[DROP, s], envelope[PEAK, s]
        level = peak + math.log(1 - uniforms[j] * (1 - parts[part, _BASE]))
        if drop < _STEEP:
            along = batch[i] * parts[part, _RUN]
        else:
            along = math.log(1 - batch[i] * drop) / gradient
            level += gradient * along
        batch[i] = x = _envelope.inside(envelope, parts[part, _TOP] + along)
        if level > peak + gradient * along:
            batch[i] = math.nan
        elif level > _envelope.squeeze(envelope, s, x):
            doubts[count, _PLACE], doubts[count, _LEVEL] = i, level
            count += 1
    return count


@compiled
def _close_gaps(batch: Array) -> int:
    kept = 0
    for x in batch:
        batch[kept] = x
        kept += not math.isnan(x)
    return kept
