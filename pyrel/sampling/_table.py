"""Independent draws from a smooth one-dimensional density, by numerical inversion."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from pyrel._errors import ImproperPosteriorError
from pyrel._types import Array

_DEPTH = 25.0  # the table ends where the density is exp(-25) of its peak
_TOLERANCE = 1e-5
_CELLS = 4096  # of the distribution function, at least
_NODES = 33  # of each grid while zooming
# Up to so many rows of data a call costs more than its points, and a finer grid needs fewer calls.
_FEW_ROWS, _NODES_FOR_FEW = 200, 129
# A cubic through the four nodes at either end gives the node beyond them these weights.
_ENDS, _EXTENSION = np.array([[0, 1, 2, 3], [-1, -2, -3, -4]]), np.array([4.0, -6.0, 4.0, -1.0])


class Table:
    """A log density, and any smooth by-products of it, interpolated from few evaluations.

    `function` maps points to a matrix whose first column is the log density. An even grid is
    refined until local cubics predict every column at new points to 1e-5 at the peak, and more
    loosely in the tails. A costly likelihood is evaluated a few hundred times, not once a draw.
    `rows` is the number of rows of data that a point costs.
    """

    def __init__(
        self, function: Callable[[Array], Array], lower: float, upper: float, rows: float = math.inf
    ) -> None:
        def evaluate(x: Array) -> Array:
            with np.errstate(all="ignore"):
                values = function(x)
            values[:, 0] = np.fmax(values[:, 0], -np.inf)
            return values

        size = _NODES_FOR_FEW if rows <= _FEW_ROWS else _NODES
        lower, upper, values = _zoom(evaluate, lower, upper, size)
        # A cliff far below the peak carries no mass, but would make the cubics ring.
        floor = values[:, 0].max() - 8 * _DEPTH
        values[:, 0] = np.maximum(values[:, 0], floor)
        while not _fine_enough(values) and len(values) < 16 * _CELLS:
            step = (upper - lower) / (len(values) - 1)
            fresh = evaluate(lower + step * np.arange(0.5, len(values) - 1))
            fresh[:, 0] = np.maximum(fresh[:, 0], floor)
            values = _interleave(values, fresh)

        self._lower, self._step = lower, (upper - lower) / (len(values) - 1)
        self._cubics = _cubics(values).transpose(0, 2, 1).copy()  # powers by columns by cells
        across = max(4, _CELLS // len(values) + 1)
        log_density = np.einsum("kc,kp->cp", self._cubics[:, 0], _powers(across)).ravel()
        self._cumulative = np.zeros(len(log_density) + 1)
        np.cumsum(np.exp(log_density - log_density.max()), out=self._cumulative[1:])
        self._edges = _grid(lower, upper, len(self._cumulative))

    def quantile(self, p: Array) -> Array:
        """Invert the distribution function; several times faster if `p` is sorted."""
        return np.interp(p * self._cumulative[-1], self._cumulative, self._edges)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        p = rng.random(size)
        p.sort()
        x = self.quantile(p)
        rng.shuffle(x)
        return x

    def extras(self, x: Array) -> Array:
        """Return the columns after the first, interpolated at `x`."""
        position = (x - self._lower) / self._step
        cell = np.minimum(position.astype(np.intp), self._cubics.shape[2] - 1)
        position -= cell
        total = self._cubics[0, 1:].take(cell, axis=1)
        for coefficients in self._cubics[1:, 1:]:
            total *= position
            total += coefficients.take(cell, axis=1)
        return total.T


def _grid(lower: float, upper: float, size: int) -> Array:
    nodes = lower + (upper - lower) / (size - 1) * np.arange(size, dtype=float)
    nodes[-1] = upper  # which may be a bound
    return nodes


@cache
def _powers(across: int) -> Array:
    """Return the powers, highest first, of the middles of a cell's equal parts."""
    return np.vander(np.arange(0.5, across) / across, 4).T.copy()


def _fine_enough(values: Array) -> bool:
    """Judge a grid by how well cubics through every other node predict the rest."""
    known, guess, peak = values[1::2], _halfway(values[::2]), values[:, 0].max()
    matters = np.exp(np.minimum(np.maximum(known[:, 0], guess[:, 0]) - peak, 0) / 2)
    error = (np.abs(known - guess) * matters[:, None]).max()
    # Halving the spacing cuts a cubic's error by 16; count on 8.
    return not error > 8 * _TOLERANCE + 1e-13 * abs(peak)


def _neighbours(values: Array) -> tuple[Array, Array, Array, Array]:
    """Return the four nodes around each cell, extending the end cubics by one node."""
    before, after = np.einsum("k,ekc->ec", _EXTENSION, values[_ENDS])
    padded = np.concatenate([before[None], values, after[None]])
    return padded[:-3], padded[1:-2], padded[2:-1], padded[3:]


def _halfway(values: Array) -> Array:
    a, b, c, d = _neighbours(values)
    return (9 * (b + c) - (a + d)) / 16


def _cubics(values: Array) -> Array:
    """Return each cell's cubic, highest power first.

    On an even grid these cost far less than SciPy's splines, which would dominate a small fit.
    """
    a, b, c, d = _neighbours(values)
    third, second = (d - a) / 6 + (b - c) / 2, (a + c) / 2 - b
    return np.array([third, second, c - b - second - third, b])


def _interleave(even: Array, odd: Array) -> Array:
    both = np.empty((len(even) + len(odd), even.shape[1]))
    both[::2], both[1::2] = even, odd
    return both


def _zoom(
    evaluate: Callable[[Array], Array], lower: float, upper: float, size: int
) -> tuple[float, float, Array]:
    """Narrow a grid until the density fills most of it; return its ends and its values."""
    while True:
        nodes = _grid(lower, upper, size)
        values = evaluate(nodes)
        peak = values[:, 0].max()
        if not np.isfinite(peak):
            raise ImproperPosteriorError(
                "The data have no probability under any value that the priors allow. "
                "Check the priors against the time unit."
            )
        kept = np.flatnonzero(_ceilings(values[:, 0]) >= peak - _DEPTH)
        first, last = max(kept[0] - 1, 0), min(kept[-1] + 1, size - 1)
        if last - first > size / 2 or upper - lower < 1e-11 * max(abs(lower), abs(upper)):
            return lower, upper, values
        lower, upper = nodes[first], nodes[last]


def _ceilings(heights: Array) -> Array:
    """Raise each local maximum by what a concave peak between its neighbours could add."""
    ceilings, inner = heights.copy(), heights[1:-1]
    for i in np.flatnonzero((inner > heights[:-2]) & (inner > heights[2:])) + 1:
        ceilings[i] += heights[i] - min(heights[i - 1], heights[i + 1])
    return ceilings
