"""Whether a stand-in for the likelihood gives the same posterior as the likelihood itself."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyrel import _progress
from pyrel._types import Array
from pyrel.engine._coordinates import Coordinates
from pyrel.engine._description import Description

LogLikelihood = Callable[[Array], Array]

_DEFAULT_DRAWS = 10_000
_LENIENCY = 3.0  # an error counts for e times less with each such fall in the log density
_ORDINARY, _MOST_EXTREME = 4, 16  # draws that are checked
_TAIL = 3.5  # SDs, to which an extreme draw is moved out if a short run did not get so far
_BEYOND = 2.0  # times as far out as an extreme draw: about eight SDs


class Agreement(NamedTuple):
    error: float
    points: int


def tolerance(draws: int) -> float:
    """An error e in a log density moves no probability by more than e / 2.

    This keeps that under half of the Monte Carlo error of a probability near a half.
    """
    return 0.5 / math.sqrt(max(draws, _DEFAULT_DRAWS))


def error(exact: Array, approximate: Array) -> float:
    """Return the largest gap between two log densities, discounted where both are low.

    Where one has no mass, the other must be some 20 below the highest point.
    """
    top = exact.max()
    with np.errstate(all="ignore"):
        gaps = np.exp((exact - top) / _LENIENCY) - np.exp((approximate - top) / _LENIENCY)
    return float(np.nan_to_num(_LENIENCY * np.abs(gaps).max(), nan=np.inf))


def agreement(description: Description, stand_in: LogLikelihood, state: Array) -> Agreement:
    """Compare the two at ordinary draws, at the most extreme ones, and twice as far out."""
    coordinates = Coordinates(description, np.eye(len(description.parameters)))
    with np.errstate(all="ignore"):
        z = coordinates.encode(description.values(state))
        centre = z.mean(axis=0)
        scores = (z - centre) / z.std(axis=0)
        scores = np.hstack([scores, -scores])
        widest = np.argsort(-scores.max(axis=0))[:_MOST_EXTREME]
        rows = np.unique(scores.argmax(axis=0)[widest])
        ends = (z[rows] - centre) * np.fmax(_TAIL / scores[rows].max(axis=1), 1.0)[:, None]
        points = np.vstack([z[:: 1 + len(z) // _ORDINARY], centre + ends, centre + _BEYOND * ends])
        _progress.stage(2 * len(points), "checks")
        states, log_prior = coordinates.decode(points)
        exact, approximate = (log_prior + f(states) for f in (description.likelihood, stand_in))
    return Agreement(error(exact, approximate), len(points))
