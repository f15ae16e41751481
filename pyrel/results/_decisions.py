"""What a fit says to do."""

from typing import Any

import pandas as pd

from pyrel.estimates._inference import Inferred
from pyrel.estimates._posterior import Fitted
from pyrel.estimates.decisions import _forecast, _plan, _replacement


class Decisions(Inferred):
    """The decisions that a posterior and a maximum likelihood fit both give.

    The second takes its estimates for the truth, so its forecast intervals are too narrow.
    """

    def forecast(
        self,
        horizon: Any,
        at_risk: Any = None,
        alpha: float = 0.05,
        *,
        by: Any = None,
        **conditions: Any,
    ) -> pd.DataFrame:
        """Return the predictive distribution of the number of further failures.

        From a posterior, it holds both the uncertainty of the parameters and the chance in which
        units fail. From `fit_mle` it holds the second alone, and is too narrow. Each unit fails at
        most once: replacements and later shipments are not counted.

        Parameters
        ----------
        horizon : float or array_like
            Further time in service, the same for every unit. Each count runs from now.
        at_risk : DataFrame or dict, optional
            Units that are working now: their ``age``, a ``count`` for each row (1 by default), and
            their covariates or ``group``. A covariate called ``age`` goes in ``age_``. That these
            units have lasted so long is not taken as evidence about the parameters: if you know
            their history, with its failures, put it in the data. By default they are the data's
            right-censored units, all taken to be still in service; in the accelerated model, those
            of the current batch, on test. Under a random intercept, all the rows that name no lot
            are of one new lot.
        alpha : float
            One minus the probability of the interval.
        by : str or list of str, optional
            Split the count by ``"group"``, a covariate, ``"age"``, a column of `at_risk`, or the
            ``"mode"`` of failure. The parts' means add up, and their intervals do not.
        **conditions
            As in `reliability`. Each row of ``newdata=`` gives a forecast for all of `at_risk`.

        Returns
        -------
        DataFrame
            ``horizon``, the part or condition if any, ``mean``, ``sd``, and the whole numbers
            ``median``, ``lower`` and ``upper``. The interval includes both its ends. A stock of
            ``upper`` spares suffices with probability at least ``1 - alpha / 2``.

        Warns
        -----
        ExtrapolationWarning
            If a unit would pass twice the oldest age in the data.

        Examples
        --------
        >>> import pyrel
        >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
        >>> fleet = {"age": [0, 0.5], "count": [30, 10]}
        >>> res.forecast([0.25, 0.5], fleet)[["horizon", "median", "lower"]]
           horizon  median  lower
        0     0.25       2      0
        1     0.50       8      2
        """
        return _forecast.forecast(self._inference, horizon, at_risk, alpha, by, conditions)

    def replacement(
        self,
        planned: float,
        unplanned: float,
        alpha: float = 0.05,
        *,
        at: Any = None,
        **conditions: Any,
    ) -> pd.DataFrame:
        """Return the age at which replacing a working unit costs least in the long run.

        Each unit is replaced by a new one at that age, or when it fails. The age minimises the
        posterior mean of the cost for each unit of time.

        Parameters
        ----------
        planned, unplanned : float
            The whole cost of replacing a working unit, and of a failure with its replacement.
        alpha : float
            One minus the probability of the cost rate's interval.
        at : float or array_like, optional
            Ages to price in place of the best one, which gives the cost curve.
        **conditions
            As in `reliability`.

        Returns
        -------
        DataFrame
            The group or covariates if any; ``age``; ``cost_rate``, from ``lower`` to ``upper``;
            ``run_to_failure``, the cost rate with no planned replacement; ``saving``, as a share
            of that; and ``probability_saves``, that the policy is the cheaper of the two. An MLE
            leaves the interval and the probability blank.

        Warns
        -----
        DecisionWarning
            If no age saves as much as 0.1%. The age is then ``inf``.

        Examples
        --------
        >>> import pyrel
        >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
        >>> res.replacement(planned=1, unplanned=10)[["age", "saving"]].round(1)
           age  saving
        0  0.4     0.6
        """
        cases = list(self._inference.cases(**conditions))
        return _replacement.replacement(self._inference, cases, planned, unplanned, at, alpha)


class Planning(Fitted):
    """The decision that needs a posterior."""

    def plan_test(
        self,
        reliability: float,
        at: Any,
        duration: Any = None,
        failures: int = 0,
        confidence: float = 0.9,
        **conditions: Any,
    ) -> pd.DataFrame:
        """Return how many new units to test, so that passing would show a reliability.

        The plan is the least number such that, if exactly `failures` of them fail, the data and
        the test together give the claim a posterior probability of at least `confidence`.

        Parameters
        ----------
        reliability, at : float
            The claim: at least this share of units survive to this age.
        duration : float, optional
            How long each unit is tested. By default, `at`.
        failures : int
            The most that the test allows.
        confidence : float
        **conditions
            As in `reliability`. They hold for both the claim and the test.

        Returns
        -------
        DataFrame
            The group or covariates if any; ``units``; the ``confidence`` reached; and
            ``pass_probability``, the predictive chance of no more failures than are allowed.

        Warns
        -----
        DecisionWarning
            If the data already show the claim, when ``units`` is 0; if no feasible test can, when
            it is ``inf``; or if the chance of passing is under 1%.

        Examples
        --------
        >>> import pyrel
        >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
        >>> res.plan_test(reliability=0.9, at=0.5, duration=0.6).round(2)
           units  confidence  pass_probability
        0     12        0.91              0.21
        """
        claim = _plan.Claim.of(self._posterior, reliability, at, duration, failures, confidence)
        return _plan.plan_test(self._posterior, claim, conditions)
