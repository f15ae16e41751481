"""A quick look that spares most frames the search, which would cost more than a small fit."""

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.data.summary_rows._cells import COARSEST_ROUNDING
from pyrel.data.summary_rows._unlabelled import LARGEST_GROUP, LONGEST_BLOCK
from pyrel.data.summary_rows._words import labels_among

_POWERS = 10.0 ** np.arange(10)[:, None]


def may_hold_summaries(frame: pd.DataFrame, reach: int) -> bool:
    """Look for a label in the last `reach` rows, and for a sum or a closing mean."""
    for _, column in frame.items():
        if column.dtype.kind in "OU":
            cells = column.array[-reach:].tolist()
            if labels_among(cells) or not all(isinstance(cell, str) for cell in cells):
                return True
        elif column.dtype.kind in "iuf" and _adds_up(column.to_numpy(float, na_value=np.nan)):
            return True
    return False


def _adds_up(values: Array) -> bool:
    x = values[np.isfinite(values)]
    if len(x) < 3:
        return False
    top = x[:LARGEST_GROUP]
    if ((np.abs(top.cumsum() - 2 * top) < 1e-6 * top)[2:] & (top[2:] != top[1:-1])).any():
        return True
    # A closing block may start at any of the last rows, and describes all those above.
    first = max(len(x) - LONGEST_BLOCK, 2)
    sums, figures = x[: first - 1].sum() + x[first - 1 : -1].cumsum(), x[first:]
    decimals = ((figures * _POWERS).round() / _POWERS != figures).sum(axis=0)
    rounding = np.minimum(0.5 / 10.0**decimals, COARSEST_ROUNDING * np.abs(figures))
    rounding += 1e-9 * np.abs(figures)
    means = sums / np.arange(first, len(x))
    is_mean = np.abs(means[:, None] - figures) <= rounding
    is_sum = np.abs(sums[:, None] - figures) <= rounding.min() + 1e-9 * np.abs(figures)
    starts, rows = np.nonzero((is_mean | is_sum) & (figures != x[first - 1 : -1]))
    return bool((starts <= rows).any())
