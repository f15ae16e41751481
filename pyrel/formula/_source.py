"""Where a model's data came from."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pyrel.formula._scope import Reading
from pyrel.formula._syntax import Node


@dataclass(frozen=True)
class Request:
    """What ``from_formula`` was given, parsed but not yet read: enough for R to read it again."""

    response: dict[str, Node]
    """The arguments of ``Surv``, by role."""
    terms: Node
    data: pd.DataFrame
    """Every row of the columns that are named."""
    weights: Any
    """An expression, one value for each row, or None."""
    subset: Any
    """An expression, the positions of the rows, or None."""
    reading: Reading
    end_dates: dict[str, pd.Timestamp]
    """The date that fills the blanks of an expression, if ``end_date=`` was given."""
    sides: dict[str, Node]
    """The right-hand sides of any further formulas, such as ``sigma=``, by their argument."""
    censored: list[str]
    """The labels that mark survivors, if the response has a mode."""
    options: dict[str, Any] = field(default_factory=dict)
    """The model's own arguments, other than its priors."""


@dataclass(frozen=True)
class Source:
    """The formula, if there was one, and the number of rows dropped for missing values."""

    formula: str | None = None
    dropped: int = 0
    request: Request | None = field(default=None, compare=False, repr=False)
    """None in a loaded fit, whose file holds only the rows that were fitted, as they were read."""
