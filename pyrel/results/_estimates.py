"""What a fit says about its parameters."""

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel.engine._marginal import shortest
from pyrel.estimates._posterior import Fitted, describe_draws, find_form, warn_of_heavy_tail
from pyrel.sampling import _diagnostics, _statistics


class Estimates(Fitted):
    """The part of `Results` that describes the parameters."""

    @property
    def params(self) -> pd.Series:
        """The posterior means."""
        return pd.Series(self._posterior.moments[0], self._posterior.names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The posterior standard deviations."""
        return pd.Series(self._posterior.moments[1], self._posterior.names, copy=True)

    @property
    def nobs(self) -> int:
        """The number of units, which is the sum of the counts."""
        return int(self._posterior.description.y.weight.sum())

    @property
    def draws(self) -> pd.DataFrame:
        """The posterior draws: a column for each parameter, indexed by ``chain`` and ``draw``."""
        chains, draws, _ = self._posterior.sample.state.shape
        levels = np.arange(chains), np.arange(draws)
        codes = np.repeat(levels[0], draws), np.tile(levels[1], chains)
        index = pd.MultiIndex(levels, codes, names=["chain", "draw"], verify_integrity=False)
        return pd.DataFrame(self._posterior.values, index, self._posterior.names, copy=True)

    def cov_params(self) -> pd.DataFrame:
        """Return the posterior covariance matrix of the parameters."""
        values, known = self._posterior.values, self._posterior.description.routes.correlation
        with np.errstate(all="ignore"):
            scaled = (values - values[0]) / _statistics.magnitude(values)
            correlation = known() if known else np.nan_to_num(np.atleast_2d(np.corrcoef(scaled.T)))
            np.fill_diagonal(correlation, 1.0)
            covariance = correlation * np.outer(self.bse, self.bse)
        return pd.DataFrame(covariance, self._posterior.names, self._posterior.names)

    def conf_int(self, alpha: float = 0.05, kind: str = "equal") -> pd.DataFrame:
        """Return credible intervals for the parameters.

        Parameters
        ----------
        alpha : float
            One minus the probability of each interval.
        kind : {"equal", "hpd"}
            Equal tails, or the shortest interval.

        Returns
        -------
        DataFrame
            The lower ends in column 0 and the upper in column 1, as in statsmodels.
        """
        tails = _statistics.levels(alpha)[1:]
        if not _statistics.is_hpd(kind):
            return pd.DataFrame(self._posterior.quantiles(tails), self._posterior.names)
        from arviz_stats.base import array_stats

        ends = array_stats.hdi(np.minimum(self._posterior.values.T, np.finfo(float).max), 1 - alpha)
        for name, marginal in self._posterior.marginals.items():
            ends[self._posterior.column(name)] = shortest(marginal.quantile, alpha)
        return pd.DataFrame(
            np.where(ends == np.finfo(float).max, np.inf, ends), self._posterior.names
        )

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the estimates and their diagnostics, a row for each parameter.

        Parameters
        ----------
        alpha : float
            One minus the probability of the equal-tailed interval.

        Returns
        -------
        DataFrame
            ``mean``, ``sd``, ``median``, ``lower``, ``upper``, and as in R's posterior package
            ``mcse_mean``, ``ess_bulk``, ``ess_tail`` and ``r_hat``.
        """
        table = np.hstack([self._posterior.figures(alpha), self._posterior.diagnosis])
        columns = [*_statistics.COLUMNS, *_diagnostics.COLUMNS]
        return pd.DataFrame(table, self._posterior.names, columns)

    def params_as(self, tool: str, alpha: float = 0.05) -> pd.DataFrame:
        """Return the parameters as another tool defines them, converted draw by draw.

        Parameters
        ----------
        tool : {"dweibull", "survreg", "flexsurv", "jags"}
            ``dweibull(shape, scale)``; ``survreg``'s intercept, which is log scale, and its
            scale, which is 1 / shape; the rows that ``flexsurvreg`` prints; or JAGS's
            ``dweib(v, lambda)``, shape and scale^-shape.
        alpha : float
            One minus the probability of the interval.

        Returns
        -------
        DataFrame
            ``mean``, ``sd``, ``median``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import pyrel
        >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
        >>> res.params_as("survreg")["median"].round(1)
        (Intercept)    0.0
        Log(scale)    -1.2
        Scale          0.3
        Name: median, dtype: float64
        """
        columns = find_form(self._posterior.description, tool)(self._posterior.state)
        table = describe_draws(list(columns.values()), alpha, f"{tool} parameters")
        return table.set_axis(list(columns))

    def gelman_rubin(self) -> pd.Series:
        """Return Gelman and Rubin's classic statistic, ``sqrt(V / W)``, as the papers use it.

        It is ``coda::gelman.diag`` without the degrees-of-freedom factor. The ``r_hat`` of
        `summary_frame` is stricter.
        """
        if len(self._posterior.sample.state) < 2:
            raise DataError("Gelman and Rubin's statistic compares chains. Fit with chains >= 2.")
        statistics = map(
            _diagnostics.gelman_rubin, self._posterior.by_chain(self._posterior.values)
        )
        return pd.Series(list(statistics), self._posterior.names, name="gelman_rubin")

    def rao_blackwell_mean(self, name: str) -> float:
        """Return a posterior mean as the average of the full conditional's mean.

        Parameters
        ----------
        name : str
            A parameter whose full conditional is a known distribution, such as the Weibull
            ``rate`` under a gamma or the default prior.

        Returns
        -------
        float
        """
        column = self._posterior.column(name)
        if name in self._posterior.marginals:
            return float(self._posterior.moments[0][column])
        conditional = self._posterior.description.routes.conditional(
            name, self._posterior.thinned()
        )
        if conditional is None:
            raise DataError(
                f"With these data and priors the conditional of {name!r} has no closed form. "
                f"Use params[{name!r}]."
            )
        means = np.ravel(conditional.mean)
        with np.errstate(divide="ignore"):
            if _statistics.heavy_tailed(self._posterior.description.links[name], np.log(means)):
                warn_of_heavy_tail(name)
        return float(means.mean())
