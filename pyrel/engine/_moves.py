"""The ways in which sigma can run to zero or infinity, for all the units or for only some."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from pyrel._types import Array
from pyrel.data._columns import level_name
from pyrel.engine._description import Description
from pyrel.families._law import SHAPE
from pyrel.priors._parameter import Parameter

_ROUNDING = 1e-8


class Move(NamedTuple):
    """Multiplies sigma in `rows`, which `where` words, by changing some `parameters`.

    `decay` has the powers at which their priors fall as the shape goes to zero and to infinity.
    `share` is the power to which the move enters the typical sigma.
    """

    rows: Array
    where: str
    parameters: list[Parameter]
    decay: tuple[float, float]
    share: float = 1.0


def moves(description: Description) -> Iterator[Move]:
    law, everywhere = description.law, np.ones(len(description.y), dtype=bool)
    if law.predictors and law.predictors.varying:
        yield from _of_several(description)
    elif len(law.spreads) == 1 and law.locations:
        ((name, sign),) = law.spreads.items()
        spread = description.parameters[law.column(name)]
        if not spread.fixed:
            ends = spread.decay()
            yield Move(everywhere, "", [spread], ends if sign == SHAPE else ends[::-1])


def _of_several(description: Description) -> Iterator[Move]:
    predictors = description.law.predictors
    assert predictors
    own = description.parameters[predictors.sigma_columns]
    # The change in a state for a unit change in what each prior is on, which may be an alias.
    changes = description.state(np.eye(len(description.parameters))[predictors.sigma_columns])
    z = predictors.z(description.x) @ changes[:, predictors.sigma_columns].T
    decays = np.array([_decay(parameter) for parameter in own])
    loose = np.flatnonzero(np.isfinite(decays).any(axis=1))
    if not len(loose):
        return
    z, shares = z[:, loose], predictors.typical_log_sigma(changes)[loose]
    for direction in _directions(description, z, predictors.strata):
        used = np.abs(direction) * np.abs(z).max(axis=0) > _ROUNDING
        rates, ends = direction[used], decays[loose[used]]
        ends = np.where(rates[:, None] > 0, ends[:, ::-1], ends)  # a large sigma is a small shape
        rows = z @ direction > _ROUNDING
        moved = [own[i] for i in loose[used]]
        at_zero, at_infinity = (np.abs(rates)[:, None] * ends).sum(axis=0)
        where = _where(description, rows, moved)
        yield Move(rows, where, moved, (at_zero, at_infinity), float(shares @ direction))


def _decay(parameter: Parameter) -> tuple[float, float]:
    if parameter.link == "log" and not parameter.fixed:
        return parameter.decay()
    return (np.inf, np.inf) if parameter.proper else (0.0, 0.0)


def _directions(description: Description, z: Array, strata: bool) -> Iterator[Array]:
    """Yield changes of the coefficients that add 1 to log sigma in some rows and spare the rest.

    Those rows are all of them, a level of a factor, or one condition. Only failures between two
    ages hold sigma back, so a change may do as it likes with the other rows.
    """
    y = description.y
    if strata:
        yield from np.eye(z.shape[1])
        yield np.ones(z.shape[1])
        return
    located = y.failed & (y.lower > 0) & (y.weight > 0)
    size = np.abs(z).max(axis=0)
    cells, firsts = np.unique(z[located] / size, axis=0, return_index=True)
    if not len(cells):
        cells, firsts, located = z / size, np.arange(len(z)), np.ones(len(z), dtype=bool)
    left, values, right = linalg.svd(cells, full_matrices=len(cells) < len(size))
    rank = int((values > _ROUNDING * values[0]).sum())
    for unseen in right[rank:] / size:
        rates = z @ unseen
        yield unseen / rates[np.abs(rates).argmax()]

    left, inverse = left[:, :rank], right[:rank].T / values[:rank] / size[:, None]
    yield from left[np.square(left).sum(axis=1) > 1 - _ROUNDING] @ inverse.T  # leverage 1
    codes = [pd.factorize(f)[0][located][firsts] for f in description.factors.values()]
    for members in (np.ones(len(cells)), *(c == level for c in codes for level in np.unique(c))):
        if np.abs(left @ (left.T @ members) - members).max() < _ROUNDING:
            yield inverse @ (left.T @ members)


def _where(description: Description, rows: Array, moved: list[Parameter]) -> str:
    if rows.all():
        return ""
    for text, values in description.factors.items():
        level = np.asarray(values)[rows.argmax()]
        if np.array_equal(np.asarray(values) == level, rows):
            return f" where {text} is {level_name(level)!r}"
    return f" among the units that decide {moved[-1].name}"
