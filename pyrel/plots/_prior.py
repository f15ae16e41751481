"""Each prior against its posterior."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.estimates._density import kernel
from pyrel.estimates._posterior import Fitted, Posterior
from pyrel.families._links import link, log_jacobian, unlink
from pyrel.plots import _canvas, _draws
from pyrel.plots._series import Fit
from pyrel.priors._base import Joint
from pyrel.priors._parameter import Parameter

_REACH = 4  # posterior widths to each side, past which a vague prior is not followed
_LOG_SPAN = np.log(30)  # a positive parameter that spans more gets a log axis
_IMPROPER_HEIGHT = 0.2  # of the posterior's peak, since an improper prior has none of its own


def prior(
    res: Fitted, ax: Any = None, *, params: Any = None, log: bool | None = None, color: Any = None
) -> Any:
    """Plot each prior against its posterior, to show what the data have added.

    A prior on a B-life is drawn against the posterior of that B-life. An improper prior has a
    shape but no height. Priors are drawn before any order among the parameters is imposed.

    Parameters
    ----------
    res, ax
        As in `trace`.
    params : str or list of str, optional
        Names in ``res.model.priors``. By default all that are not fixed or joint, up to twelve.
    log : bool, optional
        Whether positive parameters get a log axis, and densities per unit of their logarithm. By
        default, those that span a wide range do.
    color : matplotlib colour, optional
        That of the posterior.

    Returns
    -------
    matplotlib axes, or an array of them if there are several panels

    Examples
    --------
    >>> import pyrel
    >>> lives = pyrel.datasets.load("heat_exchangers")["time"]
    >>> known = {"B10": pyrel.priors.LogNormal.between(0.2, 1)}
    >>> [ax.get_xlabel() for ax in pyrel.Weibull(lives, known).fit(rng=1).plot("prior")]
    ['shape', 'B10']
    """
    posterior = Fit(res, {}).res
    columns = with_own_priors(posterior)
    if not columns:
        raise DataError("No parameter of this fit has a prior of its own to draw.")
    names = _draws.panel_names(list(columns), params, ax)
    for name in names:
        _canvas.choose("prior to draw on", name, columns)
    description = posterior.description
    with np.errstate(all="ignore"):
        values = description.values(posterior.state)
    across = 2 if len(names) == 4 else 3
    drawn = _canvas.panels(ax, len(names), across, (3.3, 2.6))
    for panel, name in zip(drawn, names, strict=True):
        column = columns[name]
        _draw_panel(panel, description.parameters[column], values[:, column], log, color or "C0")
    if params is None and ax is None:
        _draws.note_omitted(drawn, len(names), len(columns))
    return _canvas.one_or_array(drawn)


def with_own_priors(posterior: Posterior) -> dict[str, int]:
    """Return the place of each parameter whose prior is a density of that parameter alone."""
    return {
        parameter.name: column
        for column, parameter in enumerate(posterior.description.parameters)
        if not parameter.fixed and not isinstance(parameter.prior, Joint)
    }


def _range(parameter: Parameter, linked: Array) -> tuple[float, float]:
    """Return the ends of the axis on the link's scale: the posterior, and the prior near it."""
    low, high = _draws.bulk(linked)
    if parameter.proper:
        reach = _REACH * (high - low)
        with np.errstate(all="ignore"):
            least, most = parameter.quantile([0.005, 0.995])
        low, high = np.clip(least, low - reach, low), np.clip(most, high, high + reach)
    if parameter.link == "identity":
        return low, high
    largest = np.log(_canvas.LARGEST)
    return min(max(low, -largest), largest - 1), max(min(high, largest), 1 - largest)


def _draw_panel(
    ax: Axes, parameter: Parameter, linked: Array, log: bool | None, color: Any
) -> None:
    kind, (low, high) = parameter.link, _range(parameter, linked)
    log = kind == "log" and (high - low > _LOG_SPAN if log is None else log)
    # Evenly along the axis, and again where the posterior is, however narrow it may be.
    (left, right), (first, last) = unlink(kind, np.array([low, high])), _draws.bulk(linked)
    along = np.linspace(low, high, 200) if log else link(kind, np.linspace(left, right, 200))
    v = np.unique(np.r_[along, np.linspace(first, last, 200)].clip(low, high))
    v = v[np.isfinite(v)].clip(*parameter.bounds)
    stretch = np.zeros(len(v)) if log else log_jacobian(kind, v)
    after = kernel("identity", linked[np.isfinite(linked)], v) * np.exp(-stretch)
    before = parameter.log_density(v) - stretch
    if parameter.proper:
        before = np.exp(before - parameter.log_mass())
    else:
        before = np.exp(before - before[np.argmax(after)]) * after.max() * _IMPROPER_HEIGHT

    x = unlink(kind, v)
    ax.plot(x, before, color=_canvas.NEUTRAL, linestyle="--", label="_prior")
    ax.plot(x, after, color=color, label="_fit")
    _canvas.band(ax, x, 0 * x, after, color)
    name = "Prior" if parameter.proper else "Prior (improper)"
    _canvas.key(ax, name, color=_canvas.NEUTRAL, linestyle="--")
    _canvas.key(ax, "Posterior", color=color)
    # A prior may have a pole at the end of the axis.
    ax.set_ylim(0, 1.3 * np.clip(before.max(), after.max(), 2 * after.max()))
    ax.locator_params(nbins=5)
    if log:
        _canvas.log_scale(ax, "x")
        ax.tick_params(axis="x", labelrotation=30)  # in a small panel, long numbers would touch
    _canvas.finish(ax, parameter.name, "Density of the log" if log else "Density")
