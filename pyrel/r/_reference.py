"""Fit a model with its R script."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Seed
from pyrel.engine._description import Described, describe
from pyrel.models._base import Model, with_a_posterior
from pyrel.r import _session
from pyrel.sampling import _statistics
from pyrel.storage._r_inputs import Limits, arguments, script_path, settings


@dataclass(frozen=True, eq=False)
class Reference:
    """What R found. `reference_fit` describes the members."""

    draws: pd.DataFrame = field(repr=False)
    exact: pd.Series = field(repr=False)
    sampler: str

    def summary_frame(self) -> pd.DataFrame:
        """Return each parameter's mean, SD, median and 95% interval; exact where R has them."""
        table = pd.DataFrame(columns=_statistics.COLUMNS, dtype=float)
        if len(self.draws):
            table = pd.DataFrame(
                _statistics.describe(self.draws.to_numpy(), 0.05),
                self.draws.columns,
                _statistics.COLUMNS,
            )
        columns = dict(
            zip(["mean", "sd", "q50", "q2.5", "q97.5"], _statistics.COLUMNS, strict=True)
        )
        for (name, statistic), value in self.exact.items():
            if statistic in columns:
                table.loc[name, columns[statistic]] = value
        return table


def run(
    script: Path,
    name: str,
    model: Described,
    draws: int,
    chains: int,
    rng: Seed,
    limits: Limits | None = None,
    **options: Any,
) -> Reference:
    """Call any function with the arguments and result of the scripts' ``fit_reference``."""
    draws, chains, seed = settings(draws, chains, rng)
    data, priors, own = arguments(model, limits)
    fit = _session.sourced(script, name)(data, priors, own | options, draws, chains, seed)

    sampled = pd.DataFrame()
    if fit.get("draws") is not None:
        # By position, since a covariate may itself be called "chain" or "draw".
        index = pd.MultiIndex.from_product([range(chains), range(draws)], names=["chain", "draw"])
        sampled = fit["draws"].iloc[:, 2:].set_axis(index)
    exact = fit.get("exact", pd.DataFrame(columns=["parameter", "statistic", "value"]))
    figures = exact.set_index(["parameter", "statistic"])["value"].astype(float)
    return Reference(sampled, figures, str(fit["sampler"][0]))


def reference_fit(
    model: Model, draws: int = 2500, chains: int = 4, *, rng: Seed = None, **options: Any
) -> Reference:
    """Fit a model's data and priors in R, with that model's script from ``r_reference``.

    Parameters
    ----------
    model
        Any pyrel model. For that of a fit, pass ``res.model``.
    draws : int
        Draws kept from each chain.
    chains : int
    rng : int or numpy.random.Generator, optional
        Seeds R.
    **options
        The script's own options: ``ars=False`` keeps to base R where the ``ars`` package is
        installed, and the mixture takes ``method="gibbs"`` and ``start=``.

    Returns
    -------
    Reference
        ``draws``, laid out as a fit's, and empty for the accelerated model; ``exact``, a Series of
        the closed forms by ``parameter`` and ``statistic``; ``sampler``, R's account of its
        method; and ``summary_frame()``, with ``mean``, ``sd``, ``median``, ``lower`` and ``upper``.

    Raises
    ------
    RUnavailableError
        If R cannot be started.
    RuntimeError
        If the script stops. The message is R's.

    Examples
    --------
    >>> import pyrel
    >>> lives = pyrel.datasets.load("mixture_simulated")["time"]
    >>> reference = pyrel.r.reference_fit(pyrel.Erlang(lives, priors="paper"), rng=1)
    >>> print(f"{reference.exact['rate', 'mean']:.7f}")
    0.0979085
    >>> reference.draws.shape
    (10000, 1)
    """
    if not isinstance(model, Model):
        raise DataError(
            "reference_fit takes a model, such as pyrel.Weibull(times) or res.model, not "
            f"{type(model).__name__}."
        )
    return refit(with_a_posterior(model), draws, chains, rng, **options)


def refit(model: Described, draws: int, chains: int, rng: Seed, **options: Any) -> Reference:
    script = script_path(describe(model).r_script)
    return run(script, "fit_reference", model, draws, chains, rng, **options)
