"""Where a model's data came from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """The formula, if there was one, and the number of rows dropped for missing values."""

    formula: str | None = None
    dropped: int = 0
