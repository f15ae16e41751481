"""Fit a proposal to modes that are joined by thin, curved ridges.

Importance sampling learns of a ridge only where a proposal happens to hit it. So here a crowd of
walkers crawls along the ridges, and a mixture of many small components is fitted to their trail.
The walkers only shape the proposal: none of their steps is a draw.
"""

from dataclasses import replace

import numpy as np

from pyrel._types import Array
from pyrel.sampling._modes import LogDensity
from pyrel.sampling._proposal import Explored, Mixture, Pilot, normalised
from pyrel.sampling._target import Target

_PLAIN, _GOOD_ENOUGH = 1.5, 3.0  # proposals for each draw, at which walking never starts, and stops
_UNCOVERED = 10.0  # the excess of the target over the proposal that shows a missed branch
_WALKERS, _SWEEPS = 1000, 8
_ROUNDS, _MENDING_ROUNDS = 6, 2
_FLATTENING = 0.8  # the walkers' power of the target, which sends them farther into its tails
_NEW_COMPONENTS, _EM_STEPS = 8, 6  # in each round
_DOF = 6.0
_PILOT_SIZE = 10_000
_RESTARTED = 10  # walkers put at each place that needs them


def untangled(target: Target, pilot: Pilot, rng: np.random.Generator) -> Pilot:
    """Return a pilot that also covers what lies between and beyond the modes.

    A branch with no summit of its own shows only at the starts that lie on it.
    """
    top = pilot.weights.argmax()
    log_ratios = target(target.starts) - pilot.proposal.logpdf(target.starts)
    missed = log_ratios - pilot.log_ratios[top] > np.log(_UNCOVERED / pilot.excess[top])
    if pilot.cost() < _PLAIN and not missed.any():
        return pilot
    return _improved(target, pilot, target.starts[missed], _ROUNDS, rng)


def mended(target: Target, pilot: Pilot, stuck: Array, rng: np.random.Generator) -> Pilot:
    """Return a pilot that also covers the place where a chain was stuck."""
    return _improved(target, pilot, stuck[None], _MENDING_ROUNDS, rng)


def _improved(
    log_density: LogDensity, pilot: Pilot, places: Array, rounds: int, rng: np.random.Generator
) -> Pilot:
    mixture, pilots, trails = pilot.fitted, [], []
    walkers = rng.choice(pilot.points, _WALKERS, p=pilot.weights)
    for _ in range(rounds):
        thinnest = pilot.points[np.argsort(-pilot.weights * pilot.excess)[:_RESTARTED]]
        fresh = np.vstack([thinnest, np.repeat(places, _RESTARTED, axis=0)])[:_WALKERS]
        walkers[: len(fresh)] = fresh
        trails.append(_walk(log_density, mixture, walkers, rng))
        walkers = rng.permutation(trails[-1][0][-_WALKERS:])
        points, heights = map(np.concatenate, zip(*trails[-2:], strict=True))
        mixture = _grown(mixture, points, heights, rng)
        pilot = Explored(log_density, walkers.shape[1]).pilot(mixture, _PILOT_SIZE, rng)
        pilots.append(pilot)
        if len(pilots) > 1 and pilot.cost() < _GOOD_ENOUGH:
            break
    return min(pilots[-2:], key=Pilot.cost)


def _walk(
    log_density: LogDensity, mixture: Mixture, walkers: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return every point visited, and its log density. Jumps alternate with local steps."""
    size, d = walkers.shape
    everyone, wide = np.arange(size), mixture.defended(0.2)
    points, heights, trail = walkers.copy(), log_density(walkers), []

    def move(to: Array, log_correction: Array) -> None:
        reached = log_density(to)
        taken = _FLATTENING * (reached - heights) + log_correction > -rng.standard_exponential(size)
        points[taken], heights[taken] = to[taken], reached[taken]

    for _ in range(_SWEEPS):
        to = wide.draw(size, rng)
        move(to, wide.logpdf(points) - wide.logpdf(to))
        # A step has the shape of a component that the walker is in, and a length left to chance.
        here = mixture.membership(points)
        own = (here.cumsum(axis=0)[:-1] < rng.random(size)).sum(axis=0)
        step = rng.standard_normal((size, d)) * rng.uniform(0.5, 3, (size, 1)) / np.sqrt(d)
        to = points + np.einsum("ijk,ik->ij", mixture.roots[own], step)
        with np.errstate(divide="ignore"):
            move(to, np.log(mixture.membership(to)[own, everyone] / here[own, everyone]))
        trail.append((points.copy(), heights.copy()))
    visited, log_densities = map(np.concatenate, zip(*trail, strict=True))
    return visited, log_densities


def _grown(mixture: Mixture, points: Array, heights: Array, rng: np.random.Generator) -> Mixture:
    """Add components where the trail is least well covered, and fit them all to it."""
    lack = heights - mixture.logpdf(points)
    lack = np.minimum(lack, np.quantile(lack, 0.995))
    seeds = rng.choice(points, _NEW_COMPONENTS, p=normalised(2 * lack))
    nearest = mixture.membership(seeds).argmax(axis=0)
    mixture = Mixture.of(
        np.r_[mixture.shares, np.full(len(seeds), 1 / len(mixture.shares))],
        np.vstack([mixture.centres, seeds]),
        np.vstack([mixture.roots, mixture.roots[nearest] / 2]),
    )
    weights = normalised(lack / 2)  # a chain sticks where cover is thin, so that counts for more
    for _ in range(_EM_STEPS):
        mixture = mixture.refitted(points, weights)
    return replace(mixture, dof=np.full(len(mixture.dof), _DOF))
