"""The Kaplan-Meier and Turnbull estimates as tables, with counts and confidence limits.

Kaplan-Meier's limits come from Greenwood's variance. That would be too small for Turnbull's
estimate, since it takes the failures' ages as seen. Its limits are instead the values of R(t) that
a likelihood-ratio test does not reject. Adding made-up units that outlive t, or that fail by t,
pushes the estimate along just that profile (as in Thomas and Grunkemeier 1975), so units are added
until the likelihood of the real ones has fallen far enough.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize, special

from pyrel._types import Array
from pyrel.data._nonparametric import Cells, Estimate, kaplan_meier
from pyrel.data._rows import pooled
from pyrel.data._surv import Surv, checked_surv

# For each scale on which R's survfit makes limits: the map from R(t), its slope, and the map back.
_Map = Callable[[Array], Array]
SCALES: dict[str, tuple[_Map, _Map, _Map]] = {
    "log": (np.log, np.reciprocal, np.exp),
    "log-log": (
        lambda r: -np.log(-np.log(r)),
        lambda r: -1 / (r * np.log(r)),
        lambda v: np.exp(-np.exp(-v)),
    ),
    "logit": (special.logit, lambda r: 1 / (r * (1 - r)), special.expit),
    "plain": (np.positive, np.ones_like, np.positive),
    "arcsin": (
        lambda r: np.arcsin(np.sqrt(r)),
        lambda r: 0.5 / np.sqrt(r * (1 - r)),
        lambda v: np.sin(v.clip(0, np.pi / 2)) ** 2,
    ),
}
MOST_PROFILES = 30  # rows of one Turnbull table; the limits of the others are interpolated
_MOST_ADDED = 1e4  # made-up units for each real one, at which a limit is taken to be 0 or 1
_LEAST_ADDED = 1e-6
_TOLERANCE = 1e-7  # in R(t), between the steps of one climb

Table = dict[str, Array]


def kaplan_meier_table(
    y: Surv, times: Array | None, given: float, quantile: float, scale: str
) -> Table:
    """Tabulate at `times`, or at every age at which a unit failed or was censored."""
    times = np.unique(y.lower[_after(y.lower, given)]) if times is None else times
    ages, failures, at_risk = kaplan_meier(y)
    later, passed = ages > given, np.searchsorted(ages, times, "right")
    hazard = later * failures / at_risk
    survival = np.r_[1.0, np.cumprod(1 - hazard)][passed]
    survival[(times > y.lower.max()) & (survival > 0)] = np.nan
    onto, slope, back = SCALES[scale]
    with np.errstate(divide="ignore", invalid="ignore"):
        greenwood = np.r_[0.0, np.cumsum(np.where(later, hazard / (at_risk - failures), 0.0))]
        error = survival * np.sqrt(greenwood[passed])
        lower, upper = (
            np.where(error == 0, survival, back(onto(survival) + z * error * slope(survival)))
            for z in (-quantile, quantile)
        )
    figures = {"estimate": survival, "se": error, "lower": lower.clip(0), "upper": upper.clip(0, 1)}
    return {"time": times} | _counts(y, ages, failures, times, given) | figures


def turnbull_table(y: Surv, times: Array | None, given: float, quantile: float) -> Table:
    """Tabulate at `times`, or at the end of each interval over which the estimate falls."""
    y = pooled(y)[0]
    cells = Cells(y)
    cumulative = cells.maximise()
    whole = cells.estimate(cumulative)
    found, own_rows = whole.given(given), times is None
    if times is None:
        last = y.lower.max()
        times = np.unique(np.r_[found.right, [last] * int(last > found.right.max(initial=given))])
    survival = _survival(found, times)
    survival[(times > found.end) & (survival > 0)] = np.nan

    count = min(len(times), MOST_PROFILES) if own_rows else len(times)
    knots = _knots(len(times), count)
    profile = _Profile(y, cells.log_likelihood(cumulative), found.start, quantile)
    table = {"time": times} | _counts(y, cells.right, cells.failures(cumulative), times, given)
    table |= {"estimate": survival, "se": np.full(len(times), np.nan)}
    for name, survive in (("lower", False), ("upper", True)):
        limits = np.array([profile.limit(times[row], survive) for row in knots])
        if count < len(times):
            limits = np.interp(-survival, -survival[knots], limits)
        table[name] = (np.fmax if survive else np.fmin)(limits, survival)
    # The failures of a row lie somewhere from here to its time.
    return {"since": _since(found, times, given)} | table


def _knots(size: int, count: int) -> Array:
    """Choose rows that crowd towards both ends, where the limits bend most."""
    if count == size:
        return np.arange(size)
    shares = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    return np.unique(np.round((size - 1) * shares)).astype(int)


def _since(found: Estimate, times: Array, given: float) -> Array:
    previous = np.r_[given, times[:-1]]
    first = np.r_[found.left, np.inf][np.searchsorted(found.right, previous, "right")]
    return first.clip(previous, times)


def _survival(found: Estimate, times: Array) -> Array:
    """Across an interval, where the data cannot place the failures, take a straight line."""
    passed = found.survival[np.searchsorted(found.right, times, "right")]
    return np.where(np.isin(times, found.right), passed, found.at(times))


def _after(ages: Array, given: float) -> Array:
    """A unit may be censored at age zero, and is counted unless the table starts later."""
    return (ages > given) | (not given)


def _counts(y: Surv, ages: Array, failures: Array, times: Array, given: float) -> Table:
    """Count the units at risk at each time, and those that left since the time before."""

    def total(at: Array, weight: Array, side: str) -> Array:
        passed = np.searchsorted(times, at, "left" if side == "by" else "right")
        return np.bincount(passed, weight, len(times) + 1).cumsum()[:-1]

    censored, units = y.lower[~y.failed], y.weight[~y.failed]
    entered = total(np.where(y.entry > 0, y.entry, -1.0), y.weight, "before")
    at_risk = entered - total(censored, units, "before") - total(ages, failures, "before")
    return {
        "n_risk": at_risk.clip(0),
        "n_event": np.diff(total(ages, failures * (ages > given), "by"), prepend=0),
        "n_censor": np.diff(total(censored, units * _after(censored, given), "by"), prepend=0),
    }


class _Profile:
    """Likelihood-ratio limits for the chance that a unit of age `start` outlives a later age."""

    def __init__(self, y: Surv, llf: float, start: float, quantile: float) -> None:
        self.y, self.llf, self.start, self.quantile = y, llf, start, quantile
        self.log_added = math.log(y.weight.sum()) / 2  # each search starts where the last ended

    def limit(self, t: float, survive: bool) -> float:
        """Return the upper limit if the made-up units `survive`, and otherwise the lower."""
        if t <= self.start:
            return 1.0
        y, row = self.y, (t, np.inf) if survive else (self.start, t)
        ages = np.r_[y.lower, row[0]], np.r_[y.upper, row[1]], np.r_[y.entry, self.start]
        cumulative = None

        @cache
        def pushed(log_added: float) -> tuple[float, float]:
            """Return how far the root of twice the fall exceeds the quantile, and R(t) there."""
            nonlocal cumulative
            added = math.exp(log_added)
            cells = Cells(checked_surv(*ages, np.r_[y.weight, added]))
            cumulative = cells.maximise(_TOLERANCE, cumulative)
            first, last = cumulative[np.searchsorted(cells.right, [self.start, t], "right")]
            made_up = first - last if survive else math.log(-math.expm1(first - last))
            fall = self.llf - cells.log_likelihood(cumulative) + added * made_up
            return math.sqrt(2 * max(fall, 0.0)) - self.quantile, math.exp(first - last)

        near = self.log_added
        step = math.copysign(0.3, -pushed(near)[0])
        while pushed(near + step)[0] * step < 0:
            near, step = near + step, 2 * step
            if near > math.log(_MOST_ADDED * y.weight.sum()):
                return float(survive)
            if near < math.log(_LEAST_ADDED):
                return pushed(near)[1]
        self.log_added = optimize.brentq(lambda v: pushed(v)[0], near, near + step, xtol=1e-4)
        return pushed(self.log_added)[1]
