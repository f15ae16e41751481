"""Group labels: which unit belongs to which population or batch."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, suggest
from pyrel._types import Array
from pyrel.data._columns import Column, as_factor, level_name, plain
from pyrel.data._frames import matched


@dataclass(frozen=True)
class Groups:
    """The distinct labels, and for each row the position of its label among them."""

    levels: list[Any]
    codes: Array
    ordered: bool = False
    """Whether the labels came as an ordered factor."""

    @classmethod
    def of(cls, labels: Any, size: int, index: pd.Index | None = None) -> "Groups":
        """Read one label for each of `size` rows, whose own labels are `index`."""
        labels = matched(labels, index, "The column of groups")
        column = Column.of(labels, "groups")
        if len(column.values) != size:
            raise DataError(
                f"{column.name!r} has {len(column.values)} labels for {size} rows. Give one a row."
            )
        column.refuse(pd.isna(column.values), "is missing", "Give every row a label.")
        factor = as_factor(labels)
        levels = [plain(level) for level in factor.categories]
        groups = cls(levels, factor.codes.astype(np.intp), bool(factor.ordered))
        if len(set(groups.names)) < len(groups.levels):
            raise DataError(
                f"{column.name!r} holds a label both as text and as a number. Use one type."
            )
        return groups

    @cached_property
    def names(self) -> list[str]:
        return [level_name(level) for level in self.levels]

    def find(self, labels: Any, argument: str) -> list[int]:
        """Return the positions of labels, which may be given as text: "38" finds 38."""
        position = {name: i for i, name in enumerate(self.names)}
        wanted = [level_name(label) for label in labels]
        for name, count in Counter(wanted).items():
            if name not in position:
                raise DataError(
                    f"{argument} names {name!r}, which the data lack. {suggest(name, position)}"
                )
            if count > 1:
                raise DataError(f"{argument} names {name!r} twice. List each label once.")
        return [position[name] for name in wanted]

    def reordered(self, order: Any) -> "Groups":
        positions = self.find(order, "order")
        absent = [self.names[i] for i in np.setdiff1d(range(len(self.names)), positions)]
        if absent:
            raise DataError(
                f"order leaves out {', '.join(map(repr, absent))}. List every group, from the "
                "shortest-lived to the longest, or leave those rows out with subset=."
            )
        return Groups([self.levels[i] for i in positions], np.argsort(positions)[self.codes])

    def total(self, values: Array) -> Array:
        """Sum one value a row within each group."""
        return np.bincount(self.codes, values, len(self.levels))

    def labels(self) -> pd.Categorical:
        return pd.Categorical.from_codes(self.codes, self.levels)
