"""Residuals: their distribution, and their drift with the fitted life or a covariate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data import _nonparametric
from pyrel.data._columns import as_factor
from pyrel.data._life_table import kaplan_meier_table
from pyrel.data._surv import checked_surv
from pyrel.estimates import _residuals
from pyrel.estimates._inference import Inference, Inferred
from pyrel.estimates._labels import text_of
from pyrel.estimates._posterior import time_unit
from pyrel.plots import _canvas
from pyrel.plots._series import Fit
from pyrel.sampling._statistics import normal_quantile

_MOST_POINTS = 3000
_MOST_LABELS = 20
_JITTER = 0.2  # of the space between two levels, so that their units do not hide each other
_LOG_HALF = np.log([0.5])
_MARKS = {  # by censoring: the legend's entry, and a marker that points to where the truth lies
    "none": ("Failed", "o", "full"),
    "right": ("Right-censored", "^", "none"),
    "left": ("Left-censored", "v", "none"),
    "interval": ("Interval-censored", "s", "none"),
}


def residuals(
    res: Inferred,
    ax: Axes | None = None,
    *,
    residual: str | None = None,
    against: str | None = None,
    alpha: float = 0.05,
    band: bool = True,
    color: Any = None,
) -> Axes:
    """Plot the distribution of the Cox-Snell residuals, or any residuals against a covariate.

    By default the residuals' cumulative hazard, from their Kaplan-Meier or Turnbull estimate, is
    drawn against the residuals. A bend away from the diagonal speaks against the distribution.
    Against the fitted life or a covariate, a trend speaks against the formula, and a change of
    spread against a common sigma. Censoring makes patterns of its own there.

    Parameters
    ----------
    res, ax, color
        As in `reliability`.
    residual : {"cox-snell", "standardized", "response", "deviance"}, optional
        As in `Results.residuals`. By default "cox-snell"; with `against`, "standardized" if the
        model has them.
    against : str, optional
        A covariate, or "fitted" for the fitted median life. That is the default for all
        residuals but Cox-Snell's.
    alpha : float
        One minus the confidence level of the pointwise band around Kaplan-Meier's estimate.
    band : bool
        Whether to draw that band.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> import pyrel
    >>> fluid = pyrel.datasets.load("insulating_fluid")
    >>> mle = pyrel.LifeRegression.from_formula("Surv(minutes) ~ log(kv)", fluid).fit_mle()
    >>> pyrel.plots.residuals(mle, against="kv").get_ylabel()
    'Standardized residual'
    """
    fit, shade = Fit(res, {}).inference, color or "C0"
    quantile = normal_quantile(alpha)
    usual = "standardized" if against and _residuals.has_errors(fit) else "cox-snell"
    kind = _residuals.kind_of(residual or usual)
    table = _residuals.table(fit, kind)
    if kind == "cox-snell" and against is None:
        return _distribution(ax, table, shade, quantile if band else None, alpha)
    return _scatter(ax, fit, table, kind, against or "fitted", shade)


def _distribution(
    ax: Any, table: pd.DataFrame, shade: Any, quantile: float | None, alpha: float
) -> Axes:
    y = checked_surv(*table[["lower", "upper", "entry", "weight"]].to_numpy(dtype=float).T)
    y = y[y.weight > 0]
    estimate = _nonparametric.estimate(y)
    x, failed = estimate.positions()
    shown, hazard = _canvas.spread(len(x), _MOST_POINTS), -np.log1p(-failed)

    ax = _canvas.axes(ax)
    limits = _canvas.padded(np.r_[x, hazard], True, 0.08)
    for which in "xy":  # on linear axes the few longest lives would take most of the room
        _canvas.log_scale(ax, which)
    ax.set(xlim=limits, ylim=limits)
    ax.plot(limits, limits, color=_canvas.ink(), linewidth=1, label="_fit")
    marks: dict[str, Any] = {"marker": "o", "linestyle": "", "color": shade}
    ax.plot(x[shown], hazard[shown], markersize=4.5 if len(x) < 200 else 2, label="_data", **marks)
    _canvas.key(ax, estimate.name if len(x) else "No failures", markersize=4.5, **marks)
    _canvas.key(ax, "If the model holds", color=_canvas.ink(), linewidth=1)
    if quantile and len(x) and not y.bracketed.any():
        steps = kaplan_meier_table(y, x[shown], 0.0, quantile, "log-log")
        with np.errstate(divide="ignore"):
            _canvas.band(ax, x[shown], -np.log(steps["upper"]), -np.log(steps["lower"]), shade)
        _canvas.band_key(ax, f"{_canvas.percent(1 - alpha)} confidence band", shade)
    ylabel = "Cumulative hazard of the residuals"
    return _canvas.finish(ax, "Cox-Snell residual", ylabel, loc="upper left")


def _scatter(
    ax: Any, fit: Inference, table: pd.DataFrame, kind: str, against: str, shade: Any
) -> Axes:
    values, xlabel = _horizontal(fit, against)
    ax = _canvas.axes(ax)
    if values.dtype.kind in "fiu":
        x = values.to_numpy(dtype=float)
        if x.min() > 0 and x.max() > 15 * x.min():
            _canvas.log_scale(ax, "x")
    else:
        factor = as_factor(values)
        x = factor.codes + np.random.default_rng(0).uniform(-_JITTER, _JITTER, len(factor))
        ticks = _canvas.spread(len(factor.categories), _MOST_LABELS)
        ax.set_xticks(ticks, [_canvas.plain(text_of(level)) for level in factor.categories[ticks]])
        ax.set_xlim(-0.5, len(factor.categories) - 0.5)
    if kind == "cox-snell":
        _canvas.log_scale(ax, "y")
    ax.axhline(float(kind == "cox-snell"), color=_canvas.NEUTRAL, linewidth=0.8, label="_fit")

    rows = np.flatnonzero(table["weight"] > 0)
    if len(rows) > _MOST_POINTS:  # at random, since a regular step could miss a whole condition
        rows = np.random.default_rng(0).choice(rows, _MOST_POINTS, replace=False)
    x, table, size = x[rows], table.iloc[rows], 4.5 if len(rows) < 300 else 2.5
    for censoring, (label, marker, fill) in _MARKS.items():
        if (own := (table["censoring"] == censoring).to_numpy()).any():
            marks: dict[str, Any] = {"marker": marker, "fillstyle": fill, "linestyle": ""}
            marks["color"] = shade if censoring == "none" else _canvas.NEUTRAL
            ax.plot(x[own], table["residual"][own], markersize=size, label="_data", **marks)
            _canvas.key(ax, label, markersize=4.5, **marks)
    ylabel = f"{kind.title()} residual"
    censored = (table["censoring"] != "none").any()
    return _canvas.finish(ax, xlabel, ylabel, loc="best" if censored else None, crowded=True)


def _horizontal(fit: Inference, against: str) -> tuple[pd.Series, str]:
    model = fit.description
    known = dict(model.factors) | dict(model.predicting.covariates.items())
    if _canvas.choose("covariate", against, ["fitted", *known]) in known:
        return pd.Series(known[against]), against
    medians: Array = np.exp(_residuals.by_row(fit, lambda law, y: [law.log_age(_LOG_HALF)])[0])
    if not np.isfinite(medians).all():
        raise DataError("Most units never fail, so there is no fitted life. Leave against= out.")
    return pd.Series(medians), _canvas.time_label(time_unit(model), "Fitted median life")
