"""Posteriors and likelihood maxima of a few parameters, for any model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.sampling._independence import Target
from pyrel.sampling._modes import climb
from pyrel.sampling._parameter import Parameter


def product_target(
    parameters: list[Parameter],
    log_likelihood: Callable[[Array], Array],
    starts: Array,
    spread: Array | float,
) -> Target:
    """Return the posterior under independent priors. `starts` are states."""
    free = [i for i, parameter in enumerate(parameters) if not parameter.fixed]
    fixed = np.array([parameter.bounds[0] for parameter in parameters])

    def decode(z: Array) -> tuple[Array, Array]:
        state, log_prior = np.tile(fixed, (len(z), 1)), np.zeros(len(z))
        for column, i in enumerate(free):
            state[:, i], density = parameters[i].constrain(z[:, column])
            log_prior += density
        return state, log_prior

    z = np.column_stack([parameters[i].release(starts[:, i]) for i in free])
    root = np.diag(np.broadcast_to(spread, len(parameters))[free])
    return Target(decode, log_likelihood, z, root)


def blend(
    z: Array, estimate: Array, information: Array, mean: Any, precision: Any
) -> tuple[Array, Array]:
    """Map z from a standard normal to a normal likelihood times a normal prior.

    Given the shape, a location's posterior is roughly that, but its information grows with the
    shape squared. Sampling z in its place straightens the funnel that this makes of a small
    sample's posterior. Returns the locations and the log Jacobian of each.
    """
    total = information + precision
    return estimate + precision * (mean - estimate) / total + z / np.sqrt(total), -np.log(total) / 2


def maximise(
    log_likelihood: Callable[[Array], Array],
    starts: Array,
    fixed: dict[int, float],
    advice: str,
) -> tuple[Array, Array, float, int]:
    """Return the best state, its covariance, the log likelihood and the number of parameters."""
    free = [i for i in range(starts.shape[1]) if i not in fixed]

    def expand(z: Array) -> Array:
        state = np.empty((len(z), starts.shape[1]))
        state[:, free], state[:, list(fixed)] = z, list(fixed.values())
        return state

    with np.errstate(all="ignore"):
        modes = climb(
            lambda z: log_likelihood(expand(z)), starts[:, free], 0.1 * np.eye(len(free)), 1e-6
        )
    # A maximum at infinity shows as a climb that never ends, or ends where all is flat.
    if not modes.converged[:1].any() or np.abs(modes.roots[0]).max() > 30:
        raise no_maximum(advice)
    covariance = np.zeros((starts.shape[1],) * 2)
    covariance[np.ix_(free, free)] = modes.roots[0] @ modes.roots[0].T
    return expand(modes.points[:1])[0], covariance, float(modes.heights[0]), len(free)


def fixed_values(parameters: list[Parameter]) -> dict[int, float]:
    return {i: parameter.bounds[0] for i, parameter in enumerate(parameters) if parameter.fixed}


def no_maximum(advice: str) -> DataError:
    return DataError(f"The likelihood has no maximum, so there is no MLE. {advice}")
