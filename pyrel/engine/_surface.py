"""The log likelihood around its maximum, in coordinates that are free and roughly standardised."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.engine._description import Description, Maximum
from pyrel.engine._maximum import propagate

SMALL_SD = 0.1  # of log life: the first stride away from an SD of zero
_NUDGE = 0.03  # off a tie or an SD of zero, where the slope is always zero
_AGREEMENT = 1e-6  # relative, between two ways of computing the maximised log likelihood

_Map = Callable[[Array], Array]


class Surface(NamedTuple):
    """Points are rows of `size` coordinates, with the maximum at the origin."""

    state: _Map
    of_state: _Map
    size: int

    def log_likelihood(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.of_state(self.state(points))


def covariance_root(covariance: Array, rank: int) -> Array:
    """Return `rank` columns whose outer product is the covariance, which may be singular."""
    errors = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    unit = np.where(errors > 0, errors, 1.0)
    variances, axes = np.linalg.eigh(covariance / np.outer(unit, unit))
    kept = np.argsort(-variances)[:rank]
    return errors[:, None] * axes[:, kept] * np.sqrt(np.maximum(variances[kept], 0.0))


def surface(description: Description, best: Maximum) -> Surface:
    """Every point keeps the fixed values fixed, and ordered locations in order."""
    if description.routes.maximum:
        root = covariance_root(best.covariance, best.free)
        of_state = description.routes.likelihood or description.likelihood
        found = Surface(lambda z: best.state + z @ root.T, of_state, best.free)
    else:
        state, size = (_in_order if description.ordered else _unordered)(description, best)
        state = _off_zero(state) if np.isneginf(best.state).any() else state
        found = Surface(lambda z: description.with_derived(state(z)), description.likelihood, size)
    height = found.of_state(best.state[None])[0]
    if not abs(height - best.llf) < _AGREEMENT * (1 + abs(best.llf)):
        raise DataError(f"The likelihood of {description.name} is known only at its maximum.")
    return found


def with_a_place(plain: Surface) -> Surface:
    """Add a coordinate that places the random effects, and is standard normal."""
    return Surface(
        lambda z: np.column_stack([plain.state(z[:, :-1]), z[:, -1]]),
        lambda state: plain.of_state(state[:, :-1]) - state[:, -1] ** 2 / 2,
        plain.size + 1,
    )


def _off_zero(state: _Map) -> _Map:
    """Let an SD that is zero at the maximum grow. Having no variance, it has the last axis."""

    def grown(z: Array) -> Array:
        values = state(np.column_stack([z[:, :-1], np.zeros(len(z))]))
        return np.where(np.isneginf(values), np.log(SMALL_SD * np.abs(z[:, -1:] + _NUDGE)), values)

    return grown


def _unordered(description: Description, best: Maximum) -> tuple[_Map, int]:
    size = len(description.law.links)
    onto, back = _straightening(description, best)
    top, covariance = best.state[:size], best.covariance[:size, :size]
    root = covariance_root(propagate(onto, top, covariance), best.free)
    root[[parameter.fixed for parameter in description.parameters[:size]]] = 0.0
    origin = onto(top[None])
    return lambda z: back(origin + z @ root.T), best.free


def _straightening(description: Description, best: Maximum) -> tuple[_Map, _Map]:
    """Return a map from states to values in which the ridges are straight, and the map back."""
    law = description.law
    fixed = {p.name for p in description.parameters if p.fixed}
    if fixed & law.aliases.keys():  # the state is confined to a curve
        return description.values, description.state
    if len(law.spreads) != 1 or fixed & set(law.locations) or not (law.error or law.predictors):
        return np.copy, np.copy
    # As sigma grows, the locations that still fit lie ever farther from the data, in proportion.
    ((spread, sign),) = law.spreads.items()
    column, located = law.column(spread), [law.column(name) for name in law.locations]
    centre = law.guess(description.y, description.x).states[0, located]

    def scaled(values: Array, power: int) -> Array:
        values = values.copy()
        factor = np.exp(power * sign * (values[:, [column]] - best.state[column]))
        values[:, located] = centre + factor * (values[:, located] - centre)
        return values

    return partial(scaled, power=-1), partial(scaled, power=1)


def _in_order(description: Description, best: Maximum) -> tuple[_Map, int]:
    """Make each gap between neighbours a square, so that ties can form and part smoothly."""
    law = description.law
    size, located = len(law.links), [law.column(name) for name in law.locations]
    top, errors = best.state[:size].copy(), np.sqrt(np.diag(best.covariance)[:size])
    gaps, later = np.diff(top[located]).clip(0), located[1:]
    errors[later] /= 2 * np.sqrt(gaps + errors[later])
    top[later] = np.sqrt(gaps) + (gaps == 0) * _NUDGE * errors[later]
    root = np.diag(errors)[:, errors > 0]

    def state(z: Array) -> Array:
        values = top + z @ root.T
        values[:, later] = values[:, located[:1]] + np.cumsum(values[:, later] ** 2, axis=1)
        return values

    return state, root.shape[1]
