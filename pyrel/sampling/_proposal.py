"""A mixture of multivariate t distributions, fitted to a target by importance sampling."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyrel._types import Array
from pyrel.sampling._modes import LogDensity, Modes, triangular

_ROUNDS = 12
_EXTRA_COMPONENTS = 8
# The share of wide components: large while looking for uncovered mass, small when sampling.
_EXPLORING, _SAMPLING = 0.3, 0.05
# Scouts reach this many times farther along one axis at a time, to find a low, long shoulder.
_REACHES = (6.0, 40.0)
_SCOUTING = 0.15
_MOST_SCOUTED = 12  # dimensions; past that, a few scouts to an axis would find nothing
_WIDE_DOF = 2.0
_LEAST_SHARE = 0.005  # of a component, which keeps a minor mode visited
_PILOT_SIZE = 2500
_MAIN_SHARE = 0.1  # of a component that is given a wide twin, and of one that is newly added
_LEAST_EFFICIENCY, _COOLING = 0.05, 0.7  # weights are tempered by this power until that even
_EM_STEPS = 3


@dataclass(frozen=True)
class Mixture:
    """One row a component, whose scale matrix is ``root @ root.T``."""

    shares: Array
    centres: Array
    roots: Array
    dof: Array

    @classmethod
    def of(cls, shares: Array, centres: Array, roots: Array) -> "Mixture":
        # In more dimensions a t needs more degrees of freedom to stay near a normal.
        dof = np.full(len(shares), 3.0 + 2 * centres.shape[1])
        return cls(shares / shares.sum(), centres, roots, dof)

    def defended(self, share: float) -> "Mixture":
        """Give the main components wide, heavy-tailed twins, which bound the weights."""
        main = self.shares >= min(_MAIN_SHARE, self.shares.max())
        twins = share * self.shares[main] / self.shares[main].sum()
        widening = 1 + 2 / math.sqrt(self.centres.shape[1])
        return Mixture(
            np.r_[(1 - share) * self.shares, twins],
            np.vstack([self.centres, self.centres[main]]),
            np.vstack([self.roots, widening * self.roots[main]]),
            np.r_[self.dof, np.full(len(twins), _WIDE_DOF)],
        )

    def scouting(self) -> "Mixture":
        """Add copies of the main component that are each stretched along one coordinate."""
        main, d = self.shares.argmax(), self.centres.shape[1]
        if d > _MOST_SCOUTED:
            return self
        root, roots = self.roots[main], []
        for row in root:
            along = np.outer(row, row) / (row @ row)
            roots += [root + (reach - 1) * root @ along for reach in _REACHES]
        return Mixture(
            np.r_[(1 - _SCOUTING) * self.shares, np.full(len(roots), _SCOUTING / len(roots))],
            np.vstack([self.centres, self.centres[[main] * len(roots)]]),
            np.vstack([self.roots, roots]),
            np.r_[self.dof, np.full(len(roots), _WIDE_DOF)],
        )

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        parts = []
        # NumPy counts the other way above a half: keep rounding from tipping two equal shares.
        for k, count in enumerate(rng.multinomial(size, self.shares * (1 - 1e-12))):
            columns = self.roots[k] @ rng.standard_normal((count, self.centres.shape[1])).T
            columns *= np.sqrt(self.dof[k] / rng.chisquare(self.dof[k], count))
            columns += self.centres[k, :, None]
            parts.append(columns)
        return np.concatenate(parts, axis=1).take(rng.permutation(size), axis=1).T

    @cached_property
    def _inverses(self) -> Array:
        return np.linalg.inv(self.roots)

    @cached_property
    def _peaks(self) -> Array:
        """Each component's weighted log density at its centre."""
        d = self.centres.shape[1]
        constant = [
            math.lgamma((nu + d) / 2) - math.lgamma(nu / 2) - d / 2 * math.log(nu * math.pi)
            for nu in self.dof
        ]
        return np.log(self.shares) + constant - np.linalg.slogdet(self.roots)[1]

    def _parts(self, points: Array) -> tuple[Array, Array]:
        """Return each component's weighted log density, and its squared distance to each point."""
        d = points.shape[1]
        columns = np.ascontiguousarray(points.T)
        distance = np.empty((len(self.shares), len(points)))
        for k, inverse in enumerate(self._inverses):
            white = inverse @ (columns - self.centres[k, :, None])
            np.einsum("ij,ij->j", white, white, out=distance[k])
        dof = self.dof[:, None]
        parts = distance / dof
        parts += 1
        np.log(parts, out=parts)
        parts *= -(dof + d) / 2
        parts += self._peaks[:, None]
        return parts, distance

    def logpdf(self, points: Array) -> Array:
        parts, _ = self._parts(points)
        top = parts.max(axis=0)
        parts -= top
        return top + np.log(np.exp(parts, out=parts).sum(axis=0))

    def membership(self, points: Array) -> Array:
        """Return the probability of each component (rows) at each point."""
        return normalised(self._parts(points)[0])

    def refitted(self, points: Array, weights: Array) -> "Mixture":
        """Take one step of weighted EM, in which the old components count as a few points."""
        d = points.shape[1]
        parts, distance = self._parts(points)
        owned = normalised(parts) * weights
        pulls = owned * (self.dof[:, None] + d) / (self.dof[:, None] + distance)
        shares = owned.sum(axis=1)
        evidence = shares**2 / np.maximum(np.square(owned).sum(axis=1), 1e-300)
        centres, roots = self.centres.copy(), self.roots.copy()
        columns = np.ascontiguousarray(points.T)
        for k in np.flatnonzero(shares > 1e-12):
            trust = evidence[k] / (evidence[k] + d + 1)
            # In the old component's own coordinates, where the scatter is well conditioned.
            white = np.linalg.inv(roots[k]) @ (columns - centres[k, :, None])
            shift = trust * np.einsum("ij,j->i", white, pulls[k]) / pulls[k].sum()
            white -= shift[:, None]
            scatter = white * pulls[k] @ white.T / shares[k]
            centres[k] += roots[k] @ shift
            roots[k] = roots[k] @ np.linalg.cholesky(trust * scatter + (1 - trust) * np.eye(d))
        return Mixture.of(np.maximum(shares, _LEAST_SHARE), centres, roots)

    def extended(self, point: Array) -> "Mixture":
        """Add a component where the target is least well covered."""
        nearest = self.membership(point[None])[:, 0].argmax()
        return Mixture.of(
            np.r_[self.shares, _MAIN_SHARE],
            np.vstack([self.centres, point]),
            np.vstack([self.roots, self.roots[nearest][None]]),
        )


class Pilot(NamedTuple):
    """A proposal, and a weighted sample of the target that tells how well it covers it.

    `proposal` is the `fitted` mixture with its wide twins.
    `log_ratios` are of the target to the proposal at the points. `excess` is that ratio with both
    normalised: 1 everywhere for a perfect proposal, and large where a chain would stick.
    """

    fitted: Mixture
    proposal: Mixture
    points: Array
    weights: Array
    log_ratios: Array
    excess: Array

    def autocorrelation_time(self) -> float:
        """Predict it from how long an independence chain would stay at each point."""
        order = np.argsort(self.excess)
        weights, excess = self.weights[order], self.excess[order]
        above = weights / excess
        leaving = np.cumsum(weights) / excess + above.sum() - np.cumsum(above)
        return float(2 * (weights / np.maximum(leaving, 1e-300)).sum() - 1)

    def tail_excess(self) -> float:
        """Return the excess that all but a thousandth of the target stays below."""
        order = np.argsort(self.excess)
        return float(self.excess[order][np.searchsorted(np.cumsum(self.weights[order]), 0.999)])

    def cost(self) -> float:
        """Return how many proposals a draw needs for the bulk and the tails both to mix."""
        # Kept draws are to be worth 1 / 2.5 of independent ones, and to stay 8 draws in a tail.
        return max(self.autocorrelation_time() / 2.5, self.tail_excess() / 8)

    def mended(self, log_density: LogDensity, stuck: Array, rng: np.random.Generator) -> "Pilot":
        """Adapt further, with a component added where a chain stuck."""
        return _adapt(log_density, self.fitted.extended(stuck), rng)


def normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max(axis=0))
    return weights / weights.sum(axis=0)


def _efficiency(log_weights: Array) -> float:
    """Return the effective share of an importance sample."""
    return float(1 / np.square(normalised(log_weights)).sum() / len(log_weights))


def fit_proposal(log_density: LogDensity, modes: Modes, rng: np.random.Generator) -> Pilot:
    """Start from Laplace's approximation at every mode, and adapt it to the target."""
    masses = normalised(modes.log_masses())
    kept = masses > 1e-7  # Laplace's rule may be out by a factor of 100, but not of 10,000
    shares = np.maximum(masses[kept], 4 * _LEAST_SHARE)
    mixture = Mixture.of(shares, modes.points[kept], triangular(modes.roots[kept]))
    return _adapt(log_density, mixture, rng)


class Explored:
    """The points of all rounds, as one sample from the average of their proposals.

    Otherwise a round that happened to miss a far pocket of mass would pass for the best.
    """

    def __init__(self, log_density: LogDensity, d: int) -> None:
        self.log_density, self.points = log_density, np.empty((0, d))
        self.heights = self._log_sum = np.empty(0)
        self._explorers: list[Mixture] = []

    def add(self, explorer: Mixture, size: int, rng: np.random.Generator) -> None:
        new = explorer.draw(size, rng)
        self._explorers.append(explorer)
        at_new = np.logaddexp.reduce([earlier.logpdf(new) for earlier in self._explorers])
        if len(self.points):
            self._log_sum = np.logaddexp(self._log_sum, explorer.logpdf(self.points))
        self._log_sum = np.r_[self._log_sum, at_new]
        self.points = np.vstack([self.points, new])
        self.heights = np.r_[self.heights, self.log_density(new)]

    def log_weights(self) -> Array:
        return self.heights - self._log_sum + math.log(len(self._explorers))

    def pilot(self, mixture: Mixture, size: int, rng: np.random.Generator) -> Pilot:
        """Explore around a mixture, and judge it on all the points so far."""
        self.add(mixture.defended(_EXPLORING).scouting(), size, rng)
        proposal, log_weights = mixture.defended(_SAMPLING), self.log_weights()
        log_ratios = self.heights - proposal.logpdf(self.points)
        log_total = log_weights.max() + np.log(np.exp(log_weights - log_weights.max()).mean())
        excess = np.exp(np.maximum(log_ratios - log_total, -300))
        return Pilot(mixture, proposal, self.points, normalised(log_weights), log_ratios, excess)


def _adapt(log_density: LogDensity, mixture: Mixture, rng: np.random.Generator) -> Pilot:
    most, d = len(mixture.shares) + _EXTRA_COMPONENTS, mixture.centres.shape[1]
    size = max(_PILOT_SIZE, 10 * d * d)  # twenty points for each entry of a covariance
    explored = Explored(log_density, d)
    for attempt in range(_ROUNDS):
        if d > _MOST_SCOUTED:  # earlier rounds would cost much, and weigh next to nothing
            explored = Explored(log_density, d)
        pilot = explored.pilot(mixture, size, rng)
        points, log_weights, excess = pilot.points, explored.log_weights(), pilot.excess
        # A round costs about as much as thinning more, so later rounds settle for less.
        if pilot.cost() < 0.75 + attempt * max(0.06, d / 30):
            return pilot
        # A few huge weights would collapse the fit onto their points, so approach in stages.
        tempered = log_weights
        for _ in range(30):
            if _efficiency(tempered) > _LEAST_EFFICIENCY * size / len(points):
                break
            tempered = tempered * _COOLING
        if attempt and len(mixture.shares) < most:
            mixture = mixture.extended(points[np.argmax(pilot.weights * excess)])
        weights = normalised(tempered)
        for _ in range(_EM_STEPS):
            mixture = mixture.refitted(points, weights)
    return pilot
