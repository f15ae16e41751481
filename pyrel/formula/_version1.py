"""What terms meant in the fits of format version 1, which keep that meaning for ever.

It differs from today's, and from R's: durations are hours even in ``as.numeric``, a factor compares
as its text or its numbers, ``relevel`` takes a number as a label, and a column of objects is a
factor. Only terms that were once fitted come here. Nothing in this file may be corrected.
"""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel.data._columns import Column, as_factor, level_name
from pyrel.formula._expression import CONSTANTS
from pyrel.formula._functions import arrhenius
from pyrel.formula._operators import COMPARISONS
from pyrel.formula._scope import lookup
from pyrel.formula._syntax import Node


def _number(x: Any) -> Any:
    if not isinstance(x, pd.Series):
        return np.float64(x)
    if pd.api.types.is_bool_dtype(x):
        return x.astype(float)
    return pd.Series(Column.of(x, "x").numbers("hours"), x.index, name=x.name)


def _is_temporal(x: Any) -> bool:
    return isinstance(x, pd.Series) and x.dtype.kind in "mM"


def _text(x: Any) -> Any:
    if not isinstance(x, pd.Series) or _is_temporal(x):
        return x
    return x.astype(object).map(level_name)


def _logical(x: Any) -> Any:
    if not isinstance(x, pd.Series):
        return np.bool_(x)
    number = _number(x)
    return (number != 0).astype("boolean").mask(number.isna())


def _mathematical(function: Callable[..., Any], *args: Any, **named: Any) -> Any:
    return function(*map(_number, args), **{key: _number(value) for key, value in named.items()})


def _arithmetic(function: Callable[..., Any], *args: Any) -> Any:
    if len(args) == 1:
        return function(0.0, _number(args[0]))
    return function(*(x if _is_temporal(x) else _number(x) for x in args))


def _comparison(compare: Callable[[Any, Any], Any], *sides: Any) -> Any:
    if any(isinstance(side, str) for side in sides):
        result = compare(*map(_text, sides))
    elif any(isinstance(side, float | bool) for side in sides):
        result = compare(*map(_number, sides))
    else:
        result = compare(*sides)
    if isinstance(result, pd.Series):
        return result.astype("boolean").mask(pd.isna(sides[0]) | pd.isna(sides[1]))
    return result


def _factor(x: pd.Series, levels: list[Any] | None = None) -> pd.Series:
    factor = as_factor(x)
    if levels is not None:
        wanted = [level_name(level) for level in levels]
        unlisted = np.asarray(x.notna() & ~_text(x).isin(wanted))
        Column.of(x, "x").refuse(unlisted, "is not among the factor's levels", "Use one of them.")
        present = {level_name(level): level for level in factor.categories}
        factor = factor.set_categories([present.get(name, name) for name in wanted])
    return pd.Series(factor, x.index, name=x.name)


def _relevel(x: pd.Series, ref: Any) -> pd.Series:
    others = [level for level in as_factor(x).categories if level_name(level) != level_name(ref)]
    return _factor(x, [ref, *others])


def _ifelse(test: pd.Series, yes: Any, no: Any) -> pd.Series:
    test = _logical(test)
    chosen = pd.Series(yes, test.index).where(test.fillna(False).astype(bool), no)
    return chosen.mask(test.isna()).infer_objects()


def _is_in(x: pd.Series, values: Any) -> pd.Series:
    values = values if isinstance(values, list) else [values]
    return _text(x).isin([level_name(value) for value in values]) & x.notna()


_ARITHMETIC = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}
_MATHEMATICS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("log2", "log10", "log1p", "exp", "sqrt", "abs")},
    "log": lambda x, base=math.e: np.log(x) / np.log(base),
    "arrhenius": arrhenius,
    "pmin": lambda *x: reduce(np.minimum, x),
    "pmax": lambda *x: reduce(np.maximum, x),
}
_CALLS: dict[str, Callable[..., Any]] = {
    **{symbol: partial(_arithmetic, function) for symbol, function in _ARITHMETIC.items()},
    **{symbol: partial(_comparison, function) for symbol, function in COMPARISONS.items()},
    **{name: partial(_mathematical, function) for name, function in _MATHEMATICS.items()},
    **dict.fromkeys(["(", "I"], lambda x: x),
    **dict.fromkeys(["factor", "as.factor", "C"], _factor),
    "!": lambda x: ~_logical(x),
    "&": lambda a, b: _logical(a) & _logical(b),
    "|": lambda a, b: _logical(a) | _logical(b),
    "%in%": _is_in,
    "c": lambda *values: list(values),
    "as.numeric": _number,
    "relevel": _relevel,
    "ifelse": _ifelse,
    "is.na": pd.isna,
}


def evaluate(node: Node, data: pd.DataFrame) -> Any:
    """Return a Series named by the expression's text, or a constant."""
    if node.kind == "constant":
        return node.value
    if node.kind == "name":
        is_constant = node.value in CONSTANTS and node.value not in data.columns
        return CONSTANTS[node.value] if is_constant else lookup(node.value, data)
    if node.value not in _CALLS:
        raise DataError(f"A formula cannot use {node.value!r} in {node.text!r}.")
    args = [evaluate(arg, data) for arg in node.args]
    keywords = {key: evaluate(arg, data) for key, arg in node.keywords.items()}
    try:
        with np.errstate(all="ignore"):
            result = _CALLS[node.value](*args, **keywords)
    except DataError:
        raise
    except (TypeError, ValueError, AttributeError) as error:
        raise DataError(f"Cannot compute {node.text!r}: {error}. Check its arguments.") from None
    return result.rename(node.text) if isinstance(result, pd.Series) else result
