"""From a table of shipments by period of return, the "Nevada chart", to ages."""

import numbers
from typing import Any

import numpy as np

from pyrel._errors import DataError, DataWarning, warn
from pyrel._types import Array
from pyrel.data._periods import Period, on_one_calendar, period_of
from pyrel.data._return_table import ReturnTable, name, read_table

_BAND = 3  # blank cells past some age, from which a table looks cut off by the warranty


def bounds(
    shipped: Any, returns: Any, exact: bool, same_period: bool | None, warranty: Any
) -> tuple[Array, Array, Array, str | None]:
    """Return the lower and upper ends of the ages, their counts, and their unit."""
    if warranty is not None and not (
        isinstance(warranty, numbers.Real) and float(warranty).is_integer() and float(warranty) > 0
    ):
        raise DataError(f"warranty={warranty!r} is not a whole number of periods, such as 12.")
    table, sent, back, unit = _dated(read_table(shipped, returns))
    cells, since = table.cells, back - sent[:, None]
    returned, filled = cells > 0, ~np.isnan(cells)
    if not filled.any():
        raise DataError("Every cell of returns is blank. Write 0 where there were none.")
    if same_period is None:
        same_period = not all(table.labelled) or _counts_the_same_period(cells, since)
    age = since + bool(same_period)
    table.refuse(
        returned & (age < 1),
        "came back before the shipment went into service",
        "The columns are calendar periods of return, not ages. Correct the cell or the labels.",
    )
    order = np.argsort(back)
    over = np.nancumsum(cells[:, order], axis=1)[:, np.argsort(order)] > table.shipped[:, None]
    for row in np.flatnonzero(over.any(axis=1))[:1]:
        first = np.zeros_like(over)
        first[row, order[over[row, order].argmax()]] = True
        problem = f"makes more returns than the {table.shipped[row]:.0f} units shipped"
        table.refuse(first, problem, "Correct it. The cells must not be running totals.")

    # Columns that are still blank to the end of the table are periods yet to come.
    reached = age[:, np.where(filled.any(axis=0), back, back.min()).argmax()]
    if warranty is None:
        _doubt_a_band(filled, age, reached)
    else:
        table.refuse(
            returned & (age > warranty), f"came back after warranty={warranty}", "Remove it."
        )
        reached = np.minimum(reached, int(float(warranty)))
    _doubt_the_ends(table, age, reached)

    left = (table.shipped - np.nansum(cells, axis=1)) * (reached >= 0)
    (ages, failures), (survived, survivors) = (
        _pooled(age[returned], cells[returned]),
        _pooled(reached, left),
    )
    lower, upper = np.r_[ages - (not exact), survived], np.r_[ages, np.full(len(survived), np.inf)]
    return lower, upper, np.r_[failures, survivors], unit


def _dated(table: ReturnTable) -> tuple[ReturnTable, Array, Array, str | None]:
    """Number the period of each shipment and of each column."""
    (height, width), (by_row, by_column) = table.cells.shape, table.labelled
    if by_row and not any(map(period_of, table.rows)):  # such as the names of lots
        by_row, table = False, table._replace(labelled=(False, by_column))
    shipments = _periods(table.rows, "row") if by_row else []
    if not by_column:
        sent, unit = np.arange(height), None
        if any(period.kind != "number" for period in shipments):  # which may skip a period
            _, sent, unit = on_one_calendar([], shipments)
        return _to_calendar(table), sent, np.arange(width), unit
    columns = _periods(table.columns, "column")
    sent, back, unit = on_one_calendar(shipments, columns)
    repeated = np.flatnonzero((back[:, None] == back).sum(axis=0) > 1)
    if len(repeated):
        raise DataError(
            f"Column {name(table.columns[repeated[-1]])} repeats a period. Add the two up."
        )
    return table, sent if by_row else back.min() + np.arange(height), back, unit


def _periods(labels: list[Any], what: str) -> list[Period]:
    found = [period_of(label) for label in labels]
    for label, period in zip(labels, found, strict=True):
        if period is None:
            raise DataError(
                f"The {what} {name(label)} is not a period or a total. Drop it, or label it as in "
                "'2024-03' or 'Mar 2024'."
            )
    return [period for period in found if period]


def _to_calendar(table: ReturnTable) -> ReturnTable:
    """Move to the right an unlabelled triangle whose rows all start at age one."""
    height, width = table.cells.shape
    blank = np.isnan(table.cells)
    to_come = np.add.outer(np.arange(height), np.arange(width)) >= width
    if height < 2 or not np.array_equal(blank, to_come):
        return table
    return table._replace(cells=np.array([np.roll(row, i) for i, row in enumerate(table.cells)]))


def _counts_the_same_period(cells: Array, since: Array) -> bool:
    """Say whether the table records returns in the period of shipment itself."""
    own, before = cells[since == 0], cells[since < 0]
    if (own > 0).any() or np.isnan(own).all():
        return bool((own > 0).any())
    # Zeros there are a record, unless they only fill a triangle that has no column for the first.
    return bool(np.isnan(before).any() or (since[since.max(axis=1).argmax()] == 0).any())


def _doubt_a_band(filled: Array, age: Array, reached: Array) -> None:
    """Warn if the old shipments' rows stop at some age, in a table that otherwise has no blanks."""
    seen = (age >= 1) & (age <= reached[:, None])
    last = age[filled].max()
    if (seen & (age > last)).sum() >= _BAND and filled[seen & (age <= last)].all():
        warn(
            DataWarning(
                f"Every cell past age {last} is blank, and is read as no returns. If the warranty "
                f"ends there, so that later failures go unseen, pass warranty={last}."
            )
        )


def _doubt_the_ends(table: ReturnTable, age: Array, reached: Array) -> None:
    for row in np.flatnonzero(age.min(axis=1) > 1)[:1]:
        warn(
            DataWarning(
                f"The columns start when the shipment of {name(table.rows[row])} is already in its "
                f"period {age[row].min()} of service. It is taken to have had no returns before; "
                "to confirm that, add the earlier columns."
            )
        )
    for row in np.flatnonzero((reached < 0) & (table.shipped > 0))[:1]:
        warn(
            DataWarning(
                f"The shipment of {name(table.rows[row])} is later than the last returns recorded, "
                "so it is left out, with any others like it."
            )
        )


def _pooled(ages: Array, counts: Array) -> tuple[Array, Array]:
    distinct, codes = np.unique(ages[counts > 0], return_inverse=True)
    return distinct.astype(float), np.bincount(codes, counts[counts > 0], len(distinct))
