"""Laws: lifetime distributions with named parameters, and the ways in which they compose.

A *state* is a matrix with a row for each draw. Its first columns are a law's parameters, each on
its link's scale, where nothing overflows. `x` has a row of covariates for each unit.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pyrel._types import Array
from pyrel.data._surv import Surv
from pyrel.families import _guess
from pyrel.families._erlang import ErlangLifetime
from pyrel.families._guess import Guess
from pyrel.families._lifetime import Lifetime
from pyrel.families._links import Link
from pyrel.families._location_scale import LogLocationScale, WeibullLifetime, exponential, rayleigh
from pyrel.families._lots import Lots
from pyrel.families._mixture import MixtureLifetime
from pyrel.families._predictors import Predictors

SIGMA, SHAPE = 1, -1
"""The sign that turns a spread, on its log scale, into log sigma."""


class Alias(NamedTuple):
    """A positive quantity that can take a prior in place of the parameter that it `replaces`.

    `of` gives its log from a state. `back` gives the parameter from a state that has this log in
    the parameter's column. From the bounds of that log, `settles` gives the parameter's own as
    sigma goes to zero.
    """

    replaces: str
    of: Callable[[Array], Array]
    back: Callable[[Array], Array]
    settles: Callable[[float, float], tuple[float, float]]


@dataclass(frozen=True)
class Law:
    """The first three members are enough for the engine. The others make it faster and surer."""

    links: dict[str, Link]
    lifetime: Callable[[Array, Array], Lifetime]
    """From a state and `x`, the distribution of each unit (columns) under each draw (rows)."""
    guess: Callable[[Surv, Array], Guess]
    spreads: Mapping[str, int] = field(default_factory=dict)
    """The parameters that say how much lives vary, each marked `SIGMA` or `SHAPE`."""
    locations: Sequence[str] = ()
    """The parameters that multiply all lives, if there is at most one spread beside them."""
    grouped: bool = True
    """Whether `x` numbers each unit's location, and not the terms that multiply the locations."""
    predictors: Predictors | None = None
    """If the law is a regression, its parts."""
    lots: Lots | None = None
    """If units share random effects, the data's lots. Their likelihood is then the law's."""
    error: type[LogLocationScale] | None = None
    """The distribution of (log T - location) / sigma, if the locations are those of log T."""
    aliases: Mapping[str, Alias] = field(default_factory=dict)
    floors: Mapping[str, Callable[[Array], Array]] = field(default_factory=dict)
    """For a parameter that the others bound from below, that bound from a state."""
    tangled: bool = False
    """Whether the posterior may be a web of modes and ridges, and not one funnel."""

    def column(self, name: str) -> int:
        return list(self.links).index(name)

    def allows(self, state: Array) -> Array:
        """Say which rows are on or above the `floors`, to within rounding."""
        allowed = np.ones(len(state), dtype=bool)
        with np.errstate(all="ignore"):
            for name, floor in self.floors.items():
                allowed &= state[:, self.column(name)] >= floor(state) - 1e-9
        return allowed


def _one_rate(lifetime: Callable[[Array], Lifetime], power: int, shocks: int = 1) -> Law:
    """Return the law in which rate t^power is about `shocks` at failure."""
    return Law(
        {"rate": "log"},
        lambda state, x: lifetime(state[:, :1]),
        lambda y, x: _guess.rate(y, power, shocks),
        locations=["rate"],
    )


EXPONENTIAL = _one_rate(exponential, power=1)
RAYLEIGH = _one_rate(rayleigh, power=2)
ERLANG = _one_rate(ErlangLifetime, power=1, shocks=2)


def weibull_groups(scales: Sequence[str]) -> Law:
    """Return the Weibull with one shape, and a scale for each group."""

    def lifetime(state: Array, x: Array) -> Lifetime:
        log_scale = state[:, 1 + x[:, 0]] if len(scales) > 1 else state[:, 1:2]
        return WeibullLifetime(log_scale, np.exp(state[:, :1]))

    return Law(
        dict.fromkeys(["shape", *scales], "log"),
        lifetime,
        lambda y, x: _guess.groups(y, group_codes(x), len(scales)),
        spreads={"shape": SHAPE},
        locations=scales,
        error=WeibullLifetime,
    )


def group_codes(x: Array) -> Array:
    """Return the number of each unit's group. With no covariates, all are in the first."""
    return x[:, 0] if x.shape[1] else np.zeros(len(x), dtype=np.intp)


_RATE = Alias(  # rate = scale^-shape
    "scale",
    of=lambda state: -np.exp(state[:, 0]) * state[:, 1],
    back=lambda state: -np.exp(-state[:, 0]) * state[:, 1],
    settles=lambda lower, upper: (0.0, 0.0),
)
WEIBULL = replace(weibull_groups(["scale"]), aliases={"rate": _RATE})


def mixture(first: Law, second: Law, names: Sequence[str]) -> Law:
    """Return the law of units that follow `first` or `second`.

    `names` are those of the first one's weight, and then of each one's parameters.
    """
    split = 1 + len(first.links)

    def lifetime(state: Array, x: Array) -> Lifetime:
        parts = first.lifetime(state[:, 1:split], x), second.lifetime(state[:, split:], x)
        return MixtureLifetime(state[:, :1], *parts)

    links: list[Link] = ["logit", *first.links.values(), *second.links.values()]
    return Law(
        dict(zip(names, links, strict=True)),
        lifetime,
        lambda y, x: _guess.deals(y, x, first.guess, second.guess),
    )
