"""Copy values between Python and R. `r` is the module ``rpy2.rinterface``.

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

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

# R's NA is the least 32-bit integer, and among doubles the NaN whose low word is 1954.
_NA_INTEGER = np.iinfo(np.int32).min
_NA_REAL = np.array(0x7FF80000000007A2).view(np.float64)


class Matrix:
    """Marks a DataFrame that R should see as a numeric matrix with column names."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame


def to_r(r: Any, value: Any) -> Any:
    if value is None:
        return r.NULL
    if isinstance(value, Matrix):
        dimnames = r.ListSexpVector([r.NULL, _text(r, value.frame.columns)])
        return _with(r, to_r(r, value.frame.to_numpy(dtype=float)), {"dimnames": dimnames})
    if isinstance(value, pd.DataFrame):
        columns = r.ListSexpVector([to_r(r, column) for _, column in value.items()])
        rows = _integers(r, np.arange(1, len(value) + 1))
        kind = _text(r, ["data.frame"])
        return _with(
            r, columns, {"names": _text(r, value.columns), "row.names": rows, "class": kind}
        )
    if isinstance(value, Mapping):
        return _with(r, to_r(r, list(value.values())), {"names": _text(r, value)})
    if isinstance(value, list):
        return r.ListSexpVector([to_r(r, item) for item in value])
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return _with(r, to_r(r, value.ravel(order="F")), {"dim": _integers(r, value.shape)})
    return _vector(r, pd.Series(value))


def _vector(r: Any, column: pd.Series) -> Any:
    missing = column.isna().to_numpy()
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = np.where(missing, _NA_INTEGER, column.cat.codes.to_numpy(dtype=np.int32) + 1)
        kind = _text(r, ["ordered", "factor"] if column.cat.ordered else ["factor"])
        levels = _text(r, column.cat.categories)
        return _with(r, _integers(r, codes), {"levels": levels, "class": kind})
    column = column.convert_dtypes() if column.dtype == object else column
    if column.dtype.kind == "b":
        flags = column.to_numpy(dtype=np.int32, na_value=_NA_INTEGER)
        return r.baseenv["as.logical"](_integers(r, flags))
    if column.dtype.kind in "iuf":
        # Integers too, since R's own overflow at 2^31.
        numbers = np.where(missing, _NA_REAL, column.to_numpy(dtype=float, na_value=np.nan))
        return r.FloatSexpVector.from_memoryview(numbers.data)
    return _text(r, column)


def _integers(r: Any, values: Any) -> Any:
    return r.IntSexpVector.from_memoryview(np.array(values, dtype=np.int32).data)


def _text(r: Any, values: Iterable[Any]) -> Any:
    """Return strings marked as UTF-8, which R then keeps intact in any locale."""
    return r.StrSexpVector([r.NA_Character if pd.isna(v) is True else str(v) for v in values])


def _with(r: Any, vector: Any, attributes: dict[str, Any]) -> Any:
    for name, value in attributes.items():
        vector = r.baseenv["attr<-"](vector, name, value)
    return vector


def from_r(r: Any, value: Any) -> Any:
    """Return a copy that R does not own. Functions and the like are passed through."""
    if value is r.NULL or value.typeof == r.RTYPES.NILSXP:
        return None
    if isinstance(value, r.ListSexpVector):
        items, names = [from_r(r, item) for item in value], _attribute(r, value, "names")
        if names is None:
            return items
        if "data.frame" in value.rclass:
            return pd.DataFrame(dict(enumerate(items))).set_axis(list(names), axis=1)
        return dict(zip(names, items, strict=True))
    if isinstance(value, r.StrSexpVector):
        text = r.baseenv["enc2utf8"](value)
        return np.array([None if v is r.NA_Character else v for v in text], dtype=object)
    if isinstance(value, r.FloatSexpVector):
        flat = _numbers(r, value)
        shape = _attribute(r, value, "dim")
        return flat if shape is None else flat.reshape(shape, order="F")
    if isinstance(value, r.IntSexpVector | r.BoolSexpVector):
        flat = _numbers(r, value)
        if "factor" in value.rclass:
            codes, levels = np.nan_to_num(flat).astype(int) - 1, _attribute(r, value, "levels")
            return pd.Categorical.from_codes(codes, list(levels), "ordered" in value.rclass)
        logical = isinstance(value, r.BoolSexpVector)
        if np.isnan(flat).any():
            return pd.array(flat, dtype="boolean" if logical else "Int64")
        return flat.astype(bool if logical else int)
    return value


def _numbers(r: Any, vector: Any) -> Any:
    plain = r.baseenv["as.double"](r.baseenv["unclass"](vector))
    numbers = np.array(plain.memoryview()) if len(plain) else np.empty(0)
    # R's NA can be a signalling NaN, at which NumPy's arithmetic would warn.
    return np.where(np.isnan(numbers), np.nan, numbers)


def _attribute(r: Any, value: Any, name: str) -> Any:
    return from_r(r, value.do_slot(name)) if name in value.list_attrs() else None
