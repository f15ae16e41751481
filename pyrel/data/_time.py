"""Units of time, and dates as field records write them."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, suggest

DEFAULT_UNIT = "hours"
DAY = 86_400.0
SECONDS = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": DAY,
    "weeks": 7 * DAY,
    "months": 365.25 * DAY / 12,
    "years": 365.25 * DAY,
}
DATE_ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = r"(?:[T ,:]+(?P<clock>\d{1,2}:\d\d.*))?"
_YEAR_FIRST = re.compile(r"(?P<y>\d{4})[-/.] ?(?P<m>\d\d?)[-/.] ?(?P<d>\d\d?)\.?" + _CLOCK)
_YEAR = r"(?P<y>\d{4}|\d\d)"
_UNMISTAKABLE = (
    _YEAR_FIRST,
    re.compile(r"(?P<d>\d\d?)[-/. ]*(?P<m>[A-Za-z]{3,9})[-/., ]*" + _YEAR + _CLOCK),
    re.compile(r"(?P<m>[A-Za-z]{3,9})[-/. ]+(?P<d>\d\d?)[-/, ]+" + _YEAR + _CLOCK),
)
_THREE_NUMBERS = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)" + _CLOCK)
_ZONE = re.compile(r"\d:\d\d.*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$")
_LAST_SHORT_YEAR = 68  # as in R and POSIX, 68 is 2068 and 69 is 1969


def time_unit(name: Any, argument: str) -> str:
    """Return a unit's full name, given that, R's (secs, mins) or an unmistakable beginning."""
    start = {"secs": "seconds", "mins": "minutes"}.get(str(name), str(name))
    found = [unit for unit in SECONDS if unit.startswith(start)]
    if len(found) != 1:
        raise DataError(f"{argument}={name!r} is not a unit of time. {suggest(name, SECONDS)}")
    return found[0]


def is_date(value: Any) -> bool:
    """Whether a value is a date, or text in the shape of one."""
    if not isinstance(value, str):
        return isinstance(value, datetime.date | np.datetime64)
    return any(_iso(value, order) for order in DATE_ORDERS)


def is_year_first(value: Any) -> bool:
    return bool(_YEAR_FIRST.fullmatch(str(value).strip()))


def full_year(digits: str) -> int:
    year = int(digits)
    return year + (2000 if year <= _LAST_SHORT_YEAR else 1900) if len(digits) == 2 else year


def month_number(name: str) -> int:
    """Return 1 to 12 for the start of a month's name, and 0 for any other word."""
    months = enumerate(_MONTHS.split(), 1)
    return next((number for number, month in months if month.startswith(name.casefold())), 0)


def _iso(value: Any, order: str) -> str | None:
    """Rewrite a date as year-month-day, or return None if it is none in this order."""
    text = str(value).strip()
    parts: dict[str, Any]
    if match := _THREE_NUMBERS.fullmatch(text):
        parts = dict(zip(order, match.groups(), strict=False), clock=match["clock"])
    elif match := next(filter(None, (form.fullmatch(text) for form in _UNMISTAKABLE)), None):
        parts = match.groupdict()
    else:
        return None
    month = month_number(parts["m"]) if parts["m"].isalpha() else int(parts["m"])
    try:
        day = datetime.date(full_year(parts["y"]), month, int(parts["d"]))
    except ValueError:
        return None
    return f"{day} {parts['clock'] or ''}".strip() if len(parts["y"]) > 1 else None


def settled_order(column: pd.Series) -> str | None:
    """Return the order of day, month and year that a column's own values show, if they need one."""
    doubtful = [v for v in column.dropna().unique() if _THREE_NUMBERS.fullmatch(str(v).strip())]
    readings = {order: [_iso(text, order) for text in doubtful] for order in DATE_ORDERS}
    valid = {order: sum(map(bool, dates)) for order, dates in readings.items()}
    best, *rivals = [order for order in DATE_ORDERS if valid[order] == max(valid.values())]
    for rival in rivals:
        for text, one, other in zip(doubtful, readings[best], readings[rival], strict=True):
            if one and other and one != other:
                raise DataError(
                    f"In {column.name!r}, {text!r} may be {one} or {other}, and no other value "
                    f"settles it. Pass date_order={best!r} or {rival!r} (--date-order), or give "
                    "as.Date a format, such as '%d/%m/%Y'."
                )
    return best if doubtful else None


def read_dates(column: pd.Series, order: str | None) -> pd.Series:
    """Return dates and times, with NaT for each value that is not one."""
    position, distinct = pd.factorize(column)
    texts = pd.Series([*(_iso(value, order or "ymd") for value in distinct), None], dtype=object)
    zoned = any(_ZONE.search(text) for text in texts.dropna())
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=zoned)
    if (dates.isna() & texts.notna()).any():  # such as 3:15 PM; this way is far slower
        dates = pd.to_datetime(texts, format="mixed", errors="coerce", utc=zoned)
    return dates.iloc[position].set_axis(column.index).rename(column.name)
