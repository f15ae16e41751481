"""A posterior as the general samplers see it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyrel._types import Array


@dataclass(frozen=True)
class Target:
    """A posterior in coordinates z that range over the whole line.

    `decode` maps rows of z to the model's state and the log prior density of z. `starts` are
    points from which to seek the modes, and `root` guesses the spread around them. The `spines`
    are the coordinates, such as log sigma, that set the spread of the others. A `tangled`
    posterior may have several modes joined by thin ridges, as a mixture's has.
    """

    decode: Callable[[Array], tuple[Array, Array]]
    log_likelihood: Callable[[Array], Array]
    starts: Array
    root: Array
    spines: tuple[int, ...] = ()
    tangled: bool = False

    def __call__(self, z: Array) -> Array:
        return self.evaluate(z)[1]

    def evaluate(self, z: Array) -> tuple[Array, Array]:
        """Return the states, and their log density."""
        with np.errstate(all="ignore"):
            state, log_prior = self.decode(z)
            total = log_prior + self.log_likelihood(state)
        return state, np.where(total < np.inf, total, -np.inf)

    def state(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.decode(z)[0]
