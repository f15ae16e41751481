"""Compare two sets of draws of one parameter, figure by figure, with Monte Carlo errors."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyrel._types import Array
from pyrel.families._links import Link, link
from pyrel.sampling._statistics import magnitude

# Beyond these, draws round to 0, 1 or infinity, and no longer differ from one another.
_RANGE = {"log": (1e-300, 1e300), "logit": (1e-300, 1 - 1e-12), "identity": (-1e300, 1e300)}

# Hill's index is 1/2 where the variance ceases to exist. The margin covers its sampling error.
_HEAVY = 0.4


class Figure(NamedTuple):
    """One compared number. An `mcse` of zero marks a closed form."""

    statistic: str
    python: float
    r: float
    mcse: float


class Chains:
    """One side's draws of a parameter, with shape (chains, draws)."""

    def __init__(self, values: Array, link_name: Link) -> None:
        self.values, self.link = values, link_name
        self.least, self.most = _RANGE[link_name]
        self._sizes: dict[float, float] = {}

    @cached_property
    def ordered(self) -> Array:
        return np.sort(self.values, axis=None)

    @cached_property
    def in_range(self) -> bool:
        return bool(self.least < self.ordered[0] and self.ordered[-1] < self.most)

    @cached_property
    def linked(self) -> "Chains":
        return Chains(link(self.link, self.values), "identity")

    @cached_property
    def has_mean(self) -> bool:
        """Whether the sample mean has a standard error: no tail is heavy, and no draw is lost."""
        if self.link == "logit":
            return True
        if not self.in_range:
            return False
        count = max(math.isqrt(self.values.size), 2)
        origin = 0.0 if self.link == "log" else self.quantile(0.5)
        distance = np.sort(np.abs(self.ordered - origin))[-count - 1 :]
        return bool(
            distance[0] > 0 and np.mean(np.log(distance[1:]) - np.log(distance[0])) < _HEAVY
        )

    @cached_property
    def unit(self) -> float:
        """A divisor that keeps squares in range."""
        return float(magnitude(self.ordered))

    @cached_property
    def size(self) -> float:
        """The effective sample size of the mean."""
        return effective_size(self.values / self.unit)

    def size_below(self, cut: float) -> float:
        """Return the effective sample size of the share of the draws below `cut`."""
        if cut not in self._sizes:
            self._sizes[cut] = effective_size((self.values <= cut).astype(float))
        return self._sizes[cut]

    def quantile(self, p: float) -> float:
        position = p * (self.values.size - 1)
        below, above = (float(self.ordered[end(position)]) for end in (math.floor, math.ceil))
        return below if below == above else below + position % 1 * (above - below)


def effective_size(values: Array) -> float:
    from arviz_stats.base import array_stats

    size = float(array_stats.ess(values, method="mean")) if np.ptp(values) else math.nan
    # No sampler here is antithetic, so an estimate above the count is noise.
    return size if size < values.size else float(values.size)


def mean_error(ours: Chains, theirs: Chains) -> float:
    """Return the standard error of the difference between two sample means.

    A sample that misses a rare far draw understates its own variance just when its mean is off,
    so neither side is credited with less than the variance of both.
    """
    unit = max(ours.unit, theirs.unit)
    variances = np.array([np.var(side.values / unit, ddof=1) for side in (ours, theirs)])
    pooled = np.average(variances, weights=[ours.values.size, theirs.values.size])
    return float(unit * np.sqrt(np.sum(np.maximum(variances, pooled) / [ours.size, theirs.size])))


def quantile_error(ours: Chains, theirs: Chains, p: float, shown: float) -> float:
    """Return the standard error of the difference between `shown` and R's quantile.

    The error is known on the scale of ranks, whatever the distribution: arcsin(sqrt(rank)) has
    variance 1 / (4 n). The slope of the pooled quantile function carries it to the parameter's
    scale. That slope is taken between the two values, so that their z is the ranks' z even across
    a gap between modes; but over three errors at least, so that it is steady.
    """
    error = math.sqrt(sum(1 / side.size_below(side.quantile(p)) for side in (ours, theirs))) / 2
    pooled = np.sort(np.r_[ours.ordered, theirs.ordered], kind="stable").clip(ours.least, ours.most)
    values = np.array([shown, theirs.quantile(p)])
    # The middle of a run of ties, which a Metropolis chain leaves wherever it stays put.
    positions = sum(np.searchsorted(pooled, values, side) for side in ("left", "right"))
    angles = np.arcsin(np.sqrt(positions / (2 * len(pooled))))
    if np.ptp(angles) >= 3 * error:
        return float(np.ptp(values) / np.ptp(angles) * error)
    window = np.clip(angles.mean() + np.array([-1.5, 1.5]) * error, 0, np.pi / 2)
    ends = pooled[np.rint(np.sin(window) ** 2 * (len(pooled) - 1)).astype(int)]
    return float(np.ptp(np.r_[ends, values]) / 3)


def _quantile(ours: Chains, theirs: Chains, p: float, shown: float, note: str = "") -> Figure:
    label, own, other = f"q{100 * p:g}", ours.quantile(p), theirs.quantile(p)
    if all(ours.least < value < ours.most for value in (own, other)):
        return Figure(label + note, shown, other, quantile_error(ours, theirs, p, shown))
    cut = ours.least if min(own, other) <= ours.least else ours.most
    shares = [float(np.mean(side.values <= cut)) for side in (ours, theirs)]
    pooled = np.average(shares, weights=[ours.values.size, theirs.values.size])
    variance = pooled * (1 - pooled) * sum(1 / side.size_below(cut) for side in (ours, theirs))
    label = f"share below {cut:.12g} ({label} out of range)"
    return Figure(label, shares[0], shares[1], math.sqrt(variance))


def sampled_figures(
    ours: Chains, theirs: Chains, mean: float, shown: dict[float, float]
) -> Iterator[Figure]:
    """Set the `mean` and the quantiles `shown` in Python beside those of R's draws."""
    both = ours, theirs
    if all(side.has_mean for side in both):
        other = float(np.mean(theirs.values / theirs.unit) * theirs.unit)
        yield Figure("mean", mean, other, mean_error(ours, theirs))
    elif all(side.in_range and side.linked.has_mean for side in both):
        python, r = (float(side.linked.values.mean()) for side in both)
        error = mean_error(ours.linked, theirs.linked)
        yield Figure(f"mean of {ours.link} (heavy tail)", python, r, error)
    else:
        for p in (0.25, 0.75):
            yield _quantile(ours, theirs, p, ours.quantile(p), " (no sound mean)")
    for p, value in shown.items():
        yield _quantile(ours, theirs, p, value)
