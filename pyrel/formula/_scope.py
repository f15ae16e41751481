"""The values of R expressions, and what an expression can see while it is evaluated."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from pyrel._errors import DataError, suggest
from pyrel._types import Array
from pyrel.data._columns import Column, missing_in, plain

Kind = Literal["number", "logical", "text", "factor", "date", "duration"]


@dataclass(frozen=True)
class Value:
    """An R vector: a value for each row or, if `constant`, one written in the formula.

    `data` is named by the expression's text. A duration's is in seconds.
    """

    kind: Kind
    data: pd.Series
    constant: bool = False
    unit: str | None = None
    """The unit in which R holds a duration, or in which a number is known to count time."""
    basis: Literal["bare", "guessed", "stated", "scaled"] = "bare"
    """Whether that unit is R's for dates, depends on the values, is the user's, or was the user's
    before the duration was multiplied by a constant."""

    @property
    def name(self) -> str:
        return str(self.data.name)

    @property
    def missing(self) -> Array:
        return missing_in(self.data)

    def holding(self, kind: Kind, data: Any) -> "Value":
        """Return other values for the same rows."""
        data = data.array if isinstance(data, pd.Series) else data
        return Value(kind, pd.Series(data, self.data.index, name=self.data.name), self.constant)

    def truth(self, answers: Array, missing: Array | bool = False) -> "Value":
        mask = np.broadcast_to(missing, len(self.data)).copy()
        return self.holding("logical", pd.arrays.BooleanArray(np.array(answers, dtype=bool), mask))

    def single(self, argument: str) -> Any:
        """Return the one constant that an argument such as ``units=`` must be."""
        if not self.constant or len(self.data) != 1:
            raise DataError(f"{argument}= must be one value, not {self.name!r}.")
        return plain(self.data.array[0])


@dataclass(frozen=True)
class Reading:
    """All that fixes the meaning of expressions besides their text. A fit saves it."""

    time_unit: str | None = None
    date_order: str | None = None
    learned: dict[str, Any] = field(default_factory=dict)
    """What functions took from the original data: see `Scope.learn`."""


class Scope:
    """The data of an evaluation, and what it learns and doubts on the way.

    Functions of the formula language take one as their first argument. As in R they first see
    every row, even those outside ``subset``; but only the rows in `checked` can be refused.
    """

    def __init__(self, data: pd.DataFrame, reading: Reading, checked: Array | bool = True) -> None:
        self.data, self.reading, self.checked = data, reading, checked
        self.text = ""
        """The call that is being evaluated."""
        self.doubts: dict[str, None] = {}
        self.in_r_units = False
        """Whether durations count as in R, which they do inside ``as.numeric``."""
        self.end_dates: dict[str, Value] = {}
        """The date that stands in for a blank in each of these expressions, on subtraction."""
        self.blank_ends: dict[str, Array] = {}
        """For each expression that a date was subtracted from, the rows where it was blank."""

    def at(self, text: str) -> "Scope":
        inner = copy.copy(self)
        inner.text = text
        return inner

    def learn(self, what: str, compute: Callable[[], Any], of: Value | None = None) -> Any:
        """Return something taken from the data, such as a factor's levels or a spline's knots.

        It is computed once, for the current call or else `of` one value. Subsets, new data and the
        loaded fit then get the same answer, so it must be a number, text, None or a list of them.
        """
        key = f"{what} of {self.text if of is None else of.name}"
        if key not in self.reading.learned:
            self.reading.learned[key] = compute()
        return self.reading.learned[key]

    def doubt(self, message: str) -> None:
        self.doubts[message] = None

    def refuse(self, value: Value, bad: Array, problem: str, remedy: str) -> None:
        """Raise a `DataError` about the first bad row that matters, if there is one."""
        if not bad.any():
            return
        if value.constant:
            shown = plain(value.data.iloc[np.argmax(bad)])
            raise DataError(f"In {self.text!r}, {shown!r} {problem}. {remedy}")
        Column.of(value.data, value.name).refuse(bad & self.checked, problem, remedy)

    def recycled(self, *values: Value) -> list[Value]:
        """Repeat single constants to the length of the other values."""
        longest = max(values, key=lambda value: (not value.constant, len(value.data)))
        index = longest.data.index
        found = []
        for value in values:
            if value.constant and len(value.data) in (1, len(index)):
                copies = len(index) if len(value.data) == 1 else 1
                value = replace(value, data=value.data.repeat(copies).set_axis(index))
            elif value.constant:
                raise DataError(
                    f"In {self.text!r}, R would recycle {value.name} along the rows. To test for "
                    f"one of several values, write x %in% {value.name}."
                )
            found.append(value)
        return found


def lookup(name: str, data: pd.DataFrame) -> pd.Series:
    """Return one column, or say which columns there are."""
    if name not in data.columns:
        raise DataError(f"The data have no column {name!r}. {suggest(name, data.columns)}")
    column = data[name]
    if isinstance(column, pd.DataFrame):
        raise DataError(f"The data have {column.shape[1]} columns named {name!r}. Rename them.")
    return column
