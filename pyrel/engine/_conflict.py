"""Whether the priors are at odds with the data.

The measure is twice the height that the log likelihood and the log prior lose, together, by having
to share one value. If both are normal that is (estimate - prior mean)^2 over the sum of their
variances: a chi-square, with a degree of freedom for each prior.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from pyrel._errors import AssumptionWarning, some
from pyrel._types import Array
from pyrel.engine._description import Description
from pyrel.engine._search import MOST_SEARCHED, Search
from pyrel.families._links import unlink
from pyrel.sampling._modes import climb

_FALSE_ALARM = 1e-4
_DRAWS = 100  # that are looked at
_IDLE = 0.3  # a log prior with this SD over the posterior hardly pulls on it


def conflicts(
    description: Description, state: Array, search: Callable[[], Search], pressed: bool
) -> Iterator[AssumptionWarning]:
    """`pressed` says that the posterior is known to lean on a prior's bound."""
    chosen = [i for i, p in enumerate(description.parameters) if p.proper and not p.fixed]
    if not chosen:
        return
    state = state[:: 1 + len(state) // _DRAWS, : len(description.parameters)]
    limit = special.chdtri(len(chosen), _FALSE_ALARM) / 2
    surprises = _surprises(description, chosen, state)
    # Most fits end here, with no further pass over the data.
    pulls = surprises[np.less(chosen, len(description.law.links))].sum(axis=0) - _joint(
        description, state
    )
    if not pressed and surprises.sum(axis=0).mean() < limit / 2 and pulls.std() < _IDLE:
        return

    searched = search()
    weak = searched.weak_surprise
    unchosen = not any(description.parameters[i].name in description.law.spreads for i in chosen)

    def compromise(state: Array) -> Array:
        height = description.likelihood(state) - (weak(state) if unchosen else 0.0)
        return height - _surprises(description, chosen, state).sum(axis=0)

    favoured = searched.favoured
    top, heights = searched.tempered_likelihood(favoured)[0], compromise(state)
    centre = state[[np.argmax(heights)]]
    reached = max(heights.max(), compromise(state.mean(axis=0, keepdims=True))[0])
    if top - reached <= limit:
        return
    coordinates = searched.coordinates
    # In many dimensions no draw is near the top, so climb the rest of the way.
    if 2 < len(coordinates.free) <= MOST_SEARCHED and not description.joint_prior:
        with np.errstate(all="ignore"):
            start = coordinates.encode(description.values(centre))
            best = climb(
                lambda z: np.fmax(compromise(coordinates.decode(z)[0]), -np.inf),
                start,
                searched.root(coordinates.free),
                tolerance=0.1,
                iterations=20,
            )
        if top - best.heights.max(initial=reached) <= limit:
            return
    yield _warning(description, chosen, favoured)


def _surprises(description: Description, chosen: list[int], state: Array) -> Array:
    """Return a row for each prior, with a column for each draw."""
    with np.errstate(all="ignore"):
        values = description.values(state)
        return np.array([description.parameters[i].surprise(values[:, i]) for i in chosen])


def _joint(description: Description, state: Array) -> Array | float:
    """Return the joint prior as the law's parameters vary, with any others at their medians."""
    if description.joint_prior is None:
        return 0.0
    state, beyond = state.copy(), slice(len(description.law.links), None)
    state[:, beyond] = np.median(state[:, beyond], axis=0)
    return description.joint_prior(state)


def _warning(description: Description, chosen: list[int], favoured: Array) -> AssumptionWarning:
    surprises, values = (
        _surprises(description, chosen, favoured)[:, 0],
        description.values(favoured),
    )
    blamed = [i for i, own in zip(chosen, surprises, strict=True) if own >= surprises.max() / 4]
    gaps = [
        f"{p.name} is near {unlink(p.link, p.typical):.3g} by the prior but near "
        f"{unlink(p.link, values[0, i]):.3g} by the data"
        for i, p in enumerate(description.parameters[: len(description.law.links)])
        if i in blamed
    ]
    return AssumptionWarning(
        f"The prior is at odds with the data{': ' * bool(gaps)}{some(gaps)}. The posterior is a "
        "compromise that neither may support. Is the prior in the same units as the data?"
    )
