"""The rows that ``subset=`` chooses."""

from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._frames import from_other_library, is_of_library, plain_column, row_labels
from pyrel.formula._expression import evaluate
from pyrel.formula._scope import Scope
from pyrel.formula._syntax import Node

_EXPECTED = (
    "subset= must be a condition such as 'kv > 30', a True/False value for each row, or distinct "
    "row labels of the data."
)


def selected_rows(subset: Any, scope: Scope) -> tuple[Array, Array]:
    """Return the positions chosen, and those where the condition is missing."""
    data = scope.data
    if subset is None:
        return np.arange(len(data)), np.arange(0)
    if isinstance(subset, Node):
        value = evaluate(subset, scope)
        if value.constant and value.kind == "number":
            return _some(_numbered(value.data.to_numpy(), len(data))), np.arange(0)
        if value.constant and value.kind == "logical":
            subset = [value.single("subset")] * len(data)
        elif value.constant or value.kind == "logical":
            subset = value.data.to_list() if value.constant else value.data
        else:
            raise DataError(f"{_EXPECTED} Compare {value.name} with something.")
    chosen = plain_column(pd.Series(from_other_library(subset)))
    if chosen.dtype.kind in "if" and is_of_library(subset, "rpy2"):
        return _some(_numbered(chosen.to_numpy(), len(data))), np.arange(0)
    if chosen.dtype.kind != "b":
        rows = data.index.get_indexer_for(chosen)
        if (rows < 0).any() or chosen.duplicated().any():
            raise DataError(_EXPECTED)
        return _some(rows), np.arange(0)
    if row_labels(subset) is not None and not chosen.index.equals(data.index):
        if not (chosen.index.is_unique and data.index.isin(chosen.index).all()):
            raise DataError("subset= has other row labels than the data. Build it from them.")
        chosen = chosen.loc[data.index]
    if len(chosen) != len(data):
        raise DataError(f"subset= has {len(chosen)} values for {len(data)} rows. Give one a row.")
    rows = np.flatnonzero(chosen.to_numpy(dtype=bool, na_value=False))
    return _some(rows), np.flatnonzero(chosen.isna())


def _numbered(numbers: Array, size: int) -> Array:
    """Read numbers as R does: positions from 1, or if negative, the rows to leave out."""
    positions = np.abs(numbers) - 1
    valid = np.isin(positions, np.arange(size)).all() and len(set(np.sign(numbers))) == 1
    if not valid or len(set(positions)) < len(positions):
        raise DataError(
            f"Numbers in subset= are distinct positions from 1 to {size}, as in R, or their "
            "negatives. To choose by row label, pass a list and not text."
        )
    return positions.astype(int) if numbers[0] > 0 else np.setdiff1d(np.arange(size), positions)


def _some(rows: Array) -> Array:
    if not len(rows):
        raise DataError("subset= selects no rows, so the data are empty. Check the condition.")
    return rows
