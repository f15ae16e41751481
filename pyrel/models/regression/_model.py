"""Accelerated-failure-time regression, as R's ``survreg`` and flexsurv define it.

Likelihood
    log T = x'b + offset + u + sigma e, where e is smallest extreme value (Weibull; exponential if
    sigma = 1), normal (lognormal), logistic (loglogistic) or Prentice's (generalised gamma; gamma
    if Q = sigma). A positive coefficient means longer lives. sigma is one number, one for each
    stratum, or exp(z'c). The units of a lot share u ~ Normal(0, sd), which is integrated out.
Priors
    By default flat in b and in log sigma or c, which for ``~ 1`` is the default of `Weibull`.
    Q ~ Normal(0.5, 1.5), and sd ~ HalfNormal(1).
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from pyrel import _limits
from pyrel._errors import DataError
from pyrel.data._frames import as_frame, from_other_library, matched
from pyrel.engine._description import (
    Case,
    Description,
    Flag,
    Predicting,
    Routes,
    Units,
    Wording,
    describe,
)
from pyrel.families._law import Law
from pyrel.families._linear import linear
from pyrel.families._lots import Lots
from pyrel.formula._frame import ModelFrame
from pyrel.formula._terms import Terms
from pyrel.models._base import Model
from pyrel.models._priors import Priors, chosen_priors, parameters, with_defaults
from pyrel.models.regression._covariates import Covariates
from pyrel.models.regression._distributions import DISTRIBUTIONS, own_name
from pyrel.models.regression._forms import forms
from pyrel.models.regression._results import RegressionMLEResults, RegressionResults
from pyrel.priors import Fixed, HalfNormal, Normal, Prior
from pyrel.priors._base import LOG_FLAT, Flat

# Centred between the lognormal (0) and the Weibull (1). Data often cannot rule out a Q that runs
# off to infinity, so its prior must.
ON_Q = Normal(0.5, 1.5)
_ON_SD = HalfNormal(1)  # lots may well differ threefold in life, and seldom tenfold


_FLAGS = {
    "dist": Flag("weibull (default), exponential, lognormal, loglogistic, gamma or gengamma"),
    "sigma": Flag('terms for log sigma, such as "~ log(kv)"', "FORMULA"),
}


class LifeRegression(Model, command="regression", flags=_FLAGS):
    """Life as a function of stress or other covariates: a Bayesian ``survreg``.

    Coefficients have the signs, reference levels and meaning of ``survreg``'s, and ``sigma`` is
    its scale. In a formula, ``log(volts)`` gives the inverse power law, and the coefficient of
    ``arrhenius(celsius)`` is an activation energy in eV. ``offset(x)`` is added to log life,
    ``strata(g)`` gives each level a ``sigma[level]``, and ``(1 | lot)`` gives each lot a random
    intercept, whose SD is ``sd[lot]``. `fit` has only ``method="auto"``.

    Parameters
    ----------
    y : Surv or array_like
        Life data, or plain failure times.
    x : DataFrame, optional
        The covariates, matched to `y` by row label if both have labels. `from_formula`
        supplies them.
    dist : {"weibull", "exponential", "lognormal", "loglogistic", "gamma", "gengamma"}
        Or the name in ``survreg`` or flexsurv, such as "lnorm", "rayleigh" or "weibullPH". The
        generalised gamma adds ``Q``: 0 for the lognormal, 1 for the Weibull, sigma for the gamma.
    priors : dict or "weak", optional
        Priors on ``Intercept``, on any term by its name in the results, and on ``sigma``. The
        default, flat and 1 / sigma, is free of the units of time and of the covariates. With no
        terms, a prior on a B-life such as ``B10`` can stand in for that on ``Intercept``. ``Q``
        has ``Normal(0.5, 1.5)``, and ``sd[lot]`` has ``HalfNormal(1)``. A prior on ``sigma`` serves
        every stratum; if log sigma has terms, it is on the geometric mean of sigma over the units.
    terms : str, optional
        The right-hand side of a formula in the columns of `x`. By default, their sum.
    sigma : str, optional
        A formula for log sigma, such as ``"~ log(kv)"``. Its coefficients are named
        ``log_sigma:Intercept``, ``log_sigma:log(kv)`` and so on.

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

    _results_class, _mle_class = RegressionResults, RegressionMLEResults
    _formula_options = ("sigma",)

    def __init__(
        self,
        y: Any,
        x: Any = None,
        dist: str = "weibull",
        priors: Priors = None,
        terms: str | Terms | None = None,
        sigma: str | Terms | None = None,
    ) -> None:
        super().__init__(y)
        self.dist = own_name(dist)
        x = from_other_library(matched(x, self.y.index, "x"))
        x = pd.DataFrame(index=range(len(self.y))) if x is None else x
        x = as_frame(x.to_frame() if isinstance(x, pd.Series) else x)
        named = all(isinstance(name, str) for name in x.columns.tolist())
        x = x.copy() if named else x.rename(columns=str)
        if len(x) != len(self.y):
            raise DataError(f"x has {len(x)} rows but y has {len(self.y)}. Give one for each.")
        terms = terms or " + ".join(f"`{name}`" for name in x) or "1"
        self._covariates = Covariates(x, self.y.weight, self.dist, terms, sigma)
        self._design, self._x = self._covariates.design, self._covariates.x
        names, further = self._design.names, self._covariates.predictors.family.further
        if {"sigma", *further} & set(names) or names.count("Intercept") > 1:
            taken = " or ".join(map(repr, ["sigma", "Intercept", *further]))
            raise DataError(f"A covariate cannot be called {taken}. Rename it.")

        law = linear(self._covariates.predictors)
        self.priors = with_defaults(law, self._x, self._defaults(law), self._chosen(law, priors))
        if any(isinstance(self.priors.get(name), Fixed) for name in names):
            raise DataError(
                "A coefficient cannot be Fixed. Write its term as an offset, such as "
                "offset(-2 * log(load)), or give it a narrow Normal prior."
            )
        self._parameters = parameters(law, self.priors)

    def _defaults(self, law: Law) -> dict[str, Prior]:
        predictors = self._covariates.predictors
        defaults: dict[str, Prior] = {
            name: LOG_FLAT if link == "log" else Flat() for name, link in law.links.items()
        }
        defaults |= dict.fromkeys(predictors.family.further, ON_Q)
        return defaults | self._known() | ({predictors.sd: _ON_SD} if predictors.sd else {})

    def _known(self) -> dict[str, Prior]:
        sigma = DISTRIBUTIONS[self.dist].sigma
        return {"sigma": Fixed(sigma)} if sigma and self._covariates.predictors.sigmas else {}

    def _chosen(self, law: Law, priors: Priors) -> dict[str, Prior]:
        """Return the user's priors, in which ``sigma`` and ``sd`` stand for all of their kind."""
        indexed = {name: name.partition("[")[0] for name in law.links if law.links[name] == "log"}
        stems = {stem for stem in indexed.values() if stem not in law.links}
        names = [*law.links, *law.aliases, *sorted(stems)]
        chosen = chosen_priors(priors, names, "LifeRegression", law, b_lives=True)
        shared = {name: chosen[stem] for name, stem in indexed.items() if stem in stems & {*chosen}}
        chosen = shared | {name: prior for name, prior in chosen.items() if name not in stems}
        if isinstance(priors, Mapping) and chosen | self._known() != self._known() | chosen:
            raise DataError(f"dist={self.dist!r} fixes sigma. To give it a prior, use 'weibull'.")
        return chosen | self._known()

    @classmethod
    def _from_terms(cls, frame: ModelFrame) -> dict[str, Any]:
        return {"x": frame.covariates, "terms": frame.terms}

    def _describe(self) -> Description:
        covariates, predictors = self._covariates, self._covariates.predictors
        lots = None
        if covariates.lots and self._design.parts.lot:
            factor = self._design.parts.lot.text
            lots = Lots(predictors, self.y, self._x, factor, covariates.lots.levels)
        in_r = "weibull" if self.dist in ("weibullPH", "rayleigh") else self.dist
        return Description(
            self.y,
            self._x,
            linear(predictors, lots),
            self._parameters,
            self._wording(lots),
            "life_regression.R",
            factors=covariates.factors,
            routes=Routes(methods=("auto",), check=self._require_few_terms),
            predicting=Predicting(
                self._cases,
                covariates.needed,
                forms=forms(predictors, self.dist),
                units=self._units,
            ),
            r_options=lambda: {"dist": in_r, **covariates.r_options()},
            arguments=self._arguments,
        )

    def _arguments(self) -> dict[str, Any]:
        given = {"x": self._design.data, "dist": self.dist, "terms": self._design.terms}
        spread = self._covariates.spread
        return given | {"sigma": spread.terms} if spread else given

    def _wording(self, lots: Lots | None) -> Wording:
        predictors, spread = self._covariates.predictors, self._covariates.spread
        error = "log t - x'b" + " - offset" * predictors.has_offset + " - u" * bool(lots)
        error = f"({error})/sigma" if predictors.sigmas else error
        facts = {"Log sigma": f"~ {spread.terms.text}"} if spread else {}
        if lots:
            facts["Groups"] = f"{len(lots.labels)} of {lots.factor}; u ~ Normal(0, {predictors.sd})"
            facts["Lives"] = f"for a new {lots.factor}; see group_effects() for each one seen"
        distribution = DISTRIBUTIONS[self.dist]
        return Wording(
            f"{distribution.title} regression",
            f"R(t) = {distribution.survival}, z = {error}",
            lambda: facts,
            self._prior_lines(),
        )

    def _prior_lines(self) -> dict[str, str]:
        """Say once what all the coefficients without a proper prior have."""
        terms = self._design.names
        flat = {p.name: p.wording() for p in self._parameters if p.name in terms and not p.proper}
        own = {p.name: p.wording() for p in self._parameters if p.name not in flat}
        if len(set(flat.values())) != 1:
            return flat | own
        others = "other coefficients" if len(flat) < len(terms) else "coefficients"
        return {others: flat.popitem()[1]} | own

    def _require_few_terms(self) -> None:
        count = len(self._design.names) + len(self._covariates.predictors.sigmas[1:])
        if count > _limits.MAX_COEFFICIENTS:
            raise DataError(
                f"The formula has {count} coefficients, and fit() takes at most "
                f"{_limits.MAX_COEFFICIENTS}. Use fewer terms, (1 | g) or "
                "OrderedWeibull(order=None) for many groups, or fit_mle()."
            )

    def _cases(self, newdata: Any = None) -> Iterator[Case]:
        covariates = self._covariates
        labels, x = covariates.distinct() if newdata is None else covariates.of(newdata)
        for label, row in zip(labels.to_dict("records") or [{}] * len(x), x, strict=True):
            yield describe(self).case(label, row[None], partial(covariates.rows_like, row))

    def _units(self, fleet: Any) -> Units:
        found = (self._design.data, self._x) if fleet is None else self._covariates.of(fleet)
        return describe(self).units(*found)
