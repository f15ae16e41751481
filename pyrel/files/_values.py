"""Columns of text turned into numbers, logicals or trimmed labels."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyrel.files._source import Source, option, show

MISSING = ("", "NA")
SPACERS = " '’\xa0\u2009\u202f"
"""Marks that group thousands and are never a decimal mark."""

# Missing among numbers, but possibly a real label among labels. Minitab writes *, and SAS a point.
_NO_NUMBER = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "*", "."}
_PADDING = " \t\r\n\xa0\u2009\u200b\u202f\u3000"
_OTHER = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[+-]?[0-9]+)?|inf(?:inity)?"
        rf"|[1-9][0-9]{{0,2}}(?:[{other}{SPACERS}][0-9]{{2,3}})*[{other}{SPACERS}][0-9]{{3}}"
        rf"(?:[{mark}][0-9]*)?)",
        re.IGNORECASE,
    )
    for mark, other in _OTHER.items()
}
_TO_PLAIN = {mark: str.maketrans(mark, ".", other + SPACERS) for mark, other in _OTHER.items()}
_FROM_WIDE = str.maketrans("０１２３４５６７８９．，＋－−", "0123456789.,+--")


def tidy(text: str) -> str:
    """Trim a cell, and spell its accents and spaces one way, so that labels that look equal are."""
    return unicodedata.normalize("NFC", text.strip(_PADDING)).replace("\xa0", " ")


def plain_number(text: str, decimal: str) -> str | None:
    """Return the number as Python spells it, or None if it is none with this decimal mark."""
    if not text.isascii():
        text = text.translate(_FROM_WIDE)
    return text.translate(_TO_PLAIN[decimal]) if _NUMBER[decimal].fullmatch(text) else None


def is_number(text: str) -> bool:
    return any(plain_number(text, mark) for mark in _OTHER)


def is_missing(text: str) -> bool:
    return text.lower() in _NO_NUMBER


def proven_marks(texts: Iterable[str]) -> dict[str, str]:
    """Map each decimal mark to the first value that is a number only with that mark."""
    proof: dict[str, str] = {}
    for text in texts:
        for mark, other in _OTHER.items():
            if mark not in proof and plain_number(text, mark) and not plain_number(text, other):
                proof[mark] = text
    return proof


@dataclass(frozen=True)
class Notation:
    """What is known of the numbers: the user's decimal mark, and the file's separator.

    `among_large` names a sheet's columns whose true numbers make 1.350 as likely to be 1350.
    """

    decimal: str | None = None
    sep: str | None = None
    among_large: Collection[str] = ()


class _Column:
    """A text column, worked on through its distinct values."""

    def __init__(self, name: str, cells: pd.Series, na: Sequence[str]) -> None:
        self.name = name
        self.codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        texts = (tidy(text) if isinstance(text, str) else "" for text in distinct.tolist())
        self.texts = ["" if text in na else text for text in texts]
        present = np.array([not is_missing(text) for text in self.texts])
        numbers = np.array([is_number(text) for text in self.texts])
        counts = np.bincount(self.codes)
        # Stars among blanks are ticks, such as the usual mark of a censored time.
        ticks = set(self.texts) == {"*", ""}
        self.numeric = not ticks and 2 * counts[numbers].sum() >= counts[present].sum()
        self.proof = proven_marks(self.texts) if self.numeric else {}

    def row_of(self, text: str) -> int:
        return int(np.argmax(self.codes == self.texts.index(text)))


def convert(
    cells: dict[str, pd.Series],
    lines: Sequence[int],
    notation: Notation,
    source: Source,
    marks_elsewhere: Iterable[str] = (),
) -> dict[str, pd.Series]:
    """Give each text column its type. One column may settle the decimal mark of another."""
    columns = [_Column(name, column, source.na) for name, column in cells.items()]
    marks = {mark for column in columns for mark in column.proof}.union(marks_elsewhere)
    typed = {}
    for column in columns:
        if column.numeric:
            decimal = notation.decimal or _decimal(column, marks, notation, lines, source)
            distinct = _numbers(column.texts, decimal)
        else:
            distinct = _words(column.texts)
        typed[column.name] = distinct.take(column.codes).reset_index(drop=True)
    return typed


def _decimal(
    column: _Column, marks: set[str], notation: Notation, lines: Sequence[int], source: Source
) -> str:
    if len(column.proof) == 2:
        first, second = column.proof.values()
        raise source.error(
            f"column {column.name!r} has both {show(second)} and, on {source.unit} "
            f"{lines[column.row_of(first)]}, {show(first)}. Use one decimal mark throughout, "
            f"and name it with {option('decimal', ',')} or {option('decimal', '.')}.",
            lines[column.row_of(second)],
        )
    if column.proof:
        return next(iter(column.proof))
    doubtful = [t for t in column.texts if plain_number(t, ".") != plain_number(t, ",")]
    if not doubtful:
        return "."
    used = {mark for text in doubtful for mark in _OTHER if mark in text}
    sep = notation.sep
    customary = {",": ".", ";": ","}.get(sep or "")
    # Other columns can show that this mark is the decimal one. They can show that it groups
    # thousands only if the separator agrees, since "1.1" may be a label.
    if len(marks) == 1 and (marks == used or marks == {customary}):
        return next(iter(marks))
    if used == {"."}:
        # 870 beside 1.250 suggests thousands; otherwise three decimals are commonplace.
        hundreds = column.name in notation.among_large or any(
            re.fullmatch("[0-9]{3}", text) for text in column.texts
        )
        if sep == "," or not (sep == ";" or hundreds or "," in marks):
            return "."
    text = doubtful[0]
    raise source.error(
        f"{show(text)} in column {column.name!r} may be {plain_number(text, ',')} or "
        f"{plain_number(text, '.')}. Pass {option('decimal', ',')} for the first, "
        f"or {option('decimal', '.')} for the second.",
        lines[column.row_of(text)],
    )


def _numbers(texts: list[str], decimal: str) -> pd.Series:
    plain = ["nan" if is_missing(text) else plain_number(text, decimal) for text in texts]
    if None in plain:
        # The good values are respelled, so that a later check blames the stray one.
        pairs = zip(plain, texts, strict=True)
        return labels([None if number == "nan" else number or text for number, text in pairs])
    try:
        return pd.Series([int(str(number)) for number in plain], dtype="int64")
    except (ValueError, OverflowError):
        return pd.Series([float(str(number)) for number in plain], dtype="float64")


def _words(texts: list[str]) -> pd.Series:
    # T and F are left alone: in life data, F is as likely to mean "failed".
    present = {text.upper() for text in texts if not is_missing(text)}
    if present and present <= {"TRUE", "FALSE"}:
        return logicals([None if is_missing(text) else text.upper() == "TRUE" for text in texts])
    return labels([None if text in MISSING else text for text in texts])


def labels(texts: Iterable[str | None]) -> pd.Series:
    """Return the text column that this version of pandas would make."""
    return pd.Series([np.nan if text is None else text for text in texts])


def logicals(values: Sequence[bool | None]) -> pd.Series:
    return pd.Series(values, dtype="boolean" if None in values else "bool")
