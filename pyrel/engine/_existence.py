"""Whether a posterior exists, judged from the data and the priors alone.

A location with a flat prior must be bounded by the data on both sides. What is left is the density
of log shape, where shape = 1 / sigma, which falls as some power of the shape at each end.

Towards 0
    Each failure whose time lies between two positive ages multiplies it by the shape. Each flat
    location divides it by the shape, as its range grows with sigma.
Towards infinity
    It vanishes faster than any power, unless the data allow every life to be its location exactly.
    Then each exact failure multiplies it by the shape, and each direction in which the locations
    are pinned divides it by the shape.

The posterior exists if it falls at both ends. Where sigma differs between units, it must do so for
each set of them whose sigma can move alone. A random intercept lets each lot have its own location.
"""

import math
from dataclasses import replace

import numpy as np

from pyrel._errors import ImproperPosteriorError, some
from pyrel._types import Array
from pyrel.data._rows import count
from pyrel.data._surv import checked_surv
from pyrel.engine._coordinates import ranges
from pyrel.engine._description import Description, blaming
from pyrel.engine._locations import cause, locations_of, pinned_with_lots
from pyrel.engine._moves import Move, moves
from pyrel.families._law import Law
from pyrel.families._location_scale import LogLinear
from pyrel.priors._parameter import Parameter


class FormallyImproperError(ImproperPosteriorError):
    """The data may be informative, and only shapes that nobody believes spoil the integral."""


def require_posterior(description: Description) -> None:
    description.routes.check()
    # A real lack of information is reported before one that the weak prior would mend.
    formal = None
    for part in description.parts:
        try:
            with blaming(part):
                require_posterior(part)
        except FormallyImproperError as refusal:
            formal = formal or refusal
    if formal:
        raise formal
    if not description.law.locations:
        return
    ranges(description)
    require_bounded(description, _flat(description))
    # A real lack of information is reported before one that the weak prior would mend.
    errors = [error for move in moves(description) if (error := _objection(description, move))]
    if errors:
        raise min(errors, key=lambda error: isinstance(error, FormallyImproperError))


def _objection(description: Description, move: Move) -> ImproperPosteriorError | None:
    y, rows, advice = description.y, move.rows, _advice(move.parameters[-1])
    power = power_at_zero(description, move)
    if power <= 0 and not count(y, rows & (y.bracketed | (y.entry > 0))):
        failures, each = count(y, rows & y.exact), _stretch(description.law)
        counted = {0: "no failures", 1: "only one failure"}.get(failures, f"{failures} failures")
        return ImproperPosteriorError(
            f"With {counted}{move.where} the posterior is improper: these priors need at least "
            f"{math.floor(failures - power / each) + 1} to measure how lives vary. {advice}"
        )
    if power_at_infinity(description, move) <= 0:
        # One inspection each can part the failed from the working by chance.
        located = count(y, rows & y.failed & (y.lower > 0))
        few = "too few, or " * bool(move.where)
        return (ImproperPosteriorError if located else FormallyImproperError)(
            f"The posterior is improper: the failures{move.where} are {few}tied, or lie in one "
            "interval, with no survivor beyond them, so nothing shows that lives vary at all. "
            + advice
        )
    if description.law.lots and power_at_infinity(description, move, in_lots=True) <= 0:
        return FormallyImproperError(
            f"The posterior is improper: nothing shows that lives{move.where} vary within a lot, "
            f"since no lot has a unit that outlived one of its failures. {advice}"
        )
    if power <= 0:
        return FormallyImproperError(
            f"The posterior is improper: too few failures{move.where} have known ages, among units "
            f"watched from new, to rule out a shape near zero. {advice}"
        )
    return None


def _advice(spread: Parameter) -> str:
    name = spread.name
    if spread.link == "identity":  # a coefficient of log sigma
        return "Use priors='weak', or a simpler formula for sigma."
    prior, value = ("Gamma(4, 2)", 2) if name.startswith("shape") else ("LogNormal(0, 1)", 0.5)
    return (
        f"Use priors='weak'; or give {name} a prior that falls off at both ends, such as "
        f"priors={{{name!r}: pyrel.priors.{prior}}}; or fix it (Weibayes) with "
        f"priors={{{name!r}: pyrel.priors.Fixed({value})}}."
    )


def require_bounded(
    description: Description, flat: Array, example: str = "", integrated: bool = True
) -> None:
    """Refuse `flat` locations that the data do not bound on both sides, with `example` priors.

    A likelihood that levels off has no integral, but unless `integrated` it may have a maximum.
    """
    y, law = description.y, description.law
    working, locations = y.lower > y.entry, locations_of(description)
    names = locations.unbounded(y.failed, working, flat) if flat.any() else []
    reason = names and cause(description, y.failed, working)
    family = _family(law)
    if integrated and not names and family and family.escape == np.inf:
        names = _unbounded_from_new(description, flat)
        reason = f"With no unit watched from new, a {family.name} fits however short the lives are"
    if not names:
        return
    name = names[0].partition("[")[0] if law.grouped and len(law.locations) > 1 else names[0]
    prior = "LogNormal(log of a likely life, 1)" if law.error else "Gamma(1, 1 / a likely rate)"
    prior = prior if law.grouped else "Normal(a likely value, its SD)"
    spread = free_spread(description)
    # Data that bound no location say nothing of the spread either.
    needed = spread and not spread.proper and law.grouped and len(names) == len(law.locations)
    also = "'shape': pyrel.priors.Gamma(4, 2), " if needed else ""
    example = example or f"{{{also}{name!r}: pyrel.priors.{prior}}}"
    merge = "Merge or remove that condition, or give" if len(law.locations) > 1 else "Give"
    raise ImproperPosteriorError(
        f"{reason}, so nothing bounds {some(list(map(repr, names)))} and the posterior is "
        f"improper. {merge} it a proper prior, such as priors={example}."
    )


def free_spread(description: Description) -> Parameter | None:
    """Return the shape or sigma of a law that has one beside its locations, unless it is fixed."""
    law = description.law
    spreads = [description.parameters[law.column(name)] for name in law.spreads]
    return spreads[0] if law.locations and spreads and not spreads[0].fixed else None


def power_at_zero(description: Description, move: Move) -> float:
    """Return a lower bound on the power of the shape in the density of its log, near zero."""
    y, family, flat = description.y, _family(description.law), _flat(description)
    located, cost = y.failed & (y.lower > 0), 1.0
    if family and _unbounded_from_new(description, flat):
        # The locations escape so fast that units which entered late see no change.
        located, cost = located & (y.entry == 0), family.escape
    escaping = cost * locations_of(description).escaping(located & ~move.rows, flat)
    of_data = _stretch(description.law) * (count(y, located & move.rows) - escaping)
    return of_data + move.share * _per_sigma(description) + move.decay[0]


def power_at_infinity(description: Description, move: Move, in_lots: bool = False) -> float:
    """Return the power of 1 / shape in the density of its log, towards infinity."""
    decay = move.decay[1]
    pinned = None if decay == np.inf else _pinned(description, move, in_lots)
    if pinned is None:
        return np.inf
    exact = count(description.y, description.y.exact & move.rows)
    return decay + pinned - exact - move.share * _per_sigma(description)


def has_plateau(description: Description) -> bool:
    """Whether the data put no floor under sigma, and several locations keep room as it shrinks.

    The likelihood then tends to a flat top between cliffs, as when one group's failures all lie in
    one inspection interval. Curvature says nothing of that shape, and an order can hide a cliff.
    """
    size = len(description.law.locations)
    if size < 2 or not description.y.bracketed.any():
        return False
    return any(
        pinned is not None and (pinned < size or description.ordered)
        for pinned in (_pinned(description, move) for move in moves(description))
    )


def _pinned(description: Description, move: Move, in_lots: bool = False) -> int | None:
    """Return in how many directions a tiny sigma pins the locations; None if the data forbid it."""
    y = description.y
    if not move.rows.all():
        y = checked_surv(y.lower, y.upper, y.entry, y.weight * move.rows)
        description = replace(description, y=y)
    if in_lots:
        return pinned_with_lots(description)
    aliases = description.law.aliases
    ends = [
        aliases[p.name].settles(*p.bounds) if p.name in aliases else p.bounds
        for p in _locations(description)
    ]
    return locations_of(description).pinned(*np.array(ends).T)


def _locations(description: Description) -> list[Parameter]:
    columns = {name: i for i, name in enumerate(description.law.links)}
    return [description.parameters[columns[name]] for name in description.law.locations]


def _flat(description: Description) -> Array:
    return np.array([not parameter.proper for parameter in _locations(description)])


def _per_sigma(description: Description) -> int:
    return sum(parameter.per_sigma for parameter in description.parameters)


def _family(law: Law) -> type[LogLinear] | None:
    return law.predictors.family if law.predictors else law.error


def _stretch(law: Law) -> int:
    return law.predictors.family.stretch if law.predictors else 1


def _unbounded_from_new(description: Description, flat: Array) -> list[str]:
    """Name the locations that only units which entered late hold up."""
    y = description.y
    if not (y.entry.any() and flat.any()):
        return []
    return locations_of(description).unbounded(y.failed, (y.lower > 0) & (y.entry == 0), flat)
