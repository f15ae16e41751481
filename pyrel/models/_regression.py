"""Accelerated-failure-time regression, as R's ``survreg`` defines it.

Likelihood
    log T = x'b + sigma e, where e is smallest extreme value (Weibull; exponential if sigma = 1),
    normal (lognormal) or logistic (loglogistic). A positive coefficient means longer lives.
Priors
    By default flat in b and 1 / sigma, which for ``~ 1`` is the default of `Weibull`.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from pyrel import _limits
from pyrel._errors import (
    DataError,
    ExtrapolationWarning,
    suggest,
    warn,
)
from pyrel._types import Array
from pyrel.data._frames import as_frame, from_other_library, matched, row_labels
from pyrel.engine._description import (
    Case,
    Columns,
    Description,
    Form,
    Predicting,
    Routes,
    Wording,
    describe,
    survreg_scale,
)
from pyrel.engine._locations import require_full_rank
from pyrel.estimates._posterior import describe_draws
from pyrel.families._law import (
    Law,
    linear,
)
from pyrel.families._location_scale import (
    LogLocationScale,
    LogLogisticLifetime,
    LogNormalLifetime,
    WeibullLifetime,
)
from pyrel.formula._design import Design
from pyrel.formula._frame import ModelFrame
from pyrel.formula._terms import Terms
from pyrel.models._base import Model
from pyrel.models._priors import Priors, chosen_priors, parameters, with_defaults
from pyrel.priors import Fixed
from pyrel.priors._base import LOG_FLAT, Flat
from pyrel.results._results import Results

_DISTRIBUTIONS: dict[str, tuple[type[LogLocationScale], str]] = {
    "weibull": (WeibullLifetime, "R(t) = exp(-exp(z)), z = (log t - x'b)/sigma"),
    "exponential": (WeibullLifetime, "R(t) = exp(-exp(z)), z = log t - x'b"),
    "lognormal": (LogNormalLifetime, "R(t) = 1 - Phi(z), z = (log t - x'b)/sigma"),
    "loglogistic": (LogLogisticLifetime, "R(t) = 1/(1 + exp(z)), z = (log t - x'b)/sigma"),
}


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
        rows, others = row_labels(use), row_labels(test)
        if rows is not None and others is not None and set(rows) == set(others):
            test = matched(test, rows, "test")  # they are the same units, perhaps in another order
        (used, longer), (tested, shorter) = map(model._conditions, (use, test))
        if len(longer) != len(shorter) and 1 not in (len(longer), len(shorter)):
            raise DataError(
                "use and test need the same number of rows, or one of them a single row."
            )
        logs = self._posterior.state[:, : longer.shape[1]] @ (longer - shorter).T
        table = describe_draws([("log", column) for column in logs.T], alpha, "acceleration factor")
        labels = [
            frame.iloc[table.index % len(frame)].add_prefix(prefix).reset_index(drop=True)
            for prefix, frame in (("use_", used), ("test_", tested))
        ]
        return pd.concat([*labels, table], axis=1)


class LifeRegression(Model, command="regression"):
    """Life as a function of stress or other covariates: a Bayesian ``survreg``.

    Coefficients have the signs, reference levels and meaning of ``survreg``'s, and ``sigma`` is
    its scale. In a formula, ``log(volts)`` gives the inverse power law, and the coefficient of
    ``arrhenius(celsius)`` is an activation energy in eV. `fit` has only ``method="auto"``.

    Parameters
    ----------
    y : Surv or array_like
        Life data, or plain failure times.
    x : DataFrame, optional
        The covariates, matched to `y` by row label if both have labels. `from_formula`
        supplies them.
    dist : {"weibull", "exponential", "lognormal", "loglogistic"}
    priors : dict or "weak", optional
        Priors on ``Intercept``, on any term by its name in the results, and on ``sigma``. The
        default, flat and 1 / sigma, is free of the units of time and of the covariates. With no
        terms, a prior on a B-life such as ``B10`` can stand in for that on ``Intercept``.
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

    _results_class = RegressionResults

    def __init__(
        self,
        y: Any,
        x: Any = None,
        dist: str = "weibull",
        priors: Priors = None,
        terms: str | Terms | None = None,
    ) -> None:
        super().__init__(y)
        if dist not in _DISTRIBUTIONS:
            raise DataError(f"There is no dist {dist!r}. {suggest(dist, _DISTRIBUTIONS)}")
        x = from_other_library(matched(x, self.y.index, "x"))
        x = pd.DataFrame(index=range(len(self.y))) if x is None else x
        x = as_frame(x.to_frame() if isinstance(x, pd.Series) else x).rename(columns=str)
        if len(x) != len(self.y):
            raise DataError(f"x has {len(x)} rows but y has {len(self.y)}. Give one for each.")
        self._design = Design(terms or " + ".join(f"`{name}`" for name in x) or "1", x)
        self.dist, self._x, names = dist, self._design.matrix, self._design.names
        if "sigma" in names or names.count("Intercept") > 1:
            raise DataError("A covariate cannot be called 'sigma' or 'Intercept'. Rename it.")
        require_full_rank(self._x[self.y.weight > 0], names)

        defaults = {name: LOG_FLAT if name == "sigma" else Flat() for name in self._law.links}
        chosen = chosen_priors(priors, list(defaults), "LifeRegression", self._law, b_lives=True)
        self.priors = with_defaults(self._law, self._x, defaults, chosen)
        if any(isinstance(self.priors.get(name), Fixed) for name in names):
            raise DataError("A coefficient cannot be Fixed. Give it a narrow Normal prior.")
        self._parameters = parameters(self._law, self.priors)

    @property
    def _law(self) -> Law:
        error = _DISTRIBUTIONS[self.dist][0]
        return linear(error, self._design.names, has_sigma=self.dist != "exponential")

    @classmethod
    def _from_terms(cls, frame: ModelFrame) -> dict[str, Any]:
        return {"x": frame.covariates, "terms": frame.terms}

    def _describe(self) -> Description:
        design = self._design
        return Description(
            self.y,
            self._x,
            self._law,
            self._parameters,
            Wording(
                f"{self.dist.capitalize()} regression",
                _DISTRIBUTIONS[self.dist][1],
                priors=self._prior_lines(),
            ),
            "life_regression.R",
            factors={text: design.values[text] for text in design.levels},
            routes=Routes(methods=("auto",), check=self._require_few_terms),
            predicting=Predicting(self._cases, design.data, forms=self._forms()),
            r_options=lambda: {"dist": self.dist, "x": pd.DataFrame(self._x, columns=design.names)},
            arguments=lambda: {"x": design.data, "dist": self.dist, "terms": design.terms},
        )

    def _prior_lines(self) -> dict[str, str]:
        """Say once what all the coefficients without a proper prior have."""
        flat = {p.name: p.wording() for p in self._parameters if p.name != "sigma" and not p.proper}
        own = {p.name: p.wording() for p in self._parameters if p.name not in flat}
        if len(set(flat.values())) != 1:
            return flat | own
        others = "other coefficients" if own.keys() - {"sigma"} else "coefficients"
        return {others: flat.popitem()[1]} | own

    def _require_few_terms(self) -> None:
        if self._x.shape[1] > _limits.MAX_COEFFICIENTS:
            raise DataError(
                f"The formula has {self._x.shape[1]} coefficients, and fit() takes at most "
                f"{_limits.MAX_COEFFICIENTS}. Use fewer terms, OrderedWeibull(order=None) for many "
                "groups, or fit_mle()."
            )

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

    def _cases(self, newdata: Any = None) -> Iterator[Case]:
        if newdata is None:
            first = np.sort(np.unique(self._x, axis=0, return_index=True)[1])
            labels, x = self._design.data.iloc[first], self._x[first]
        else:
            labels, x = self._conditions(newdata)
        for label, row in zip(labels.to_dict("records") or [{}] * len(x), x, strict=True):
            rows = partial(lambda row: np.flatnonzero((self._x == row).all(axis=1)), row)
            yield describe(self).case(label, row[None], rows)

    def _forms(self) -> dict[str, Form]:
        def coefficients(values: Array) -> Columns:
            names = ["(Intercept)" if name == "Intercept" else name for name in self._design.names]
            return {name: ("identity", values[:, j]) for j, name in enumerate(names)}

        def log_shape(state: Array) -> Array:
            return -state[:, -1] if self._law.spreads else np.zeros(len(state))

        forms: dict[str, Form] = {
            "survreg": lambda s: {**coefficients(s), **survreg_scale(-log_shape(s))}
        }
        if self._law.error is WeibullLifetime:
            # The coefficients are then those of log(scale) and of log(lambda).
            forms["dweibull"] = lambda s: {"shape": ("log", log_shape(s)), **coefficients(s)}
            forms["jags"] = lambda s: {
                "v": ("log", log_shape(s)),
                **coefficients(-s * np.exp(log_shape(s))[:, None]),
            }
        return forms
