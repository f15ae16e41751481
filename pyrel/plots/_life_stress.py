"""Life against a covariate, for models that predict under new conditions."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._columns import Column
from pyrel.data._frames import as_frame
from pyrel.data._surv import Surv
from pyrel.estimates import _lives
from pyrel.estimates._inference import Inferred
from pyrel.estimates._labels import name_of
from pyrel.estimates._posterior import time_unit
from pyrel.plots import _canvas
from pyrel.plots._draws import life_name
from pyrel.plots._series import Fit, Series, dashes
from pyrel.sampling._statistics import levels

_MOST_LINES = 6
_MOST_POINTS = 3000


def life_stress(
    res: Inferred,
    ax: Axes | None = None,
    *,
    covariate: str | None = None,
    p: Any = None,
    newdata: Any = None,
    given: Any = 0.0,
    alpha: float = 0.05,
    band: bool = True,
    data: bool = True,
    log: bool | None = None,
    color: Any = None,
    interval: str | None = None,
) -> Axes:
    """Plot quantiles of life against a stress, with their bands, over the data.

    Parameters
    ----------
    res : Results or MLEResults
        The fit of a regression.
    ax, given, alpha, band, data, color, interval
        As in `reliability`.
    covariate : str, optional
        The numeric column for the x axis. By default, the first.
    p : float or sequence of float, optional
        Fractions failed. By default 0.1, 0.5 and 0.9; or 0.5 alone if other covariates give
        several lines.
    newdata : dict or DataFrame, optional
        Values of `covariate`, such as the stress in use, extend the axis beyond the tested range.
        Values of the other covariates give a line for each row. Without those there is a line
        for each tested combination if they are at most 6, and else one at typical values.
    log : bool, optional
        Whether the stress is on a log axis. By default, if that makes the lines straighter.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> import pyrel
    >>> fluid = pyrel.datasets.load("insulating_fluid")
    >>> res = pyrel.LifeRegression.from_formula("Surv(minutes) ~ log(kv)", fluid).fit(rng=1)
    >>> ax = pyrel.plots.life_stress(res, p=[0.01, 0.5])
    >>> ax.get_xlabel(), ax.get_xscale()
    ('kv', 'log')
    """
    fit = Fit(res, {"interval": interval})
    inference = fit.inference
    x, age = inference.description.predicting.covariates, _lives.age(inference, given)
    name = _stress_name(x, covariate)
    levels(alpha)
    asked = pd.DataFrame() if newdata is None else as_frame(newdata)
    for column in asked.columns if not set(asked) & set(x) else []:
        _canvas.choose("covariate", column, list(x))
    tested = x[name].to_numpy(dtype=float)
    extra = Column.of(asked[name], name).numbers() if name in asked else np.empty(0)
    settings = _settings(x.drop(columns=name), asked)
    fractions = _lives.fractions(
        ((0.1, 0.5, 0.9) if len(settings) == 1 else 0.5) if p is None else p
    )

    def lines(stresses: Array) -> Array:
        """Return an array of settings by stresses by fractions by (median, lower, upper)."""
        rows = pd.DataFrame([{**one, name: stress} for one in settings for stress in stresses])
        tables = [
            Series(fit, case, age, False).describe("quantile", fractions, alpha).to_numpy()[:, 2:]
            for case in inference.cases(newdata=rows)
        ]
        return np.reshape(tables, (len(settings), len(stresses), len(fractions), 3))

    low, high = np.r_[tested, extra].min(), np.r_[tested, extra].max()
    stresses, marker = np.linspace(low, high, 41), ""
    if low > 0 and high > 10 * low:
        stresses = np.unique(np.r_[stresses, np.geomspace(low, high, 41)[1:-1]])
    try:
        lives = lines(stresses)
    except DataError:  # the column is a factor, which has no values between its levels
        stresses, marker = np.unique(np.r_[tested, extra]), "_"
        lives = lines(stresses)
    if log and low <= 0:
        raise DataError(f"{name!r} is not always positive, so it has no log axis. Drop log=.")
    lives = lives.clip(_canvas.SMALLEST, _canvas.LARGEST)
    log = low > 0 and _straighter_in_logs(stresses, lives[0, :, 0, 0]) if log is None else log

    ax = _canvas.axes(ax)
    _canvas.log_scale(ax, "y")
    if log:
        _canvas.log_scale(ax, "x")
    shades = [color or f"C{i}" for i in range(len(settings))]
    neutral = shades[0] if len(settings) == 1 else _canvas.NEUTRAL
    # The quantile nearest the median is the solid line.
    styles = [dashes(rank) for rank in np.abs(fractions - 0.5).argsort(kind="stable").argsort()]
    for setting, shade, table in zip(settings, shades, lives, strict=True):
        for style, (median, lower, upper) in zip(styles, table.transpose(1, 2, 0), strict=True):
            if band:
                _canvas.band(ax, stresses, lower, upper, shade, 0.14)
            ax.plot(stresses, median, color=shade, linestyle=style, marker=marker, label="_fit")
        if len(settings) > 1:
            _canvas.key(ax, name_of(setting), color=shade)
    for fraction, style in reversed(list(zip(fractions, styles, strict=True))):
        _canvas.key(ax, life_name(fraction), color=neutral, linestyle=style)
    if band:
        _canvas.band_key(ax, f"{_canvas.percent(1 - alpha)} {fit.band_name}", neutral)
    if data:
        _draw_units(ax, inference.description.y, x, name, settings, shades)
    for start, stop in ((low, tested.min()), (tested.max(), high)):
        if start < stop:
            ax.axvspan(start, stop, color=_canvas.NEUTRAL, alpha=0.08, linewidth=0, zorder=0)
            _canvas.key(ax, "Not tested", color=_canvas.NEUTRAL, alpha=0.08, linewidth=8)
    notes = [name_of(settings[0])] if len(settings) == 1 and settings[0] else []
    notes += [f"Given survival to {age:g}"] if age else []
    ylabel = _canvas.time_label(time_unit(inference.description), "Life")
    return _canvas.finish(ax, name, ylabel, "\n".join(notes))


def _stress_name(x: pd.DataFrame, covariate: str | None) -> str:
    numeric = [name for name in x if x[name].dtype.kind in "fiu"]
    if not numeric:
        raise DataError(
            "A life-stress plot needs a numeric covariate, and this fit has none. Fit a "
            "LifeRegression such as 'Surv(time) ~ log(volts)', or compare groups in a forest plot."
        )
    return _canvas.choose("numeric covariate", covariate or numeric[0], numeric)


def _settings(others: pd.DataFrame, asked: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the values at which the other covariates are held, one set for each line."""
    named = [name for name in others if name in asked]
    rest = others.drop(columns=named)
    chosen = asked[named].drop_duplicates().to_dict("records") or [{}]
    tested = rest.drop_duplicates()
    if len(rest.columns) and len(tested) * len(chosen) <= _MOST_LINES:
        return [one | other for one in chosen for other in tested.to_dict("records")]
    # An observed value rather than an average, which a factor would not have as a level.
    typical = {
        name: values.sort_values().iloc[len(values) // 2]
        if values.dtype.kind in "fium"
        else values.mode().iloc[0]
        for name, values in rest.items()
    }
    return [one | typical for one in chosen]


def _straighter_in_logs(stresses: Array, lives: Array) -> bool:
    def misfit(x: Array) -> float:
        design = np.column_stack([np.ones(len(x)), (x - x.mean()) / x.std()])
        return float(np.linalg.lstsq(design, np.log(lives))[1].sum())

    return len(stresses) > 2 and misfit(np.log(stresses)) < 0.9 * misfit(stresses) - 1e-12


def _draw_units(
    ax: Axes, y: Surv, x: pd.DataFrame, name: str, settings: list[dict[str, Any]], shades: list[Any]
) -> None:
    rows = np.flatnonzero(y.weight > 0)
    if len(rows) > _MOST_POINTS:  # at random, since a regular step could miss a whole condition
        rows = np.random.default_rng(0).choice(rows, _MOST_POINTS, replace=False)
    y, x = y[rows], x.iloc[rows]
    stress, size = x[name].to_numpy(dtype=float), 4.0 if len(y) < 300 else 1.5
    samples, elsewhere = [], np.ones(len(y), dtype=bool)
    for setting, shade in zip(settings, shades, strict=True):
        held = np.ones(len(y), dtype=bool)
        for column, value in setting.items():
            held &= np.asarray(x[column] == value, dtype=bool)
        samples.append((held, shade if len(settings) > 1 else _canvas.ink()))
        elsewhere &= ~held
    kinds = [
        ("Failed", y.exact, y.lower, "o", "full"),
        ("Right-censored", ~y.failed & (y.lower > 0), y.lower, "^", "none"),
        ("Left-censored", y.bracketed & (y.lower == 0), y.upper, "v", "none"),
    ]
    between = y.bracketed & (y.lower > 0)
    for held, shade in [(elsewhere, "0.65"), *samples]:
        for label, kind, ages, marker, fill in kinds:
            marks: dict[str, Any] = {"marker": marker, "fillstyle": fill, "linestyle": ""}
            if (shown := held & kind).any():
                points = stress[shown], ages[shown]
                ax.plot(*points, color=shade, markersize=size, zorder=1.5, label="_data", **marks)
                _canvas.key(ax, label, color=_canvas.ink(), markersize=4, **marks)
        if (shown := held & between).any():
            ends = y.lower[shown], y.upper[shown]
            ax.vlines(stress[shown], *ends, colors=shade, alpha=0.5, zorder=1.5, label="_data")
            _canvas.key(ax, "Interval-censored", color=_canvas.ink(), marker="|", linestyle="")
    if elsewhere.any():
        _canvas.key(ax, "Other conditions", color="0.65", marker="o", markersize=4, linestyle="")
