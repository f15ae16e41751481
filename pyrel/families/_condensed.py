"""Many rows with few distinct covariates, condensed to a few hundred with the same likelihood.

Within a narrow bin of log age, a row's log likelihood is a polynomial in its log age, to about nine
digits, whatever the parameters. The bin's sum then depends on its rows only through their moments,
and a few weighted ages with the same moments can stand for them all. Weights may be negative.
"""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from pyrel._types import Array
from pyrel.data._surv import Surv, checked_surv
from pyrel.families._likelihood import LawOf, Likelihood

_NODES = leggauss(8)[0]  # the ages that stand for a bin, which runs from -1 to 1
_TO_WEIGHTS = np.linalg.inv(np.vander(_NODES, increasing=True))  # from a row of moments
_BLOCK = 32_768  # numbers held at once: small enough to stay in the processor's cache
_COARSEST, _FINEST = -2, 20  # levels, at which a bin is 2^-level wide
_FROM_DATA = 4  # every fourth level is made from the data, and the others from that one
_WORKING, _FAILED_AT, _FAILED_BY = _KINDS = range(3)


class Condensed:
    """The log likelihood, from bins as narrow as each state's steepest distribution needs.

    `conditions` are the distinct rows of covariates, and `cells` numbers each row's. With
    `finer`, bins are halved that many more times. Failures between two ages are not condensed.

    States whose level is above `finest` are given no likelihood, which spares samplers the cost of
    their wildest proposals.
    """

    def __init__(
        self, law_of: LawOf, y: Surv, cells: Array, conditions: Array, finer: int = 0
    ) -> None:
        self._law_of, self._data, self._conditions = law_of, (y, cells), conditions
        self._finer, self.finest = finer, _FINEST
        self._rows, self.at = cache(self._condense), cache(self._likelihood)

    def levels(self, state: Array) -> Array:
        """Return for each state the level at which a bin is at most one sigma wide."""
        with np.errstate(all="ignore"):
            steepness = self._law_of(state, self._conditions).steepness()
            wanted = np.ceil(np.log2(np.max(np.atleast_2d(steepness), axis=1))) + self._finer
        return np.broadcast_to(np.fmin(np.fmax(wanted, _COARSEST), _FINEST), len(state)).astype(int)

    def rows(self, level: int) -> tuple[Surv, Array]:
        """Return the condensed rows and their covariates."""
        y, cells = self._rows(level)
        return y, self._conditions[cells]

    def __call__(self, state: Array) -> Array:
        total, levels = np.full(len(state), -np.inf), self.levels(state)
        for level in np.unique(levels[levels <= self.finest]).tolist():
            total[levels == level] = self.at(level)(state[levels == level])
        return total

    def _likelihood(self, level: int) -> Likelihood:
        if level < _FINEST and self._rows(level)[0] is self._data[0]:
            return self.at(_FINEST)  # so that the data themselves are held only once
        return Likelihood(self._law_of, *self.rows(level))

    def _condense(self, level: int) -> tuple[Surv, Array]:
        if level == _FINEST:
            return self._data
        source = self._rows(level + -level % _FROM_DATA) if level % _FROM_DATA else self._data
        return condensed(*source, 2.0**-level)


def condensed(y: Surv, cells: Array, width: float) -> tuple[Surv, Array]:
    """Return fewer rows, and their cells; or the same ones, if bins so narrow gain little."""
    ages = _ages(y, cells)
    lower, upper, weight, own_cells = ages
    binned = ((lower == upper) | (upper == np.inf)) ^ (lower == 0)
    if not binned.any():
        return y, cells
    place = np.where(lower > 0, lower, upper)
    place[~binned] = place[binned.argmax()]
    np.log(place, out=place)
    place /= width
    first = np.floor(place.min())
    grid = int(own_cells.max()) + 1, len(_KINDS), int(place.max() - first) + 1
    size = int(np.prod(grid))
    if size > 4 * len(y):
        return y, cells

    place -= first
    bins = place.astype(np.intp)
    place -= bins
    kinds = (upper < np.inf).view(np.int8) + (lower == 0)
    bins += (own_cells * len(_KINDS) + kinds) * grid[2]
    bins[~binned] = size
    full = np.bincount(bins, minlength=size + 1) > len(_NODES)
    full[size] = False
    kept, chosen = np.flatnonzero(~full[bins]), np.flatnonzero(full)
    if 2 * (len(kept) + len(chosen) * len(_NODES)) > len(lower):
        return y, cells

    cell, kind, number = np.unravel_index(np.repeat(chosen, len(_NODES)), grid)
    age = np.exp((first + number + np.tile(_NODES + 1, len(chosen)) / 2) * width)
    nodes = (
        np.where(kind == _FAILED_BY, 0.0, age),
        np.where(kind == _WORKING, np.inf, age),
        (_moments(place, weight, bins, size + 1)[chosen] @ _TO_WEIGHTS).ravel(),
        cell,
    )
    lower, upper, weight, cell = (np.r_[a[kept], b] for a, b in zip(ages, nodes, strict=True))
    return checked_surv(lower, upper, np.zeros(len(lower)), weight), cell


def _ages(y: Surv, cells: Array) -> tuple[Array, Array, Array, Array]:
    """Return lower and upper ages, weights and cells. A late entry is a negative survivor."""
    late = np.flatnonzero(y.entry)
    if not len(late):
        return y.lower, y.upper, y.weight, cells
    return (
        np.r_[y.lower, y.entry[late]],
        np.r_[y.upper, np.full(len(late), np.inf)],
        np.r_[y.weight, -y.weight[late]],
        np.r_[cells, cells[late]],
    )


def _moments(within: Array, weight: Array, bins: Array, size: int) -> Array:
    """Sum the powers of each row's place in its bin, which `within` gives from 0 to 1."""
    moments, step = np.zeros((len(_NODES), size)), max(_BLOCK, 4 * size)
    for start in range(0, len(bins), step):
        block = slice(start, start + step)
        place, power = 2 * within[block] - 1, weight[block].astype(float)
        for moment in moments:
            moment += np.bincount(bins[block], power, size)
            power *= place
    return moments.T
