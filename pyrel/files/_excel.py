"""Excel workbooks, through openpyxl. Formulas give their saved results; nothing is computed."""

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from pyrel import _limits
from pyrel._errors import DataError, suggest
from pyrel.files._header import SAMPLE_ROWS, Row, check_start, column_names
from pyrel.files._source import Source, option, size
from pyrel.files._table import finish, keys
from pyrel.files._values import Notation, convert, is_missing, is_number, labels, tidy

_EXCEL_ROWS = 1_048_576
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]+):\1([0-9]+)"')
_UNCOMPUTED = re.compile(
    rb'<c r="([A-Z]+)([0-9]+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)

_Rows = dict[int, list[Any]]


def read_excel(
    data: bytes, source: Source, *, sheet: str | int | None, decimal: str | None, header: int | None
) -> pd.DataFrame:
    """Read the chosen sheet, or the only visible one that holds data."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            rows, source = _load(data, sheet, source)
    except DataError:
        raise
    except Exception as error:  # Damage surfaces from zipfile, the XML parser or openpyxl.
        raise source.error(
            f"this is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from error
    return _table(rows, header, Notation(decimal), source)


def _load(data: bytes, wanted: str | int | None, source: Source) -> tuple[_Rows, Source]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_archive(archive, source)
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        try:
            sheet = _choose(book.worksheets, wanted, source)
            source = replace(source, label=f"{source.label}, sheet {sheet.title!r}", unit="row")
            rows = dict(_filled_rows(sheet, source))
            _apply_markup(rows, archive.read(sheet._worksheet_path), source)
        finally:
            book.close()
    return rows, source


def _check_archive(archive: zipfile.ZipFile, source: Source) -> None:
    # zipfile never yields more than a member declares, so the declared sizes are a true bound.
    if sum(member.file_size for member in archive.infolist()) > _limits.MAX_UNPACKED_BYTES:
        raise source.over_limit("unpacked, the workbook is", size(_limits.MAX_UNPACKED_BYTES))
    for member in archive.infolist():
        with archive.open(member) as part:
            # Entities would expand past that bound, and no spreadsheet program writes them.
            if member.filename.endswith(".xml") and b"<!DOCTYPE" in part.read(4096):
                raise ValueError("it defines XML entities")


def _choose(sheets: list[Any], wanted: str | int | None, source: Source) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is None:
        return _only_table(sheets, source)
    if wanted in titles:
        return sheets[titles.index(wanted)]
    # A command line gives the position as text.
    if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
        return sheets[int(wanted) - 1]
    raise source.error(
        f"there is no sheet {wanted!r}; sheet= (--sheet) takes a name, or a position from 1. "
        + suggest(wanted, titles)
    )


def _only_table(sheets: list[Any], source: Source) -> Any:
    """Return the one visible sheet with numbers in it. Sheets of words alone are notes."""
    used, tables = [], []
    for sheet in sheets:
        if sheet.sheet_state != "visible":
            continue
        rows = list(islice(_filled_rows(sheet, source), SAMPLE_ROWS))
        if rows:
            used.append(sheet)
        if any(is_number(_sample_text(cell)) for _, cells in rows for cell in cells):
            tables.append(sheet)
    choices = tables or used or sheets[:1]
    if len(choices) > 1:
        raise source.error(
            f"several sheets hold data: {', '.join(repr(sheet.title) for sheet in choices)}. "
            f"Choose one, as in {option('sheet', choices[0].title)}."
        )
    return choices[0]


def _filled_rows(sheet: Any, source: Source) -> Iterator[tuple[int, list[Any]]]:
    """Yield the number and the cells of each row that is not blank."""
    # The declared size is often wrong, and openpyxl would pad or cut the rows to match it.
    sheet.reset_dimensions()
    seen = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        seen += len(row)
        if number > _EXCEL_ROWS:
            raise source.over_limit("the sheet is", f"{_EXCEL_ROWS:,} rows")
        if seen > _limits.MAX_OBJECT_CELLS:
            raise _too_many_cells(source)
        if row.count(None) < len(row):
            cells = [tidy(cell) or None if isinstance(cell, str) else cell for cell in row]
            while cells and cells[-1] is None:
                cells.pop()
            if cells:
                yield number, cells


def _too_many_cells(source: Source) -> Exception:
    return source.over_limit("the sheet is", f"{_limits.MAX_OBJECT_CELLS:,} cells")


def _apply_markup(rows: _Rows, xml: bytes, source: Source) -> None:
    """Refuse uncomputed formulas and fill merged cells: openpyxl gives both as empty."""
    from openpyxl.utils import column_index_from_string

    formula = _UNCOMPUTED.search(xml) if b"</f>" in xml else None
    if formula:
        raise source.error(
            f"the formula in column {formula[1].decode()} has no saved result. "
            "Open the workbook in a spreadsheet program and save it.",
            int(formula[2]),
        )
    budget = _limits.MAX_OBJECT_CELLS
    for letters, top, bottom in _MERGED.findall(xml):
        column, first = column_index_from_string(letters.decode()) - 1, rows.get(int(top), [])
        budget -= max(0, int(bottom) - int(top)) * (column + 1)
        if budget < 0:
            raise _too_many_cells(source)
        for number in range(int(top) + 1, int(bottom) + 1):
            if number in rows and column < len(first):
                rows[number] += [None] * (column + 1 - len(rows[number]))
                rows[number][column] = first[column]


def _sample_text(cell: Any) -> str:
    """Spell a cell for the search for the header, to which dates and durations are numbers."""
    if isinstance(cell, dt.date | dt.time | dt.timedelta):
        return "0"
    return "" if cell is None else str(cell)


def _with_dates_as_names(rows: list[list[Any]]) -> list[list[Any]]:
    """Spell as words the dates that head several columns of numbers, as in a warranty table."""
    dated = [{j for j, cell in enumerate(row) if isinstance(cell, dt.date)} for row in rows]
    for i, columns in enumerate(dated):
        below = [cell for row in rows[i + 1 :] for j, cell in enumerate(row) if j in columns]
        heads = columns.difference(*dated[:i], *dated[i + 1 :])
        if len(heads) > 1 and any(type(cell) in (int, float) for cell in below):
            named = [f"on {cell}" if j in heads else cell for j, cell in enumerate(rows[i])]
            return [*rows[:i], named, *rows[i + 1 :]]
    return rows


def _table(rows: _Rows, header: int | None, notation: Notation, source: Source) -> pd.DataFrame:
    if not rows:
        raise source.error("the sheet is empty. Choose another with sheet= (--sheet).")
    if len(rows) * max(map(len, rows.values())) > _limits.MAX_OBJECT_CELLS:
        raise _too_many_cells(source)
    numbers = [number for number in rows if number >= (header or 0)]
    margin = min((_margin(rows[number]) for number in numbers), default=0)
    sample = _with_dates_as_names([rows[n][margin:] for n in numbers[:SAMPLE_ROWS]])
    first = [Row(n, list(map(_sample_text, row))) for n, row in zip(numbers, sample, strict=False)]
    width = max((len(rows[number]) - margin for number in numbers), default=0)
    first = [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in first]
    top, body = check_start(first, header, source)
    if top is not None:
        top = Row(top.line, ["" if c is None else str(c) for c in rows[top.line][margin:]])
    lines = [number for number in numbers if number >= body[0].line]
    padded = [(rows[number][margin:] + [None] * width)[:width] for number in lines]
    names = column_names(top, width, source)

    def typed(cells: pd.DataFrame, lines: Sequence[int]) -> dict[str, pd.Series]:
        raw = {key: cells[i] for i, key in enumerate(keys(names))}
        texts = {key: column.map(_text_only).astype(object) for key, column in raw.items()}
        large = [key for key in raw if _suggests_thousands(raw[key])]
        from_text = convert(texts, lines, replace(notation, among_large=large), source)
        return {key: _merge(raw[key], from_text[key], source) for key in raw}

    return finish(pd.DataFrame(padded, dtype=object), typed, names, lines, source)


def _margin(cells: list[Any]) -> int:
    return next(i for i, cell in enumerate(cells) if cell is not None)


def _suggests_thousands(cells: pd.Series) -> bool:
    """Tell whether a column's true numbers are whole or in the hundreds, unlike 1.35."""
    numbers = [cell for cell in cells if type(cell) in (int, float)]
    return bool(numbers) and (max(numbers) >= 100 or all(x % 1 == 0 for x in numbers))


def _text_only(cell: Any) -> str:
    return str(cell) if isinstance(cell, str | bool) else ""


def _merge(cells: pd.Series, from_text: pd.Series, source: Source) -> pd.Series:
    """Join a column's numbers, dates or durations with what was made of its text cells."""
    native = cells.notna() & (cells.map(_text_only) == "")
    if not native.any():
        return from_text
    kinds = set(map(type, cells[native]))
    words = [
        cell for cell in map(_text_only, cells) if not is_missing(cell) and cell not in source.na
    ]
    if not words:
        from_text = pd.Series(np.nan, from_text.index)
    if kinds <= {int, float} and from_text.dtype.kind in "if":
        values = pd.Series(np.where(native, cells, from_text).astype("float64"))
        whole = (values.abs() < 2**53).all() and (values == values.round()).all()
        return values.astype("int64") if whole else values
    if not words and not kinds & {int, float}:
        times = [cell if keep else None for cell, keep in zip(cells, native, strict=True)]
        durations = [_duration(cell) for cell in times]
        if all(isinstance(cell, dt.timedelta | None) for cell in durations):
            return pd.Series(np.array(durations, dtype="timedelta64[us]"))
        if kinds <= {dt.datetime, dt.date}:
            return pd.Series(np.array(times, dtype="datetime64[us]"))
    mixed = np.where(native, cells, from_text.astype(object))
    return labels(None if pd.isna(cell) else str(cell) for cell in mixed)


def _duration(cell: Any) -> Any:
    """Undo formats such as h:mm, which show a duration as a clock time or a day of 1900."""
    if isinstance(cell, dt.time):
        return dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
    if isinstance(cell, dt.datetime) and cell.year == 1900:
        # Excel counts a 29 February 1900.
        return cell - dt.datetime(1899, 12, 31 if cell.month < 3 else 30)
    return cell
