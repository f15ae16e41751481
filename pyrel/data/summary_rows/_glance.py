"""A quick look that spares most frames the search, which would cost more than a small fit."""

from bisect import bisect_left

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.data.summary_rows._cells import COARSEST_ROUNDING
from pyrel.data.summary_rows._unlabelled import LARGEST_GROUP, LONGEST_BLOCK
from pyrel.data.summary_rows._words import labels_among

_MOST_DECIMALS = 10
_SLACK = 1e-9  # relative, for the rounding of floating point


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
    gaps = np.abs(np.array([sums / np.arange(first, len(x)), sums])[:, :, None] - figures)
    to_means, to_sums = np.minimum.accumulate(gaps, axis=1).diagonal(axis1=1, axis2=2).tolist()
    figures, above = figures.tolist(), x[first - 1 : -1].tolist()
    for figure, previous, to_mean, to_sum in zip(figures, above, to_means, to_sums, strict=True):
        slack = _SLACK * abs(figure)
        if figure == previous or min(to_mean, to_sum) > COARSEST_ROUNDING * abs(figure) + 2 * slack:
            continue
        if to_mean <= (rounding := _rounding(figure)):
            return True
        if to_sum <= rounding + slack and to_sum <= min(map(_rounding, figures)) + slack:
            return True
    return False


def _rounding(figure: float) -> float:
    """Return how far a figure may be from what it was rounded from."""
    decimals = bisect_left(range(_MOST_DECIMALS), True, key=lambda d: round(figure, d) == figure)
    return min(0.5 / 10**decimals, COARSEST_ROUNDING * abs(figure)) + _SLACK * abs(figure)
