"""The errors and warnings that pyrel raises."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class DataError(ValueError):
    """The input cannot be used as given. The message names the cause and the remedy."""


class ImproperPosteriorError(ValueError):
    """The posterior, or an ARS target, has no finite integral."""


class NotLogConcaveError(ValueError):
    """The target of adaptive rejection sampling is not log-concave."""


class PyrelWarning(UserWarning):
    """Base class of the warnings about doubtful results."""


class ConvergenceWarning(PyrelWarning):
    """The draws may not represent the posterior, or a search did not reach its end."""


class PriorBoundWarning(PyrelWarning):
    """The posterior is pressed against a bound of its prior."""


class HeavyTailWarning(PyrelWarning):
    """A mean does not exist, a few draws decide its estimate, or an interval does not close."""


class AssumptionWarning(PyrelWarning):
    """The data are at odds with an assumption of the model."""


class ExtrapolationWarning(PyrelWarning):
    """A prediction lies outside the conditions that were tested."""


class DecisionWarning(PyrelWarning):
    """A decision has no ordinary answer: no replacement pays, or no test is needed or feasible."""


class DataWarning(PyrelWarning):
    """Part of the input could not be used, or was read in a way that may not be meant."""


_COLLECTED: ContextVar[list[PyrelWarning] | None] = ContextVar("collected", default=None)


@contextmanager
def collecting() -> Iterator[list[PyrelWarning]]:
    """Gather this thread's warnings in place of issuing them, as a worker must."""
    found: list[PyrelWarning] = []
    token = _COLLECTED.set(found)
    try:
        yield found
    finally:
        _COLLECTED.reset(token)


def warn(warning: PyrelWarning) -> None:
    """Issue a warning, attributed to the first caller outside pyrel."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(warning)
        return
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def suggest(name: object, choices: Iterable[object]) -> str:
    """Return the sentence that follows an unknown name: the nearest choice, and the list."""
    names = [str(choice) for choice in choices]
    folded = {choice.casefold(): choice for choice in names}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    listed = ", ".join(map(repr, names[:30])) + (", ..." if len(names) > 30 else "")
    return (f"Did you mean {folded[near[0]]!r}? " if near else "") + f"Choose from: {listed}."


def some(names: list[str]) -> str:
    """List names for a message, cutting a long list short."""
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
