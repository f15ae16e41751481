"""Parse the part of R's syntax that model formulas use.

Formulas are parsed here, and never handed to ``eval``, so that one can reach nothing but the
data's columns and the functions in `pyrel.formula._expression`.
"""

import re
from dataclasses import dataclass, field
from typing import Any

from pyrel._errors import DataError

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)L?
    | (?P<name>(?:[^\W\d]|\.)[\w.]*)
    | `(?P<quoted>[^`]+)`
    | "(?P<string>[^"]*)" | '(?P<string2>[^']*)'
    | (?P<symbol>%in%|%/?%|::|\*\*|[=!<>]=|[-+*/^:~!&|<>=(),])
    )""",
    re.VERBOSE,
)
# R's precedence, loosest first.
_BINARY = {"~": 1, "|": 2, "&": 3, "+": 6, "-": 6, "*": 7, "/": 7, "%in%": 8, ":": 9, "^": 11}
_BINARY |= dict.fromkeys(["==", "!=", "<", "<=", ">", ">="], 5)
_BINARY |= dict.fromkeys(["%%", "%/%"], _BINARY["%in%"])
_UNARY = {"!": 4, "-": 10, "+": 10}
_PACKAGES = ("survival", "splines", "stats", "base")  # whose names may stand before ::
_MAX_TOKENS = 600  # keeps the recursion well inside Python's limit
# What people write by habit, by how the unreadable rest of the text begins.
_ADVICE = {
    r"&|and\b": "To join conditions row by row, write one &.",
    r"\||or\b": "To join alternatives row by row, write one |.",
    r"=": "To compare, write ==.",
    r"(not )?in\b": "To test for one of several values, write x %in% c(1, 2).",
    r"\$": "Write the column's name alone, without its data frame.",
}
_GENERAL_ADVICE = (
    "Write it as in R, such as 'Surv(time, status) ~ 1', with backticks around names that hold "
    "spaces."
)


@dataclass(frozen=True)
class Node:
    """A constant, a name, or a call; operators are calls named by their symbol."""

    kind: str
    value: Any
    text: str
    args: tuple["Node", ...] = ()
    keywords: dict[str, "Node"] = field(default_factory=dict)

    def is_call(self, *names: str) -> bool:
        return self.kind == "call" and self.value in names

    @property
    def code(self) -> str:
        """Text that parses to this again. A name's `text` lacks its backticks."""
        is_odd = self.kind == "name" and not re.fullmatch(r"[^\W\d][\w.]*", self.text)
        return f"`{self.text}`" if is_odd else self.text

    @property
    def form(self) -> tuple[Any, ...]:
        """What two spellings of one expression share, such as ``log(x)`` and ``log( x )``."""
        keywords = tuple((key, node.form) for key, node in self.keywords.items())
        return self.kind, self.value, tuple(arg.form for arg in self.args), keywords

    def names(self) -> list[str]:
        """Return every name that the expression reads."""
        if self.kind == "name":
            return [self.value]
        return [name for child in (*self.args, *self.keywords.values()) for name in child.names()]


@dataclass(frozen=True)
class _Token:
    kind: str
    value: str
    start: int
    end: int


class _Parser:
    def __init__(self, source: str) -> None:
        self.source = source
        self.tokens: list[_Token] = []
        self.position = 0
        at, end = 0, len(source.rstrip())
        while at < end:
            match = _TOKEN.match(source, at)
            if match is None or match.lastgroup is None:
                raise self.error(at)
            kind, value = match.lastgroup.rstrip("2"), match[match.lastgroup]
            value = "^" if (kind, value) == ("symbol", "**") else value
            self.tokens.append(_Token(kind, value, at, match.end()))
            at = match.end()
        if len(self.tokens) > _MAX_TOKENS:
            raise DataError(f"The formula has over {_MAX_TOKENS} parts. Shorten it.")
        self.tokens.append(_Token("end", "", end, end))

    def error(self, at: int) -> DataError:
        rest = self.source[at:].strip()
        advice = [text for start, text in _ADVICE.items() if re.match(start, rest)]
        return DataError(
            f"Cannot read {self.source!r} at {repr(rest) if rest else 'its end'}. "
            + (advice[0] if advice else _GENERAL_ADVICE)
        )

    def symbol(self, ahead: int = 0) -> str:
        token = self.tokens[min(self.position + ahead, len(self.tokens) - 1)]
        return token.value if token.kind == "symbol" else ""

    def advance(self, expected: str = "") -> _Token:
        token = self.tokens[self.position]
        if token.kind == "end" or (expected and self.symbol() != expected):
            raise self.error(token.start)
        self.position += 1
        return token

    def since(self, start: int) -> str:
        return self.source[start : self.tokens[self.position - 1].end].strip()

    def expression(self, floor: int = 0) -> Node:
        start = self.tokens[self.position].start
        left = self.operand()
        while _BINARY.get(self.symbol(), -1) > floor:
            operator = self.advance().value
            right = self.expression(_BINARY[operator] - (operator == "^"))
            left = Node("call", operator, self.since(start), (left, right))
        return left

    def operand(self) -> Node:
        token = self.advance()
        if token.kind == "number":
            return Node("constant", float(token.value), token.value)
        if token.kind == "string":
            return Node("constant", token.value, self.since(token.start))
        if token.kind == "name" and token.value in _PACKAGES and self.symbol() == "::":
            self.advance()
            return self.operand()
        if token.kind == "name" and self.symbol() == "(":
            return self.call(token)
        if token.kind in ("name", "quoted"):
            return Node("name", token.value, token.value)
        if token.value in _UNARY:
            inner = self.expression(_UNARY[token.value])
        elif token.value == "(":
            inner = self.expression()
            self.advance(")")
        else:
            raise self.error(token.start)
        return Node("call", token.value, self.since(token.start), (inner,))

    def call(self, name: _Token) -> Node:
        args, keywords = [], {}
        self.advance("(")
        while self.symbol() != ")":
            if self.symbol(1) == "=":
                keyword = self.advance().value
                self.advance()
                keywords[keyword] = self.expression()
            else:
                args.append(self.expression())
            if self.symbol() != ")":
                self.advance(",")
        self.advance(")")
        return Node("call", name.value, self.since(name.start), tuple(args), keywords)


def parse(source: str) -> Node:
    """Parse a formula or an expression."""
    if not isinstance(source, str):
        raise DataError(
            f"A formula is text, such as 'Surv(time, status) ~ 1', not {type(source).__name__}."
        )
    parser = _Parser(source)
    try:
        tree = parser.expression()
    except RecursionError:
        raise DataError("The formula is nested too deeply. Simplify it.") from None
    if parser.tokens[parser.position].kind != "end":
        raise parser.error(parser.tokens[parser.position].start)
    return tree
