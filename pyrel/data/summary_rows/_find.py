"""Find the rows of a frame that are not observations."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyrel._errors import DataWarning, warn
from pyrel._types import Array
from pyrel.data._columns import plain
from pyrel.data.summary_rows._cells import Cells
from pyrel.data.summary_rows._glance import may_hold_summaries
from pyrel.data.summary_rows._labelled import Verdict, labelled_rows
from pyrel.data.summary_rows._unlabelled import closing_block, subtotals
from pyrel.data.summary_rows._words import labels_among

# A column is searched for labels only if it has one within this many rows of its end. A file is
# read once, but every fit checks its frame.
_REACH_IN_A_FILE, _REACH_IN_A_FRAME = 100_000, 500
_ROWS_SHOWN = 6


def find(
    frame: pd.DataFrame, after_gap: Array | None = None, reach: int = _REACH_IN_A_FILE
) -> dict[int, Verdict]:
    """Judge the rows that may not be data, by position.

    `after_gap` marks the rows that had a blank line above them, if those lines are gone.
    """
    if len(frame) < 2:
        return {}
    cells = Cells(frame, after_gap)
    with np.errstate(all="ignore"):
        verdicts = labelled_rows(cells, reach)
        unlabelled = [] if Verdict.SUMMARY in verdicts.values() else subtotals(cells)
        unlabelled += closing_block(cells, [*verdicts, *unlabelled])
    return dict(sorted((dict.fromkeys(unlabelled, Verdict.UNLABELLED) | verdicts).items()))


def describe(frame: pd.DataFrame, rows: list[int]) -> str:
    """Quote each row by its first words or, if it has none, by its figures."""
    shown = []
    for row in rows[:_ROWS_SHOWN]:
        cells = [plain(cell) for cell in frame.iloc[row].dropna()]
        texts = [cell for cell in cells if isinstance(cell, str)]
        names = [text for text in texts if labels_among([text])] or texts
        text = (
            names[0]
            if names
            else ", ".join(f"{x:.10g}" if isinstance(x, float) else str(x) for x in cells)
        )
        shown.append(repr(text if len(text) <= 40 else text[:37] + "..."))
    return ", ".join(shown) + (
        f" and {len(rows) - len(shown)} more" if len(rows) > len(shown) else ""
    )


@dataclass(frozen=True)
class SummaryRows:
    """The rows of a user's own frame that seem to be totals or statistics."""

    rows: pd.DataFrame | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "SummaryRows":
        if not may_hold_summaries(frame, _REACH_IN_A_FRAME):
            return cls()
        verdicts = find(frame, reach=_REACH_IN_A_FRAME)
        return cls(frame.iloc[[row for row, v in verdicts.items() if v is not Verdict.NOTE]])

    def warn_if_among(self, fitted: pd.Index) -> None:
        """Warn of those that neither ``subset=`` nor a missing value has left out."""
        if self.rows is None:
            return
        rows = [row for row, label in enumerate(self.rows.index) if label in fitted]
        if rows:
            first = f"Row {plain(self.rows.index[rows[0]])!r}{' and others' * (len(rows) > 1)}"
            warn(
                DataWarning(
                    f"{first} may hold totals or statistics, not units: "
                    f"{describe(self.rows, rows)}. They are fitted unless you drop them from the "
                    "frame, or leave them out with subset=."
                )
            )
