"""From a formula and a frame to life data and covariates: R's ``model.frame``."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, DataWarning, suggest, warn
from pyrel._types import Array
from pyrel.data import _time
from pyrel.data._columns import Column, missing_in
from pyrel.data._frames import as_frame, matched
from pyrel.data._surv import Surv, checked_surv
from pyrel.data.summary_rows._find import SummaryRows
from pyrel.formula import _response
from pyrel.formula._bases import BASES
from pyrel.formula._expression import evaluate
from pyrel.formula._response import Response
from pyrel.formula._scope import Reading, Scope
from pyrel.formula._source import Request, Source
from pyrel.formula._specials import (
    TERM_OPERATORS,
    has_dot,
    is_random,
    split,
    with_dot_as,
    without_removed,
)
from pyrel.formula._subset import selected_rows
from pyrel.formula._syntax import Node, parse
from pyrel.formula._terms import Terms, covariate, group_labels, variables

_END_DATE_REMEDY = (
    "If they are still running, give the date when the records end with end_date= (--end-date)."
)


@dataclass(frozen=True)
class ModelFrame:
    """The chosen rows of a frame as one formula sees them, before they are checked."""

    source: Source
    tree: Node
    """The right-hand side."""
    terms: Terms
    response: Response
    columns: pd.DataFrame | None
    """Those that any right-hand side names. An empty frame would cost a small fit a twentieth."""
    index: pd.Index
    rows: Array
    """The position of each row in the frame that was given."""
    summary_rows: SummaryRows
    sides: dict[str, Terms]
    """Any further one-sided formulas, such as ``sigma=``, by their argument."""

    @classmethod
    def of(
        cls,
        formula: str,
        data: Any,
        weights: Any = None,
        subset: Any = None,
        time_unit: str | None = None,
        date_order: str | None = None,
        end_date: Any = None,
        sides: Mapping[str, Any] | None = None,
        *,
        has_modes: bool = False,
        censored: Any = None,
    ) -> "ModelFrame":
        """Read the data, and issue the warnings about how they were read.

        If the response `has_modes` of failure, `censored` may give the label of the survivors.
        """
        tree, data = parse(formula), as_frame(data)
        left, right = tree.args if tree.is_call("~") else (tree, Node("constant", 1.0, "1"))
        left = _response.spelled_out(left, data)
        nodes = _response.mode_arguments(left) if has_modes else _response.surv_arguments(left)
        weights, subset = _expression(weights, data), _expression(subset, data)
        reading = _reading(time_unit, date_order)
        others = {name: right_side(text, name) for name, text in (sides or {}).items()}
        split(right)  # whose refusals say more than those of evaluating its parts
        dotted = has_dot(right) and "." not in data.columns
        if dotted:
            right = with_dot_as(right, _other_columns(data, left, right, weights))

        scope = Scope(data, replace(reading, learned={}))
        if end_date is not None:
            ends = _response.blank_ends(nodes[_response.exit_role(nodes)], scope)
            if not ends:
                raise DataError(
                    f"end_date= fills the blanks of 'end' in an age such as end - start, and "
                    f"{left.text!r} subtracts no dates. Drop it, or compute the age in the formula."
                )
            scope.end_dates = dict.fromkeys(ends, _response.closing_date(end_date, reading))
        rows, undecided = selected_rows(subset, scope)
        scope.checked = np.bincount(rows, minlength=len(data)) > 0
        response = Response.of(nodes, scope, _weights(weights, scope), censored)

        # As in R, functions such as factor() see every row. Rows are refused later, if used.
        learning = Scope(data, reading, checked=False)
        for side in (right, *others.values()):
            for node in variables(side).values():
                covariate(node, learning)
        for doubt in scope.doubts | learning.doubts:
            warn(DataWarning(doubt))
        if loss := selective_loss(response, rows, undecided, "subset= is missing for them"):
            warn(loss)

        expressions = [
            right,
            *others.values(),
            *nodes.values(),
            *(n for n in (weights, subset) if isinstance(n, Node)),
        ]
        chosen = subset if subset is None or isinstance(subset, Node) else rows
        named = _named_columns(data, expressions)
        assert named is not None  # the times are a column
        weights = matched(weights, data.index, "weights=")
        end_dates = {text: date.single("end_date") for text, date in scope.end_dates.items()}
        survivors = response.modes.censored if response.modes else []
        request = Request(
            nodes, right, named, weights, chosen, reading, end_dates, others, survivors
        )
        whole = cls(
            Source(formula, request=request),
            right,
            Terms((without_removed(right) if dotted else right).code, reading),
            response,
            _named_columns(named, [right, *others.values()]),
            data.index,
            np.arange(len(data)),
            SummaryRows.of(data),
            {name: Terms(side.code, reading) for name, side in others.items()},
        )
        return whole if subset is None else whole.take(rows)

    @property
    def covariates(self) -> pd.DataFrame:
        return pd.DataFrame(index=self.index) if self.columns is None else self.columns

    def take(self, rows: Array) -> "ModelFrame":
        columns = None if self.columns is None else self.columns.take(rows)
        index = self.index.take(rows) if columns is None else columns.index
        response = self.response.take(rows)
        return replace(self, response=response, columns=columns, index=index, rows=self.rows[rows])

    def part(self, rows: Array) -> "ModelFrame":
        """Return some rows as data of their own, which carry no copy of the rest."""
        return replace(self.take(rows), source=Source(self.source.formula))

    def complete(self, missing: str) -> tuple["ModelFrame", DataWarning | None]:
        """Return the rows that lack nothing, and a warning if the others are not like them."""
        if missing not in ("drop", "raise"):
            raise DataError(f"missing={missing!r} is not known. Use 'drop' or 'raise'.")
        gaps = self.response.arguments.gaps()
        trees = [self.tree, *(parse(side.text) for side in self.sides.values())]
        for node in {text: n for tree in trees for text, n in variables(tree).items()}.values():
            values = covariate(node, Scope(self.covariates, self.terms.reading))
            gaps.append((Column.of(values, node.text), missing_in(values)))
        lacking = np.logical_or.reduce([rows for _, rows in gaps])
        if not lacking.any():
            return self, None
        hint = f" {_END_DATE_REMEDY}" if self.response.open_ended.any() else ""
        if missing == "raise":
            for column, rows in gaps:
                column.refuse(rows, "is missing", f"Fill it in, or pass missing='drop'.{hint}")
        names = ", ".join(repr(column.name) for column, rows in gaps if rows.any())
        if lacking.all():
            raise DataError(f"Every row lacks a value in {names}, so the data are empty.{hint}")
        kept, lost = np.flatnonzero(~lacking), np.flatnonzero(lacking)
        frame = replace(self.take(kept), source=replace(self.source, dropped=len(lost)))
        return frame, selective_loss(self.response, kept, lost, f"they lack a value in {names}")

    def surv(self) -> Surv:
        self.summary_rows.warn_if_among(self.index)
        bounds = self.response.arguments.bounds()
        return checked_surv(*bounds, self.response.unit, self.index)

    def require_no_terms(self, model: str) -> None:
        if self.tree.text != "1":
            raise DataError(
                f"{model} fits one sample, so it cannot use '~ {self.tree.text}'. Write '~ 1', or "
                "use LifeRegression for covariates, OrderedWeibull for groups, or fit_by."
            )

    def groups(self, model: str, meaning: str) -> pd.Series:
        """Return the single variable of a right-hand side such as ``~ batch``."""
        not_labels = self.tree.is_call(*TERM_OPERATORS, *BASES, "offset") or is_random(self.tree)
        if self.tree.kind == "constant" or not_labels:
            raise DataError(
                f"{model} needs one column of {meaning} after the tilde, such as "
                f"'Surv(time, status) ~ group', not '~ {self.tree.text}'."
            )
        return group_labels(self.tree, Scope(self.covariates, self.terms.reading, checked=False))


def right_side(formula: Any, argument: str) -> Node:
    """Parse a formula such as ``"~ x"``, whose tilde may be left out or follow `argument`."""
    if not isinstance(formula, str):
        raise DataError(
            f"{argument}= is a formula, such as '~ x', not {formula!r}. For a known value, give "
            f"priors={{{argument!r}: pyrel.priors.Fixed(value)}}."
        )
    tree = parse(formula.strip().removeprefix("~"))
    if tree.is_call("~") and tree.args[0].text != argument:
        raise DataError(f"{argument}= has nothing before its tilde. Write '~ {tree.args[1].text}'.")
    return tree.args[1] if tree.is_call("~") else tree


def _other_columns(data: pd.DataFrame, left: Node, right: Node, weights: Any) -> list[str]:
    """Return what ``.`` stands for: as in R, every column that the response does not name."""
    others = [name for name in data.columns if name not in left.names()]
    for name in (name for name in others if not isinstance(name, str) or "`" in name or not name):
        raise DataError(
            f"'.' takes in the column {name!r}, which a formula cannot name. Rename it."
        )
    counts = weights.names() if isinstance(weights, Node) else []
    for name in set(counts) & set(others) - set(right.names()):
        warn(DataWarning(f"'.' takes in the weights {name!r} too, as in R. Write '. - {name}'."))
    return others


def _reading(time_unit: str | None, date_order: str | None) -> Reading:
    if date_order is not None and date_order not in _time.DATE_ORDERS:
        raise DataError(
            f"date_order={date_order!r} is not known. {suggest(date_order, _time.DATE_ORDERS)}"
        )
    return Reading(
        None if time_unit is None else _time.time_unit(time_unit, "time_unit"), date_order
    )


def _expression(argument: Any, data: pd.DataFrame) -> Any:
    """Parse an argument that is text: a column's name, whatever it holds, or an expression."""
    if not isinstance(argument, str):
        return argument
    return Node("name", argument, argument) if argument in data.columns else parse(argument)


def _weights(weights: Any, scope: Scope) -> Any:
    if not isinstance(weights, Node):
        return matched(weights, scope.data.index, "weights=")
    value = evaluate(weights, scope)
    if value.kind in ("duration", "date"):
        raise DataError(
            f"The weights {value.name!r} are times. Give a count of units for each row."
        )
    return value.data.to_numpy().squeeze()[()] if value.constant else value.data


def _named_columns(data: pd.DataFrame, expressions: list[Node]) -> pd.DataFrame | None:
    names = dict.fromkeys(name for node in expressions for name in node.names())
    if not names:
        return None
    places = {name: i for i, name in enumerate(data.columns.tolist())}  # faster than by label
    used = [places[name] for name in names if name in places]
    if used == list(range(data.shape[1])):
        return data.copy()
    return data.take(used, axis=1) if used else pd.DataFrame(index=data.index)


def selective_loss(response: Response, kept: Array, lost: Array, why: str) -> DataWarning | None:
    """Warn if the rows that are dropped are the survivors, or the failures."""
    if not len(lost):
        return None
    failed, survived = response.arguments.outcomes()
    if unended := response.open_ended[lost].sum():
        return DataWarning(
            f"{unended} row(s) with a start date and no end date are dropped, and leaving out "
            f"survivors makes lives look too short. {_END_DATE_REMEDY}"
        )
    if survived[lost].any() and not survived[kept].any():
        return DataWarning(
            f"All the survivors ({survived[lost].sum()} row(s)) are dropped, because {why}, so "
            "lives will look too short. Fill it in: a survivor's time is its age when last seen."
        )
    if failed[lost].any() and not failed[kept].any():
        return DataWarning(
            f"All the failures ({failed[lost].sum()} row(s)) are dropped, because {why}, so lives "
            "will look too long. Fill it in, or record each failure as an interval."
        )
    unmarked = (~failed & ~survived)[lost]
    timed = ~pd.isna(response.arguments.columns["time"].values[lost])
    if (unmarked & timed).any() and not (failed[kept].any() and survived[kept].any()):
        others, perhaps = (
            ("failed", "survivors") if failed[kept].any() else ("survived", "failures")
        )
        return DataWarning(
            f"{(unmarked & timed).sum()} row(s) without a status are dropped, and every other unit "
            f"{others}. If a blank marks the {perhaps}, fill it in, or use is.na() in the status."
        )
    return None
