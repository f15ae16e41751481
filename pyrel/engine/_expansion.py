"""The log likelihood as a polynomial about the posterior's mode.

With n failures, a term of degree k is of order n^(1 - k/2) across the posterior, so a low degree
is enough wherever every parameter is well measured. The priors stay exact.

The variables are 1 / sigma and the locations over sigma, in which each unit's standardised log life
is linear. That leaves the polynomial much less to do where most units are survivors.
"""

import math
from dataclasses import replace

import numpy as np

from pyrel import _progress
from pyrel._types import Array
from pyrel.engine._agreement import error
from pyrel.engine._search import Search
from pyrel.sampling._modes import Modes, triangular
from pyrel.sampling._polynomial import HIGHEST_DEGREE, Polynomial, terms_up_to
from pyrel.sampling._target import Target

_REACH = 7.0  # SDs beyond a typical draw, past which a normal has under 1e-12 of its mass
_STEP = 0.1  # SDs
_TRIALS = 12  # random directions in which each degree is tried, besides each parameter's own
_TAIL = 3.5  # SDs out along a parameter's own direction
_BEST_GAIN = 30.0  # one more degree seldom cuts the error by more than this


class Expansion:
    """A log likelihood that is trusted within a ball about the mode, and is -inf outside it."""

    def __init__(self, search: Search, mode: Modes) -> None:
        self._search, self._mode = search, mode
        description, self._free = search.description, search.coordinates.free
        self._centre = description.values(search.target.state(mode.points))
        names, law = [parameter.name for parameter in description.parameters], description.law
        self._located = [i for i in self._free if names[i] in law.locations]
        self._spreads = [(i, law.spreads[names[i]]) for i in self._free if names[i] in law.spreads]
        if len(law.spreads) > 1 or not (self._located and (law.error or law.predictors)):
            self._spreads = []
        # The map from the sampler's coordinates is nearly linear across such a posterior.
        steps = mode.points + _STEP * triangular(mode.roots[0]).T
        self._axes = self._offsets(search.target.state(steps)) / _STEP
        self._radius = math.sqrt(len(self._free)) + _REACH
        self._polynomial = Polynomial(lambda z: search.likelihood(self._state(z)), len(self._free))

    @property
    def degree(self) -> int:
        return self._polynomial.degree

    @property
    def target(self) -> Target:
        """The posterior under the expansion. It has one mode, and no ridge to straighten."""
        found = replace(self._search.target, starts=self._mode.points, root=self._mode.roots)
        return replace(found, log_likelihood=self, spines=(), tangled=False)

    def __call__(self, state: Array) -> Array:
        z = self._offsets(state) @ np.linalg.inv(self._axes)
        inside = np.einsum("ij,ij->i", z, z) < self._radius**2
        total = np.full(len(state), -np.inf)
        total[inside] = self._polynomial(z[inside])
        _progress.advance(len(state))
        return total

    def reaches(self, tolerance: float, rows: int, rng: np.random.Generator) -> bool:
        """Raise the degree until it is that accurate, unless that costs more than it saves."""
        size = len(self._free)
        # Sampling takes four times as many passes over the data, and a term costs half a row.
        affordable = min(2500 + 30 * size**2, 2 * rows)
        highest = sum(terms_up_to(k + 1, size) <= affordable for k in range(HIGHEST_DEGREE))
        if highest < 2 or not np.linalg.cond(self._axes / np.abs(self._axes).max(axis=0)) < 1e12:
            return False
        state = self._state(self._trials(rng))
        state = state[np.isfinite(state).all(axis=1)]
        exact, log_prior = self._search.likelihood(state), self._log_prior(state)
        while self.degree < highest:
            added = terms_up_to(self.degree + 1, size) - terms_up_to(self.degree, size)
            _progress.stage(added, "passes over the data")
            self._polynomial.raise_degree()
            if self.degree >= 2:
                found = error(exact + log_prior, self(state) + log_prior)
                if not tolerance / 2 < found < tolerance * _BEST_GAIN ** (highest - self.degree):
                    return found <= tolerance / 2
        return False

    def _offsets(self, state: Array) -> Array:
        """Return the polynomial's variables, which are zero at the mode, before standardising."""
        offsets = self._search.description.values(state) - self._centre
        for column, sign in self._spreads:
            offsets[:, column] = np.expm1(-sign * offsets[:, column])
            offsets[:, self._located] *= 1 + offsets[:, [column]]
        return offsets[:, self._free]

    def _state(self, z: Array) -> Array:
        offsets = np.zeros((len(z), self._centre.shape[1]))
        offsets[:, self._free] = z @ self._axes
        for column, sign in self._spreads:
            offsets[:, self._located] /= 1 + offsets[:, [column]]
            offsets[:, column] = -sign * np.log1p(offsets[:, column])
        return self._search.description.state(self._centre + offsets)

    def _log_prior(self, state: Array) -> Array:
        coordinates, values = self._search.coordinates, self._search.description.values(state)
        return coordinates.decode(coordinates.encode(values))[1]

    def _trials(self, rng: np.random.Generator) -> Array:
        """Return points from the bulk of the posterior out to the edge of the ball."""
        random = rng.standard_normal((_TRIALS, len(self._free)))
        radii = self._radius - _REACH * np.sqrt(np.linspace(1, 0.01, _TRIALS))
        own = _TAIL * (self._axes / np.linalg.norm(self._axes, axis=0)).T
        return np.vstack([random * (radii / np.linalg.norm(random, axis=1))[:, None], own, -own])
