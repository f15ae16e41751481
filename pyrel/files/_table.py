"""The last steps for text files and sheets alike: rows that are not data, and nameless columns."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from pyrel.data.summary_rows._find import describe, find
from pyrel.data.summary_rows._labelled import Verdict
from pyrel.files._source import Source

Typer = Callable[[pd.DataFrame, Sequence[int]], dict[str, pd.Series]]
"""Gives types to the columns of some rows of cells, which come with their line numbers."""


def finish(
    cells: pd.DataFrame,
    typed: Typer,
    names: list[str],
    lines: Sequence[int],
    source: Source,
    uneven: Mapping[int, Exception] | None = None,
) -> pd.DataFrame:
    """Assemble the table, whose columns are called `keys(names)`.

    `uneven` has the error for each line with too few or too many fields, which only a row that is
    skipped may have.
    """
    frame = pd.DataFrame(typed(cells, lines), copy=False)
    verdicts = find(frame, np.diff(np.asarray(lines), prepend=lines[0]) > 1)
    skipped = [row for row, v in verdicts.items() if v in (Verdict.SUMMARY, Verdict.NOTE)]
    for line, error in (uneven or {}).items():
        if line not in {lines[row] for row in skipped}:
            raise error
    _report(frame, verdicts, skipped, lines, source)
    if skipped:
        # Typed afresh, since labels and blanks below them turn whole numbers to text or floats.
        rest = cells.drop(index=skipped).reset_index(drop=True)
        columns = typed(rest, np.delete(np.asarray(lines), skipped).tolist())
        frame = pd.DataFrame(
            {key: _whole(column, frame[key].iloc[skipped]) for key, column in columns.items()}
        )
    for i, (key, name) in enumerate(zip(list(frame), names, strict=True)):
        if name:
            continue
        row_names = i == 0 and len(names) > 1 and frame[key].is_unique
        if frame[key].isna().all() or (row_names and frame[key].dtype.kind == "i"):
            del frame[key]
        elif not row_names:
            source.warn(f"column {i + 1} has values but no name, so it is called {key!r}.")
    return frame


def keys(names: list[str]) -> list[str]:
    """Fill in the missing names as R would: V and the column's number."""
    filled = []
    for i, name in enumerate(names):
        key = name or f"V{i + 1}"
        while not name and key in names:
            key += "_"
        filled.append(key)
    return filled


def _report(
    frame: pd.DataFrame,
    verdicts: dict[int, Verdict],
    skipped: list[int],
    lines: Sequence[int],
    source: Source,
) -> None:
    for row, verdict in verdicts.items():
        if verdict is Verdict.UNPROVEN:
            raise source.error(
                f"{describe(frame, [row])} looks like a summary row, not an observation. "
                "Delete the row or, if it is data, change its label.",
                lines[row],
            )
    if skipped:
        source.warn(
            f"skipped the row{'s' * (len(skipped) > 1)} {describe(frame, skipped)}: totals, "
            "statistics and notes are not observations.",
            lines[skipped[0]],
        )
    kept = [row for row, v in verdicts.items() if v in (Verdict.DOUBTFUL, Verdict.UNLABELLED)]
    if kept == [len(frame) - 1] and verdicts[kept[0]] is Verdict.UNLABELLED:
        source.warn(
            "the last row equals the sum or another statistic of those above, or stands apart "
            "from them. It is kept as data; delete it if it is no observation.",
            lines[kept[0]],
        )
    elif kept:
        subject = "rows {} are" if len(kept) > 1 else "row {} is"
        source.warn(
            f"the {subject.format(describe(frame, kept))} kept as data, but may be a total or "
            "other statistic. Delete any row that is.",
            lines[kept[0]],
        )


def _whole(column: pd.Series, skipped: pd.Series) -> pd.Series:
    """Give back the whole numbers that a skipped blank or fraction made floats."""
    if column.dtype.kind != "f" or skipped.dtype.kind != "f" or (skipped % 1 == 0).all():
        return column
    whole = (column.abs() < 2**53).all() and (column % 1 == 0).all()
    return column.astype("int64") if whole else column
