"""Read new conditions as the fitted data were read."""

import numpy as np
import pandas as pd

from pyrel.data._frames import plain_column
from pyrel.data._time import DEFAULT_UNIT, SECONDS
from pyrel.formula import _coercion as to
from pyrel.formula import _factors
from pyrel.formula._scope import Scope


def like_fitted(scope: Scope, column: pd.Series, fitted: pd.Series) -> pd.Series:
    """Give a new column the type of the fitted one: "high" is then a level, with its rank."""
    if column.dtype == fitted.dtype and column.dtype.kind in "fiub":
        return column
    new, old = to.column_value(scope, column), to.column_value(scope, fitted)
    if old.kind == "factor":
        names = _factors.level_labels(old)
        written = new.holding("text", plain_column(column))
        codes = pd.Index(names, dtype=object).get_indexer(to.labels(written))
        seen = [to.label(level) for level in fitted.cat.remove_unused_categories().cat.categories]
        remedy = f"Use one of: {', '.join(map(repr, seen))}."
        scope.refuse(
            written, (codes < 0) & ~new.missing, "is a level that the fit has not seen", remedy
        )
        return new.holding("factor", pd.Categorical.from_codes(codes, dtype=fitted.dtype)).data
    if old.kind == "date":
        dates = to.dates(scope, new).data
        return dates.dt.date if pd.api.types.infer_dtype(fitted) == "date" else dates
    if old.kind == "duration" and new.kind == "number":
        unit = scope.reading.time_unit or DEFAULT_UNIT
        if not scope.reading.time_unit and np.nan_to_num(to.numbers(scope, new)).any():
            scope.doubt(
                f"{new.name} was fitted as a duration, and these plain numbers are taken as "
                f"{unit}. Give durations, such as pandas.Timedelta(days=30)."
            )
        return pd.to_timedelta(new.data * SECONDS[unit], "s")
    if old.kind == "number" and new.kind == "duration":
        remedy = "The fitted column holds plain numbers: give one in their unit."
        scope.refuse(new.holding("text", column), ~new.missing, "is a duration", remedy)
    if old.kind == "number" and new.kind in ("text", "factor"):
        return new.holding("number", to.numbers(scope, new.holding("text", new.data))).data
    return column
