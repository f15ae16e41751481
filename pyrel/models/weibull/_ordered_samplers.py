"""The ways of sampling `OrderedWeibull`."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from pyrel._errors import ImproperPosteriorError
from pyrel._types import Array
from pyrel.engine._coordinates import Coordinates
from pyrel.engine._description import Description
from pyrel.engine._existence import has_plateau, require_posterior
from pyrel.models.weibull._collapsed import WeibullGroups
from pyrel.sampling._run import Run, Sample

_MOST_FOR_METROPOLIS = 12  # groups; past that, no proposal fits the corners of the order
_MOST_ROWS_FOR_GIBBS = 10_000
_STARTS = 100
_LARGEST_LOG_LIFE = 300  # so that sums of lives stay finite


def fastest(description: Description, groups: WeibullGroups, run: Run) -> Sample | None:
    """Draw independently if that works. Leave a few groups with a doubtful shape to the engine."""
    found = by_rejection(description, groups, run)
    # The engine need not pass over large data for each draw, as Gibbs must.
    suits_gibbs = groups.collapsible and (run.exact or len(groups.y) <= _MOST_ROWS_FOR_GIBBS)
    many = len(groups.levels) > _MOST_FOR_METROPOLIS
    # The engine would miss a plateau's tail, but only it weighs the modes that priors can make.
    flat = not any(level.proper for level in groups.levels)
    if not found and (suits_gibbs or many or (flat and has_plateau(description))):
        return _pooled_gibbs(description, groups, run)
    return found


def papers(groups: WeibullGroups, run: Run, starts: Array) -> Sample:
    from pyrel.models.weibull._gibbs import AT_SCALES, gibbs

    return gibbs(groups, run, [AT_SCALES], starts)


def in_order(states: Array) -> Array:
    return np.asarray((states[:, 2:] >= states[:, 1:-1]).all(axis=1))


def by_rejection(description: Description, groups: WeibullGroups, run: Run) -> Sample | None:
    """The ordered posterior is the free one, if that exists, restricted to the order."""
    if not groups.collapsible:
        return None
    if not groups.ordered:
        state = run.by_chain(groups.collapsed.draw(run.size, run.rng()))
        return Sample(state, "Independent draws, with the scales integrated out", True)
    try:
        require_posterior(replace(description, ordered=False, factors={}))
    except ImproperPosteriorError:
        return None

    def propose(size: int, rng: np.random.Generator) -> Array:
        states = groups.collapsed.draw(size, rng)
        return states[in_order(states)]

    return run.by_rejection(
        propose, len(description.links), "Independent draws that obey the order"
    )


def _pooled_gibbs(description: Description, groups: WeibullGroups, run: Run) -> Sample:
    """Every other chain starts at the scales' priors, so that R-hat shows a second mode there."""
    from pyrel.models.weibull._gibbs import AT_SCALES, gibbs, uncorrelated_age

    starts = groups.rough.draw(_STARTS, run.rng())
    pivot = uncorrelated_age(starts)
    likely = [level.typical if level.proper else np.nan for level in groups.levels]
    gaps = np.nan_to_num(likely - starts[1::2, 1:])
    starts[1::2, 1:] += gaps
    # With a sigma that reaches from there to the data.
    starts[1::2, 0] = -np.log(np.exp(-starts[1::2, 0]) + np.abs(gaps).max(axis=1))
    if groups.ordered:
        starts[:, 1:].sort(axis=1)
    coordinates = Coordinates(description, np.eye(starts.shape[1]) / len(groups.levels))
    starts = coordinates.decode(coordinates.encode(starts))[0]
    return gibbs(groups, run, [AT_SCALES, pivot], starts, _pools(groups))


def _pools(groups: WeibullGroups) -> list[tuple[int, int]]:
    """Return the runs of groups that the order is likely to tie together."""
    if not groups.ordered:
        return []
    u, *log_scales = groups.rough.median()[0]
    log_lives = np.exp(u) * (log_scales - np.median(log_scales))
    lives = np.exp(log_lives.clip(-_LARGEST_LOG_LIFE, _LARGEST_LOG_LIFE))
    edges = isotonic_regression(lives, weights=groups.rough.failures).blocks
    return [(a, b) for a, b in pairwise(edges) if b - a > 1]
