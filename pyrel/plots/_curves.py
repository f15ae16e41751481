"""Reliability and hazard against age, over the data's own estimates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyrel._types import Array
from pyrel.data._nonparametric import Estimate
from pyrel.data._rows import count
from pyrel.estimates._inference import Inferred
from pyrel.plots import _canvas
from pyrel.plots._series import Fit, Selection, select
from pyrel.sampling._statistics import levels


def reliability(
    res: Inferred,
    ax: Axes | None = None,
    *,
    t: Any = None,
    alpha: float = 0.05,
    center: str = "median",
    band: bool = True,
    data: bool = True,
    log: bool | None = None,
    color: Any = None,
    **conditions: Any,
) -> Axes:
    """Plot reliability with its band, over the Kaplan-Meier or Turnbull estimate.

    Parameters
    ----------
    res : Results or MLEResults
        A posterior has a credible band, and a maximum likelihood fit a confidence band.
    ax : matplotlib axes, optional
        Where to draw. By default, in a new figure.
    t : array_like, optional
        The ages to draw at, or the two ends of their range. By default, those of the data.
    alpha : float
        One minus the probability of the pointwise band.
    center : {"median", "mean"}
        Which summary of a posterior the curve is.
    band, data : bool
        Whether to draw the band, and the data's own estimate.
    log : bool, optional
        Whether time is on a log axis. By default, if the groups' lives differ widely.
    color : matplotlib colour, optional
        For every curve. By default each group has its own.
    **conditions
        ``groups=``, the labels to draw (by default up to 8, evenly spaced); ``given=``, an age
        survived; and the model's own, such as ``newdata=`` or ``stress=``. Without any of the
        model's own, the curves describe the conditions of the data. The band of a maximum
        likelihood fit is Wald's, unless ``interval="profile"``.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> pyrel.plots.reliability(res, t=(0, 2)).get_ylabel()
    'Reliability'
    """
    return draw_reliability([Fit(res, conditions)], ax, t, alpha, center, band, data, log, color)


def hazard(
    res: Inferred,
    ax: Axes | None = None,
    *,
    t: Any = None,
    alpha: float = 0.05,
    center: str = "median",
    band: bool = True,
    data: bool = True,
    log: bool | None = None,
    color: Any = None,
    **conditions: Any,
) -> Axes:
    """Plot the hazard with its band, over the data's average hazard in a few bins.

    Each bin holds a like share of the failures, and its height is the fall in the log of the
    Kaplan-Meier or Turnbull estimate over its width.

    Parameters
    ----------
    res, ax, t, alpha, center, band, data, color, **conditions
        As in `reliability`.
    log : bool, optional
        Whether both axes are logarithmic. By default, if the groups' lives differ widely.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> pyrel.plots.hazard(res, log=True).get_yscale()
    'log'
    """
    return draw_hazard([Fit(res, conditions)], ax, t, alpha, center, band, data, log, color)


def draw_reliability(
    fits: Sequence[Fit],
    ax: Any = None,
    t: Any = None,
    alpha: float = 0.05,
    center: str = "median",
    band: bool = True,
    data: bool = True,
    log: bool | None = None,
    color: Any = None,
) -> Axes:
    chosen = select(fits, color)
    ages, log = chosen.ages(t, log)
    curves = tabulate(chosen, "reliability", ages, alpha, center)
    ax = time_axes(ax, ages, log)
    draw_curves(ax, chosen, ages, curves, alpha if band else None, center)
    lowest = min(curve[1 if band else 0].min() for curve in curves)
    for one, shade in chosen.observed() if data else []:
        assert one.estimate
        lowest = min(lowest, one.estimate.at(ages[-1:])[0])
        draw_steps(ax, one.estimate, one.y.lower[~one.y.failed], shade, 0.9)
        _canvas.key(ax, one.estimate.name, color=_canvas.ink(), linewidth=0.9)
    zoom(ax, lowest)
    return _canvas.finish(ax, _canvas.time_label(chosen.unit), "Reliability", chosen.title)


def draw_hazard(
    fits: Sequence[Fit],
    ax: Any = None,
    t: Any = None,
    alpha: float = 0.05,
    center: str = "median",
    band: bool = True,
    data: bool = True,
    log: bool | None = None,
    color: Any = None,
) -> Axes:
    chosen = select(fits, color)
    whole, log = chosen.ages(t, log)
    ages = whole[whole > 0]
    curves = tabulate(chosen, "hazard", ages, alpha, center)
    ax = time_axes(ax, whole, log)
    # The hazard may be unbounded at age zero, and its band very wide; neither sets the limits.
    bulk = ages >= (0 if log else whole[0] + np.ptp(whole) / 50)
    heights = [curve[0, bulk] for curve in curves]
    for curve in curves if band else []:
        middle = np.minimum(curve[0, bulk], _canvas.LARGEST)
        most = max(middle.max() * 2, curve[2, bulk].min() * 1.2)
        heights.append(curve[1:, bulk].clip(middle.min() / 3, most).ravel())
    ax.set_autoscaley_on(False)
    draw_curves(ax, chosen, ages, curves, alpha if band else None, center)
    observed = chosen.observed() if data else []
    # The steps of several groups would cross one another, so each bin becomes a point.
    marks: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 4}
    marks = marks if len(observed) > 1 else {"linewidth": 0.9}
    for one, shade in observed:
        assert one.estimate
        bins = int(np.clip(np.sqrt(count(one.y, one.y.failed)), 1, 30))
        edges, rates = one.estimate.rates(bins)
        if len(rates):
            corners = np.repeat(edges, 2)[1:-1], np.repeat(rates, 2)
            points = ((edges[:-1] + edges[1:]) / 2, rates) if len(observed) > 1 else corners
            ax.plot(*points, color=shade, label="_data", **marks)
            _canvas.key(ax, f"{one.estimate.name}, binned", color=_canvas.ink(), **marks)
            heights.append(rates[(edges[1:] > ages[0]) & (edges[:-1] < ages[-1])])
    low, high = _canvas.padded(np.concatenate([[0.0], *heights]), log, 0.08)
    ax.set_ylim(low if log else 0, high)
    if log:
        _canvas.log_scale(ax, "y")
    return _canvas.finish(ax, _canvas.time_label(chosen.unit), "Hazard", chosen.title)


def tabulate(
    chosen: Selection, quantity: str, ages: Array, alpha: float, center: str
) -> list[Array]:
    """Return three rows for each series: its curve, and the edges of its band."""
    levels(alpha)
    columns = [_canvas.choose("center", center, ["median", "mean"]), "lower", "upper"]
    return [one.describe(quantity, ages, alpha)[columns].to_numpy().T for one in chosen.series]


def time_axes(ax: Any, ages: Array, log: bool) -> Axes:
    ax = _canvas.axes(ax)
    if log:
        _canvas.log_scale(ax, "x")
    ax.set_xlim(ages[0], ages[-1])
    return ax


def zoom(ax: Axes, lowest: float) -> None:
    """Show reliability from 0 to 1; or, if all that is drawn stays high, only from there."""
    floor = lowest if 0.5 < lowest < 1 else 0.0
    margin = 0.02 * (1 - floor)
    ax.set_ylim(floor - margin * (3 if floor else 1), 1 + margin)
    ax.ticklabel_format(axis="y", useOffset=False)


def draw_curves(
    ax: Axes, chosen: Selection, ages: Array, curves: list[Array], alpha: float | None, center: str
) -> None:
    """Draw each curve, with its band unless `alpha` is None."""
    for one, (middle, lower, upper) in zip(chosen.series, curves, strict=True):
        if alpha:
            _canvas.band(ax, ages, lower, upper, one.color, 0.2 if len(curves) < 3 else 0.1)
        ax.plot(ages, middle, linewidth=1.8, label="_fit", **one.style)
    chosen.add_keys(ax, chosen.series[0].fit.curve_name(center))
    if alpha:
        _canvas.band_key(ax, f"{_canvas.percent(1 - alpha)} {chosen.band_name}", chosen.key_color)


def draw_steps(ax: Axes, estimate: Estimate, survivors: Array, color: Any, width: float) -> None:
    """Draw a nonparametric estimate, with a tick for each censored age if there are few."""
    ages, survival = estimate.path()
    shown = _canvas.spread(len(ages), 5000)
    ax.plot(ages[shown], survival[shown], color=color, linewidth=width, label="_data", zorder=3)
    survivors = np.unique(survivors[survivors > estimate.start])
    if 0 < len(survivors) <= 100:
        ax.plot(survivors, estimate.at(survivors), "|", color=color, label="_censored", zorder=3)
