"""Accelerated-failure-time regression, as R's ``survreg`` defines it.

Likelihood
    log T = x'b + sigma e, where e is smallest extreme value (Weibull; exponential if sigma = 1),
    normal (lognormal) or logistic (loglogistic). A positive coefficient means longer lives.
Priors
    By default flat in b and 1 / sigma, which for ``~ 1`` is the default of `Weibull`.

The sampler is independence Metropolis. It works with log sigma, and with b standardised by its
approximate distribution given sigma. The posterior is then near normal, and the location and scale
of the covariates do not matter.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from pyrel import _limits
from pyrel._errors import (
    DataError,
    ExtrapolationWarning,
    HeavyTailWarning,
    ImproperPosteriorError,
    suggest,
    warn,
)
from pyrel._types import Array
from pyrel.data._rows import count
from pyrel.engine import _existence as _propriety
from pyrel.engine import _regression_checks
from pyrel.engine._description import Case, Columns, Form, survreg_scale
from pyrel.engine._newton import least_squares, maximise_location_scale
from pyrel.engine._posterior import blend
from pyrel.families._location_scale import (
    LogLocationScale,
    LogLogisticLaw,
    LogNormalLaw,
    WeibullLaw,
)
from pyrel.formula._design import Design
from pyrel.formula._frame import ModelFrame, as_frame
from pyrel.models._base import Model
from pyrel.models._priors import LOG_FLAT, Priors, chosen_priors
from pyrel.priors import Fixed, _Flat
from pyrel.results._mle import MLEResults
from pyrel.results._results import Results
from pyrel.sampling import _independence, _statistics
from pyrel.sampling._independence import Target
from pyrel.sampling._parameter import Parameter
from pyrel.sampling._run import Run, Sample

_DISTRIBUTIONS: dict[str, tuple[type[LogLocationScale], str]] = {
    "weibull": (WeibullLaw, "R(t) = exp(-exp(z)), z = (log t - x'b)/sigma"),
    "exponential": (WeibullLaw, "R(t) = exp(-exp(z)), z = log t - x'b"),
    "lognormal": (LogNormalLaw, "R(t) = 1 - Phi(z), z = (log t - x'b)/sigma"),
    "loglogistic": (LogLogisticLaw, "R(t) = 1/(1 + exp(z)), z = (log t - x'b)/sigma"),
}
_ADVICE = (
    "Use fewer terms, or give sigma a proper prior, such as priors={'sigma': "
    "pyrel.priors.LogNormal(0, 1)}, or fix it with pyrel.priors.Fixed."
)


class RegressionResults(Results):
    """The `Results` of `LifeRegression`, whose predictions all take ``newdata=``.

    Without ``newdata`` they are made for each distinct condition in the data.

    Examples
    --------
    >>> import pyrel
    >>> fluid = pyrel.datasets.load("insulating_fluid")
    >>> res = pyrel.LifeRegression.from_formula("Surv(minutes) ~ log(kv)", fluid).fit(rng=1)
    >>> res.acceleration_factor(use={"kv": 30}, test={"kv": 32})["median"].round().tolist()
    [3.0]
    """

    def acceleration_factor(self, use: Any, test: Any, alpha: float = 0.05) -> pd.DataFrame:
        """Return how many times longer a unit lives under one condition than under another.

        Parameters
        ----------
        use, test : dict or DataFrame
            The covariates of each condition. One may have several rows.
        alpha : float
            One minus the probability of the interval.

        Returns
        -------
        DataFrame
            The covariates, prefixed ``use_`` and ``test_``; then ``mean``, ``sd``, ``median``,
            ``lower`` and ``upper`` of the ratio of the lives.
        """
        model = cast(LifeRegression, self.model)
        (used, longer), (tested, shorter) = map(model._conditions, (use, test))
        if len(longer) != len(shorter) and 1 not in (len(longer), len(shorter)):
            raise DataError(
                "use and test need the same number of rows, or one of them a single row."
            )
        with np.errstate(over="ignore"):
            factors = np.exp(self._state[:, : longer.shape[1]] @ (longer - shorter).T)
        table = pd.DataFrame(_statistics.describe(factors, alpha), columns=_statistics.COLUMNS)
        labels = [
            frame.iloc[table.index % len(frame)].add_prefix(prefix).reset_index(drop=True)
            for prefix, frame in (("use_", used), ("test_", tested))
        ]
        return pd.concat([*labels, table], axis=1)


class LifeRegression(Model):
    """Life as a function of stress or other covariates: a Bayesian ``survreg``.

    Coefficients have the signs, reference levels and meaning of ``survreg``'s, and ``sigma`` is
    its scale. In a formula, ``log(volts)`` gives the inverse power law, and the coefficient of
    ``arrhenius(celsius)`` is an activation energy in eV. `fit` has only ``method="auto"``.

    Parameters
    ----------
    y : Surv or array_like
        Life data, or plain failure times.
    x : DataFrame, optional
        The covariates. `from_formula` supplies them.
    dist : {"weibull", "exponential", "lognormal", "loglogistic"}
    priors : dict, optional
        Priors on ``Intercept``, on any term by its name in the results, and on ``sigma``. The
        default, flat and 1 / sigma, is free of the units of time and of the covariates.
    terms : str, optional
        The right-hand side of a formula in the columns of `x`. By default, their sum.

    Attributes
    ----------
    dist : str

    Examples
    --------
    >>> import pyrel
    >>> fluid = pyrel.datasets.load("insulating_fluid")
    >>> model = pyrel.LifeRegression.from_formula("Surv(minutes) ~ log(kv)", fluid)
    >>> model.fit_mle().params.round(3)
    Intercept    65.153
    log(kv)     -17.816
    sigma         1.290
    dtype: float64
    """

    _command = "regression"
    _r_script = "life_regression.R"
    _methods = ("auto",)
    _results_class = RegressionResults

    def __init__(
        self,
        y: Any,
        x: Any = None,
        dist: str = "weibull",
        priors: Priors = None,
        terms: str | None = None,
    ) -> None:
        super().__init__(y)
        if dist not in _DISTRIBUTIONS:
            raise DataError(f"There is no dist {dist!r}. {suggest(dist, _DISTRIBUTIONS)}")
        x = pd.DataFrame(index=range(len(self.y))) if x is None else x
        x = as_frame(x.to_frame() if isinstance(x, pd.Series) else x).rename(columns=str)
        if len(x) != len(self.y):
            raise DataError(f"x has {len(x)} rows but y has {len(self.y)}. Give one for each.")
        self._design = Design(terms or " + ".join(f"`{name}`" for name in x) or "1", x)
        self.dist, self._x, names = dist, self._design.matrix, self._design.names
        if "sigma" in names or names.count("Intercept") > 1:
            raise DataError("A covariate cannot be called 'sigma' or 'Intercept'. Rename it.")
        _regression_checks.require_full_rank(self._x[self.y.weight > 0], names)

        self._links = dict.fromkeys(names, "identity")
        self.priors = dict.fromkeys(names, _Flat())
        if dist != "exponential":
            self._links["sigma"], self.priors["sigma"] = "log", LOG_FLAT
        self.priors |= chosen_priors(priors, list(self._links), "LifeRegression")
        self._coefficients = [Parameter(name, "identity", self.priors[name]) for name in names]
        if any(coefficient.fixed for coefficient in self._coefficients):
            raise DataError("A coefficient cannot be Fixed. Give it a narrow Normal prior.")
        self._sigma = Parameter("sigma", "log", self.priors.get("sigma", Fixed(1)))

    @classmethod
    def _from_terms(cls, frame: ModelFrame) -> dict[str, Any]:
        return {"x": frame.covariates, "terms": frame.terms.text}

    def _arguments(self) -> dict[str, Any]:
        return {"x": self._design.data, "dist": self.dist, "terms": self._design.terms}

    def _r_options(self) -> dict[str, Any]:
        return {"dist": self.dist, "x": pd.DataFrame(self._x, columns=self._design.names)}

    @property
    def _title(self) -> str:
        return f"{self.dist.capitalize()} regression"

    @property
    def _survival(self) -> str:
        return _DISTRIBUTIONS[self.dist][1]

    def _prior_lines(self) -> dict[str, str]:
        lines = super()._prior_lines()
        own = {name: text for name, text in lines.items() if text != "flat"}
        others = "other coefficients" if own.keys() - {"sigma"} else "coefficients"
        return ({others: "flat"} if len(own) < len(lines) else {}) | own

    @cached_property
    def _flat(self) -> Array:
        return np.array([not coefficient.prior._proper for coefficient in self._coefficients])

    @cached_property
    def _parameters(self) -> list[Parameter]:
        _regression_checks.require_bounded(self.y, self._design, self._flat)
        if self._sigma.fixed:
            return [*self._coefficients, self._sigma][: len(self._links)]
        slack = _regression_checks.exact_fit_slack(self.y, self._x)
        sure = all(c.support == (-np.inf, np.inf) for c in self._coefficients)
        toward_zero, toward_infinity = self._sigma.decay()
        least, most = _propriety.shape_limits(
            self.y, (toward_infinity, toward_zero), int(self._flat.sum()), slack, sure, _ADVICE
        )
        return [*self._coefficients, self._sigma.limited(1 / most, 1 / least)]

    def _log_sigma(self, state: Array) -> Array:
        return state[:, -1:] if "sigma" in self._links else np.zeros((len(state), 1))

    def _law(self, state: Array, x: Array) -> LogLocationScale:
        location = state[:, : x.shape[1]] @ x.T
        return _DISTRIBUTIONS[self.dist][0](location, np.exp(-self._log_sigma(state)))

    def _conditions(self, newdata: Any) -> tuple[pd.DataFrame, Array]:
        """Return the covariates and design matrix of new conditions, warning of untested ones."""
        newdata = as_frame(newdata)
        if not len(newdata):
            raise DataError("newdata has no rows. Give at least one condition.")
        x = self._design.apply(newdata)
        outside = self._design.untested(newdata)
        if outside:
            warn(
                ExtrapolationWarning(
                    f"{'; '.join(outside)}. The prediction rests on the form of the relation, "
                    "which the interval does not question."
                )
            )
        return newdata[list(self._design.data)], x

    def _cases(self, state: Array, newdata: Any = None, **conditions: Any) -> Iterator[Case]:
        self._refuse(conditions)
        if newdata is None:
            first = np.sort(np.unique(self._x, axis=0, return_index=True)[1])
            labels, x = self._design.data.iloc[first], self._x[first]
        else:
            labels, x = self._conditions(newdata)
        for label, row in zip(labels.to_dict("records") or [{}] * len(x), x, strict=True):
            rows = lambda row=row: np.flatnonzero((self._x == row).all(axis=1))  # noqa: E731
            yield Case(label, self._ensemble(state, row[None]), rows)

    def _sample(self, method: str, run: Run) -> Sample:
        if self._x.shape[1] > _limits.MAX_COEFFICIENTS:
            raise DataError(
                f"The formula has {self._x.shape[1]} coefficients, and fit() takes at most "
                f"{_limits.MAX_COEFFICIENTS}. Use fewer terms, OrderedWeibull(order=None) for many "
                "groups, or fit_mle()."
            )
        try:
            start = self._maximise()._state
        except (DataError, ImproperPosteriorError):
            rough, spread, _ = least_squares(self.y, self._x)
            start = np.r_[rough, np.log(spread)][: len(self._links)]
        sample = _independence.sample(self._target(start[None]), run)
        sample.warnings.extend(self._missing_means())
        return sample

    def _missing_means(self) -> Iterator[HeavyTailWarning]:
        # Given flat priors, b has the tails of a t with this many degrees of freedom.
        dof = _propriety.power_near_zero(self.y, self._sigma.decay()[1], int(self._flat.sum()))
        if 0 < dof <= 2 and not self.y.entry.any():
            yield HeavyTailWarning(
                "There are so few failures for these terms that the posterior means or SDs do not "
                "exist. Use medians and intervals, which are sound, or give sigma a proper prior."
            )

    def _target(self, state: Array) -> Target:
        x, p, failures = self._x, self._x.shape[1], count(self.y, self.y.failed) + 1.0
        sigma, rough = [*self._parameters, self._sigma][p], self._log_sigma(state)[0, 0]
        whiten = least_squares(self.y, x)[2]
        units = np.exp(rough) * np.linalg.norm(whiten, axis=1)
        own = [replace(c, unit=unit) for c, unit in zip(self._coefficients, units, strict=True)]
        # Axes along which the design is orthonormal and the priors, taken as normal, independent.
        means, precisions = np.array([coefficient.approximation() for coefficient in own]).T
        _, pulls, turn = np.linalg.svd(np.sqrt(precisions)[:, None] * whiten)
        axes = whiten @ turn.T
        towards = np.linalg.solve(axes, np.where(precisions > 0, means - state[0, :p], 0.0))
        # The other coefficients make up, as well as they can, for what bounds do to some.
        bounded = np.array([c.bounds != (-np.inf, np.inf) for c in own])
        amends = np.linalg.lstsq(x[:, ~bounded], x[:, bounded])[0]
        volume = np.linalg.slogdet(axes)[1]

        def decode(z: Array) -> tuple[Array, Array]:
            log_sigma, log_prior = sigma.constrain(z[:, -1])
            information = failures * np.exp(-2 * log_sigma)[:, None]
            along, jacobian = blend(z[:, :p], np.zeros(p), information, towards, pulls**2)
            b = state[0, :p] + along @ axes.T
            log_prior = log_prior + jacobian.sum(axis=1) + volume
            unbounded = b[:, bounded]
            for j in np.flatnonzero(bounded):
                b[:, j], density = own[j].constrain(b[:, j])
                log_prior += density
            b[:, ~bounded] -= (b[:, bounded] - unbounded) @ amends.T
            for j in np.flatnonzero(~bounded & ~self._flat):
                log_prior += own[j].log_density(b[:, j])
            return np.column_stack([b, log_sigma])[:, : len(self._links)], log_prior

        # Priors at odds with the data, and our own limit, can make a mode at large sigma.
        log_sigmas = [rough] + [rough + 2] * bool(precisions.any())
        if sigma.support[1] == 1 / _propriety.LEAST_SHAPE:
            log_sigmas.append(sigma.bounds[1])
        size = p + (not sigma.fixed)
        starts = np.column_stack(
            [np.zeros((len(log_sigmas), p)), sigma.release(np.array(log_sigmas))]
        )
        root = np.diag([*np.ones(p), failures**-0.5][:size])
        return Target(decode, self._likelihood, starts[:, :size], root)

    def _maximise(self) -> MLEResults:
        p = self._x.shape[1]
        _regression_checks.require_bounded(self.y, self._design, np.ones(p, dtype=bool))
        shape = 1 / self._sigma.support[0] if self._sigma.fixed else None
        best = maximise_location_scale(_DISTRIBUTIONS[self.dist][0], self.y, self._x, shape)
        # From (log shape, b) to (b, log sigma).
        reorder = np.roll(np.diag([-1.0] + [1.0] * p), -1, axis=0)[: len(self._links)]
        covariance = reorder @ best.covariance @ reorder.T
        return MLEResults(self, reorder @ best.estimate, covariance, best.llf, p + (shape is None))

    def _forms(self) -> dict[str, Form]:
        def coefficients(values: Array) -> Columns:
            names = ["(Intercept)" if name == "Intercept" else name for name in self._design.names]
            return {name: ("identity", values[:, j]) for j, name in enumerate(names)}

        def log_shape(state: Array) -> Array:
            return -self._log_sigma(state)[:, 0]

        forms: dict[str, Form] = {
            "survreg": lambda s: {**coefficients(s), **survreg_scale(-log_shape(s))}
        }
        if _DISTRIBUTIONS[self.dist][0] is WeibullLaw:
            # The coefficients are then those of log(scale) and of log(lambda).
            forms["dweibull"] = lambda s: {"shape": ("log", log_shape(s)), **coefficients(s)}
            forms["jags"] = lambda s: {
                "v": ("log", log_shape(s)),
                **coefficients(-s * np.exp(log_shape(s))[:, None]),
            }
        return forms
