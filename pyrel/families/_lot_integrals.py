"""For each draw and lot, the integral over v = u / sd of phi(v) times the lot's likelihood.

A unit that entered late is conditioned on its survival to entry *given* u. Which lots were seen
is thus taken to say nothing of their effects.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pyrel._types import Array
from pyrel.data._rows import pooled
from pyrel.data._surv import Surv
from pyrel.families._lifetime import log1mexp, log_probability_between
from pyrel.families._likelihood import Term, terms
from pyrel.families._location_scale import LogLinear, WeibullLifetime
from pyrel.families._predictors import Predictors
from pyrel.families._trapezoid import Grids, Integrand, Settled, settle
from pyrel.families._weibull_lots import WeibullSums

_BLOCK = 65_536  # numbers held at once
_UNINFORMED = (-7.0, 7.0, 0.7)  # a grid for the standard normal curve
# In sigmas. The logistic's poles, pi sigmas off the line, do not show in its curvature.
_WIDEST_STEP = 0.8
_LEAST_SD = 0.1  # in sigmas, at which the data's pull on v can be told from rounding

# Adds to the logs at some nodes, given the draw and the lot of each column, and u.
Adder = Callable[[Array, Array, Array, Array], None]


class Block(NamedTuple):
    """The integrals under some draws, numbered draw by draw and within those by lot."""

    draws: slice
    integrand: Integrand
    settled: Iterator[Settled]


class LotIntegrals:
    """The last column of `x` numbers the lots from 0, and leaves no number out."""

    def __init__(self, predictors: Predictors, y: Surv, x: Array) -> None:
        self.predictors = predictors
        self._conditions = np.unique(x[:, ::-1], axis=0)[:, ::-1]  # in the order of their lots
        self._firsts, sizes = np.unique(self._conditions[:, -1], True, return_counts=True)[1:]
        self._centres = np.add.reduceat(self._conditions, self._firsts) / sizes[:, None]
        self.size = len(sizes)

        y, x = pooled(y, x)
        order = np.argsort(x[:, -1], kind="stable")
        order = order[(y.failed | (y.lower > y.entry))[order]]  # the others were never at risk
        y, x, self._rows = y[order], x[order], len(order)
        summed = ~y.bracketed & (predictors.family is WeibullLifetime and not predictors.varying)
        # These have a term of their own, since the two usual ones would cancel badly.
        first = y.bracketed & (y.entry > 0) & (y.lower == y.entry)
        rest = np.flatnonzero(~summed & ~first)
        kinds = [term._replace(rows=rest[term.rows]) for term in terms(y[rest])]
        if first.any():
            kinds.append(Term("first", np.flatnonzero(first), (y.entry[first], y.upper[first])))
        self._parts: list[Callable[[Array], Adder]] = [
            _Rows(predictors, term, y.weight[term.rows], x[term.rows], self.size) for term in kinds
        ]
        self._only_sums = None
        if summed.any():
            self._parts.append(sums := WeibullSums(predictors, y[summed], x[summed], self.size))
            self._only_sums = None if kinds else sums

    def logs(self, state: Array, sd: Array) -> Iterator[tuple[slice, Array]]:
        """Yield some draws, and the log integrals under them: draws by lots."""
        if self._only_sums:
            yield from self._only_sums.log_integrals(state, sd)
            return
        for block in self.blocks(state, sd):
            logs = np.empty((len(sd[block.draws]), self.size))
            for settled in block.settled:
                logs.flat[settled.numbers] = settled.log_integral()
            yield block.draws, logs

    def blocks(self, state: Array, sd: Array) -> Iterator[Block]:
        """Callers silence NumPy's floating-point warnings."""
        guide = _Guide(self, state, sd)
        step = 1 + _BLOCK // max(self._rows, self.size)
        for start in range(0, len(state), step):
            draws = slice(start, start + step)
            yield self.block(state[draws], sd[draws], guide(state[draws], sd[draws]), draws)

    def block(self, state: Array, sd: Array, grids: Grids, draws: slice = slice(None)) -> Block:
        adders = [part(state) for part in self._parts]

        def integrand(numbers: Array, v: Array) -> Array:
            draw, lot = np.divmod(numbers, self.size)
            logs, u = v * v, v * sd[draw]
            logs += math.log(2 * math.pi)
            logs *= -0.5
            for add in adders:
                add(logs, draw, lot, u)
            return logs

        if self.predictors.varying:
            shapes = self.predictors.lifetime(state, self._conditions).shape
            sharpest = np.maximum.reduceat(shapes, self._firsts, axis=1)
        else:
            sharpest = self.typical(state)[1]
        widest = (_WIDEST_STEP / (sharpest * sd[:, None])).ravel()
        return Block(draws, integrand, settle(integrand, grids, widest))

    def typical(self, state: Array) -> tuple[Array, Array]:
        """Return each lot's mean location and shape, without its effect."""
        law = self.predictors.lifetime(state, self._centres)
        return law.location, np.broadcast_to(law.shape, law.location.shape)


class _Guide:
    """Guesses each draw's grids from the median draw's, as if each lot's likelihood were normal.

    A poor guess costs only time.
    """

    def __init__(self, integrals: LotIntegrals, state: Array, sd: Array) -> None:
        self.integrals, middle = integrals, np.median(state, axis=0, keepdims=True)
        self.location, self.shape = integrals.typical(middle)
        at = np.fmax(np.median(sd, keepdims=True), _LEAST_SD / self._shape_of(middle))
        start = Grids(*np.outer(_UNINFORMED, np.ones(integrals.size)))
        found = np.empty((5, integrals.size))
        for settled in integrals.block(middle, at, start).settled:
            found[:, settled.numbers] = *settled.moments(), *settled.next_grids()
        mean, spread, low, high, step = found
        self.precision, self.pull = (spread**-2 - 1).clip(min=0) / at**2, mean / spread**2 / at
        self.standard = np.array([low - mean, high - mean, step]) / spread

    def _shape_of(self, state: Array) -> Array:
        return np.exp(-self.integrals.predictors.typical_log_sigma(state))

    def __call__(self, state: Array, sd: Array) -> Grids:
        location, shape = self.integrals.typical(state)
        gain, sd = (shape / self.shape) ** 2, sd[:, None]
        variance = 1 / (1 + gain * self.precision * sd**2)
        mean = variance * sd * gain * (self.pull - self.precision * (location - self.location))
        grids = self.standard[:, None] * np.sqrt(variance)
        grids[:2] += mean
        sound = np.isfinite(grids[:2]).all(axis=0) & (grids[1] > grids[0])
        return Grids(*np.where(sound.ravel(), grids.reshape(3, -1), np.c_[list(_UNINFORMED)]))


class _Rows:
    """The rows of one kind, in the order of their lots."""

    def __init__(
        self, predictors: Predictors, term: Term, weight: Array, x: Array, size: int
    ) -> None:
        self.predictors, self.term, self.weight, self.x = predictors, term, term.sign * weight, x
        self.counts = np.bincount(predictors.lot(x), minlength=size)
        self.ends = self.counts.cumsum()

    def __call__(self, state: Array) -> Adder:
        whole = self.predictors.lifetime(state, self.x)

        def add(logs: Array, draw: Array, lot: Array, u: Array) -> None:
            present = np.flatnonzero(self.counts[lot])
            if not len(present):
                return
            # Lay the rows of each integral end to end.
            counts = self.counts[lot[present]]
            column, ends = np.repeat(present, counts), counts.cumsum()
            row = np.arange(ends[-1]) + np.repeat(self.ends[lot[present]] - ends, counts)
            law, weight = whole.at(draw[column], row), self.weight[row]
            times = [time[row] for time in self.term.times]
            standard, where = list(map(law.standardise, times)), _all_or(present, len(lot))
            if self.term.method == "logpdf":
                jacobian = weight * (np.log(law.shape) - np.log(times[0]))
                logs[:, where] += np.add.reduceat(jacobian, ends - counts)
            step = 1 + _BLOCK // len(row)
            for start in range(0, len(u), step):
                shift = u[start : start + step].take(column, axis=1)
                shift *= law.shape
                values = _ERROR_TERMS[self.term.method](law, *(z - shift for z in standard))
                values *= weight
                logs[start : start + step, where] += np.add.reduceat(values, ends - counts, axis=1)

        return add


def _all_or(positions: Array, size: int) -> Array | slice:
    return slice(None) if len(positions) == size else positions  # a slice is faster


def _in_first_interval(law: LogLinear, entry: Array, upper: Array) -> Array:
    return log1mexp(np.fmax(law.error_logsf(upper) - law.error_logsf(entry), -np.inf))


_ERROR_TERMS: dict[str, Callable[..., Array]] = {
    "logpdf": lambda law, *z: law.error_logpdf(*z),
    "logsf": lambda law, *z: law.error_logsf(*z),
    "logcdf": lambda law, *z: law.error_logcdf(*z),
    "log_between": lambda law, *z: log_probability_between(law.error_logsf, law.error_logcdf, *z),
    "first": _in_first_interval,
}
