"""The units at risk: the data's survivors, or a table of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import special

from pyrel._errors import DataError, DataWarning, suggest, warn
from pyrel._types import Array
from pyrel.data._columns import Column, plain
from pyrel.data._frames import as_frame
from pyrel.engine._description import Case
from pyrel.estimates._inference import Inference
from pyrel.estimates._lives import ages
from pyrel.estimates.decisions._shared import likely_states
from pyrel.families._lifetime import Lifetime
from pyrel.families._series import SeriesLifetime

_OWN = ("age", "count")  # a covariate with such a name takes an underscore after it
_OTHER_COUNTS = {"counts", "n", "number", "qty", "quantity", "units", "weight", "weights"}
_MOST_PARTS = 1000


@dataclass(frozen=True)
class Fleet:
    """Rows of like units. `lifetime` takes some `states` and some `rows`."""

    labels: dict[str, Any]
    age: Array
    count: Array
    rows: Array
    lifetime: Callable[[Array, Array], Lifetime]
    states: Array
    by_mode: bool = False

    def hazards(self, states: Array, places: Array | slice, horizon: float) -> Array:
        """Return the hazard that each outcome, draw and unit accumulates within the horizon."""
        age, law = self.age[places], self.lifetime(states, self.rows[places])
        laws = cast(SeriesLifetime, law).modes.values() if self.by_mode else [law]
        return np.array([_hazard(each, age, horizon) for each in laws])

    def chances(self, states: Array, places: Array, horizon: float) -> list[Array]:
        """Return each outcome's chance, for each draw (rows) and unit (columns)."""
        age, law = self.age[places], self.lifetime(states, self.rows[places])
        chance = -np.expm1(-_hazard(law, age, horizon))
        if not self.by_mode:
            return [chance]
        with np.errstate(all="ignore"):
            taken = cast(SeriesLifetime, law).log_incidence(age, age + horizon)
            shares = special.softmax(np.array(list(taken.values())), axis=0)
        return list(chance * np.nan_to_num(shares, nan=1 / len(shares)))

    @cached_property
    def outcomes(self) -> list[dict[str, Any]]:
        """The labels of what is counted: all failures, or those by each mode."""
        if not self.by_mode:
            return [self.labels]
        law = cast(SeriesLifetime, self.lifetime(self.states[:1], self.rows[:1]))
        return [self.labels | {"mode": mode} for mode in law.modes]

    def take(self, places: Array, labels: dict[str, Any]) -> "Fleet":
        arrays = {name: getattr(self, name)[places] for name in ("age", "count", "rows")}
        return replace(self, labels=self.labels | labels, **arrays)


def _hazard(law: Lifetime, age: Array, horizon: float) -> Array:
    with np.errstate(all="ignore"):
        hazard = law.logsf(age) - law.logsf(age + horizon)
    # A unit that has outlived, even in logs, all that a draw allows is about to fail.
    return np.where(np.isnan(hazard), np.inf if horizon else 0.0, np.maximum(hazard, 0.0))


def fleets(fit: Inference, at_risk: Any, by: list[str], conditions: dict[str, Any]) -> list[Fleet]:
    """Return a fleet for each condition asked for, and within it for each value of `by`."""
    by_mode = "mode" in by and fit.description.causes is not None
    columns = [name for name in by if not (by_mode and name == "mode")]
    found = [
        replace(part, by_mode=by_mode)
        for fleet, table in _wholes(fit, at_risk, conditions)
        for part in _split(fleet, table, columns, given=at_risk is not None)
    ]
    if not found:
        raise DataError(
            "The data have no survivors here, so there is nothing to forecast. Name the units at "
            "risk, as in at_risk={'age': 0, 'count': 100} for a hundred new ones."
        )
    return found


def _wholes(
    fit: Inference, at_risk: Any, conditions: dict[str, Any]
) -> Iterator[tuple[Fleet, pd.DataFrame]]:
    """Yield each fleet, with the table that its `rows` point into."""
    y, predicting = fit.description.y, fit.description.predicting
    fit.require_known(conditions)
    conditions = {name: value for name, value in conditions.items() if value is not None}
    if at_risk is None:
        if "newdata" in conditions:
            raise DataError(
                "The data's survivors have covariates of their own. To forecast under newdata, "
                "name the units at risk, as in at_risk={'age': 0, 'count': 100}."
            )
        table, age, count = None, y.lower, y.weight * ~y.failed
        conditions = conditions or dict(predicting.as_observed)
    else:
        table = as_frame(at_risk)
        age, count = _ages_and_counts(fit, table)

    def fleet(rows: Array, lifetime: Callable[..., Lifetime], case: Case | None = None) -> Fleet:
        rows = rows if table is not None and not count.any() else rows[count[rows] > 0]
        labels, states = case.labels if case else {}, likely_states(fit, case)
        return Fleet(labels, age[rows], count[rows], rows, lifetime, states)

    shown = pd.DataFrame({"age": age}) if table is None else table.reset_index(drop=True)
    if predicting.units and "newdata" not in conditions:
        own = None if table is None else _covariates(table, predicting.covariates)
        labels, lifetime = predicting.units(own, **conditions)
        labels = labels.reset_index(drop=True).rename(columns={n: f"{n}_" for n in _OWN})
        labels = labels.drop(columns=shown.columns, errors="ignore")
        yield fleet(np.arange(len(age)), lifetime), shown.join(labels)
        return
    if table is not None and "newdata" in conditions:
        for name in predicting.covariates.columns.intersection(table.columns).difference(_OWN):
            raise DataError(f"Both at_risk and newdata give {name!r}. Drop it from one of them.")
    for case in fit.cases(**conditions):
        rows = case.rows() if table is None else np.arange(len(age))
        yield fleet(rows, lambda state, rows, case=case: case.lifetime(state), case), shown


def _ages_and_counts(fit: Inference, table: pd.DataFrame) -> tuple[Array, Array]:
    if "age" not in table:
        raise DataError(
            "at_risk has no column 'age'. Give each row's age now, which is 0 for new units."
        )
    if not len(table):
        raise DataError("at_risk has no rows. Give at least one.")
    age = ages(fit, table["age"], role="age")
    if "count" not in table:
        covariates = fit.description.predicting.covariates
        for name in table.columns.difference(covariates.columns, sort=False):
            if str(name).casefold() in _OTHER_COUNTS | {"count"}:
                problem = "at_risk has no column 'count', so each row is taken as one unit."
                warn(DataWarning(f"{problem} If {name!r} counts the units, rename it."))
        return age, np.ones(len(age))
    column = Column.of(table["count"], "count")
    count = column.numbers()
    whole = np.isfinite(count) & (count >= 0) & (count == np.round(count))
    column.refuse(~whole, "is not a count", "Use a whole number from 0.")
    return age, count


def _covariates(table: pd.DataFrame, fitted: pd.DataFrame) -> pd.DataFrame:
    """Return the table under the model's names."""
    clashing = fitted.columns.intersection(_OWN)
    for name in clashing:
        if f"{name}_" not in table:
            raise DataError(
                f"The covariate {name!r} has the name of one of at_risk's own columns. Give it as "
                f"'{name}_'."
            )
    for name in fitted.columns.difference(table.columns).difference(clashing):
        raise DataError(f"at_risk has no column {name!r}, which the formula uses. Add it.")
    renamed = {f"{name}_": name for name in clashing}
    return table.drop(columns=list(_OWN), errors="ignore").rename(columns=renamed)


def _split(fleet: Fleet, table: pd.DataFrame, by: list[str], given: bool) -> Iterator[Fleet]:
    for name in by:
        if name not in table:
            other = "" if given else " For any other, give at_risk with that column."
            other = " Only CompetingModes tells modes apart." if name == "mode" else other
            raise DataError(f"There is no {name!r} to split by. {suggest(name, table)}{other}")
    if not by or not len(fleet.rows):
        yield from [fleet] * bool(len(fleet.rows))
        return
    keys = table[by].iloc[fleet.rows]
    groups = keys.groupby(by, observed=True, dropna=False, sort=True)
    if groups.ngroups > _MOST_PARTS:
        raise DataError(
            f"by={by[0] if len(by) == 1 else by!r} makes {groups.ngroups:,} parts, over the limit "
            f"of {_MOST_PARTS:,}. Give at_risk a coarser column, such as one from pandas.cut."
        )
    codes = groups.ngroup().to_numpy()
    ends = np.cumsum(np.bincount(codes))[:-1]
    for places in np.split(np.argsort(codes, kind="stable"), ends):
        yield fleet.take(places, {name: plain(keys[name].iloc[places[0]]) for name in by})
