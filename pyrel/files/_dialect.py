"""Which character separates the fields of a text file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from pyrel.files._header import SAMPLE_ROWS, Row, find_start
from pyrel.files._source import Source, option, show
from pyrel.files._values import is_missing, is_number, tidy

ONE_COLUMN = "\x1f"
"""The separator of a file that has none: a control character that text does not hold."""

_CANDIDATES = "\t;|, "
_SAMPLE_BYTES = 2**22


def records(data: bytes, sep: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield the first line number and the fields of each record that is not blank."""
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(data), "utf-8", "ignore", newline="\n")
    if sep == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for fields in reader:
            if "".join(fields).strip():
                yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(line) from error


def sample(data: bytes, sep: str, header: int | None) -> list[Row]:
    """Return the first rows, from the header on if its line is known."""
    found = records(data[:_SAMPLE_BYTES], sep, strict=False)
    wanted = (Row(n, list(map(tidy, fields))) for n, fields in found if n >= (header or 0))
    return list(islice(wanted, SAMPLE_ROWS))


def find_separator(data: bytes, header: int | None, decimal: str | None, source: Source) -> str:
    """Return the separator that best makes a header over even rows of numbers."""
    if _is_one_column(data, header, decimal, source):
        return ONE_COLUMN
    fits = {sep: _fit(data, sep, header) for sep in _CANDIDATES}
    best = max(fits, key=lambda sep: fits[sep])
    return best if fits[best] else ONE_COLUMN


def _fit(data: bytes, sep: str, header: int | None) -> float:
    try:
        rows = sample(data, sep, header)
    except csv.Error:
        return 0.0
    top, body = find_start(rows, header) if rows else (None, [])
    if not body:
        return 0.0
    width, count = Counter(len(row.cells) for row in body).most_common(1)[0]
    named = len(top.cells) if top else 0
    if width < 2:
        # Rows that all fall short of the header are for the ragged-row message to explain.
        return 0.1 if named > 1 and sep in "\t;" else 0.0
    cells = [cell for row in body[-50:] for cell in row.cells]
    numbers = sum(is_number(cell) or is_missing(cell) for cell in cells) / len(cells)
    score = count / len(body) + numbers + {width: 1.0, width - 1: 0.75}.get(named, 0.0)
    if sep == " ":
        # Labels and dates hold spaces too, so spaces must make a clearly better table.
        return score - 0.2 if numbers else 0.0
    return score


def _is_one_column(data: bytes, header: int | None, decimal: str | None, source: Source) -> bool:
    """Recognise one name over numbers such as 0,41, whose commas separate nothing."""
    try:
        rows = sample(data, ONE_COLUMN, header)
    except csv.Error:
        return False
    top, body = find_start(rows, header) if rows else (None, [])
    texts = [row.cell(0) for row in body if not is_missing(row.cell(0))]
    if not texts or 2 * sum(map(is_number, texts)) <= len(texts):
        return False
    if top is not None and re.search("[\t;|]", top.cell(0)):
        return False
    if not any(is_number(text) and re.search("[, ]", text) for text in texts):
        return True
    if top is not None and "," in top.cell(0):
        # Only the user can say that "time, h" is one name.
        return decimal == ","
    if top is not None and " " in top.cell(0) and all(" " in text for text in texts):
        return False
    numbered = all(re.match(rf"{i}[, ]", text) for i, text in enumerate(texts, 1))
    if decimal is None and ((top is None and header == 0) or (top is not None and numbered)):
        mark = "," if "," in texts[0] else " "
        raise source.error(
            f"{show(texts[0])} may be one number or two fields. Pass {option('decimal', ',')} "
            f"for one number, or {option('sep', mark)} for two fields.",
            body[0].line,
        )
    return top is not None or decimal == ","
