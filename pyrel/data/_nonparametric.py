"""The Kaplan-Meier and Turnbull estimates, with counts and left truncation.

Both maximise the likelihood over all distributions. The maximum puts its mass on a few *cells*,
ages or intervals, so it is described by each cell's hazard: the share of the units reaching the
cell that fail in it. Without left or interval censoring that is failures over units at risk.
Otherwise EM steps alternate with iterative convex minorant steps (Wellner and Zhan 1997) on the
cumulative hazard, in which the log likelihood is concave even under truncation.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from pyrel._types import Array
from pyrel.data._rows import pooled
from pyrel.data._surv import Surv, checked_surv

_MOST_ROWS = 20_000
_COARSE_AGES = 250
_TOLERANCE, _MOST_STEPS = 1e-9, 1000
_STIR = 1e-3
_CERTAIN = 1 - 1e-12  # stands for a hazard of 1, whose cumulative hazard is infinite


@dataclass(frozen=True)
class Estimate:
    """Survival falls by the share `hazard` somewhere in each cell from `left` to `right`.

    It is `level` at the age `start`, before which no unit was seen, and is unknown after `end`.
    """

    name: str
    left: Array
    right: Array
    hazard: Array
    start: float
    end: float
    level: float = 1.0

    @property
    def survival(self) -> Array:
        """The level at the start, and after each cell."""
        return self.level * np.cumprod(np.r_[1.0, 1 - self.hazard])

    def given(self, age: float) -> "Estimate":
        """Return the estimate among the units that outlive `age`."""
        if age <= self.start:
            return self
        keep = self.right > age
        left, right, hazard = self.left[keep], self.right[keep], self.hazard[keep]
        if len(left) and left[0] < age:
            spent = hazard[0] * (age - left[0]) / (right[0] - left[0])
            left[0], hazard[0] = age, (hazard[0] - spent) / (1 - spent)
        return replace(self, left=left, right=right, hazard=hazard, start=age)

    def path(self) -> tuple[Array, Array]:
        """Return the corners of the curve. It slopes across a cell, where the data are silent."""
        corners = np.column_stack([self.left, self.right]).ravel()
        return np.r_[self.start, corners, max(self.end, self.start)], np.repeat(self.survival, 2)

    def at(self, t: Array) -> Array:
        return np.interp(t, *self.path())

    def positions(self) -> tuple[Array, Array]:
        """Return ages and fractions failed for probability paper, as Meeker and Escobar do.

        A failure is placed halfway up its step, which is (i - 1/2) / n in a complete sample.
        A cell is placed at its later end, where the estimate is known.
        """
        before, after = self.survival[:-1], self.survival[1:]
        failed = 1 - np.where(self.left == self.right, (before + after) / 2, after)
        shown = (failed > 0) & (failed < 1) & (before > after)
        return self.right[shown], failed[shown]

    def rates(self, bins: int) -> tuple[Array, Array]:
        """Return edges, and the average hazard between them, with like shares of the failures."""
        survival, ages = self.survival, np.r_[self.start, self.right]
        survival, ages = survival[survival > 0], ages[survival > 0]
        if len(ages) < 2:
            return ages, np.empty(0)
        shares = np.linspace(survival[0], survival[-1], bins + 1)
        cuts = np.unique(np.searchsorted(-survival, -shares))
        return ages[cuts], -np.diff(np.log(survival[cuts])) / np.diff(ages[cuts])


def estimate(y: Surv, tolerance: float = _TOLERANCE) -> Estimate:
    y = y[y.weight > 0]
    if not y.bracketed.any():
        ages, failures, at_risk = kaplan_meier(y)
        return Estimate("Kaplan-Meier", ages, ages, failures / at_risk, *_span(y))
    span, y = _span(y), _pooled(_before_the_first(y))
    if len(y) > _MOST_ROWS:
        y = _pooled(_coarsened(y))
    cells = Cells(y)
    return replace(cells.estimate(cells.maximise(tolerance)), start=span[0], end=span[1])


def _span(y: Surv) -> tuple[float, float]:
    return float(y.entry.min()), float(np.where(y.failed, y.upper, y.lower).max())


def kaplan_meier(y: Surv) -> tuple[Array, Array, Array]:
    """Return the ages of the failures, their number at each, and the units then at risk."""
    ages, which = np.unique(y.lower[y.exact], return_inverse=True)

    def before(times: Array) -> Array:
        passed = np.searchsorted(ages, times, side="right")
        return np.bincount(passed, y.weight, len(ages) + 1).cumsum()[:-1]

    failures = np.bincount(which, y.weight[y.exact], len(ages))
    return ages, failures, np.maximum(before(y.entry) - before(y.lower), failures)


def _before_the_first(y: Surv) -> Surv:
    """Let the units that are left-censored at the first failure, as in a Type II sample, fail
    strictly before it. The estimate changes only up to that age, where it would deny them.
    """
    first = y.upper.min()
    tied = y.bracketed & (y.upper == first) & (y.lower == 0) & (y.upper[y.exact] == first).any()
    return checked_surv(y.lower, np.where(tied, np.nextafter(first, 0), y.upper), y.entry, y.weight)


def _pooled(y: Surv) -> Surv:
    return pooled(y)[0]


def _coarsened(y: Surv) -> Surv:
    """Widen every row to a grid finer than a plot can show, so that most rows become equal."""
    ages = np.r_[y.lower[y.lower > 0], y.upper[y.failed]]
    grid = np.quantile(ages, np.linspace(0, 1, _COARSE_AGES), method="nearest")
    grid = np.unique(np.r_[y.entry.min(), grid, np.inf])
    upper = grid[np.searchsorted(grid, y.upper)]
    lower = np.maximum(y.lower, y.entry)
    lower = grid[
        np.searchsorted(grid, np.where(y.exact, np.nextafter(lower, 0), lower), "right") - 1
    ]
    entry = grid[np.searchsorted(grid, y.entry, side="right") - 1]
    return checked_surv(lower, upper, entry, y.weight)


class Cells:
    """Turnbull's innermost intervals. A row enters before the cell `entered`, outlives the cells
    before `first`, and if it failed, did so in one from `first` up to but not including `last`.
    """

    def __init__(self, y: Surv) -> None:
        lower, failed = np.maximum(y.lower, y.entry), y.failed
        ages = np.unique(np.r_[lower, y.upper, y.entry])
        # On this scale 2i is the i-th age, and 2i + 1 is the gap after it.
        opens = 2 * np.searchsorted(ages, lower) + ~y.exact
        closes, enters = (2 * np.searchsorted(ages, t) for t in (y.upper, y.entry))
        # An entry ends a cell too, since the risk set changes there (Frydman 1994).
        starts, stops = np.unique(opens), np.unique(np.r_[closes, enters])
        following = stops[np.searchsorted(stops, starts)]
        innermost = np.r_[starts[1:] > following[:-1], True] & (ages[following // 2] < np.inf)
        starts, stops = starts[innermost], following[innermost]
        self.left, self.right = ages[starts // 2], ages[stops // 2]
        self.size, self.span = len(starts), _span(y)
        first, entered = np.searchsorted(starts, opens), np.searchsorted(stops, enters, "right")
        self.first, self.last = first[failed], np.searchsorted(stops, closes[failed], "right")
        self.weight = y.weight[failed]
        self.flow = self._total(entered, y.weight) - self._total(first, y.weight)

    def _total(self, where: Array, values: Array) -> Array:
        return np.bincount(where, values, self.size + 1)

    def log_likelihood(self, cumulative: Array) -> float:
        inside = np.log(-np.expm1(cumulative[self.first] - cumulative[self.last]))
        return float(self.flow @ cumulative + self.weight @ inside)

    def failures(self, cumulative: Array) -> Array:
        """Return the number of the failed units that are expected in each cell."""
        survival = np.exp(-cumulative)
        share = self.weight / np.maximum(survival[self.first] - survival[self.last], 1e-280)
        covering = (self._total(self.first, share) - self._total(self.last, share)).cumsum()
        return np.maximum(-np.diff(survival) * covering[:-1], 0.0)

    def _expect_and_maximise(self, cumulative: Array) -> Array:
        failures = self.failures(cumulative)
        arrived = (self.flow + self._total(self.first, self.weight)).cumsum()[:-1]
        at_risk = np.maximum(arrived - failures.cumsum() + failures, 1e-9)
        return np.r_[0.0, -np.log1p(-np.minimum(failures / at_risk, _CERTAIN)).cumsum()]

    def _convex_minorant(self, cumulative: Array) -> Array:
        slope = self.weight / np.expm1(cumulative[self.last] - cumulative[self.first])
        bend = slope * (1 + slope / self.weight)
        gradient = self.flow + self._total(self.last, slope) - self._total(self.first, slope)
        curvature = self._total(self.last, bend) + self._total(self.first, bend) + 1e-6
        newton = (cumulative + gradient / curvature)[1:]
        if not np.isfinite(newton).all():
            return cumulative
        target = np.r_[0.0, isotonic_regression(newton, weights=curvature[1:]).x.clip(0)]
        reached = self.log_likelihood(cumulative)
        for step in 0.5 ** np.arange(8):
            trial = cumulative + step * (target - cumulative)
            if self.log_likelihood(trial) > reached:
                return trial
        return cumulative

    def maximise(self, tolerance: float = _TOLERANCE, start: Array | None = None) -> Array:
        """Return the cumulative hazard at the start, and after each cell."""
        even = -np.log1p(-np.arange(self.size + 1) / (self.size + 1))
        # A little of the even start leaves no cell empty, which EM steps could not undo.
        cumulative = even if start is None else start + _STIR * even
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS if self.size else 0):
                before = np.exp(-cumulative)
                cumulative = self._expect_and_maximise(self._convex_minorant(cumulative))
                if np.abs(np.exp(-cumulative) - before).max() < tolerance:
                    break
        return cumulative

    def estimate(self, cumulative: Array) -> Estimate:
        hazard = -np.expm1(-np.diff(cumulative))
        hazard, held = np.where(hazard > 1 - 1e-7, 1.0, hazard), hazard > 1e-9
        return Estimate("Turnbull", self.left[held], self.right[held], hazard[held], *self.span)
