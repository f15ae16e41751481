"""CSV, TSV and ``write.table`` files.

pandas does the parsing, but it pads short rows in silence. So it is given only a body whose rows
are known to be even: the file's own bytes if a quick check shows that, or else a checked copy.
"""

import csv
import io
import re
import warnings
from array import array
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pyrel import _limits
from pyrel.files._dialect import ONE_COLUMN, find_separator, records, sample
from pyrel.files._encoding import not_text
from pyrel.files._header import Row, Start, check_start, column_names
from pyrel.files._source import Source, option, show
from pyrel.files._table import Typer, finish, keys
from pyrel.files._values import MISSING, Notation, convert, is_missing, is_number, proven_marks

# Before 3.1, pandas could miss the nearest float unless asked; since then, asking is deprecated.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_MOST_UNEVEN_ROWS = 20


def read_text(
    data: bytes, source: Source, *, sep: str | None, decimal: str | None, header: int | None
) -> pd.DataFrame:
    """Read a table from UTF-8 bytes."""
    data, declared = _clean(data, source)
    sep = sep or declared
    sep_is_known = sep is not None
    sep = sep or find_separator(data, header, decimal, source)
    data = _standard_quotes(data, sep)
    try:
        start = _start(data, sep, header, source)
        names = _names(data, start, sep, sep_is_known, source)
        body, lines, uneven = _even_body(data, start.body[0].line, names, sep, source)
    except csv.Error as error:
        raise _bad_quote(data, error.args[0], source) from None
    cells, typed = _parse(body, names, start.body, Notation(decimal, sep), source)
    return finish(cells, typed, names, lines, source, uneven)


def _clean(data: bytes, source: Source) -> tuple[bytes, str | None]:
    """Remove what is not table, keeping line numbers. Return also Excel's ``sep=`` line, if any."""
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        # Fixed-width exports pad the ends of fields with NULs.
        if re.search(rb'\0[^\0\n\t ,;|"]', data):
            raise not_text(source)
        data = data.replace(b"\0", b"")
    if not data.endswith(b"\n") or data.endswith((b"\n\n", b"\x1a\n")):
        data = data.rstrip(b"\n\x1a") + b"\n"
    if data.startswith(b"```") and data.endswith(b"\n```\n"):
        data = data[data.index(b"\n") : -4]
    declared = re.match(rb'"?sep=([\t -~])"?[,;\t]*(?=\n)', data)
    if declared:
        return data[declared.end() :], declared[1].decode()
    return data, None


def _standard_quotes(data: bytes, sep: str) -> bytes:
    if b'"' not in data:
        return data
    # write.table escapes a quote with a backslash.
    if sep == " ":
        return data.replace(b'\\"', b'""')
    if sep == "\t":
        data = re.sub(rb'\\"(?![\t\n])', b'""', data)
    return re.sub(b'" +(?=[\n' + re.escape(sep.encode()) + b"])", b'"', data)


def _start(data: bytes, sep: str, header: int | None, source: Source) -> Start:
    rows = sample(data, sep, header)
    if not rows and not header:
        raise source.error("the file is empty. Export it again.")
    if any(len(row.cells) > _limits.MAX_COLUMNS for row in rows):
        raise source.over_limit("the table is", f"{_limits.MAX_COLUMNS:,} columns")
    return check_start(rows, header, source)


def _names(data: bytes, start: Start, sep: str, sep_is_known: bool, source: Source) -> list[str]:
    """Name the columns, adding one for row names where ``write.table`` left it out."""
    header, body = start
    width = len((header or body[0]).cells)
    names = column_names(header, width, source)
    one_longer = all(len(row.cells) == width + 1 for row in body)
    if not (one_longer and any(row.cells[-1] for row in body)):
        return names
    # Unquoted decimal commas also add a field to each row, but R quotes its row names.
    trusted = sep != "," or sep_is_known or _line(data, body[0].line).startswith('"')
    if len({row.cells[0] for row in body}) < len(body):
        return names
    if not trusted:
        raise source.error(
            f"{show(_line(data, body[0].line))} has one field more than the header, as have the "
            f"other rows. If the first is a row name, pass {option('sep', ',')}; if numbers hold "
            "commas, save the file with semicolons or tabs.",
            body[0].line,
        )
    return ["", *names]


def _offset(data: bytes, line: int) -> int:
    at = 0
    for _ in range(line - 1):
        at = data.index(b"\n", at) + 1
    return at


def _line(data: bytes, line: int) -> str:
    at = _offset(data, line)
    return data[at : at + 300].partition(b"\n")[0].decode(errors="ignore")


def _bad_quote(data: bytes, line: int, source: Source) -> Exception:
    return source.error(
        f"{show(_line(data, line))} has an unmatched quote, or a field too long to be data. "
        'Close or remove the quote; inside quotes, write it as "".',
        line,
    )


def _even_body(
    data: bytes, first: int, names: list[str], sep: str, source: Source
) -> tuple[bytes, Sequence[int], dict[int, Exception]]:
    """Return the rows from line `first`, each with a field a name, and their line numbers.

    A few uneven rows may prove to be notes or totals, so their errors are returned, by line.
    """
    body, width = data[_offset(data, first) :], len(names)
    skeleton, row = _skeleton(body, sep), sep.encode() * (width - 1) + b"\n"
    if len(skeleton) > _limits.MAX_CELLS:
        raise source.over_limit("the table is", f"{_limits.MAX_CELLS:,} cells")
    n_rows = len(skeleton) // width
    if skeleton == row * n_rows and not _has_gaps(body, sep):
        return body, range(first, first + n_rows), {}
    named = max((i + 1 for i, name in enumerate(names) if name), default=width)
    copy, lines = io.StringIO(), array("q")
    uneven: dict[int, Exception] = {}
    writer = csv.writer(copy, delimiter=sep, lineterminator="\n", quoting=csv.QUOTE_ALL)
    # Blank lines stand in for the title, so that the numbering is the file's.
    for line, fields in records(b"\n" * (first - 1) + body, sep, strict=True):
        if len(fields) != width:
            if len(fields) < named or "".join(fields[width:]).strip():
                uneven[line] = _ragged(data, line, len(fields), width, source)
                if len(uneven) > _MOST_UNEVEN_ROWS:
                    raise next(iter(uneven.values()))
            fields = (fields + [""] * width)[:width]
        # Two ditto marks would quote the rows between them.
        if any(f.startswith((sep, "\n")) and "\n" in f and sep in f for f in fields):
            raise _bad_quote(data, line, source)
        writer.writerow(fields)
        lines.append(line)
        if len(lines) * width > _limits.MAX_CELLS:
            raise source.over_limit("the table is", f"{_limits.MAX_CELLS:,} cells")
    return copy.getvalue().encode(), lines, uneven


def _skeleton(body: bytes, sep: str) -> bytes:
    """Keep only separators and line ends, and the quotes that enclose some."""
    content = bytes(set(range(256)) - set(sep.encode() + b'"\n'))
    return body.translate(None, content).replace(b'""', b"")


def _has_gaps(body: bytes, sep: str) -> bool:
    """Look for blank rows and for runs of spaces, which the skeleton does not show."""
    if sep == " " and any(gap in body for gap in (b"  ", b" \n", b"\n ", b"\t")):
        return True
    blank = rb'\n(?:[ \t"' + re.escape(sep.encode()) + rb"]|\xc2\xa0)*+\n"
    return body.startswith(b" ") or re.search(blank, body) is not None


def _ragged(data: bytes, line: int, found: int, width: int, source: Source) -> Exception:
    remedy = (
        "Quote values that hold the separator"
        if found > width
        else "Fill in the row, or delete it if it is a note or a total"
    )
    return source.error(
        f"{show(_line(data, line))} has {found} field{'s' * (found != 1)} where the table has "
        f"{width}. {remedy}; or set sep= (--sep) or header= (--header) if the table was misjudged.",
        line,
    )


def _read_csv(body: bytes, sep: str, **options: Any) -> pd.DataFrame:
    with warnings.catch_warnings():
        # A column of mixed types is read again as text.
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        return pd.read_csv(
            io.BytesIO(body),
            sep=sep,
            header=None,
            skipinitialspace=True,
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=MISSING,
            **_EXACT_FLOATS,
            **options,
        )


def _are_labels(texts: list[str]) -> bool:
    return not any(is_missing(text) or is_number(text) for text in texts) and (
        len(set(texts)) < len(texts) / 2
    )


def _parse(
    body: bytes,
    names: list[str],
    first_rows: list[Row],
    notation: Notation,
    source: Source,
) -> tuple[pd.DataFrame, Typer]:
    """Keep the columns that pandas read beyond doubt, and convert the others from their text."""
    sep = notation.sep or ONE_COLUMN
    proofs = [proven_marks(row.cell(i) for row in first_rows) for i in range(len(names))]
    decimal = notation.decimal or ("," if sep != "," and any("," in p for p in proofs) else ".")
    # Labels are few, and categories spare a string for each row.
    wordy = [i for i in range(len(names)) if _are_labels([row.cell(i) for row in first_rows])]
    cells = _read_csv(body, sep, decimal=decimal, dtype=dict.fromkeys(wordy, "category"))
    settled = [
        cells[i].dtype.kind in "ib"
        or (cells[i].dtype.kind == "f" and bool(notation.decimal or sep == "," or decimal in proof))
        for i, proof in enumerate(proofs)
    ]
    # Since 3.1, pandas makes logicals or numbers of categories where it can.
    as_text = [i for i in wordy if cells[i].cat.categories.inferred_type == "string"]
    again = [i for i in cells if not settled[i] and i not in as_text]
    if again:
        for i, column in _read_csv(body, sep, usecols=again, dtype=object).items():
            cells[i] = column
    marks = {mark for i, proof in enumerate(proofs) if settled[i] for mark in proof}

    def typed(cells: pd.DataFrame, lines: Sequence[int]) -> dict[str, pd.Series]:
        columns = {key: cells[i] for i, key in enumerate(keys(names))}
        texts = {key: columns[key] for i, key in enumerate(columns) if not settled[i]}
        return columns | convert(texts, lines, notation, source, marks)

    return cells, typed
