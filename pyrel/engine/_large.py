"""Sample large data without a pass over them for each draw.

Stand-ins for the likelihood are tried in turn, cheapest first. Each one's draws are kept only if
it agrees with the exact likelihood among them and beyond them. The exact likelihood comes last.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from pyrel._errors import ImproperPosteriorError
from pyrel._types import Array
from pyrel.data._rows import LARGE, conditions
from pyrel.engine._agreement import LogLikelihood, agreement, tolerance
from pyrel.engine._description import Description
from pyrel.engine._expansion import Expansion
from pyrel.engine._search import Search
from pyrel.families._condensed import Condensed
from pyrel.sampling import _independence
from pyrel.sampling._run import Run, Sample
from pyrel.sampling._target import Target

_LARGE_FOR_OWN = 20_000  # rows. A model's own sampler makes a few hundred passes, not one a draw
_ROWS_A_CONDITION = 200  # with fewer, there is little to condense
_LOT_COST = 10  # plain rows that one row of a lot costs as much as, for its integral
_GUESSED_FROM = 1000  # rows
# For each attempt: how often the bins are halved, and how many doublings of the modes' shape
# the sampler may explore.
_RESOLUTIONS = (0, 4), (2, 8)
_FINER_FOR_OWN = 2
_STREAM = 1_000_003  # of random numbers, beyond those of the chains

EXACT = "Every draw used the exact likelihood, since no quicker stand-in was accurate enough."
_Found = TypeVar("_Found")


class _Attempt(NamedTuple):
    words: str
    likelihood: LogLikelihood
    sample: Sample


class Large:
    """One fit's ways to its posterior. `search` has the cheapest likelihood that is right for all
    states, as far as is known.
    """

    def __init__(self, description: Description, run: Run) -> None:
        self._description, self._run = description, run
        self._standing: LogLikelihood | None = None

    @cached_property
    def _exact(self) -> Search:
        return Search(self._description)

    def search(self) -> Search:
        return self._exact.on(self._standing) if self._standing else self._exact

    def sample(self) -> Sample:
        description, run = self._description, self._run
        own = description.routes.sampler
        large = len(description.y) > LARGE and not run.exact
        found = self._checked(self._by_own_sampler()) if large else None
        found = found or (own and own(run))
        if found:
            return found
        large = large and description.rows > LARGE
        found = self._checked(self._by_metropolis()) if large else None
        if found:
            return found
        self._standing = None
        found = self._metropolis(self._exact.target)
        found.notes += [EXACT] * large
        return found

    def _checked(self, attempts: Iterator[_Attempt]) -> Sample | None:
        """Return the first sample whose likelihood is accurate enough."""
        for words, likelihood, sample in attempts:
            state = sample.state.reshape(self._run.size, -1)
            error, points = agreement(self._description, likelihood, state)
            if error <= tolerance(self._run.size):
                sample.info["likelihood_error"] = error
                sample.notes.append(
                    f"For speed, {words}. Checked against the exact likelihood at {points} points, "
                    f"out to twice the range of the draws, the log density erred by {error:.1g}."
                )
                return sample
        self._standing = None
        return None

    @cached_property
    def _conditions(self) -> tuple[Array, Array] | None:
        description = self._description
        most = len(description.y) // _ROWS_A_CONDITION
        return None if description.law.lots else conditions(description.x, most)

    def _condensed(self, finer: int = 0) -> Condensed | None:
        description = self._description
        if self._conditions is None:
            return None
        return Condensed(description.law.lifetime, description.y, *self._conditions, finer)

    def _by_own_sampler(self) -> Iterator[_Attempt]:
        """Choose the bins by a guess of the spread; and if that fails, by its draws."""
        description = self._description
        y, sampler = description.y, description.routes.weighted
        if not sampler or len(y) <= _LARGE_FOR_OWN:
            return
        condensed, some = (
            self._condensed(_FINER_FOR_OWN),
            slice(None, None, len(y) // _GUESSED_FROM),
        )
        if condensed is None:
            return
        with np.errstate(all="ignore"):
            state = description.law.guess(y[some], description.x[some]).states
        for _ in range(2):
            level = int(condensed.levels(state).max())
            rows, x = condensed.rows(level)
            sample = None if rows is y else _unless_refused(sampler, rows, x, self._run)
            if sample is None:
                return
            self._standing = condensed
            yield _Attempt(_condensing(description, len(rows)), condensed.at(level), sample)
            state = sample.state.reshape(self._run.size, -1)

    def _by_metropolis(self) -> Iterator[_Attempt]:
        description, target = self._description, self._exact.target
        modes = target.state(target.starts)
        for finer, steeper in _RESOLUTIONS:
            condensed = self._condensed(finer)
            level = int(condensed.levels(modes).max()) if condensed else 0
            rows = len(condensed.rows(level)[0]) if condensed else description.rows
            if not condensed or 2 * rows > description.rows:
                break
            condensed.finest, self._standing = level + steeper, condensed
            if rows > LARGE and not finer:
                yield from self._by_expansion(self.search(), rows)
            if sample := _unless_refused(self._metropolis, self.search().target):
                yield _Attempt(_condensing(description, rows), condensed, sample)
        if not self._standing:
            yield from self._by_expansion(self._exact, description.rows)

    def _by_expansion(self, search: Search, rows: int) -> Iterator[_Attempt]:
        # A step of Newton's from s SDs away ends about s^2 / sqrt(failures) SDs from the mode.
        modes = _unless_refused(_independence.find_modes, search.target, search.failures**0.25 / 2)
        if not modes or len(modes.points) > 1 or not modes.converged.all():
            return
        expansion, run = Expansion(search, modes), self._run
        cost = rows * (_LOT_COST if self._description.law.lots else 1)
        with np.errstate(all="ignore"):
            if not expansion.reaches(tolerance(run.size), cost, run.rng(_STREAM)):
                return
        words = f"the log likelihood was expanded to degree {expansion.degree} about the mode"
        yield _Attempt(words, expansion, self._metropolis(expansion.target))

    def _metropolis(self, target: Target) -> Sample:
        return _independence.sample(_independence.survey(target, self._run.rng()), self._run)


def _condensing(description: Description, rows: int) -> str:
    return f"the {len(description.y):,} rows were condensed to about {rows:,} weighted ones"


def _unless_refused(sampler: Callable[..., _Found], *arguments: object) -> _Found | None:
    """Only the exact likelihood may say that there is no posterior."""
    try:
        return sampler(*arguments)
    except ImproperPosteriorError:
        return None
