"""The object that `fit_mle` returns."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.engine._description import Described, Maximum, describe
from pyrel.estimates import _confidence
from pyrel.estimates._optimum import Optimum
from pyrel.estimates._posterior import find_form
from pyrel.families._links import Link, log_jacobian
from pyrel.results._decisions import Decisions
from pyrel.results._residuals import Residuals
from pyrel.results._results import tidy

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class MLEResults(Residuals, Decisions):
    """A maximum likelihood fit, with standard errors from the observed information.

    Intervals are Wald's by default: on the log scale for positive parameters and for lives, and
    on the log(-log) scale for reliability. With ``kind="profile"`` they hold the values that a
    likelihood-ratio test does not reject, which is slower, but better when failures are few.

    Attributes
    ----------
    params, bse : Series
        The estimates and their standard errors.
    llf, aic, bic : float
        The maximised log likelihood and the information criteria.
    nobs : int
        The number of units.
    model
        The model that was fitted.

    Examples
    --------
    >>> import pyrel
    >>> mle = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit_mle()
    >>> mle.params.round(4)
    shape    3.6825
    scale    1.0408
    rate     0.8632
    dtype: float64
    >>> mle.quantile(0.1, kind="profile").round(2)
         p  estimate    se  lower  upper
    0  0.1      0.56  0.12    0.3   0.78
    """

    def __init__(
        self,
        model: Described,
        state: Array,
        covariance: Array,
        llf: float,
        free: int,
        links: dict[str, Link] | None = None,
        notes: tuple[str, ...] = (),
    ) -> None:
        self.model: Any = model
        self._best = Maximum(links or describe(model).links, state, covariance, llf, free, notes)
        self.llf, self.nobs = float(llf), int(model.y.weight.sum())
        self.aic = 2 * free - 2 * self.llf
        self.bic = math.log(self.nobs) * free - 2 * self.llf
        table = self.summary_frame()
        self.params, self.bse = table["estimate"].rename(None), table["se"].rename(None)

    @property
    def _inference(self) -> Optimum:
        return self._with("wald")

    def _with(self, kind: str) -> Optimum:
        return Optimum(self.model, self._best, kind)

    def cov_params(self) -> pd.DataFrame:
        """Return the estimated covariance matrix of `params`."""
        links, state = self._best.links, self._best.state
        with np.errstate(over="ignore", invalid="ignore"):
            slopes = np.exp(list(map(log_jacobian, links.values(), state)))
            covariance = self._best.covariance * np.outer(slopes, slopes)
        return pd.DataFrame(covariance, list(links), list(links))

    def conf_int(self, alpha: float = 0.05, kind: str = "wald") -> pd.DataFrame:
        """Return confidence intervals, with their ends in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One minus the confidence level of the intervals.
        kind : {"wald", "profile"}
            From the standard error, or from the profile likelihood.

        Warns
        -----
        HeavyTailWarning
            If a profile interval does not close. That end is then a limit, such as 0 or inf.
        """
        return self.summary_frame(alpha, kind)[["lower", "upper"]].set_axis([0, 1], axis=1)

    def summary_frame(self, alpha: float = 0.05, kind: str = "wald") -> pd.DataFrame:
        """Return ``estimate``, ``se``, ``lower`` and ``upper`` for each parameter.

        Parameters
        ----------
        alpha, kind
            As in `conf_int`.
        """
        return self._with(kind).parameters(alpha)

    def params_as(self, tool: str, alpha: float = 0.05, kind: str = "wald") -> pd.DataFrame:
        """Return `summary_frame` in another tool's parameters.

        Parameters
        ----------
        tool : str
            As in `Results.params_as`.
        alpha, kind
            As in `conf_int`.
        """
        form = find_form(describe(self.model), tool)

        def convert(state: Array) -> Array:
            return np.column_stack([linked for _, linked in form(state).values()])

        links = {name: link for name, (link, _) in form(self._best.state[None]).items()}
        return self._with(kind).table(convert, links, alpha)

    def tidy(self, alpha: float = 0.05, kind: str = "wald") -> pd.DataFrame:
        """Return `summary_frame` under the column names of R's broom.

        Parameters
        ----------
        alpha, kind
            As in `conf_int`.
        """
        return tidy(self.summary_frame(alpha, kind))

    def summary(self, alpha: float = 0.05, kind: str = "wald") -> "Summary":
        """Return the counts, the fit, the estimates and some lives as a statsmodels ``Summary``.

        Parameters
        ----------
        alpha, kind
            As in `conf_int`.
        """
        from pyrel.estimates._summary import likelihood_summary

        fit = {"Log-likelihood": self.llf, "AIC": self.aic, "BIC": self.bic}
        return likelihood_summary(self._with(kind), fit, alpha)

    def reliability(
        self,
        t: Any,
        alpha: float = 0.05,
        kind: str = "wald",
        *,
        given: Any = 0.0,
        **conditions: Any,
    ) -> pd.DataFrame:
        """Return the probability of surviving to each age.

        Parameters
        ----------
        t : float or array_like
            Ages, counted from zero.
        alpha, kind
            As in `conf_int`.
        given : float
            An age already survived. The result is then R(t) / R(given).
        **conditions
            The model's own, such as ``newdata=`` in regression.

        Returns
        -------
        DataFrame
            ``time``, the group or covariates if any, ``estimate``, its ``se`` by the delta
            method, ``lower`` and ``upper``.
        """
        return _confidence.predict(self._with(kind), "reliability", t, alpha, given, conditions)

    def hazard(
        self,
        t: Any,
        alpha: float = 0.05,
        kind: str = "wald",
        *,
        given: Any = 0.0,
        **conditions: Any,
    ) -> pd.DataFrame:
        """Return the failure rate among the survivors at each age.

        Parameters
        ----------
        t, alpha, kind, given, **conditions
            As in `reliability`. The hazard is the same whatever age was survived.

        Returns
        -------
        DataFrame
            As in `reliability`.
        """
        return _confidence.predict(self._with(kind), "hazard", t, alpha, given, conditions)

    def quantile(
        self,
        p: Any,
        alpha: float = 0.05,
        kind: str = "wald",
        *,
        given: Any = 0.0,
        **conditions: Any,
    ) -> pd.DataFrame:
        """Return the age by which a fraction has failed: ``quantile(0.1)`` is the B10 life.

        Parameters
        ----------
        p : float or array_like
            Fractions failed, between 0 and 1.
        alpha, kind, given, **conditions
            As in `reliability`. With `given`, the fraction is of the units that reach that age.

        Returns
        -------
        DataFrame
            As in `reliability`, with ``p`` for ``time``.
        """
        return _confidence.predict(self._with(kind), "quantile", p, alpha, given, conditions)

    def mttf(
        self, alpha: float = 0.05, kind: str = "wald", *, given: Any = 0.0, **conditions: Any
    ) -> pd.DataFrame:
        """Return the mean time to failure.

        Parameters
        ----------
        alpha, kind, given, **conditions
            As in `reliability`. With `given` it is the expected age at failure.

        Returns
        -------
        DataFrame
            As in `reliability`, without ``time``.
        """
        return _confidence.predict(self._with(kind), "mttf", None, alpha, given, conditions)

    def plot(self, kind: str = "reliability", ax: Any = None, **options: Any) -> Any:
        """Draw one of the plots in `pyrel.plots` that need no draws.

        Parameters
        ----------
        kind : {"reliability", "hazard", "probability", "life_stress", "forest", "residuals"}
        ax : matplotlib axes, optional
            Where to draw. By default, in a new figure.
        **options
            Passed to that function. Bands are Wald's, unless ``interval="profile"``.

        Returns
        -------
        matplotlib axes
        """
        from pyrel.plots._kinds import plot

        return plot(self, kind, ax, **options)

    def __repr__(self) -> str:
        return f"<{type(self.model).__name__} MLE from {self.nobs:,} units: llf={self.llf:.6g}>"

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())
