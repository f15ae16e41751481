"""A fit's draws, and the estimates of its parameters."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, HeavyTailWarning, suggest, warn
from pyrel._types import Array
from pyrel.engine._description import Case, Description, Form
from pyrel.estimates._ensemble import Ensemble, GammaEnsemble
from pyrel.estimates._inference import Inference, Inferred
from pyrel.families._links import Link, unlink
from pyrel.sampling import _diagnostics, _statistics
from pyrel.sampling._run import Run, Sample

_UNITS = {
    "seconds",
    "minutes",
    "hours",
    "days",
    "weeks",
    "months",
    "years",
    "cycles",
    "km",
    "miles",
}
_MOST_EVALUATIONS = 200_000_000  # draws times rows, past which a pass for each draw is thinned


@dataclass(frozen=True, eq=False)
class Posterior(Inference):
    """All that a fit holds. Tables, plots and files are made from this."""

    sample: Sample
    run: Run
    method: str

    @cached_property
    def state(self) -> Array:
        """A row for each draw, chain after chain."""
        return self.sample.state.reshape(-1, self.sample.state.shape[2])

    @cached_property
    def values(self) -> Array:
        return natural(self.description, self.state)

    @property
    def names(self) -> list[str]:
        return list(self.description.links)

    def column(self, name: str) -> int:
        if name not in self.description.links:
            raise DataError(f"The fit has no parameter {name!r}. {suggest(name, self.names)}")
        return self.names.index(name)

    def by_chain(self, values: Array) -> Array:
        """Reshape to (parameters, chains, draws)."""
        return values.T.reshape(values.shape[1], len(self.sample.state), -1)

    @cached_property
    def marginals(self) -> dict[str, Any]:
        return self.description.routes.marginals()

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        mean, sd = _statistics.moments(self.values)
        for name, marginal in self.marginals.items():
            mean[self.column(name)], sd[self.column(name)] = marginal.mean, marginal.sd
        return mean, sd

    @cached_property
    def diagnosis(self) -> Array:
        """A row of `_diagnostics.COLUMNS` for each parameter."""
        pairs = zip(self.by_chain(self.values), self.by_chain(self.state), strict=True)
        table = np.array([_diagnostics.diagnose(values, linked) for values, linked in pairs])
        table[[self.column(name) for name in self.marginals], 0] = 0.0
        return table

    def quantiles(self, p: Array) -> Array:
        """Return a row for each parameter."""
        table = _statistics.quantiles(self.values, p)
        for name, marginal in self.marginals.items():
            table[:, self.column(name)] = marginal.quantile(p)
        return table.T

    def figures(self, alpha: float) -> Array:
        """Return a row of `_statistics.COLUMNS` for each parameter."""
        return np.column_stack([*self.moments, self.quantiles(_statistics.levels(alpha))])

    def estimates(self, alpha: float) -> pd.DataFrame:
        return pd.DataFrame(self.figures(alpha), self.names, _statistics.COLUMNS)

    def thinned(self) -> Array:
        """Return the state, thinned if a pass over the data for every draw would be slow."""
        wanted = max(1000, _MOST_EVALUATIONS // len(self.description.y))
        return self.state[:: max(1, len(self.state) // wanted)]

    def states(self, most: int) -> Array:
        return self.state[:: -(-len(self.state) // most)]

    def central_state(self) -> Array:
        """Return one state in the middle of the posterior.

        It is the mean of the draws that are extreme in no column. Column medians would not do,
        since together they can lie off the narrow ridge of an intercept and a slope.
        """
        low, high = np.quantile(self.state, [0.005, 0.995], axis=0)
        inner = self.state[((self.state >= low) & (self.state <= high)).all(axis=1)]
        middle = (inner if len(inner) else self.state).mean(axis=0, keepdims=True)
        return self.description.placed(middle)

    def ensemble(self, case: Case) -> Ensemble:
        if case.rate is None:
            return Ensemble(case.lifetime(self.state))
        return GammaEnsemble(case.lifetime, case.rate)


class Fitted(Inferred):
    """The results of a fit, as the layers above them know them."""

    _posterior: Posterior

    @property
    def _inference(self) -> Posterior:
        return self._posterior


def posterior_of(results: Fitted) -> Posterior:
    return results._posterior


def time_unit(description: Description) -> str | None:
    """Return the unit of time, if the data are durations or their column is named for one."""
    plain = re.match(r"\s*(?:Surv\(\s*)?(\w+)\s*(?:[,)~]|$)", description.source.formula or "")
    return description.y.unit or (plain[1] if plain and plain[1].casefold() in _UNITS else None)


def natural(description: Description, state: Array) -> Array:
    """Undo the links. A fixed value is restored as given, not as exp(log(value))."""
    values = np.empty_like(state, order="F")
    for column, (name, link) in enumerate(description.links.items()):
        known = description.fixed.get(name)
        values[:, column] = unlink(link, state[:, column]) if known is None else known
    return values


def find_form(description: Description, tool: str) -> Form:
    forms = description.predicting.forms
    if str(tool).casefold() not in forms:
        advice = suggest(tool, forms) if forms else "It has one parametrisation."
        raise DataError(f"{description.name} has no form {tool!r}. {advice}")
    return forms[tool.casefold()]


def describe_draws(columns: Sequence[tuple[Link, Array]], alpha: float, what: str) -> pd.DataFrame:
    """Tabulate quantities computed draw by draw, each given on its link's scale."""
    values = np.column_stack([unlink(link, linked) for link, linked in columns])
    table = pd.DataFrame(_statistics.describe(values, alpha), columns=_statistics.COLUMNS)
    if any(_statistics.heavy_tailed(link, linked) for link, linked in columns):
        warn_of_heavy_tail(what)
    return table


def warn_of_heavy_tail(what: str) -> None:
    warn(
        HeavyTailWarning(
            f"The posterior of the {what} has a heavy tail: its mean and sd do not exist or are "
            "noise. Use the median and the interval."
        )
    )
