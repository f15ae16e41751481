"""What a maximum likelihood fit says about lives.

Intervals are made on the log scale, and for reliability on that of the log cumulative hazard,
which is the height on Weibull paper.
"""

from typing import Any

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.engine._description import Case
from pyrel.estimates import _lives
from pyrel.estimates._labels import name_of
from pyrel.estimates._optimum import COLUMNS, Optimum, unlinked
from pyrel.families._lifetime import Lifetime

_FEW = -20.0  # below this log of a fraction failed, it is the log cumulative hazard to nine digits


def predict(
    optimum: Optimum, name: str, at: Any, alpha: float, given: Any, conditions: dict[str, Any]
) -> pd.DataFrame:
    """Tabulate one of `_lives.QUANTITIES` at some ages or fractions, under each condition."""
    points, axis = _lives.points_of(optimum, name, at, given)
    survived, cases = _lives.age(optimum, given), list(optimum.cases(**conditions))
    tables = [describe(optimum, case, name, points, survived, alpha) for case in cases]
    return _lives.labelled([case.labels for case in cases], tables, COLUMNS, axis)


def describe(
    optimum: Optimum,
    case: Case,
    name: str,
    points: Array,
    given: float,
    alpha: float,
    most_profiles: int | None = None,
) -> Array:
    """Return a row of `COLUMNS` for each point."""
    quantity = _lives.quantity(optimum, name, points, given)
    with np.errstate(all="ignore"):
        quantity(case.lifetime(optimum.central_state()))  # raises if it is undefined

    def function(state: Array) -> Array:
        law = case.lifetime(state)
        if name == "reliability":
            return log_cumulative_hazard(law, points, given)
        return _lives.QUANTITIES[name](law, points, np.array([given]))

    where = f" ({name_of(case.labels)})" if case.labels else ""
    names = [f"the MTTF{where}" if name == "mttf" else f"{name}({x:g}){where}" for x in points]
    linked = optimum.intervals(function, names, ["log"] * len(names), alpha, most_profiles)
    table = unlinked("log", linked)
    if name != "reliability":
        return table
    estimate, lower, upper = np.exp(-table[:, [0, 3, 2]]).T
    with np.errstate(invalid="ignore"):
        return np.column_stack(
            [estimate, np.where(estimate > 0, estimate * table[:, 1], 0.0), lower, upper]
        )


def log_cumulative_hazard(law: Lifetime, t: Array, given: float = 0.0) -> Array:
    """Return log(-log R), which stays exact at early ages, where R rounds to 1."""
    if given:
        return np.log(np.maximum(law.logsf(np.array([given])) - law.logsf(t), 0.0))
    failed = law.logcdf(t)
    early = np.where(failed < _FEW, failed, np.log(-np.log1p(-np.exp(failed))))
    return np.where(failed < -1, early, np.log(-law.logsf(t)))
