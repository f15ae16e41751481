"""Data sets simulated from the posterior, and censored as the real one was.

The data do not say when a unit that failed would have been withdrawn. As in the conditional
bootstrap (Davison and Hinkley 1997), that age is drawn from the Kaplan-Meier estimate of the
censoring distribution, given that it is no earlier than the failure. A survivor keeps its own.
"""

from collections.abc import Iterator

import numpy as np

from pyrel._types import Array
from pyrel.data._nonparametric import estimate
from pyrel.data._surv import Surv, checked_surv
from pyrel.estimates._posterior import Posterior

MOST_UNITS = 10_000


def units(y: Surv, rows: Array, rng: np.random.Generator) -> Array:
    """Return a row number for each unit among `rows`, or for a random sample of them."""
    ends = y.weight[rows].cumsum()
    total = round(ends[-1])
    picked = np.arange(total) if total <= MOST_UNITS else rng.choice(total, MOST_UNITS, False)
    return rows[np.searchsorted(ends, picked + 0.5)]


def singly(y: Surv, rows: Array) -> Surv:
    return checked_surv(y.lower[rows], y.upper[rows], y.entry[rows], np.ones(len(rows)))


def replicates(res: Posterior, rows: Array, count: int, rng: np.random.Generator) -> Iterator[Surv]:
    """Yield replicates of the units in `rows`, each from one posterior draw."""
    model, y = res.description, singly(res.description.y, rows)
    scheme, x = Scheme(y), model.x[rows]
    for draw in rng.choice(len(res.state), count, replace=count > len(res.state)):
        law = model.law.lifetime(res.state[[draw]], x)
        with np.errstate(all="ignore"):
            logsf = law.logsf(y.entry) - rng.standard_exponential(len(y))
            lives = np.exp(law.log_age(logsf))[0]
        yield scheme.record(np.fmax(lives, np.nextafter(y.entry, np.inf)).clip(max=1e300), rng)


class Scheme:
    """How the units of a sample were watched."""

    def __init__(self, y: Surv) -> None:
        self.y = y
        self.seen = np.where(y.failed, y.upper, y.lower)
        reverse = checked_surv(self.seen, np.where(y.failed, np.inf, self.seen), y.entry, y.weight)
        withdrawal = estimate(reverse)
        self.stops = np.r_[withdrawal.right, np.inf]
        self.cumulative = np.r_[0.0, -np.log1p(-withdrawal.hazard.clip(max=1 - 1e-16)).cumsum()]
        self.exact_share = y.exact.sum() / max(y.failed.sum(), 1) if y.bracketed.any() else 1.0
        visits = np.r_[y.lower[~y.exact], y.upper[y.bracketed]]
        self.schedule = np.unique(np.r_[0.0, visits, np.inf])
        self.shared = 2 * (len(self.schedule) - 2) <= (~y.exact).sum()

    def record(self, lives: Array, rng: np.random.Generator) -> Surv:
        """Return what would have been written down of these lives."""
        y = self.y
        reached = self.cumulative[np.searchsorted(self.stops, self.seen)]
        drawn = np.searchsorted(self.cumulative[1:], reached + rng.standard_exponential(len(y)))
        stop = np.where(y.failed, self.stops[drawn], y.lower)
        watched = np.where(y.failed, y.exact, rng.random(len(y)) < self.exact_share)
        before, after = self._inspections(lives)
        lower = np.where(watched, lives, np.maximum(before, y.entry))
        upper = np.where(watched, lives, np.minimum(after, stop))
        if not self.shared:  # a unit that was inspected once is not followed further
            stop = np.where(~watched & (after == np.inf), np.minimum(before, stop), stop)
        survived = lives > stop
        return checked_surv(
            np.where(survived, stop, lower), np.where(survived, np.inf, upper), y.entry, y.weight
        )

    def _inspections(self, lives: Array) -> tuple[Array, Array]:
        """Return the inspections on either side of each life.

        If units share their inspections, all follow that schedule. Otherwise each unit's interval
        repeats at its own width, and a survivor's at the median width. Where no interval has two
        ends, each unit was inspected just once.
        """
        if self.shared:
            following = np.searchsorted(self.schedule, lives)
            return self.schedule[following - 1], self.schedule[following]
        y, late = self.y, lives > self.seen
        if not (y.bracketed & (y.lower > y.entry)).any():
            return np.where(late, self.seen, 0.0), np.where(late, np.inf, self.seen)
        width = y.upper - np.maximum(y.lower, y.entry)
        width = np.where(y.bracketed, width, np.median(width[y.bracketed]))
        with np.errstate(over="ignore"):
            after = self.seen + width * np.ceil((lives - self.seen) / width)
        # Rounding must not put an inspection on the wrong side of the life.
        return np.minimum(after - width, np.nextafter(lives, 0)), np.maximum(after, lives)
