"""Coordinates that range over the whole line, for any parameters, bounds and order."""

import numpy as np
from scipy import special

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.engine._description import Description

_MARGIN = 0.01  # how far inside a bound a start is put, in units of the bound's softness


def squeeze(z: Array, lower: Array | float, upper: float, soft: float) -> tuple[Array, Array]:
    """Map the whole line between two bounds; return the values and the log Jacobian.

    The map is the identity a few times `soft` from both, so it keeps a posterior's shape there.
    """
    v, jacobian = z, np.log(-np.expm1((lower - upper) / soft))
    if np.any(lower > -np.inf):
        past = special.log_expit((z - lower) / soft)
        v, jacobian = v - soft * past, jacobian + past
    if upper < np.inf:
        past = special.log_expit((upper - z) / soft)
        v, jacobian = v + soft * past, jacobian + past
    return np.clip(v, lower, upper), jacobian


def release(v: Array, lower: Array | float, upper: float, soft: float) -> tuple[Array, Array]:
    """Move v to just inside the bounds if need be; return it, and the z that squeezes to it."""
    margin = _MARGIN * np.minimum(soft, upper - lower)
    v = np.clip(v, lower + margin, upper - margin)
    return v, v + soft * np.log(np.expm1((lower - v) / soft) / np.expm1((v - upper) / soft))


def ranges(description: Description) -> tuple[Array, Array]:
    """Return each parameter's bounds under its own prior and, if ordered, its neighbours'."""
    lower, upper = np.array([parameter.bounds for parameter in description.parameters]).T
    if description.ordered:
        chain = [description.law.column(name) for name in description.law.locations]
        lower[chain] = np.maximum.accumulate(lower[chain])
        upper[chain] = np.minimum.accumulate(upper[chain][::-1])[::-1]
        if (lower[chain] >= upper[chain]).any():
            raise DataError("The priors' bounds leave no scales in this order. Widen the bounds.")
    return lower, upper


class Coordinates:
    """A coordinate z for each parameter that is not fixed.

    `root` is that of a `Guess`, with rows and columns added for any parameters beyond the law's.
    """

    def __init__(self, description: Description, root: Array) -> None:
        law, parameters = description.law, description.parameters
        self.description, self.root = description, root
        self.free = [i for i, parameter in enumerate(parameters) if not parameter.fixed]
        spines = () if law.tangled else law.spreads
        self.spines = tuple(j for j, i in enumerate(self.free) if parameters[i].name in spines)
        self._lower, self._upper = ranges(description)
        self._followers = set(map(law.column, law.locations[1:])) if description.ordered else set()
        # What only guards the arithmetic is far from any mode, and is a plain cut.
        self._guarded = [i for i in self.free if parameters[i].support == parameters[i].limits]
        self._lower[self._guarded], self._upper[self._guarded] = -np.inf, np.inf
        limited = np.isfinite(self._lower) | np.isfinite(self._upper)
        self._squeezed = [i for i in self.free if limited[i] or i in self._followers]
        # These come last, since their floors depend on the others.
        self._floors = {law.column(name): floor for name, floor in law.floors.items()}
        self._squeezed = [i for i in self._squeezed if i not in self._floors]
        self._squeezed += [i for i in self._floors if i in self.free]

        # A bound is felt over the distance that one failure could resolve.
        coefficient = np.array([parameter.link == "identity" for parameter in parameters])
        spread = np.linalg.norm(root, axis=1)
        spread = np.where(coefficient, spread, np.minimum(spread, 1.0))
        self._soft = np.minimum(spread, (self._upper - self._lower) / 4)
        # Other coefficients make up, as well as they can, for what bounds do to some.
        self._held, self._yielding = coefficient & limited, coefficient & ~limited
        self._amends = root[self._yielding] @ np.linalg.pinv(root[self._held])

    def _floor(self, i: int, values: Array) -> Array | float:
        own = self._lower[i]
        if i in self._floors:
            return np.maximum(own, self._floors[i](values))
        return np.maximum(own, values[:, i - 1]) if i in self._followers else own

    def decode(self, z: Array) -> tuple[Array, Array]:
        """Return the states, and the log prior density of z."""
        description, log_prior = self.description, np.zeros(len(z))
        values = np.empty((len(z), len(self._lower)), order="F")
        values[:] = self._lower  # which is the value of a fixed parameter
        values[:, self.free] = z
        unsqueezed = values[:, self._held] if self._amends.size else None
        for i in self._squeezed:
            bounds = self._floor(i, values), self._upper[i]
            values[:, i], jacobian = squeeze(values[:, i], *bounds, self._soft[i])
            log_prior += jacobian
        if unsqueezed is not None:
            values[:, self._yielding] += (values[:, self._held] - unsqueezed) @ self._amends.T
        for i in self.free:
            log_prior += description.parameters[i].log_density(values[:, i])
        for i in self._guarded:
            lower, upper = description.parameters[i].bounds
            log_prior[(values[:, i] < lower) | (values[:, i] > upper)] = -np.inf
        state = description.state(values)
        if self._floors.keys() - self.free:  # a fixed value cannot give way
            log_prior[~description.law.allows(state)] = -np.inf
        return state, log_prior + log_prior_ties(description, state)

    def encode(self, values: Array) -> Array:
        """Return the coordinates of the nearest values that the priors allow."""
        given, values, z = values, values.copy(), values.copy()
        for i in self._squeezed:
            bounds = self._floor(i, values), self._upper[i]
            values[:, i], z[:, i] = release(values[:, i], *bounds, self._soft[i])
        if self._held.any():
            z[:, self._yielding] += (z - given)[:, self._held] @ self._amends.T
        return z[:, self.free]


def log_prior_ties(description: Description, state: Array) -> Array:
    """Return the log of the prior's factors that are no single parameter's."""
    if description.parts:
        return np.sum([log_prior_ties(*own) for own in description.split(state)], axis=0)
    law, total = description.law, np.zeros(len(state))
    per_sigma = sum(parameter.per_sigma for parameter in description.parameters)
    if per_sigma and law.predictors:
        total = -per_sigma * law.predictors.typical_log_sigma(state)
    elif per_sigma and law.spreads:
        ((name, sign),) = law.spreads.items()
        total = -per_sigma * sign * state[:, law.column(name)]
    return total if description.joint_prior is None else total + description.joint_prior(state)
