"""Turn one kind of value into another, as R does or with a warning."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.data import _time
from pyrel.data._columns import Column, level_name, parse_numbers
from pyrel.data._frames import plain_column
from pyrel.data._time import DAY, DEFAULT_UNIT, SECONDS
from pyrel.formula._scope import Kind, Scope, Value

_KINDS: dict[str, Kind] = {"f": "number", "i": "number", "u": "number", "b": "logical", "M": "date"}


def column_value(scope: Scope, column: pd.Series) -> Value:
    """Return a column of the data as the R vector that holds the same."""
    column = plain_column(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return Value("factor", column)
    if column.dtype.kind in _KINDS:
        return Value(_KINDS[column.dtype.kind], column)
    cells = Column.of(column, "x")
    if cells.is_duration():
        value = Value("text", column).holding("duration", cells.numbers("seconds"))
        # A column that came from R has its unit beside it; pandas' own durations have none.
        known = scope.data.attrs.get("units", {}).get(column.name)
        known = _time.time_unit(known, "units") if known else None
        return with_r_unit(scope, value, known or ("days" if _whole_days(value) else None))
    present = column.dropna().unique() if column.dtype == object else []
    if len(present) and all(isinstance(cell, datetime.date) for cell in present):
        return Value("date", column)
    value = Value("text", column)
    # Two sheets that were joined may hold one label as 1 and as "1".
    mixed = len({isinstance(cell, str) for cell in present}) == 2
    return value.holding("text", labels(value)) if mixed else value


def _whole_days(duration: Value) -> bool:
    return bool((duration.data.dropna() % DAY == 0).all())


def with_r_unit(scope: Scope, duration: Value, unit: str | None) -> Value:
    """Give a duration its unit in R: `unit`, or else the largest that its least value fills."""

    def chosen() -> list[Any]:
        least = duration.data.abs().min()
        filled = [name for name in ("minutes", "hours", "days") if least >= SECONDS[name]]
        return [unit, "bare"] if unit else [["seconds", *filled][-1], "guessed"]

    name, basis = scope.learn("unit", chosen, of=duration)
    return replace(duration, unit=name, basis=basis)


def is_bare(scope: Scope, duration: Value) -> bool:
    """Whether a duration is counted in pyrel's unit, since nothing asks for R's."""
    return duration.basis in ("bare", "guessed") and not scope.in_r_units


def counting_unit(scope: Scope, duration: Value) -> str:
    if is_bare(scope, duration):
        return scope.reading.time_unit or DEFAULT_UNIT
    if duration.basis == "guessed" and duration.unit != "days":
        scope.doubt(
            f"{duration.name} is counted in {duration.unit}, a unit that R picks from the values "
            f"and that other data would change. Name one: as.numeric({duration.name}, "
            "units = 'days')."
        )
    return str(duration.unit)


def doubt_unit(scope: Scope, duration: Value) -> None:
    """Warn that a bare duration has met a bare number."""
    scope.doubt(
        f"In {scope.text}, the duration {duration.name} meets a plain number. It is counted in "
        f"{counting_unit(scope, duration)} here, where R would count it in {duration.unit}. Name "
        f"the unit: as.numeric({duration.name}, units = '{duration.unit}')."
    )


def numbers(scope: Scope, value: Value) -> Array:
    """Return floats, NaN where missing."""
    if value.kind in ("number", "logical", "duration"):
        found = value.data.to_numpy(dtype=float, na_value=np.nan)
        return found / SECONDS[counting_unit(scope, value)] if value.kind == "duration" else found
    if holds_dates(value):
        scope.refuse(value, ~value.missing, "is a date", "Subtract another date from it.")
        return np.full(len(value.data), np.nan)
    found = written_numbers(value)
    scope.refuse(
        value,
        np.isnan(found) & ~value.missing,
        "is not a number",
        "Correct it, or leave it empty if it is unknown.",
    )
    if value.kind == "factor":
        scope.doubt(
            f"{value.name} is a factor. The numbers in its labels are used here, where R would use "
            f"the positions of its levels, or NA. Write as.numeric(as.character({value.name}))."
        )
    return found


def written_numbers(value: Value) -> Array:
    """Return the numbers that text or labels spell, and NaN for the rest."""
    position, distinct = pd.factorize(value.data)
    return np.append(parse_numbers(np.asarray(distinct, dtype=object)), np.nan)[position]


def logicals(scope: Scope, value: Value) -> Any:
    """Return a pandas array of booleans, whose & and | treat NA as R's do."""
    found = numbers(scope, value)
    return value.truth(found != 0, np.isnan(found)).data.array


def label(level: Any) -> str:
    """Return a value as R's ``as.character`` writes it."""
    if isinstance(level, bool | np.bool_):
        return str(level).upper()
    name = level_name(level)
    return name.removesuffix(" 00:00:00") if isinstance(level, datetime.date) else name


def labels(value: Value) -> Array:
    """Return each row's label, and None where it is missing."""
    position, distinct = pd.factorize(value.data)
    return np.array([*map(label, distinct), None], dtype=object)[position]


def holds_dates(value: Value) -> bool:
    """Whether a value is dates, or text in which dates outnumber plain numbers."""
    if value.kind not in ("text", "factor"):
        return value.kind == "date"
    some = np.asarray(value.data.dropna().unique()[:50], dtype=object)  # enough to tell
    return sum(map(_time.is_date, some)) > np.isfinite(parse_numbers(some)).sum()


def dates(scope: Scope, value: Value) -> Value:
    """Return dates and times, reading text in the order of day and month that it shows."""
    if value.data.dtype.kind == "M":
        return value
    if value.kind in ("number", "logical", "duration"):
        remedy = "For 20210304 write as.Date(x, '%Y%m%d'), and put quotes around '2021-03-04'."
        scope.refuse(value, ~value.missing, "is a number, not a date", remedy)
        return value.holding("date", np.full(len(value.data), np.datetime64("NaT", "s")))
    order = scope.reading.date_order
    order = order or scope.learn("date order", lambda: _time.settled_order(value.data), of=value)
    found = _time.read_dates(value.data, order or _time.settled_order(value.data))
    remedy = "Correct it. For a unit still running, leave it empty and pass end_date= (--end-date)."
    problem = f"is not a date in the order {order!r}" if order else "is not a date"
    scope.refuse(value, np.asarray(found.isna()) & ~is_blank(value), problem, remedy)
    return value.holding("date", found)


def is_blank(value: Value) -> Array:
    return value.missing | np.asarray(value.data.astype(str).str.strip() == "")


def common(scope: Scope, *values: Value) -> list[Value]:
    """Bring values to one length and one kind, so that they can be compared or chosen among."""
    found = scope.recycled(*values)
    kinds = {value.kind for value in found if not (value.constant and value.missing.all())}
    if "date" in kinds:
        return _in_one_zone([dates(scope, value) for value in found])
    if "duration" in kinds:
        return _as_durations(scope, found)
    if kinds & {"text", "factor"}:
        return [value.holding("text", labels(value)) for value in found]
    if "number" in kinds:
        return [value.holding("number", numbers(scope, value)) for value in found]
    return [value.holding("logical", logicals(scope, value)) for value in found]


def _in_one_zone(values: list[Value]) -> list[Value]:
    """Take a date without a time zone to be in that of the others."""
    zone = next((value.data.dt.tz for value in values if value.data.dt.tz), None)
    found = []
    for value in values:
        times = value.data.dt.as_unit("us").dt
        moved = times.tz_convert(zone) if times.tz else times.tz_localize(zone)
        found.append(value.holding("date", moved))
    return found


def _as_durations(scope: Scope, values: list[Value]) -> list[Value]:
    first, *others = [value for value in values if value.kind == "duration"]
    if any(other.unit != first.unit for other in others):
        first = replace(first, unit="seconds", basis="guessed")  # R's choice for mixed units
    found = []
    for value in values:
        if value.kind == "text" and (written := Column.of(value.data, "x")).is_duration():
            value = value.holding("duration", written.numbers("seconds"))
        if value.kind != "duration":
            plain = numbers(scope, value)
            # Zero and infinity are the same in every unit.
            matters = np.nan_to_num(plain, posinf=0, neginf=0).any()
            if matters and is_bare(scope, first) and not scope.reading.time_unit:
                doubt_unit(scope, first)
            value = value.holding("duration", plain * SECONDS[counting_unit(scope, first)])
        found.append(replace(value, unit=first.unit, basis=first.basis))
    return found
