"""Count and pool the rows of life data."""

import numpy as np
import pandas as pd
from scipy import special

from pyrel._types import Array
from pyrel.data._surv import Surv, checked_surv

LARGE = 1000
"""Rows past which a likelihood is costly enough to be worth a stand-in."""

_BINS = 100  # for each kind of row in a coarsened sample
_GLANCE = 4000  # rows, spread over the data, from which to judge how many are distinct
_MANY = 5 * _GLANCE
_THINNED, _FOR_EACH_COVARIATE = 1000, 200  # the fewest rows of a thinned sample
_THINNEST = 50  # rows that one of them stands for, on average


def count(y: Surv, rows: Array) -> int:
    """Return the number of units in some rows."""
    return int(np.einsum("i,i", y.weight, rows))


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
    if unseen.any():
        lower, upper = y.lower[unseen], y.upper[unseen]
        typical[unseen] = np.where(lower > 0, np.sqrt(lower) * np.sqrt(upper), upper)
    return typical


def has_repeats(y: Surv, x: Array) -> bool:
    """Say whether pooling is likely to repay its sort, by removing a good share of the rows."""
    if len(y) <= _MANY:
        return True
    some = glance(len(y))
    repeats = len(some) - len(pooled(y[some], x[some])[0])
    # If every row had one twin, this many would be seen beside theirs.
    return repeats > len(some) ** 2 / (2 * len(y))


def glance(rows: int) -> Array:
    """Return some row numbers, with no stride that could fall in step with the data's order."""
    if rows <= _GLANCE:
        return np.arange(rows)
    return np.sort(np.random.default_rng(0).choice(rows, _GLANCE, replace=False))


def conditions(x: Array, most: int) -> tuple[Array, Array] | None:
    """Number the rows of `x` and return the distinct ones too, unless there are over `most`."""
    if not x.shape[1]:
        return np.zeros(len(x), dtype=np.intp), x[:1]
    if len(x) > _GLANCE and len(distinct(x[glance(len(x))])[1]) > min(most, _GLANCE / 2):
        return None
    cells, firsts = distinct(x)
    return (cells, x[firsts]) if len(firsts) <= most else None


def distinct(x: Array) -> tuple[Array, Array]:
    """Number the distinct rows of `x` as they appear; return each row's number, and each first."""
    cells, size = np.zeros(len(x), dtype=np.intp), 1
    for column in x.T:
        indicator = column == 1
        if np.array_equal(column, indicator):
            codes, values = indicator, 2
        else:
            codes, seen = pd.factorize(column)
            values = len(seen)
        if size * values > 2**62:
            cells, size = pd.factorize(cells)[0], len(x)
        cells, size = cells * values + codes, size * values
    cells = pd.factorize(cells)[0]
    return cells, np.flatnonzero(np.diff(np.maximum.accumulate(cells), prepend=-1))


def pooled(y: Surv, x: Array | None = None) -> tuple[Surv, Array]:
    """Pool the rows that are equal, covariates `x` included; return them and their `x`."""
    x = np.empty((len(y), 0)) if x is None else x
    if len(y) > _MANY and has_repeats(y, x):  # hashing is quicker than sorting
        cells, rows = distinct(np.array([*x.T, y.lower, y.upper, y.entry]).T)
        weight = np.bincount(cells, y.weight)
        y, x = checked_surv(y.lower[rows], y.upper[rows], y.entry[rows], weight, y.unit), x[rows]
    keys = np.column_stack([x, y.lower, y.upper, y.entry])
    order = np.lexsort(keys.T[::-1])
    keys = keys[order]
    first = np.flatnonzero(np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)])
    rows = order[first]
    weight = np.add.reduceat(y.weight[order], first)
    merged = checked_surv(y.lower[rows], y.upper[rows], y.entry[rows], weight, y.unit)
    return merged[weight != 0], x[rows][weight != 0]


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


def thinned(y: Surv, x: Array) -> tuple[Surv, Array]:
    """Return a weighted sample of the rows, which has the failures and rare covariates well.

    Its likelihood is only a rough guide to where that of the data is highest.
    """
    size = max(_THINNED + _FOR_EACH_COVARIATE * x.shape[1], len(y) // _THINNEST)
    if len(y) <= 2 * size:
        return y, x
    chance = y.weight * (1 + _rarity(x))
    kinds = y.failed.view(np.int8)
    chance *= (size / 2 / np.maximum(np.bincount(kinds, chance), 1.0))[kinds]
    rows = np.flatnonzero(np.random.default_rng(0).random(len(y)) < chance)
    weight = y.weight[rows] / np.minimum(chance[rows], 1.0)
    return checked_surv(y.lower[rows], y.upper[rows], y.entry[rows], weight), x[rows]


def _rarity(x: Array) -> Array | float:
    """Return each row's leverage times the number of rows. Whole numbers stand for groups."""
    if not x.shape[1]:
        return 0.0
    if x.dtype.kind == "i":
        return (len(x) / np.maximum(np.bincount(x[:, 0]), 1))[x[:, 0]]
    products = x.T @ x / len(x)
    size = np.sqrt(np.diag(products)) + 1e-300
    variances, axes = np.linalg.eigh(products / np.outer(size, size))
    white = (axes / size[:, None] / np.sqrt(np.maximum(variances, 1e-14))).T @ x.T
    return np.einsum("ij,ij->j", white, white)
