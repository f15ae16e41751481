"""Parquet and Stata files, whose columns carry their types. pyarrow and pandas parse them."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

from pyrel import _limits
from pyrel._errors import DataError
from pyrel.files._codes import warn_of_missing_codes
from pyrel.files._header import check_distinct
from pyrel.files._source import Source, size

PARQUET = re.compile(rb"PAR1[\0-\x08\x15-\x1f]")
# Before Stata 13, a file began with its version, byte order and file type.
STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\0-\x02]\x01\0")
# Repeated strings are stored once, so the unpacked size shows only as they are read.
_BATCH_ROWS = 4096


def read_parquet(data: bytes, source: Source) -> pd.DataFrame:
    try:
        import pyarrow.parquet  # noqa: F401
    except ImportError as error:
        raise source.error(
            "this is a Parquet file, which needs pyarrow. "
            'Install it with: pip install "pyrel-bayes[parquet]"'
        ) from error
    return _read(_parquet, "Parquet", data, source)


def read_stata(data: bytes, source: Source) -> pd.DataFrame:
    return _read(_stata, "Stata", data, source)


def _read(
    reader: Callable[[bytes, Source], pd.DataFrame], kind: str, data: bytes, source: Source
) -> pd.DataFrame:
    try:
        frame = reader(data, source)
    except DataError:
        raise
    except Exception as error:  # Damage surfaces as almost any built-in error.
        raise source.error(
            f"this is not a readable {kind} file ({error}). Copy or save it again."
        ) from error
    if frame.empty:
        raise source.error("the table has no data. Check it, and save it again.")
    return pd.DataFrame({name: _widened(column) for name, column in frame.items()}, copy=False)


def _widened(column: pd.Series) -> pd.Series:
    """Give the types that other formats give: a formula's arithmetic would overflow a byte."""
    kind = column.dtype.kind
    if kind == "f":
        return column.astype("float64")
    if kind in "iu" and column.dtype != "uint64":
        return column.astype("int64")
    if column.dtype == object and pd.api.types.infer_dtype(column) == "boolean":
        return column.astype("boolean")
    return column


def _check_shape(n_rows: int, n_columns: int, source: Source) -> None:
    if n_columns > _limits.MAX_COLUMNS:
        raise source.over_limit("the table is", f"{_limits.MAX_COLUMNS:,} columns")
    if n_rows * n_columns > _limits.MAX_CELLS:
        raise source.over_limit("the table is", f"{_limits.MAX_CELLS:,} cells")


def _parquet(data: bytes, source: Source) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    about, too_large = file.metadata, size(_limits.MAX_UNPACKED_BYTES)
    _check_shape(about.num_rows, about.num_columns, source)
    declared = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    if declared > _limits.MAX_UNPACKED_BYTES:
        raise source.over_limit("unpacked, the file is", too_large)
    check_distinct(file.schema_arrow.names, source)
    names = []
    for field in file.schema_arrow:
        if pa.types.is_nested(field.type):
            source.warn(f"column {field.name!r} is left out, since it holds lists or records.")
        elif not field.name.startswith("__index_level_"):  # pandas' unnamed row labels
            names.append(field.name)
    batches, n_bytes = [], 0
    for batch in file.iter_batches(_BATCH_ROWS, columns=names):
        batches.append(batch)
        n_bytes += batch.nbytes
        if n_bytes > _limits.MAX_UNPACKED_BYTES:
            raise source.over_limit("unpacked, the file is", too_large)
    if not batches:
        return pd.DataFrame()
    table = pa.Table.from_batches(batches)
    frame = table.to_pandas(ignore_metadata=True, date_as_object=False)
    return frame.astype({f.name: "float64" for f in table.schema if pa.types.is_decimal(f.type)})


def _stata(data: bytes, source: Source) -> pd.DataFrame:
    frame = _stata_rows(data, source, convert_categoricals=False)
    for name in frame:
        if frame[name].dtype.kind == "O":
            frame[name] = frame[name].mask(frame[name] == "")  # Stata's missing string
    try:
        labelled = _stata_rows(data, source, order_categoricals=False)
    except ValueError:
        source.warn("two codes share a value label, so labelled columns hold their codes.")
        return frame
    for name, column in labelled.select_dtypes("category").items():
        pairs = pd.DataFrame({"code": frame[name], "label": column}).dropna().drop_duplicates()
        meanings = {code: label for code, label in pairs.to_numpy() if isinstance(label, str)}
        if len(meanings) == len(pairs):
            frame[name] = column
        else:
            warn_of_missing_codes(frame[name], meanings, str(name), source)
    return frame


def _stata_rows(data: bytes, source: Source, **options: Any) -> pd.DataFrame:
    with pd.read_stata(io.BytesIO(data), iterator=True, **options) as reader:
        n_columns = len(reader.variable_labels())
        with warnings.catch_warnings():
            # It is for those who read in several chunks.
            warnings.simplefilter("ignore", pd.errors.CategoricalConversionWarning)
            try:
                frame = reader.read(_limits.MAX_CELLS // max(n_columns, 1) + 1)
            except StopIteration:
                return pd.DataFrame()
    _check_shape(len(frame), n_columns, source)
    return frame
