"""The envelope that adaptive rejection sampling built."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyrel._errors import DataError
from pyrel._types import Seed
from pyrel.plots import _canvas
from pyrel.sampling._ars import Bounds, Function, Points, Target
from pyrel.sampling._run import require_count


def ars_envelope(
    logpdf: Function,
    dlogpdf: Function | None = None,
    ax: Axes | None = None,
    *,
    size: int = 5,
    bounds: Bounds = (-math.inf, math.inf),
    init: Points = None,
    rng: Seed = None,
    log: bool = True,
    xlim: Any = None,
) -> Axes:
    """Run `pyrel.ars`, and plot the upper hull and the squeeze that it ends with.

    Parameters
    ----------
    logpdf, dlogpdf, bounds, init, rng
        As in `pyrel.ars`. With `dlogpdf` the hull is made of tangents, and otherwise of chords.
    ax : matplotlib axes, optional
        Where to draw. By default, in a new figure.
    size : int
        How many draws to make first. The more draws, the tighter the envelope.
    log : bool
        Whether to show the log density, on which the envelope is straight, or the density.
    xlim : (float, float), optional
        The range to draw. By default, nearly all of the envelope's mass.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> import pyrel
    >>> ax = pyrel.plots.ars_envelope(lambda x: -x * x / 2, lambda x: -x, init=[-1, 2], rng=1)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Target', 'Upper hull', 'Squeeze', 'Points evaluated', 'Draws']
    """
    from pyrel.sampling import _envelope

    target, draws = Target(logpdf, dlogpdf, bounds), np.empty(require_count("size", size, 1))
    envelope = target.sample(draws, init, np.random.default_rng(rng))
    count = int(envelope[_envelope.STATE, _envelope.POINTS])
    xs, hs = envelope[_envelope.X, :count], envelope[_envelope.H, :count]
    if xlim is None:
        ends = [_envelope.quantile(envelope, p)[0] for p in (0.002, 0.998)]
        xlim = _canvas.padded(np.r_[ends, draws, xs[hs > hs.max() - 8]], False)
    low, high = max(xlim[0], target.lower), min(xlim[1], target.upper)
    if not -math.inf < low < high < math.inf:
        raise DataError(f"xlim={xlim!r} is not a finite range within the bounds.")
    # The sampler stops at its last draw, before the hull has taken in the last point.
    _envelope.build_hull(envelope, count)
    edges = envelope[_envelope.EDGE, : 2 * count + 1].clip(low, high)
    pieces = np.flatnonzero(np.diff(edges) > 0)
    along = np.linspace(edges[pieces], edges[pieces + 1], 2 if log else 30)
    hull = hs[pieces // 2] + envelope[_envelope.GRADIENT, pieces] * (along - xs[pieces // 2])
    x = np.linspace(low, high, 402)[1:-1]
    with np.errstate(all="ignore"):
        h = np.array([target(float(point))[0] for point in x])
    inner = np.unique(np.r_[xs, x[(x > xs[0]) & (x < xs[-1])]])

    def shown(values: Any) -> Any:
        return values if log else np.exp(np.minimum(values - h.max(), 50))

    ax = _canvas.axes(ax)
    ax.plot(x, shown(h), color=_canvas.ink(), linewidth=1.8, label="Target")
    ax.plot(along.T.ravel(), shown(hull.T.ravel()), color="C3", linewidth=1.2, label="Upper hull")
    squeeze = shown(np.interp(inner, xs, hs))
    ax.plot(inner, squeeze, "--", color="C0", linewidth=1.2, label="Squeeze")
    ax.plot(xs, shown(hs), "o", color=_canvas.ink(), markersize=5, label="Points evaluated")
    rug = draws[:200], np.full(len(draws[:200]), 0.02)
    ax.plot(*rug, "|", color="C2", markersize=10, transform=ax.get_xaxis_transform(), label="Draws")
    top = min(hull.max(), h.max() + 4)
    bottom = max(h[np.isfinite(h)].min(initial=top), h.max() - 10)
    limits = _canvas.padded(np.array([bottom, top]), False, 0.08) if log else (0, 1.08 * shown(top))
    ax.set(xlim=(low, high), ylim=limits)
    return _canvas.finish(ax, "x", "Log density" if log else "Density, relative to its peak")
