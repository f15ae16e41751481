"""Marginal posterior densities and histograms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyrel._types import Array
from pyrel.estimates import _lives
from pyrel.estimates._density import kernel, require_finite, table
from pyrel.estimates._posterior import Fitted, Posterior
from pyrel.plots import _canvas, _draws
from pyrel.plots._draws import Draws
from pyrel.plots._series import Fit, dashes, select
from pyrel.sampling._statistics import levels, quantiles


@dataclass(frozen=True)
class _Curve:
    """`res` is the fit that knows the density, if the draws are of a parameter."""

    draws: Draws
    style: dict[str, Any]
    res: Posterior | None = None

    def density(self, x: Array, log: bool) -> Array:
        draws = self.draws
        if self.res and not log:
            return table(self.res, draws.name, x, {})["density"].to_numpy()
        if self.res and np.abs(x).max() < 100:
            return table(self.res, draws.name, 10**x, {})["density"].to_numpy() * 10**x * np.log(10)
        finite = draws.linked[np.isfinite(draws.linked)]
        smooth = (
            kernel("identity", finite / np.log(10), x) if log else kernel(draws.link, finite, x)
        )
        return smooth * len(finite) / len(draws.linked)


def density(
    res: Fitted,
    ax: Any = None,
    *,
    params: Any = None,
    alpha: float = 0.05,
    histogram: bool = False,
    bins: Any = 40,
    log: bool | None = None,
    color: Any = None,
    t: Any = None,
    p: Any = None,
    **conditions: Any,
) -> Any:
    """Plot marginal posterior densities, shaded over their equal-tailed credible intervals.

    The curves are those of ``res.density``: exact or Rao-Blackwellised where they can be.

    Parameters
    ----------
    res, ax, bins, log
        As in `trace`.
    params : str or list of str, optional
        As in `trace`; or "reliability" or "hazard" with `t`, "quantile" with `p`, or "mttf".
    alpha : float
        One minus the probability of the shaded interval.
    histogram : bool
        Whether to draw a histogram of the draws under the curve, in place of the shading.
    color : matplotlib colour, optional
    t, p : float, optional
        The age, or the fraction failed, of a predicted quantity.
    **conditions
        For a predicted quantity, as in `predictive`.

    Returns
    -------
    matplotlib axes, or an array of them if there are several panels

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> pyrel.plots.density(res, histogram=True).shape
    (3,)
    >>> pyrel.plots.density(res, params="quantile", p=0.1).get_xlabel()
    'B10 life'
    """
    fits = [Fit(res, conditions)]
    return draw_density(fits, ax, params, alpha, histogram, bins, log, color, t, p)


def draw_density(
    fits: Sequence[Fit],
    ax: Any = None,
    params: Any = None,
    alpha: float = 0.05,
    histogram: bool = False,
    bins: Any = 40,
    log: bool | None = None,
    color: Any = None,
    t: Any = None,
    p: Any = None,
) -> Any:
    tails = levels(alpha)[1:]
    moving = {name for fit in fits for name in _draws.varying(fit.res)}
    shared = [n for n in fits[0].res.names if all(n in fit.res.names for fit in fits)]
    candidates = [name for name in shared if name in moving] or ["quantile"]
    names = _draws.panel_names(candidates, params, ax)
    predicted = [name for name in names if name in _draws.QUANTITIES and name not in shared]
    unused = [name for fit in fits for name in fit.options] + ["t"] * (t is not None)
    if not predicted and (unused or p is not None):
        raise TypeError(f"The density of a parameter takes no argument {[*unused, 'p'][0]!r}.")
    chosen = select(fits, color, observed=False) if predicted else None
    styles = [{"color": color or f"C{i}", "linestyle": dashes(i)} for i in range(len(fits))]

    def curves_of(name: str) -> list[_Curve]:
        if not chosen or name not in predicted:
            pairs = zip(fits, styles, strict=True)
            return [_Curve(Draws.of(fit.res, name), style, fit.res) for fit, style in pairs]
        curves = []
        for one in chosen.series:
            point, title = _draws.quantity_point(one, name, t, p)
            with np.errstate(all="ignore"):
                logs = one.ensemble.sampled(_lives.quantity(one.res, name, point, one.given))[:, 0]
            require_finite(logs, name)
            if (infinite := np.mean(logs == np.inf)) >= 0.005:
                title += f" (infinite in {infinite:.0%} of the draws)"
            curves.append(_Curve(Draws(title, "log", logs), one.style))
        return curves

    contents = [curves_of(name) for name in names]
    for curves in contents:
        _draws.require_varying([curve.draws for curve in curves], "density")
    across = 2 if len(names) == 4 else 3
    drawn = _canvas.panels(ax, len(names), across, (3.3, 2.6))
    for number, (panel, name, curves) in enumerate(zip(drawn, names, contents, strict=True)):
        logged = _needs_log(curves, log)
        _draw_panel(panel, curves, logged, tails, bins if histogram else None)
        if chosen and name in predicted and (len(curves) > 1 or chosen.title):
            chosen.add_keys(panel, "Posterior")
        elif number == 0 and fits[0].label:
            for fit, style in zip(fits, styles, strict=True):
                _canvas.key(panel, fit.label, **style)
        ylabel = "Density" if ax is not None or number % across == 0 else ""
        _canvas.finish(panel, curves[0].draws.label(logged), ylabel, chosen.title if chosen else "")
    if params is None and ax is None:
        _draws.note_omitted(drawn, len(names), len(candidates))
    return _canvas.one_or_array(drawn)


def _needs_log(curves: list[_Curve], log: bool | None) -> bool:
    draws = [curve.draws for curve in curves]
    if any(one.link != "log" for one in draws):
        return False
    apart = log is None and max(m := [np.median(d.finite) for d in draws]) > min(m) + np.log(15)
    return bool(apart) or any(one.needs_log(log) for one in draws)


def _draw_panel(ax: Axes, curves: list[_Curve], log: bool, tails: Array, bins: Any) -> None:
    for curve in curves:
        values = curve.draws.show(curve.draws.linked, log)
        if curve.draws.constant:
            ax.axvline(values[0], label="_fixed", **curve.style)
            continue
        low, high = _draws.bulk(values)
        ends = quantiles(values[:, None], tails)[:, 0].clip(low, high)
        x = np.unique(np.r_[np.linspace(low, high, 250), ends])
        height, color = curve.density(x, log), curve.style["color"]
        if bins is None:
            inside = (x >= ends[0]) & (x <= ends[1])
            _canvas.band(ax, x[inside], 0 * x[inside], height[inside], color)
        else:
            ax.stairs(*_draws.binned(values, bins), fill=True, color=color, alpha=0.3)
        ax.plot(x, height, label="_fit", **curve.style)
    ax.set_ylim(bottom=0)
    ax.locator_params(nbins=5)
    ax.ticklabel_format(scilimits=(-3, 5))
