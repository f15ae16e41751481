"""Codes that stand for a missing value: the user's ``na=``, and those that a file labels so."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from pyrel.files._source import Source, option
from pyrel.files._values import plain_number

_MEANS_MISSING = re.compile(
    r"missing|unknown|refused|n/?a\b|no (answer|data)|(don.?t|not) (know|applic|avail|record)",
    re.IGNORECASE,
)


def without_codes(column: pd.Series, na: Sequence[str]) -> pd.Series:
    """Blank the cells that `na` lists. Numbers match by value, so 999 is 999.0 too."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_categories([c for c in column.cat.categories if str(c) in na])
    if column.dtype.kind in "if":
        numbers = (plain_number(code, ".") or plain_number(code, ",") for code in na)
        return column.mask(column.isin([float(number) for number in numbers if number]))
    return column.mask(column.isin(na)) if column.dtype.kind == "O" else column


def warn_of_missing_codes(
    column: pd.Series, meanings: Mapping[float, str], name: str, source: Source
) -> None:
    """Warn of a number that is labelled as unknown, but that the file does not declare missing."""
    for code, meaning in meanings.items():
        if _MEANS_MISSING.match(meaning or "") and (without_codes(column, source.na) == code).any():
            source.warn(
                f"column {name!r} holds {code:g}, labelled {meaning!r}, which is kept as a number. "
                f"If it means missing, pass {option('na', f'{code:g}')}."
            )
