"""Intervals side by side, a row for each group or parameter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyrel._errors import DataError, suggest
from pyrel._types import Array
from pyrel.estimates._effects import group_effects, lots_of
from pyrel.estimates._inference import Inferred
from pyrel.estimates._labels import text_of
from pyrel.estimates._optimum import Optimum
from pyrel.plots import _canvas, _draws
from pyrel.plots._series import Fit, select
from pyrel.sampling._statistics import levels

_MOST_ROWS = 1000
_MOST_LABELS = 40
_MARKERS = "osD^v<>p"

# By the name of its row, the median and the ends of the wide and of the central 50% interval.
Rows = dict[str, Array]


def forest(
    res: Inferred,
    ax: Axes | None = None,
    *,
    quantity: str | None = None,
    p: Any = None,
    t: Any = None,
    params: Any = None,
    alpha: float = 0.05,
    log: bool | None = None,
    color: Any = None,
    **conditions: Any,
) -> Axes:
    """Plot a row for each group: the posterior median or the MLE, with 50% and wider intervals.

    An interval that runs off the axis ends in an arrowhead.

    Parameters
    ----------
    res, ax, color
        As in `reliability`.
    quantity : {"quantile", "mttf", "reliability", "hazard", "effect"}
        What to compare. By default, the median life; or with a random intercept, unless `p` or a
        condition is given, each lot's effect on log life, from the least to the greatest.
    p, t : float, optional
        The fraction failed of the quantile, or the age of the reliability or hazard.
    params : list of str, optional
        Draw these parameters, such as regression coefficients, in place of the groups.
    alpha : float
        One minus the probability of the thin interval.
    log : bool, optional
        Whether the axis is logarithmic. By default it is, except for reliability and parameters.
    **conditions
        As in `predictive`. Up to 1,000 groups are drawn by default.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> import pyrel
    >>> fluid = pyrel.datasets.load("insulating_fluid")
    >>> model = pyrel.OrderedWeibull.from_formula("Surv(minutes) ~ kv", fluid, order=None)
    >>> pyrel.plots.forest(model.fit(rng=1), p=0.1).get_xlabel()
    'B10 life (minutes)'
    """
    return draw_forest([Fit(res, conditions)], ax, quantity, p, t, params, alpha, log, color)


def draw_forest(
    fits: Sequence[Fit],
    ax: Any = None,
    quantity: str | None = None,
    p: Any = None,
    t: Any = None,
    params: Any = None,
    alpha: float = 0.05,
    log: bool | None = None,
    color: Any = None,
) -> Axes:
    if quantity is None:
        unasked = p is None and t is None and not any(fit.options for fit in fits)
        in_lots = all(fit.inference.description.law.lots for fit in fits)
        quantity = "effect" if unasked and in_lots else "quantile"
    _canvas.choose("quantity", quantity, [*_draws.QUANTITIES, "effect"])
    effects = params is None and quantity == "effect"
    if effects:
        tables, xlabel, note = [_of_lots(fit, alpha) for fit in fits], "Effect on log life", ""
        ylabel = lots_of(fits[0].inference.description).factor
    elif params is None:
        tables, xlabel, ylabel, note = _of_groups(fits, quantity, t, p, alpha)
    else:
        tables = [_of_parameters(fit, _draws.listed(params), alpha) for fit in fits]
        xlabel, ylabel, note = "Value", "", ""
    log = (params is None and quantity not in ("reliability", "effect")) if log is None else log
    named_by_fit = not any(name for table in tables for name in table)
    if named_by_fit:
        tables = [{f.label or "All units": rows[""]} for f, rows in zip(fits, tables, strict=True)]
    names = list(dict.fromkeys(name for table in tables for name in table))
    place = {name: row for row, name in enumerate(names)}
    side_by_side = 1 if named_by_fit else len(fits)

    own_figure, ax = ax is None, _canvas.axes(ax)
    if own_figure:
        height = np.clip(1.4 + len(names) * (0.18 + 0.12 * side_by_side), 2.2, 9)
        ax.figure.set_figheight(height)
    low, high = _limits(np.vstack([list(table.values()) for table in tables]), log)
    if log:
        _canvas.log_scale(ax, "x")
    ax.set(xlim=(low, high), ylim=(len(names) - 0.4, -0.6))
    if effects:
        ax.axvline(0, color=_canvas.NEUTRAL, linewidth=0.8, zorder=1, label="_typical")
    size = float(np.clip(50 / (len(names) * side_by_side), 0.25, 1))
    for number, (fit, table) in enumerate(zip(fits, tables, strict=True)):
        shade, marker = color or f"C{number}", _MARKERS[number % len(_MARKERS)]
        shift = 0 if named_by_fit else 0.6 * (number - (len(fits) - 1) / 2) / len(fits)
        y, values = np.array([place[name] for name in table]) + shift, np.array([*table.values()])
        median, lower, upper, first, third = values.clip(low, high).T
        ax.hlines(y, lower, upper, colors=shade, linewidth=1.2 * size, label="_interval")
        ax.hlines(y, first, third, colors=shade, linewidth=3.5 * size, label="_half")
        dot: dict[str, Any] = {"marker": marker, "color": shade, "linestyle": ""}
        face = "white" if size == 1 else shade
        ax.plot(median, y, markersize=6 * size, markerfacecolor=face, label="_median", **dot)
        for beyond, edge, arrow in (
            (values[:, 1] < low, low, "<"),
            (values[:, 2] > high, high, ">"),
        ):
            if beyond.any():
                x = np.full(beyond.sum(), edge)
                ax.plot(x, y[beyond], arrow, color=shade, clip_on=False, label="_beyond")
        for row in y[values[:, 0] == np.inf]:
            ax.annotate("infinite", (high, row), (-8, 5), textcoords="offset points", ha="right")
        if fit.label and not named_by_fit:
            _canvas.key(ax, fit.label, markerfacecolor="white", **dot)
    labelled = _canvas.spread(len(names), _MOST_LABELS)
    ax.set_yticks(labelled, [_canvas.plain(names[row] or "All units") for row in labelled])
    ax.grid(True, axis="x", linewidth=0.4, alpha=0.5)
    ax.set_axisbelow(True)
    _canvas.key(ax, "50% interval", color=_canvas.NEUTRAL, linewidth=3.5)
    _canvas.key(ax, f"{_canvas.percent(1 - alpha)} interval", color=_canvas.NEUTRAL, linewidth=1.2)
    return _canvas.finish(ax, xlabel, ylabel, note, crowded=True)


def _of_groups(
    fits: Sequence[Fit], quantity: str, t: Any, p: Any, alpha: float
) -> tuple[list[Rows], str, str, str]:
    chosen = select(fits, observed=False, most=_MOST_ROWS)
    point, title = _draws.quantity_point(chosen.series[0], quantity, t, p)
    tables: dict[int, Rows] = {id(fit): {} for fit in fits}
    for one in chosen.series:
        wide, half = (one.describe(quantity, point, a).to_numpy()[0] for a in (alpha, 0.5))
        tables[id(one.fit)][one.name] = np.r_[wide[2:], half[3:]]
    unit = chosen.unit if quantity in ("quantile", "mttf") else None
    return list(tables.values()), _canvas.time_label(unit, title), chosen.grouping, chosen.note


def _of_lots(fit: Fit, alpha: float) -> Rows:
    for option in fit.options:
        raise TypeError(f"A forest plot of effects takes no argument {option!r}.")
    wide, half = (group_effects(fit.inference, a) for a in (alpha, 0.5))
    middle = "estimate" if isinstance(fit.inference, Optimum) else "median"
    table = np.column_stack([wide[[middle, "lower", "upper"]], half[["lower", "upper"]]])
    return {text_of(wide.iat[i, 0]): table[i] for i in np.argsort(table[:, 0], kind="stable")}


def _of_parameters(fit: Fit, names: list[str], alpha: float) -> Rows:
    for option in fit.options.keys() - {"interval"}:
        raise TypeError(f"A forest plot of parameters takes no argument {option!r}.")
    if isinstance(optimum := fit.inference, Optimum):
        known = list(optimum.best.links)
        for name in set(names) - set(known):
            raise DataError(f"The fit has no parameter {name!r}. {suggest(name, known)}")
        wide, half = (optimum.parameters(a, names).T for a in (alpha, 0.5))
        return {name: np.r_[wide[name].drop("se"), half[name].iloc[2:]] for name in names}
    table = fit.res.quantiles(np.r_[levels(alpha), 0.25, 0.75])
    return {name: table[fit.res.column(name)] for name in names}


def _limits(values: Array, log: bool) -> tuple[float, float]:
    """Leave out the ends that are so far from the rest that no other row could be read."""
    if log:
        low, high = _canvas.padded(np.median(values[:, 0], keepdims=True), True)
        near = values[(values > low / 1e9) & (values < high * 1e9)]
        values = np.r_[near, values[:, [0, 3, 4]].ravel()]
    return _canvas.padded(values, log)
