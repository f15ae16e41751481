"""Judge a fit against R's fit of the same data and priors."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from pyrel._errors import ConvergenceWarning, DataError, some, warn
from pyrel._types import Seed
from pyrel.engine._description import Described, describe
from pyrel.estimates._inference import condition_names
from pyrel.estimates._posterior import posterior_of
from pyrel.priors import Fixed
from pyrel.r._figures import Chains, Figure, sampled_figures
from pyrel.r._reading import reading_table
from pyrel.r._reference import Reference, refit
from pyrel.r._session import versions
from pyrel.results._results import Results
from pyrel.sampling._run import require_count

# The chance of flagging a right fit, shared among its figures. The promise is 1%; the rest is
# room for errors that are only estimated and only nearly normal.
FALSE_ALARM = 0.002
EXACT_TOLERANCE = 1e-10
_LEAST_DRAWS, _LEAST_EFFECTIVE = 400, 50


def by_parameter(draws: pd.DataFrame, model: Described) -> dict[str, Chains]:
    chains = len(draws.index.unique(0))
    return {
        name: Chains(column.to_numpy().reshape(chains, -1), describe(model).links[name])
        for name, column in draws.items()
    }


class Comparison:
    """A fit, read only through what it shows its user, ready to be set beside runs of R."""

    def __init__(self, res: Results) -> None:
        self.res, self._means, self._ends = res, res.params, res.conf_int(0.05)

    @cached_property
    def chains(self) -> dict[str, Chains]:
        return by_parameter(self.res.draws, self.res.model)

    def table(self, reference: Reference, theirs: dict[str, Chains] | None = None) -> pd.DataFrame:
        """Return the verdicts. Passing R's draws as `theirs` keeps their errors between calls."""
        theirs = by_parameter(reference.draws, self.res.model) if theirs is None else theirs
        rows = [(name, *figure) for name, figure in self._figures(reference, theirs)]
        names, statistics, *numbers = zip(*rows, strict=True)
        python, r, mcse = np.array(numbers, dtype=float)
        sampled = mcse != 0
        critical = float(-special.ndtri(FALSE_ALARM / 2 / max(sampled.sum(), 1)))
        with np.errstate(all="ignore"):
            z = np.where(sampled, (python - r) / mcse, np.nan)
            equal = np.isclose(python, r, rtol=EXACT_TOLERANCE, atol=0)
        agree = np.where(sampled, np.abs(z) <= critical, equal)
        table = pd.DataFrame(
            {"python": python, "r": r, "mcse": mcse, "z": z, "agree": agree},
            pd.MultiIndex.from_arrays([names, statistics], names=["parameter", "statistic"]),
        )
        table.attrs = {"sampler": reference.sampler, "critical_z": critical, "versions": versions()}
        return table

    def _figures(
        self, reference: Reference, theirs: dict[str, Chains]
    ) -> Iterator[tuple[str, Figure]]:
        means, ends = self._means, self._ends
        closed = list(reference.exact.index.unique("parameter"))
        for name, ours in self.chains.items():
            if isinstance(self.res.model.priors.get(name), Fixed):
                figures = [Figure("fixed", means[name], theirs[name].quantile(0.5), 0.0)]
            elif name in closed and name in posterior_of(self.res).marginals:
                figures = list(self._closed_form(name, reference.exact[name]))
            else:
                shown = {0.025: ends.at[name, 0], 0.5: ours.quantile(0.5), 0.975: ends.at[name, 1]}
                figures = list(sampled_figures(ours, theirs[name], means[name], shown))
            yield from ((name, figure) for figure in figures)
        for label in closed:
            if label not in self.chains:
                yield from ((label, f) for f in self._future_life(label, reference.exact[label]))

    def _closed_form(self, name: str, exact: pd.Series) -> Iterator[Figure]:
        res = self.res
        for statistic, value in exact.items():
            if statistic in ("mean", "sd"):
                shown = (res.params if statistic == "mean" else res.bse)[name]
            else:
                alpha, end = _interval_end(statistic)
                shown = res.conf_int(alpha).at[name, end]
            yield Figure(statistic, shown, value, 0.0)
        # The estimates above do not use the draws, but the user may.
        draws = self.chains[name]
        if "sd" in exact and draws.has_mean:
            error = exact["sd"] / math.sqrt(draws.size)
            yield Figure("mean of draws", float(draws.values.mean()), exact["mean"], error)

    def _future_life(self, label: str, exact: pd.Series) -> Iterator[Figure]:
        """Compare the rows that R calls ``life[a, b]``: the model's conditions, in their order."""
        keywords = condition_names(describe(self.res.model))
        conditions = dict(zip(keywords, label.partition("[")[2][:-1].split(", "), strict=False))
        for statistic, value in exact.items():
            alpha, end = _interval_end(statistic)
            interval = self.res.prediction_interval(alpha, **conditions)
            yield Figure(statistic, interval[("lower", "upper")[end]].item(), value, 0.0)


def _interval_end(statistic: str) -> tuple[float, int]:
    """Return the alpha and the end of the equal-tailed interval that give "q2.5" and the like."""
    p = float(statistic.removeprefix("q")) / 100
    return min(2 * p, 2 * (1 - p), math.nextafter(1, 0)), int(p > 0.5)


def _doubt_slow_chains(side: str, parameters: dict[str, Chains]) -> None:
    """Warn of chains whose errors are so large that almost anything would agree with them."""
    slow = [
        name
        for name, chains in parameters.items()
        if chains.size_below(chains.quantile(0.5)) < min(_LEAST_EFFECTIVE, chains.values.size)
    ]
    if slow:
        warn(
            ConvergenceWarning(
                f"{side}'s chains have fewer than {_LEAST_EFFECTIVE} effective draws of "
                f"{some(slow)}, so agreement there means little. Increase {side}'s draws."
            )
        )


def validate(res: Results, draws: int = 5000, chains: int = 4, *, rng: Seed = None) -> pd.DataFrame:
    """Refit the same data and priors in R, and compare the two fits figure by figure.

    Each parameter's mean, median and 95% interval must agree within the two fits' joint Monte
    Carlo error, by a limit that a right fit exceeds in any row less than 1% of the time. Closed
    forms must agree to a relative 1e-10. Where a mean is unsound, as with a heavy tail, the mean
    of the log or the quartiles stand in for it, and the row's label says so.

    For a model from a formula, R also reads the original columns itself. The rows under ``(data)``
    say in how many rows it finds the same response, weights, groups and design matrix. A loaded
    fit has no such rows, since its file holds the data only as they were read.

    Parameters
    ----------
    res : Results
        From any model's ``fit``. The more draws it has, the smaller the fault that shows.
    draws : int
        Draws that R keeps from each chain.
    chains : int
        R's chains.
    rng : int or numpy.random.Generator, optional
        Seeds R. By default the fit's own seed does, so that the table can be repeated.

    Returns
    -------
    DataFrame
        Indexed by ``parameter`` and ``statistic``. ``python`` and ``r`` are the two values,
        ``mcse`` is the standard error of their difference, ``z`` the difference in that unit, and
        ``agree`` the verdict. A closed form has ``mcse`` 0 and no ``z``. ``attrs`` holds R's
        ``sampler``, the limit ``critical_z`` and the ``versions``.

    Raises
    ------
    RUnavailableError
        If R cannot be started.

    Warns
    -----
    ConvergenceWarning
        If either side's chains mix so poorly that agreement would mean little.

    Examples
    --------
    >>> import pyrel
    >>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
    >>> table = pyrel.r.validate(res)
    >>> list(table.loc["shape"].index)
    ['mean', 'q2.5', 'q50', 'q97.5']
    >>> print(table["agree"].all())
    True
    """
    if not isinstance(res, Results):
        raise DataError(f"validate takes the result of model.fit(), not {type(res).__name__}.")
    draws, chains = require_count("draws", draws, 4), require_count("chains", chains, 1)
    sampled = set(res.params.index) - set(posterior_of(res).marginals)
    if sampled and min(len(res.draws), draws * chains) < _LEAST_DRAWS:
        raise DataError(
            f"With fewer than {_LEAST_DRAWS} draws on either side, Monte Carlo errors cannot be "
            "estimated and agreement would mean nothing. Increase draws."
        )
    seed, limits = res.seed if rng is None else rng, posterior_of(res).sample.limits
    reference = refit(res.model, draws, chains, seed, limits=limits)
    comparison, theirs = Comparison(res), by_parameter(reference.draws, res.model)
    _doubt_slow_chains("Python", comparison.chains)
    _doubt_slow_chains("R", theirs)
    table, reading = comparison.table(reference, theirs), reading_table(describe(res.model))
    if reading is None:
        return table
    whole = pd.concat([table, reading])
    whole.attrs = table.attrs
    return whole
