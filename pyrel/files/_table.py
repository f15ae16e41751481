"""The last steps for text files and sheets alike: totals rows, row names and nameless columns."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyrel.files._source import Source, show
from pyrel.files._values import plain_number, tidy

_SUM = (
    r"(?:grand |sub-?)?totals?|totale|totaal|sum|summe|gesamt|somme|suma|합계|총계|소계|合計|合计"
)
_STATISTIC = r"mean|average|avg|median|sd|stdev|std\.? ?dev|count|mittelwert|moyenne|평균"
_SUMMARY = re.compile(rf"(?:(?P<sum>{_SUM})|{_STATISTIC}) ?(?:\(.*\))?[:.]?", re.IGNORECASE)
_ROWS_TO_SUSPECT_A_SUM = 5


def split_footer(
    cells: pd.DataFrame, lines: Sequence[int], source: Source
) -> tuple[pd.DataFrame, list[object] | None]:
    """Set aside a last row labelled as a total, before its label can turn a column to text."""
    last = cells.iloc[-1].tolist()
    for i, cell in enumerate(last):
        label = _SUMMARY.fullmatch(tidy(cell)) if isinstance(cell, str) else None
        # A label that recurs is a group, such as a grade of "average".
        if label and len(cells) > 1 and (cells.iloc[:, i] == cell).sum() == 1:
            if not label["sum"]:
                raise _not_data(cell, lines[len(cells) - 1], source)
            return cells.iloc[:-1], last
    return cells, None


def finish(
    columns: dict[str, pd.Series],
    names: list[str],
    footer: list[object] | None,
    lines: Sequence[int],
    source: Source,
) -> pd.DataFrame:
    """Assemble the typed columns, whose keys are `keys(names)`."""
    frame = pd.DataFrame(columns, copy=False)
    if footer is not None:
        frame = _without_total(frame, footer, lines[len(frame)], source)
    for i, (key, name) in enumerate(zip(columns, names, strict=True)):
        if name:
            continue
        row_names = i == 0 and len(names) > 1 and frame[key].is_unique
        if frame[key].isna().all() or (row_names and frame[key].dtype.kind == "i"):
            del frame[key]
        elif not row_names:
            source.warn(f"column {i + 1} has values but no name, so it is called {key!r}.")
    if footer is None:
        _warn_of_unlabelled_total(frame, lines, source)
    _warn_of_subtotals(frame, lines, source)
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


def _not_data(label: object, line: int, source: Source) -> Exception:
    return source.error(
        f"{show(label)} looks like a summary row, not an observation. "
        "Delete the row or, if it is data, change its label.",
        line,
    )


def _without_total(
    frame: pd.DataFrame, footer: list[object], line: int, source: Source
) -> pd.DataFrame:
    """Drop the row only if the arithmetic shows it to be a total."""
    label = next(c for c in footer if isinstance(c, str) and _SUMMARY.fullmatch(tidy(c)))
    pairs = zip(footer, frame, strict=True)
    if not any(_is_sum(cell, frame[key]) for cell, key in pairs if frame[key].dtype.kind in "if"):
        raise _not_data(label, line, source)
    source.warn(f"skipped the row {show(label)}, which is the sum of those above.", line)
    # Blank cells in the total made floats of whole numbers.
    for cell, key in zip(footer, frame, strict=True):
        if pd.isna(cell) and frame[key].dtype.kind == "f" and (frame[key] % 1 == 0).all():
            frame[key] = pd.to_numeric(frame[key].map(int))
    return frame


def _is_sum(cell: object, column: pd.Series) -> bool:
    readings = filter(None, (plain_number(tidy(str(cell)), mark) for mark in ".,"))
    total = column[np.isfinite(column)].sum()
    return any(math.isclose(float(reading), total, rel_tol=1e-3) for reading in readings)


def _warn_of_unlabelled_total(frame: pd.DataFrame, lines: Sequence[int], source: Source) -> None:
    if len(frame) <= _ROWS_TO_SUSPECT_A_SUM:
        return
    numeric = [frame[key].to_numpy() for key in frame if frame[key].dtype.kind in "if"]
    ends = [values for values in numeric if np.isfinite(values[-1])]
    with np.errstate(all="ignore"):
        sums = all(math.isclose(v[-1], np.nansum(v[:-1]), rel_tol=1e-6) for v in ends)
    if sums and any(np.count_nonzero(v[:-1] > 0) >= _ROWS_TO_SUSPECT_A_SUM for v in ends):
        source.warn(
            "the last row equals the sum of those above. It is kept; delete it if it is a total.",
            lines[len(frame) - 1],
        )


def _warn_of_subtotals(frame: pd.DataFrame, lines: Sequence[int], source: Source) -> None:
    for key in frame:
        if frame[key].dtype.kind != "O":
            continue
        for label in pd.unique(np.asarray(frame[key])):
            match = _SUMMARY.fullmatch(str(label))
            if match and match["sum"]:
                source.warn(
                    f"the row {show(label)} is kept as data. Delete it if it is a total.",
                    lines[int(np.argmax(frame[key] == label))],
                )
                return
