"""Take tables and columns of any library as plain pandas ones, and pair their rows by label."""

import numbers
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError

_OWN_TYPES = pd.DataFrame | pd.Series | pd.Index | np.ndarray | list | tuple | dict

# For the libraries that narwhals does not know, by name. `pyrel.files` adds rpy2, since it is what
# knows the meaning of R's classes.
READERS: dict[str, Callable[[Any], Any]] = {}


def is_of_library(data: Any, library: str) -> bool:
    """Say whether an object is one of a library's, without importing it."""
    return any(kind.__module__.partition(".")[0] == library for kind in type(data).__mro__)


def from_other_library(data: Any) -> Any:
    """Return a table or column of polars, pyarrow or R as a pandas one, and all else unchanged.

    R's ``Surv`` objects become plain columns, which ``attrs["surv"]`` lists: see `surv_columns`.
    """
    if data is None or isinstance(data, _OWN_TYPES) or np.isscalar(data):
        return data
    for library, reader in READERS.items():
        if is_of_library(data, library):
            return reader(data)
    import narwhals as nw

    found = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(found, nw.LazyFrame):
        found = found.collect()
    if isinstance(found, nw.Series):
        return _to_pandas(found)
    if isinstance(found, nw.DataFrame):
        return pd.DataFrame({column.name: _to_pandas(column) for column in found.iter_columns()})
    return data


def surv_columns(data: Any, name: str) -> tuple[list[str], str] | None:
    """Return the columns and the type of R's ``Surv`` called `name`, if a frame held one."""
    found = data.attrs.get("surv", {}).get(name) if isinstance(data, pd.DataFrame) else None
    return (found["columns"], found["type"]) if found and name not in data.columns else None


def _to_pandas(column: Any) -> pd.Series:
    import narwhals as nw

    if column.dtype == nw.Categorical and column.implementation.is_polars():
        column = column.cast(nw.String)  # its levels are in the order of arrival; an Enum's are not
    try:
        series = column.to_pandas()
    except ImportError:  # polars converts through pyarrow, which is optional
        is_enum = column.dtype == nw.Enum
        dtype = pd.CategoricalDtype(column.dtype.categories, ordered=True) if is_enum else None
        series = pd.Series(column.to_list(), dtype=dtype)
    return series.rename(column.name or None)


def as_frame(data: Any) -> pd.DataFrame:
    """Accept a data frame of any library, or a mapping from names to columns or single values."""
    data = from_other_library(data)
    if isinstance(data, pd.DataFrame):
        return data
    if not isinstance(data, dict):
        raise DataError(
            "The data must be a pandas DataFrame, a polars, pyarrow or R table, or a dict of "
            f"columns, not {type(data).__name__}. To open a file, use pyrel.read(path)."
        )
    index = row_labels(data)
    columns = {name: _unlabelled(matched(v, index, repr(name))) for name, v in data.items()}
    one_row = all(map(pd.api.types.is_scalar, data.values()))
    try:
        return pd.DataFrame(columns, index=[0] if one_row else index)
    except ValueError as error:
        raise DataError(f"The columns do not make a frame: {error}.") from None


def _unlabelled(values: Any) -> Any:
    values = from_other_library(values)
    return values.array if isinstance(values, pd.Series) else values


def without_arrow(column: pd.Series) -> pd.Series:
    """Return a pyarrow-backed column in the type that pandas would otherwise give it."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories
        if isinstance(levels.dtype, pd.ArrowDtype):
            return column.cat.rename_categories(pd.Index(without_arrow(pd.Series(levels))))
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    import pyarrow

    plain = pyarrow.array(column.array).to_pandas(date_as_object=False)
    return plain.set_axis(column.index).rename(column.name)


def plain_column(column: pd.Series) -> pd.Series:
    """Return a column in the type of its values: numbers held as objects are numbers."""
    column = without_arrow(column)
    if isinstance(column.dtype, pd.SparseDtype):
        return column.sparse.to_dense()
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories
        decimal = levels.inferred_type == "decimal"
        return column.cat.rename_categories(levels.astype(float)) if decimal else column
    if column.dtype != object:
        return column
    missing = column.isna()
    kinds = set(map(type, column[~missing]))
    if kinds and kinds <= {bool, np.bool_}:
        return column.mask(missing, None).astype("boolean" if missing.any() else bool)
    if kinds and all(map(_is_number, kinds)):
        if all(issubclass(kind, numbers.Integral) for kind in kinds) and not missing.any():
            return pd.to_numeric(column)
        return column.mask(missing, np.nan).astype(float)
    return column


def _is_number(kind: type) -> bool:
    return issubclass(kind, numbers.Real | Decimal) and not issubclass(kind, np.timedelta64)


def row_labels(values: Any) -> pd.Index | None:
    """Return the labels of a pandas object, or of the first one in a dict."""
    for item in values.values() if isinstance(values, dict) else [values]:
        if isinstance(item, pd.Series | pd.DataFrame):
            return item.index
    return None


def matched(values: Any, index: pd.Index | None, name: str) -> Any:
    """Put a pandas object's rows in the order of `index`. What has no labels goes by position.

    The labels must be the same ones. A longer table that merely includes them is not taken, since
    after ``reset_index`` a part of a table has the labels of other rows.
    """
    if isinstance(values, dict):
        return {key: matched(column, index, repr(key)) for key, column in values.items()}
    own = row_labels(values)
    # A wrong length is left to the caller, whose message knows what is being counted.
    if index is None or own is None or len(own) != len(index) or own.equals(index):
        return values
    if own.is_unique and index.is_unique:
        positions = own.get_indexer(index) if own.nlevels == index.nlevels else np.array([-1])
        if (positions >= 0).all():
            return values.iloc[positions]
        problem = f"has no row labelled {index.tolist()[np.argmin(positions)]!r}"
    else:
        problem = "has its row labels in another order, and some are repeated"
    raise DataError(
        f"{name} {problem}, so its rows cannot be matched with the others. Take all the columns "
        "from one frame, or pass .to_numpy() to pair them by position."
    )
