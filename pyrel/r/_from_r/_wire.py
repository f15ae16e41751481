"""R's values as plain dicts, lists, text and bytes, and back. ``R/wire.R`` is the other end.

reticulate's own converters depend on its version and on those of NumPy and pandas, and they lose
``NA``. So every vector travels as the bytes of its doubles, with the labels that they may number.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.data._columns import level_name, plain
from pyrel.data._time import SECONDS

Wire = dict[str, Any]

_DOUBLE = np.dtype("<f8")
_EPOCH = pd.Timestamp(0)
_LARGEST_EXACT = 2**53  # of the whole numbers that a double holds


def from_r(wire: Wire) -> Any:
    """Return a Python value. Outside a frame, a vector is a list, or its one value."""
    match wire["kind"]:
        case "null":
            return None
        case "raw":
            return bytes(wire["bytes"])
        case "list":
            items = list(map(from_r, wire["items"]))
            return items if wire["names"] is None else dict(zip(wire["names"], items, strict=True))
        case "frame":
            rows = _column(wire["rows"])
            columns = dict(enumerate(map(_column, wire["items"])))
            frame = pd.DataFrame(columns, rows.index).set_axis(list(wire["names"]), axis=1)
            return frame.set_axis(pd.Index(rows))
    values = list(map(_scalar, _column(wire)))
    return values[0] if len(values) == 1 else values


def _scalar(value: Any) -> Any:
    """R users write 1000 for a count, and that is a double."""
    value = plain(value)
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= _LARGEST_EXACT
    return int(value) if is_whole else value


def _column(wire: Wire) -> pd.Series:
    numbers = np.frombuffer(wire["bytes"], _DOUBLE)
    missing = np.isnan(numbers)
    numbers = np.where(missing, np.nan, numbers)  # R's NA signals, and NumPy would warn of it
    match wire["kind"]:
        case "character" | "factor" | "ordered":
            codes = np.nan_to_num(numbers).astype(int) - 1
            ordered = wire["kind"] == "ordered"
            factor = pd.Series(pd.Categorical.from_codes(codes, list(wire["labels"]), ordered))
            return factor.astype(object) if wire["kind"] == "character" else factor
        case "logical":
            return pd.Series(numbers).astype("boolean" if missing.any() else bool)
        case "integer" if not missing.any():
            return pd.Series(numbers.astype(np.int64))
        case "difftime":
            return _elapsed(numbers)
        case "Date":
            return _EPOCH + _elapsed(numbers * SECONDS["days"])
        case "POSIXt":
            return (_EPOCH + _elapsed(numbers)).dt.tz_localize("UTC")
    return pd.Series(numbers)


def _elapsed(seconds: Array) -> pd.Series:
    return pd.Series(pd.to_timedelta(seconds, "s"))


def to_r(value: Any) -> Wire:
    """Describe a value for R. A frame's index becomes its row names if it holds text."""
    if value is None:
        return {"kind": "null"}
    if isinstance(value, bytes):
        return {"kind": "raw", "bytes": bytearray(value)}
    if isinstance(value, pd.DataFrame):
        named = value.index.inferred_type == "string" and value.index.is_unique
        return {
            "kind": "frame",
            "names": list(map(str, value.columns)),
            "items": [_vector(column) for _, column in value.items()],
            "rows": _vector(pd.Series(value.index if named else np.arange(len(value)) + 1)),
        }
    if isinstance(value, Mapping):
        items = list(map(to_r, value.values()))
        return {"kind": "list", "names": list(map(str, value)), "items": items}
    if isinstance(value, list | tuple):
        return {"kind": "list", "names": None, "items": list(map(to_r, value))}
    if isinstance(value, pd.Series) and value.index.inferred_type == "string":
        return _vector(value) | {"names": list(value.index)}
    return _vector(pd.Series(value))


def _vector(column: pd.Series) -> Wire:
    column, labels = column.infer_objects(), []
    if isinstance(column.dtype, pd.CategoricalDtype):
        kind = "ordered" if column.cat.ordered else "factor"
        numbers, labels = (column.cat.codes + 1.0).mask(column.isna()), column.cat.categories
    elif column.dtype.kind in "biuf":
        kind, numbers = "logical" if column.dtype.kind == "b" else "double", column
    elif column.dtype.kind == "m":
        kind, numbers = "difftime", column.dt.total_seconds()
    elif column.dtype.kind == "M" or pd.api.types.infer_dtype(column) == "date":
        moments = pd.to_datetime(column, utc=True).dt.tz_localize(None)
        kind, numbers = "POSIXt", (moments - _EPOCH).dt.total_seconds()
        if not isinstance(column.dtype, pd.DatetimeTZDtype) and not (numbers % 86_400).any():
            kind, numbers = "Date", numbers / SECONDS["days"]
    else:
        codes, labels = pd.factorize(column)
        kind, numbers = "character", pd.Series(codes + 1.0).mask(codes < 0)
    return {
        "kind": kind,
        "bytes": bytearray(numbers.to_numpy(_DOUBLE, na_value=np.nan).tobytes()),
        "labels": list(map(level_name, labels)),
    }
