"""The joint posterior of two parameters."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import ndimage

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.estimates._posterior import Fitted
from pyrel.plots import _canvas, _draws
from pyrel.plots._draws import Draws
from pyrel.plots._series import Fit, dashes

_CELLS = 300


def joint(
    res: Fitted,
    ax: Axes | None = None,
    *,
    params: Any = None,
    levels: Any = (0.5, 0.95),
    log: bool | None = None,
    color: Any = "C0",
) -> Axes:
    """Plot the draws of two parameters, with contours that hold given shares of them.

    The contours are of a kernel density on the unbounded scale (the log of a positive parameter),
    so they never leave the possible values.

    Parameters
    ----------
    res, ax, color
        As in `reliability`.
    params : (str, str), optional
        For the x and y axes. By default, the first two that vary.
    levels : float or sequence of float
        The posterior probability inside each contour.
    log : bool, optional
        As in `trace`.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> pyrel.plots.joint(res, params=("rate", "shape"), levels=0.9).get_xlabel()
    'rate'
    """
    posterior = Fit(res, {}).res
    names = _draws.varying(posterior)[:2] if params is None else _draws.listed(params)
    if len(names) != 2:
        found = f"only {names[0]!r} varies" if params is None else f"params= names {len(names)}"
        raise DataError(f"A joint plot needs two parameters, but {found}. See the density plot.")
    shares = np.unique(np.asarray(levels, dtype=float))
    if not ((shares > 0) & (shares < 1)).all():
        raise DataError(f"levels={levels!r} are not all between 0 and 1. For 95%, use 0.95.")
    pair = [Draws.of(posterior, name) for name in names]
    for draws in pair:
        _draws.require_varying([draws], "joint plot")
    logs = [draws.needs_log(log) for draws in pair]

    def shown(linked: Any) -> list[Array]:
        parts = zip(pair, linked, logs, strict=True)
        return [draws.show(v, logged).clip(-1e300, 1e300) for draws, v, logged in parts]

    linked = np.array([draws.linked for draws in pair])
    x, y = shown(linked)
    limits = [_canvas.padded(_draws.bulk(values), False, 0.08) for values in (x, y)]
    ax = _canvas.axes(ax)
    ax.set(xlim=limits[0], ylim=limits[1])
    some = _canvas.spread(len(x), 4000)
    dots: dict[str, Any] = {"markersize": 2.5, "markeredgewidth": 0, "alpha": 0.35}
    ax.plot(x[some], y[some], "o", color=color, label="_draws", **dots)
    smoothed = _smooth(linked)
    if smoothed:
        grid, height, at_draws = smoothed
        for number, share in enumerate(shares):
            level, style = np.quantile(at_draws, 1 - share), dashes(number)
            lines: dict[str, Any] = {
                "colors": [_canvas.ink()],
                "linewidths": 1.1,
                "linestyles": [style],
            }
            if level <= 0:  # the region reaches draws too far out to be on the grid
                continue
            ax.contour(*shown(grid), height, [level], **lines)
            label = f"{_canvas.percent(share)} region"
            _canvas.key(ax, label, color=_canvas.ink(), linewidth=1.1, linestyle=style)
    return _canvas.finish(ax, pair[0].label(logs[0]), pair[1].label(logs[1]))


def _smooth(linked: Array) -> tuple[Array, Array, Array] | None:
    """Return a grid, the density on it, and the density at each draw; None if they lie on a line.

    The draws are whitened first, since a round kernel would blur a narrow ridge, such as that of
    an intercept and the slope of an uncentred covariate.
    """
    ends = np.array([_draws.bulk(row) for row in linked])
    inner = linked[:, ((linked >= ends[:, :1]) & (linked <= ends[:, 1:])).all(axis=0)]
    if inner.shape[1] < 20 or not abs(np.corrcoef(inner)[0, 1]) < 1 - 1e-12:
        return None
    centre, root = inner.mean(axis=1, keepdims=True), np.linalg.cholesky(np.cov(inner))
    white = np.linalg.solve(root, linked - centre)
    edges = [np.linspace(low - 1, high + 1, _CELLS + 1) for low, high in map(_draws.bulk, white)]
    steps = np.array([edge[1] - edge[0] for edge in edges])
    counts = np.histogramdd(white.T, edges)[0]
    # Scott's rule, with the quartiles in place of an SD that a second mode has inflated.
    spread = (np.ptp(np.quantile(white, [0.25, 0.75], axis=1), axis=0) / 1.1).clip(0.3, 1.2)
    widths = spread * linked.shape[1] ** (-1 / 6)
    height = ndimage.gaussian_filter(counts, widths / steps, mode="constant")
    middles = [edge[:-1] + step / 2 for edge, step in zip(edges, steps, strict=True)]
    cells = (white - np.array([middle[:1] for middle in middles])) / steps[:, None]
    grid = np.tensordot(root, np.meshgrid(*middles, indexing="ij"), 1) + centre[:, :, None]
    return grid, height, ndimage.map_coordinates(height, cells, order=1)
