"""One fit for each part of a fleet."""

import hashlib
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, DataWarning, collecting, warn
from pyrel._parallel import run_tasks
from pyrel._types import Seed
from pyrel.data._columns import level_name
from pyrel.data._frames import as_frame
from pyrel.data._rows import count
from pyrel.estimates._posterior import posterior_of
from pyrel.formula._frame import ModelFrame
from pyrel.formula._scope import lookup
from pyrel.models._base import Model, fit_quietly, frame_options, from_frame, require_terms
from pyrel.sampling._run import seed_from
from pyrel.sampling._statistics import levels

_SETTINGS = ("draws", "chains", "warmup", "method", "exact")
_FIGURES = ["estimate", "std.error", "median", "conf.low", "conf.high"]
_COLUMNS = ["term", *_FIGURES, "units", "failures", "dropped", "seed", "warning", "error"]
_GROUPS_A_TASK = 50  # at most: a task then far outlasts its scheduling
_LEAST_TASKS = 32  # if there are so many groups, for the workers to share and the bar to count


def fit_by(
    model: type[Model],
    formula: str,
    data: pd.DataFrame,
    by: str | Sequence[str],
    n_jobs: int | None = None,
    rng: Seed = None,
    *,
    weights: Any = None,
    subset: Any = None,
    missing: str = "drop",
    time_unit: str | None = None,
    date_order: str | None = None,
    end_date: Any = None,
    alpha: float = 0.05,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit one model to each group of rows, such as each part number or site.

    The work runs on joblib: inside ``with joblib.parallel_config(backend="dask")`` it goes to a
    Dask cluster. A group's seed comes from `rng` and its label, so its result is the same
    whatever the workers and the other groups, and ``fit(rng=seed)`` on its rows repeats it.

    Parameters
    ----------
    model : class
        Such as `Weibull`.
    formula, data, weights, subset, missing, time_unit, date_order, end_date
        As in ``from_formula``.
    by : str or list of str
        The columns that define the groups. A missing label is a group of its own.
    n_jobs : int, optional
        The number of workers; -1 for all cores. By default one, or joblib's configuration.
    rng : int or numpy.random.Generator, optional
    alpha : float
        One minus the probability of the intervals.
    progress : bool, optional
        Whether to show a bar. By default one appears on a screen after two seconds.
    **options
        The model's own arguments, such as ``priors=``; and ``draws=``, ``chains=``,
        ``warmup=``, ``method=`` and ``exact=``.

    Returns
    -------
    DataFrame
        A row for each group and parameter: the `by` columns, ``term``, ``estimate``,
        ``std.error``, ``median``, ``conf.low``, ``conf.high``, the group's ``units``,
        ``failures``, ``dropped`` rows and ``seed``, and its ``warning`` and ``error`` texts. A
        group that cannot be fitted has one row, with the reason in ``error``.

    Examples
    --------
    >>> import pyrel
    >>> fluid = pyrel.datasets.load("insulating_fluid")
    >>> table = pyrel.fit_by(pyrel.Weibull, "Surv(minutes) ~ 1", fluid, by="kv", rng=1)
    >>> table.query("term == 'shape'")[["kv", "estimate", "failures"]].round(1).head(2)
       kv  estimate  failures
    0  30       1.0        11
    3  32       0.5        15
    """
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise DataError(f"fit_by takes a model class, such as pyrel.Weibull, not {model!r}.")
    levels(alpha)
    data, by = as_frame(data), [by] if isinstance(by, str) else list(by)
    reading = weights, subset, time_unit, date_order, end_date
    frame = ModelFrame.of(formula, data, *reading, **frame_options(model, options))
    require_terms(model, frame)  # a formula that no group could use is the caller's error
    if not len(frame.rows) or not by:
        raise DataError("There are no groups. Give rows of data, and at least one column in by=.")
    for name in set(by) & set(_COLUMNS):
        raise DataError(f"by={name!r} is also a column of the result. Rename it.")
    labels = pd.concat([lookup(name, data) for name in by], axis=1).iloc[frame.rows]
    codes = labels.groupby(by, observed=True, dropna=False).ngroup().to_numpy()
    order = np.argsort(codes, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    keys = labels.iloc[[member[0] for member in members]]

    seed = seed_from(rng)
    settings = {name: options.pop(name) for name in _SETTINGS if name in options}
    seeds = [_seed_of(seed, key) for key in keys.itertuples(index=False)]
    # A task carries its groups as one frame, since many small ones are slow to send.
    size, tasks = min(_GROUPS_A_TASK, 1 + len(members) // _LEAST_TASKS), []
    for start in range(0, len(members), size):
        own = members[start : start + size]
        groups = frame.part(np.concatenate(own)), list(map(len, own)), seeds[start : start + size]
        tasks.append((model, *groups, missing, options, settings, alpha))
    fits = [fit for batch in run_tasks(_fit_each, tasks, n_jobs, progress) for fit in batch]

    table = pd.DataFrame([row for fit in fits for row in fit], columns=_COLUMNS)
    table = table.astype(dict.fromkeys(["units", "failures", "dropped"], "Int64"))
    failed, doubted = (
        sum(fit[0].get(kind) is not None for fit in fits) for kind in ("error", "warning")
    )
    if failed or doubted:
        warn(
            DataWarning(
                f"Of {len(fits)} groups, {failed} could not be fitted and {doubted} have warnings. "
                "See the columns 'error' and 'warning'."
            )
        )
    keys = keys.iloc[np.repeat(range(len(fits)), [len(fit) for fit in fits])]
    return pd.concat([keys.reset_index(drop=True), table], axis=1)


def _seed_of(seed: int, key: tuple[Any, ...]) -> int:
    text = repr([seed, *map(level_name, key)])
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])


def _fit_each(
    model: type[Model],
    batch: ModelFrame,
    sizes: list[int],
    seeds: list[int],
    missing: str,
    options: dict[str, Any],
    settings: dict[str, Any],
    alpha: float,
) -> list[list[dict[str, Any]]]:
    """Fit the groups that lie one after another in `batch`, and return each one's rows."""
    fits = []
    for end, size, seed in zip(accumulate(sizes), sizes, seeds, strict=True):
        shared: dict[str, Any] = {"seed": seed}
        try:
            frame, doubt = batch.take(np.arange(end - size, end)).complete(missing)
            with collecting() as reading:
                own = from_frame(model, frame, **options)
            units, failures = int(own.y.weight.sum()), count(own.y, own.y.failed)
            shared |= {"units": units, "failures": failures, "dropped": frame.source.dropped}
            results = fit_quietly(own, rng=seed, progress=False, **settings)
            posterior = posterior_of(results)
            figures = posterior.figures(alpha)
        except (ValueError, ArithmeticError) as error:
            fits.append([shared | {"error": str(error)}])
            continue
        remarks = filter(None, [doubt, *reading, *results.warnings, *posterior.sample.notes])
        shared["warning"] = " ".join(map(str, remarks)) or None
        fits.append([
            {"term": term, **dict(zip(_FIGURES, row, strict=True)), **shared}
            for term, row in zip(posterior.names, figures.tolist(), strict=True)
        ])  # fmt: skip
    return fits
