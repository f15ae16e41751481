"""B-lives as aliases: "B10" is the age by which 10% have failed, and can take a prior."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.families._law import Alias, Law


def b_fraction(law: Law, name: object) -> float | None:
    """Return the fraction failed at the B-life that `name` names, unless it is the law's own."""
    found = re.fullmatch(r"B(\d*\.?\d+(?:e-\d+)?)", str(name))
    if not found or name in law.links:
        return None
    if not 0 < float(found[1]) < 100:
        raise DataError(
            f"{name!r} is not a B-life. Its number is the percentage failed, above 0 and below "
            "100, as in 'B10' or 'B0.1'."
        )
    return float(found[1]) / 100


def with_b_lives(law: Law, x: Array, names: Iterable[str]) -> Law:
    """Return the law with an alias for each B-life among `names`, in place of its one location."""
    aliases = {
        name: _alias(law, x, name, fraction)
        for name in names
        if name not in law.aliases and (fraction := b_fraction(law, name))
    }
    return replace(law, aliases={**law.aliases, **aliases}) if aliases else law


def _alias(law: Law, x: Array, name: str, fraction: float) -> Alias:
    lifetime = law.lifetime
    if law.predictors and law.predictors.sd:  # it is the B-life of a typical lot, whose effect is 0
        lifetime, x = law.predictors.lifetime, x[:, :-1]
    if len(law.locations) != 1 or (x != x[:1]).any():
        raise DataError(
            f"A prior on {name!r} needs a single population with one scale or intercept, but this "
            "model has several. Give priors on its own parameters, or fit each group alone."
        )
    column = law.column(law.locations[0])

    def of(state: Array) -> Array:
        with np.errstate(all="ignore"):
            return lifetime(state, x[:1]).log_age(np.log1p([-fraction]))[:, 0]

    def at(location: float, state: Array) -> Array:
        moved = state.copy()
        moved[:, column] = location
        return of(moved)

    def back(values: Array) -> Array:
        # A location multiplies all lives, so every log quantile is a straight line in it. Its
        # slope is read where the other parameters are tame, since elsewhere the heights can cancel.
        tame = np.zeros((1, values.shape[1]))
        return (values[:, column] - at(0.0, values)) / (at(1.0, tame) - at(0.0, tame))

    # As sigma goes to zero, all the quantiles meet at the location.
    return Alias(law.locations[0], of, back, settles=lambda lower, upper: (lower, upper))
