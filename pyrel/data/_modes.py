"""A column that says by which mode each unit failed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, some, suggest
from pyrel._types import Array
from pyrel.data._columns import Column, as_factor, level_name
from pyrel.data._frames import from_other_library, without_arrow

# No single letters, since C or S may as well name a mode.
_SURVIVAL = {
    *("0", "none", "censored", "censor", "right censored", "right-censored", "no failure"),
    *("suspended", "suspension", "survived", "survivor", "running", "working", "alive", "ok"),
}
BLANK = ""


@dataclass(frozen=True)
class Modes:
    """Each row's label, and the names of the labels that mark survivors."""

    labels: pd.Series
    censored: list[str]

    @classmethod
    def of(cls, values: Any, censored: Any, is_status: bool) -> "Modes":
        """`is_status` says that nothing but these labels tells the survivors from the failures."""
        values, column = from_other_library(values), Column.of(values, "modes")
        if not isinstance(values, pd.Series):
            values = pd.Series(values if isinstance(values, pd.Categorical) else column.values)
        labels = without_arrow(values).rename(column.name)
        levels = list(_levels(labels))
        blank = [level for level in levels if not level_name(level).strip()]
        labels = _without(labels, blank)
        names = [level_name(level) for level in levels if level not in blank]
        if len(set(names)) < len(names):
            raise DataError(f"{column.name!r} holds a label as text and as a number. Use one type.")
        if censored is None:
            return cls(labels, _guessed(labels, names, is_status))
        chosen = [level_name(label) for label in np.ravel(np.array(censored, dtype=object))]
        for name in set(chosen) - {*names, BLANK}:
            raise DataError(
                f"censored={name!r} is no label of {column.name!r}. {suggest(name, names)}"
            )
        return cls(labels, chosen)

    @property
    def causes(self) -> pd.Series:
        """The labels, missing for the survivors."""
        own = [level for level in _levels(self.labels) if level_name(level) in self.censored]
        return _without(self.labels, own)

    @property
    def status(self) -> pd.Series:
        """1 for a failure, 0 for a survivor, and missing where a blank says neither."""
        unknown = self.labels.isna() & (BLANK not in self.censored)
        return self.causes.notna().astype(float).mask(unknown)


def as_causes(causes: pd.Series, failed: Array) -> pd.Categorical:
    """Check the modes against the status. Only a Categorical can have a mode that no row names."""
    column, named = Column.of(causes, "modes"), causes.notna().to_numpy()
    column.refuse(
        failed & ~named,
        "is no mode, but the unit failed",
        "Name its mode; a label such as 'unknown' makes those failures a mode of their own.",
    )
    column.refuse(
        ~failed & causes.isin(causes[failed].unique()).to_numpy(),
        "is a mode of failure, but the unit is recorded as a survivor",
        "Correct its status, or leave its mode blank.",
    )
    causes = _without(causes, list(causes[~failed & named].unique()))
    factor = pd.Categorical(causes, _levels(causes), ordered=False)
    if not len(factor.categories):
        raise DataError(
            f"{column.name!r} names no mode of failure. Where none was seen, list the modes as the "
            "levels of a Categorical, and give them priors."
        )
    return factor.rename_categories([level_name(level) for level in factor.categories])


def _is_factor(labels: pd.Series) -> bool:
    return isinstance(labels.dtype, pd.CategoricalDtype)


def _levels(labels: pd.Series) -> pd.Index:
    return labels.cat.categories if _is_factor(labels) else as_factor(labels).categories


def _without(labels: pd.Series, levels: list[Any]) -> pd.Series:
    if _is_factor(labels):
        return labels.cat.set_categories([x for x in labels.cat.categories if x not in levels])
    return labels.mask(labels.isin(levels))


def _guessed(labels: pd.Series, names: list[str], is_status: bool) -> list[str]:
    words = [name for name in names if name.strip().casefold() in _SURVIVAL]
    if not is_status:
        return words
    if _is_factor(labels) and words and names[0] not in words:
        raise DataError(
            f"The first level of {labels.name!r}, which in R marks the survivors, is {names[0]!r}, "
            f"but {words[0]!r} looks more likely. Say which, as in censored={words[0]!r}."
        )
    if words or (names and _is_factor(labels)):
        return words or names[:1]
    raise DataError(
        f"Which label of {labels.name!r} marks the survivors? It has {some(list(map(repr, names)))}"
        ". Name it with censored=; or pass censored='' if they are blank, or if every unit failed."
    )
