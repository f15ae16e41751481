"""What a regression's fits offer beyond those of every model."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._frames import matched, row_labels
from pyrel.engine._description import Description, Form
from pyrel.estimates import _effects, _lives
from pyrel.estimates._posterior import describe_draws
from pyrel.families._location_scale import WeibullLifetime
from pyrel.models.regression._forms import has_proportional_hazards, hazard_ratios
from pyrel.results._mle import MLEResults
from pyrel.results._results import Results


class RegressionResults(Results):
    """The `Results` of `LifeRegression`, whose predictions all take ``newdata=``.

    Without ``newdata`` they are made for each distinct condition in the data. With a random
    intercept they are for a new lot, unless ``newdata`` names one that the fit has seen.

    Examples
    --------
    >>> import pyrel
    >>> fluid = pyrel.datasets.load("insulating_fluid")
    >>> res = pyrel.LifeRegression.from_formula("Surv(minutes) ~ log(kv)", fluid).fit(rng=1)
    >>> res.acceleration_factor(use={"kv": 30}, test={"kv": 32})["median"].round().tolist()
    [3.0]
    """

    def acceleration_factor(
        self, use: Any, test: Any, alpha: float = 0.05, *, p: float = 0.5
    ) -> pd.DataFrame:
        """Return how many times longer a unit lives under one condition than under another.

        Parameters
        ----------
        use, test : dict or DataFrame
            The covariates of each condition. One may have several rows.
        alpha : float
            One minus the probability of the interval.
        p : float
            The fraction failed at which lives are compared. It matters only if the conditions
            differ in sigma, and then no one factor converts all ages.

        Returns
        -------
        DataFrame
            The covariates, prefixed ``use_`` and ``test_``; then ``mean``, ``sd``, ``median``,
            ``lower`` and ``upper`` of the ratio of the lives.
        """
        rows, others = row_labels(use), row_labels(test)
        if rows is not None and others is not None and set(rows) == set(others):
            test = matched(test, rows, "test")  # they are the same units, perhaps in another order
        (used, longer), (tested, shorter) = map(self.model._covariates.of, (use, test))
        if len(longer) != len(shorter) and 1 not in (len(longer), len(shorter)):
            raise DataError(
                "use and test need the same number of rows, or one of them a single row."
            )
        if np.size(p) != 1:
            raise DataError("p= is one fraction. Call once for each.")
        law, logsf = self._posterior.description.law, np.log1p(-_lives.fractions(p))
        with np.errstate(all="ignore"):
            lives = [
                law.lifetime(self._posterior.state, x).log_age(logsf) for x in (longer, shorter)
            ]
        logs = lives[0] - lives[1]
        table = describe_draws([("log", column) for column in logs.T], alpha, "acceleration factor")
        labels = [
            frame.iloc[table.index % len(frame)].add_prefix(prefix).reset_index(drop=True)
            for prefix, frame in (("use_", used), ("test_", tested))
        ]
        return pd.concat([*labels, table], axis=1)

    def hazard_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the factor, exp(-b / sigma), by which one unit of each term multiplies the hazard.

        Only the Weibull with one sigma, and so the exponential, has proportional hazards. With a
        random intercept, the ratios compare units of the same lot.

        Parameters
        ----------
        alpha : float
            One minus the probability of the interval.

        Returns
        -------
        DataFrame
            ``mean``, ``sd``, ``median``, ``lower`` and ``upper``, with a row for each term.

        Examples
        --------
        >>> import pyrel
        >>> fluid = pyrel.datasets.load("insulating_fluid")
        >>> res = pyrel.LifeRegression.from_formula("Surv(minutes) ~ kv", fluid).fit(rng=1)
        >>> res.hazard_ratios()["median"].round(1)
        kv    1.5
        Name: median, dtype: float64
        """
        columns = _ratios(self._posterior.description)(self._posterior.state)
        return describe_draws(list(columns.values()), alpha, "hazard ratio").set_axis(list(columns))

    def group_effects(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each lot's effect on log life, in a model with a random intercept.

        An effect of 0.1 means lives about 10% longer than in a typical lot. ``plot("forest")``
        draws them.

        Parameters
        ----------
        alpha : float
            One minus the probability of the interval.

        Returns
        -------
        DataFrame
            A row for each lot: its label, its numbers of ``units`` and ``failures``, and ``mean``,
            ``sd``, ``median``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import pyrel
        >>> batches = pyrel.datasets.load("accelerated_batches")
        >>> model = pyrel.LifeRegression.from_formula("Surv(time, status) ~ (1 | batch)", batches)
        >>> model.fit(rng=1).group_effects()[["batch", "units", "failures"]].head(2)
           batch  units  failures
        0      1     20        18
        1      2     20        18
        """
        return _effects.group_effects(self._posterior, alpha)


class RegressionMLEResults(MLEResults):
    """The `MLEResults` of `LifeRegression`.

    Examples
    --------
    >>> import pyrel
    >>> fluid = pyrel.datasets.load("insulating_fluid")
    >>> mle = pyrel.LifeRegression.from_formula("Surv(minutes) ~ kv", fluid).fit_mle()
    >>> mle.hazard_ratios()["estimate"].round(1)
    kv    1.5
    Name: estimate, dtype: float64
    """

    def hazard_ratios(self, alpha: float = 0.05, kind: str = "wald") -> pd.DataFrame:
        """Return the ratios of `RegressionResults.hazard_ratios`, with confidence intervals.

        Parameters
        ----------
        alpha, kind
            As in `conf_int`.
        """
        optimum = self._with(kind)
        form = _ratios(optimum.description)

        def logs(state: Array) -> Array:
            return np.column_stack([linked for _, linked in form(state).values()])

        return optimum.table(logs, dict.fromkeys(form(optimum.central_state()), "log"), alpha)

    def group_effects(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return each lot's effect on log life: its mean given the data, at the estimates.

        The standard error allows both for the lot's own few units and for the error of the
        estimates. With few lots it is too small, and `fit` is better.

        Parameters
        ----------
        alpha : float
            One minus the confidence level of the intervals.

        Returns
        -------
        DataFrame
            Each lot's label and counts, and ``estimate``, ``se``, ``lower`` and ``upper``.
        """
        return _effects.group_effects(self._with("wald"), alpha)


def _ratios(description: Description) -> Form:
    predictors = description.law.predictors
    assert predictors
    if not has_proportional_hazards(predictors):
        why = "sigma varies" if predictors.family is WeibullLifetime else "it is not a Weibull"
        raise DataError(
            f"This model has no constant hazard ratios, since {why}. Compare hazard() at the ages "
            "of interest, or lives with acceleration_factor()."
        )
    if set(predictors.terms) <= {"Intercept"}:
        raise DataError(
            "This model has no terms, and so no hazard ratios. Add some to its formula."
        )
    return partial(hazard_ratios, predictors)
