"""Probability paper: axes on which a distribution is a straight line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy import special

from pyrel._types import Array
from pyrel.data._surv import Surv, checked_surv
from pyrel.estimates._inference import Inferred
from pyrel.estimates._labels import name_of
from pyrel.plots import _canvas
from pyrel.plots._curves import draw_curves, tabulate, time_axes
from pyrel.plots._series import Fit, Selection, Series, select

_MARKERS = "os^Dv<>p"
_MOST_POINTS = 1000
# In the order in which they earn a label.
_TICKS = [0.5, 0.1, 0.9, 0.01, 0.99, *10.0 ** -np.arange(3, 13), 0.999, 0.9999, 0.05, 0.2, 0.02]
_TICKS += [0.3, 0.7, 0.005, 0.002, 0.0005, 0.0002, 0.4, 0.6, 0.8, 0.95, 0.03]


def _weibull(p: Array) -> Array:
    return np.log(-np.log1p(-p))


def _weibull_inverse(z: Array) -> Array:
    return -np.expm1(-np.exp(np.minimum(z, 700)))


@dataclass(frozen=True)
class _Paper:
    quantile: Callable[[Array], Array]
    cdf: Callable[[Array], Array]

    def height(self, p: Any) -> Array:
        return self.quantile(np.clip(p, 1e-300, 1 - 1e-16))


_PAPERS = {
    "weibull": _Paper(_weibull, _weibull_inverse),
    "lognormal": _Paper(special.ndtri, special.ndtr),
    "loglogistic": _Paper(special.logit, special.expit),
}


class _PercentLocator(ticker.Locator):
    """Picks the round percentages that have room, whatever the limits become."""

    def __init__(self, paper: _Paper) -> None:
        self.paper = paper

    def __call__(self) -> Sequence[float]:
        assert self.axis
        low, high = sorted(self.axis.get_view_interval())
        room = np.ptp(self.paper.height([low, high])) / (1.8 * max(self.axis.get_tick_space(), 3))
        ticks: list[float] = []
        for p in _TICKS:
            gaps = np.abs(self.paper.height(ticks) - self.paper.height(p))
            if low <= p <= high and (gaps > room).all():
                ticks.append(p)
        return sorted(ticks) if len(ticks) > 1 else ticker.MaxNLocator(5).tick_values(low, high)


def _percent(p: float, position: int | None) -> str:
    return _canvas.plain(np.format_float_positional(100 * p, 10, trim="-") + "%")


def probability(
    res: Inferred,
    ax: Axes | None = None,
    *,
    paper: str | None = None,
    t: Any = None,
    alpha: float = 0.05,
    band: bool = True,
    data: bool = True,
    color: Any = None,
    parts: bool = True,
    **conditions: Any,
) -> Axes:
    """Plot the data and the fit on probability paper, with a credible or confidence band.

    A failure is placed halfway up its step of the Kaplan-Meier or Turnbull estimate, and a left-
    or interval-censored one at the end of its interval. Where most units have covariates of their
    own, the fit converts their ages to one typical condition, which makes a residual plot.

    Parameters
    ----------
    res, ax, t, alpha, band, data, color, **conditions
        As in `reliability`.
    paper : {"weibull", "lognormal", "loglogistic"}, optional
        The distribution that is a straight line. By default the fit's own, or else the Weibull.
    parts : bool
        Whether a lone curve is joined by each of its modes or components, as it would be alone;
        and, where some units never fail, by the fraction that can.

    Returns
    -------
    matplotlib axes
        Its y values are fractions failed, so ``ax.axhline(0.1)`` marks the B10 life.

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> ax = pyrel.plots.probability(res)
    >>> b10 = ax.axhline(0.10, linestyle=":")
    """
    return draw_probability([Fit(res, conditions)], ax, paper, t, alpha, band, data, color, parts)


def draw_probability(
    fits: Sequence[Fit],
    ax: Any = None,
    paper: str | None = None,
    t: Any = None,
    alpha: float = 0.05,
    band: bool = True,
    data: bool = True,
    color: Any = None,
    parts: bool = True,
) -> Axes:
    if paper is None:
        error = fits[0].inference.description.law.error
        paper = error.name if error and error.name in _PAPERS else "weibull"
    scale = _PAPERS[_canvas.choose("paper", paper, _PAPERS)]
    chosen = select(fits, color)
    if data and len(fits) == 1 and chosen.series[0].typical:
        middle = chosen.series[1]
        middle.y, middle.color = _converted(middle), chosen.series[0].color
        chosen = Selection([middle], chosen.note.replace("Typical conditions", "Ages converted to"))
    samples = [
        (one, shade, *one.estimate.positions())
        for one, shade in (chosen.observed() if data else [])
        if one.estimate
    ]
    placed = np.concatenate([[], *(x for _, _, x, _ in samples)])
    if t is None and all(len(one.y) for one in chosen.series) and len(np.unique(placed)) > 2:
        low, high = _canvas.padded(placed, True, 0.1)
        ages = np.geomspace(max(low, *(one.given for one in chosen.series)), high, 161)
    else:
        ages, _ = chosen.ages(t, True, 0.1)
    curves = [
        1 - curve[[0, 2, 1]] for curve in tabulate(chosen, "reliability", ages, alpha, "median")
    ]
    ax = time_axes(ax, ages, True)
    ax.set_ylim(0.01, 0.99)
    ax.set_yscale("function", functions=(scale.height, scale.cdf))
    draw_curves(ax, chosen, ages, curves, alpha if band else None, "median")

    for number, (one, shade, x, failed) in enumerate(samples):
        shown = _thinned(scale.height(failed))
        marks: dict[str, Any] = {"linestyle": "", "markersize": 4.5 if len(x) < 200 else 2}
        marker = _MARKERS[number % len(_MARKERS)]
        ax.plot(x[shown], failed[shown], marker=marker, color=shade, label="_data", **marks)
        if len(x):
            _mark_key(ax, one, marker, marks)
    points = np.concatenate([[], *(failed for _, _, _, failed in samples)])
    if t is not None or len(points) < 2 or len(samples) < len({one.name for one in chosen.series}):
        ends = np.concatenate([curve[0, [0, -1]] for curve in curves])
        points = np.r_[points, ends.clip(1e-6 if t is not None else 1e-3, 0.99)]
    if band and len(curves) == 1:  # with few failures the band would otherwise fill the paper
        points = np.r_[points, curves[0][1:, len(ages) // 2].clip(points.min() / 100, 0.99)]
    whole = chosen.series[0]
    own = whole.case.parts() if parts and len(chosen.series) == 1 else []
    alone = [replace(whole, case=case, color=f"C{i}") for i, case in enumerate(own, 1)]
    ceiling = _draw_ceiling(ax, whole) if alone else np.empty(0)
    points = np.concatenate([points, ceiling, *(_draw_own(ax, p, scale) for p in alone if data)])
    low, high = scale.height([points.min(), points.max()])
    room = max(0.1 * (high - low), 0.4)
    ax.set_ylim(*scale.cdf(np.array([low - room, high + min(room, 0.4)])))
    for part in alone:
        _draw_part(ax, part, whole, ages, data)
    ax.yaxis.set_major_locator(_PercentLocator(scale))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(_percent))
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.grid(True, which="both", linewidth=0.4, alpha=0.5)
    ax.set_axisbelow(True)
    ylabel = f"Fraction failed ({paper.replace('weibull', 'Weibull')} scale)"
    return _canvas.finish(ax, _canvas.time_label(chosen.unit), ylabel, chosen.title, "upper left")


_HOLLOW: dict[str, Any] = {"marker": "o", "markersize": 4, "markerfacecolor": "none"}


def _draw_own(ax: Axes, part: Series, scale: _Paper) -> Array:
    """Draw a mode's failures with the others' censored, and return their fractions failed."""
    if not part.estimate:
        return np.empty(0)
    x, failed = part.estimate.positions()
    shown = _thinned(scale.height(failed))
    ax.plot(x[shown], failed[shown], linestyle="", color=part.color, label="_part data", **_HOLLOW)
    return failed


def _draw_part(ax: Axes, part: Series, whole: Series, ages: Array, data: bool) -> None:
    failed, (low, high) = 1 - part.centre("reliability", ages), ax.get_ylim()
    if failed[0] > high or failed[-1] < low:  # it is off the paper
        return
    style: dict[str, Any] = {"color": part.color, "linestyle": "--", "linewidth": 1.2}
    ax.plot(ages, failed, label="_part", **style)
    labels = {name: v for name, v in part.case.labels.items() if name not in whole.case.labels}
    _canvas.key(ax, name_of(labels), **style, **(_HOLLOW if data and part.estimate else {}))


def _draw_ceiling(ax: Axes, whole: Series) -> Array:
    """Draw and return the fraction that ever fails, unless all do."""
    with np.errstate(all="ignore"):
        spared = whole.case.lifetime(whole.inference.central_state()).logsf(np.array([np.inf]))
    if not np.exp(spared).any():
        return np.empty(0)
    ceiling = 1 - whole.centre("reliability", [np.inf])
    ax.axhline(ceiling[0], color=whole.color, linestyle=":", label="Fraction that can fail")
    return ceiling


def _mark_key(ax: Axes, one: Series, marker: str, marks: dict[str, Any]) -> None:
    """Put the marker on the group's legend entry, so that groups can be told apart in grey."""
    if not one.name or one.typical:
        _canvas.key(ax, "Data", marker=marker, color=_canvas.ink(), **marks)
        return
    for line in ax.lines:
        if line.get_label() == _canvas.plain(one.name):
            line.set(marker=marker, markersize=4.5)


def _thinned(heights: Array) -> Array:
    """Keep points evenly along the paper, and so all of those in the sparse tails."""
    if len(heights) <= _MOST_POINTS:
        return np.arange(len(heights))
    return np.unique(np.searchsorted(heights, np.linspace(heights[0], heights[-1], _MOST_POINTS)))


def _converted(reference: Series) -> Surv:
    """Return every unit's ages as those that are equally likely under one condition."""
    model, state = reference.inference.description, reference.inference.central_state()
    own = model.law.lifetime(state, model.x)
    common = reference.case.lifetime(state)
    y = model.y
    with np.errstate(all="ignore"):
        lower, upper, entry = (
            np.where((t > 0) & (t < np.inf), np.exp(common.log_age(own.logsf(t)))[0], t)
            for t in (y.lower, y.upper, y.entry)
        )
    return checked_surv(lower, upper, entry, y.weight, y.unit)
