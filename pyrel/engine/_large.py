"""Sample large data without a pass over them for each draw.

Stand-ins for the likelihood are tried in turn, cheapest first. Each one's draws are kept only if
it agrees with the exact likelihood among them and beyond them. The exact likelihood comes last.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from pyrel._errors import ImproperPosteriorError
from pyrel.data._rows import LARGE, conditions
from pyrel.engine._agreement import LogLikelihood, agreement, tolerance
from pyrel.engine._description import Description
from pyrel.engine._expansion import Expansion
from pyrel.engine._search import Search
from pyrel.families._condensed import Condensed
from pyrel.sampling._independence import find_modes, sample, survey
from pyrel.sampling._run import Run, Sample
from pyrel.sampling._target import Target

_LARGE_FOR_OWN = 20_000  # rows. A model's own sampler makes a few hundred passes, not one a draw
_ROWS_A_CONDITION = 200  # with fewer, there is little to condense
_LOT_COST = 10  # plain rows that one row of a lot costs as much as, for its integral
_TRIAL_DRAWS = 2000
_GUESSED_FROM = 1000  # rows
# For each attempt: how often the bins are halved, and how many doublings of the modes' shape
# the sampler may explore.
_RESOLUTIONS = (0, 4), (2, 8)
_HALVINGS_FOR_OWN = 2  # since a guess chooses the bins, and more rows cost it little
_STREAM = 1_000_003  # of random numbers, beyond those of the chains

_Found = TypeVar("_Found")


class _Attempt(NamedTuple):
    words: str
    likelihood: LogLikelihood
    sample: Sample
    target: Target | None = None


def default_sample(description: Description, run: Run, search: Callable[[], Search]) -> Sample:
    """Use the model's own sampler if it has one, and otherwise the engine's."""
    own, rows = description.routes.sampler, 0 if run.exact else len(description.y)
    if rows > _LARGE_FOR_OWN and (good := _checked(description, _by_own(description, run), run)):
        return good.sample
    if own and (found := own(run)):
        return found
    if rows <= LARGE or description.rows <= LARGE:
        return _metropolis(search().target, run)
    if good := _checked(description, _by_engine(search(), run), run):
        return good.sample
    found = _metropolis(search().target, run)
    found.asides.append(
        "Every draw used the exact likelihood, since no quicker stand-in was accurate enough."
    )
    return found


def quick_target(search: Search, seed: int) -> Target:
    """Return the posterior under the quickest likelihood that a short run shows to be accurate."""
    description, run = search.description, Run(_TRIAL_DRAWS, 1, None, seed)
    good = description.rows > LARGE and _checked(description, _by_engine(search, run), run)
    return good.target if good and good.target else search.target


def _checked(description: Description, attempts: Iterator[_Attempt], run: Run) -> _Attempt | None:
    """Return the first attempt whose likelihood is accurate enough."""
    for attempt in attempts:
        words, likelihood, drawn, _ = attempt
        error, points = agreement(description, likelihood, drawn.state.reshape(run.size, -1))
        if error <= tolerance(run.size):
            drawn.info["likelihood_error"] = error
            drawn.asides.append(
                f"For speed, {words}. Checked against the exact likelihood at {points} points, "
                f"far tails included, its error is {error:.1g}, where {tolerance(run.size):.1g} "
                "is allowed."
            )
            return attempt
    return None


def _condensed(description: Description, halvings: int) -> Condensed | None:
    y, law = description.y, description.law
    cells = None if law.lots else conditions(description.x, len(y) // _ROWS_A_CONDITION)
    return Condensed(law.lifetime, y, *cells, halvings) if cells else None


def _by_own(description: Description, run: Run) -> Iterator[_Attempt]:
    """Choose the bins by a guess of the spread; and if that fails, by its draws."""
    y, sampler = description.y, description.routes.weighted
    if not (sampler and (condensed := _condensed(description, _HALVINGS_FOR_OWN))):
        return
    some = slice(None, None, len(y) // _GUESSED_FROM)
    with np.errstate(all="ignore"):
        state = description.law.guess(y[some], description.x[some]).states
    for _ in range(2):
        level = int(condensed.levels(state).max())
        rows, x = condensed.rows(level)
        if rows is y or not (drawn := _unless_refused(sampler, rows, x, run)):
            return
        yield _Attempt(_condensing(description, len(rows)), condensed.at(level), drawn)
        state = drawn.state.reshape(run.size, -1)


def _by_engine(search: Search, run: Run) -> Iterator[_Attempt]:
    """Condense the rows if they allow it. If many remain, try first to expand their likelihood."""
    description, modes = search.description, search.target.state(search.target.starts)
    for halvings, doublings in _RESOLUTIONS:
        condensed, rows = _condensed(description, halvings), description.rows
        if condensed:
            level = int(condensed.levels(modes).max())
            condensed.finest, rows = level + doublings, len(condensed.rows(level)[0])
        if not condensed or 2 * rows > description.rows:
            yield from () if halvings else _by_expansion(search, description.rows, run)
            return
        quicker = search.on(condensed)
        if rows > LARGE and not halvings:
            yield from _by_expansion(quicker, rows, run)
        if drawn := _unless_refused(_metropolis, quicker.target, run):
            yield _Attempt(_condensing(description, rows), condensed, drawn, quicker.target)


def _by_expansion(search: Search, rows: int, run: Run) -> Iterator[_Attempt]:
    # A step of Newton's from s SDs away ends about s^2 / sqrt(failures) SDs from the mode.
    modes = _unless_refused(find_modes, search.target, search.failures**0.25 / 2)
    if not modes or len(modes.points) > 1 or not modes.converged.all():
        return
    cost = rows * (_LOT_COST if search.description.law.lots else 1)
    with np.errstate(all="ignore"):
        expansion = Expansion(search, modes)
        accurate = expansion.reaches(tolerance(run.size), cost, run.rng(_STREAM))
    if accurate and (drawn := _unless_refused(_metropolis, expansion.target, run)):
        words = f"the log likelihood was expanded to degree {expansion.degree} about the mode"
        yield _Attempt(words, expansion, drawn, expansion.target)


def _metropolis(target: Target, run: Run) -> Sample:
    return sample(survey(target, run.rng()), run)


def _condensing(description: Description, rows: int) -> str:
    return f"the {len(description.y):,} rows were condensed to about {rows:,} weighted ones"


def _unless_refused(step: Callable[..., _Found], *arguments: object) -> _Found | None:
    """Only the exact likelihood may say that there is no posterior."""
    try:
        return step(*arguments)
    except ImproperPosteriorError:
        return None
