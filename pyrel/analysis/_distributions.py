"""Fit one formula with every family, and rank them."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import (
    DataError,
    DataWarning,
    ExtrapolationWarning,
    HeavyTailWarning,
    PyrelWarning,
    some,
    warn,
)
from pyrel._types import Seed
from pyrel.analysis._compare import SUBSAMPLING, asked_size, compare
from pyrel.data._frames import as_frame
from pyrel.engine._description import describe
from pyrel.engine._maximum import maximum
from pyrel.estimates._labels import name_of
from pyrel.estimates._lives import quantity
from pyrel.estimates._posterior import posterior_of
from pyrel.formula._frame import ModelFrame
from pyrel.models._base import fit_quietly, frame_options, from_frame
from pyrel.models.regression._distributions import DISTRIBUTIONS, own_name
from pyrel.models.regression._model import LifeRegression
from pyrel.results._results import Results
from pyrel.sampling._run import seed_from
from pyrel.sampling._statistics import levels

_SETTINGS = ("draws", "chains", "warmup", "exact")
_SCORES = ["elpd_loo", "se", "elpd_diff", "se_diff", "p_loo", "aic"]
_B10 = ["B10", "B10_lower", "B10_upper"]
_UNRELIABLE = 0.7  # the Pareto k past which PSIS fails
_FAILURES = (ValueError, ArithmeticError)

_Remark = PyrelWarning | str


def compare_distributions(
    formula: str,
    data: pd.DataFrame,
    weights: Any = None,
    subset: Any = None,
    missing: str = "drop",
    *,
    dists: Sequence[str] | None = None,
    newdata: Any = None,
    alpha: float = 0.05,
    rng: Seed = None,
    progress: bool | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    end_date: Any = None,
    subsample: bool | int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit `LifeRegression` with every ``dist``, and rank them by how well they predict.

    Parameters
    ----------
    formula, data, weights, subset, missing, time_unit, date_order, end_date
        As in ``from_formula``.
    dists : list of str, optional
        The families to try. By default, all.
    newdata : dict or DataFrame, optional
        The one condition at which to give the B10 life. By default, that of the unit whose fitted
        life is the middle one; with a random intercept, in a new lot.
    alpha : float
        One minus the probability of the B10 life's interval.
    rng : int or numpy.random.Generator, optional
        The same value gives the same table.
    progress : bool, optional
        Whether to show a bar. By default one appears on a screen after two seconds.
    subsample : bool or int, optional
        As in `compare`. False scores every row, however many there are.
    **options
        ``priors=`` and ``sigma=``, for every family; and ``draws=``, ``chains=``, ``warmup=``
        and ``exact=``.

    Returns
    -------
    DataFrame
        A row for each family, best first: the columns of `compare`; the ``aic`` of its MLE; the
        posterior median ``B10``, with ``B10_lower``, ``B10_upper`` and, if there are covariates,
        ``B10_at``; any ``warning`` texts, one a line; and any ``error``. What could not be
        computed is NaN.

    Warns
    -----
    DataWarning
        If a family could not be fitted. Of the fits' own warnings, only the best one's are issued.

    Examples
    --------
    >>> import pyrel
    >>> data = pyrel.datasets.load("heat_exchangers")
    >>> dists = ["exponential", "weibull"]
    >>> table = pyrel.compare_distributions("time ~ 1", data, dists=dists, rng=1)
    >>> table[["aic", "B10"]].round(1).reset_index()
              dist   aic  B10
    0      weibull   7.4  0.5
    1  exponential  18.8  0.1
    """
    levels(alpha)
    names, seed = _families(dists), seed_from(rng)
    if subsample is not None:
        asked_size(subsample)  # a slip is refused before the fits, and not after them
    if "dist" in options:
        raise DataError("compare_distributions tries several families. List them in dists=.")
    if newdata is not None and len(as_frame(newdata)) != 1:
        raise DataError("newdata is the one condition of the B10 life. Give a single row.")
    settings = {name: options.pop(name) for name in _SETTINGS if name in options}
    sides = frame_options(LifeRegression, options)["sides"]
    frame = ModelFrame.of(formula, data, weights, subset, time_unit, date_order, end_date, sides)
    frame, doubt = frame.complete(missing)
    if doubt:
        warn(doubt)

    table = pd.DataFrame(np.nan, pd.Index(names, name="dist"), _SCORES + _B10)
    remarks: dict[str, list[_Remark]] = {name: [] for name in names}
    fits: dict[str, Results] = {}
    errors: dict[str, Exception] = {}
    for name in names:
        try:
            model = from_frame(LifeRegression, frame, dist=name, **options)
            table.loc[name, "aic"] = _aic(model, remarks[name])
            fits[name] = fit_quietly(model, rng=seed, progress=progress, **settings)
        except _FAILURES as error:
            errors[name] = error
    if not fits and table["aic"].isna().all():  # then the fault is not a family's
        raise errors[names[0]]
    if fits:
        scores = _scores(fits, remarks, progress=progress, subsample=subsample, rng=seed)
        if SUBSAMPLING[0] in scores:
            table = table.reindex(columns=_SCORES + SUBSAMPLING + _B10)
        table.update(scores)
        table.attrs["rows"] = scores.attrs["rows"]
    table = table.sort_values(["elpd_loo", "aic"], ascending=[False, True])
    if fits:
        _add_lives(table, fits, newdata, alpha)
    texts = {name: "\n".join(map(str, own)) for name, own in remarks.items() if own}
    table["warning"] = pd.Series(texts, dtype=object)
    table["error"] = pd.Series({name: str(error) for name, error in errors.items()}, dtype=object)

    if errors:
        warn(DataWarning(f"{some(list(errors))} could not be fitted. The table has the reason."))
    for remark in remarks[table.index[0]]:
        if isinstance(remark, PyrelWarning):
            warn(type(remark)(f"For {table.index[0]}, the best: {remark}"))
    return table


def _families(dists: Sequence[str] | None) -> list[str]:
    if dists is None:  # some names differ only in how they report the same fit
        first = {(d.family, d.sigma): name for name, d in reversed(DISTRIBUTIONS.items())}
        return [name for name in DISTRIBUTIONS if name in first.values()]
    if not len(dists):
        raise DataError("dists is empty. Name at least one family, or leave it out.")
    return list(dict.fromkeys(map(own_name, [dists] if isinstance(dists, str) else dists)))


def _aic(model: LifeRegression, remarks: list[_Remark]) -> float:
    try:
        best = maximum(describe(model))
    except _FAILURES as error:
        remarks.append(f"No AIC: {error}")
        return np.nan
    return 2 * best.free - 2 * best.llf


def _scores(
    fits: dict[str, Results], remarks: dict[str, list[_Remark]], **options: Any
) -> pd.DataFrame:
    """Cross-validate. A poor family's doubts are to be expected, so they only go in its row."""
    with warnings.catch_warnings(action="ignore", category=HeavyTailWarning):
        scores = compare(fits, **options)
    for name, fit in fits.items():
        # The table has medians, which a heavy tail does no harm.
        remarks[name] += [w for w in fit.warnings if not isinstance(w, HeavyTailWarning)]
        remarks[name] += posterior_of(fit).sample.notes
        if (k := scores.attrs["pareto_k"][name]) > _UNRELIABLE:
            doubt = f"Pareto k reaches {k:.2f}, so elpd_loo is probably too high."
            remarks[name].append(HeavyTailWarning(doubt))
    return scores


def _add_lives(table: pd.DataFrame, fits: dict[str, Results], newdata: Any, alpha: float) -> None:
    best = posterior_of(fits[table.index[0]])
    if newdata is None and len(best.description.predicting.covariates.columns):
        lots = best.description.law.lots
        newdata = best.typical_conditions().iloc[[1]]
        newdata = newdata.drop(columns=[lots.factor] if lots else [], errors="ignore")
    where = name_of(next(best.cases(newdata=newdata)).labels)  # warns once of extrapolation
    with warnings.catch_warnings(action="ignore", category=ExtrapolationWarning):
        for name, fit in fits.items():
            posterior = posterior_of(fit)
            life = quantity(posterior, "quantile", np.array([0.1]), 0.0)
            with np.errstate(all="ignore"):
                ensemble = posterior.ensemble(next(posterior.cases(newdata=newdata)))
                table.loc[name, _B10] = ensemble.describe(life, alpha)[0, 2:]
    if where:
        table["B10_at"] = where
