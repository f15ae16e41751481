"""Turn users' columns into checked arrays, with errors that name the column and the row."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._frames import from_other_library, plain_column, row_labels, without_arrow
from pyrel.data._time import DEFAULT_UNIT, SECONDS, is_date

_DURATION = re.compile(r"(\d+ days?,? )?\d+:[0-5]\d:[0-5]\d(\.\d+)?|\d+ days?")


def plain(value: Any) -> Any:
    """Return a NumPy scalar as the Python value that prints without its type."""
    if isinstance(value, np.timedelta64 | np.datetime64):
        return pd.Timedelta(value) if isinstance(value, np.timedelta64) else pd.Timestamp(value)
    return value.item() if isinstance(value, np.generic) else value


def _as_array(series: pd.Series) -> Array:
    if isinstance(series.dtype, np.dtype):  # for which this way is several times quicker
        return series.to_numpy()
    return np.asarray(without_arrow(series))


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
        index, values = row_labels(values), from_other_library(values)
        if isinstance(values, pd.Series):
            name = role if values.name is None else str(values.name)
            return cls(_as_array(values), name, index)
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
        if (
            len(self.values)
            and isinstance(self.values[0], str)
            and not _DURATION.fullmatch(self.values[0])
        ):
            return False  # at a glance, as for most columns of labels
        present = self.values[~pd.isna(self.values)]
        # Text counts too, as a CSV file holds it: "3 days 04:00:00" or "76:00:00".
        return bool(len(present)) and (
            pd.api.types.infer_dtype(present) == "timedelta"
            or all(isinstance(text, str) and _DURATION.fullmatch(text) for text in present)
        )

    def numbers(self, unit: str | None = None) -> Array:
        """Return floats, NaN where missing; durations are counted in `unit`, or else hours."""
        kind = self.values.dtype.kind
        if kind in "fiu":
            return self.values.astype(float, copy=False)
        if self.is_duration():
            one = pd.Timedelta(seconds=SECONDS[unit or DEFAULT_UNIT])
            return np.asarray(pd.to_timedelta(self.values) / one)
        missing = pd.isna(self.values)
        if not missing.all() and is_date(self.values[np.argmin(missing)]):
            self.refuse(
                ~missing,
                "is a date",
                "Subtract each unit's start date to get its age, as in the formula "
                "'Surv(end - start, status)'.",
            )
        if kind in "bc":
            self.refuse(~missing, "is not a real number", "Check the order of the arguments.")
        parsed = parse_numbers(self.values)
        self.refuse(
            np.isnan(parsed) & ~missing,
            "is not a number",
            "Correct it, or leave it empty if it is unknown.",
        )
        return parsed


def missing_in(series: pd.Series) -> Array:
    """Return ``series.isna()`` without the cost of another Series."""
    return np.asarray(series.array.isna())


def parse_numbers(values: Array) -> Array:
    parsed = pd.to_numeric(pd.Series(values, dtype=object), errors="coerce")
    return parsed.to_numpy(dtype=float, na_value=np.nan)


def require_same_rows(columns: list[Column]) -> None:
    """Refuse columns that differ in length, or in their row labels."""
    first = columns[0]
    for other in columns[1:]:
        if len(other.values) != len(first.values):
            raise DataError(
                f"{first.name!r} has {len(first.values)} values but {other.name!r} has "
                f"{len(other.values)}. Give one value for each row."
            )
    labelled = [(column.name, column.index) for column in columns if column.index is not None]
    for (name, index), (other_name, labels) in pairwise(labelled):
        if not index.equals(labels):
            same = set(index) == set(labels)
            problem = "the same rows in different orders" if same else "rows with different labels"
            raise DataError(
                f"{name!r} and {other_name!r} hold {problem}. Take both from one frame, or pass "
                ".to_numpy() to pair them by position."
            )


def as_factor(values: Any) -> pd.Categorical:
    """Return a Categorical without unused levels, sorted as R's ``factor`` sorts them."""
    values = from_other_library(values)
    if isinstance(values, pd.Series):
        values = without_arrow(values)
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        factor = pd.Categorical(values).remove_unused_categories()
    else:
        factor = pd.Categorical(np.asarray(values))
        if all(isinstance(level, str) for level in factor.categories):
            return factor.reorder_categories(sorted(factor.categories, key=alphabetical))
    if factor.categories.inferred_type == "decimal":
        return plain_column(pd.Series(factor)).array
    return factor


def alphabetical(text: str) -> tuple[str, str]:
    """Sort as R's usual locales do, which ignore case, and then put lower case first."""
    return text.casefold(), text.swapcase()


def level_name(level: Any) -> str:
    """Return a label as R prints it: 38.0 is "38"."""
    level = plain(level)
    return f"{level:.15g}" if isinstance(level, float) else str(level)
