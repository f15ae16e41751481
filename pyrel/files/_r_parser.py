"""R's serialisation, parsed by rdata within a budget. Functions in the file are only ever data."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyrel import _limits
from pyrel.files._source import Source, size

MAGIC = re.compile(
    rb"(?P<workspace>RD[XA][23]\r?\n)?"
    rb"(?:(?P<xdr>X\n)(?=\0\0\0[\2\3])"
    rb"|A\r?\n(?=[23]\r?\n\d{6}\r?\n(?:131840|197888)\r?\n))"
)
# Roughly what rdata's two records for an object take in memory.
_OBJECT_BYTES = 300
# STRSXP, VECSXP and EXPRSXP: their flags are followed by a count of objects.
_TYPES_WITH_ITEMS = (16, 19, 20)
# Type codes from "R Internals". Fits and functions hold some types that rdata lacks. No table
# needs them, so each is passed to rdata as a type that it knows and that is laid out alike.
_WEAK_REFERENCE, _RAW, _S4, _NAMESPACE, _EMPTY_ENVIRONMENT = 23, 24, 25, 249, 242
_LAID_OUT_AS = {
    247: _NAMESPACE,  # a persistent name
    248: _NAMESPACE,  # a package's environment
    250: _EMPTY_ENVIRONMENT,  # the base namespace
    252: _EMPTY_ENVIRONMENT,  # the value of a promise not yet kept, as in a glm's family
}
_LIST_WITH_ATTRIBUTES, _CALL_WITH_ATTRIBUTES, _REPEATED_CALL = 239, 240, 244
# Byte code writes lists, calls and more byte code in its own way, and all else as usual.
_BYTE_CODE_TYPES = (2, 6, 21, 239, 240, 243, 244)
# rdata recurses twice for each object of a workspace, so Python's limit would allow under 500.
_RECURSION_LIMIT = 20_000


@dataclass
class Budget:
    """Memory that the file's declared lengths have claimed, counted before it is allocated."""

    source: Source
    n_bytes: int = 0
    n_items: int = 0

    def spend(self, n_bytes: int, n_items: int = 0) -> None:
        if n_bytes < 0:
            raise ValueError("a length is negative")
        self.n_bytes += n_bytes
        self.n_items += n_items
        if self.n_bytes > _limits.MAX_UNPACKED_BYTES:
            raise self.source.over_limit("its objects are", size(_limits.MAX_UNPACKED_BYTES))
        if self.n_items > _limits.MAX_OBJECT_CELLS:
            limit = f"{_limits.MAX_OBJECT_CELLS:,} strings and list items"
            raise self.source.over_limit("its objects are", limit)


@dataclass
class RValue:
    """A view of a parsed object that hides references and R's compact (ALTREP) forms."""

    node: Any
    budget: Budget
    encoding: str
    attributes: dict[str, "RValue"] = field(init=False)

    def __post_init__(self) -> None:
        self.node = self.node.referenced_object or self.node
        attributes = self.node.value[2] if self.kind == "ALTREP" else self.node.attributes
        self.attributes = self._view(attributes).pairs() if attributes else {}

    @property
    def kind(self) -> str:
        return self.node.info.type.name

    def strings(self, attribute: str) -> list[Any]:
        return list(self.attributes[attribute].values()) if attribute in self.attributes else []

    def pairs(self) -> dict[str, "RValue"]:
        """Return the entries of a pairlist, by name."""
        entries, node = {}, self.node
        while node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            entries[str(self._text(symbol.value))] = self._view(node.value[0])
            node = node.value[1]
        return entries

    def values(self) -> Any:
        """Return an array (masked at integer NAs), a list of strings, or a list of values."""
        if self.kind == "ALTREP":
            return self._expand()
        if self.kind == "STR":
            return [self._text(item) for item in self.node.value]
        if self.kind == "VEC":
            return [self._view(item) for item in self.node.value]
        return self.node.value if self.kind in ("LGL", "INT", "REAL") else []

    def _view(self, node: Any) -> "RValue":
        return RValue(node, self.budget, self.encoding)

    def _text(self, char: Any) -> str | None:
        if char.value is None:
            return None
        # Windows R takes its Latin-1 flag to mean cp1252.
        encoding = "utf-8" if char.info.gp & 8 else "cp1252" if char.info.gp & 4 else self.encoding
        return char.value.decode(encoding)

    def _expand(self) -> Any:
        description, state, _ = self.node.value
        form = self._text(self._view(description.value[0]).node.value) or ""
        if form.startswith("compact_"):
            length, start, step = map(int, state.value)
            self.budget.spend(8 * length)
            dtype = "int64" if form == "compact_intseq" else "float64"
            return np.arange(start, start + length * step, step, dtype=dtype)
        if form.startswith("wrap_"):
            return self._view(state.value[0]).values()
        if form == "deferred_string":
            numbers = self._view(state.value[0]).values()
            self.budget.spend(60 * len(numbers), len(numbers))
            return [None if x is None or x != x else f"{x:.15g}" for x in numbers.tolist()]
        raise NotImplementedError(f"a vector of the special kind {form!r}")


def parse(data: bytes, encoding: str | None, source: Source) -> RValue:
    """Parse an unpacked .rds or .RData file."""
    from rdata.parser import _ascii, _xdr

    magic = MAGIC.match(data)
    assert magic is not None
    base = _xdr.ParserXDR if magic["xdr"] else _ascii.ParserASCII
    budget = Budget(source)
    parser = _with_budget(base, budget)(
        memoryview(data)[magic.end() :], expand_altrep=False, altrep_constructor_dict={}
    )
    with warnings.catch_warnings(), _deep_recursion():
        warnings.filterwarnings("ignore", module="rdata")
        parsed = parser.parse_all()
    parser.check_complete()
    native = parsed.extra.encoding
    # R in the C locale passes UTF-8 through, and declares ASCII.
    if native in (None, "ANSI_X3.4-1968", "US-ASCII", "unknown"):
        native = "utf-8"
    return RValue(parsed.object, budget, encoding or native)


@contextmanager
def _deep_recursion() -> Iterator[None]:
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, _RECURSION_LIMIT))
    try:
        yield
    finally:
        # Another thread's read may have raised the limit, and will then restore it.
        if usual < _RECURSION_LIMIT:
            sys.setrecursionlimit(usual)


def _with_budget(base: Any, budget: Budget) -> Any:
    """Extend an rdata parser, which trusts every length and offers no public way to check one."""

    class Parser(base):
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, **kwargs)
            self.known_strings: dict[tuple[int, bytes | None], Any] = {}
            self.peeked: list[int] = []

        def parse_int(self) -> int:
            return self.peeked.pop() if self.peeked else super().parse_int()

        def peek_length(self) -> int:
            self.peeked.append(self.parse_int())
            return self.peeked[-1]

        def _parse_array(self, dtype: Any) -> Any:
            length = self.peek_length()
            # -1 announces a long vector, of at least 2**31 elements.
            budget.spend((2**31 if length == -1 else length) * np.dtype(dtype).itemsize)
            values = super()._parse_array(dtype)
            if len(values) != length:
                raise EOFError("the file ends early")
            return values

        def _parse_bytecode(self, references: Any, repeats: Any = None) -> Any:
            if repeats is None:
                budget.spend(8 * self.peek_length())
            return super()._parse_bytecode(references, repeats)

        def prepare_object(self) -> None:
            """Charge for the next object's items, and disguise it if rdata lacks its type."""
            flags = self.parse_int()
            code = flags & 0xFF
            if code in _TYPES_WITH_ITEMS:
                length = self.peek_length()
                budget.spend(8 * length, length)
            elif code == _RAW:
                self.skip_bytes(self.parse_int())
                flags += _S4 - _RAW  # which has attributes and nothing else
            elif code == _WEAK_REFERENCE:
                self.peeked += [0, 0]  # a namespace with no name, which can be referred to
                flags = _NAMESPACE
            self.peeked.append(_LAID_OUT_AS.get(code, flags))

        def skip_bytes(self, length: int) -> None:
            budget.spend(length)
            if hasattr(self, "_readline"):  # The ASCII format gives each byte a line.
                for _ in range(length):
                    int(self._readline(), 16)
            else:
                self.parse_string(length)

        def prepare_byte_code(self, code: int) -> int:
            """Pass a list with attributes as a call with attributes."""
            if code == _REPEATED_CALL:
                position, inner = self.parse_int(), self.parse_int()
                self.peeked += [self.prepare_byte_code(inner), position]
            return _CALL_WITH_ATTRIBUTES if code == _LIST_WITH_ATTRIBUTES else code

        def parse_R_object(
            self, references: Any = None, repeats: Any = None, info_int: int | None = None
        ) -> Any:
            if info_int in _BYTE_CODE_TYPES:
                info_int = self.prepare_byte_code(info_int)
            else:
                # rdata would read a function among the constants as if it were byte code too.
                info_int = repeats = None
                self.prepare_object()
            node = super().parse_R_object(references, repeats, info_int)
            if node.info.type.name == "CHAR":
                # Labels repeat, and one record serves them all.
                known = self.known_strings.setdefault((node.info.gp, node.value), node)
                if known is not node:
                    return known
            budget.spend(_OBJECT_BYTES)
            return node

    return Parser
