"""Evaluate a parsed R expression on the columns of a frame."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, suggest
from pyrel.formula._coercion import column_value
from pyrel.formula._functions import FUNCTIONS, IN_R_UNITS, UNSUPPORTED, unsupported
from pyrel.formula._operators import COMPARISONS, OPERATORS
from pyrel.formula._scope import Reading, Scope, Value, lookup
from pyrel.formula._syntax import Node

CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(["TRUE", "True", "T"], True),
    **dict.fromkeys(["FALSE", "False", "F"], False),
    "NA": np.nan,
    "Inf": np.inf,
    "pi": np.pi,
}
"""The names that have a value unless a column has the name."""


def evaluate(node: Node, scope: Scope) -> Value:
    """Return the value of an expression, named by its text."""
    if node.kind == "constant":
        if isinstance(node.value, str) and "\\" in node.value:
            scope.doubt(
                f"The backslash in {node.text} is an ordinary character here, and an escape in R. "
                "Write the text as the data have it."
            )
        return literal(node.value, node.text)
    if node.kind == "name":
        if node.value in CONSTANTS and node.value not in scope.data.columns:
            return literal(CONSTANTS[node.value], node.text)
        return column_value(scope, lookup(node.value, scope.data))
    if node.value == "(":
        return evaluate(node.args[0], scope)
    return _call(node, scope.at(node.text))


def literal(value: Any, text: str) -> Value:
    if isinstance(value, str):
        return Value("text", pd.Series([value], name=text), constant=True)
    if isinstance(value, bool) or np.isnan(value):
        return Value("logical", pd.Series([value], dtype="boolean", name=text), constant=True)
    return Value("number", pd.Series([value], name=text), constant=True)


def constant(node: Node) -> Any:
    """Return the one value of an expression that reads no column."""
    return evaluate(node, Scope(pd.DataFrame(), Reading())).single(node.text)


def arguments(
    node: Node, function: Callable[..., Any], scope: Scope
) -> tuple[list[Value], dict[str, Value]]:
    """Evaluate a call's arguments, and see that the function takes them."""
    args = [evaluate(arg, scope) for arg in node.args]
    keywords = {key.replace(".", "_"): evaluate(arg, scope) for key, arg in node.keywords.items()}
    if node.value == "difftime" and "unit" in keywords:  # R accepts the beginning of a name
        keywords["units"] = keywords.pop("unit")
    _require_arguments(node, function, args, keywords)
    return args, keywords


@contextmanager
def computing(node: Node) -> Iterator[None]:
    """Turn what NumPy and pandas object to in a call into a refusal that names it."""
    try:
        with np.errstate(all="ignore"):
            yield
    except DataError:
        raise
    except (TypeError, ValueError, KeyError, OverflowError) as error:
        detail = str(error).partition("\n")[0].rstrip(".")
        raise DataError(f"Cannot compute {node.text!r}: {detail}. Check its arguments.") from None


def _call(node: Node, scope: Scope) -> Value:
    function = _function(node)
    if node.value in COMPARISONS:
        _check_comparison(node, scope)
    scope.in_r_units |= node.value in IN_R_UNITS
    args, keywords = arguments(node, function, scope)
    with computing(node):
        result = function(scope, *args, **keywords)
    inputs = [*args, *keywords.values()]
    columns = [value for value in inputs if not value.constant]
    if result.kind == "number" and node.value not in ("ifelse", "c"):
        _refuse_undefined(scope, result, inputs)
    return replace(result, data=result.data.rename(node.text), constant=not columns)


def _function(node: Node) -> Callable[..., Value]:
    if function := OPERATORS.get(node.value) or FUNCTIONS.get(node.value):
        return function
    if node.value in UNSUPPORTED:
        raise unsupported(node.value, node.text)
    raise DataError(
        f"A formula cannot use {node.value!r} in {node.text!r}: compute that column first. "
        + suggest(node.value, FUNCTIONS)
    )


def _check_comparison(node: Node, scope: Scope) -> None:
    left, right = node.args
    if left.is_call(*COMPARISONS):
        raise DataError(
            f"{node.text!r} chains comparisons, which R does not allow. Write "
            f"{left.text} & {left.args[1].text} {node.value} {right.text}."
        )
    if node.value == "<" and node.text.endswith(f"<{right.text}") and right.text.startswith("-"):
        scope.doubt(f"{node.text} is an assignment in R. Write {left.text} < {right.text}.")


def _require_arguments(
    node: Node, function: Callable[..., Any], args: list[Value], keywords: dict[str, Value]
) -> None:
    signature = inspect.signature(function)
    try:
        signature.bind(None, *args, **keywords)
    except TypeError as error:
        known = ", ".join(name.replace("_", ".") for name in list(signature.parameters)[1:])
        raise DataError(
            f"Cannot read {node.text!r}: {error}. Here {node.value} takes {known}."
        ) from None


def _refuse_undefined(scope: Scope, result: Value, inputs: list[Value]) -> None:
    """A NaN made from real values, such as log(-1), must not pass for a missing value."""
    undefined = result.missing
    for value in inputs:
        undefined = undefined & ~(value.missing.any() if value.constant else value.missing)
    culprit = next((value for value in inputs if not value.constant), inputs[0])
    if culprit.kind != "text":  # whose blanks are missing, and whose faults have been refused
        problem = f"leaves {scope.text} undefined"
        scope.refuse(culprit, undefined, problem, "Correct the value or change the expression.")
