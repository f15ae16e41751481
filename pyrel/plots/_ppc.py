"""The posterior predictive check."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pyrel._errors import DataError
from pyrel._types import Array, Seed
from pyrel.data._nonparametric import estimate
from pyrel.estimates._posterior import Fitted, Posterior
from pyrel.plots import _canvas, _replicates
from pyrel.plots._curves import draw_steps, time_axes, zoom
from pyrel.plots._series import Fit, Selection, select
from pyrel.sampling._run import require_count
from pyrel.sampling._statistics import levels

_SHOWN = 20


def ppc(
    res: Fitted,
    ax: Axes | None = None,
    *,
    replicates: int = 200,
    alpha: float = 0.05,
    pooled: bool | None = None,
    log: bool | None = None,
    color: Any = None,
    rng: Seed = None,
    **conditions: Any,
) -> Axes:
    """Compare the data's Kaplan-Meier or Turnbull estimate with those of simulated data sets.

    Each data set comes from one posterior draw, and has the real one's covariates, ages at entry
    and pattern of censoring. A model that fits keeps the data's curve mostly inside the band.
    Of more than 10,000 units, a random 10,000 are checked.

    Parameters
    ----------
    res, ax, log, color, **conditions
        As in `reliability`. The conditions must be ones under which data were observed.
    replicates : int
        How many data sets to simulate.
    alpha : float
        One minus the share of them that the band holds at each age.
    pooled : bool, optional
        Whether to check all the groups as one sample. By default, if they are too many to draw.
    rng : int or numpy.random.Generator, optional
        By default the fit's seed, so that the same fit gives the same plot.

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> ax = pyrel.plots.ppc(res, replicates=100)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Replicates', '95% of replicates', 'Data (Kaplan-Meier)']
    """
    tails, count = levels(alpha)[1:], require_count("replicates", replicates, 2)
    fit = Fit(res, conditions)
    chosen, posterior, y = select([fit], color), fit.res, fit.res.description.y
    samples, notes = _samples(posterior, chosen, pooled, conditions)
    generator = np.random.default_rng([posterior.run.seed, 0, 2] if rng is None else rng)
    given = chosen.series[0].given
    samples = [
        (name, shade, _replicates.units(y, rows, generator)) for name, shade, rows in samples
    ]
    if any(len(rows) == _replicates.MOST_UNITS for _, _, rows in samples):
        notes.append(f"{_replicates.MOST_UNITS:,} units at random")
    observed = [estimate(_replicates.singly(y, rows)).given(given) for _, _, rows in samples]
    ends = np.array([found.end for found in observed])
    if ends.max() <= given:
        raise DataError(f"No unit was seen beyond given={given:g}. Choose an earlier age.")
    failures = np.concatenate([found.right for found in observed])
    if log is None:
        log = bool(ends.max() > 15 * (np.median(failures) if len(failures) else ends.min()))
    start = max(np.r_[failures, ends[ends > 0]].min() / 2, given) if log else given
    grid = (np.geomspace if log else np.linspace)(start, ends.max(), 400)

    ax = time_axes(ax, np.array([start, ends.max() * 1.03]), log)
    alone, lowest = len(samples) == 1, 1.0
    for (name, shade, rows), found in zip(samples, observed, strict=True):
        ages = np.r_[grid[(grid >= found.start) & (grid < found.end)], found.end]
        simulated = _replicates.replicates(posterior, rows, count, generator)
        curves = np.array([estimate(one, 1e-4).given(given).at(ages) for one in simulated])
        lower, upper = np.quantile(curves, tails, axis=0)
        lowest = min(lowest, lower.min(), found.survival.min())
        _canvas.band(ax, ages, lower, upper, shade, 0.2 if alone else 0.13)
        if alone:
            ax.plot(ages, curves[:_SHOWN].T, color=shade, linewidth=0.5, alpha=0.4)
        survivors = y.lower[rows][~y.failed[rows]]
        draw_steps(ax, found, survivors, _canvas.ink() if alone else shade, 1.6)
        if name:
            _canvas.key(ax, name, color=_canvas.ink() if alone else shade, linewidth=1.6)
    shade = samples[0][1] if alone else _canvas.NEUTRAL
    if alone:
        _canvas.key(ax, "Replicates", color=shade, linewidth=0.5)
    _canvas.band_key(ax, f"{_canvas.percent(1 - alpha)} of replicates", shade)
    for found in observed:
        _canvas.key(ax, f"Data ({found.name})", color=_canvas.ink(), linewidth=1.6)
    zoom(ax, lowest)
    return _canvas.finish(
        ax, _canvas.time_label(chosen.unit), "Fraction surviving", "\n".join(notes)
    )


def _samples(
    res: Posterior, chosen: Selection, pooled: bool | None, conditions: dict[str, Any]
) -> tuple[list[tuple[str, Any, Array]], list[str]]:
    """Return the name, colour and rows of each sample to check, and lines for the legend."""
    first = chosen.series[0]
    if first.case.y is not None:
        raise DataError("The check simulates whole units, with all their modes. Leave none out.")
    whole = chosen.partial and not conditions.keys() - {"given"}
    if whole and (pooled is not False or first.typical):
        if pooled is False:
            raise DataError("Most units have covariates of their own, so leave pooled= out.")
        survived = [f"Given survival to {first.given:g}"] if first.given else []
        return [("", first.color, np.arange(len(res.description.y)))], [
            "All units pooled",
            *survived,
        ]
    samples = [(one.name, one.color, one.rows) for one in chosen.series if len(one.rows)]
    if not samples:
        raise DataError(
            "No data were observed under these conditions, so there is nothing to check. "
            "Leave the conditions out."
        )
    notes = chosen.note.splitlines()
    if pooled and len(samples) > 1:
        rows = np.unique(np.concatenate([rows for _, _, rows in samples]))
        return [("", first.color, rows)], ["Groups pooled", *notes]
    return samples, chosen.title.splitlines()
