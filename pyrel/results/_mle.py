"""The object that `fit_mle` returns."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from pyrel._types import Array
from pyrel.engine._description import Described, Maximum, describe
from pyrel.engine._maximum import propagate
from pyrel.estimates._posterior import find_form
from pyrel.families._links import Link, log_jacobian, unlink
from pyrel.results._results import tidy
from pyrel.sampling import _statistics

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class MLEResults:
    """A maximum likelihood fit, with standard errors from the observed information.

    Intervals are Wald's on the log scale for positive parameters, as in R's flexsurv.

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
    """

    def __init__(self, model: Described, maximum: Maximum) -> None:
        self.model: Any = model
        self._links, self._state, self._covariance, llf, free, self._notes = maximum
        self.llf, self.nobs = float(llf), int(model.y.weight.sum())
        self.aic = 2 * free - 2 * self.llf
        self.bic = math.log(self.nobs) * free - 2 * self.llf
        table = self.summary_frame()
        self.params, self.bse = table["estimate"].rename(None), table["se"].rename(None)

    def cov_params(self) -> pd.DataFrame:
        """Return the estimated covariance matrix of `params`."""
        slopes = _slopes(self._links, self._state)
        with np.errstate(over="ignore", invalid="ignore"):
            covariance = self._covariance * np.outer(slopes, slopes)
        return pd.DataFrame(covariance, list(self._links), list(self._links))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return confidence intervals, with their ends in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One minus the confidence level of the intervals.
        """
        return self.summary_frame(alpha)[["lower", "upper"]].set_axis([0, 1], axis=1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return ``estimate``, ``se``, ``lower`` and ``upper`` for each parameter.

        Parameters
        ----------
        alpha : float
            One minus the confidence level of the intervals.
        """
        table = _wald(self._links, self._state, self._covariance, alpha)
        for name in self._links.keys() & describe(self.model).fixed:
            table.loc[name, "estimate"] = describe(self.model).fixed[name]  # not exp(log(value))
        return table

    def params_as(self, tool: str, alpha: float = 0.05) -> pd.DataFrame:
        """Return `summary_frame` in another tool's parameters.

        Parameters
        ----------
        tool : {"dweibull", "survreg", "jags"}
            As in `Results.params_as`.
        alpha : float
            One minus the confidence level of the intervals.
        """
        form = find_form(describe(self.model), tool)

        def convert(state: Array) -> Array:
            return np.column_stack([linked for _, linked in form(state).values()])

        links = {name: link for name, (link, _) in form(self._state[None]).items()}
        covariance = propagate(convert, self._state, self._covariance)
        return _wald(links, convert(self._state[None])[0], covariance, alpha)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return `summary_frame` under the column names of R's broom.

        Parameters
        ----------
        alpha : float
            One minus the confidence level of the intervals.
        """
        return tidy(self.summary_frame(alpha))

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Return the data counts, the fit and the estimates as a statsmodels ``Summary``.

        Parameters
        ----------
        alpha : float
            One minus the confidence level of the intervals.
        """
        from pyrel.estimates._summary import likelihood_summary

        fit = {"Log-likelihood": self.llf, "AIC": self.aic, "BIC": self.bic}
        return likelihood_summary(
            describe(self.model), fit, self.summary_frame(alpha), alpha, self._notes
        )

    def __repr__(self) -> str:
        return f"<{type(self.model).__name__} MLE from {self.nobs:,} units: llf={self.llf:.6g}>"

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())


def _slopes(links: dict[str, Link], state: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.exp(
            [log_jacobian(link, v) for link, v in zip(links.values(), state, strict=True)]
        )


def _wald(links: dict[str, Link], state: Array, covariance: Array, alpha: float) -> pd.DataFrame:
    errors = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    linked = state[:, None] + np.outer(errors, special.ndtri(_statistics.levels(alpha)))
    values = [unlink(link, row) for link, row in zip(links.values(), linked, strict=True)]
    table = pd.DataFrame(values, list(links), ["estimate", "lower", "upper"])
    table.insert(1, "se", errors * _slopes(links, state))
    return table
