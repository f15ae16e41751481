"""The object that `fit` returns."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyrel._errors import PyrelWarning
from pyrel._types import Seed
from pyrel.engine._checks import heavy_names
from pyrel.engine._description import Described
from pyrel.engine._evidence import log_evidence
from pyrel.estimates._posterior import Posterior
from pyrel.results._decisions import Decisions, Planning
from pyrel.results._predictions import Predictions
from pyrel.results._residuals import Residuals
from pyrel.sampling._run import Run, Sample

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


class Results(Predictions, Residuals, Decisions, Planning):
    """A fitted posterior: estimates, predictions, diagnostics, plots and files.

    Every model's `fit` returns one. It is not constructed directly.

    Attributes
    ----------
    model
        The model that was fitted, with its data ``y`` and its ``priors``.

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> res.params[["shape", "scale"]].round(1)
    shape    3.4
    scale    1.1
    dtype: float64
    """

    def __init__(self, model: Described, sample: Sample, run: Run, method: str) -> None:
        self.model: Any = model
        self._posterior = Posterior(model, sample, run, method)

    @property
    def seed(self) -> int:
        """The integer that repeats these draws as ``fit(rng=seed)``, also if none was given."""
        return self._posterior.run.seed

    @property
    def warnings(self) -> list[PyrelWarning]:
        """The warnings that the fit raised, which the summary repeats."""
        return list(self._posterior.sample.warnings)

    @property
    def sampler_info(self) -> dict[str, float]:
        """The sampler's own figures, such as ``acceptance`` or ``likelihood_error``."""
        return dict(self._posterior.sample.info)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Summarise the data, the model, the estimates and any doubts about them.

        Parameters
        ----------
        alpha : float
            One minus the probability of the intervals.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call ``as_text()``, ``as_html()``, ``as_latex()`` or ``as_csv()``. A mean
            and SD that do not exist, or are noise, are left blank.
        """
        from pyrel.estimates._summary import posterior_summary

        return posterior_summary(self._posterior, alpha)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the estimates under the column names of R's broom.

        Parameters
        ----------
        alpha : float
            One minus the probability of the intervals.

        Returns
        -------
        DataFrame
            ``term``, ``estimate`` (the mean), ``std.error``, ``conf.low`` and ``conf.high``.
        """
        return tidy(self._posterior.estimates(alpha)[["mean", "sd", "lower", "upper"]])

    def plot(self, kind: str = "reliability", ax: Any = None, **options: Any) -> Any:
        """Draw one of the plots in `pyrel.plots`.

        Parameters
        ----------
        kind : str
            The name of a function in `pyrel.plots`, such as "probability", "reliability",
            "hazard", "trace", "density", "joint", "forest", "prior", "ppc" or "forecast".
        ax : matplotlib axes, optional
            Where to draw. By default, in a new figure.
        **options
            Passed to that function.

        Returns
        -------
        matplotlib axes
        """
        from pyrel.plots._kinds import plot

        return plot(self, kind, ax, **options)

    def report(
        self,
        path: str | os.PathLike[str],
        alpha: float = 0.05,
        *,
        title: str | None = None,
        horizon: Any = None,
        at_risk: Any = None,
        by: Any = None,
        costs: tuple[float, float] | None = None,
        **conditions: Any,
    ) -> None:
        """Write one HTML page for a colleague, which needs no other file and prints well.

        It has any warnings, the data's counts, the model and priors in words, the estimates,
        B-lives, the main plots, and the code that repeats the fit.

        Parameters
        ----------
        path : str or path
            By convention ending in ``.html``. An existing file is replaced whole or not at all.
        alpha : float
            One minus the probability of the intervals.
        title : str, optional
            By default, the model's name.
        horizon, at_risk, by : optional
            Add a `forecast`.
        costs : pair of float, optional
            Add the `replacement` age for these planned and unplanned costs.
        **conditions
            As in `reliability`: those of the lives, the curves, the replacement and `at_risk`.
        """
        from pyrel.report._report import Report

        forecast = {"horizon": horizon, "at_risk": at_risk, "by": by}
        Report(self, alpha, title, forecast, costs, conditions).write(path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data, priors, seed and draws to one file, which `pyrel.load` opens.

        Parameters
        ----------
        path : str or path
            By convention ending in ``.pyrel``. An existing file is replaced whole or not at all.
        """
        from pyrel.storage._fit import save

        save(self._posterior, path)

    def to_arviz(self) -> Any:
        """Return the draws and data as ArviZ's ``InferenceData`` (0.23) or ``DataTree`` (1.x)."""
        from pyrel.storage._exchange import to_arviz

        return to_arviz(self._posterior)

    def to_rds(self, path: str | os.PathLike[str]) -> None:
        """Write the draws for R, where ``posterior::as_draws_df(readRDS(path))`` reads them.

        Parameters
        ----------
        path : str or path
            R is not needed to write it.
        """
        from pyrel.storage._exchange import to_rds

        to_rds(self._posterior, path)

    def to_r_script(
        self,
        folder: str | os.PathLike[str],
        draws: int = 5000,
        chains: int = 4,
        *,
        rng: Seed = None,
    ) -> None:
        """Write a folder in which ``Rscript check.R`` refits the model and judges this fit.

        The folder holds the data as fitted, the priors, this fit's figures and draws, and the
        reference scripts. Writing it needs no R, and running it needs base R alone. The script
        prints the comparison of `pyrel.r.validate`, and exits with 1 if a figure disagrees.

        Parameters
        ----------
        folder : str or path
            Made if it is missing. Only files that this method wrote, and that are unchanged
            since, are replaced.
        draws, chains, rng
            R's, as in `pyrel.r.validate`.

        Raises
        ------
        FileExistsError
            If any other file is in the way. Nothing is written then.
        """
        from pyrel.storage._r_script import to_r_script

        to_r_script(self, folder, draws, chains, rng)

    def log_marginal_likelihood(self) -> pd.Series:
        """Return the log marginal likelihood, by importance sampling from the whole posterior.

        Returns
        -------
        Series
            ``estimate`` and its Monte Carlo error ``mcse``.

        Raises
        ------
        DataError
            If a prior is improper or scaled by the data, as the defaults are.
        """
        rng, size = (
            np.random.default_rng([self.seed, 0, 1]),
            max(4 * self._posterior.run.size, 10_000),
        )
        estimate, error = log_evidence(self._posterior.description, size, rng)
        return pd.Series({"estimate": estimate, "mcse": error})

    def __repr__(self) -> str:
        posterior, shown = self._posterior, 8
        heavy = heavy_names(posterior.description, posterior.state)
        centres = [
            f"median {name}={row['median']:.4g}" if name in heavy else f"{name}={row['mean']:.4g}"
            for name, row in posterior.estimates(0.05).head(shown).iterrows()
        ]
        more = ", ..." if len(posterior.names) > shown else ""
        return (
            f"<{posterior.description.name} fit to {self.nobs:,} units: {', '.join(centres)}{more}>"
        )

    def _repr_html_(self) -> str:
        return str(self.summary().as_html())


def tidy(table: pd.DataFrame) -> pd.DataFrame:
    """Name the columns estimate, error, lower and upper as broom does."""
    renamed = table.set_axis(["estimate", "std.error", "conf.low", "conf.high"], axis=1)
    return renamed.rename_axis("term").reset_index()
