"""The terms that make no column of the design: ``offset``, ``strata``, ``(1 | g)``; and ``.``."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from pyrel._errors import DataError
from pyrel.formula._syntax import Node, parse

TERM_OPERATORS = ("+", "-", "*", "/", ":", "^", "(")

_ONE = Node("constant", 1.0, "1")


class Parts(NamedTuple):
    """A right-hand side, taken apart. `lot` is the grouping factor of a random intercept."""

    fixed: Node
    offsets: tuple[Node, ...] = ()
    strata: Node | None = None
    lot: Node | None = None


def leaves(terms: Node) -> Iterator[Node]:
    """Yield the expressions that a right-hand side combines into terms."""
    if terms.is_call(*TERM_OPERATORS):
        for arg in terms.args:
            yield from leaves(arg)
    elif terms.kind != "constant":
        yield terms


def is_random(node: Node) -> bool:
    """Whether this is ``1 | g``, and not the logical or."""
    return node.is_call("|") and node.args[0].text == "1"


def is_special(node: Node) -> bool:
    return node.is_call("offset", "strata") or is_random(node)


def split(terms: Node) -> Parts:
    found = {node.form: node for node in leaves(terms) if is_special(node)}.values()
    if not found:
        return Parts(terms)
    fixed = _without(terms, is_special) or _ONE
    for node in filter(is_special, leaves(fixed)):
        shown = f"({node.text})" if is_random(node) else node.text
        raise DataError(
            f"{shown} can only be added to the other terms, as in '~ x + {shown}'. For an effect "
            "that differs between groups, write x * g as well."
        )
    lots = [node.args[1] for node in found if is_random(node)]
    if len(lots) > 1 or any(lot.is_call("/", "+", "*") for lot in lots):
        written = " + ".join(f"(1 | {lot.text})" for lot in lots)
        raise DataError(
            f"{written} has several grouping factors, and only one is supported. Keep that with "
            "most levels, as in (1 | lot) or (1 | plant:lot), and make the rest ordinary terms."
        )
    strata = [node for node in found if node.is_call("strata")]
    if len(strata) > 1:  # as in survreg, each combination is a stratum
        strata = [parse(f"strata({', '.join(node.text for node in strata)})")]
    offsets = tuple(node for node in found if node.is_call("offset"))
    return Parts(fixed, offsets, next(iter(strata), None), next(iter(lots), None))


def _without(terms: Node, unwanted: Callable[[Node], bool]) -> Node | None:
    """Drop the unwanted terms that are simply added."""
    if not terms.is_call("+", "-", "("):
        return None if unwanted(terms) else terms
    if terms.is_call("-"):
        added, taken = terms.args[:-1], terms.args[-1:]
    else:
        added, taken = terms.args, ()
    kept = [*filter(None, (_without(arg, unwanted) for arg in added)), *taken]
    if terms.is_call("+") and len(kept) == 1:
        return kept[0]
    return _rebuilt(terms.value, kept) if kept else None


def _rebuilt(operator: str, args: list[Node]) -> Node:
    codes = [arg.code for arg in args]
    if operator == "(":
        text = f"({codes[0]})"
    else:
        text = f" {operator} ".join(codes) if len(codes) > 1 else f"{operator}{codes[0]}"
    return Node("call", operator, text, tuple(args))


def has_dot(terms: Node) -> bool:
    return any(node.kind == "name" and node.value == "." for node in leaves(terms))


def with_dot_as(terms: Node, columns: Iterable[str]) -> Node:
    """Write out ``.`` as the sum of some columns."""
    codes = [Node("name", name, name).code for name in columns]
    whole = parse(f"({' + '.join(codes)})") if codes else _ONE

    def expanded(node: Node) -> Node:
        if node.is_call(*TERM_OPERATORS):
            return _rebuilt(node.value, list(map(expanded, node.args)))
        return whole if has_dot(node) else node

    return expanded(terms)


def without_removed(terms: Node) -> Node:
    """Cancel each column that is added and then removed, as in ``. - serial``.

    It then need not be fit to be a covariate, nor be given in new data.
    """
    if not (terms.is_call("+", "-") and len(terms.args) == 2):
        return terms
    first, last = without_removed(terms.args[0]), terms.args[1]
    if terms.is_call("-") and last.kind == "name":
        rest = _without(first, lambda node: node.form == last.form) or _ONE
        if last.form not in (node.form for node in leaves(rest)):
            return rest
    return _rebuilt(terms.value, [first, last])
