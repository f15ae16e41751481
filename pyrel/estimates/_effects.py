"""The effect of each lot, in a model with a random intercept."""

from functools import partial

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.engine._description import Description
from pyrel.estimates._inference import Inference
from pyrel.estimates._optimum import COLUMNS, Optimum
from pyrel.estimates._posterior import Posterior
from pyrel.families._lots import Lots
from pyrel.sampling import _statistics

_BLOCK = 2_000_000  # draws times lots, held at once


def lots_of(description: Description) -> Lots:
    if description.law.lots is None:
        raise DataError(
            "This fit has no random intercept, and so no group effects. Fit a LifeRegression such "
            "as 'Surv(time, status) ~ x + (1 | lot)'."
        )
    return description.law.lots


def group_effects(inference: Inference, alpha: float) -> pd.DataFrame:
    lots = lots_of(inference.description)
    numbers = np.arange(len(lots.labels))
    if isinstance(inference, Optimum):
        names = [f"the effect of {label}" for label in lots.labels]
        of_state = partial(lots.effects, lots=numbers)
        table = inference.intervals(of_state, names, ["identity"] * len(names), alpha)
        return _labelled(lots, table, COLUMNS)
    assert isinstance(inference, Posterior)
    blocks = np.array_split(numbers, 1 + len(numbers) * len(inference.state) // _BLOCK)
    tables = [
        _statistics.describe(lots.effects(inference.state, some), alpha)
        for some in blocks
        if len(some)
    ]
    return _labelled(lots, np.vstack(tables), _statistics.COLUMNS)


def _labelled(lots: Lots, table: Array, columns: list[str]) -> pd.DataFrame:
    """Put each lot's label and counts before its row of a table."""
    y, size = lots.y, len(lots.labels)
    counts = {
        name: np.bincount(lots.codes, y.weight * rows, size).astype(int)
        for name, rows in (("units", True), ("failures", y.failed))
    }
    frame = pd.DataFrame(counts).join(pd.DataFrame(table, columns=columns))
    frame.insert(0, lots.factor + "_" * (lots.factor in frame), list(lots.labels))
    return frame
