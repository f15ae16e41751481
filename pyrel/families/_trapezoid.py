"""Integrate many smooth, single-peaked functions over the whole line, each on a grid of its own.

The trapezoid rule converges geometrically on such functions. Unlike Gauss-Hermite's it does not
need them to be nearly normal, and a lot without failures gives a normal curve cut off by a cliff.

A grid is accepted once both its ends are `DEPTH` below the peak, in logs, and its step is short
enough everywhere between. Where the log has second difference b, the rule's error is about
exp(-2 pi^2 / b) of the height there: exactly so for a normal curve, and nearly so for a cliff.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pyrel._types import Array

DEPTH = 21.0  # for a relative error near exp(-21), or 1e-9

# From the numbers of some functions and a column of nodes for each, their logs there.
Integrand = Callable[[Array, Array], Array]

_COUNTS = np.array([18, 22, 27, 33, 41, 52, 68, 92, 128, 192, 320, 576, 1024, 2048])  # of nodes
_BLOCK = 32_768  # nodes held at once: small enough to stay in the processor's cache
_FLOOR = -10 * DEPTH  # heights below this, relative to the peak, are all alike
_MOST_ROUNDS = 40
_MOST_GROWTH, _MOST_REFINEMENT = 3.0, 4.0  # of a grid's span and of its step, in one round
_CAUTION = 0.9  # the share of the longest acceptable step that is tried


class Grids(NamedTuple):
    """For each function, the ends of a grid and the longest step that it may have."""

    low: Array
    high: Array
    step: Array


class Settled(NamedTuple):
    """Some of the functions, with a column for each of nodes and of log heights below its `top`."""

    numbers: Array
    nodes: Array
    heights: Array
    top: Array
    longest_step: Array

    @property
    def step(self) -> Array:
        return (self.nodes[-1] - self.nodes[0]) / (len(self.nodes) - 1)

    def log_integral(self) -> Array:
        return self.top + np.log(np.exp(self.heights).sum(axis=0) * self.step)

    def moments(self) -> tuple[Array, Array]:
        """Return the mean and the SD of each function, taken as a density."""
        weights = np.exp(self.heights)
        weights /= weights.sum(axis=0)
        mean = (weights * self.nodes).sum(axis=0)
        return mean, np.sqrt((weights * (self.nodes - mean) ** 2).sum(axis=0))

    def draw(self, integrand: Integrand, uniforms: Array) -> Array:
        """Draw once from each function, given two rows of uniform variates.

        A node of a randomly shifted grid, chosen in proportion to its height, has the function's
        density divided by that grid's sum; and every shift gives the same sum.
        """
        nodes = self.nodes + (uniforms[0] - 0.5) * self.step
        heights = _below_top(integrand(self.numbers, nodes))[0]
        totals = np.exp(heights).cumsum(axis=0)
        return _at(nodes, (totals < uniforms[1] * totals[-1]).sum(axis=0))

    def next_grids(self) -> Grids:
        """Return grids that fit the functions better, as far as these nodes show."""
        nodes, heights, step = self.nodes, self.heights, self.step
        inside, last = heights > -DEPTH, len(nodes) - 1
        low = _at(nodes, (inside.argmax(axis=0) - 1).clip(min=0))
        high = _at(nodes, (last + 1 - inside[::-1].argmax(axis=0)).clip(max=last))

        def extension(end: int, before: int) -> Array:
            """A concave log falls at least as fast beyond the end as just before it."""
            fall = np.maximum(heights[before] - heights[end], 1e-300)
            steps = np.minimum((DEPTH + heights[end]) / fall + 1, _MOST_GROWTH * last)
            return np.where(inside[end], steps * step, 0.0)

        wanted = np.maximum(_CAUTION * self.longest_step, step / _MOST_REFINEMENT)
        lost = (heights[0] == 0) | (heights[-1] == 0)  # the peak is elsewhere: look, but coarsely
        return Grids(
            low - extension(0, 1), high + extension(-1, -2), np.where(lost, np.inf, wanted)
        )

    def take(self, chosen: Array) -> "Settled":
        return self if chosen.all() else Settled(*(f.compress(chosen, axis=-1) for f in self))


def settle(integrand: Integrand, start: Grids, widest: Array) -> Iterator[Settled]:
    """Yield every function once, on a grid that suits it, whose step is at most `widest`.

    One that is zero wherever it was tried has a `top` of minus infinity.
    """
    grids, numbers = np.array(start), np.arange(len(widest))
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        pending = []
        for own, nodes in _batches(Grids(*grids[:, numbers]), numbers):
            heights, top = _below_top(integrand(own, nodes))
            step, strain = nodes[1] - nodes[0], _strain(heights)
            longest = np.fmin(step * np.sqrt(2 * np.pi**2 / strain.clip(min=0)), widest[own])
            tried = Settled(own, nodes, heights, top, longest)

            enclosed = (heights[0] <= -DEPTH) & (heights[-1] <= -DEPTH)
            done = enclosed & ((step <= longest) | (len(nodes) == _COUNTS[-1]))
            done |= (top == -np.inf) | (rounds_left == 0)
            if done.any():
                yield tried.take(done)
            if not done.all():
                grids[:, own[~done]] = tried.take(~done).next_grids()
                pending.append(own[~done])
        if not pending:
            return
        numbers = np.concatenate(pending)


def _batches(grids: Grids, numbers: Array) -> Iterator[tuple[Array, Array]]:
    """Yield functions that need equally many nodes, and those nodes."""
    span = grids.high - grids.low
    rungs = np.searchsorted(_COUNTS[:-1], span / grids.step + 1)
    for rung in np.flatnonzero(np.bincount(rungs)):
        count, alike = _COUNTS[rung], np.flatnonzero(rungs == rung)
        for some in np.array_split(alike, 1 + len(alike) * count // _BLOCK):
            nodes = np.arange(count, dtype=float)[:, None] * (span[some] / (count - 1))
            nodes += grids.low[some]
            yield numbers[some], nodes


def _strain(heights: Array) -> Array:
    """Return the largest second difference times the height above -DEPTH, which limits the step."""
    slopes = heights[1:] - heights[:-1]
    strain = slopes[1:] - slopes[:-1]
    np.abs(strain, out=strain)
    strain *= np.add(heights[1:-1], DEPTH, out=slopes[1:])
    return strain.max(axis=0)


def _below_top(logs: Array) -> tuple[Array, Array]:
    # NaN and infinity arise only from inf - inf, where a probability has underflowed.
    top = logs.max(axis=0)
    if not (top < np.inf).all():
        logs = np.where(logs < np.inf, logs, -np.inf)
        top = logs.max(axis=0)
    logs -= top
    return np.fmax(logs, _FLOOR, out=logs), top


def _at(nodes: Array, rows: Array) -> Array:
    return nodes[rows, np.arange(len(rows))]
