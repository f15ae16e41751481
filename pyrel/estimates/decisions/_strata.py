"""Let a few rows stand for a large fleet.

The fleet is cut into strata of nearly equal risk. For each block of draws, a member picked at
random stands for its whole stratum. That leaves the mean unbiased and adds a little variance, and
the strata are made finer until a few trial draws show it to be negligible.
"""

import numpy as np

from pyrel._types import Array
from pyrel.estimates.decisions._fleet import Fleet

BLOCK = 50_000  # draws times rows, that are held at once
_FEWEST = 200  # strata; a fleet with no more kinds of unit is computed exactly
_TRIALS = 7
_NEGLIGIBLE = 0.01  # of the count's variance


class Strata:
    """`units` is the size of each stratum."""

    def __init__(self, fleet: Fleet, horizon: float) -> None:
        states, size = fleet.states, len(fleet.rows)
        trials = states[np.unique(np.linspace(0, len(states) - 1, _TRIALS).astype(int))]
        hazards = np.empty((len(fleet.outcomes), len(trials), size))
        for start in range(0, size, BLOCK):
            places = slice(start, start + BLOCK)
            hazards[..., places] = fleet.hazards(trials, places, horizon)
        self._order = order = np.argsort(risk := hazards.mean(axis=(0, 1)))
        risk, age, count = risk[order], fleet.age[order], fleet.count[order]
        self._before = np.r_[0.0, np.cumsum(count)]
        starts = np.flatnonzero(np.r_[True, (risk[1:] != risk[:-1]) | (age[1:] != age[:-1])])
        most = _FEWEST if len(states) > 1 else BLOCK  # one state costs little
        if len(starts) > most:
            for row in hazards.reshape(-1, size):
                row[:] = -np.expm1(-row[order])
            starts = _merged(starts, hazards, count, most)
        self._edges = np.r_[starts, size]
        self.units = np.diff(self._before[self._edges])
        self._rng = np.random.default_rng(0)

    def pick(self) -> Array:
        """Return the place in the fleet of one unit from each stratum."""
        ranks = self._before[self._edges[:-1]] + self.units * self._rng.random(len(self.units))
        after = np.searchsorted(self._before, ranks, "right")
        return self._order[np.minimum(after, self._edges[1:]) - 1]


def _merged(starts: Array, chances: Array, count: Array, most: float) -> Array:
    """Return those of the `starts` that are needed, given chances by outcome, trial and row."""
    mean = chances.mean(axis=(0, 1))
    # No stratum may hold much of the fleet, of the count's variance, or of the range of risk.
    spread = count * mean * (1 - mean)
    measures = np.cumsum(count), np.cumsum(spread), np.maximum.accumulate(np.arcsin(mean**0.5))
    place = np.mean([(m[starts] - m[0]) / (m[-1] - m[0] or 1.0) for m in measures], axis=0)
    allowed = [_NEGLIGIBLE * _variance(trials, count) for trials in chances]
    while most < len(starts):
        kept = starts[np.unique(np.floor(place * most), return_index=True)[1]]
        noise = [np.median([_noise(row, count, kept) for row in trials]) for trials in chances]
        if np.less_equal(noise, allowed).all():
            return kept
        most *= 3
    return starts


def _variance(trials: Array, count: Array) -> float:
    """Gauge the count's variance by medians, since one wild draw must not excuse any noise."""
    totals = trials @ count
    binomial = np.median([row * (1 - row) @ count for row in trials])
    return float(binomial + np.median((totals - np.median(totals)) ** 2))


def _noise(chance: Array, count: Array, starts: Array) -> float:
    """Return the variance that picking one member of each stratum gives the expected count."""
    expected = count * chance
    units, first, second = (
        np.add.reduceat(x, starts) for x in (count, expected, expected * chance)
    )
    return float((units * second - first**2).sum())
