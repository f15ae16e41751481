"""Whether one model is a special case of another, decided from what their laws compute.

Names cannot settle it: ``log(kv)`` is nested in ``factor(kv)``, and a Weibull in a generalised
gamma. So the larger model is fitted, by least squares, to the reliabilities that the smaller gives
every unit at some arbitrary parameters. It must match those, and the likelihood.
"""

from typing import Literal

import numpy as np
from scipy import linalg, optimize

from pyrel._types import Array
from pyrel.engine._description import Description, Maximum
from pyrel.engine._surface import Surface, surface
from pyrel.families._lifetime import Lifetime

_SHARES = np.array([0.01, 0.1, 0.3, 0.6, 0.9])  # of a unit's log survival, at which to compare
_DEEPEST, _OLDEST = -3.0, 1e300  # that log survival; or the one at this age, if some never fail
_MOST_CELLS = 400_000  # rows compared, times the larger model's parameters
_STEP = 1e-4  # standard errors, for differences
_MATCH, _HOPELESS = 1e-6, 1e6  # in the log cumulative hazard
_FADED = 1e-3  # of the least slope at the MLE, below which a parameter has ceased to matter

Nesting = Literal["inside", "boundary", "apart"]


class _Target:
    """What one model says of some rows at a `point` of its surface, which `larger` is to match."""

    def __init__(
        self,
        model: Description,
        own: Surface,
        point: Array,
        larger: Description,
        outer: Surface,
        rows: Array,
    ) -> None:
        self.larger, self.outer, self.rows = larger, outer, rows
        with np.errstate(all="ignore"):
            lifetime = model.law.lifetime(model.placed(own.state(point[None])), model.x[rows])
            deepest = np.fmax(lifetime.logsf(np.full(len(rows), _OLDEST)), _DEEPEST)
            self.ages = [np.exp(lifetime.log_age(share * deepest))[0] for share in _SHARES]
            self.hazards = self._log_hazards(lifetime)
        self.llf = own.log_likelihood(point[None])

    def _log_hazards(self, lifetime: Lifetime) -> Array:
        return np.hstack([np.log(-lifetime.logsf(t)) for t in self.ages])

    def gaps(self, points: Array, whole: bool = True) -> Array:
        """Return the mismatches in the log cumulative hazards and, if `whole`, the likelihood."""
        larger = self.larger
        with np.errstate(all="ignore"):
            state = larger.placed(self.outer.state(points))
            gaps = self._log_hazards(larger.law.lifetime(state, larger.x[self.rows])) - self.hazards
        if whole:
            scale = np.sqrt(larger.y.weight.sum())  # how a small mismatch grows in the likelihood
            gaps = np.column_stack([gaps, (self.outer.log_likelihood(points) - self.llf) / scale])
        return np.nan_to_num(gaps, nan=_HOPELESS, posinf=_HOPELESS, neginf=-_HOPELESS)

    def slopes(self, place: Array, whole: bool = True) -> Array:
        steps = _STEP * np.eye(len(place))
        return (self.gaps(place + steps, whole) - self.gaps(place - steps, whole)).T / (2 * _STEP)

    def match(self) -> Array | None:
        """Return the place on the larger's surface that matches, if there is one."""
        place = np.zeros(self.outer.size)
        # The likelihood is dearer, and needed in the search only where units are not independent.
        for whole in (False, True):
            place = optimize.least_squares(
                lambda z, whole: self.gaps(z[None], whole)[0],
                place,
                self.slopes,
                args=(whole,),
                ftol=1e-6,
                xtol=1e-12,
                gtol=1e-15,
                max_nfev=200,
            ).x
            if np.abs(self.gaps(place[None])).max() < _MATCH:
                return place
        return None


def nesting(smaller: Description, least: Maximum, larger: Description, most: Maximum) -> Nesting:
    """Say where the smaller model lies in the larger. Both were fitted to the same rows."""
    inner, outer = surface(smaller, least), surface(larger, most)
    rng = np.random.default_rng(0)
    conditions = np.column_stack([smaller.x, larger.x, smaller.y.weight > 0])
    rows = np.unique(conditions, axis=0, return_index=True)[1]
    rows = rng.permutation(rows)[: max(_MOST_CELLS // outer.size, 2 * outer.size)]
    # Off the MLE, where a coefficient might be zero by symmetry.
    target = _Target(smaller, inner, rng.uniform(0.2, 0.5, inner.size), larger, outer, rows)
    if (place := target.match()) is None:
        return "apart"
    if np.isinf(most.state).sum() > np.isinf(least.state).sum():  # the MLE itself is there
        return "boundary"
    # On a boundary some parameter has run to a limit, or no longer changes anything.
    top = np.zeros(outer.size)
    usual = linalg.svdvals(_Target(larger, outer, top, larger, outer, rows).slopes(top))
    there = linalg.svdvals(target.slopes(place))
    faded = _FADED * usual[usual > _MATCH * usual[0]][-1]
    return "boundary" if (there > faded).sum() < (usual > faded).sum() else "inside"
