"""Further failures among the units at risk.

Given the parameters, a unit of age a fails within h with probability 1 - R(a + h) / R(a), and units
fail independently. A mode's share of that is its incidence between the two ages. The count's
distribution is averaged over the draws.
"""

from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.estimates._inference import Inference
from pyrel.estimates._lives import ages, labelled
from pyrel.estimates.decisions._count import Count
from pyrel.estimates.decisions._fleet import Fleet, fleets
from pyrel.estimates.decisions._shared import doubt_reach
from pyrel.estimates.decisions._strata import BLOCK, Strata
from pyrel.sampling import _statistics

_EVALUATIONS = 10_000_000  # draws times strata, past which the draws are thinned
_LEAST_DRAWS = 2000  # that thinning leaves, and the most that are held at once
_INCIDENCE = 24  # evaluations in the integral that shares a unit's chance among the modes
_HORIZONS = 13  # that are held at once


def forecast(
    fit: Inference, horizon: Any, at_risk: Any, alpha: float, by: Any, conditions: dict[str, Any]
) -> pd.DataFrame:
    levels, horizons = _statistics.levels(alpha), ages(fit, horizon, role="horizon")
    labels, tables = zip(*describe(fit, horizons, levels, at_risk, by, conditions), strict=True)
    frame = labelled(list(labels), list(tables), _statistics.COLUMNS, {"horizon": horizons})
    return frame.astype(dict.fromkeys(["median", "lower", "upper"], np.int64))


def describe(
    fit: Inference,
    horizons: Array,
    levels: Array,
    at_risk: Any,
    by: Any,
    conditions: dict[str, Any],
) -> list[tuple[dict[str, Any], Array]]:
    """Return each part's labels, and its mean, SD and quantiles with a row for each horizon."""
    parts = fleets(fit, at_risk, _names(by), conditions)
    found: list[tuple[dict[str, Any], Array]] = []
    doubt_reach(fit, max(part.age.max() for part in parts) + horizons.max(), "The forecast")
    for part in parts:
        figures = [
            [[*count.moments(), *map(count.quantile, levels)] for count in counts]
            for start in range(0, len(horizons), _HORIZONS)
            for counts in _counts(part, horizons[start : start + _HORIZONS])
        ]
        found += zip(part.outcomes, np.swapaxes(figures, 0, 1), strict=True)
    return found


def _names(by: Any) -> list[str]:
    names = [] if by is None else [by] if isinstance(by, str) else by
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise DataError("by= takes the name of a column, or a list of names.")
    return list(dict.fromkeys(names))


def _counts(fleet: Fleet, horizons: Array) -> list[list[Count]]:
    """Return, for each horizon, the count of each outcome."""
    strata = [Strata(fleet, horizon) for horizon in horizons]
    counts = [[Count() for _ in fleet.outcomes] for _ in horizons]
    width = max(len(each.units) for each in strata)
    work = width * _INCIDENCE if fleet.by_mode else width
    states = fleet.states[:: -(-len(fleet.states) // max(_EVALUATIONS // work, _LEAST_DRAWS))]
    step = min(1 + BLOCK // work, _LEAST_DRAWS)
    # The horizons take each block in turn, so that they share whatever is drawn for it.
    for start in range(0, len(states), step):
        for horizon, each, own in zip(horizons, strata, counts, strict=True):
            chances = fleet.chances(states[start : start + step], each.pick(), horizon)
            for count, chance in zip(own, chances, strict=True):
                count.add(chance, each.units)
    return counts
