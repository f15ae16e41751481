"""R's classed vectors turned into pandas columns."""

import numpy as np
import pandas as pd

from pyrel.files._codes import warn_of_missing_codes
from pyrel.files._r_parser import RValue
from pyrel.files._source import Source
from pyrel.files._values import labels

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_YEAR = 365.25 * 86_400
# A Period's vector is its seconds alone. These slots hold the rest, at lubridate's rates.
_PERIOD_SLOTS = {"minute": 60, "hour": 3600, "day": 86_400, "month": _YEAR / 12, "year": _YEAR}
_LUBRIDATE = {"Period", "Duration", "Interval"}
# A subclass of one of these means what its parent means.
_CONVERTED = {"factor", "Date", "POSIXct", "difftime", "integer64", "Surv", *_LUBRIDATE}
# These leave the meaning of the stored values as it is.
_PLAIN = {
    *("numeric", "double", "integer", "logical", "character", "matrix", "array", "table"),
    *("AsIs", "ts", "mts", "noquote", "glue", "vctrs_vctr", "pillar_num", "pillar_vctr"),
    *("labelled", "labelled_spss", "haven_labelled", "haven_labelled_spss"),
}


def vector(value: RValue, name: str, source: Source) -> pd.Series:
    """Convert a vector of numbers, logicals or strings by its class."""
    classes = value.strings("class")
    unknown = [word for word in classes if word not in _PLAIN]
    if unknown and _CONVERTED.isdisjoint(classes):
        source.warn(
            f"column {name!r} has the R class {unknown[0]!r}, which is not known, so it holds the "
            "values that unclass() shows. Check them, or convert the column in R."
        )
    column = _without_declared_missing(_converted(value, name, source), value)
    codes = value.attributes.get("labels")
    if codes is not None and column.dtype.kind in "if":
        meanings = dict(zip(codes.values(), codes.strings("names"), strict=False))
        warn_of_missing_codes(column, meanings, name, source)
    return column


def time_unit(value: RValue) -> str | None:
    """Return R's word for what ``as.numeric`` counts, if the vector is a duration."""
    classes = value.strings("class")
    if "difftime" in classes:
        return value.strings("units")[0]
    return None if _LUBRIDATE.isdisjoint(classes) else "secs"


def _converted(value: RValue, name: str, source: Source) -> pd.Series:
    values, classes = value.values(), value.strings("class")
    if isinstance(values, list):
        return labels(values)
    missing, values = np.ma.getmaskarray(values), np.ma.getdata(values)
    if "factor" in classes:
        return _factor(np.where(missing, 0, values), value.strings("levels"), "ordered" in classes)
    if values.dtype.kind == "b":
        return pd.Series(pd.arrays.BooleanArray(values, missing) if missing.any() else values)
    if "integer64" in classes:
        values = values.view("int64")
        missing = values == np.iinfo("int64").min
    values = _numbers(values, missing)
    if "Period" in classes:
        for slot, seconds in _PERIOD_SLOTS.items():
            counts = value.attributes[slot].values()
            values = values + _numbers(np.ma.getdata(counts), np.ma.getmaskarray(counts)) * seconds
    if unit := time_unit(value):
        return _elapsed(values * float(_SECONDS[unit]), name, source)
    if "Date" in classes or "POSIXct" in classes:
        since = _elapsed(values * (86_400.0 if "Date" in classes else 1.0), name, source, "us")
        times = pd.Series(np.datetime64(0, "us") + since.to_numpy())
        return times if "Date" in classes else _in_zone(times, value.strings("tzone"))
    return pd.Series(values)


def _factor(codes: np.ndarray, levels: list[str | None], ordered: bool) -> pd.Series:
    """Take R's codes, which count from 1, with 0 for NA."""
    # addNA() makes NA a level, which pandas cannot hold.
    known = [level for level in levels if level is not None]
    places: dict[str | None, int] = {level: i for i, level in enumerate(known)}
    codes = np.array([-1, *(places.get(level, -1) for level in levels)])[codes]
    return pd.Series(pd.Categorical.from_codes(codes, known, ordered=ordered))


def _numbers(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":
        # R's NA is a signalling NaN, on which numpy's arithmetic warns.
        missing = np.isnan(values)
    if missing.any():
        return np.where(missing, np.nan, values)
    return values.astype("int64") if values.dtype.kind == "i" else values


def _without_declared_missing(column: pd.Series, value: RValue) -> pd.Series:
    """Blank SPSS's user-defined missing values, as haven's ``is.na`` does."""
    codes, limits = value.strings("na_values"), value.strings("na_range")
    if not codes and not limits:
        return column
    return column.mask(column.isin(codes) | (column.between(*limits) if limits else False))


def _elapsed(seconds: np.ndarray, name: str, source: Source, unit: str = "ns") -> pd.Series:
    longest = np.nanmax(np.abs(seconds), initial=0)
    if longest > 9e12:
        raise source.error(
            f"column {name!r} holds an infinite or enormous time. "
            "In R, replace it with NA, or convert the column with as.numeric()."
        )
    # Nanoseconds span only 292 years.
    unit, ticks = ("ns", 1e9) if unit == "ns" and longest < 9e9 else ("us", 1e6)
    counts = np.round(np.nan_to_num(seconds) * ticks).astype("int64")
    return pd.Series(counts.view(f"timedelta64[{unit}]")).mask(np.isnan(seconds))


def _in_zone(times: pd.Series, zone: list[str]) -> pd.Series:
    """Show the instants in the column's time zone, or in UTC if it has none that is known."""
    times = times.dt.tz_localize("UTC")
    try:
        return times.dt.tz_convert(zone[0]) if zone and zone[0] else times
    except (KeyError, ValueError):
        return times
