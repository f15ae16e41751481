"""A model's arguments as JSON and arrays, and back. ``docs/saving.md`` specifies each form.

Types are matched exactly, since a subclass such as an Enum would come back as something else.
"""

import datetime
import math
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.files._source import show
from pyrel.formula._scope import Reading
from pyrel.formula._terms import Terms
from pyrel.storage._archive import Reader, Refusal, Writer, storable

_NULLABLE = {
    "b": pd.arrays.BooleanArray,
    "i": pd.arrays.IntegerArray,
    "u": pd.arrays.IntegerArray,
    "f": pd.arrays.FloatingArray,
}


class Unknown(Exception):
    """The file names something that this release lacks, and a later one may have."""

    def __init__(self, kind: str, name: object) -> None:
        super().__init__(f"the {kind} {show(name)}")


def _unsupported(kind: object) -> Refusal:
    return Refusal(
        f"values of type {kind} cannot be stored. Convert them to numbers or text, as with "
        ".astype(float) or .astype(str), and fit again."
    )


def encode(value: Any, writer: Writer) -> Any:
    if type(value) is list:
        return [encode(item, writer) for item in value]
    if type(value) is Terms:
        reading = value.reading
        return {
            "type": "terms",
            "text": value.text,
            "version": value.version,
            "time_unit": reading.time_unit,
            "date_order": reading.date_order,
            "learned": {key: encode(item, writer) for key, item in reading.learned.items()},
        }
    if isinstance(value, pd.Categorical):
        return _encode_column(value, writer)
    if isinstance(value, pd.DataFrame):
        columns = []
        for name, column in value.items():
            try:
                columns.append({"name": encode_scalar(name)} | _encode_column(column, writer))
            except Refusal as error:
                raise Refusal(f"in column {show(name)}, {error}") from None
        return {"type": "frame", "rows": len(value), "columns": columns}
    return encode_scalar(value)


def decode(node: Any, reader: Reader) -> Any:
    match node:
        case list():
            return [decode(item, reader) for item in node]
        case {"type": "terms"}:
            if node["version"] not in (1, 2):
                raise Unknown("version of terms", node["version"])
            learned = {key: decode(item, reader) for key, item in node["learned"].items()}
            reading = Reading(node["time_unit"], node["date_order"], learned)
            return Terms(node["text"], reading, node["version"])
        case {"type": "categorical"}:
            return _decode_column(node, reader).array
        case {"type": "frame"}:
            columns = [_decode_column(column, reader) for column in node["columns"]]
            if any(len(column) != node["rows"] for column in columns):
                raise ValueError("the columns of a frame differ in length")
            frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(node["rows"]))
            return frame.set_axis([decode_scalar(c["name"]) for c in node["columns"]], axis=1)
    return decode_scalar(node)


def encode_scalar(value: Any) -> Any:
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    kind = type(value)
    if value is None or kind in (bool, int, str):
        return value
    if kind is float:
        return value if math.isfinite(value) else {"type": "float", "value": repr(value)}
    if value is pd.NA or value is pd.NaT:
        return {"type": "na" if value is pd.NA else "nat"}
    if kind is datetime.date:
        return {"type": "date", "value": value.isoformat()}
    if kind is pd.Timedelta:
        return {"type": "timedelta", "ticks": int(value.asm8.view("i8")), "unit": value.unit}
    if kind is pd.Timestamp:
        ticks, zone = int(value.asm8.view("i8")), _encode_zone(value.tz)
        return {"type": "timestamp", "ticks": ticks, "unit": value.unit, "zone": zone}
    if kind is pd.Interval:
        left, right = encode_scalar(value.left), encode_scalar(value.right)
        return {"type": "interval", "left": left, "right": right, "closed": value.closed}
    raise _unsupported(kind.__name__)


def decode_scalar(node: Any) -> Any:
    if node is None or isinstance(node, int | float | str):
        return node
    match node["type"]:
        case "float":
            return float(node["value"])
        case "na":
            return pd.NA
        case "nat":
            return pd.NaT
        case "date":
            return datetime.date.fromisoformat(node["value"])
        case "timedelta":
            return pd.Timedelta(np.timedelta64(node["ticks"], node["unit"]))
        case "timestamp":
            moment = pd.Timestamp(np.datetime64(node["ticks"], node["unit"]))
            if node["zone"] is None:
                return moment
            return moment.tz_localize("UTC").tz_convert(_decode_zone(node["zone"]))
        case "interval":
            left, right = decode_scalar(node["left"]), decode_scalar(node["right"])
            return pd.Interval(left, right, node["closed"])
    raise Unknown("type of value", node["type"])


def _encode_zone(zone: datetime.tzinfo | None) -> str | int | None:
    """Return a zone's IANA name, or its fixed offset in seconds."""
    if zone is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo, pytz
    if name:
        return str(name)
    offset = zone.utcoffset(None)
    if offset is None or offset.microseconds:
        raise Refusal(
            f"the time zone {show(zone)} has no standard name. Convert to one that has, as with "
            ".dt.tz_convert('Europe/Paris'), and fit again."
        )
    return int(offset.total_seconds())


def _decode_zone(zone: str | int) -> datetime.tzinfo | str:
    if not isinstance(zone, str):
        return datetime.timezone(datetime.timedelta(seconds=zone))
    # Checked first, because pandas would take "dateutil/..." as the path of a file to open.
    try:
        return zoneinfo.ZoneInfo(zone).key
    except zoneinfo.ZoneInfoNotFoundError:
        raise Refusal(
            f"this machine does not know the time zone {show(zone)}. Install or upgrade tzdata."
        ) from None


def _encode_column(column: Any, writer: Writer) -> dict[str, Any]:
    """Encode a Series, an Index or a pandas array."""
    dtype, values = column.dtype, getattr(column, "array", column)
    if storable(dtype):
        return {"type": "plain", "values": writer.add(np.asarray(values))}
    if isinstance(dtype, pd.CategoricalDtype):
        return {
            "type": "categorical",
            "categories": _encode_column(dtype.categories, writer),
            "ordered": bool(dtype.ordered),
            "codes": writer.add(values.codes),
        }
    if type(values) in _NULLABLE.values():
        filled = values.to_numpy(dtype.numpy_dtype, na_value=dtype.type(0))
        missing = np.asarray(values.isna())
        return {"type": "nullable", "values": writer.add(filled), "missing": writer.add(missing)}
    if isinstance(dtype, pd.DatetimeTZDtype):
        utc = writer.add(np.asarray(values.tz_convert(None)))
        return {"type": "zoned", "values": utc, "zone": _encode_zone(dtype.tz)}
    if isinstance(dtype, pd.IntervalDtype):
        left, right = _encode_column(values.left, writer), _encode_column(values.right, writer)
        return {"type": "intervals", "left": left, "right": right, "closed": values.closed}
    if isinstance(dtype, pd.StringDtype):
        kind = "nullable_text" if dtype.na_value is pd.NA else "text"
        return {"type": kind} | _encode_labels(values.to_numpy(object, na_value=None), writer)
    if dtype == np.dtype(object):
        return {"type": "labels"} | _encode_labels(np.asarray(values), writer)
    raise _unsupported(dtype)


def _encode_labels(values: Array, writer: Writer) -> dict[str, Any]:
    """List each distinct label once. `pandas.factorize` would merge 1, 1.0 and True."""
    labels: list[Any] = []
    positions: dict[Any, int] = {}
    codes = []
    for value in values:
        key = value if type(value) is str else (type(value), repr(value))
        if key not in positions:
            positions[key] = len(labels)
            labels.append(encode_scalar(value))
        codes.append(positions[key])
    narrow = np.array(codes, np.min_scalar_type(len(labels)))
    return {"labels": labels, "codes": writer.add(narrow)}


def _decode_column(node: Any, reader: Reader) -> pd.Series:
    values = _column_values(node, reader)
    # Naming the type stops pandas from guessing another for an array of objects.
    return pd.Series(values, dtype=values.dtype, copy=False)


def _column_values(node: Any, reader: Reader) -> Any:
    match node["type"]:
        case "plain":
            return reader.array(node["values"])
        case "categorical":
            levels = _decode_column(node["categories"], reader)
            categories = pd.Index(levels, dtype=levels.dtype)
            codes = reader.array(node["codes"])
            return pd.Categorical.from_codes(codes, categories, node["ordered"])
        case "nullable":
            values = reader.array(node["values"])
            return _NULLABLE[values.dtype.kind](values, reader.array(node["missing"]))
        case "zoned":
            utc = pd.DatetimeIndex(reader.array(node["values"])).tz_localize("UTC")
            return utc.tz_convert(_decode_zone(node["zone"]))
        case "intervals":
            left, right = (_decode_column(node[end], reader) for end in ("left", "right"))
            return pd.arrays.IntervalArray.from_arrays(left, right, node["closed"])
        case "labels":
            return _decode_labels(node, reader)
        case "text" | "nullable_text":
            labels, dtype = _decode_labels(node, reader), _text_dtype(node["type"])
            return labels if dtype is None else pd.array(labels, dtype)
    raise Unknown("type of column", node["type"])


def _text_dtype(kind: str) -> pd.StringDtype | None:
    # Python strings are shared between rows; Arrow would copy a long label into each.
    if kind == "nullable_text":
        return pd.StringDtype("python")
    try:
        return pd.StringDtype("python", na_value=np.nan)
    except TypeError:  # pandas 2.2 keeps such text as objects
        return None


def _decode_labels(node: Any, reader: Reader) -> Array:
    labels = np.fromiter(map(decode_scalar, node["labels"]), object)
    codes = reader.array(node["codes"])
    if codes.dtype.kind != "u" or (codes >= len(labels)).any():
        raise ValueError("a column has a code without a label")
    return labels[codes]
