"""R's ``factor`` and ``relevel``."""

from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, suggest
from pyrel.data._columns import as_factor as sorted_factor
from pyrel.formula import _coercion as to
from pyrel.formula._scope import Scope, Value


def level_labels(x: Value) -> list[str]:
    return [to.label(level) for level in x.data.cat.categories]


def is_ordered(x: Value) -> bool:
    return x.kind == "factor" and bool(x.data.cat.ordered)


def with_levels(x: Value, names: list[str], ordered: bool) -> Value:
    """Return a factor with these levels, keeping as its labels the values that the data hold."""
    held = x.data.cat.categories if x.kind == "factor" else x.data.dropna().unique()
    own = {to.label(level): level for level in reversed(list(held))}
    codes = pd.Index(names, dtype=object).get_indexer(to.labels(x))
    levels = [own.get(name, name) for name in names]
    return x.holding("factor", pd.Categorical.from_codes(codes, levels, ordered))


def _constants(value: Value, argument: str) -> list[str]:
    if not value.constant:
        raise DataError(f"{argument}= must be written out, as in c('a', 'b'), not {value.name!r}.")
    return [name for name in to.labels(value) if name is not None]


def factor(
    scope: Scope,
    x: Value,
    levels: Value | None = None,
    labels: Value | None = None,
    *,
    ordered: Value | None = None,
) -> Value:
    in_order = is_ordered(x) if ordered is None else bool(ordered.single("ordered"))
    if x.kind == "duration":
        x = x.holding("text", pd.to_timedelta(x.data, "s"))
    present = list(dict.fromkeys(map(to.label, sorted_factor(x.data).categories)))
    if levels is None:
        names = scope.learn("levels", lambda: present)
        if labels is None and not in_order:  # a new level is refused later, with the fit's levels
            names = list(dict.fromkeys([*names, *present]))
    else:
        names = _constants(levels, "levels")
        if len(set(names)) < len(names):
            raise DataError(f"{scope.text} lists a level twice. List each once.")
    result = with_levels(x, names, in_order)
    scope.refuse(
        x,
        result.missing & ~x.missing,
        f"is not among the levels of {scope.text}",
        "Add it to them, or leave the row out with subset=.",
    )
    return result if labels is None else _relabelled(scope, result, _constants(labels, "labels"))


def _relabelled(scope: Scope, x: Value, names: list[str]) -> Value:
    count = len(x.data.cat.categories)
    if len(names) == 1 and count > 1:  # R takes one label as a stem
        names = [f"{names[0]}{i + 1}" for i in range(count)]
    if len(names) != count:
        raise DataError(
            f"{scope.text} has {len(names)} labels for the {count} levels "
            f"{', '.join(level_labels(x))}. Give one for each."
        )
    codes, distinct = pd.factorize(np.array(names, dtype=object))  # equal labels merge levels
    merged = np.append(codes, -1)[x.data.cat.codes]
    return x.holding("factor", pd.Categorical.from_codes(merged, distinct, is_ordered(x)))


def as_factor(scope: Scope, x: Value) -> Value:
    return x if x.kind == "factor" else factor(scope, x)


def ordered(scope: Scope, x: Value, *args: Any, **keywords: Any) -> Value:
    yes = Value("logical", pd.Series([True]), constant=True)
    return factor(scope, x, *args, **keywords, ordered=yes)


def relevel(scope: Scope, x: Value, ref: Value) -> Value:
    x = as_factor(scope, x)
    names, wanted = level_labels(x), ref.single("ref")
    first = to.label(wanted)
    if ref.kind == "number" and wanted in range(1, len(names) + 1):
        first = names[int(wanted) - 1]
    elif first not in names:
        raise DataError(f"{scope.text} finds no level {first!r}. {suggest(first, names)}")
    return with_levels(x, [first, *(name for name in names if name != first)], ordered=False)
