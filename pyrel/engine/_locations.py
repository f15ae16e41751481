"""What the data say about a law's locations, whether those are groups' or terms' coefficients."""

from itertools import compress
from typing import Protocol

import numpy as np
import pandas as pd
from scipy import linalg

from pyrel._errors import DataError, some
from pyrel._types import Array
from pyrel.data._columns import level_name
from pyrel.data._rows import count, glance, pooled
from pyrel.data._surv import Surv
from pyrel.engine._description import Description
from pyrel.families._guess import triangle
from pyrel.families._law import group_codes

_ROUNDING = 1e-10  # in log ages, and in columns scaled to at most 1
_LEAST_ROOM = 1e-6  # that a linear program's answer is trusted to show
_MANY, _WELL_CONDITIONED = 10_000, 1e6


class Locations(Protocol):
    def unbounded(self, above: Array, below: Array, flat: Array) -> list[str]:
        """Name the `flat` locations that can run off to infinity at no cost.

        The rows marked `above` resist longer lives, and those marked `below` shorter ones.
        """

    def escaping(self, held: Array, flat: Array) -> int:
        """Count the directions in which `flat` locations can move and leave the `held` rows be."""

    def pinned(self, lower: Array, upper: Array) -> int | None:
        """Say whether locations between these bounds could give every life with no error at all.

        If so, return in how many directions that leaves them no room; if not, None.
        """


def locations_of(description: Description) -> Locations:
    return _Groups(description) if description.law.grouped else _Terms(description)


def _least_ages(y: Surv) -> Array:
    """A life that ended in its first interval after entry could have been as short as any."""
    return np.where(y.lower > y.entry, y.lower, 0.0)


class _Groups:
    def __init__(self, description: Description) -> None:
        self.y, self.codes = description.y, group_codes(description.x)
        self.names, self.ordered = description.law.locations, description.ordered

    def _largest(self, values: Array, least: float) -> Array:
        """Return the largest value in each group."""
        used, largest = self.y.weight > 0, np.full(len(self.names), least)
        if len(largest) == 1:
            return np.array([(values if used.all() else values[used]).max(initial=least)])
        np.maximum.at(largest, self.codes[used], values[used].astype(largest.dtype))
        return largest

    def _between_neighbours(self, floor: Array, ceiling: Array) -> tuple[Array, Array]:
        if not self.ordered:
            return floor, ceiling
        return np.maximum.accumulate(floor), np.minimum.accumulate(ceiling[::-1])[::-1]

    def unbounded(self, above: Array, below: Array, flat: Array) -> list[str]:
        held_up, held_down = (self._largest(rows, False) | ~flat for rows in (below, above))
        held_up, free_to_rise = self._between_neighbours(held_up, ~held_down)
        return list(compress(self.names, ~held_up | free_to_rise))

    def escaping(self, held: Array, flat: Array) -> int:
        return int((flat & ~self._largest(held, False)).sum())

    def pinned(self, lower: Array, upper: Array) -> int | None:
        with np.errstate(divide="ignore"):
            floor = np.maximum(np.log(self._largest(_least_ages(self.y), 0.0)), lower)
            ceiling = np.minimum(np.log(-self._largest(-self.y.upper, -np.inf)), upper)
        floor, ceiling = self._between_neighbours(floor, ceiling)
        # A fixed location has no room to lose.
        return (
            None if (floor > ceiling).any() else int(((floor == ceiling) & (lower < upper)).sum())
        )


class _Terms:
    def __init__(self, description: Description) -> None:
        self.y, self.x, self.names = description.y, description.x, description.law.locations
        if predictors := description.law.predictors:
            self.y, self.x = predictors.without_offset(self.y, self.x), predictors.design(self.x)

    def escaping(self, held: Array, flat: Array) -> int:
        held = held & (self.y.weight > 0)
        if not flat.any() or _plainly_full_rank(self.x, held):
            return 0
        return _null_space(_scaled(self.x[:, flat])[held]).shape[1]

    def unbounded(self, above: Array, below: Array, flat: Array) -> list[str]:
        """Seek a direction that leaves alone every life that is bounded on both sides, shortens
        none that is bounded only below, and lengthens none that is bounded only above.
        """
        used = self.y.weight > 0
        above, below = above & used, below & used
        if not flat.any() or _plainly_full_rank(self.x, above & below):
            return []
        x = _scaled(self.x[:, flat])
        null = _null_space(x[above & below])
        if not null.size:
            return []
        from scipy.optimize import linprog

        gains = np.vstack([x[below & ~above], -x[above & ~below]]) @ null
        seen = np.abs(gains).max(initial=0) > _ROUNDING
        unseen = _null_space(gains) if seen else np.eye(null.shape[1])
        if unseen.size:
            direction = unseen[:, 0]
        else:
            gains = np.unique(np.round(gains, 12), axis=0)
            best = linprog(-gains.sum(axis=0), -gains, np.zeros(len(gains)), bounds=(-1, 1))
            if best.fun > -_LEAST_ROOM:
                return []
            direction = best.x
        return _involved(null @ direction, list(compress(self.names, flat)))

    def pinned(self, lower: Array, upper: Array) -> int | None:
        exact = np.flatnonzero(self.y.exact & (self.y.weight > 0))
        for rows in (exact[glance(len(exact))], exact) if len(exact) else ():
            x, log_t = _scaled(self.x[rows]), np.log(self.y.lower[rows])
            if np.abs(x @ np.linalg.lstsq(x, log_t)[0] - log_t).max() > _ROUNDING:
                return None  # as nearly always
        x = _scaled(self.x)
        from scipy.optimize import linprog

        size = np.abs(self.x).max(axis=0)
        y, x = pooled(self.y, x)
        with np.errstate(divide="ignore"):
            limits = np.r_[-np.log(_least_ages(y)), np.log(y.upper), -lower * size, upper * size]
        rows = np.vstack([-x, x, -np.eye(len(size)), np.eye(len(size))])[limits < np.inf]
        limits = limits[limits < np.inf] + _ROUNDING

        # Give room to as many of the inequalities as can have any. The rest are equalities.
        tight = np.ones(len(rows), dtype=bool)
        while tight.any():
            found = linprog(rows[tight].sum(axis=0), rows, limits, bounds=(-1e6, 1e6))
            if not found.success:
                return None
            roomy = tight & (limits - rows @ found.x > _LEAST_ROOM)
            if not roomy.any():
                break
            tight &= ~roomy
        return len(size) - _null_space(rows[tight]).shape[1]


def pinned_with_lots(description: Description) -> int | None:
    """As `Locations.pinned`, with an effect for each lot beside the coefficients.

    Only exact failures are counted as pinning, which errs towards too few directions.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    assert description.law.lots
    own, used = _Terms(description), description.y.weight > 0
    y, x, lots = own.y[used], _scaled(own.x)[used], description.law.lots.codes[used]
    pinned = 0
    if y.exact.any():  # which nearly always settles it
        table = pd.DataFrame(np.column_stack([np.log(y.lower[y.exact]), x[y.exact]]))
        within = (table - table.groupby(lots[y.exact]).transform("first")).to_numpy()
        slopes, _, rank, _ = np.linalg.lstsq(within[:, 1:], within[:, 0])
        if np.abs(within[:, 1:] @ slopes - within[:, 0]).max() > _ROUNDING:
            return None
        pinned = len(np.unique(lots[y.exact])) + int(rank)
    members = sparse.csr_array((np.ones(len(y)), (np.arange(len(y)), lots)))
    design = sparse.hstack([sparse.csr_array(x), members])
    with np.errstate(divide="ignore"):
        limits = np.r_[-np.log(_least_ages(y)), np.log(y.upper)] + _ROUNDING
    finite = np.flatnonzero(limits < np.inf)
    if not len(finite):
        return pinned
    rows = sparse.vstack([-design, design], "csr")[finite]
    found = linprog(np.zeros(design.shape[1]), rows, limits[finite], bounds=(None, None))
    return pinned if found.success else None


def cause(description: Description, above: Array, below: Array) -> str:
    """Say why some locations are unbounded."""
    y = description.y
    lacks = [(above, "no failures", "There are no failures")]
    lacks += [(below, "no unit seen working", "Every unit had failed when first seen")]
    for rows, lack, overall in lacks:
        if not count(y, rows):
            return overall
        for text, values in description.factors.items():
            units = pd.Series(y.weight * rows).groupby(np.asarray(values)).sum()
            empty = some([repr(level_name(level)) for level in units.index[units == 0]])
            if empty:
                named = (
                    f"Group {empty}" if description.law.grouped else f"Level {empty} of {text!r}"
                )
                return f"{named} has {lack}"
    return "Under some conditions no unit failed, or all had failed when first seen"


def require_full_rank(x: Array, used: Array, names: list[str]) -> None:
    if _plainly_full_rank(x, used):
        return
    null = _null_space(_scaled(x[used]))
    if null.size:
        involved = _involved(np.abs(null).max(axis=1), names)
        raise DataError(
            f"The terms {some(list(map(repr, involved)))} are collinear or empty in "
            "these data, so their effects cannot be told apart. Remove one from the formula."
        )


def _plainly_full_rank(x: Array, marked: Array) -> bool:
    """Say whether a glance at many `marked` rows shows it, which spares a pass over them all."""
    if len(x) <= _MANY:
        return False
    rows = np.flatnonzero(marked)
    some = x[rows[glance(len(rows))]]
    return len(some) >= x.shape[1] and np.linalg.cond(_scaled(some)) < _WELL_CONDITIONED


def _null_space(x: Array) -> Array:
    """Return the directions that `x` cannot see, without forming a rows-by-rows matrix."""
    if not len(x):
        return np.eye(x.shape[1])
    return linalg.null_space(triangle(x), rcond=1e-11)


def _scaled(x: Array) -> Array:
    size = np.abs(x).max(axis=0)
    return x / np.where(size > 0, size, 1.0)


def _involved(direction: Array, names: list[str]) -> list[str]:
    used = np.abs(direction) > 1e-7 * np.abs(direction).max()
    return list(compress(names, used))
