"""Empirical Bayes prediction from accelerated tests (Cho).

Model
    Batch i is a Type II censored exponential sample of rate acceleration * rate_i, with r_i
    failures and time on test S_i. The rate_i are Gamma(prior_shape, prior_rate), of known mean.
Estimates, from the past batches, with x_i = (r_i - 1) / S_i
    acceleration = mean(x) / prior_mean
    prior_shape = mean(x)^2 / mean((x - mean(x))^2), prior_rate = prior_shape / prior_mean
Posterior of the current batch's rate
    Gamma(s, A), with s = r + prior_shape and A = prior_rate + acceleration S.
A future life
    is exponential with a gamma rate, and so Lomax; `hazard_posterior` gives that gamma.

Standard errors come from the delta method over the past batches. As is usual in empirical Bayes,
predictions treat the three estimates as known.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from pyrel._errors import AssumptionWarning, DataError, some
from pyrel._types import Array
from pyrel.data._columns import Column
from pyrel.data._groups import Groups
from pyrel.engine._description import (
    Case,
    Description,
    Flag,
    Maximum,
    Predicting,
    Routes,
    Wording,
)
from pyrel.engine._marginal import Estimate, GammaDistribution, Marginal
from pyrel.engine._maximum import highest, propagate
from pyrel.families._guess import Guess
from pyrel.families._law import (
    EXPONENTIAL,
    Law,
)
from pyrel.families._location_scale import exponential
from pyrel.formula._frame import ModelFrame
from pyrel.models._base import Model
from pyrel.models._priors import Priors
from pyrel.sampling._run import Run, Sample, log_gamma_draws

_ESTIMATES = ["acceleration", "prior_shape", "prior_rate"]
_FEW_BATCHES = 4
_LAW = Law(  # of the current batch on test
    dict.fromkeys([*_ESTIMATES, "rate"], "log"),
    lambda state, x: exponential(state[:, :1] + state[:, 3:]),
    EXPONENTIAL.guess,
)
_NOTE = (
    "rate is the current batch's posterior, and the lives are at use stress. The other rows are "
    "moment estimates from the past batches, with delta-method standard errors and t intervals on "
    "the log scale; predictions treat them as known."
)


class Moments(NamedTuple):
    """The estimates, and the current rate's posterior Gamma(`shape`, `rate`)."""

    acceleration: Any
    prior_shape: Any
    prior_rate: Any
    shape: Any
    rate: Any


def estimate(failures: Array, time: Array, prior_mean: float) -> Moments:
    """Estimate from batches along the last axis, of which the last is the current one."""
    x = (failures[..., :-1] - 1) / time[..., :-1]
    acceleration = x.mean(axis=-1) / prior_mean
    prior_shape = 1 / (x / x.mean(axis=-1, keepdims=True)).var(axis=-1)
    prior_rate = prior_shape / prior_mean
    shape, rate = failures[..., -1] + prior_shape, prior_rate + acceleration * time[..., -1]
    return Moments(acceleration, prior_shape, prior_rate, shape, rate)


def hazard_posterior(fit: Moments, stress: str, extrapolation: str) -> tuple[Any, Any]:
    """Return the shape and rate of the gamma that is a future unit's hazard."""
    if stress not in ("use", "test"):
        raise DataError(f"stress={stress!r} is not known. Use 'use' or 'test'.")
    if extrapolation not in ("exact", "paper"):
        raise DataError(f"extrapolation={extrapolation!r} is not known. Use 'exact' or 'paper'.")
    if stress == "test":
        return fit.shape, fit.rate / fit.acceleration
    if extrapolation == "exact":
        return fit.shape, fit.rate
    # The paper raises the predictive survival at test stress to the power 1 / acceleration.
    return fit.shape / fit.acceleration, fit.rate / fit.acceleration


_FLAGS = {
    "prior_mean": Flag("the mean failure rate at use stress", "RATE", float),
    "current": Flag("the batch to predict (default: the last)", "BATCH"),
}


class AcceleratedExponential(Model, command="accelerated", flags=_FLAGS):
    """Predict life at use stress from batches tested at one higher stress, in closed form.

    Predictions are for a unit of the current batch. They take ``stress="use"`` (the default) or
    ``"test"``, and ``extrapolation="exact"`` (the default) or ``"paper"``, whose far wider
    intervals follow the source paper.

    Parameters
    ----------
    y : Surv or array_like
        Lives at test stress, each batch stopped at a failure (Type II censoring).
    groups : array_like
        The batch of each row. With `from_formula` it is the column after the tilde.
    prior_mean : float
        The known mean failure rate at use stress, in the time unit of the data. The data cannot
        check it, and every result at use stress rests on it.
    current : label, optional
        The batch to predict for; the others are the past. By default the last: the last level of
        a Categorical, the largest number, or else the last label to appear in the data.
    priors : None, "weak" or "paper", optional
        The prior is estimated from the past batches, so there is none to choose.

    Attributes
    ----------
    prior_mean : float
    current : label

    Examples
    --------
    >>> import pyrel
    >>> batches = pyrel.datasets.load("accelerated_batches")
    >>> res = pyrel.AcceleratedExponential.from_formula(
    ...     "Surv(time, status) ~ batch", batches, prior_mean=1
    ... ).fit()
    >>> res.prediction_interval(stress="use").round(4)
       lower   upper
    0  0.022  3.4821
    """

    def __init__(
        self, y: Any, groups: Any, prior_mean: float, current: Any = None, priors: Priors = None
    ) -> None:
        super().__init__(y)
        if priors and priors not in ("paper", "weak"):
            raise DataError("This model estimates its prior from the past batches: set prior_mean.")
        if not (pd.api.types.is_number(prior_mean) and 0 < prior_mean < math.inf):
            raise DataError(
                f"prior_mean={prior_mean!r} is not a positive number. Give the mean failure rate "
                "at use stress: one over the mean life, in the time unit of the data."
            )
        self._groups = batches = Groups.of(groups, len(self.y), self.y.index)
        Column(self.y.upper, "time").refuse(
            self.y.bracketed | (self.y.entry > 0),
            "is left- or interval-censored or truncated",
            "The estimators need Type II censoring; LifeRegression takes any kind.",
        )
        if current is not None:
            self._current = batches.find([current], "current")[0]
        elif isinstance(batches.levels[0], str) and str(getattr(groups, "dtype", "")) != "category":
            self._current = int(pd.unique(batches.codes)[-1])  # sorted, "10" would precede "9"
        else:
            self._current = len(batches.levels) - 1
        self.prior_mean, self.current = float(prior_mean), batches.levels[self._current]
        self.priors = {}
        past_first = np.r_[np.delete(np.arange(len(batches.levels)), self._current), self._current]
        self._names = [repr(batches.names[i]) for i in past_first]
        self._failures = batches.total(self.y.weight * self.y.exact)[past_first]
        self._time = batches.total(self.y.weight * self.y.lower)[past_first]

    @classmethod
    def _from_terms(cls, frame: ModelFrame) -> dict[str, Any]:
        return {"groups": frame.groups(cls.__name__, "batches")}

    def _changes(self, priors: Any) -> dict[str, Any]:
        # The one choice in an estimated prior is its mean.
        is_mean = isinstance(priors, dict) and list(priors) == ["prior_mean"]
        return priors if is_mean else {"priors": priors}

    def _describe(self) -> Description:
        batches, known = self._groups, {"prior_mean": self.prior_mean}
        facts = f"{len(self._failures) - 1} past; the current one is {self._names[-1]}"
        return Description(
            self.y,
            self._x,
            _LAW,
            [],
            Wording(
                "Accelerated exponential, empirical Bayes",
                "R(t) = exp(-rate t) in use, and exp(-acceleration rate t) on test",
                lambda: {"Batches": facts},
                {"rate": f"Gamma(prior_shape, prior_rate) with mean {self.prior_mean:g}"},
                [_NOTE],
            ),
            "accelerated_exponential.R",
            routes=Routes(
                sampler=self._sample,
                marginals=self._marginals,
                correlation=self._correlation,
                maximum=self._maximum,
                likelihood=self._log_likelihood,
                doubts=self._doubts,
                no_evidence=(
                    "An empirical Bayes prior is estimated from the data: it gives no Bayes factor."
                ),
            ),
            predicting=Predicting(self._cases, as_observed={"stress": "test"}, every_row=False),
            r_options=lambda: {
                "group": batches.labels().rename_categories(batches.names),
                **known,
                "current": batches.names[self._current],
            },
            arguments=lambda: {"groups": batches.labels(), **known, "current": self.current},
        )

    @cached_property
    def _moments(self) -> Moments:
        past = self._failures[:-1]
        if len(past) < 2:
            raise DataError(
                f"There are {len(self._failures)} batches, but measuring the spread between them "
                "needs the current one and at least 2 more. Add batches."
            )
        if (past < 2).any():
            names = [self._names[i] for i in np.flatnonzero(past < 2)]
            raise DataError(
                f"Past batch {some(names)} has fewer than 2 failures, so (r - 1) / S does not "
                "estimate its rate. Leave it out with subset=, or merge it with another."
            )
        with np.errstate(divide="ignore"):
            moments = estimate(self._failures, self._time, self.prior_mean)
        if moments.prior_shape > 1e20:
            raise DataError(
                "The past batches all give the same rate, so with zero spread the estimated prior "
                "would claim certainty. Check for copied batches; if they truly are one "
                "population, pool them and fit an exponential."
            )
        return moments

    @cached_property
    def _log_covariance(self) -> Array:
        """The covariance of the estimates' logs, from each past batch's influence on them."""
        x = (self._failures[:-1] - 1) / self._time[:-1]
        deviation = x / x.mean() - 1
        on_shape = 1 - deviation**2 / deviation.var() + 2 * deviation
        return np.cov([deviation, on_shape, on_shape]) / len(x)

    def _correlation(self) -> Array:
        errors = np.sqrt(np.diag(self._log_covariance))
        return linalg.block_diag(self._log_covariance / np.outer(errors, errors), 1.0)

    def _marginals(self) -> dict[str, Marginal]:
        fit, errors = self._moments, np.sqrt(np.diag(self._log_covariance))
        dof = len(self._failures) - 2
        exact: dict[str, Marginal] = {
            name: Estimate(value, value * error, dof)
            for name, value, error in zip(_ESTIMATES, fit, errors, strict=False)
        }
        return exact | {"rate": GammaDistribution(fit.shape, math.log(fit.rate))}

    def _sample(self, run: Run) -> Sample:
        fit = self._moments
        state = np.tile(np.log(fit[:4]), (run.size, 1))
        state[:, 3] = log_gamma_draws(fit.shape, run.size, run.rng()) - math.log(fit.rate)
        return Sample(run.by_chain(state), "None: closed form", independent=True)

    def _doubts(self) -> Iterator[AssumptionWarning]:
        y, codes, fit = self.y, self._groups.codes, self._moments
        stops = pd.MultiIndex.from_arrays([codes, y.lower])
        stray = ~y.exact & (y.weight > 0) & ~stops.isin(stops[y.exact])
        if stray.any():
            names = [repr(self._groups.names[i]) for i in np.unique(codes[stray])]
            yield AssumptionWarning(
                f"Batch {some(names)} has survivors whose times are not those of a failure, so the "
                "censoring is not Type II and the estimates are biased, by about one failure a "
                "batch. That matters only if failures are few."
            )
        if len(self._failures) - 1 < _FEW_BATCHES:
            yield AssumptionWarning(
                f"With only {len(self._failures) - 1} past batches the estimated prior and its "
                "standard errors are unreliable, and the intervals may be too narrow. Add batches."
            )
        if fit.acceleration < 1:
            yield AssumptionWarning(
                f"The estimated acceleration is {fit.acceleration:.3g}, below 1: units last longer "
                "on test than prior_mean says they do in use. Check prior_mean and its time unit."
            )

    def _cases(self, stress: str = "use", extrapolation: str = "exact") -> Iterator[Case]:
        shape, rate = hazard_posterior(self._moments, stress, extrapolation)
        observed = (self._groups.codes == self._current) & (stress == "test")
        hazard = GammaDistribution(shape, math.log(rate))
        yield Case({}, exponential, lambda: np.flatnonzero(observed), hazard)

    def _log_likelihood(self, state: Array) -> Array:
        """Return the log likelihood of all the batches, with their rates integrated out."""
        r, time, shape = self._failures, self._time, np.exp(state[:, 1:2])
        per_time = np.exp(state[:, :1]) * self.prior_mean / shape
        # Not a difference of gammaln, which is all rounding error as the shape grows without end.
        rising = np.where(r > 0, special.gammaln(r) - special.betaln(r, shape), 0.0)
        return (rising + r * np.log(per_time) - (r + shape) * np.log1p(per_time * time)).sum(axis=1)

    def _maximum(self) -> Maximum:
        def complete(state: Array) -> Array:
            return np.hstack([state, state[:, 1:] - math.log(self.prior_mean)])

        advice = "The batches may differ no more than chance allows. Use fit()."
        guess = Guess(np.log([self._moments[:2]]), np.eye(2))
        best, covariance, llf = highest(self._log_likelihood, guess, advice)
        covariance = propagate(complete, best, covariance)
        return Maximum(
            dict.fromkeys(_ESTIMATES, "log"), complete(best[None])[0], covariance, llf, 2
        )
