"""Totals and statistics with no label, or one in a language that is not known.

Only arithmetic gives them away, and observations too can add up by coincidence. So each match is
given its rough chance, and rows are reported if all their matches together are too unlikely.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from pyrel._types import Array
from pyrel.data.summary_rows._cells import NEARBY_ROWS, Cells, Sample, chance

_TOO_UNLIKELY = 1e-3
LONGEST_BLOCK = 12
LARGEST_GROUP = 2000
# The chances of an observation that follows a blank line or lacks a usual cell, and of one that
# ties with an extreme; and what a figure that is no statistic at all counts the other way.
_APART, _TIE, _UNEXPLAINED = 0.01, 0.2, 1000.0


def closing_block(cells: Cells, skipped: list[int]) -> list[int]:
    """Return the last rows, if they seem to be statistics of those above."""
    first = max(0, cells.n_rows - LONGEST_BLOCK)
    kept = np.ones(cells.n_rows, bool)
    kept[skipped] = False
    rows = [row for row in range(max(first, 2), cells.n_rows) if kept[row] and cells.figures(row)]

    def values(column: int, start: int, stop: int) -> Array:
        part = cells.numbers[column][start:stop]
        return part[kept[start:stop]] if skipped else part

    @cache
    def head(column: int) -> Sample:
        return Sample.of(values(column, 0, first))

    def sample_above(row: int, column: int) -> Sample:
        return head(column) + Sample.of(values(column, first, row))

    for at, start in enumerate(rows):
        above = np.array([r for r in range(max(0, start - NEARBY_ROWS), start) if kept[r]], int)
        samples = partial(sample_above, start)
        gap, lacks = cells.follows_gap(start), cells.lacks(start, above)
        odds, used = _APART ** (gap + lacks), set[str]()
        for row in rows[at:]:
            found = _chance_of_row(cells, row, samples, above, used)
            excused = cells.lacks(row, above) and (gap or row > start)
            if row == start and found > 1 and not excused:
                break
            odds *= min(found, 1.0 if excused else _UNEXPLAINED)
        else:
            if odds < _TOO_UNLIKELY:
                return rows[at:]
    return []


def _chance_of_row(
    cells: Cells, row: int, sample_of: Callable[[int], Sample], above: Array, used: set[str]
) -> float:
    """Add the statistics that the row matches to `used`: no block gives one of them twice."""
    odds, misses, matched = 1.0, 0, set[str]()
    for i, figure in cells.figures(row).items():
        sample, nearby = sample_of(i), cells.numbers[i][above]
        kinds = sample.matches(figure)
        misses += not kinds
        if misses > 1:
            return _UNEXPLAINED
        fresh = kinds - used - {"variance"}
        cell_odds = chance(figure, fresh, sample, nearby)
        if fresh & {"min", "max", "count"} and len(np.unique(nearby)) > 2:
            cell_odds = min(cell_odds, _TIE)
        if cell_odds < 1:
            matched |= fresh
        # Not a product: one column may be another in different units.
        odds = min(odds, cell_odds)
    used |= matched
    return odds * _UNEXPLAINED**misses


def subtotals(cells: Cells) -> list[int]:
    """Return the rows that, from the top, each give the sum or mean of the group above."""
    rows: list[int] = []
    odds, start, seen = 1.0, 0, []
    while (row := _end_of_group(cells, start)) is not None and len(rows) < NEARBY_ROWS:
        above = np.arange(start, row)
        found = _chance_of_row(cells, row, partial(cells.sample, above), above, set())
        if cells.figures(row) in seen:  # A design such as 1, 2, 3 repeats.
            found = 1.0
        seen.append(cells.figures(row))
        odds *= found * (_APART if cells.lacks(row, above) else 1.0)
        rows.append(row)
        start = row + 1
    # Among many rows, one that happens to match is to be expected.
    return rows if len(rows) > 1 and odds < _TOO_UNLIKELY / 10 else []


def _end_of_group(cells: Cells, start: int) -> int | None:
    """Find the first row whose every figure is the sum, or the mean, of those from `start`."""
    window = slice(start, start + LARGEST_GROUP)
    n_rows = len(range(cells.n_rows)[window])
    if n_rows < 3 or not cells.numbers:
        return None
    fits, telling = np.ones(n_rows, bool), np.zeros(n_rows, bool)
    for values in cells.numbers.values():
        x = values[window]
        present = np.isfinite(x)
        total = np.cumsum(np.where(present, x, 0)) - x
        count = np.cumsum(present) - 1
        is_sum = np.isclose(x, total, rtol=1e-6, atol=0)
        is_mean = np.isclose(x * count, total, rtol=2e-3, atol=0)
        fits &= ~present | is_sum | is_mean
        telling |= (count > 1) & (is_sum | is_mean) & (x != np.roll(x, 1)) & (x != 0)
    found = np.flatnonzero(fits & telling)
    return start + int(found[0]) if len(found) else None
