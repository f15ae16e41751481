"""Independence Metropolis-Hastings, for a posterior of a few dimensions and any shape.

Proposals do not depend on the chain, so the target is evaluated for thousands of them in one
vectorised call, and a chain crosses between modes as easily as it moves within one. The proposal
is fixed before the chains start: it affects their efficiency, never their target.
"""

import math
from typing import NamedTuple

import numpy as np

from pyrel import _progress
from pyrel._errors import ConvergenceWarning, ImproperPosteriorError
from pyrel._types import Array
from pyrel.sampling import _tangle
from pyrel.sampling._modes import Modes, climb
from pyrel.sampling._proposal import Pilot, fit_proposal
from pyrel.sampling._ridge import straightened
from pyrel.sampling._run import Run, Sample
from pyrel.sampling._target import Target

_MOST_THINNING = 30
_WARMUP = 50  # the chains start from the pilot's weighted sample, so little is needed
_BATCH = 4096
_NEGLIGIBLE = 25.0  # a mode with exp(-25) of another's mass, by Laplace's rule, is dropped
_MOST_HELD = 0.004  # the share of the draws that a chain may spend stuck at one point
_ATTEMPTS = 3
_NEAR = 0.3  # SDs from a mode, whence one more step is close enough for a proposal


class Survey(NamedTuple):
    """A target in the coordinates that suit it, with a proposal and a weighted sample there."""

    target: Target
    pilot: Pilot


def find_modes(target: Target, tolerance: float = _NEAR) -> Modes:
    """Return the modes that matter, heaviest first."""
    modes = climb(target, target.starts, target.root, tolerance)
    if not len(modes.points):
        raise ImproperPosteriorError(
            "The data have no probability under the values that the priors favour. "
            "Check the priors against the time unit."
        )
    masses = modes.log_masses()
    order = np.argsort(-masses, kind="stable")
    return modes.take(order[masses[order] > masses.max() - _NEGLIGIBLE])


def survey(target: Target, rng: np.random.Generator) -> Survey:
    modes = find_modes(target)
    for spine in target.spines:
        target = straightened(target, modes, spine)
        modes = find_modes(target)
    pilot = fit_proposal(target, modes, rng)
    return Survey(target, _tangle.untangled(target, pilot, rng) if target.tangled else pilot)


def sample(surveyed: Survey, run: Run) -> Sample:
    """Run the chains. If they stick where the proposal is thin, mend it and run them again."""
    target, pilot = surveyed
    for attempt in range(_ATTEMPTS):
        thin = min(math.ceil(pilot.cost()) * 2**attempt, _MOST_THINNING)
        kept, acceptance = _chains(target, pilot, run, thin, attempt)
        points, states = np.hsplit(kept, [pilot.points.shape[1]])
        stuck, stay = _longest_stay(points)
        # A stay of a few draws is chance, however short the run.
        covered = stay <= max(_MOST_HELD * run.size, 25)
        if covered or attempt == _ATTEMPTS - 1:
            break
        rng = run.rng(_stream(run, attempt + 1))
        if target.tangled:
            pilot = _tangle.mended(target, pilot, stuck, rng)
        else:
            pilot = pilot.mended(target, stuck, rng)
    thinned = f", thinned by {thin}" if thin > 1 else ""
    drawn = Sample(
        run.by_chain(np.ascontiguousarray(states)),
        f"Independence Metropolis, {acceptance:.0%} accepted{thinned}",
        info={"acceptance": acceptance},
    )
    if not covered or pilot.cost() > 2 * _MOST_THINNING:
        drawn.warnings.append(
            ConvergenceWarning(
                "The sampler could not cover a tail of the posterior, so the intervals may be too "
                "short, whatever R-hat says. Give priors that rule out implausible values."
            )
        )
    return drawn


def _stream(run: Run, attempt: int) -> int:
    """Return the first of the random streams of one attempt: its pilot's, then one a chain."""
    return attempt * (run.chains + 2)


def _chains(target: Target, pilot: Pilot, run: Run, thin: int, attempt: int) -> tuple[Array, float]:
    """Return the chains in turn, as points beside their states, and the share accepted."""
    warmup = _WARMUP if run.warmup is None else run.warmup
    steps = (warmup + run.draws) * thin
    chains, moves, width = [], 0, pilot.points.shape[1]
    mass = pilot.weights.cumsum()
    _progress.stage(run.chains * steps, "proposals")  # which the likelihood counts
    for chain in range(run.chains):
        rng = run.rng(_stream(run, attempt) + chain + 1)
        start = np.searchsorted(mass, rng.random() * mass[-1], side="right")
        point, log_weight = pilot.points[start], pilot.log_ratios[start]
        point, kept = np.r_[point, target.state(point[None])[0]], []
        for done in range(0, steps, _BATCH * thin):
            size = min(_BATCH * thin, steps - done)
            proposals = pilot.proposal.draw(size, rng)
            states, heights = target.evaluate(proposals)
            log_weights = np.r_[log_weight, heights - pilot.proposal.logpdf(proposals)]
            path = _accept(log_weights, rng)
            points = np.empty((size + 1, len(point)))
            points[0], points[1:, :width], points[1:, width:] = point, proposals, states
            kept.append(points.take(path[thin - 1 :: thin], axis=0))
            point, log_weight = points[path[-1]], log_weights[path[-1]]
            moves += int(np.count_nonzero(path == np.arange(1, size + 1)))
        chains.append(np.concatenate(kept)[warmup:])
    return np.concatenate(chains), moves / (run.chains * steps)


def _longest_stay(points: Array) -> tuple[Array, int]:
    """Return the point at which a chain stayed longest, and for how many draws."""
    arrivals = np.flatnonzero(np.r_[True, points[1:, 0] != points[:-1, 0], True])
    stays = np.diff(arrivals)
    return points[arrivals[stays.argmax()]], int(stays.max())


def _accept(log_weights: Array, rng: np.random.Generator) -> Array:
    """Return which point the chain holds after each proposal; it starts at point 0."""
    size = len(log_weights)
    thresholds = log_weights[1:] + rng.standard_exponential(size - 1)
    path, passing, free = np.arange(1, size), thresholds.tolist(), 0
    # Most proposals are accepted, so only the points that would refuse the next are visited.
    sticky = np.flatnonzero(~(thresholds > log_weights[:-1]))
    for held, weight in zip(sticky.tolist(), log_weights[sticky].tolist(), strict=True):
        if held >= free:  # or else the chain never came to it
            free = held + 1
            while free < size and not passing[free - 1] > weight:
                path[free - 1] = held
                free += 1
    return path


def log_integral(target: Target, size: int, rng: np.random.Generator) -> tuple[float, float]:
    """Return the log integral of the target by importance sampling, and its standard error."""
    target, pilot = survey(target, rng)
    proposal = pilot.proposal
    points = proposal.draw(size, rng)
    log_weights = target(points) - proposal.logpdf(points)
    weights = np.exp(log_weights - log_weights.max())
    error = weights.std(ddof=1) / weights.mean() / math.sqrt(size)
    return float(log_weights.max() + np.log(weights.mean())), float(error)
