"""What a fit says about its parameters."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, suggest
from pyrel._types import Array
from pyrel.engine._description import Fitted, Form
from pyrel.engine._marginal import shortest
from pyrel.sampling import _diagnostics, _statistics
from pyrel.sampling._parameter import unlink
from pyrel.sampling._run import Sample


def natural(model: Fitted, state: Array) -> Array:
    """Undo the links. A fixed value is restored as given, not as exp(log(value))."""
    fixed = {name: getattr(prior, "value", None) for name, prior in model.priors.items()}
    values = np.empty_like(state, order="F")
    for column, (name, link) in enumerate(model._links.items()):
        known = fixed.get(name)
        values[:, column] = unlink(link, state[:, column]) if known is None else known
    return values


def find_form(model: Fitted, tool: str) -> Form:
    forms = model._forms()
    if str(tool).casefold() not in forms:
        advice = suggest(tool, forms) if forms else "It has one parametrisation."
        raise DataError(f"{type(model).__name__} has no form {tool!r}. {advice}")
    return forms[tool.casefold()]


class Estimates:
    """The part of `Results` that describes the parameters."""

    model: Fitted
    _sample: Sample

    @cached_property
    def _state(self) -> Array:
        return self._sample.state.reshape(-1, self._sample.state.shape[2])

    @cached_property
    def _values(self) -> Array:
        return natural(self.model, self._state)

    @property
    def _names(self) -> list[str]:
        return list(self.model._links)

    def _column(self, name: str) -> int:
        if name not in self.model._links:
            raise DataError(f"The fit has no parameter {name!r}. {suggest(name, self._names)}")
        return self._names.index(name)

    def _by_chain(self, values: Array) -> Array:
        """Reshape to (parameters, chains, draws)."""
        return values.T.reshape(values.shape[1], len(self._sample.state), -1)

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        mean, sd = _statistics.moments(self._values)
        for name, marginal in self.model._exact().items():
            mean[self._column(name)], sd[self._column(name)] = marginal.mean, marginal.sd
        return mean, sd

    @cached_property
    def _diagnosis(self) -> Array:
        pairs = zip(self._by_chain(self._values), self._by_chain(self._state), strict=True)
        table = np.array([_diagnostics.diagnose(values, linked) for values, linked in pairs])
        table[[self._column(name) for name in self.model._exact()], 0] = 0.0
        return table

    def _quantiles(self, p: Array) -> Array:
        table = _statistics.quantiles(self._values, p)
        for name, marginal in self.model._exact().items():
            table[:, self._column(name)] = marginal.quantile(p)
        return table.T

    @property
    def params(self) -> pd.Series:
        """The posterior means."""
        return pd.Series(self._moments[0], self._names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The posterior standard deviations."""
        return pd.Series(self._moments[1], self._names, copy=True)

    @property
    def nobs(self) -> int:
        """The number of units, which is the sum of the counts."""
        return int(self.model.y.weight.sum())

    @property
    def draws(self) -> pd.DataFrame:
        """The posterior draws: a column for each parameter, indexed by ``chain`` and ``draw``."""
        chains, draws, _ = self._sample.state.shape
        levels = np.arange(chains), np.arange(draws)
        codes = np.repeat(levels[0], draws), np.tile(levels[1], chains)
        index = pd.MultiIndex(levels, codes, names=["chain", "draw"], verify_integrity=False)
        return pd.DataFrame(self._values, index, self._names, copy=True)

    def cov_params(self) -> pd.DataFrame:
        """Return the posterior covariance matrix of the parameters."""
        unit = _statistics.magnitude(self._values)
        with np.errstate(all="ignore"):
            correlation = np.atleast_2d(
                np.corrcoef((self._values - self._values[0]).T / unit[:, None])
            )
            np.fill_diagonal(correlation, 1.0)
            covariance = self._correlation(np.nan_to_num(correlation)) * np.outer(
                self.bse, self.bse
            )
        return pd.DataFrame(covariance, self._names, self._names)

    def _correlation(self, of_draws: Array) -> Array:
        return of_draws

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
            return pd.DataFrame(self._quantiles(tails), self._names)
        from arviz_stats.base import array_stats

        ends = array_stats.hdi(np.minimum(self._values.T, np.finfo(float).max), 1 - alpha)
        for name, marginal in self.model._exact().items():
            ends[self._column(name)] = shortest(marginal.quantile, alpha)
        return pd.DataFrame(np.where(ends == np.finfo(float).max, np.inf, ends), self._names)

    def _estimates(self, alpha: float) -> pd.DataFrame:
        table = np.column_stack([*self._moments, self._quantiles(_statistics.levels(alpha))])
        return pd.DataFrame(table, self._names, _statistics.COLUMNS)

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
        diagnosis = pd.DataFrame(self._diagnosis, self._names, _diagnostics.COLUMNS, copy=True)
        return self._estimates(alpha).join(diagnosis)

    def params_as(self, tool: str, alpha: float = 0.05) -> pd.DataFrame:
        """Return the parameters as another tool defines them, converted draw by draw.

        Parameters
        ----------
        tool : {"dweibull", "survreg", "jags"}
            ``dweibull(shape, scale)``; ``survreg``'s intercept, which is log scale, and its
            scale, which is 1 / shape; or JAGS's ``dweib(v, lambda)``, shape and scale^-shape.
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
        columns = find_form(self.model, tool)(self._state)
        values = np.column_stack([unlink(link, linked) for link, linked in columns.values()])
        return pd.DataFrame(_statistics.describe(values, alpha), list(columns), _statistics.COLUMNS)

    def gelman_rubin(self) -> pd.Series:
        """Return Gelman and Rubin's classic statistic, ``sqrt(V / W)``, as the papers use it.

        It is ``coda::gelman.diag`` without the degrees-of-freedom factor. The ``r_hat`` of
        `summary_frame` is stricter.
        """
        if len(self._sample.state) < 2:
            raise DataError("Gelman and Rubin's statistic compares chains. Fit with chains >= 2.")
        statistics = map(_diagnostics.gelman_rubin, self._by_chain(self._values))
        return pd.Series(list(statistics), self._names, name="gelman_rubin")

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
        column = self._column(name)
        if name in self.model._exact():
            return float(self._moments[0][column])
        conditional = self.model._conditional(name, self._thinned())
        if conditional is None:
            raise DataError(
                f"With these data and priors the conditional of {name!r} has no closed form. "
                f"Use params[{name!r}]."
            )
        return float(np.mean(conditional.mean))

    def _thinned(self) -> Any:
        """Return the state, thinned if a pass over the data for every draw would be slow."""
        wanted = max(1000, 200_000_000 // len(self.model.y))
        return self._state[:: max(1, len(self._state) // wanted)]
