"""Where to look for a posterior's modes: at the data, and at the priors.

A prior at odds with the data can give a second mode, at which the locations obey the prior and
sigma is large enough to reach the data. No climb from the data finds it.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from pyrel._types import Array
from pyrel.data._rows import count
from pyrel.engine._coordinates import Coordinates
from pyrel.engine._description import Description
from pyrel.engine._scouting import promising, summary_likelihood
from pyrel.engine._weak import WEAK_MEANLOG, WEAK_SDLOG
from pyrel.sampling._modes import climb
from pyrel.sampling._target import Target

MOST_SEARCHED = 40
"""Parameters past which only one climb is made: each step costs their square in passes."""

_WIDENINGS = np.arange(0, 10, 0.5)  # of log sigma, tried at each start that obeys a prior
_FLANKS = [0.05, 0.95]  # quantiles of a prior
_MOST_SINGLY = 8  # priors that each get a start of their own


class Search:
    """The posterior and the likelihood of one description, and their starting points."""

    def __init__(self, description: Description) -> None:
        self.description, y = description, description.y
        guess = description.law.guess(y, description.x)
        beyond = [p.typical for p in description.parameters[len(description.law.links) :]]
        states = guess.states[description.law.allows(guess.states)]
        self.guesses = np.hstack([states, np.tile(beyond, (len(states), 1))])
        self.coordinates = Coordinates(
            description, linalg.block_diag(guess.root, np.eye(len(beyond)))
        )
        self._stand_in: Callable[[Array], Array] | None = None
        self.failures = count(y, y.failed) + 1
        self.informative = [i for i in self.coordinates.free if description.parameters[i].proper]

    @property
    def likelihood(self) -> Callable[[Array], Array]:
        return self._stand_in or self.description.likelihood

    def on(self, stand_in: Callable[[Array], Array]) -> "Search":
        """Return the same search on a stand-in for the likelihood, from any starts found."""
        other = copy(self)
        other._stand_in = stand_in
        if "target" in vars(self):
            other.target = replace(self.target, log_likelihood=stand_in)
        vars(other).pop("favoured", None)
        return other

    def root(self, columns: list[int]) -> Array:
        """Guess the posterior's spread in some columns."""
        return self.coordinates.root[np.ix_(columns, columns)] / np.sqrt(self.failures)

    def tempered_likelihood(self, state: Array) -> Array:
        """Return the log likelihood, with the weak prior on the spreads so that it has a top."""
        return self.likelihood(state) - self.weak_surprise(state)

    def weak_surprise(self, state: Array) -> Array:
        law, total = self.description.law, np.zeros(len(state))
        for name, sign in law.spreads.items():
            if not self.description.parameters[law.column(name)].fixed:
                total += ((sign * state[:, law.column(name)] + WEAK_MEANLOG) / WEAK_SDLOG) ** 2 / 2
        return total

    @cached_property
    def favoured(self) -> Array:
        """The state that the data favour, with the fixed parameters at their values."""
        description = self.description
        values = description.values(self.guesses)
        for i, parameter in enumerate(description.parameters):
            if parameter.fixed:
                values[:, i] = parameter.typical
        guesses = description.state(values)
        best = guesses[[np.argmax(self.tempered_likelihood(guesses))]]
        free = [i for i in self.coordinates.free if i < len(description.law.links)]
        if not 0 < len(free) <= MOST_SEARCHED:
            return best
        # In the law's own parameters, whose ridge is straighter, unless an alias is fixed.
        aliased = any(p.fixed and p.name in description.law.aliases for p in description.parameters)
        start = description.values(best) if aliased else best

        def expand(z: Array) -> Array:
            rows = np.repeat(start, len(z), axis=0)
            rows[:, free] = z
            return description.state(rows) if aliased else rows

        def height(z: Array) -> Array:
            return self.tempered_likelihood(expand(z))

        with np.errstate(all="ignore"):
            top = climb(height, start[:, free], self.root(free), tolerance=0.5, iterations=25)
        return expand(top.points) if len(top.points) else best

    @cached_property
    def target(self) -> Target:
        """The posterior. If it is costly, its starts are the modes under a summary of the data."""
        description = self.description
        summary = summary_likelihood(
            description.law, description.y, description.x, len(self.guesses)
        )
        if summary is None:
            return self._started()
        rough = self.on(summary)._started()
        target = replace(rough, log_likelihood=self.likelihood)
        modes = promising(climb(rough, rough.starts, rough.root), target, description.y)
        # A summary that lacks a rare level has no mode. A law with several starts is used to that.
        if not (modes.converged.all() or len(self.guesses) > 1) or not len(modes.points):
            return self._started()
        roots = np.where(modes.converged[:, None, None], modes.roots, rough.root)
        return replace(target, starts=modes.points, root=roots)

    def _started(self) -> Target:
        description, coordinates = self.description, self.coordinates
        states = self.guesses
        if self.informative and len(states) == 1:
            states = np.vstack([self.favoured, states])
        with np.errstate(all="ignore"):
            values = description.values(states)
            starts = coordinates.encode(values)
        root = self.root(coordinates.free)
        target = Target(
            coordinates.decode,
            self.likelihood,
            starts,
            root,
            coordinates.spines,
            description.law.tangled,
        )
        if self.informative:
            target = replace(
                target, starts=np.vstack([starts, self._from_priors(target, values[0])])
            )
        return target

    def _from_priors(self, target: Target, data: Array) -> Array:
        """Return starts that obey all the priors, and each alone, with sigma widened to suit."""
        description, root = self.description, self.coordinates.root
        signs = np.array([description.law.spreads.get(p.name, 0) for p in description.parameters])
        singly = (
            [[i] for i in self.informative] if 1 < len(self.informative) <= _MOST_SINGLY else []
        )
        widenings = _WIDENINGS if signs.any() else _WIDENINGS[:1]
        parameters = description.parameters
        goals = [(own, [parameters[i].typical for i in own]) for own in [self.informative, *singly]]
        if len(self.guesses) > 1:  # one part of such a law may hide where the data cannot see it
            goals += [([i], [v]) for (i,) in singly for v in parameters[i].quantile(_FLANKS)]
        pulls = {tuple(i): root @ np.linalg.pinv(root[i]) for i in [self.informative, *singly]}
        wider = data + np.outer(widenings, signs)
        ladders = [wider + pulls[tuple(obeyed)] @ (goal - data[obeyed]) for obeyed, goal in goals]
        with np.errstate(all="ignore"):
            z = self.coordinates.encode(np.vstack(ladders))
        best = target(z).reshape(len(ladders), -1).argmax(axis=1)
        return z.reshape(len(ladders), len(widenings), -1)[np.arange(len(ladders)), best]
