"""Copy values between Python and R, in R's serialisation format (version 2 of "R Internals").

==================  ==========================================================
Python              R
==================  ==========================================================
None                NULL
scalar, array       vector or matrix, which always comes back as an array
Categorical         factor, ordered or not; the levels become text
dict, list          list, with or without names
DataFrame           data.frame, without its index
NaN, None, pd.NA    NA
==================  ==========================================================
"""

import struct
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyrel.files._r_parser import RValue, parse
from pyrel.files._source import Source
from pyrel.storage._r_inputs import Matrix

# R's NA is the least 32-bit integer, and among doubles the NaN whose low word is 1954.
_NA_INTEGER = np.iinfo(np.int32).min
_NA_REAL = np.array(0x7FF80000000007A2).view(np.float64)

# Each object starts with its type and flags.
_SYMBOL, _PAIR, _CHARACTERS, _LOGICAL, _INTEGER, _REAL, _STRINGS, _LIST = (
    1,
    2,
    9,
    10,
    13,
    14,
    16,
    19,
)
_NULL, _HAS_CLASS, _HAS_ATTRIBUTES, _HAS_TAG, _IS_UTF8 = 254, 1 << 8, 1 << 9, 1 << 10, 8 << 12
_R_2_3 = 0x020300  # the first R to read this format


def to_r(value: Any) -> bytes:
    """Return the contents of an .rds file."""
    return b"X\n" + _words(2, _R_2_3, _R_2_3) + _object(value)


def _object(value: Any, **attributes: bytes) -> bytes:
    if value is None:
        return _words(_NULL)
    if isinstance(value, Matrix):
        dimnames = _record(_LIST, 2, _object(None) + _text(value.frame.columns))
        return _object(value.frame.to_numpy(dtype=float), dimnames=dimnames)
    if isinstance(value, pd.DataFrame):
        # R's short way to write the row names 1 to n.
        rows = {"row.names": _integers([_NA_INTEGER, -len(value)]), "class": _text(["data.frame"])}
        return _object([column for _, column in value.items()], names=_text(value.columns), **rows)
    if isinstance(value, Mapping):
        return _object(list(value.values()), names=_text(value))
    if isinstance(value, list):
        return _record(_LIST, len(value), b"".join(map(_object, value)), **attributes)
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return _object(value.ravel(order="F"), dim=_integers(value.shape), **attributes)
    if isinstance(value, str):
        return _text([value])
    return _vector(value if isinstance(value, pd.Series) else pd.Series(value), **attributes)


def _vector(column: pd.Series, **attributes: bytes) -> bytes:
    missing = pd.isna(column.array)
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = np.where(missing, _NA_INTEGER, column.cat.codes.to_numpy(dtype=np.int32) + 1)
        kind = {"class": _text(["ordered", "factor"] if column.cat.ordered else ["factor"])}
        return _integers(codes, levels=_text(column.cat.categories), **kind)
    column = column.convert_dtypes() if column.dtype == object else column
    if column.dtype.kind == "b":
        flags = column.to_numpy(dtype=np.int32, na_value=_NA_INTEGER)
        return _record(_LOGICAL, len(flags), flags.astype(">i4").tobytes(), **attributes)
    if column.dtype.kind in "iuf":
        # Integers too, since R's own overflow at 2^31.
        numbers = np.where(missing, _NA_REAL, column.to_numpy(dtype=float, na_value=np.nan))
        return _record(_REAL, len(numbers), numbers.astype(">f8").tobytes(), **attributes)
    return _text(column.tolist(), **attributes)


def _integers(values: Any, **attributes: bytes) -> bytes:
    return _record(_INTEGER, len(values), np.array(values, dtype=">i4").tobytes(), **attributes)


def _text(values: Iterable[Any], **attributes: bytes) -> bytes:
    strings = list(map(_characters, values))
    return _record(_STRINGS, len(strings), b"".join(strings), **attributes)


def _characters(value: Any) -> bytes:
    """Return a string marked as UTF-8, which R then keeps intact in any locale."""
    if not isinstance(value, str) and pd.isna(value) is True:
        return _words(_CHARACTERS, -1)
    encoded = str(value).encode()
    return _words(_CHARACTERS | _IS_UTF8, len(encoded)) + encoded


def _record(kind: int, length: int, body: bytes, **attributes: bytes) -> bytes:
    if not attributes:
        return _words(kind, length) + body
    flags = kind | _HAS_ATTRIBUTES | (_HAS_CLASS if "class" in attributes else 0)
    tagged = _words(_PAIR | _HAS_TAG, _SYMBOL)
    pairs = [tagged + _characters(name) + value for name, value in attributes.items()]
    return b"".join([_words(flags, length), body, *pairs, _words(_NULL)])


def _words(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}i", *numbers)


def from_r(data: bytes) -> Any:
    """Read the contents of an .rds file. What is not data, such as a function, becomes None."""
    return _value(parse(data, None, Source("R's reply")))


def _value(value: RValue) -> Any:
    classes = value.strings("class")
    if value.kind == "VEC":
        items, names = list(map(_value, value.values())), value.strings("names")
        if "names" not in value.attributes:
            return items
        if "data.frame" in classes:
            return pd.DataFrame(dict(enumerate(items))).set_axis(names, axis=1)
        return dict(zip(names, items, strict=True))
    if value.kind == "STR":
        return np.array(value.values(), dtype=object)
    if value.kind not in ("REAL", "INT", "LGL"):
        return None
    flat, missing = np.ma.getdata(value.values()), np.ma.getmaskarray(value.values())
    if value.kind == "REAL":
        # R's NA can be a signalling NaN, at which NumPy's arithmetic would warn.
        flat = np.where(np.isnan(flat), np.nan, flat)
        return flat.reshape(value.strings("dim") or len(flat), order="F")
    if "factor" in classes:
        codes = np.where(missing, 0, flat) - 1
        return pd.Categorical.from_codes(codes, value.strings("levels"), "ordered" in classes)
    flat = flat.astype(bool if value.kind == "LGL" else int)
    if missing.any():
        nullable = pd.arrays.BooleanArray if value.kind == "LGL" else pd.arrays.IntegerArray
        return nullable(flat, missing)
    return flat
