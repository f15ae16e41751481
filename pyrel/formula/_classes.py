"""R's ``cut``, ``interaction`` and ``strata``: factors made from numbers and from other factors."""

import itertools
import math

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.formula import _coercion as to
from pyrel.formula._bases import constants, flag, known, whole_number
from pyrel.formula._factors import as_factor, factor, level_labels
from pyrel.formula._scope import Scope, Value

_MOST_LEVELS = 1_000_000
_MARGIN = 0.001  # of the range, by which R moves the outer breaks to take in the extremes
_MOST_DIGITS = 12


def cut(
    scope: Scope,
    x: Value,
    breaks: Value,
    labels: Value | None = None,
    include_lowest: Value | None = None,
    right: Value | None = None,
    dig_lab: Value | None = None,
    ordered_result: Value | None = None,
) -> Value:
    values = to.numbers(scope, x)
    edges = constants(scope, breaks, "breaks")

    def equal_widths() -> list[float]:
        seen = known(scope, values, 2)
        count = whole_number(scope, breaks, "breaks", 2, _MOST_LEVELS)
        found = np.linspace(seen.min(), seen.max(), count + 1)
        found[[0, -1]] += _MARGIN * np.ptp(seen) * np.array([-1, 1])
        return found.tolist()

    if len(edges) == 1:
        edges = np.array(scope.learn("breaks", equal_widths))
    if (edges[1:] == edges[:-1]).any():
        raise DataError(f"{scope.text} lists a break twice. List each once.")
    closed_right, both = flag(right, "right", True), flag(include_lowest, "include.lowest")
    codes = np.searchsorted(edges, values, "left" if closed_right else "right") - 1
    if both:
        codes[values == edges[0]], codes[values == edges[-1]] = 0, len(edges) - 2
    outside = (codes < 0) | (codes == len(edges) - 1)
    scope.refuse(
        x,
        outside & ~np.isnan(values),
        f"is outside the classes of {scope.text}",
        "Give breaks that take it in, such as -Inf and Inf, or leave the row out.",
    )
    codes[outside] = -1
    if labels is not None and labels.kind == "logical" and not flag(labels, "labels"):
        return x.holding("number", np.where(outside, np.nan, codes + 1.0))
    digits = 3 if dig_lab is None else whole_number(scope, dig_lab, "dig.lab", 1, _MOST_DIGITS)
    names = _interval_names(edges, digits, closed_right, both)
    in_order = flag(ordered_result, "ordered_result")
    classes = x.holding("factor", pd.Categorical.from_codes(codes, names, in_order))
    every = Value("text", pd.Series(names), constant=True)
    return classes if labels is None else factor(scope, classes, every, labels)


def _interval_names(edges: Array, least_digits: int, closed_right: bool, both: bool) -> list[str]:
    for digits in range(least_digits, _MOST_DIGITS + 1):
        shown = [f"{edge + 0.0:.{digits}g}".replace("inf", "Inf") for edge in edges]
        if len(set(shown)) == len(shown):
            break
    else:
        return [f"Range_{i}" for i in range(1, len(edges))]
    form = "({},{}]" if closed_right else "[{},{})"
    names = [form.format(*pair) for pair in itertools.pairwise(shown)]
    if both:
        outer = 0 if closed_right else -1
        names[outer] = f"[{names[outer][1:-1]}]"
    return names


def combinations(scope: Scope, values: tuple[Value, ...], sep: str, last_fastest: bool) -> Value:
    """Return a factor with a level for each combination of the values' levels."""
    if not values or any(value.constant for value in values):
        raise DataError(f"{scope.text} must list columns, as in strata(plant, line).")
    factors = [as_factor(scope.at(f"factor({value.name})"), value) for value in values]
    order = slice(None, None, 1 if last_fastest else -1)
    levels = [level_labels(one) for one in factors[order]]
    if math.prod(map(len, levels)) > _MOST_LEVELS:
        raise DataError(f"{scope.text} has over {_MOST_LEVELS:,} levels. Combine fewer factors.")
    names = [sep.join(parts[order]) for parts in itertools.product(*levels)]
    if len(set(names)) < len(names):
        raise DataError(f"In {scope.text}, two combinations have the same name. Rename a level.")
    codes = np.array([one.data.cat.codes for one in factors[order]], dtype=np.intp)
    combined = np.ravel_multi_index(tuple(codes.clip(min=0)), tuple(map(len, levels)))
    combined = np.where((codes < 0).any(axis=0), -1, combined)
    return values[0].holding("factor", pd.Categorical.from_codes(combined, names))


def interaction(
    scope: Scope,
    *values: Value,
    drop: Value | None = None,
    sep: Value | None = None,
    lex_order: Value | None = None,
) -> Value:
    between = "." if sep is None else str(sep.single("sep"))
    found = combinations(scope, values, between, flag(lex_order, "lex.order"))
    return factor(scope, found) if flag(drop, "drop") else found


def strata(scope: Scope, *values: Value) -> Value:
    return combinations(scope, values, ", ", last_fastest=True)
