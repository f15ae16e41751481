"""Turn users' columns into checked arrays, with errors that name the column and the row."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array

TIMEDELTA_UNIT = "hours"
_DURATION = re.compile(r"(\d+ days?,? )?\d+:[0-5]\d:[0-5]\d(\.\d+)?|\d+ days?")

_FAILED = "f fail failed failure event dead died death broken yes y true t"
_SURVIVED = "s c suspended suspension censored survived running working alive ok no n false"
_STATUS_WORDS = dict.fromkeys(_FAILED.split(), 1.0) | dict.fromkeys(_SURVIVED.split(), 0.0)


def plain(value: Any) -> Any:
    """Return a NumPy scalar as the Python value that prints without its type."""
    if isinstance(value, np.timedelta64 | np.datetime64):
        return pd.Timedelta(value) if isinstance(value, np.timedelta64) else pd.Timestamp(value)
    return value.item() if isinstance(value, np.generic) else value


@dataclass(frozen=True)
class Column:
    """One argument of ``Surv``, with what an error message needs to point into it."""

    values: Array
    name: str
    index: pd.Index | None = None

    @classmethod
    def of(cls, values: Any, role: str) -> "Column":
        """Wrap a scalar or a sequence, named by its own name or else by its role."""
        if isinstance(values, Column):
            return values
        if isinstance(values, pd.Series):
            name = role if values.name is None else str(values.name)
            return cls(np.asarray(values), name, values.index)
        array = np.atleast_1d(np.asarray(values))
        if array.ndim != 1:
            raise DataError(
                f"{role!r} has shape {array.shape}, but must be one value for each unit. "
                "Pass a single column, such as data['time']."
            )
        return cls(array, role)

    def take(self, rows: Array) -> "Column":
        index = pd.RangeIndex(len(self.values)) if self.index is None else self.index
        return Column(self.values[rows], self.name, index[rows])

    def refuse(self, bad: Array, problem: str, remedy: str) -> None:
        """Raise a `DataError` about the first bad row, if there is one."""
        if not bad.any():
            return
        rows = np.flatnonzero(bad)
        label = rows[0] if self.index is None else self.index[rows[0]]
        more = f" (and {len(rows) - 1} more)" if len(rows) > 1 else ""
        raise DataError(
            f"Column {self.name!r}, row {plain(label)!r}{more}: "
            f"{plain(self.values[rows[0]])!r} {problem}. {remedy}"
        )

    def is_duration(self) -> bool:
        kind = self.values.dtype.kind
        if kind not in "OU":
            return kind == "m"
        present = self.values[~pd.isna(self.values)]
        # Text counts too, as a CSV file holds it: "3 days 04:00:00" or "76:00:00".
        return bool(len(present)) and (
            pd.api.types.infer_dtype(present) == "timedelta"
            or all(isinstance(text, str) and _DURATION.fullmatch(text) for text in present)
        )

    def numbers(self) -> Array:
        """Return floats, NaN where missing; durations are counted in `TIMEDELTA_UNIT`."""
        kind = self.values.dtype.kind
        if kind in "fiu":
            return self.values.astype(float, copy=False)
        if self.is_duration():
            return np.asarray(pd.to_timedelta(self.values) / pd.Timedelta(1, TIMEDELTA_UNIT))
        missing = pd.isna(self.values)
        if kind == "M":
            self.refuse(~missing, "is a date", "Subtract each unit's start date to get its age.")
        if kind in "bc":
            self.refuse(~missing, "is not a real number", "Check the order of the arguments.")
        parsed = _parse_numbers(self.values)
        self.refuse(
            np.isnan(parsed) & ~missing,
            "is not a number",
            "Correct it, or leave it empty if it is unknown.",
        )
        return parsed

    def decode_status(self, shift: bool) -> "Column":
        """Replace status words by 1 and 0 and, if `shift`, R's 1/2 coding by 0/1.

        Values that fit no coding are left for `Surv` to refuse. This is apart from that check
        because the coding belongs to the whole column: a subset that holds only 1s must not
        turn from survivors into failures.
        """
        if self.values.dtype.kind in "fiub":
            codes = self.values.astype(float)
        else:
            position, distinct = pd.factorize(self.values.astype(object))
            words = [str(word).strip().casefold() for word in distinct]
            meaning = _STATUS_WORDS | ({"f": 0.0} if "t" in words else {})
            numbers = _parse_numbers(np.array(words, dtype=object))
            known = [meaning.get(word, n) for word, n in zip(words, numbers, strict=True)]
            codes = np.append(known, np.nan)[position]
        if shift and (codes == 2).any():
            if (codes == 0).any():
                self.refuse(
                    codes == 2,
                    "makes a 0/1/2 status, which does not say which units failed",
                    "Code it 0/1 or 1/2, or name the failures, as in Surv(time, status == 2). "
                    "For R's codes 0 to 3, use type='interval'.",
                )
            codes = np.where((codes == 1) | (codes == 2), codes - 1, codes)
        unknown = np.isnan(codes) & ~pd.isna(self.values)
        if unknown.any():
            codes = np.where(unknown, self.values.astype(object), codes)
        return replace(self, values=codes)


def _parse_numbers(values: Array) -> Array:
    parsed = pd.to_numeric(pd.Series(values, dtype=object), errors="coerce")
    return parsed.to_numpy(dtype=float, na_value=np.nan)


def require_same_rows(columns: list[Column]) -> None:
    """Refuse columns that differ in length, or that hold the same rows in different orders."""
    first = columns[0]
    for other in columns[1:]:
        if len(other.values) != len(first.values):
            raise DataError(
                f"{first.name!r} has {len(first.values)} values but {other.name!r} has "
                f"{len(other.values)}. Give one value for each row."
            )
        if (
            first.index is not None
            and other.index is not None
            and not first.index.equals(other.index)
            and other.index.isin(first.index).all()
        ):
            raise DataError(
                f"{first.name!r} and {other.name!r} hold the same rows in different orders. "
                "Take both from one frame."
            )


def as_factor(values: Any) -> pd.Categorical:
    """Return a Categorical without unused levels, sorted as R's ``factor`` sorts them."""
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        return pd.Categorical(values).remove_unused_categories()
    factor = pd.Categorical(np.asarray(values))
    if all(isinstance(level, str) for level in factor.categories):
        # R's usual locales ignore case, and then put lower case first.
        levels = sorted(factor.categories, key=lambda s: (s.casefold(), s.swapcase()))
        return factor.reorder_categories(levels)
    return factor


def level_name(level: Any) -> str:
    """Return a label as R prints it: 38.0 is "38"."""
    level = plain(level)
    return f"{level:.15g}" if isinstance(level, float) else str(level)
