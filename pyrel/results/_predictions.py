"""What a fit says about lives."""

from typing import Any

import pandas as pd

from pyrel.estimates import _density, _lives
from pyrel.results._estimates import Estimates


class Predictions(Estimates):
    """The part of `Results` that predicts. Its methods share these arguments.

    ``given`` is an age already survived; ages in and out still count from zero.
    ``**conditions`` are the model's own: ``newdata=`` in regression, and ``stress=`` and
    ``extrapolation=`` in the accelerated model.
    """

    def reliability(
        self, t: Any, alpha: float = 0.05, *, given: Any = 0.0, **conditions: Any
    ) -> pd.DataFrame:
        """Return the probability of surviving to each age.

        Parameters
        ----------
        t : float or array_like
            Ages, counted from zero.
        alpha : float
            One minus the probability of the credible interval.
        given : float
            An age already survived. The result is then R(t) / R(given), draw by draw. Its mean is
            the predictive probability for a unit that the fitted data already hold as a survivor
            at that age. A unit outside the data is itself evidence of long lives once it reaches
            `given`; its predictive probability is the ratio of the means of R(t) and R(given),
            which is usually a little higher.
        **conditions
            ``newdata=`` in regression; ``stress=`` and ``extrapolation=`` in the accelerated model.

        Returns
        -------
        DataFrame
            ``time``, the group or covariates if any, ``mean``, ``sd``, ``median``, ``lower`` and
            ``upper``. Without `given`, the mean is the predictive probability for a future unit.

        Examples
        --------
        >>> import pyrel
        >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
        >>> res.reliability([0.5, 1.0])[["time", "mean", "sd"]].round(1)
           time  mean   sd
        0   0.5   0.9  0.1
        1   1.0   0.4  0.1
        """
        return _lives.predict(self._posterior, "reliability", t, alpha, given, conditions)

    def hazard(
        self, t: Any, alpha: float = 0.05, *, given: Any = 0.0, **conditions: Any
    ) -> pd.DataFrame:
        """Return the failure rate among the survivors at each age.

        Parameters
        ----------
        t, alpha, given, **conditions
            As in `reliability`. The hazard is the same whatever age was survived.

        Returns
        -------
        DataFrame
            As in `reliability`.
        """
        return _lives.predict(self._posterior, "hazard", t, alpha, given, conditions)

    def quantile(
        self, p: Any, alpha: float = 0.05, *, given: Any = 0.0, **conditions: Any
    ) -> pd.DataFrame:
        """Return the age by which a fraction has failed: ``quantile(0.1)`` is the B10 life.

        Parameters
        ----------
        p : float or array_like
            Fractions failed, between 0 and 1.
        alpha, given, **conditions
            As in `reliability`. With `given`, the fraction is of the units that reach that age.

        Returns
        -------
        DataFrame
            As in `reliability`, with ``p`` for ``time``.
        """
        return _lives.predict(self._posterior, "quantile", p, alpha, given, conditions)

    def mttf(self, alpha: float = 0.05, *, given: Any = 0.0, **conditions: Any) -> pd.DataFrame:
        """Return the mean time to failure.

        Parameters
        ----------
        alpha, given, **conditions
            As in `reliability`. With `given` it is the expected age at failure; subtract `given`
            for the remaining life.

        Returns
        -------
        DataFrame
            As in `reliability`, without ``time``.
        """
        return _lives.predict(self._posterior, "mttf", None, alpha, given, conditions)

    def prediction_interval(
        self, alpha: float = 0.05, kind: str = "equal", *, given: Any = 0.0, **conditions: Any
    ) -> pd.DataFrame:
        """Return an interval for the life of one future unit.

        Parameters
        ----------
        alpha, given, **conditions
            As in `reliability`. With `given`, the interval is for a survivor among the fitted data.
        kind : {"equal", "hpd"}
            Equal tails, or the shortest ("most plausible") interval.

        Returns
        -------
        DataFrame
            The group or covariates if any, ``lower`` and ``upper``.
        """
        return _lives.prediction_interval(self._posterior, alpha, kind, given, conditions)

    def predictive_density(self, t: Any, *, given: Any = 0.0, **conditions: Any) -> pd.DataFrame:
        """Return the density of the life of one future unit.

        Parameters
        ----------
        t, given, **conditions
            As in `reliability`.

        Returns
        -------
        DataFrame
            ``time``, the group or covariates if any, and ``density``.
        """
        return _lives.predictive_density(self._posterior, t, given, conditions)

    def density(self, name: str, at: Any = None, **conditions: Any) -> pd.DataFrame:
        """Return a marginal posterior density.

        It is exact in closed-form models, Rao-Blackwellised where the full conditional is known
        and wide enough to give a smooth curve, and otherwise a kernel estimate.

        Parameters
        ----------
        name : str
            A parameter; "reliability" or "hazard" with ``t=``; "quantile" with ``p=``; or "mttf".
        at : array_like, optional
            Where to evaluate it. By default, across the draws.
        **conditions
            For a predicted quantity, ``t=`` or ``p=`` and the conditions of `reliability`.

        Returns
        -------
        DataFrame
            ``value`` and ``density``; ``attrs["method"]`` names the method used.

        Examples
        --------
        >>> import pyrel
        >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
        >>> res.density("rate").attrs["method"]
        'Rao-Blackwell'
        >>> list(res.density("reliability", t=0.5))
        ['value', 'density']
        """
        return _density.table(self._posterior, name, at, conditions)
