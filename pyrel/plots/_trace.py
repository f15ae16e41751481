"""Draws in the order in which they were made."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyrel._types import Array
from pyrel.estimates._posterior import Fitted
from pyrel.plots import _canvas, _draws
from pyrel.plots._draws import Draws
from pyrel.plots._series import Fit

_MOST_POINTS = 5000


def trace(
    res: Fitted,
    ax: Any = None,
    *,
    params: Any = None,
    histogram: bool = False,
    bins: Any = 40,
    log: bool | None = None,
) -> Any:
    """Plot each parameter's draws against their number, a line for each chain.

    Parameters
    ----------
    res : Results
    ax : matplotlib axes, or an array of them, optional
        One for each parameter. By default, in a new figure.
    params : str or list of str, optional
        By default those that vary: up to 12, or as many as there are axes.
    histogram : bool
        Whether to draw a histogram of the draws beside each trace.
    bins : int or array_like
        The histogram's number of bins, or their edges.
    log : bool, optional
        Whether to show log10 of positive parameters. By default, of those with a long tail.

    Returns
    -------
    matplotlib axes, or an array of them if there are several panels

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> [ax.get_ylabel() for ax in pyrel.plots.trace(res, histogram=True)]
    ['shape', 'scale', 'rate']
    """
    posterior = Fit(res, {}).res
    candidates = _draws.varying(posterior)
    columns = [Draws.of(posterior, name) for name in _draws.panel_names(candidates, params, ax)]
    for draws in columns:
        _draws.require_varying([draws], "trace")
    across = 1 if len(columns) < 5 else 2
    drawn = _canvas.panels(ax, len(columns), across, (7.0 if across == 1 else 5.2, 1.7))
    for number, (panel, draws) in enumerate(zip(drawn, columns, strict=True)):
        logged = draws.needs_log(log)
        values = draws.show(draws.linked, logged)
        values = np.where(np.abs(values) < 1e300, values, np.nan)
        chains = values.reshape(len(posterior.sample.state), -1)
        for chain in chains:
            shown = _extremes(chain)
            panel.plot(shown, chain[shown], linewidth=0.4, alpha=0.7, label="_chain")
        panel.set_xlim(0, chains.shape[1] - 1)
        if histogram:
            _add_histogram(panel, values, bins)
        lowest = ax is not None or number >= len(drawn) - across
        _canvas.finish(panel, "Draw" if lowest else "", draws.label(logged), loc=None)
    if params is None and ax is None:
        _draws.note_omitted(drawn, len(columns), len(candidates))
    return _canvas.one_or_array(drawn)


def _extremes(chain: Array) -> Array:
    """Thin a long chain to each stretch's lowest and highest draw, so that no excursion is lost."""
    if len(chain) <= _MOST_POINTS:
        return np.arange(len(chain))
    stretches = np.array_split(np.arange(len(chain)), _MOST_POINTS // 2)
    return np.unique([part[[chain[part].argmin(), chain[part].argmax()]] for part in stretches])


def _add_histogram(ax: Axes, values: Array, bins: Any) -> None:
    side = ax.inset_axes((1.01, 0, 0.2, 1), sharey=ax)
    heights, edges = _draws.binned(values, bins)
    side.stairs(heights, edges, orientation="horizontal", fill=True, color="0.6")
    side.set_axis_off()
