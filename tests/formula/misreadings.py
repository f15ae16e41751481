"""Ways to misread data, each of which can be planted to show that a check would catch it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from pyrel.data import _censoring, _time
from pyrel.data._frames import without_arrow
from pyrel.formula import _coercion, _dates, _design, _expression, _factors, _frame, _operators
from pyrel.formula._functions import FUNCTIONS

_DAYS = [120, 260, 400, 510, 640, 800, 900, 930, 15, 700, 333, 48]
DATA = pd.DataFrame(
    {
        "t": [90, 70, 80, 40, 55, 35, 9, 14, 20, 61, 28, 12],
        "event": [1, 1, 0] * 4,
        "kv": pd.Series([30, 32, 34, 38] * 3, dtype=object),
        "grade": [0, 0, 0, 1, 1, 1, 2, 2, 2, 0, 1, 2],
        "load": pd.Categorical.from_codes([0, 1, 2, 1] * 3, ["low", "medium", "high"], True),
        "start": pd.Timestamp("2020-01-01"),
        "end": pd.Timestamp("2020-01-01") + pd.to_timedelta(_DAYS, "D"),
        "us": ["3/4/2021", "11/15/2021", "5/6/2020", "12/1/2022", "9/9/2019", "1/2/2021"] * 2,
    }
)


class Misreading(NamedTuple):
    plant: Callable
    formula: str
    """With `subset`, a case in `DATA` that shows it."""
    subset: str | None = None
    generated: str | None = None
    """Text in the generated formulas that may show it."""


def _hours(patch):
    patch.setattr(_coercion, "counting_unit", lambda scope, duration: "hours")


def _hours_in_silence(patch):
    patch.setattr(_coercion, "doubt_unit", lambda scope, duration: None)


def _alphabetical_order(patch):
    def as_text(scope, *sides):
        names = sorted({name for side in sides for name in _coercion.labels(side)} - {None})
        ranks = [pd.Series(_coercion.labels(s)).map(names.index, "ignore") for s in sides]
        return [s.holding("number", r.astype(float)) for s, r in zip(sides, ranks, strict=True)]

    patch.setattr(_operators, "_ranks", as_text)


def _relevel_by_label(patch):
    def relevel(scope, x, ref):
        return _factors.relevel(scope, x, ref.holding("text", _coercion.labels(ref)))

    patch.setitem(FUNCTIONS, "relevel", relevel)


def _objects_as_labels(patch):
    for module in (_coercion, _design):
        patch.setattr(module, "plain_column", without_arrow)


def _reciprocal(patch):
    patch.setattr(_design, "require_sound_algebra", lambda tree: None)


def _chains(patch):
    patch.setattr(_expression, "_check_comparison", lambda node, scope: None)


def _quoted_status(patch):
    of = _censoring.Arguments.of

    def lenient(**given):
        return of(**given | ({"event": 1} if isinstance(given.get("event"), str) else {}))

    patch.setattr(_censoring.Arguments, "of", lenient)


def _dates_as_text(patch):
    patch.setattr(_operators, "_are_dates", lambda *sides: False)


def _day_for_month(patch):
    read = _time.read_dates

    def swapped(column, order):
        return read(column, "dmy").fillna(read(column, order))

    patch.setattr(_time, "read_dates", swapped)


def _shuffled_covariates(patch):
    take = _frame.ModelFrame.take

    def misaligned(frame, rows):
        taken = take(frame, rows)
        return replace(taken, columns=taken.covariates[::-1].set_axis(taken.covariates.index))

    patch.setattr(_frame.ModelFrame, "take", misaligned)


def _a_second_short(patch):
    elapsed = _dates._elapsed

    def short(*args):
        value, in_days = elapsed(*args)
        return replace(value, data=value.data - 1), in_days

    patch.setattr(_dates, "_elapsed", short)


MISREADINGS = {
    "as.numeric in hours": Misreading(
        _hours, "Surv(as.numeric(end - start) / 365.25, event) ~ 1", generated="as.numeric(age"
    ),
    "a duration beside a number": Misreading(
        _hours_in_silence, "Surv(t, event) ~ 1", "end - start > 365", generated="400"
    ),
    "a duration over a number": Misreading(
        _hours_in_silence, "Surv((end - start) / 365.25, event) ~ 1", generated="start) / 365"
    ),
    "ordered factors by the alphabet": Misreading(
        _alphabetical_order, "Surv(t) ~ 1", "load >= 'medium'", generated="'medium'"
    ),
    "relevel by label": Misreading(
        _relevel_by_label, "Surv(t) ~ relevel(factor(grade), ref = 2)", generated="ref = 2"
    ),
    "objects as labels": Misreading(_objects_as_labels, "Surv(t) ~ kv", generated="~ kv"),
    "1/x as x": Misreading(_reciprocal, "Surv(t) ~ 1/kv", generated="1/"),
    "chained comparisons": Misreading(_chains, "", generated="30 < kv < 36"),
    "a quoted status": Misreading(_quoted_status, "", generated="'event'"),
    "dates as text": Misreading(_dates_as_text, "Surv(t) ~ 1", "us >= '2021-01-01'"),
    "day for month": Misreading(_day_for_month, "Surv(as.Date('2024-01-01') - us) ~ 1"),
    "covariates out of order": Misreading(
        _shuffled_covariates, "Surv(t) ~ grade", "t > 10", generated="kv"
    ),
    "a second too short": Misreading(_a_second_short, "Surv(end - start) ~ 1"),
}
