"""Remarks, headings and ruled lines below a table."""

import re
from collections.abc import Container

from pyrel.data.summary_rows._cells import Cells

_PROSE_WORDS = 3
_RULE = re.compile(r"[-=_ ]{3,}")


def is_bare(cells: Cells, row: int) -> bool:
    """Tell whether a row holds too little to be an observation."""
    if cells.has_numbers(row):
        return (
            cells.filled(row).sum() == 2 and _is_caption(cells, row) and not _is_caption(cells, 0)
        )
    return (
        cells.filled(row).sum() <= 1
        or _is_heading(cells, row)
        or (_is_caption(cells, row) and not _is_caption(cells, 0))
    )


def _is_caption(cells: Cells, row: int) -> bool:
    return any(text.endswith((":", "=")) or ": " in text for text in cells.words(row)[:1])


def closing_notes(cells: Cells, footer: int, judged: Container[int]) -> list[int]:
    """Return the footer's bare rows from the first remark on. Those above are only incomplete."""
    if not cells.numbers and cells.frame.shape[1] == 1:
        return []
    for row in range(footer, cells.n_rows):
        if row in judged or (is_bare(cells, row) and _is_remark(cells, row)):
            return [other for other in range(row, cells.n_rows) if is_bare(cells, other)]
    return []


def _is_remark(cells: Cells, row: int) -> bool:
    text = " ".join(cells.words(row))
    if text.startswith(("#", "※", "* ")) or ": " in f"{text} " or _RULE.fullmatch(text):
        return True
    # In a table of one column, "did not fail" is a unit.
    usual = max((len(words.split()) for words in cells.words(0)), default=0)
    prose = len(text.split()) >= max(_PROSE_WORDS, usual + 1) and cells.frame.shape[1] > 1
    return bool(text) and (prose or cells.follows_gap(row))


def _is_heading(cells: Cells, row: int) -> bool:
    """Recognise a ruled line or, after a gap, words where the numbers should be."""
    if _RULE.fullmatch("".join(cells.words(row))):
        return True
    return cells.follows_gap(row) and bool(cells.filled(row)[list(cells.numbers)].any())
