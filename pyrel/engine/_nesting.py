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
from pyrel.engine._surface import surface

_SHARES = np.array([0.01, 0.1, 0.3, 0.6, 0.9])  # of a unit's log survival, at which to compare
_DEEPEST, _OLDEST = -3.0, 1e300  # that log survival; or the one at this age, if some never fail
_MOST_CELLS = 400_000  # rows compared, times the larger model's parameters
_STEP = 1e-4  # standard errors, for differences
_MATCH = 1e-6  # in the log cumulative hazard
_FADED = 1e-3  # of the least slope at the MLE, below which a parameter has ceased to matter

Nesting = Literal["inside", "boundary", "apart"]


def nesting(smaller: Description, least: Maximum, larger: Description, most: Maximum) -> Nesting:
    """Say where the smaller model lies in the larger. Both were fitted to the same rows."""
    inner, outer = surface(smaller, least), surface(larger, most)
    rng = np.random.default_rng(0)
    conditions = np.column_stack([smaller.x, larger.x, smaller.y.weight > 0])
    rows = np.unique(conditions, axis=0, return_index=True)[1]
    rows = rng.permutation(rows)[: max(_MOST_CELLS // outer.size, 2 * outer.size)]
    # Off the MLE, where a coefficient might be zero by symmetry.
    point = rng.uniform(0.2, 0.5, (1, inner.size))
    with np.errstate(all="ignore"):
        lifetime = smaller.law.lifetime(smaller.placed(inner.state(point)), smaller.x[rows])
        deepest = np.fmax(lifetime.logsf(np.full(len(rows), _OLDEST)), _DEEPEST)
        ages = [np.exp(lifetime.log_age(share * deepest))[0] for share in _SHARES]
        wanted = np.hstack([np.log(-lifetime.logsf(t)) for t in ages])
    llf = inner.log_likelihood(point)
    scale = np.sqrt(smaller.y.weight.sum())  # how a small mismatch grows in the likelihood

    def gaps(points: Array, weight: float) -> Array:
        with np.errstate(all="ignore"):
            law = larger.law.lifetime(larger.placed(outer.state(points)), larger.x[rows])
            hazards = np.hstack([np.log(-law.logsf(t)) for t in ages]) - wanted
        gap = (outer.log_likelihood(points) - llf) / scale if weight else np.zeros(len(points))
        return np.nan_to_num(np.column_stack([hazards, gap]), nan=1e6, posinf=1e6, neginf=-1e6)

    def slopes(place: Array, weight: float) -> Array:
        steps = _STEP * np.eye(outer.size)
        return (gaps(place + steps, weight) - gaps(place - steps, weight)).T / (2 * _STEP)

    place = np.zeros(outer.size)
    # The likelihood is dearer, and needed only where units are not independent.
    for weight in (0.0, 1.0):
        place = optimize.least_squares(
            lambda z, weight: gaps(z[None], weight)[0],
            place,
            slopes,
            args=(weight,),
            ftol=1e-6,
            xtol=1e-12,
            gtol=1e-15,
            max_nfev=200,
        ).x
        if np.abs(gaps(place[None], 1.0)).max() < _MATCH:
            break
    else:
        return "apart"
    if np.isinf(most.state).sum() > np.isinf(least.state).sum():  # the MLE itself is there
        return "boundary"
    # On a boundary some parameter has run to a limit, or no longer changes anything.
    at_top, there = (linalg.svdvals(slopes(z, 1.0)) for z in (np.zeros(outer.size), place))
    faded = _FADED * at_top[at_top > _MATCH * at_top[0]][-1]
    return "boundary" if (there > faded).sum() < (at_top > faded).sum() else "inside"
