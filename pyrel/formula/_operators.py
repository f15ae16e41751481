"""R's operators. A missing value gives a missing answer, as it does there."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._columns import alphabetical
from pyrel.data._time import is_year_first
from pyrel.formula import _coercion as to
from pyrel.formula import _dates, _factors
from pyrel.formula._scope import Scope, Value

_ARITHMETIC: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_WORDS = ("text", "factor")
_LONGEST_RANGE = 100_000


def _arithmetic(symbol: str, scope: Scope, left: Value, right: Value | None = None) -> Value:
    compute = _ARITHMETIC[symbol]
    if right is None:
        if left.kind == "duration":
            return replace(left, data=-left.data) if symbol == "-" else left
        return left.holding("number", compute(np.zeros(1), to.numbers(scope, left)))
    if to.holds_dates(left) or to.holds_dates(right):
        return _dates.date_arithmetic(scope, symbol, left, right)
    if symbol == "-":
        _dates.doubt_packed_dates(scope, left, right)
    left, right = scope.recycled(left, right)
    durations = [side for side in (left, right) if side.kind == "duration"]
    if durations and (symbol in ("+", "-", "%%", "%/%") or (symbol == "/" and len(durations) == 2)):
        left, right = to.common(scope, left, right)
        result = left.holding("number", compute(left.data.to_numpy(), right.data.to_numpy()))
        return result if "/" in symbol else replace(left, data=result.data)
    if len(durations) == 1 and (symbol == "*" or (symbol == "/" and left.kind == "duration")):
        return _scaled(scope, compute, durations[0], right if left is durations[0] else left)
    return left.holding("number", compute(to.numbers(scope, left), to.numbers(scope, right)))


def _scaled(scope: Scope, compute: Callable[..., Array], duration: Value, by: Value) -> Value:
    """Multiply or divide a duration. A constant there is nearly always meant to change its unit."""
    seconds = compute(duration.data.to_numpy(), to.numbers(scope, by))
    result = replace(duration, data=duration.holding("duration", seconds).data)
    if to.is_bare(scope, duration):
        if by.constant:
            to.doubt_unit(scope, duration)
        return result
    to.counting_unit(scope, duration)  # to warn, if the unit was guessed
    return replace(result, basis="scaled") if by.constant else result


def _compare(symbol: str, scope: Scope, left: Value, right: Value) -> Value:
    compare, ordering = COMPARISONS[symbol], symbol not in ("==", "!=")
    left, right = scope.recycled(left, right)
    if ordering and (_factors.is_ordered(left) or _factors.is_ordered(right)):
        left, right = _ranks(scope, left, right)
    elif _are_dates(left, right, ordering):
        left, right = to.dates(scope, left), to.dates(scope, right)
    elif {left.kind, right.kind} & set(_WORDS) and "duration" not in (left.kind, right.kind):
        answers = _compare_words(scope, compare, ordering, left, right)
        return left.truth(answers, left.missing | right.missing)
    left, right = to.common(scope, left, right)
    sides = [
        s.data.array if s.kind == "date" else s.data.astype(float).values for s in (left, right)
    ]
    return left.truth(compare(*sides), left.missing | right.missing)


def _are_dates(left: Value, right: Value, ordering: bool) -> bool:
    if "date" in (left.kind, right.kind):
        return True
    dated = [side for side in (left, right) if to.holds_dates(side)]
    if ordering:
        return bool(dated)
    # Two texts in one local style are equal or not, whichever of day and month comes first.
    return len(dated) == 2 and any(is_year_first(side.data.dropna().iloc[0]) for side in dated)


def _ranks(scope: Scope, left: Value, right: Value) -> list[Value]:
    """Return each side's position among the levels of an ordered factor."""
    factor = left if _factors.is_ordered(left) else right
    names = _factors.level_labels(factor)
    ranks = []
    for side in (left, right):
        if side.kind == "factor" and _factors.level_labels(side) != names:
            raise DataError(
                f"{scope.text} compares factors whose levels differ. Give both the same."
            )
        codes = pd.Index(names, dtype=object).get_indexer(to.labels(side))
        unknown = (codes < 0) & ~side.missing
        if unknown.any() and side.kind == "number":  # R's answer is NA; numbers() warns
            return [s.holding("number", to.numbers(scope, s)) for s in (left, right)]
        remedy = f"Use one of: {', '.join(map(repr, names))}."
        scope.refuse(side, unknown, f"is not a level of {factor.name}", remedy)
        ranks.append(side.holding("number", np.where(codes < 0, np.nan, codes)))
    return ranks


def _compare_words(
    scope: Scope, compare: Callable[..., Array], ordering: bool, left: Value, right: Value
) -> Array:
    """Compare text or labels: as numbers if the other side is one, or else alphabetically."""
    words, other = (left, right) if left.kind in _WORDS else (right, left)
    texts = np.concatenate([to.labels(left), to.labels(right)])
    position, distinct = pd.factorize(texts)
    order = sorted(range(len(distinct)), key=lambda i: alphabetical(distinct[i]))
    as_text = compare(*np.split(np.append(np.argsort(order), -1)[position], 2))
    spelt = not (np.isnan(to.written_numbers(words)) & ~words.missing).any()
    if other.kind in _WORDS or not (spelt or ordering):
        for side in (left, right):
            if ordering and side.kind == "factor":
                raise DataError(
                    f"{scope.text} needs an order, and the factor {side.name} has none. Write "
                    f"ordered({side.name}, levels = c(...)), or list the levels with %in%."
                )
        return as_text
    if not ordering:
        left, right = (s.holding("text", s.data) if s is words else s for s in (left, right))
    as_numbers = compare(to.numbers(scope, left), to.numbers(scope, right))
    if (as_numbers != as_text)[~(left.missing | right.missing)].any():
        scope.doubt(
            f"{scope.text} compares numbers here, but R would compare them as text, with another "
            f"result. Write as.numeric(as.character({words.name}))."
        )
    return as_numbers


def _is_in(scope: Scope, x: Value, table: Value) -> Value:
    if not table.constant:
        raise DataError(
            f"In {scope.text!r}, list the values after %in%, as in c('a', 'b'). To nest one term "
            "in another, write a / b."
        )
    found = x.missing & table.missing.any()
    if {x.kind, table.kind} <= {"number", "logical"}:
        return x.truth(found | np.isin(to.numbers(scope, x), to.numbers(scope, table)))
    if x.kind in _WORDS and not to.holds_dates(x):
        wanted = set(to.labels(table)) - {None}
        return x.truth(found | pd.Index(to.labels(x), dtype=object).isin(wanted))
    for row in np.flatnonzero(~table.missing):
        equal = _compare("==", scope, x, replace(table, data=table.data.iloc[[row]]))
        found = found | equal.data.to_numpy(dtype=bool, na_value=False)
    return x.truth(found)


def _logic(combine: Callable[..., Any], scope: Scope, *sides: Value) -> Value:
    values = scope.recycled(*sides)
    return values[0].holding("logical", combine(*(to.logicals(scope, v) for v in values)))


def _range(scope: Scope, first: Value, last: Value) -> Value:
    if not (first.constant and last.constant):
        raise DataError(
            f"Inside a call, {scope.text} is a range of numbers, such as 1:3. For a product write "
            "*, and for an interaction put the term outside the call."
        )
    start, stop = float(first.single("from")), float(last.single("to"))
    if not abs(stop - start) < _LONGEST_RANGE:
        raise DataError(f"The range {scope.text} is too long. Use < and > instead.")
    steps = np.arange(int(abs(stop - start) + 1e-10) + 1)  # R's allowance for rounding
    return Value("number", pd.Series(start + np.copysign(steps, stop - start)))


OPERATORS: dict[str, Callable[..., Value]] = {
    **{symbol: partial(_arithmetic, symbol) for symbol in _ARITHMETIC},
    **{symbol: partial(_compare, symbol) for symbol in COMPARISONS},
    "!": partial(_logic, operator.invert),
    "&": partial(_logic, operator.and_),
    "|": partial(_logic, operator.or_),
    "%in%": _is_in,
    ":": _range,
}
