"""The left-hand side of a formula: the arguments of ``Surv``, in one unit of time."""

import inspect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data import _status
from pyrel.data._censoring import Arguments
from pyrel.data._columns import Column
from pyrel.data._frames import surv_columns
from pyrel.data._modes import Modes
from pyrel.data._time import SECONDS
from pyrel.formula import _coercion as to
from pyrel.formula._expression import evaluate, literal
from pyrel.formula._scope import Reading, Scope, Value
from pyrel.formula._syntax import Node
from pyrel.formula._terms import evaluate_variable

_SIGNATURE = inspect.signature(Arguments.of)


def spelled_out(left: Node, data: pd.DataFrame) -> Node:
    """Turn the name of a ``Surv`` column from R into the call that rebuilds it from its parts."""
    found = surv_columns(data, left.value) if left.kind == "name" else None
    if found is None:
        return left
    parts, kind = found
    columns = tuple(Node("name", part, part) for part in parts)
    return Node("call", "Surv", left.text, columns, {"type": Node("constant", kind, repr(kind))})


def mode_arguments(left: Node) -> dict[str, Node]:
    """Return `surv_arguments` and the "mode", given by that keyword or in place of the status."""
    keywords = dict(left.keywords)
    mode = keywords.pop("mode", None)
    nodes = surv_arguments(replace(left, keywords=keywords))
    if (
        mode is None
        and "event" in nodes
        and _type(nodes) in (None, "right", "counting", "interval2")
    ):
        mode = nodes.pop("event")
    if mode is None:
        raise DataError(
            f"{left.text!r} does not say by which mode each unit failed. Write Surv(time, mode), "
            "or add mode= as in Surv(time, status, mode=cause)."
        )
    return nodes | {"mode": mode}


def surv_arguments(left: Node) -> dict[str, Node]:
    """Return the expressions of a left-hand side by their roles in ``Surv``."""
    if not left.is_call("Surv"):
        return {"time": left}
    try:
        nodes = dict(_SIGNATURE.bind(*left.args, **left.keywords).arguments)
    except TypeError as error:
        raise DataError(
            f"Cannot read {left.text!r}: {error}. Surv takes {', '.join(_SIGNATURE.parameters)}."
        ) from None
    if "time2" in nodes and "event" not in nodes and _type(nodes) != "interval2":
        nodes["event"] = nodes.pop("time2")
    elif "event" in nodes and "time2" not in nodes and _type(nodes) == "interval2":
        nodes["time2"] = nodes.pop("event")
    return nodes


def _type(nodes: dict[str, Node]) -> Any:
    return nodes["type"].value if "type" in nodes else None


def exit_role(nodes: dict[str, Node]) -> str:
    """Return which argument holds a survivor's age."""
    return "time2" if "time2" in nodes and _type(nodes) in (None, "counting") else "time"


def blank_ends(node: Node, scope: Scope) -> dict[str, Array]:
    """Return the end dates that an age is computed from, each with the rows where it is blank."""
    trial = Scope(scope.data, replace(scope.reading, learned={}), checked=False)
    evaluate(node, trial)
    # In (end - start) - (repaired - broke), only the first is the end of the unit's record.
    return dict(list(trial.blank_ends.items())[:1])


def closing_date(end_date: Any, reading: Reading) -> Value:
    """Read the argument ``end_date=``."""
    scope = Scope(pd.DataFrame(), replace(reading, learned={})).at("end_date=")
    if pd.isna(end_date) is not False:
        raise DataError("end_date= must be one date, such as '2024-12-31'.")
    return to.dates(scope, literal(str(end_date), "end_date"))


@dataclass(frozen=True)
class Response:
    """The arguments of ``Surv`` for every row, complete or not."""

    arguments: Arguments
    unit: str | None
    open_ended: Array
    """The rows with a start date and no end date that are not marked as failures."""
    modes: Modes | None = None

    def take(self, rows: Array) -> "Response":
        modes = self.modes and replace(self.modes, labels=self.modes.labels.iloc[rows])
        return Response(self.arguments.take(rows), self.unit, self.open_ended[rows], modes)

    @classmethod
    def of(
        cls, nodes: dict[str, Node], scope: Scope, weights: Any, censored: Any = None
    ) -> "Response":
        """`censored` is the label of the survivors, if one of the `nodes` is the mode."""
        # Elsewhere a blank keeps its meaning, such as the open end of an interval.
        unfilled = scope.at(scope.text)
        unfilled.end_dates = {}
        values = {
            role: (evaluate_variable if role == "time" else evaluate)(
                node, scope if role == exit_role(nodes) else unfilled
            )
            for role, node in nodes.items()
            if not (role == "type" and node.kind == "constant")
        }
        ages: dict[str, Value] = {
            role: values[role] for role in ("time", "time2", "entry", "origin") if role in values
        }
        given, unit = _in_one_unit(ages, scope)
        given |= {role: _column(value, role) for role, value in values.items() if role not in ages}
        if "type" in nodes:
            given.setdefault("type", _type(nodes))
        modes = None
        if "mode" in nodes:
            is_status = "event" not in nodes and _type(nodes) != "interval2"
            modes = Modes.of(pd.Series(given.pop("mode"), scope.data.index), censored, is_status)
            given |= {"event": modes.status} if is_status else {}
        if weights is not None:
            if "weights" in given:
                raise DataError("The weights are given twice. Keep those in Surv() or weights=.")
            given["weights"] = weights
        arguments = Arguments.of(**given)
        if "event" in nodes and nodes["event"].kind == "name" and not values["event"].constant:
            status = Column.of(values["event"].data, "event")
            if doubt := _status.opposite_name(status, as_recorded=True):
                scope.doubt(doubt)
        response = cls(arguments, unit, np.zeros(len(scope.data), dtype=bool), modes)
        return response._with_blank_ends(nodes, scope) if scope.blank_ends else response

    def _with_blank_ends(self, nodes: dict[str, Node], scope: Scope) -> "Response":
        """Mark the units without an end date and, if one was supplied, censor them at it."""
        ends = blank_ends(nodes[exit_role(nodes)], scope)
        if not ends:
            return self
        blank, columns = next(iter(ends.values())), dict(self.arguments.columns)
        has_status = bool({"event", "mode"} & nodes.keys()) or self.arguments.type == "interval2"
        failed = self.arguments.outcomes()[0] & has_status
        if not scope.end_dates:
            return replace(self, open_ended=blank & ~failed)
        if self.arguments.type == "interval" and "type" not in nodes:
            raise DataError("With end_date=, Surv needs its type. Add type='interval'.")
        # The end date says nothing of when a failed unit failed.
        time = columns["time"]
        columns["time"] = replace(time, values=np.where(blank & failed, np.nan, time.values))
        if "event" in columns:
            status = columns["event"]
            running = blank & (pd.isna(status.values) | (not has_status))
            columns["event"] = replace(
                status, values=np.where(running, _status.RIGHT, status.values)
            )
        return replace(self, arguments=replace(self.arguments, columns=columns))


def _column(value: Value, role: str) -> Any:
    if not value.constant:
        return value.data
    return np.nan if value.missing.all() else value.single(role)


def _in_one_unit(ages: dict[str, Value], scope: Scope) -> tuple[dict[str, Any], str | None]:
    """Count the durations among the ages in one unit, and name it if it is known."""
    named = scope.reading.time_unit
    durations = [age for age in ages.values() if age.kind == "duration" and age.basis != "scaled"]
    known = [age.unit for age in ages.values() if age.kind == "number" and age.unit]
    counted = [to.counting_unit(scope, duration) for duration in durations]
    unit = next(filter(None, [named, *counted, *known]), None)
    bare = not named and any(to.is_bare(scope, duration) for duration in durations)
    given = {}
    for role, age in ages.items():
        if age.kind == "duration" and age.basis != "scaled":
            age = age.holding("number", age.data / SECONDS[str(unit)])
        elif age.kind == "number" and age.unit:
            if age.unit != unit:
                raise DataError(
                    f"{age.name} counts {age.unit}, but the unit of time is {unit}. Give "
                    f"as.numeric the argument units = '{unit}'."
                )
        else:
            if age.kind in ("duration", "factor"):
                age = age.holding("number", to.numbers(scope, age))
            if bare and role != "origin":
                scope.at(age.name).refuse(
                    age,
                    np.nan_to_num(to.numbers(scope, age), posinf=0.0) != 0,
                    "is a plain number beside durations, so its unit is unknown",
                    "Make all the times durations, or name the numbers' unit with time_unit=.",
                )
        given[role] = _column(age, role)
    return given, unit
