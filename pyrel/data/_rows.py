"""Count and pool the rows of life data."""

import numpy as np

from pyrel._types import Array
from pyrel.data._surv import Surv, checked_surv


def count(y: Surv, rows: Array) -> int:
    """Return the number of units in some rows."""
    return int(y.weight[rows].sum())


def counts(y: Surv) -> dict[str, int]:
    """Return the number of units of each kind."""
    return {
        "Units": int(y.weight.sum()),
        "Failures": count(y, y.exact),
        "Right-censored": count(y, ~y.failed),
        "Left-censored": count(y, y.bracketed & (y.lower == 0)),
        "Interval-censored": count(y, y.bracketed & (y.lower > 0)),
        "Left-truncated": count(y, y.entry > 0),
    }


def typical_ages(y: Surv) -> Array:
    """Return one age for each row: its time, or the geometric middle of its interval."""
    typical, unseen = y.lower.copy(), y.bracketed
    lower, upper = y.lower[unseen], y.upper[unseen]
    typical[unseen] = np.where(lower > 0, np.sqrt(lower) * np.sqrt(upper), upper)
    return typical


def pooled(y: Surv, x: Array | None = None) -> tuple[Surv, Array]:
    """Pool the rows that are equal, covariates `x` included; return them and their `x`."""
    x = np.empty((len(y), 0)) if x is None else x
    keys = np.column_stack([x, y.lower, y.upper, y.entry])
    order = np.lexsort(keys.T[::-1])
    keys = keys[order]
    first = np.flatnonzero(np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)])
    rows = order[first]
    weight = np.add.reduceat(y.weight[order], first)
    merged = checked_surv(y.lower[rows], y.upper[rows], y.entry[rows], weight, y.unit)
    return merged[weight > 0], x[rows][weight > 0]
