"""Where a table starts in a text file or a sheet, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pyrel.data.summary_rows._words import labels_among
from pyrel.files._source import Source, option, show
from pyrel.files._values import is_missing, is_number

SAMPLE_ROWS = 500

# More rows of numbers than this above a header are a table, not the details of an export.
_DETAIL_ROWS = 2
_UNIT = re.compile(
    r"[(\[].*[)\]]|-+|%|°.|units?|s|secs?|seconds|ms|mins?|minutes|h|hrs?|hours|d|days|weeks"
    r"|months|years|cycles|km|miles|[mk]?v|[mk]?pa|[mck]?m|k?g",
    re.IGNORECASE,
)


class Row(NamedTuple):
    """A row that is not blank: the number of its first line, and its trimmed cells."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def filled(self) -> int:
        return sum(map(bool, self.cells))

    def shown(self) -> str:
        return show(", ".join(filter(None, self.cells)))


class Start(NamedTuple):
    """The header, or None if the table has none, and the sampled rows of data."""

    header: Row | None
    body: list[Row]


def find_start(rows: list[Row], header: int | None) -> Start:
    """Split the first rows at line `header`, or else at the row that best fits a header."""
    if header is None:
        at = _header_index(rows)
    else:
        at = next((i for i, row in enumerate(rows) if row.line == header), None)
    return Start(None, rows) if at is None else Start(rows[at], rows[at + 1 :])


def check_start(rows: list[Row], header: int | None, source: Source) -> Start:
    """Return `find_start`'s split, less a row of units, or say why it is not safe to use."""
    # The user's words for a missing value must not pass for column names.
    rows = rows[:1] + [
        row
        if row.line == header
        else Row(
            row.line,
            ["NA" if cell in source.na and not is_number(cell) else cell for cell in row.cells],
        )
        for row in rows[1:]
    ]
    top, body = find_start(rows, header)
    if top is None:
        _check_headerless(rows, header, source)
        return Start(top, body)
    numeric = _numeric_columns(body)
    if body and _is_units(body[0], numeric):
        source.warn(f"skipped {body[0].shown()} as a row of units.", body[0].line)
        body = body[1:]
    if not body:
        raise source.error(f"there are no data below the header {top.shown()}.", top.line)
    if header is None:
        _check_rival_headers(rows, Start(top, body), numeric, source)
    return Start(top, body)


def column_names(header: Row | None, width: int, source: Source) -> list[str]:
    """Return `width` names, empty where the header gives none."""
    if header is None:
        return [f"V{i + 1}" for i in range(width)]
    # A name wrapped inside its cell could not be typed in a formula.
    names = [" ".join(header.cell(i).split()) for i in range(width)]
    check_distinct(names, source, header.line)
    return names


def check_distinct(names: Sequence[str], source: Source, line: int | None = None) -> None:
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            remedy = f", or give the real header's {source.unit} with header= (--header)"
            raise source.error(
                f"{count} columns are named {show(name)}. Rename them{remedy if line else ''}.",
                line,
            )


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Judge by the later rows, which are clear of any title."""
    later = rows[len(rows) // 2 :][-50:]
    votes: Counter[int] = Counter()
    for row in later:
        for i, cell in enumerate(row.cells):
            if not is_missing(cell):
                votes[i] += 3 if is_number(cell) else -2
    return [i for i, vote in votes.items() if vote > 0]


def _is_data(row: Row, numeric: list[int]) -> bool:
    present = [row.cell(i) for i in numeric if not is_missing(row.cell(i))]
    return bool(present) and all(map(is_number, present))


def _is_names(row: Row, numeric: list[int]) -> bool:
    if any(is_number(row.cell(i)) for i in numeric):
        return False
    # A header over row names is one cell short, so its names stand a column to the left.
    shifted = [len(row.cells) - 1] if len(row.cells) in numeric else []
    return any(not is_missing(row.cell(i)) for i in numeric + shifted)


def _is_units(row: Row, numeric: list[int]) -> bool:
    units = all(_UNIT.fullmatch(cell) for cell in row.cells if cell)
    return units and _is_names(row, numeric)


def _header_index(rows: list[Row]) -> int | None:
    numeric = _numeric_columns(rows)
    later = rows[len(rows) // 2 :]
    # A note below the table may have more fields than the table has.
    fullest = max(row.filled() for row in [r for r in later if _is_data(r, numeric)] or later)
    if not numeric:
        return next(i for i, row in enumerate(rows) if row.filled() >= fullest - (fullest > 2))
    names: list[int] = []
    for i, row in enumerate(rows):
        if _is_names(row, numeric):
            names.append(i)
        elif _is_data(row, numeric):
            # Export details such as "Rows, 41" look like data, but are narrower than the table.
            widest = max([row.filled(), *(rows[j].filled() for j in names[-1:])])
            if widest >= fullest:
                break
    while len(names) > 1 and _belongs_below(rows, names[-2], names[-1], numeric):
        names.pop()
    return names[-1] if names else None


def _belongs_below(rows: list[Row], upper: int, lower: int, numeric: list[int]) -> bool:
    """Tell whether the lower of two rows of words is units or bad data, rather than the header."""
    row = rows[lower]
    if rows[upper].filled() < row.filled():
        return False
    # Alone, "hours" under a title is a column's name.
    bracketed = any(cell.startswith(("(", "[")) for cell in row.cells)
    under_name = len(row.cells) > 1 or " " not in rows[upper].cell(0)
    if _is_units(row, numeric):
        return bracketed or (under_name and row.line == rows[upper].line + 1)
    if all(re.match(r"[^\w(\[]|\d|\w+ [\d.,]+$", row.cell(i) or "-") for i in numeric):
        return True
    others = [i for i, cell in enumerate(row.cells) if cell and i not in numeric]
    return any(later.cell(i) == row.cells[i] for i in others for later in rows[lower + 1 :])


def _check_headerless(rows: list[Row], header: int | None, source: Source) -> None:
    if header is None:
        raise source.error(
            f"{rows[0].shown()} does not look like column names. Add a header, give its "
            f"{source.unit} as in {option('header', rows[0].line)}, or pass "
            f"{option('header', 0)} to name the columns V1, V2, ...",
            rows[0].line,
        )
    if header > 0:
        raise source.error(
            f"{option('header', header)} points to no header. Count from 1, blanks included.",
            header,
        )
    if _is_names(rows[0], _numeric_columns(rows)):
        raise source.error(
            f"{rows[0].shown()} looks like a header, but {option('header', 0)} says there is "
            f"none. Count from 1: {option('header', rows[0].line)}.",
            rows[0].line,
        )


def _check_rival_headers(rows: list[Row], start: Start, numeric: list[int], source: Source) -> None:
    top, body = start
    assert top is not None
    for above, row, below in zip(body, body[1:], body[2:], strict=False):
        after_gap = row.line > above.line + 1 and below.line == row.line + 1
        is_note = after_gap and (row.cell(0).endswith(":") or labels_among(below.cells[:1]))
        if after_gap and not is_note and row.filled() >= top.filled() and _is_names(row, numeric):
            raise source.error(
                f"{row.shown()} looks like a second header, after {source.unit} {top.line}. Keep "
                f"one table in the file, or pass {option('header', row.line)} to start here.",
                row.line,
            )
    skipped = rows[: rows.index(top)]
    numbers = [row for row in skipped if 2 * sum(map(is_number, row.cells)) >= row.filled()]
    if len(numbers) > _DETAIL_ROWS:
        raise source.error(
            f"{numbers[0].shown()} looks like data, but is above the header on {source.unit} "
            f"{top.line}. Keep only one table, or confirm with {option('header', top.line)}.",
            numbers[0].line,
        )
    for row in skipped:
        if row.line == top.line - 1 and row.filled() == top.filled():
            source.warn(
                f"took {top.shown()} as the header and skipped {row.shown()} above it. "
                f"Confirm with {option('header', top.line)}, or give another {source.unit}.",
                top.line,
            )
