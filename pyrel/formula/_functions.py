"""The functions that a formula can call.

Each takes a `Scope` and then R's arguments as `Value`s, with an underscore for a dot in a name. One
that takes something from the data, such as knots or a centre, gets it through `Scope.learn`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._time import SECONDS, time_unit
from pyrel.formula import _bases, _classes, _dates, _factors
from pyrel.formula import _coercion as to
from pyrel.formula._scope import Scope, Value

_KELVIN_PER_EV = 11604.518  # 1 / Boltzmann's constant
_ZERO_CELSIUS = 273.15

_BY_LOT = "For an effect that the units of a group share, write (1 | group)."
_BY_ITSELF = "It must be a term by itself, as in '~ x + {}'."
UNSUPPORTED = {
    "cluster": f"There are no robust standard errors. {_BY_LOT}",
    **dict.fromkeys(["frailty", "frailty.gaussian", "frailty.gamma", "frailty.t"], _BY_LOT),
    **dict.fromkeys(["bs", "pspline", "s", "rcs"], "For a smooth curve, write ns(x, df = 3)."),
    "ridge": "To shrink a coefficient, give it a Normal prior.",
    "|": "There are no random slopes: write x + (1 | group), with the parentheses, for a random "
    "intercept, or x * group for a slope in each group.",
    ".": "It stands for all the other columns only among the terms of from_formula. Name them.",
    "offset": _BY_ITSELF.format("offset(log(load))"),
    "poly": _BY_ITSELF.format("poly(log(kv), 2)"),
    "ns": _BY_ITSELF.format("ns(log(kv), 3)"),
}
"""What R has, and a formula here cannot use or can use only as a term; each with its remedy."""


def unsupported(name: str, text: str) -> DataError:
    return DataError(f"A formula cannot use {text!r}. {UNSUPPORTED[name]}")


def arrhenius(celsius: Array) -> Array:
    kelvin = celsius + _ZERO_CELSIUS
    return _KELVIN_PER_EV / (kelvin * (kelvin > 0))


def _mathematical(function: Callable[[Array], Array], scope: Scope, x: Value) -> Value:
    return x.holding("number", function(to.numbers(scope, x)))


def _log(scope: Scope, x: Value, base: Value | None = None) -> Value:
    if base is None:
        return _mathematical(np.log, scope, x)
    x, base = scope.recycled(x, base)
    return x.holding("number", np.log(to.numbers(scope, x)) / np.log(to.numbers(scope, base)))


def _abs(scope: Scope, x: Value) -> Value:
    if x.kind == "duration":
        return replace(x, data=x.data.abs())
    return _mathematical(np.abs, scope, x)


def _rounded(function: Callable[[Array], Array], scope: Scope, x: Value) -> Value:
    if x.kind != "duration":
        return _mathematical(function, scope, x)
    if to.is_bare(scope, x) and not scope.reading.time_unit:
        to.doubt_unit(scope, x)
    seconds = function(to.numbers(scope, x)) * SECONDS[to.counting_unit(scope, x)]
    return replace(x, data=x.holding("duration", seconds).data)


def _round(scope: Scope, x: Value, digits: Value | None = None) -> Value:
    places = 0 if digits is None else int(digits.single("digits"))
    return _rounded(lambda values: np.round(values, places), scope, x)


def _extreme(largest: bool, scope: Scope, *values: Value, na_rm: Value | None = None) -> Value:
    skip = na_rm is not None and bool(na_rm.single("na.rm"))
    found = [_orderable(scope, value) for value in values]
    best, *others = to.common(scope, *found)
    for other in others:
        beats = (
            other.data.array > best.data.array if largest else other.data.array < best.data.array
        )
        chosen = np.asarray(beats) | (best.missing if skip else other.missing)
        best = _choose(chosen, other, best)
    return best


def _orderable(scope: Scope, x: Value) -> Value:
    if to.holds_dates(x):
        return to.dates(scope, x)
    return x if x.kind == "duration" else x.holding("number", to.numbers(scope, x))


def _choose(rows: Array, yes: Value, no: Value) -> Value:
    data = no.data.array.copy()
    data[rows] = yes.data.array[rows]
    return replace(no, data=no.holding(no.kind, data).data)


def _ifelse(scope: Scope, test: Value, yes: Value, no: Value) -> Value:
    for branch in (yes, no):
        if branch.kind == "factor":
            scope.doubt(
                f"{scope.text} takes the labels of the factor {branch.name}, where R would take "
                f"the positions of its levels. Write as.character({branch.name})."
            )
    test, yes, no = scope.recycled(test, yes, no)
    yes, no = to.common(scope, yes, no)
    answers = to.logicals(scope, test)
    if yes.kind == "text":  # either side may be all missing, and so of another dtype
        yes, no = (replace(side, data=side.data.astype(object)) for side in (yes, no))
    chosen = _choose(answers.to_numpy(dtype=bool, na_value=False), yes, no)
    return replace(chosen, data=chosen.data.mask(answers.isna()))


def _as_numeric(scope: Scope, x: Value, units: Value | None = None) -> Value:
    if x.kind == "duration":
        if units is not None and units.single("units") != "auto":
            unit = time_unit(units.single("units"), "units")
        else:
            unit = to.counting_unit(scope, x)
        counted = x.holding("number", x.data / SECONDS[unit])
        return replace(counted, unit=None if x.basis == "scaled" else unit)
    if units is not None:
        raise DataError(f"In {scope.text!r}, {x.name} is not a duration. Drop units=.")
    if to.holds_dates(x):
        return _dates.since_1970(scope, x)
    if x.kind == "factor":
        spelt = to.written_numbers(Value("text", pd.Series(_factors.level_labels(x), dtype=object)))
        if np.isnan(spelt).all() or np.array_equal(spelt, np.arange(len(spelt)) + 1):
            return x.holding("number", np.where(x.missing, np.nan, x.data.cat.codes + 1.0))
    return x.holding("number", to.numbers(scope, x))


def _as_integer(scope: Scope, x: Value) -> Value:
    counted = _as_numeric(scope, x)
    return replace(counted, data=np.trunc(counted.data))


def _as_character(scope: Scope, x: Value) -> Value:
    return x.holding("text", to.labels(_as_numeric(scope, x) if x.kind == "duration" else x))


def _is_na(scope: Scope, x: Value) -> Value:
    return x.truth(to.is_blank(x) if x.kind == "text" and to.holds_dates(x) else x.missing)


def _combine(scope: Scope, *values: Value) -> Value:
    if not values or not all(value.constant for value in values):
        raise DataError(f"{scope.text} must list constants, as in c(1, 2) or c('a', 'b').")
    singles = [replace(v, data=v.data.iloc[[i]]) for v in values for i in range(len(v.data))]
    singles = to.common(scope, *singles)
    return replace(singles[0], data=pd.concat([v.data for v in singles], ignore_index=True))


_MATHEMATICS = {
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
}
FUNCTIONS: dict[str, Callable[..., Value]] = {
    "log": _log,
    **{name: partial(_mathematical, function) for name, function in _MATHEMATICS.items()},
    "abs": _abs,
    "round": _round,
    "floor": partial(_rounded, np.floor),
    "ceiling": partial(_rounded, np.ceil),
    "arrhenius": lambda scope, celsius: _mathematical(arrhenius, scope, celsius),
    "pmin": partial(_extreme, False),
    "pmax": partial(_extreme, True),
    "I": lambda scope, x: x,
    "c": _combine,
    "ifelse": _ifelse,
    "is.na": _is_na,
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "as.integer": _as_integer,
    "as.character": _as_character,
    "factor": _factors.factor,
    "C": _factors.factor,
    "as.factor": _factors.as_factor,
    "ordered": _factors.ordered,
    "relevel": _factors.relevel,
    "cut": _classes.cut,
    "interaction": _classes.interaction,
    "strata": _classes.strata,
    "scale": _bases.scale,
    "as.Date": _dates.as_date,
    "as.POSIXct": _dates.as_posixct,
    "difftime": _dates.difftime,
    "as.difftime": _dates.as_difftime,
}
IN_R_UNITS = ("as.numeric", "as.double", "as.integer", "as.character")
"""The functions inside which a duration is counted as R counts it."""
