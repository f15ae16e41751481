"""Choose between models: cross-validation, Bayes factors and Kim and Lee's relative error."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyrel import _progress
from pyrel._errors import ConvergenceWarning, DataError, HeavyTailWarning, some, warn
from pyrel._types import Array, Seed
from pyrel.analysis import _subsample
from pyrel.analysis._leave_one_out import Scorer
from pyrel.engine._description import Description, describe
from pyrel.families._links import link
from pyrel.models.rayleigh_erlang._mixture import RayleighErlangMixture
from pyrel.results._results import Results
from pyrel.sampling._run import require_count, seed_from

SUBSAMPLING = ["subsampling_se", "subsampling_se_diff"]

_COLUMNS = ["elpd_loo", "se", "elpd_diff", "se_diff", "p_loo", *SUBSAMPLING]
_MOST_ROWS = 20_000  # distinct ones, that are all scored unasked
_SUBSAMPLE = 4000
# A subsampling error matters if it is over both this much and this share of the se_diff.
_TOLERABLE_ERROR, _TOLERABLE_SHARE = 1.0, 0.5


def compare(
    fits: Mapping[str, Results],
    progress: bool | None = None,
    *,
    modes: bool = True,
    subsample: bool | int | None = None,
    rng: Seed = 0,
) -> pd.DataFrame:
    """Rank models by how well they predict a unit left out of the fit (PSIS-LOO).

    A censored unit is scored by the probability of what was seen of it, a truncated one given its
    entry, and a row with a count as that many units, left out one at a time. With a random
    intercept, the rest of the unit's lot stays in the fit.

    Parameters
    ----------
    fits : dict
        Results by name, all fitted to the same rows.
    progress : bool, optional
        Whether to show a bar. By default one appears on a screen after two seconds.
    modes : bool
        Whether a fit that was told each failure's mode is also scored on predicting it. If so, it
        can be compared only with fits of the same modes. If not, all are scored on the ages alone.
    subsample : bool or int, optional
        Whether to score only some rows in full and estimate the others, or how many (True means
        4,000). False scores all. By default a subsample is taken past 20,000 distinct rows. It is
        the same for all the fits, and it includes the influential rows.
    rng : int or numpy.random.Generator
        Chooses the subsample. By default the same fits give the same table.

    Returns
    -------
    DataFrame
        Best first, as R's ``loo_compare`` gives them: ``elpd_loo`` and its ``se``, ``elpd_diff``
        from the best and its ``se_diff``, and the effective number of parameters ``p_loo``.
        ``attrs["pareto_k"]`` has each model's largest Pareto k among the ``attrs["rows"]`` rows
        scored in full. A subsample adds the columns ``subsampling_se`` and
        ``subsampling_se_diff``: its standard errors in ``elpd_loo`` and in ``elpd_diff``.

    Warns
    -----
    HeavyTailWarning
        If a unit is so influential that its Pareto k is too high for the approximation.
    ConvergenceWarning
        If the subsample is too small to give a difference between two fits.

    Examples
    --------
    >>> import pyrel
    >>> fluid = pyrel.datasets.load("insulating_fluid")
    >>> fits = {
    ...     terms: pyrel.LifeRegression.from_formula(f"minutes ~ {terms}", fluid).fit(rng=1)
    ...     for terms in ["1", "log(kv)"]
    ... }
    >>> pyrel.compare(fits)["elpd_diff"].round(-1)
    log(kv)     0.0
    1         -20.0
    Name: elpd_diff, dtype: float64
    """
    if not isinstance(fits, Mapping) or not fits:
        raise DataError("compare takes a dict of results by name, such as {'weibull': res, ...}.")
    _require_same_data(fits, modes)
    scorers = [Scorer(name, fit, modes) for name, fit in fits.items()]
    size, seed = _subsample_size(subsample, scorers), seed_from(rng)
    with _progress.reporting(progress):
        selection, scored = (
            _subsample.subsample(scorers, size, np.random.default_rng(seed))
            if size
            else _subsample.every_row(scorers)
        )
    scores, rows = dict(zip(fits, scored, strict=True)), selection.rows
    for (name, own), scorer in zip(scores.items(), scorers, strict=True):
        _check_pareto(name, own.k, rows, len(scorer.state))

    totals = {name: own.elpd.total(selection) for name, own in scores.items()}
    ranked, table = sorted(fits, key=lambda name: -totals[name][0]), []
    for name in ranked:
        elpd, penalty, _ = scores[name]
        gap = elpd.minus(scores[ranked[0]].elpd)
        (total, error), (difference, its_error) = totals[name], gap.total(selection)
        se, se_diff = elpd.standard_error(selection), gap.standard_error(selection)
        table.append(
            [total, se, difference, se_diff, penalty.total(selection)[0], error, its_error]
        )
    frame = pd.DataFrame(table, ranked, _COLUMNS)
    if size:
        _check_subsample(frame, len(rows))
    else:
        frame = frame.drop(columns=SUBSAMPLING)
    frame.attrs["pareto_k"] = {name: float(own.k.max()) for name, own in scores.items()}
    frame.attrs["rows"] = len(rows)
    return frame


def asked_size(subsample: bool | int) -> int:
    """Return the number of rows that ``subsample=`` asks for, with 0 for all."""
    if isinstance(subsample, bool | np.bool_):
        return _SUBSAMPLE if subsample else 0
    return require_count("subsample", subsample, _subsample.LEAST_ROWS)


def _subsample_size(subsample: bool | int | None, scorers: list[Scorer]) -> int:
    used = np.flatnonzero(scorers[0].model.y.weight)
    if subsample is None:
        # The first rows alone mostly settle it.
        subsample = len(used) > _MOST_ROWS and any(
            scorer.kinds(rows).max() >= _MOST_ROWS
            for rows in (used[: 2 * _MOST_ROWS], used)
            for scorer in scorers
        )
    size = asked_size(subsample)
    return size if size < len(used) else 0


def _check_pareto(name: str, k: Array, rows: Array, draws: int) -> None:
    limit = min(0.7, 1 - 1 / math.log10(draws))  # as in R's loo: fewer draws bear a lighter tail
    if k.max() > limit:
        warn(
            HeavyTailWarning(
                f"In {name!r}, Pareto k exceeds {limit:.2g} (up to {k.max():.2f}) for the "
                f"rows at positions {some([str(row) for row in np.sort(rows[k > limit])])}. "
                "They sway the fit too much for PSIS, so its elpd_loo is unreliable and "
                "probably too high. Check those rows, or refit without each."
            )
        )


def _check_subsample(table: pd.DataFrame, rows: int) -> None:
    tolerable = np.maximum(_TOLERABLE_ERROR, _TOLERABLE_SHARE * table["se_diff"])
    if blurred := list(table.index[table["subsampling_se_diff"] > tolerable]):
        warn(
            ConvergenceWarning(
                f"A subsample of {rows:,} rows leaves the elpd_diff of "
                f"{some(list(map(repr, blurred)))} less certain than its se_diff suggests: see "
                "subsampling_se_diff. Give more rows with subsample=, or all with subsample=False."
            )
        )


def _require_same_data(fits: Mapping[str, Results], modes: bool = True) -> None:
    for name, fit in fits.items():
        if not isinstance(fit, Results):
            raise DataError(f"{name!r} is not a posterior. Pass what the model's fit() returns.")
    (first, reference), *others = fits.items()
    for name, fit in others:
        require_same_rows(first, describe(reference.model), name, describe(fit.model), modes)


def require_same_rows(
    first: str, one: Description, second: str, another: Description, modes: bool = True
) -> None:
    y, other = one.y, another.y
    if y != other:
        raise DataError(
            f"{first!r} ({y.weight.sum():.0f} units) and {second!r} ({other.weight.sum():.0f} "
            "units) were fitted to different data, so they cannot be compared. Fit both to the "
            "same rows, in the same order and time unit; a missing covariate may have dropped some."
        )
    if modes and not np.array_equal(_outcomes(one), _outcomes(another)):
        raise DataError(
            f"{first!r} and {second!r} were fitted to different data: the mode of each failure is "
            "part of the data, and they were not told the same modes. To judge their posteriors "
            "on the ages alone, use pyrel.compare(fits, modes=False)."
        )


def _outcomes(model: Description) -> Array:
    """Number the kinds of outcome that a fit tells apart, in order of appearance."""
    return pd.factorize(model.causes.labels.codes if model.causes else model.y.failed)[0]


def bayes_factor(first: Results, second: Results) -> pd.Series:
    """Return the evidence for one model against another: the ratio of marginal likelihoods.

    It depends on the priors however many data there are, so they must be proper and meant.

    Parameters
    ----------
    first, second : Results
        Fits of the same data. A factor above 1 favours the first.

    Returns
    -------
    Series
        ``bayes_factor``, its natural logarithm ``log_bayes_factor``, and the log's ``mcse``.

    Raises
    ------
    DataError
        If a prior is improper or scaled by the data, as the defaults are.

    Examples
    --------
    >>> import pyrel
    >>> from pyrel.priors import Fixed, Gamma, LogNormal
    >>> lives = pyrel.datasets.load("heat_exchangers")["time"]
    >>> wear = pyrel.Weibull(lives, {"shape": Gamma(4, 2), "scale": LogNormal(0, 1)}).fit(rng=1)
    >>> none = pyrel.Weibull(lives, {"shape": Fixed(1), "scale": LogNormal(0, 1)}).fit(rng=1)
    >>> round(pyrel.bayes_factor(wear, none)["log_bayes_factor"])
    4
    """
    _require_same_data({"first": first, "second": second})
    a, b = first.log_marginal_likelihood(), second.log_marginal_likelihood()
    log_factor = a["estimate"] - b["estimate"]
    with np.errstate(over="ignore"):
        figures = [np.exp(log_factor), log_factor, math.hypot(a["mcse"], b["mcse"])]
    return pd.Series(figures, ["bayes_factor", "log_bayes_factor", "mcse"])


def relative_error(
    fit: Any,
    truth: Callable[[Array], Any] | Mapping[str, float],
    params: Mapping[str, float] | None = None,
) -> float:
    """Return Kim and Lee's criterion: the sum over the failures of ``|f_true - f_fit| / f_true``.

    It needs the true density, so it serves only for simulated data. Otherwise use `compare`.

    Parameters
    ----------
    fit : Results, MLEResults or model
        Its ``params`` give the fitted density. With a model, pass `params`.
    truth : callable or dict
        The true density, or the parameters of a `RayleighErlangMixture`.
    params : dict, optional
        Values to use in place of the fit's.

    Returns
    -------
    float

    Examples
    --------
    >>> import pyrel
    >>> model = pyrel.Rayleigh(pyrel.datasets.load("mixture_simulated")["time"])
    >>> truth = {"weight": 0.5, "rayleigh_rate": 0.005, "erlang_rate": 0.05}
    >>> round(pyrel.relative_error(model, truth, {"rate": 0.00391}), 2)
    16.66
    """
    model = describe(getattr(fit, "model", fit))
    rows = model.y.exact
    if not rows.any() or not model.predicting.every_row:
        raise DataError("The relative error needs observed failures, all under one fitted model.")

    def log_density(of: Description, values: Mapping[str, float]) -> Array:
        state = np.array(
            [[link(kind, values.get(name, np.nan)) for name, kind in of.links.items()]]
        )
        with np.errstate(all="ignore"):
            result = of.law.lifetime(state, of.x[rows]).logpdf(of.y.lower[rows])[0]
        if np.isnan(result).any():
            raise DataError(f"Give a possible value for each of {', '.join(of.links)}.")
        return result

    fitted = log_density(model, dict(getattr(fit, "params", {}) if params is None else params))
    if callable(truth):
        density = np.asarray(truth(model.y.lower[rows]), dtype=float)
        if not (density > 0).all():
            raise DataError("truth must give a positive density at every failure time.")
        true = np.log(density)
    else:
        true = log_density(describe(RayleighErlangMixture(model.y)), truth)
    return float((model.y.weight[rows] * np.abs(np.expm1(fitted - true))).sum())
