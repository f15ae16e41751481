"""A warranty table as people keep it, with its labels, blanks and totals, as arrays."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyrel._errors import DataError, DataWarning, some, suggest, warn
from pyrel._types import Array
from pyrel.data._columns import Column, level_name, parse_numbers, plain
from pyrel.data._frames import as_frame, from_other_library
from pyrel.data._periods import period_of
from pyrel.data.summary_rows._words import labels_among

_BLANKS = ["", "-", "–", "—", "."]


class ReturnTable(NamedTuple):
    """`cells` has a row for each shipment and a column for each period, and is NaN where blank.

    The labels of `rows` and `columns` are positions unless they are `labelled`.
    """

    shipped: Array
    cells: Array
    rows: list[Any]
    columns: list[Any]
    labelled: tuple[bool, bool]

    def refuse(self, bad: Array, problem: str, remedy: str) -> None:
        """Raise a `DataError` about the first bad cell, if there is one."""
        for i, j in np.argwhere(bad)[:1]:
            more = f" (and {bad.sum() - 1} more)" if bad.sum() > 1 else ""
            cell = f"Row {name(self.rows[i])}, column {name(self.columns[j])}{more}"
            raise DataError(f"{cell}: {level_name(self.cells[i, j])} {problem}. {remedy}")


def name(label: Any) -> str:
    is_day = isinstance(label, pd.Timestamp) and label == label.normalize()
    return repr(
        str(label.date())
        if is_day
        else str(label)
        if isinstance(label, pd.Period)
        else plain(label)
    )


def read_table(shipped: Any, returns: Any) -> ReturnTable:
    frame = _frame(returns)
    shipped = pd.Series(shipped) if isinstance(shipped, dict) else from_other_library(shipped)
    if isinstance(shipped, str):
        if shipped not in frame:
            raise DataError(f"returns has no column {shipped!r}. {suggest(shipped, frame.columns)}")
        shipped = frame[shipped]
    column = Column.of(shipped, "shipped")
    frame = frame.loc[:, [not _holds(frame.iloc[:, j], column) for j in range(frame.shape[1])]]
    frame, shipped = _with_shipments(frame, column)
    frame = frame.loc[
        :, [bool(period_of(c)) or frame.iloc[:, j].notna().any() for j, c in enumerate(frame)]
    ]

    labelled = not _are_positions(frame.index), not _are_positions(frame.columns)
    rows, columns = list(frame.index), list(frame.columns)
    table = ReturnTable(_numbers(shipped), _numbers(frame), rows, columns, labelled)
    text = ~_blank(frame) & np.isnan(table.cells)
    table._replace(cells=frame.to_numpy(object)).refuse(text, "is not a number", "Correct it.")
    table = _without_totals(table)
    if not table.cells.size:
        raise DataError(
            "returns is empty. Give a row for each shipment and a column for each period."
        )
    wrong = ~np.isnan(table.cells) & ~_is_count(table.cells)
    table.refuse(wrong, "is not a count", "Use a whole number from 0, or leave it blank.")
    Column(table.shipped, column.name, pd.Index(table.rows)).refuse(
        ~_is_count(table.shipped), "is not a count", "Give the number of units in each shipment."
    )
    return table


def _frame(returns: Any) -> pd.DataFrame:
    returns = from_other_library(returns)
    if isinstance(returns, pd.DataFrame | dict):
        return as_frame(returns)
    try:
        rows = [list(row) for row in returns]
    except TypeError:
        raise DataError("returns must be a table, with a row for each shipment.") from None
    # Rows of unequal length all run up to the present.
    lengths = [len(row) for row in rows]
    width = max(lengths, default=0)
    if len(set(lengths)) > 1 and lengths != list(range(width, width - len(rows), -1)):
        raise DataError(
            f"The rows of returns have lengths {some(list(map(str, lengths)))}, but without labels "
            "each must be one shorter than the last. Fill them out with zeros, or label them."
        )
    return pd.DataFrame([[None] * (width - len(row)) + row for row in rows])


def _are_positions(labels: pd.Index) -> bool:
    return labels.dtype.kind in "iu" and (
        isinstance(labels, pd.RangeIndex) or labels[:1].tolist() == [0]
    )


def _holds(column: pd.Series, shipped: Column) -> bool:
    """Whether a column of the table is the numbers shipped, perhaps above their total."""
    own, given = _numbers(column)[: len(shipped.values)], parse_numbers(shipped.values)
    return not period_of(column.name) and np.array_equal(own, given, equal_nan=True)


def _with_shipments(frame: pd.DataFrame, shipped: Column) -> tuple[pd.DataFrame, pd.Series]:
    """Label the rows by their shipments, and put the numbers shipped in the same order."""
    values, given = shipped.values, shipped.index
    labelled = (
        isinstance(given, pd.Index) and not _are_positions(given) and not given.equals(frame.index)
    )
    if _are_positions(frame.index) and len(frame.columns) and _holds_labels(frame):
        frame = frame.iloc[:, 1:].set_axis(pd.Index(frame.iloc[:, 0]))
    if labelled and not _are_positions(frame.index):
        return _paired(frame, pd.Series(values, given))
    if len(values) == len(frame) - 1 and _totals(list(frame.index))[-1]:
        values = np.array([*values, None], dtype=object)
    if len(values) != len(frame):
        raise DataError(
            f"shipped has {len(values)} values but returns has {len(frame)} rows. Give one for "
            "each shipment."
        )
    frame = frame.set_axis(given) if labelled else frame
    return frame, pd.Series(values, frame.index)


def _holds_labels(frame: pd.DataFrame) -> bool:
    """Whether the first column names the shipments, as it does in a table read from a file."""
    header = frame.columns[0]
    if not isinstance(header, str) or period_of(header):
        return False
    return any(map(period_of, frame.iloc[:, 0]))


def _paired(frame: pd.DataFrame, shipped: pd.Series) -> tuple[pd.DataFrame, pd.Series]:
    """Pair by label. A pivot table has no row for a shipment that has had no returns."""
    if not (frame.index.is_unique and shipped.index.is_unique):
        raise DataError(
            "The shipments' labels repeat. Put the numbers shipped in a column of returns."
        )
    for label, total in zip(frame.index, _totals(list(frame.index)), strict=True):
        if not total and label not in shipped.index:
            raise DataError(
                f"shipped has no row labelled {name(label)}, which returns has. Add it."
            )
    labels = shipped.index.append(frame.index.difference(shipped.index))
    return frame.reindex(labels), shipped.reindex(labels)


def _blank(values: pd.DataFrame) -> Array:
    return np.asarray(values.isna() | values.map(lambda cell: str(cell).strip() in _BLANKS))


def _numbers(values: pd.DataFrame | pd.Series) -> Array:
    return parse_numbers(values.to_numpy(object).ravel()).reshape(values.shape)


def _is_count(values: Array) -> Array:
    return np.isfinite(values) & (values >= 0) & (values == np.round(values))


def _totals(labels: list[Any]) -> Array:
    named = labels_among(labels)
    return np.array([isinstance(x, str) and x in named and "sum" in named[x].kinds for x in labels])


def _without_totals(table: ReturnTable) -> ReturnTable:
    """Leave out totals and empty rows, and warn of a total that the cells do not add up to."""
    shipped, cells, rows, columns, labelled = table
    if not cells.size:
        return table
    unnamed = np.array([pd.isna(label) or str(label).strip() == "" for label in rows])
    empty = np.isnan(shipped) & np.isnan(cells).all(axis=1) & (unnamed | (not labelled[0]))
    across, down = (
        _totals(columns),
        _totals(rows) | (unnamed & ~empty & (np.cumsum(~empty) == (~empty).sum())),
    )
    kept = ~down & ~empty
    body = cells[np.ix_(kept, ~across)]
    # Only the last of each can be told to cover the whole table.
    for totals, labels, sums, what in (
        (cells[kept][:, across].T, np.array(rows, object)[kept], np.nansum(body, 1), "row"),
        (cells[down][:, ~across], np.array(columns, object)[~across], np.nansum(body, 0), "column"),
    ):
        for i in np.flatnonzero(np.abs(totals[-1] - sums) > 0)[:1] if len(totals) else ():
            warn(
                DataWarning(
                    f"The total of {what} {name(labels[i])} is {totals[-1, i]:g}, but its returns "
                    f"add up to {sums[i]:g}. The totals are not used; check the cells."
                )
            )
    rows = [label for label, keep in zip(rows, kept, strict=True) if keep]
    columns = [label for label, total in zip(columns, across, strict=True) if not total]
    return ReturnTable(shipped[kept], body, rows, columns, labelled)
