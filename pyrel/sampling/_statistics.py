"""Summaries of draws that stay right for values near the ends of floating point."""

import numpy as np
from scipy import special

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.families._links import Link

COLUMNS = ["mean", "sd", "median", "lower", "upper"]


def levels(alpha: float) -> Array:
    """Return the probabilities of the median and of an equal-tailed interval."""
    if not isinstance(alpha, float | np.floating) or not 0 < alpha < 1:
        raise DataError(f"alpha={alpha!r} is not between 0 and 1. For a 95% interval, use 0.05.")
    return np.array([0.5, alpha / 2, 1 - alpha / 2])


def normal_quantile(alpha: float) -> float:
    """Return how many standard errors an interval reaches on each side."""
    return float(special.ndtri(levels(alpha)[2]))


def is_hpd(kind: str) -> bool:
    if kind not in ("equal", "hpd"):
        raise DataError(f"kind={kind!r} is not known. Use 'equal' (tails) or 'hpd' (shortest).")
    return kind == "hpd"


def magnitude(values: Array) -> Array:
    """Return a power of two for each column, dividing by which keeps squares in range."""
    largest = np.abs(values).max(axis=0)
    if not np.isfinite(largest).all():
        largest = np.where(np.isfinite(values), np.abs(values), 0.0).max(axis=0)
    return np.ldexp(1.0, np.frexp(largest)[1] - 1)


def moments(values: Array) -> tuple[Array, Array]:
    """Return the mean and SD of each column; both are infinite if a draw is."""
    values = np.asfortranarray(values)  # read by column
    least, most = ends = np.array([values.min(axis=0), values.max(axis=0)])
    unit = magnitude(ends if np.isfinite(ends).all() else values)
    constant = (least == most) & np.isfinite(least)
    with np.errstate(all="ignore"):
        scaled = values / unit
        mean = scaled.sum(axis=0) / len(values)
        scaled -= mean
        sd = np.sqrt(np.square(scaled, out=scaled).sum(axis=0) / (len(values) - 1)) * unit
        mean *= unit
    sd = np.where(np.isinf(mean), np.inf, sd)
    return np.where(constant, values[0], mean), np.where(constant, 0.0, sd)


def quantiles(values: Array, p: Array) -> Array:
    """Return R's default quantiles of each column; NumPy's are NaN beside an infinite draw."""
    ordered = np.sort(values, axis=0)
    position = p * (len(values) - 1)
    below, above = ordered[np.floor(position).astype(int)], ordered[np.ceil(position).astype(int)]
    with np.errstate(invalid="ignore"):
        return np.where(below == above, below, below + (position % 1)[:, None] * (above - below))


def describe(values: Array, alpha: float) -> Array:
    """Return a row of `COLUMNS` for each column of draws."""
    return np.column_stack([*moments(values), *quantiles(values, levels(alpha))])


def heavy_tailed(link: Link, linked: Array) -> bool:
    """Say whether a few draws of a quantity, given on its link's scale, decide its sample mean.

    The mean excess of the largest logs is Hill's estimate of the Pareto index. Above 1 the mean
    does not exist; above 1/2 the variance does not, and the sample mean has no standard error.
    """
    if link == "logit":  # a probability has every moment
        return False
    if not np.isfinite(top := linked.max()):
        return bool(top > -np.inf)
    with np.errstate(all="ignore"):
        values = np.exp(linked - top) if link == "log" else linked / magnitude(linked)
        squares = values - values.sum() / len(values)
        squares *= squares
        if not squares.max() > squares.sum() / 100:  # far from either test below
            return False
        # For a signed quantity either tail will do, so take the distances from the middle.
        logs = linked if link == "log" else np.log(np.abs(linked - np.median(linked)))
    count = int(np.sqrt(len(logs)))
    tail = np.partition(logs, -count - 1)[-count - 1 :]
    # One draw makes half of the variance, or a tenth of a positive mean.
    dominates = 2 * squares.max() > squares.sum() or (link == "log" and values.sum() < 10)
    # The margin is two standard errors of Hill's estimate.
    hill = tail[1:].mean() - tail[0] if tail[0] > -np.inf else np.inf
    return bool(hill > 0.5 + 1 / np.sqrt(count) or (count >= 30 and dominates))
