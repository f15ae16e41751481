"""A frame's cells as numbers and text, and the statistics that a row might hold."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.data._frames import without_arrow

NEARBY_ROWS = 50
"""The rows that show what is usual for a column."""

# Text columns longer than this are parsed as numbers only if they end in a stray word.
_SHORT_COLUMN = 20_000
# A figure is taken to be rounded to its last digit, but by no more than this share.
COARSEST_ROUNDING = 0.05
_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*")


class Cells:
    """The columns of a frame by position. `after_gap` holds the rows below a blank line."""

    def __init__(self, frame: pd.DataFrame, after_gap: Array | None = None) -> None:
        self.frame, self.n_rows = frame, len(frame)
        self._after_gap = after_gap
        columns = [frame.iloc[:, i] for i in range(frame.shape[1])]
        self.texts = {i: column for i, column in enumerate(columns) if column.dtype.kind in "OU"}
        numbers = {i: _numbers(column) for i, column in enumerate(columns)}
        self.numbers = {i: values for i, values in numbers.items() if values is not None}
        self._filled: dict[int, Array] = {}

    def filled(self, row: int) -> Array:
        """Tell which of a row's cells hold something."""
        block, place = divmod(row, NEARBY_ROWS)
        if block not in self._filled:
            rows = self.frame.iloc[block * NEARBY_ROWS : (block + 1) * NEARBY_ROWS]
            self._filled[block] = rows.notna().to_numpy()
        return self._filled[block][place]

    def figures(self, row: int) -> dict[int, float]:
        """Return a row's numbers by column, less any that carries on a count of the rows."""
        return {
            i: float(values[row])
            for i, values in self.numbers.items()
            if math.isfinite(values[row])
            and not (row > 1 and values[row] - values[0] == row == values[row - 1] - values[0] + 1)
        }

    def sample(self, rows: Array, column: int) -> "Sample":
        return Sample.of(self.numbers[column][rows])

    def has_numbers(self, row: int) -> bool:
        return any(not math.isnan(values[row]) for values in self.numbers.values())

    def words(self, row: int) -> list[str]:
        cells = (column.iloc[row] for column in self.texts.values())
        return [cell.strip() for cell in cells if isinstance(cell, str)]

    def follows_gap(self, row: int) -> bool:
        if self._after_gap is not None:
            return bool(self._after_gap[row])
        return row > 0 and not self.filled(row - 1).any()

    def lacks(self, row: int, above: Array) -> bool:
        """Tell whether a row lacks a value, or a number, that the rows `above` all have."""
        if self.filled(row).all() and not any(math.isnan(v[row]) for v in self.numbers.values()):
            return False
        usual = [other for other in above[-NEARBY_ROWS:] if self.filled(other).any()]
        if not usual:
            return False
        if (np.all([self.filled(other) for other in usual], axis=0) & ~self.filled(row)).any():
            return True
        return any(
            math.isnan(v[row]) and not np.isnan(v[usual]).any() for v in self.numbers.values()
        )


def _numbers(column: pd.Series) -> Array | None:
    """Return a column of numbers, dates or durations as floats, and None for any other."""
    kind = column.dtype.kind
    if kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    if kind in "mM":
        times = without_arrow(column)  # where pandas 2 overflows on a missing date
        times = times if kind == "m" else times - times.min()
        return (times / pd.Timedelta(days=1)).to_numpy(dtype=float, na_value=np.nan)
    if kind not in "OU":
        return None
    first = _are_numbers(column.iloc[:NEARBY_ROWS])
    # The first few decide a short column, half of which may be the labels of its statistics.
    if not first or max(np.mean(first[:3]), np.mean(first)) <= 0.5:
        return None
    if len(column) > _SHORT_COLUMN and all(_are_numbers(column.iloc[-NEARBY_ROWS:])):
        return None
    try:
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
    except OverflowError:  # An integer of hundreds of digits is a key, not a measurement.
        return None
    if numbers.dtype.kind not in "iuf":
        return None
    return numbers.to_numpy(dtype=float, na_value=np.nan)


def _are_numbers(cells: pd.Series) -> list[bool]:
    """Tell, for each cell that is not missing, whether it is a number or spells one."""
    return [bool(_NUMBER.fullmatch(str(cell))) for cell in cells.dropna().tolist()]


@dataclass(frozen=True)
class Sample:
    """Sums over some values, which can be added to those over others."""

    count: int
    nonzero: int
    total: float
    squares: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Array) -> "Sample":
        finite = np.isfinite(values)
        x = values if finite.all() else values[finite]
        low, high = x.min(initial=np.inf), x.max(initial=-np.inf)
        return cls(len(x), int(np.count_nonzero(x)), x.sum(), np.einsum("i,i", x, x), low, high)

    def __add__(self, other: "Sample") -> "Sample":
        return Sample(
            self.count + other.count,
            self.nonzero + other.nonzero,
            self.total + other.total,
            self.squares + other.squares,
            min(self.low, other.low),
            max(self.high, other.high),
        )

    def variance(self, lost: int = 1) -> float:
        spread = self.squares - self.total * self.total / self.count
        return max(spread, 0.0) / max(self.count - lost, 1)

    def matches(self, figure: float, slack: float = 1e-9) -> set[str]:
        """Name the statistics that round to `figure`, or are within the share `slack` of it."""
        if not self.count:
            return set()
        variances = [self.variance(), self.variance(lost=0)]
        rounded: dict[str, list[float]] = {
            "sum": [self.total],
            "mean": [self.total / self.count],
            "variance": variances,
            "sd": [math.sqrt(variance) for variance in variances],
            "min": [self.low],
            "max": [self.high],
            "range": [self.high - self.low],
            "count": [self.count],
        }
        near = tolerance(figure, slack)
        return {kind for kind, xs in rounded.items() if any(abs(x - figure) <= near for x in xs)}


def tolerance(figure: float, slack: float) -> float:
    last_digit = int(Decimal(f"{figure:.12g}").as_tuple().exponent)
    rounding = 10.0 ** min(last_digit, 0) / 2
    return min(rounding, COARSEST_ROUNDING * abs(figure)) + slack * abs(figure)


def resolution(values: Array) -> float:
    """Return the largest power of ten of which all the values are multiples."""
    values = values[np.isfinite(values) & (values != 0), None]
    if not len(values):
        return 1.0
    units = 10.0 ** (np.floor(np.log10(np.abs(values).max())) - np.arange(12))
    counts = values / units
    whole = (np.abs(counts - np.round(counts)) <= 1e-13 * np.abs(counts)).all(axis=0)
    return float(units[np.argmax(whole) if whole.any() else -1])


CERTAIN = 1e-4
"""The chance given to a coincidence that is all but impossible."""


def chance(figure: float, kinds: set[str], sample: Sample, nearby: Array) -> float:
    """Roughly, how often a true observation would equal a sum, mean or spread as this one does."""
    if "sum" in kinds and sample.nonzero > 1 and sample.low >= 0:
        # Inspections at 1, 2, 3 and 6 months, or 1, 2, 3, 4 and 10, are ordinary.
        steps = np.diff(nearby[np.isfinite(nearby)])
        share = resolution(np.append(nearby, figure)) / figure
        if sample.nonzero > 4 or (sample.nonzero == 4 and len(set(steps)) > 1):
            return CERTAIN * min(1.0, 100 * share)
        return min(1.0, max(0.05, 3 * share))
    spread = math.sqrt(sample.variance()) if sample.count > 2 else 0.0
    if kinds.isdisjoint({"mean", "sd", "variance"}) or not spread or figure in nearby:
        return 1.0
    unit = resolution(np.append(nearby, figure))
    if unit < min(1.0, resolution(nearby)):  # It has more decimals than any observation.
        return min(CERTAIN, unit / spread)
    return min(1.0, unit / spread)
