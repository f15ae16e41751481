"""The plots of a forecast, a replacement policy and a test plan."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.estimates import _lives
from pyrel.estimates._inference import Inferred
from pyrel.estimates._labels import name_of
from pyrel.estimates._posterior import Fitted, time_unit
from pyrel.estimates.decisions import _forecast, _plan
from pyrel.estimates.decisions._replacement import Costs
from pyrel.plots import _canvas
from pyrel.plots._series import MOST_CURVES, Fit, select
from pyrel.sampling._statistics import levels, quantiles

_STEPS = 12  # horizons along a fan
_INNER_BANDS = (0.8, 0.5)


def forecast(
    res: Inferred,
    ax: Any = None,
    *,
    horizon: Any,
    at_risk: Any = None,
    by: Any = None,
    alpha: float = 0.05,
    color: Any = None,
    **conditions: Any,
) -> Axes:
    """Plot further failures against time, as a fan of prediction intervals about their mean.

    Parameters
    ----------
    res, ax, color
        As in `reliability`.
    horizon : float or array_like
        The fan runs from now to the longest.
    at_risk, by, alpha, **conditions
        As in ``res.forecast``. A lone fan also shows its 50% and 80% intervals.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> res.plot("forecast", horizon=1, at_risk={"age": 0, "count": 100}).get_ylabel()
    'Further failures'
    """
    fit, tails = Fit(res, {}).inference, levels(alpha)[1:]
    longest = _lives.ages(fit, horizon, role="horizon").max()
    if not longest:
        raise DataError("horizon is zero, so there is no fan to draw. Give a time to come.")
    times = np.linspace(0, longest, _STEPS + 1)
    bands = [1 - alpha, *(inner for inner in _INNER_BANDS if inner < 1 - alpha)]
    wanted = np.ravel([tails, *([(1 - b) / 2, (1 + b) / 2] for b in bands[1:])])
    parts = _forecast.describe(fit, times, wanted, at_risk, by, conditions)
    largest = sorted(np.argsort([-table[-1, 0] for _, table in parts])[:MOST_CURVES])
    bands = bands if len(parts) == 1 else bands[:1]
    ax = _canvas.axes(ax)
    for number, (labels, table) in enumerate(parts[i] for i in largest):
        own = color or f"C{number}"
        for i in range(len(bands)):
            _canvas.band(ax, times, table[:, 2 + 2 * i], table[:, 3 + 2 * i], own, 0.16)
        ax.plot(times, table[:, 0], color=own, linewidth=1.8, label="_fit")
        _canvas.key(ax, name_of(labels) or "Mean", color=own)
    for i, band in reversed(list(enumerate(bands))):
        shade = {"alpha": 1 - 0.84 ** (i + 1), "linewidth": 8, "solid_capstyle": "butt"}
        own = own if len(parts) == 1 else _canvas.NEUTRAL
        _canvas.key(ax, f"{_canvas.percent(band)} prediction interval", color=own, **shade)
    ax.set(xlim=(0, longest), ylim=(0, max(ax.get_ylim()[1], 1)))
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    note = f"The largest {len(largest)} of {len(parts)}" if len(largest) < len(parts) else ""
    xlabel = _canvas.time_label(time_unit(fit.description), "Further time in service")
    return _canvas.finish(ax, xlabel, "Further failures", note, "upper left")


def replacement(
    res: Inferred,
    ax: Any = None,
    *,
    planned: float,
    unplanned: float,
    t: Any = None,
    alpha: float = 0.05,
    color: Any = None,
    **conditions: Any,
) -> Axes:
    """Plot the long-run cost rate against the age of replacement, and mark the best age.

    Parameters
    ----------
    res, ax, t, alpha, color, **conditions
        As in `reliability`.
    planned, unplanned : float
        As in ``res.replacement``.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> res.plot("replacement", planned=1, unplanned=10).get_xlabel()
    'Replacement age'
    """
    chosen, tails = select([Fit(res, conditions)], color, observed=False), levels(alpha)[1:]
    if chosen.series[0].given:
        raise TypeError("A replacement policy is for new units, and takes no argument 'given'.")
    costs = [Costs(one.inference, one.case, planned, unplanned) for one in chosen.series]
    best = np.array([cost.best_age for cost in costs])
    if t is None:
        spans = np.array([one.span()[1] for one in chosen.series])
        ends = np.where(best < np.inf, 3 * best, spans)
        log = bool(ends.max() > 15 * ends.min())
        first = ends.min() / 30
        ages = (np.geomspace if log else np.linspace)(first, ends.max(), 120)
    else:
        ages, log = chosen.ages(t, False)
        ages = ages[ages > 0]
    ax, shown = _canvas.axes(ax), []
    for one, cost, age in zip(chosen.series, costs, best, strict=True):
        rates, plain = cost.rate(ages), cost.to_failure.mean()
        if len(rates) > 1:
            lower, upper = quantiles(rates, tails)
            _canvas.band(ax, ages, lower, upper, one.color, 0.18 if len(costs) == 1 else 0.1)
        ax.plot(ages, rates.mean(axis=0), linewidth=1.8, label="_fit", **one.style)
        ax.axhline(plain, color=one.color, linestyle=":", label="_to_failure")
        if age < np.inf:
            ax.plot(age, cost.rate(np.array([age])).mean(), "o", color=one.color, label="_best")
        shown += [plain, rates.mean(axis=0).min()]
    chosen.add_keys(ax, "Expected cost")
    if len(rates) > 1:
        _canvas.band_key(ax, f"{_canvas.percent(1 - alpha)} credible band", chosen.key_color)
    never = "" if (best < np.inf).any() else " (cheapest)"
    _canvas.key(ax, f"Run to failure{never}", color=chosen.key_color, linestyle=":")
    if not never:
        label = f"Best age: {best[0]:.4g}" if len(best) == 1 else "Best age"
        _canvas.key(ax, label, color=chosen.key_color, marker="o", linestyle="")
    _scale_costs(ax, ages, np.array(shown).clip(max=_canvas.LARGEST), log)
    per = f"per {chosen.unit.removesuffix('s')}" if chosen.unit else "per unit of time"
    xlabel = _canvas.time_label(chosen.unit, "Replacement age")
    return _canvas.finish(ax, xlabel, f"Cost {per}", chosen.title, crowded=len(costs) > 1)


def _scale_costs(ax: Axes, ages: Array, costs: Array, log: bool) -> None:
    """Show each curve's lowest point and its limit, and not the pole at age zero."""
    if log:
        _canvas.log_scale(ax, "x")
        _canvas.log_scale(ax, "y")
        ax.set(xlim=ages[[0, -1]], ylim=(costs[costs > 0].min() / 3, costs.max() * 3))
    else:
        ax.set(xlim=(0, ages[-1]), ylim=(0, 1.7 * costs.max()))


def plan_test(
    res: Fitted,
    ax: Any = None,
    *,
    reliability: float,
    at: Any,
    duration: Any = None,
    failures: int = 0,
    confidence: float = 0.9,
    color: Any = None,
    **conditions: Any,
) -> Axes:
    """Plot the confidence that a test would give, and the chance of passing, against its size.

    Parameters
    ----------
    res, ax, color
        As in the plot `reliability`.
    reliability, at, duration, failures, confidence, **conditions
        As in ``res.plan_test``.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> res.plot("plan_test", reliability=0.9, at=0.5).get_xlabel()
    'Units tested'
    """
    fit = Fit(res, conditions)
    claim = _plan.Claim.of(fit.res, reliability, at, duration, failures, confidence)
    chosen = select([fit], color, observed=False)
    if chosen.series[0].given:
        raise TypeError("A test plan is for new units, and takes no argument 'given'.")
    trials = list(_plan.trials(fit.res, claim, [one.case for one in chosen.series]))
    plans = np.array([trial.least_units() for trial in trials])
    most = failures + 2 * plans[(plans > 0) & (plans < np.inf)].max(initial=5)
    most = most if (plans < np.inf).any() else _plan.MOST_UNITS
    log = most > 200
    sizes = np.unique((np.geomspace if log else np.linspace)(failures + 1, most, 25).astype(int))
    ax = _canvas.axes(ax)
    for one, trial, units in zip(chosen.series, trials, plans, strict=True):
        reached, effective = np.array([trial.confidence(size) for size in sizes]).T
        reached[effective < _plan.LEAST_EFFECTIVE] = np.nan
        passing = [trial.thinned().pass_probability(size) for size in sizes]
        ax.plot(sizes, reached, color=one.color, linewidth=1.8, label="_fit")
        ax.plot(sizes, passing, color=one.color, linestyle="--", label="_passing")
        if 0 < units < np.inf:
            ax.plot(units, trial.confidence(int(units))[0], "o", color=one.color, label="_best")
        if one.name:
            _canvas.key(ax, one.name, color=one.color)
    ax.axhline(confidence, color=_canvas.NEUTRAL, linestyle=":", linewidth=1)
    claimed = f"R({claim.at:g}) ≥ {claim.reliability:g}"
    _canvas.key(ax, f"Confidence in {claimed}, if passed", color=chosen.key_color)
    _canvas.key(ax, "Chance of passing", color=chosen.key_color, linestyle="--")
    if ((plans > 0) & (plans < np.inf)).any():
        label = f"Plan: {plans[0]:,.0f} units" if len(plans) == 1 else "Plan"
        _canvas.key(ax, label, color=chosen.key_color, marker="o", linestyle="")
    if log:
        _canvas.log_scale(ax, "x")
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.set_ylim(0, 1.02)
    return _canvas.finish(ax, "Units tested", "Probability", chosen.title)
