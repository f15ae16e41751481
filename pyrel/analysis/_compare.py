"""Choose between models: cross-validation, Bayes factors and Kim and Lee's relative error."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pyrel import _progress
from pyrel._errors import DataError, HeavyTailWarning, some, warn
from pyrel._types import Array
from pyrel.engine._description import Description, describe
from pyrel.estimates._posterior import posterior_of
from pyrel.families._likelihood import pointwise
from pyrel.families._links import link
from pyrel.models.rayleigh_erlang._mixture import RayleighErlangMixture
from pyrel.results._results import Results

_BLOCK = 250_000  # draws times rows, held at once

_NEGLIGIBLE = 1e-3  # in a log likelihood; a unit censored very young may vary by less
_SWAYING = 0.5  # past this Pareto k, importance weights have no variance


def compare(
    fits: Mapping[str, Results], progress: bool | None = None, *, modes: bool = True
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

    Returns
    -------
    DataFrame
        Best first, as R's ``loo_compare`` gives them: ``elpd_loo`` and its ``se``, ``elpd_diff``
        from the best and its ``se_diff``, and the effective number of parameters ``p_loo``.
        ``attrs["pareto_k"]`` has each model's largest Pareto k.

    Warns
    -----
    HeavyTailWarning
        If a unit is so influential that its Pareto k is too high for the approximation.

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
    y = next(iter(fits.values())).model.y
    weight, units = y.weight, y.weight.sum()

    def total(values: Array) -> tuple[float, float]:
        mean = (weight * values).sum() / units
        return units * mean, math.sqrt(
            units * (weight * (values - mean) ** 2).sum() / max(units - 1, 1)
        )

    scores, worst = {}, {}
    with _progress.reporting(progress):
        _progress.stage(len(fits) * len(y), "rows")
        for name, fit in fits.items():
            scores[name] = _leave_one_out(name, fit, modes)
    for name, (_, _, k) in scores.items():
        worst[name] = float(k.max())
        # As in R's loo: fewer draws bear a lighter tail.
        limit = min(0.7, 1 - 1 / math.log10(len(posterior_of(fits[name]).state)))
        if worst[name] > limit:
            warn(
                HeavyTailWarning(
                    f"In {name!r}, Pareto k exceeds {limit:.2g} (up to {worst[name]:.2f}) for the "
                    f"rows at positions {some([str(row) for row in np.flatnonzero(k > limit)])}. "
                    "They sway the fit too much for PSIS, so its elpd_loo is unreliable and "
                    "probably too high. Check those rows, or refit without each."
                )
            )
    ranked = sorted(fits, key=lambda name: -total(scores[name][0])[0])
    table = [
        [*total(loo), *total(loo - scores[ranked[0]][0]), total(fitted - loo)[0]]
        for loo, fitted, _ in (scores[name] for name in ranked)
    ]
    frame = pd.DataFrame(table, ranked, ["elpd_loo", "se", "elpd_diff", "se_diff", "p_loo"])
    frame.attrs["pareto_k"] = worst
    return frame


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


def _leave_one_out(name: str, fit: Results, modes: bool) -> Array:
    """Return each row's left-out and fitted log predictive density, and its Pareto k."""
    model, state = describe(fit.model), posterior_of(fit).state
    if not model.predicting.every_row:
        raise DataError(f"{name!r} predicts one batch, not every row, so it cannot be compared.")
    if len(state) < 100:
        raise DataError(f"{name!r} has too few draws for PSIS. Refit with at least 100.")
    y = model.y
    keys = np.column_stack([model.x, y.lower, y.upper, y.entry, y.weight > 0])
    _, distinct, position = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    _progress.advance(len(y) - len(distinct))
    scores = []
    for rows in np.array_split(
        distinct, min(len(distinct), 1 + len(distinct) * len(state) // _BLOCK)
    ):
        likelihood = np.ascontiguousarray(
            pointwise(model.law.lifetime, state, y[rows], model.x[rows]).T
        )
        scored = likelihood
        if model.causes and not modes:  # the whole row is left out, but only its age is predicted
            scored = pointwise(model.law.lifetime, state, y[rows], model.causes.unknown[rows]).T
        left_out, k = _smoothed(likelihood, scored)
        if lots := model.law.lots:
            # A unit that sways its lot's effect is scored with that effect integrated out.
            for i in np.flatnonzero((k > _SWAYING) & (y.weight[rows] > 0)):
                left_out[[i]], k[[i]] = _smoothed(lots.left_out(state, rows[i])[None])
        fitted = special.logsumexp(scored, axis=1) - math.log(len(state))
        scores.append([left_out, fitted, k])
        _progress.advance(len(rows))
    return np.hstack(scores)[:, position.ravel()]


def _smoothed(likelihood: Array, scored: Array | None = None) -> tuple[Array, Array]:
    """From log likelihoods, rows by draws, return each row's left-out density and Pareto k.

    The density is of what is `scored`, if that is only part of what was seen.
    """
    from arviz_stats.base import array_stats

    rows, draws = likelihood.shape
    log_weights, k = np.full((rows, draws), -math.log(draws)), np.zeros(rows)
    # A row whose weights are all but equal has no tail to smooth, and needs none.
    varying = np.median(likelihood, axis=1) - likelihood.min(axis=1) > _NEGLIGIBLE
    if varying.any():
        log_weights[varying], k[varying] = array_stats.psislw(likelihood[varying])
    scored = likelihood if scored is None else scored
    return special.logsumexp(scored + log_weights, axis=1), k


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
