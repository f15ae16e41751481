"""Translate the arguments of R's ``Surv`` into bounds on each unit's life."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, DataWarning, suggest, warn
from pyrel._types import Array
from pyrel.data import _status
from pyrel.data._columns import Column, parse_numbers, require_same_rows
from pyrel.data._status import EXACT, INTERVAL, LEFT, RIGHT
from pyrel.data._time import DEFAULT_UNIT

# The positional arguments that each type takes after `time`.
_ROLES = {
    "right": ("event",),
    "left": ("event",),
    "interval2": ("time2",),
    "interval": ("time2", "event"),
    "counting": ("time2", "event"),
}
_ROUNDING = 1e-12  # 0.07 * 100 is a count, though it is 7.000000000000001

# Words for a failure that are far more often the quoted name of a status column.
_COLUMN_NAMES = {"event", "status", "dead", "died", "death", "fail", "failed", "failure"}


@dataclass(frozen=True)
class Arguments:
    """The columns given to ``Surv``, by role, before any row is checked or dropped."""

    type: str
    columns: dict[str, Column]
    doubt: str | None = None
    """A warning about the status, for the caller to issue."""

    @classmethod
    def of(
        cls,
        time: Any,
        time2: Any = None,
        event: Any = None,
        type: str | None = None,
        origin: Any = 0.0,
        entry: Any = None,
        weights: Any = None,
    ) -> "Arguments":
        if time is None:
            raise DataError("The times are None. Give a column of failure or censoring times.")
        rest = [value for value in (time2, event) if value is not None]
        if type is None:
            type = _type_of_three(event) if len(rest) == 2 else "right"
        if type not in _ROLES:
            raise DataError(f"Surv has no type {type!r}. {suggest(type, _ROLES)}")
        if not rest and type in ("right", "left"):
            rest = [True]
        if len(rest) != len(_ROLES[type]):
            raise DataError(
                f"Surv with type={type!r} takes (time, {', '.join(_ROLES[type])}), "
                f"but got {len(rest) + 1} argument(s)."
            )
        given = {"time": time, **dict(zip(_ROLES[type], rest, strict=True))}
        if type == "counting":
            if entry is not None:
                raise DataError(
                    "Surv(start, stop, event) has its entry ages in start. Drop entry=."
                )
            type, entry = "right", given["time"]
            given["time"] = given.pop("time2")
        given |= {"entry": entry, "weights": weights}
        if not (np.isscalar(origin) and origin == 0):
            given["origin"] = origin
        if isinstance(word := given.get("event"), str):
            remedy = (
                "Give the column (in a formula, its name without quotes), or 1 if every unit "
                "failed and 0 if none."
            )
            if word.casefold() in _COLUMN_NAMES:
                raise DataError(f"The status is the one word {word!r}, not a column. {remedy}")
            warn(DataWarning(f"The one word {word!r} is taken as every unit's status. {remedy}"))

        given["time"] = Column.of(given["time"], "time")
        size = len(given["time"].values)
        columns = {
            role: Column.of(np.full(size, value) if np.isscalar(value) else value, role)
            for role, value in given.items()
            if value is not None
        }
        require_same_rows(list(columns.values()))
        if "event" not in columns:
            return cls(type, columns)
        status = columns["event"]
        columns["event"] = _status.decode(status, type)
        if type == "interval" and "left" in _status.sides(status):
            columns["time"] = _left_ends(columns)
        return cls(type, columns, _status.opposite_name(status, as_recorded=False))

    @property
    def index(self) -> pd.Index | None:
        """The row labels, if any column has them."""
        return next((c.index for c in self.columns.values() if c.index is not None), None)

    def outcomes(self) -> tuple[Array, Array]:
        """Return which rows are marked as failures, and which as survivors, complete or not."""
        if self.type == "interval2":
            first, last = (self.columns[role].values for role in ("time", "time2"))
            still_open = np.isnan(parse_numbers(last)) | (parse_numbers(last) == np.inf)
            return ~still_open, still_open & ~pd.isna(first)
        status = self.columns["event"].values
        return (status == EXACT) | (status == LEFT) | (status == INTERVAL), status == RIGHT

    def __len__(self) -> int:
        return len(self.columns["time"].values)

    def take(self, rows: Array) -> "Arguments":
        index = (pd.RangeIndex(len(self)) if self.index is None else self.index).take(rows)
        columns = {role: Column(c.values[rows], c.name, index) for role, c in self.columns.items()}
        return Arguments(self.type, columns, self.doubt)

    def gaps(self) -> list[tuple[Column, Array]]:
        """Return each column with the rows where it lacks a value that is needed."""
        absent = {role: pd.isna(column.values) for role, column in self.columns.items()}
        if self.type == "interval2":
            absent["time"] &= absent.pop("time2")
        elif self.type == "interval":
            status = self.columns["event"].values
            absent["time2"] &= status == INTERVAL
        return [(self.columns[role], rows) for role, rows in absent.items()]

    def unit(self) -> str | None:
        """Return the time unit if the times are durations, which cannot mix with numbers."""
        ages = [
            column
            for role, column in self.columns.items()
            if role in ("time", "time2", "entry") and not pd.isna(column.values).all()
        ]
        durations = [column.is_duration() for column in ages]
        if any(durations):
            for column in ages:
                if not column.is_duration():
                    column.refuse(
                        np.nan_to_num(column.numbers(), posinf=0.0) != 0,
                        "is a plain number beside durations, so its unit is unknown",
                        "Make all the times durations, or all numbers.",
                    )
        return DEFAULT_UNIT if any(durations) else None

    def bounds(self) -> tuple[Array, Array, Array, Array]:
        """Check every row, and return lower, upper, entry and weight."""
        if not len(self):
            raise DataError("The data are empty. Give at least one row.")
        for column, rows in self.gaps():
            column.refuse(
                rows, "is missing", "Fill it in, or use from_formula with missing='drop'."
            )
        first = self.columns["time"]
        time = first.numbers() - self._origin()
        if self.type == "interval2":
            lower, upper = self._open_ends(time)
        else:
            first.refuse(np.isinf(time), "is infinite", _USE_CENSORING)
            first.refuse(time < 0, "is negative", _USE_AGES)
            status = self._codes()
            lower = np.where(status == LEFT, 0.0, time)
            upper = np.where(status == RIGHT, np.inf, time)
            if self.type == "interval":
                upper = np.where(status == INTERVAL, self._second(), upper)
        last = self.columns.get("time2", first)
        last.refuse(
            upper < lower,
            f"is below {first.name!r}, so the interval is reversed",
            "Give the earlier end first.",
        )
        (last if self.type == "interval2" else first).refuse(
            upper == 0,
            "is a failure at time zero, where a lifetime model has no density",
            "Record it as left-censored at the first moment it could have been seen, or remove it.",
        )
        entry = self._entry(lower, upper)
        return np.maximum(lower, entry), upper, entry, self._weights()

    def _origin(self) -> Array | float:
        return self.columns["origin"].numbers() if "origin" in self.columns else 0.0

    def _second(self) -> Array:
        return self.columns["time2"].numbers() - self._origin()

    def _open_ends(self, time: Array) -> tuple[Array, Array]:
        lower = np.where(np.isnan(time) | (time == -np.inf), 0.0, time)
        upper = self._second()
        self.columns["time"].refuse(lower < 0, "is negative", _USE_AGES)
        self.columns["time"].refuse(np.isinf(lower), "is infinite", _USE_CENSORING)
        self.columns["time2"].refuse(upper < 0, "is negative", _USE_AGES)
        return lower, np.where(np.isnan(upper), np.inf, upper)

    def _codes(self) -> Array:
        column = self.columns["event"]
        if self.type == "interval":
            remedy = "Use 0 (right-censored), 1 (failed), 2 (left-censored) or 3 (interval)."
        else:
            remedy = (
                "Use 0/1, 1/2, False/True or censored/failed, or name the failures, as in "
                "Surv(time, status == 'worn'). For two times, add type='interval2'."
            )
        column.refuse(~np.logical_or(*self.outcomes()), "is not a status", remedy)
        status = column.values.astype(np.int8)
        if self.type != "interval":
            self.columns["time"].refuse(
                status == INTERVAL,
                f"is only one end of what {column.name!r} calls an interval",
                f"Give both, as in Surv(lower, upper, {column.name}, type='interval').",
            )
        return status

    def _entry(self, lower: Array, upper: Array) -> Array:
        if "entry" not in self.columns:
            return np.zeros(len(lower))
        column = self.columns["entry"]
        entry = column.numbers() - self._origin()
        column.refuse(entry < 0, "is negative", _USE_AGES)
        column.refuse(
            (entry >= upper) | ((entry > lower) & (lower > 0)),
            "is an entry age that is not before the unit's failure or censoring time",
            "Give the age at which observation began, then the age at which it ended.",
        )
        return entry

    def _weights(self) -> Array:
        if "weights" not in self.columns:
            return np.ones(len(self))
        column = self.columns["weights"]
        given = column.numbers()
        weight = np.round(given)
        with np.errstate(invalid="ignore"):
            inexact = np.abs(given - weight) > _ROUNDING * weight
        column.refuse(
            ~np.isfinite(weight) | (given < 0) | inexact,
            "is not a count",
            "Weights say how many units share a row: use whole numbers from 0.",
        )
        if not weight.any():
            raise DataError(f"Column {column.name!r} is all zero, so the data are empty.")
        return weight


def _type_of_three(event: Any) -> str:
    """Tell ``Surv(lower, upper, event)`` from ``Surv(start, stop, event)`` by the status words."""
    column = Column.of(event, "event")
    words = _status.sides(column)
    if "left" in words and "interval" not in words:
        raise DataError(
            f"{column.name!r} has left-censored units, and the two times may be the ends of an "
            "interval or the ages at entry and exit. Add type='interval' or type='counting'."
        )
    return "interval" if "interval" in words else "counting"


def _left_ends(columns: dict[str, Column]) -> Column:
    """Return the first times, with each "Left" unit's taken from whichever column records it."""
    first, second = columns["time"], columns["time2"]
    left = (columns["event"].values == LEFT) & ~pd.isna(second.values)
    start, end = (column.take(np.flatnonzero(left)) for column in (first, second))
    start.refuse(
        (start.numbers() > 0) & (end.numbers() > start.numbers()),
        f"is left-censored, but {second.name!r} gives it a later time too",
        "Mark it Interval, or leave one of the times empty.",
    )
    left[left] = ~(start.numbers() > 0)
    return replace(first, values=np.where(left, second.values, first.values))


_USE_AGES = "Times are ages, counted from zero: correct or remove the row."
_USE_CENSORING = "Record a survivor as right-censored at the last age when it was seen working."
