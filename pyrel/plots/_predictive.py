"""The density of a future unit's life, with its prediction intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyrel._types import Array
from pyrel.engine._marginal import shortest
from pyrel.estimates import _lives
from pyrel.estimates._posterior import Fitted
from pyrel.plots import _canvas
from pyrel.plots._curves import time_axes
from pyrel.plots._series import Fit, Series, select
from pyrel.sampling._statistics import levels

_INTERVALS = {"equal": ("equal-tailed", "|"), "hpd": ("shortest", "d")}


def predictive(
    res: Fitted,
    ax: Axes | None = None,
    *,
    t: Any = None,
    alpha: float = 0.05,
    interval: str | None = None,
    log: bool | None = None,
    color: Any = None,
    **conditions: Any,
) -> Axes:
    """Plot the predictive density of a future life, with prediction intervals as bars below it.

    Parameters
    ----------
    res, ax, t, color
        As in `reliability`.
    alpha : float
        One minus the probability of the intervals.
    interval : {"equal", "hpd", "both"}, optional
        Equal tails, or the shortest interval. By default both for one curve, else equal tails.
    log : bool, optional
        Whether time is on a log axis. The density is then that of log10 time, so that areas are
        still probabilities. By default, if the tail is long or the groups differ widely.
    **conditions
        As in `reliability`, but with the defaults of ``res.prediction_interval``.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> pyrel.plots.predictive(res, alpha=0.1, interval="equal").get_ylabel()
    'Predictive density'
    """
    return draw_predictive([Fit(res, conditions)], ax, t, alpha, interval, log, color)


def draw_predictive(
    fits: Sequence[Fit],
    ax: Any = None,
    t: Any = None,
    alpha: float = 0.05,
    interval: str | None = None,
    log: bool | None = None,
    color: Any = None,
) -> Axes:
    tails = levels(alpha)[1:]
    chosen = select(fits, color, observed=False)
    interval = interval or ("both" if len(chosen.series) == 1 else "equal")
    _canvas.choose("interval", interval, [*_INTERVALS, "both"])
    kinds = list(_INTERVALS) if interval == "both" else [interval]
    outer = min(0.005, alpha / 4)
    with np.errstate(all="ignore"):
        reaches = np.array([one.ensemble.reach(one.given) for one in chosen.series])
    shares = np.outer(reaches, [outer, 0.5, 1 - outer])  # of the units that ever fail
    marks = np.array([_quantiles(*each) for each in zip(chosen.series, shares, strict=True)])
    marks = marks.clip(_canvas.SMALLEST, _canvas.LARGEST)
    given = max(one.given for one in chosen.series)
    if t is None:
        if log is None:
            log = bool(marks[:, 2].max() - given > 25 * (marks[:, 1].min() - given))
        # A tail that spans dozens of decades would flatten the rest.
        high = min(marks[:, 2].max(), marks[:, 1].max() * 1e12)
        low = max(marks[:, 0].min(), marks[:, 1].min() / 1e12) if log else given
        low = max(low, given)
        ages = (np.geomspace if log else np.linspace)(low, max(high, low * 1.01), 301)
    else:
        ages, log = chosen.ages(t, log)
    ax = time_axes(ax, ages, log)
    ages = ages[ages > 0]
    curves = [_density(one, ages) * (ages * np.log(10) if log else 1) for one in chosen.series]
    # A density that is highest at age zero may be unbounded there, so its start sets no limit.
    peaks = [curve[0 if log or curve.argmax() else len(ages) // 100 :].max() for curve in curves]
    top = float(max(peaks)) or 1.0
    gap, row = top * min(0.05, 0.3 / (len(curves) * len(kinds))), 0
    for one, curve in zip(chosen.series, curves, strict=True):
        ax.plot(ages, curve, linewidth=1.8, label="_fit", **one.style)
        for kind in kinds:
            ends = _quantiles(one, tails) if kind == "equal" else _shortest(one, alpha)
            if kind == kinds[0]:
                shown = ends.clip(ages[0], ages[-1])
                x = np.unique(np.r_[ages, shown].clip(*shown))
                _canvas.band(ax, x, 0 * x, np.interp(x, ages, curve), one.color, 0.12)
            row += 1
            if ends[0] == np.inf:
                ax.text(ages[-1], -row * gap, "infinite ", ha="right", va="center", size="small")
            ends = ends.clip(_canvas.SMALLEST if log else 0, ages[-1] * 10)
            bar = {"marker": _INTERVALS[kind][1], "markersize": 5, "linewidth": 1.2, **one.style}
            ax.plot(ends, [-row * gap] * 2, label="_interval", **bar)
    chosen.add_keys(ax, "Predictive density")
    for kind in kinds:
        name, marker = _INTERVALS[kind]
        label = f"{_canvas.percent(1 - alpha)} {name} interval"
        _canvas.key(ax, label, color=chosen.key_color, marker=marker, markersize=5, linewidth=1.2)
    ax.axhline(0, color=_canvas.NEUTRAL, linewidth=0.6)
    ax.set_yticks([y for y in ax.yaxis.get_major_locator().tick_values(0, top) if y >= 0])
    ax.set_ylim(-(row + 1) * gap, 1.08 * top)
    ylabel = "Predictive density" + (" of log10 life" if log else "")
    spared = [f"{100 * (1 - reach):.4g}%" for reach in reaches if reach < 1 - outer]
    title = f"{', '.join(spared)} never fail\n" * bool(spared) + chosen.title
    return _canvas.finish(ax, _canvas.time_label(chosen.unit, "Life"), ylabel, title.strip())


def _quantiles(one: Series, p: Any) -> Array:
    with np.errstate(all="ignore"):
        return np.array([one.ensemble.predictive_quantile(each, one.given) for each in p])


def _shortest(one: Series, alpha: float) -> Array:
    return np.array(shortest(lambda p: _quantiles(one, [p])[0], alpha))


def _density(one: Series, ages: Array) -> Array:
    density = one.ensemble.predictive_density
    with np.errstate(all="ignore"):
        return np.concatenate([density(t, one.given) for t in _lives.blocks(one.res, ages)])
