"""Dates and durations in formulas: ``as.Date``, ``difftime`` and their arithmetic."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel.data._time import DAY, SECONDS, time_unit
from pyrel.formula import _coercion as to
from pyrel.formula._scope import Scope, Value

_PACKED_DATES = (19000101, 21001231)  # whole numbers in this range may be written as yyyymmdd


def as_posixct(
    scope: Scope, x: Value, tz: Value | None = None, format: Value | None = None
) -> Value:
    if format is None or x.kind == "date":
        moments = to.dates(scope, x)
    else:
        moments = _formatted(scope, x, str(format.single("format")))
    if tz is None or moments.data.dt.tz or not tz.single("tz"):
        return moments
    return x.holding("date", moments.data.dt.tz_localize(tz.single("tz")))


def as_date(
    scope: Scope, x: Value, format: Value | None = None, origin: Value | None = None
) -> Value:
    if x.kind == "number" and format is not None and "%" not in str(format.single("format")):
        format, origin = None, format  # for numbers, R's second argument is the origin
    if x.kind == "number" and origin is not None:
        start, days = scope.recycled(to.dates(scope, origin), x)
        moments = start.data + pd.to_timedelta(to.numbers(scope, days), "D")
    else:
        moments = as_posixct(scope, x, format=format).data
    if moments.dt.tz:  # R takes the day in UTC of a moment, but of text the day that is written
        if x.kind != "date":
            days = x.holding(
                "text", x.data.astype(object).str.replace(r"[T ]\d+:.*", "", regex=True)
            )
            return to.dates(scope, days)
        moments = moments.dt.tz_convert(None)
    return x.holding("date", moments.dt.normalize())


def _formatted(scope: Scope, x: Value, format: str) -> Value:
    pattern = format.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S").replace("%e", "%d")
    text = pd.Series(to.labels(x), dtype=object).str.strip()
    if x.kind == "number" and pattern[:2] in ("%d", "%m", "%y"):
        text = text.map(lambda digits: "0" * (len(digits) % 2) + digits, na_action="ignore")
    if "%H" not in pattern and "%I" not in pattern:  # R ignores a time after the date
        text = text.str.replace(r"[T ]+\d+:\d\d.*", "", regex=True)
    moments = pd.to_datetime(text, format=pattern, errors="coerce")
    scope.refuse(
        x,
        np.asarray(moments.isna()) & ~to.is_blank(x),
        f"is not a date in the format {format!r}",
        "Correct the value or the format.",
    )
    return x.holding("date", moments)


def are_days(scope: Scope, dates: Value) -> bool:
    """Whether R would hold these as ``Date``, which counts days, and not as ``POSIXct``."""

    def at_midnight() -> bool:
        present = dates.data.dropna()
        return present.dt.tz is None and bool((present == present.dt.normalize()).all())

    return bool(scope.learn("whole days", at_midnight, of=dates))


def since_1970(scope: Scope, x: Value) -> Value:
    """Return ``as.numeric`` of dates."""
    x = to.dates(scope, x)
    seconds = (x.data - pd.Timestamp(0, tz=x.data.dt.tz)) / pd.Timedelta(seconds=1)
    return x.holding("number", seconds / (DAY if are_days(scope, x) else 1))


def _elapsed(scope: Scope, end: Value, start: Value) -> tuple[Value, bool]:
    """Return the time between dates, and whether both are whole days."""
    name = end.name
    end, start = to.common(scope, to.dates(scope, end), to.dates(scope, start))
    scope.blank_ends[name] = end.missing & ~start.missing
    in_days = are_days(scope, end) and are_days(scope, start)
    if name in scope.end_dates:
        end, start, last = to.common(scope, end, start, scope.end_dates[name])
        end = end.holding("date", end.data.array.fillna(last.data.array))
    seconds = (end.data.array - start.data.array) / pd.Timedelta(seconds=1)
    return Value("duration", pd.Series(seconds, end.data.index, name=scope.text)), in_days


def difftime(scope: Scope, time1: Value, time2: Value, *, units: Value | None = None) -> Value:
    elapsed, _ = _elapsed(scope, time1, time2)
    if units is None or units.single("units") == "auto":
        elapsed = to.with_r_unit(scope, elapsed, None)
        return replace(elapsed, basis="stated")
    return replace(elapsed, unit=time_unit(units.single("units"), "units"), basis="stated")


def as_difftime(scope: Scope, tim: Value, *, units: Value) -> Value:
    unit = time_unit(units.single("units"), "units")
    seconds = tim.data if tim.kind == "duration" else to.numbers(scope, tim) * SECONDS[unit]
    return replace(tim.holding("duration", seconds), unit=unit, basis="stated")


def date_arithmetic(scope: Scope, symbol: str, left: Value, right: Value) -> Value:
    """Subtract one date from another, or move a date by a duration or a number."""
    if symbol == "+" and not to.holds_dates(left):
        left, right = right, left
    if symbol == "-" and (to.holds_dates(right) or right.kind == "text"):
        elapsed, in_days = _elapsed(scope, left, right)
        return to.with_r_unit(scope, elapsed, "days" if in_days else None)
    if symbol not in ("+", "-") or to.holds_dates(right):
        raise DataError(f"Cannot compute {scope.text!r} with dates. Subtract one from another.")
    start, step = scope.recycled(to.dates(scope, left), right)
    if step.kind == "duration":
        seconds = step.data.to_numpy()
    else:
        seconds = to.numbers(scope, step) * (DAY if are_days(scope, start) else 1)
    shift = pd.to_timedelta(seconds if symbol == "+" else -seconds, "s")
    return start.holding("date", start.data.array + shift.array)


def doubt_packed_dates(scope: Scope, left: Value, right: Value) -> None:
    """Warn of a subtraction such as 20220105 - 20210304."""
    for value in (left, right):
        present = value.data.dropna()
        if value.kind != "number" or not len(present) or not present.between(*_PACKED_DATES).all():
            return
        month, day = present // 100 % 100, present % 100
        if not (month.between(1, 12) & day.between(1, 31) & (present % 1 == 0)).all():
            return
    scope.doubt(
        f"{scope.text} subtracts numbers that look like dates, such as {present.iloc[0]:.0f}, and "
        f"their difference is not a time. Write as.Date({left.name}, '%Y%m%d') - "
        f"as.Date({right.name}, '%Y%m%d')."
    )
