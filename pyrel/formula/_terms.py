"""The right-hand side of a formula: its variables, and the algebra that combines them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pyrel._errors import DataError, suggest
from pyrel._types import Array
from pyrel.data._frames import plain_column
from pyrel.formula import _coercion as to
from pyrel.formula._bases import BASES
from pyrel.formula._classes import combinations
from pyrel.formula._expression import arguments, computing, evaluate
from pyrel.formula._functions import unsupported
from pyrel.formula._scope import Reading, Scope, Value, lookup
from pyrel.formula._specials import TERM_OPERATORS, is_random, leaves
from pyrel.formula._syntax import Node


@dataclass(frozen=True)
class Terms:
    """A right-hand side with all that fixes its meaning, for new data and in a saved fit."""

    text: str
    reading: Reading = field(default_factory=Reading)
    version: int = 2
    """1 for terms from a file of format version 1: see `pyrel.formula._version1`."""


def variables(terms: Node) -> dict[str, Node]:
    """Return the expressions that a right-hand side combines into terms, by their text."""
    return {node.text: node for node in leaves(terms)}


def evaluate_variable(node: Node, scope: Scope) -> Value:
    """Evaluate an expression that must vary by row."""
    if node.kind == "name" and node.value == "." and "." not in scope.data.columns:
        raise unsupported(".", ".")
    if node.is_call("|") and not all(_is_logical(side, scope) for side in node.args):
        raise unsupported("|", f"({node.text})")
    value = evaluate(node, scope)
    if value.constant:
        raise DataError(
            f"{node.text!r} is not a column of the data. {suggest(node.text, scope.data.columns)}"
        )
    return value


def _is_logical(node: Node, scope: Scope) -> bool:
    return not node.is_call("+", "-") and evaluate(node, scope).kind == "logical"


def basis(node: Node, scope: Scope) -> Array:
    """Return the columns of ``poly`` or ``ns``."""
    function, scope = BASES[node.value], scope.at(node.text)
    args, keywords = arguments(node, function, scope)
    evaluate_variable(node.args[0] if node.args else node.keywords["x"], scope)
    with computing(node):
        columns = function(scope, *args, **keywords)
    x = args[0] if args else keywords["x"]
    lost = ~np.isfinite(columns).all(axis=1) & ~x.missing
    scope.refuse(x, lost, f"leaves {node.text} undefined", "Correct or remove the row.")
    return columns


def lot_labels(node: Node, scope: Scope) -> pd.Series:
    """Return the grouping factor of ``(1 | g)``, in which ``a:b`` is a factor of combinations."""
    if not node.is_call(":", "("):
        return group_labels(node, scope)
    values = tuple(evaluate_variable(leaf, scope) for leaf in leaves(node))
    return combinations(scope.at(node.text), values, ":", last_fastest=True).data


def covariate(node: Node, scope: Scope) -> pd.Series:
    """Return one variable of a right-hand side, with a duration counted in its unit.

    Of a basis it is the first column, which is missing wherever any is.
    """
    if node.is_call(*BASES):
        return pd.Series(basis(node, scope)[:, 0], scope.data.index, name=node.text)
    if is_random(node):
        return lot_labels(node.args[1], scope)
    if node.is_call("offset") and len(node.args) == 1 and not node.keywords:
        value = evaluate_variable(node.args[0], scope)
        return value.holding("number", to.numbers(scope.at(node.text), value)).data
    value = evaluate_variable(node, scope)
    if value.kind == "duration":
        return value.holding("number", to.numbers(scope, value)).data
    return value.data


def group_labels(node: Node, scope: Scope) -> pd.Series:
    """Return a variable whose values are labels, so that a column of durations stays as it is."""
    return (
        plain_column(lookup(node.value, scope.data))
        if node.kind == "name"
        else covariate(node, scope)
    )


def require_sound_algebra(node: Node, inside: Node | None = None) -> None:
    """Refuse arithmetic that a formula would take for something else. `inside` is a product."""
    if node.kind == "constant" and inside is not None:
        raise DataError(
            f"In a formula, {inside.text} is not arithmetic. Write I({inside.text}), and put a 0 "
            "or 1 for the intercept outside any product."
        )
    if node.is_call("^"):
        base, power = node.args
        if not (isinstance(power.value, float) and power.value >= 1 and power.value.is_integer()):
            raise DataError(f"In a formula, {node.text} is not a power. Write I({node.text}).")
        require_sound_algebra(base, node)
    elif node.is_call(*TERM_OPERATORS):
        for arg in node.args:
            require_sound_algebra(arg, node if node.value in "*:/" else inside)


def intercept_choices(node: Node, added: bool = True) -> list[bool]:
    """Return whether each 0 and 1 asks for an intercept. In R the last decides, wherever it is."""
    if node.kind == "constant":
        return [bool(node.value) == added]
    if not node.is_call("+", "-", "("):
        return []
    *firsts, last = node.args
    choices = [choice for arg in firsts for choice in intercept_choices(arg, added)]
    return choices + intercept_choices(last, added != node.is_call("-"))


def lost_margin(terms: list[set[str]], factors: set[str]) -> set[str] | None:
    """Return a term that pyrel's matrix spans and R's does not, if there is one.

    R codes a factor by contrasts whenever the rest of its term lies within an earlier term. That
    leaves out a column if the earlier term is a product with a number, as in ``x:z + x:lot``.
    """
    for i, term in enumerate(terms):
        for factor in sorted(term & factors):
            rest = term - {factor}
            covers = [earlier - rest for earlier in terms[:i] if rest <= earlier]
            if rest and covers and not any(extra <= factors for extra in covers):
                return rest
    return None
