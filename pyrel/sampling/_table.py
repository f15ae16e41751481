"""Independent draws from a smooth one-dimensional density, by numerical inversion."""

from collections.abc import Callable

import numpy as np

from pyrel._errors import ImproperPosteriorError
from pyrel._types import Array

_DEPTH = 25.0  # the table ends where the density is exp(-25) of its peak
_TOLERANCE = 1e-5
_CELLS = 4096


class Table:
    """A log density, and any smooth by-products of it, interpolated from few evaluations.

    `function` maps points to a matrix whose first column is the log density. Cubic splines are
    refined until they predict every column at new points to 1e-5 at the peak, and more loosely
    in the tails. A costly likelihood is thus evaluated a few hundred times, not once a draw.
    """

    def __init__(self, function: Callable[[Array], Array], lower: float, upper: float) -> None:
        from scipy.interpolate import CubicSpline

        def evaluate(x: Array) -> Array:
            with np.errstate(all="ignore"):
                values = function(x)
            values[:, 0] = np.fmax(values[:, 0], -np.inf)
            return values

        nodes, values = _zoom(evaluate, lower, upper)
        peak = values[:, 0].max()
        error = np.inf
        while True:
            peak = max(peak, values[:, 0].max())
            # A cliff far below the peak carries no mass, but would make the spline ring.
            values[:, 0] = np.maximum(values[:, 0], peak - 8 * _DEPTH)
            self._spline = CubicSpline(nodes, values)
            # Halving the spacing cuts a cubic spline's error by 16; count on 8.
            if error < 8 * _TOLERANCE + 1e-13 * abs(peak) or len(nodes) > 16 * _CELLS:
                break
            middles = (nodes[1:] + nodes[:-1]) / 2
            fresh, guess = evaluate(middles), self._spline(middles)
            matters = np.exp(np.minimum(np.maximum(fresh[:, 0], guess[:, 0]) - peak, 0) / 2)
            error = float(np.max(np.minimum(np.abs(fresh - guess).max(axis=1), 1e3) * matters))
            between = np.arange(1, len(nodes))
            nodes, values = np.insert(nodes, between, middles), np.insert(values, between, fresh, 0)

        self._edges = np.linspace(nodes[0], nodes[-1], max(_CELLS, 4 * len(nodes)) + 1)
        middles = (self._edges[1:] + self._edges[:-1]) / 2
        log_density = CubicSpline.construct_fast(self._spline.c[..., 0], nodes)(middles)
        cumulative = np.r_[0.0, np.cumsum(np.exp(log_density - log_density.max()))]
        self._cumulative = cumulative / cumulative[-1]

    def quantile(self, p: Array) -> Array:
        return np.interp(p, self._cumulative, self._edges)

    def extras(self, x: Array) -> Array:
        """Return the columns after the first, interpolated at `x`."""
        return self._spline(x)[:, 1:]


def _zoom(evaluate: Callable[[Array], Array], lower: float, upper: float) -> tuple[Array, Array]:
    """Narrow a grid until the density fills most of it."""
    while True:
        nodes = np.linspace(lower, upper, 33)
        values = evaluate(nodes)
        if not np.isfinite(values[:, 0].max()):
            raise ImproperPosteriorError(
                "The data have no probability under any value that the priors allow. "
                "Check the priors against the time unit."
            )
        kept = np.flatnonzero(values[:, 0] >= values[:, 0].max() - _DEPTH)
        first, last = max(kept[0] - 1, 0), min(kept[-1] + 1, 32)
        if last - first > 24 or upper - lower < 1e-11 * max(abs(lower), abs(upper)):
            return nodes, values
        lower, upper = nodes[first], nodes[last]
