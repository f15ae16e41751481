"""Evaluate a parsed R expression on the columns of a frame."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, suggest
from pyrel.data._columns import Column, as_factor, level_name
from pyrel.formula._syntax import Node

_KELVIN_PER_EV = 11604.518  # 1 / Boltzmann's constant
_CONSTANTS = {"TRUE": True, "FALSE": False, "True": True, "False": False, "T": True, "F": False}
_VALUES: dict[str, Any] = {**_CONSTANTS, "NA": np.nan, "Inf": np.inf, "pi": np.pi}


def _number(x: Any) -> Any:
    if not isinstance(x, pd.Series):
        return np.float64(x)
    if pd.api.types.is_bool_dtype(x):
        return x.astype(float)
    return pd.Series(Column.of(x, "x").numbers(), x.index, name=x.name)


def _mathematical(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args, **named: function(
        *map(_number, args), **{key: _number(value) for key, value in named.items()}
    )


def _is_temporal(x: Any) -> bool:
    return isinstance(x, pd.Series) and x.dtype.kind in "mM"


def _arithmetic(binary: Callable[..., Any], unary: Callable[..., Any] | None = None) -> Any:
    def apply(*args: Any) -> Any:
        if len(args) == 1 and unary is not None:
            return unary(_number(args[0]))
        return binary(*(x if _is_temporal(x) else _number(x) for x in args))

    return apply


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Compare as R does: a missing value gives a missing answer, not False."""

    def apply(left: Any, right: Any) -> Any:
        sides = (left, right)
        if any(isinstance(side, str) for side in sides):
            left, right = (_as_text(side) for side in sides)
        elif any(isinstance(side, float | bool) for side in sides):
            left, right = (_number(side) for side in sides)
        result = compare(left, right)
        if isinstance(result, pd.Series):
            result = result.astype("boolean").mask(pd.isna(sides[0]) | pd.isna(sides[1]))
        return result

    return apply


def _as_text(x: Any) -> Any:
    if not isinstance(x, pd.Series) or _is_temporal(x):
        return x
    return x.astype(object).map(level_name)


def _logical(x: Any) -> Any:
    if not isinstance(x, pd.Series):
        return np.bool_(x)
    number = _number(x)
    return (number != 0).astype("boolean").mask(number.isna())


def _factor(x: pd.Series, levels: list[Any] | None = None) -> pd.Series:
    factor = as_factor(x)
    if levels is not None:
        wanted = [level_name(level) for level in levels]
        present = {level_name(level): level for level in factor.categories}
        Column.of(x, "x").refuse(
            np.asarray(x.notna() & ~_as_text(x).isin(wanted)),
            "is not among the levels given to factor()",
            "Add it to them, or leave the row out with subset=.",
        )
        factor = factor.set_categories([present.get(name, name) for name in wanted])
    return pd.Series(factor, x.index, name=x.name)


def _relevel(x: pd.Series, ref: Any) -> pd.Series:
    first = level_name(ref)
    others = [level for level in as_factor(x).categories if level_name(level) != first]
    result = _factor(x, [first, *others])
    result.attrs["reference"] = first
    return result


def _ifelse(test: pd.Series, yes: Any, no: Any) -> pd.Series:
    test = _logical(test)
    chosen = pd.Series(yes, test.index).where(test.fillna(False).astype(bool), no)
    return chosen.mask(test.isna()).infer_objects()


def _is_in(x: pd.Series, values: Any) -> pd.Series:
    values = values if isinstance(values, list) else [values]
    return _as_text(x).isin([level_name(value) for value in values]) & x.notna()


def _log(x: Any, base: float = np.e) -> Any:
    return np.log(x) / np.log(base)


def _arrhenius(celsius: Any) -> Any:
    kelvin = celsius + 273.15
    return _KELVIN_PER_EV / (kelvin * (kelvin > 0))


_OPERATORS: dict[str, Callable[..., Any]] = {
    "(": lambda x: x,
    "+": _arithmetic(operator.add, operator.pos),
    "-": _arithmetic(operator.sub, operator.neg),
    "*": _arithmetic(operator.mul),
    "/": _arithmetic(operator.truediv),
    "^": _arithmetic(operator.pow),
    "==": _comparison(operator.eq),
    "!=": _comparison(operator.ne),
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
    "!": lambda x: ~_logical(x),
    "&": lambda a, b: _logical(a) & _logical(b),
    "|": lambda a, b: _logical(a) | _logical(b),
    "%in%": _is_in,
}
_MATHEMATICS: dict[str, Callable[..., Any]] = {
    "log": _log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "arrhenius": _arrhenius,
    "pmin": lambda *x: reduce(np.minimum, x),
    "pmax": lambda *x: reduce(np.maximum, x),
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _mathematical(function) for name, function in _MATHEMATICS.items()},
    "I": lambda x: x,
    "c": lambda *values: list(values),
    "as.numeric": _number,
    "factor": _factor,
    "as.factor": _factor,
    "C": _factor,
    "relevel": _relevel,
    "ifelse": _ifelse,
    "is.na": pd.isna,
}


def lookup(name: str, data: pd.DataFrame) -> pd.Series:
    """Return one column, or say which columns there are."""
    if name not in data.columns:
        raise DataError(f"The data have no column {name!r}. {suggest(name, data.columns)}")
    column = data[name]
    if isinstance(column, pd.DataFrame):
        raise DataError(f"The data have {column.shape[1]} columns named {name!r}. Rename them.")
    return column


def evaluate(node: Node, data: pd.DataFrame) -> Any:
    """Return a Series named by the expression's text, or a constant."""
    if node.kind == "constant":
        return node.value
    if node.kind == "name":
        if node.value in _VALUES and node.value not in data.columns:
            return _VALUES[node.value]
        return lookup(node.value, data)
    function = _OPERATORS.get(node.value) or _FUNCTIONS.get(node.value)
    if function is None:
        raise DataError(
            f"A formula cannot use {node.value!r} in {node.text!r}: compute that column first. "
            + suggest(node.value, _FUNCTIONS)
        )
    args = [evaluate(arg, data) for arg in node.args]
    keywords = {key: evaluate(arg, data) for key, arg in node.keywords.items()}
    try:
        with np.errstate(all="ignore"):
            result = function(*args, **keywords)
    except DataError:
        raise
    except (TypeError, ValueError, AttributeError) as error:
        raise DataError(f"Cannot compute {node.text!r}: {error}. Check its arguments.") from None
    if not isinstance(result, pd.Series):
        return result
    if result.dtype.kind == "f" and node.value != "ifelse":
        _refuse_undefined(node, result, [arg for arg in args if isinstance(arg, pd.Series)])
    return result.rename(node.text)


def _refuse_undefined(node: Node, result: pd.Series, inputs: list[pd.Series]) -> None:
    """A NaN made from real values, such as log(-1), must not pass for a missing value."""
    undefined = np.asarray(result.isna())
    if undefined.any() and inputs:
        present = np.logical_and.reduce([np.asarray(column.notna()) for column in inputs])
        Column.of(inputs[0], "x").refuse(
            undefined & present,
            f"leaves {node.text} undefined",
            "Correct the value or change the expression.",
        )
