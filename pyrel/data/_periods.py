"""The periods that label a warranty table: months, quarters, weeks, days or plain numbers."""

import datetime
import numbers
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._time import full_year, is_date, month_number, read_dates, settled_order

_NAME, _YEAR = r"(?P<name>[A-Za-z]{3,9})", r"(?P<year>(?:19|20)?\d\d)"
_LONG_YEAR, _MONTH, _GAP = r"(?P<year>(?:19|20)\d\d)", r"(?P<month>0?[1-9]|1[0-2])", r"[-/._ ',]"
_MONTH_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_NAME}\.?(?:[._ ]\d)?",  # readers number a repeated header, as in Jan.1
        rf"{_NAME}{_GAP}*{_YEAR}",
        rf"X?{_YEAR}{_GAP}*{_NAME}",  # R puts an X before a header that starts with a digit
        rf"X?{_LONG_YEAR}(?:{_GAP}|M|[년年] ?){_MONTH}[월月]?",
        rf"X?{_LONG_YEAR}(?P<month>0[1-9]|1[0-2])",
        rf"X?{_MONTH}{_GAP}{_YEAR}",
        rf"{_MONTH}[월月]",
        rf"X?{_YEAR}{_GAP}*Q(?P<quarter>[1-4])",
        rf"Q(?P<quarter>[1-4])(?:{_GAP}*{_YEAR})?",
    )
]
_ISO_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d)")
_NUMBERED = re.compile(r"(?:(?:month|week|period|[MWX])[ ._]?)?(\d+)(?:\.0)?", re.IGNORECASE)
_UNITS = {("month", 1): "months", ("month", 12): "years", ("day", 1): "days", ("day", 7): "weeks"}


class Period(NamedTuple):
    """A `kind` of label and its `value`: a "number", a "date", or a count of "month"s.

    A "name" is a month without its year.
    """

    kind: str
    value: Any


def period_of(label: Any) -> Period | None:
    if isinstance(label, pd.Period):
        return Period("date", label.start_time)
    if isinstance(label, datetime.date | np.datetime64) and not pd.isna(label):
        return Period("date", label)
    if isinstance(label, numbers.Real) and float(label).is_integer():
        label = str(int(float(label)))
    if not isinstance(label, str):
        return None
    text = label.strip()
    for match in filter(None, (form.fullmatch(text) for form in _MONTH_FORMS)):
        parts = match.groupdict()
        if "quarter" in parts:
            parts["month"] = 3 * int(parts["quarter"]) - 2
        month = int(parts.get("month") or month_number(parts["name"]))
        if month and parts.get("year"):
            return Period("month", 12 * full_year(parts["year"]) + month - 1)
        if month:
            return Period("name", month - 1)
    if week := _ISO_WEEK.fullmatch(text):
        return Period("date", datetime.date.fromisocalendar(int(week[1]), int(week[2]), 1))
    if is_date(text := text.removeprefix("X")):
        return Period("date", text)
    number = _NUMBERED.fullmatch(text)
    return Period("number", int(number[1])) if number else None


def on_one_calendar(
    shipments: Sequence[Period], returns: Sequence[Period]
) -> tuple[Array, Array, str | None]:
    """Number the periods of both, so that consecutive ones differ by one; and name that unit."""
    both, split = [*shipments, *returns], len(shipments)
    kinds = {period.kind for period in both}
    if "number" in kinds:
        if len(kinds) > 1:
            raise DataError(
                "Some labels of the table are dates, and others plain numbers. Label both the "
                "shipments and the columns by calendar period."
            )
        values = np.array([period.value for period in both])
        return values[:split], values[split:], None
    kind, values = _counts(both, split)
    if "name" in kinds:  # any years that some labels give cannot place the others
        shipped, returned = _rolled(values[:split]), _rolled(values[split:])
        if split:  # the table of returns starts within a year of the first shipment
            returned += 12 * -((returned[0] - shipped[0]) // 12)
        values = np.r_[shipped, returned]
    # Weeks and quarters are steps of days and months. The two sides need not start on the same day.
    gaps = np.r_[np.diff(np.sort(values[:split])), np.diff(np.sort(values[split:]))]
    step = int(np.gcd.reduce(gaps if gaps.any() else np.diff(values))) or 1
    if kind == "month" and step not in (3, 6, 12):
        step = 1
    values = (values - values[split:].min()) // step
    return values[:split], values[split:], _UNITS.get((kind, step))


def _counts(periods: list[Period], split: int) -> tuple[str, Array]:
    """Count in months; or in days, if some columns of dates share a month or are weeks apart."""
    dated = np.array([period.kind == "date" for period in periods])
    values = np.array([0 if own else p.value for p, own in zip(periods, dated, strict=True)])
    if not dated.any():
        return "month", values
    texts = pd.Series(
        [str(p.value) for p in periods if p.kind == "date"], name="the table's labels"
    )
    dates = read_dates(texts, _order(texts)).dt.tz_localize(None)
    if dates.isna().any():
        raise DataError(f"The label {texts[dates.isna()].iloc[0]!r} is not a date. Correct it.")
    values[dated] = 12 * dates.dt.year + dates.dt.month - 1
    if not dated.all():
        return "month", values
    days = (dates - dates.min()).dt.days.to_numpy()
    gaps = np.diff(np.sort(days[split:] if len(days) > split + 1 else days))
    return ("day", days) if (gaps > 0).any() and gaps[gaps > 0].min() < 28 else ("month", values)


def _order(texts: pd.Series) -> str | None:
    """Say which of day and month comes first. Monthly labels all have the same day."""
    try:
        return settled_order(texts)
    except DataError:
        for order in ("dmy", "mdy"):
            dates = read_dates(texts, order)
            if dates.notna().all() and dates.dt.day.nunique() == 1:
                return order
        raise DataError(
            f"The label {texts.iloc[0]!r} may have its day or its month first. Write the dates "
            "year first, as in 2024-03-01."
        ) from None


def _rolled(months: Array) -> Array:
    """Let the year turn whenever the names of the months start again."""
    return np.cumsum(np.r_[months[:1] % 12, (np.diff(months) - 1) % 12 + 1])
