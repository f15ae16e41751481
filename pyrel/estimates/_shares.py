"""Any share of the units, from a posterior or from a maximum likelihood fit."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.estimates import _lives, _optimum
from pyrel.estimates._inference import Inference
from pyrel.estimates._optimum import Optimum
from pyrel.estimates._posterior import Posterior
from pyrel.families._lifetime import Lifetime, log1mexp
from pyrel.sampling import _statistics

# From a distribution and one age, the log of each share. The keys label them in a column.
Shares = Callable[[Any, Array], dict[str, Array]]


def tabulate(
    fit: Inference,
    shares: Shares,
    ages: Array,
    alpha: float,
    conditions: dict[str, Any],
    column: str | None = None,
) -> pd.DataFrame:
    """Return a row for each condition, share and age."""
    labels, tables = [], []
    for case in fit.cases(**conditions):
        with np.errstate(all="ignore"):
            names = list(shares(case.lifetime(fit.central_state()), ages[:1]))
            rows = [_describe(fit, case.lifetime, shares, age, names, alpha) for age in ages]
        labels += [({column: name} if column else {}) | case.labels for name in names]
        tables += list(np.stack(rows, axis=1))
    columns = _optimum.COLUMNS if isinstance(fit, Optimum) else _statistics.COLUMNS
    return _lives.labelled(labels, tables, columns, {"time": ages})


def _describe(
    fit: Inference,
    lifetime: Callable[[Array], Lifetime],
    shares: Shares,
    age: float,
    names: Sequence[str],
    alpha: float,
) -> Array:
    def logs(state: Array) -> Array:
        return np.hstack(list(shares(lifetime(state), np.array([age])).values()))

    if isinstance(fit, Posterior):
        return _statistics.describe(np.exp(logs(fit.state)), alpha)
    assert isinstance(fit, Optimum)

    def logits(state: Array) -> Array:
        own = logs(state)
        return own - log1mexp(own)

    return _optimum.unlinked("logit", fit.intervals(logits, names, ["logit"] * len(names), alpha))
