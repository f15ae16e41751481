"""Design matrices for regression, with R's treatment contrasts."""

import re

import numpy as np
import pandas as pd

from pyrel import _limits
from pyrel._errors import DataError, suggest
from pyrel._types import Array
from pyrel.data._columns import Column, as_factor, level_name
from pyrel.formula._frame import TERM_OPERATORS, evaluate_variable, variables
from pyrel.formula._syntax import Node, parse


class Design:
    """The columns that a right-hand side makes of the data, and will make of new data.

    formulaic does the algebra of terms and the contrasts. It sees only placeholders (``v0``,
    ``v1``, and level numbers), since it would run users' text as Python.
    """

    def __init__(self, terms: str, data: pd.DataFrame) -> None:
        self.terms, self.data = terms, data
        tree = parse(terms)
        self._variables = variables(tree)
        self._placeholder = {text: f"v{i}" for i, text in enumerate(self._variables)}
        self.values = {text: evaluate_variable(n, data) for text, n in self._variables.items()}
        self.levels = {
            text: self._levels(text, values)
            for text, values in self.values.items()
            if values.dtype.kind not in "fium"
        }
        width = self._width(tree)
        if width > _limits.MAX_COLUMNS or width * len(data) > _limits.MAX_CELLS:
            raise DataError(
                f"'~ {terms}' could make {width:,.0f} columns of {len(data):,} rows, over the "
                f"limit of {_limits.MAX_COLUMNS:,} columns or {_limits.MAX_CELLS:,} cells. Check "
                "for an identifier used as a factor; to fit each group alone, use fit_by."
            )
        from formulaic import model_matrix
        from formulaic.errors import FormulaicError

        coded = self._coded(self.values, len(data))
        try:
            matrix = model_matrix(self._algebra(tree), coded, output="numpy", context={})
        except FormulaicError:
            raise DataError(
                f"Cannot read the terms '~ {terms}'. Wrap arithmetic in I(), as in I(x / 1000)."
            ) from None
        self._spec = matrix.model_spec
        self.matrix: Array = np.asarray(matrix, dtype=float)
        self.names = [self._name(column) for column in self._spec.column_names]
        if not self.names:
            raise DataError(f"'~ {terms}' has no terms. Write '~ 1' for a plain distribution.")

    def _levels(self, text: str, values: pd.Series) -> list[str]:
        Column.of(values, text).refuse(
            np.full(len(values), values.dtype.kind == "M"),
            "is a date",
            "Subtract a reference date, or wrap the column in factor().",
        )
        if not isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.kind != "b":
            # A numeric column with one typing slip must not turn into dozens of levels.
            numeric = np.asarray(pd.to_numeric(values.astype(object), errors="coerce").notna())
            if 0.5 < numeric.mean() < 1:
                Column.of(values, text).refuse(
                    ~numeric,
                    "is text in a column of numbers",
                    f"Correct it, or write factor({text}) if the values are labels.",
                )
        levels = [level_name(level) for level in as_factor(values).categories]
        reference = values.attrs.get("reference", levels[0])
        if reference not in levels:
            raise DataError(f"{text} finds no level {reference!r}. {suggest(reference, levels)}")
        if len(levels) < 2:
            raise DataError(
                f"{text!r} has the single level {levels[0]!r}. Remove it from the formula."
            )
        return levels

    def _width(self, node: Node) -> float:
        """Return an upper bound on the number of columns, without making them."""
        if not node.is_call(*TERM_OPERATORS):
            return len(self.levels.get(node.text, [node]))
        first, *rest = map(self._width, node.args)
        if node.value == "^" and isinstance(node.args[1].value, float):
            return min(max(first, 2), 1e6) ** min(node.args[1].value, 40)
        return first + sum(rest) + (first * sum(rest) if node.value in "*:/^" else 0)

    def _algebra(self, node: Node) -> str:
        if node.kind == "constant":
            if not isinstance(node.value, float):
                raise DataError(f"{node.text} is text. Put backticks, not quotes, around a name.")
            return f"{node.value:g}"
        if not node.is_call(*TERM_OPERATORS):
            return self._placeholder[node.text]
        parts = [self._algebra(arg) for arg in node.args]
        if node.value == "(":
            return f"({parts[0]})"
        if node.value in "*:" and any(arg.kind == "constant" for arg in node.args):
            raise DataError(f"Cannot read the term {node.text!r}. Write I({node.text}).")
        if node.value == "^" and len(variables(node.args[0])) == 1:
            raise DataError(f"In a formula, {node.text} is not a power. Write I({node.text}).")
        return f"{node.value} {parts[0]}" if len(parts) == 1 else f" {node.value} ".join(parts)

    def _coded(self, values: dict[str, pd.Series], size: int) -> pd.DataFrame:
        coded = {}
        for text, series in values.items():
            column = Column.of(series, text)
            column.refuse(np.asarray(series.isna()), "is missing", "Fill it in or remove the row.")
            if text in self.levels:
                levels = self.levels[text]
                position, distinct = pd.factorize(series)
                codes = pd.Index(levels).get_indexer(list(map(level_name, distinct)))[position]
                column.refuse(
                    codes < 0,
                    "is a level that the fit has not seen",
                    f"Use one of: {', '.join(map(repr, levels))}.",
                )
                coded[self._placeholder[text]] = pd.Categorical.from_codes(
                    codes, range(len(levels))
                )
            else:
                numbers = column.numbers()
                column.refuse(np.isinf(numbers), "is not finite", "Correct or remove the row.")
                coded[self._placeholder[text]] = numbers
        return pd.DataFrame(coded, index=pd.RangeIndex(size))

    def _name(self, column: str) -> str:
        texts = list(self._variables)

        def restore(match: re.Match[str]) -> str:
            text = texts[int(match[1])]
            if match[3] is None:
                return text
            return f"{text}[{match[2] or ''}{self.levels[text][int(match[3])]}]"

        return re.sub(r"v(\d+)(?:\[(T\.)?(\d+)\])?", restore, column)

    def apply(self, newdata: pd.DataFrame) -> Array:
        """Return the design matrix of other conditions."""
        for name in self.data.columns.difference(newdata.columns):
            raise DataError(f"newdata has no column {name!r}, which the formula uses. Add it.")
        values = {text: evaluate_variable(n, newdata) for text, n in self._variables.items()}
        coded = self._coded(values, len(newdata))
        return np.asarray(self._spec.get_model_matrix(coded, context={}), dtype=float)

    def untested(self, newdata: pd.DataFrame) -> list[str]:
        """Describe each numeric column that `newdata` takes outside the range of the data."""
        found = []
        for name, tested in self.data.items():
            if tested.dtype.kind in "fiu":
                asked = Column.of(newdata[name], name).numbers()
                outside = asked[(asked < tested.min()) | (asked > tested.max())]
                if len(outside):
                    found.append(
                        f"{name} = {outside[0]:g} is outside the tested range, "
                        f"{tested.min():g} to {tested.max():g}"
                    )
        return found
