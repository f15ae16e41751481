"""From a formula and a frame to life data and covariates: R's ``model.frame``."""

import inspect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, suggest
from pyrel._types import Array
from pyrel.data._censoring import Arguments
from pyrel.data._columns import Column
from pyrel.data._surv import Surv, checked_surv
from pyrel.data.summary_rows._find import SummaryRows
from pyrel.formula._expression import evaluate, lookup
from pyrel.formula._syntax import Node, parse

TERM_OPERATORS = ("+", "-", "*", "/", ":", "^", "(")
_SURV_SIGNATURE = inspect.signature(Arguments.of)


def variables(terms: Node) -> dict[str, Node]:
    """Return the expressions that a right-hand side combines into terms, by their text."""
    if terms.kind == "constant":
        return {}
    if not terms.is_call(*TERM_OPERATORS):
        return {terms.text: terms}
    return {text: node for arg in terms.args for text, node in variables(arg).items()}


def evaluate_variable(node: Node, data: pd.DataFrame) -> pd.Series:
    """Evaluate one variable of a right-hand side, which must vary by row."""
    values = evaluate(node, data)
    if not isinstance(values, pd.Series):
        raise DataError(
            f"{node.text!r} is not a column of the data. {suggest(node.text, data.columns)}"
        )
    return values


@dataclass(frozen=True)
class ModelFrame:
    """The rows of a frame as one formula sees them, before they are checked."""

    formula: str
    terms: Node
    response: Arguments
    covariates: pd.DataFrame
    summary_rows: SummaryRows

    @classmethod
    def of(cls, formula: str, data: Any, weights: Any = None) -> "ModelFrame":
        tree = parse(formula)
        left, terms = tree.args if tree.is_call("~") else (tree, Node("constant", 1.0, "1"))
        data = as_frame(data)
        if "." in terms.names():
            raise DataError("A formula cannot use '.' for all the other columns. Name them.")
        used = [name for name in dict.fromkeys(terms.names()) if name in data.columns]
        for node in variables(terms).values():
            # Against all the columns, so that a misspelt name gets the right suggestions.
            evaluate_variable(node, data.iloc[:0])
        covariates = data[used] if used else pd.DataFrame(index=data.index)
        return cls(formula, terms, _response(left, data, weights), covariates, SummaryRows.of(data))

    def take(self, rows: Array) -> "ModelFrame":
        return replace(
            self, response=self.response.take(rows), covariates=self.covariates.iloc[rows]
        )

    def complete(self, missing: str) -> tuple["ModelFrame", int]:
        """Return the rows that lack nothing, and how many others there were."""
        if missing not in ("drop", "raise"):
            raise DataError(f"missing={missing!r} is not known. Use 'drop' or 'raise'.")
        gaps = self.response.gaps()
        for node in variables(self.terms).values():
            values = evaluate_variable(node, self.covariates)
            gaps.append((Column.of(values, node.text), np.asarray(values.isna())))
        lacking = np.logical_or.reduce([rows for _, rows in gaps])
        if not lacking.any():
            return self, 0
        if missing == "raise":
            for column, rows in gaps:
                column.refuse(rows, "is missing", "Fill it in, or pass missing='drop'.")
        if lacking.all():
            names = ", ".join(repr(column.name) for column, rows in gaps if rows.any())
            raise DataError(f"Every row lacks a value in {names}, so the data are empty.")
        return self.take(np.flatnonzero(~lacking)), int(lacking.sum())

    def surv(self) -> Surv:
        self.summary_rows.warn_if_among(self.covariates.index)
        return checked_surv(*self.response.bounds(), self.response.unit())

    def require_no_terms(self, model: str) -> None:
        if self.terms.text != "1":
            raise DataError(
                f"{model} fits one sample, so it cannot use '~ {self.terms.text}'. Write '~ 1', or "
                "use LifeRegression for covariates, OrderedWeibull for groups, or fit_by."
            )

    def groups(self, model: str, meaning: str) -> pd.Series:
        """Return the single variable of a right-hand side such as ``~ batch``."""
        if self.terms.kind == "constant" or self.terms.is_call(*TERM_OPERATORS):
            raise DataError(
                f"{model} needs one column of {meaning} after the tilde, such as "
                f"'Surv(time, status) ~ group', not '~ {self.terms.text}'."
            )
        return evaluate_variable(self.terms, self.covariates)


def as_frame(data: Any) -> pd.DataFrame:
    """Accept a DataFrame, or a mapping from names to columns or single values."""
    if isinstance(data, pd.DataFrame):
        return data
    if not isinstance(data, dict):
        raise DataError(
            f"The data must be a pandas DataFrame, not {type(data).__name__}. "
            "To open a file, use pyrel.read(path)."
        )
    try:
        return pd.DataFrame(data, index=[0] if all(map(np.isscalar, data.values())) else None)
    except ValueError as error:
        raise DataError(f"The columns do not make a frame: {error}.") from None


def _response(left: Node, data: pd.DataFrame, weights: Any) -> Arguments:
    if left.is_call("Surv"):
        try:
            nodes = _SURV_SIGNATURE.bind(*left.args, **left.keywords).arguments
        except TypeError as error:
            raise DataError(
                f"Cannot read {left.text!r}: {error}. Surv takes "
                f"{', '.join(_SURV_SIGNATURE.parameters)}."
            ) from None
    else:
        nodes = {"time": left}
    given = {role: evaluate(node, data) for role, node in nodes.items() if role != "time"}
    given["time"] = evaluate_variable(nodes["time"], data)
    if weights is not None:
        if "weights" in given:
            raise DataError("The weights are given twice. Keep those in Surv() or weights=.")
        given["weights"] = _column_argument(weights, data)
    return Arguments.of(**given)


def _column_argument(value: Any, data: pd.DataFrame) -> Any:
    """Read an argument that is an array, a column's name, or an expression."""
    if not isinstance(value, str):
        return value
    return lookup(value, data) if value in data.columns else evaluate(parse(value), data)


def selected_rows(subset: Any, data: pd.DataFrame) -> Array:
    """Return the positions chosen by an expression, a boolean mask or index labels."""
    subset = _column_argument(subset, data)
    chosen = pd.Series(subset).infer_objects()
    if pd.api.types.infer_dtype(chosen) == "boolean":
        if isinstance(subset, pd.Series) and not chosen.index.equals(data.index):
            if not (chosen.index.is_unique and data.index.isin(chosen.index).all()):
                raise DataError("subset= has other row labels than the data. Build it from them.")
            chosen = chosen.loc[data.index]
        if len(chosen) != len(data):
            raise DataError(
                f"subset= has {len(chosen)} values for {len(data)} rows. Give one a row."
            )
        rows = np.flatnonzero(chosen.astype("boolean").fillna(False))
    else:
        rows = data.index.get_indexer_for(chosen)
        repeats = chosen.duplicated().any()
        if (rows < 0).any() or repeats:
            raise DataError(
                "subset= must be a condition such as 'kv > 30', a True/False value for each row, "
                "or distinct row labels of the data."
            )
    if not len(rows):
        raise DataError("subset= selects no rows, so the data are empty. Check the condition.")
    return rows
