"""Count and pool the rows of life data."""

import numpy as np
from scipy import special

from pyrel._types import Array
from pyrel.data._surv import Surv, checked_surv

_BINS = 100  # for each kind of row in a coarsened sample


def count(y: Surv, rows: Array) -> int:
    """Return the number of units in some rows."""
    return int(y.weight[rows].sum())


def counts(y: Surv) -> dict[str, int]:
    """Return the number of units of each kind. The failures include those not seen exactly."""
    return {
        "Units": int(y.weight.sum()),
        "Failures": count(y, y.failed),
        "Left-censored": count(y, y.bracketed & (y.lower == 0)),
        "Interval-censored": count(y, y.bracketed & (y.lower > 0)),
        "Right-censored": count(y, ~y.failed),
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


def coarsened(y: Surv) -> Surv:
    """Return a few hundred rows with nearly the same likelihood, or `y` itself if it is small.

    Bins narrow towards both ends, where a few units can be a component of their own.
    """
    if len(y) <= 5 * _BINS:
        return y
    kind = y.exact + 2 * y.bracketed + 4 * (y.entry > 0)
    rows, weights = [], []
    for value in np.unique(kind):
        own = np.flatnonzero(kind == value)
        own = own[np.argsort(typical_ages(y)[own], kind="stable")]
        reach = np.log(len(own) + 1) + 1
        edges = np.unique(np.round(len(own) * special.expit(np.linspace(-reach, reach, _BINS))))
        edges = np.union1d(edges, np.linspace(0, len(own), _BINS).round()).astype(int)
        rows.append(own[(edges[:-1] + edges[1:] - 1) // 2])
        weights.append(np.add.reduceat(y.weight[own], edges[:-1]))
    kept = y[np.concatenate(rows)]
    return checked_surv(kept.lower, kept.upper, kept.entry, np.concatenate(weights))
