"""A unit that fails by the first of several independent modes: R(t) is the product of theirs."""

from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import special

from pyrel._types import Array
from pyrel.families._lifetime import Lifetime, bisect_log_age, log1mexp, log_add
from pyrel.families._links import LARGEST_LOG

# The tanh-sinh rule on (0, 1). Its nodes crowd towards both ends, where an integrand may be steep.
_STEPS = np.linspace(-2.3, 2.3, 24)
_NODES = special.expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = np.cosh(_STEPS) * _NODES * (1 - _NODES)
_WEIGHTS /= _WEIGHTS.sum()
# Cumulative hazards at which a mode is taking its share of the units, and has taken them all.
_BITING, _SPENT = 1.0, 25.0
# Cumulative hazards between which one mode's survival is smooth enough for Gauss's rule.
_LADDER = np.exp([-20, -14, -10, -7, -4.5, -2.5, -1, 0, 1, 1.8, 2.5, 3.1, 3.7, 4.4, 5.1, 5.8, 6.5])


class SeriesLifetime(Lifetime):
    """`modes` has, by its name, the life that each mode would give if it were the only one."""

    def __init__(self, modes: Mapping[str, Lifetime]) -> None:
        self.modes = modes

    def steepness(self) -> Any:
        return reduce(np.maximum, (mode.steepness() for mode in self.modes.values()))

    def logsf(self, t: Array) -> Array:
        return reduce(np.add, (mode.logsf(t) for mode in self.modes.values()))

    def log_hazard(self, t: Array) -> Array:
        return reduce(log_add, (mode.log_hazard(t) for mode in self.modes.values()))

    def logpdf(self, t: Array) -> Array:
        return np.fmax(self.log_hazard(t) + self.logsf(t), -np.inf)

    def logcdf(self, t: Array) -> Array:
        # Far in the left tail the survival rounds to 1, but the modes' chances then just add.
        added = reduce(log_add, (mode.logcdf(t) for mode in self.modes.values()))
        return np.where(added < -40, added, log1mexp(self.logsf(t)))

    def log_age(self, logsf: Array) -> Array:
        if len(self.modes) == 1:
            return self._soonest(logsf)
        # No mode has taken more than the whole, and some mode has taken an equal share of it.
        share = logsf / len(self.modes)
        return bisect_log_age(self, logsf, self._soonest(share), self._soonest(logsf))

    def _soonest(self, logsf: Array) -> Array:
        return reduce(np.minimum, (mode.log_age(logsf) for mode in self.modes.values()))

    def log_mean(self, given: float = 0.0) -> Array:
        """Integrate the survival over log age, in panels within which no mode changes much."""
        if len(self.modes) == 1:
            return next(iter(self.modes.values())).log_mean(given)
        start = np.array([given])
        rungs = [mode.log_age(mode.logsf(start) - _LADDER) for mode in self.modes.values()]
        least = np.log(given) if given else -LARGEST_LOG
        edges = np.sort(np.hstack(rungs), axis=1).clip(least, LARGEST_LOG)
        nodes, weights = leggauss(8)
        survived = self.logsf(start)
        total = edges[:, :1]  # hardly any unit fails before the first edge
        for low, high in pairwise(np.hsplit(edges, edges.shape[1])):
            half = (high - low) / 2
            log_t = low + half * (1 + nodes)
            area = log_t + self.logsf(np.exp(log_t)) - survived + np.log(half * weights)
            total = log_add(total, special.logsumexp(area, axis=1, keepdims=True))
        # Whatever lies beyond the last edge has Pareto's tail, as a loglogistic does.
        last = edges[:, -1:]
        index = np.exp(last + self.log_hazard(np.exp(last)))
        tail = np.fmax(last + self.logsf(np.exp(last)) - survived - np.log(index - 1), -np.inf)
        return np.where(index <= 1, np.inf, log_add(total, tail))

    def log_incidence(self, lower: Array, upper: Array) -> dict[str, Array]:
        """Return, for each mode, log P(lower < T <= upper, and by that mode).

        `upper` may be infinite. The chances add up to exactly that of `log_between`.
        """
        own = {name: self.log_taken_by(name, lower, upper) for name in self.modes}
        excess = reduce(log_add, own.values()) - self.log_between(lower, upper)
        excess = np.where(np.isfinite(excess), excess, 0.0)
        return {name: taken - excess for name, taken in own.items()}

    def log_taken_by(self, name: str, lower: Array, upper: Array) -> Array:
        """Return the log integral, between two ages, of one mode's density times the others' R."""
        own, others = self.modes[name], [m for n, m in self.modes.items() if n != name]
        if not others:
            return own.log_between(lower, upper)

        def ages_at(hazard: float) -> list[Array]:
            return [np.exp(other.log_age(other.logsf(lower) - hazard)) for other in others]

        # Another mode's survival may fall like a step. Each such step is put at a panel's end.
        end = np.fmax(reduce(np.fmin, ages_at(_SPENT), np.fmin(upper, 1e300)), lower)
        cuts = np.fmax(np.fmin(np.sort(ages_at(_BITING), axis=0), end), lower)
        rest = SeriesLifetime({n: m for n, m in self.modes.items() if n != name})
        panels = [(a, b) for a, b in pairwise([lower, *cuts, end]) if np.any(b > a)]
        nothing = np.full(end.shape, -np.inf)
        return reduce(log_add, (_log_panel(own, rest, a, b) for a, b in panels), nothing)


def _log_panel(own: Lifetime, rest: Lifetime, lower: Array, upper: Array) -> Array:
    """Average the survival of the `rest` over the lives of `own` that end between two ages."""
    start, spared = own.logsf(lower), rest.logsf(lower)
    lost = np.expm1(own.logsf(upper) - start)
    ages = np.exp(own.log_age(start + np.log1p(_NODES[:, None, None] * lost)))
    survival = np.exp(rest.logsf(np.fmin(np.fmax(ages, lower), upper)) - spared)
    mean = np.einsum("i,ijk->jk", _WEIGHTS, survival)
    return np.fmax(own.log_between(lower, upper) + spared + np.log(mean), -np.inf)


class KnownCauses(SeriesLifetime):
    """Units of which some are known to have failed by a certain mode.

    For those, `logpdf`, `logcdf` and `log_between` are of failing then *and* by that mode, as the
    likelihood needs. `causes` numbers each unit's mode from 0, and is negative if there is none.
    `series_of` gives the lives of the units that a mask selects.
    """

    def __init__(self, series_of: Callable[[Array], SeriesLifetime], causes: Array) -> None:
        super().__init__(series_of(np.ones(len(causes), dtype=bool)).modes)
        self._series_of, self._causes = series_of, causes

    def logpdf(self, t: Array) -> Array:
        def density(series: SeriesLifetime, name: str, t: Array) -> Array:
            return np.fmax(series.modes[name].log_hazard(t) + series.logsf(t), -np.inf)

        return self._by_cause(density, SeriesLifetime.logpdf, t)

    def logcdf(self, t: Array) -> Array:
        return self.log_between(np.zeros_like(t), t)

    def log_between(self, lower: Array, upper: Array) -> Array:
        return self._by_cause(SeriesLifetime.log_taken_by, SeriesLifetime.log_between, lower, upper)

    def _by_cause(
        self, known: Callable[..., Array], unknown: Callable[..., Array], *times: Array
    ) -> Array:
        names, blocks = list(self.modes), []
        for cause in np.unique(self._causes):
            units = self._causes == cause
            series, own = self._series_of(units), [time[units] for time in times]
            blocks.append(
                known(series, names[cause], *own) if cause >= 0 else unknown(series, *own)
            )
        return np.hstack(blocks)[:, np.argsort(np.argsort(self._causes, kind="stable"))]
