"""Design matrices for regression, with R's treatment contrasts."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyrel import _limits
from pyrel._errors import DataError, DataWarning, warn
from pyrel._types import Array
from pyrel.data._columns import Column, as_factor, level_name, missing_in
from pyrel.data._frames import plain_column, without_arrow
from pyrel.formula import _version1
from pyrel.formula._bases import BASES
from pyrel.formula._newdata import like_fitted
from pyrel.formula._scope import Scope, lookup
from pyrel.formula._specials import TERM_OPERATORS, Parts, is_special, leaves, split
from pyrel.formula._syntax import Node, parse
from pyrel.formula._terms import (
    Terms,
    basis,
    covariate,
    intercept_choices,
    lost_margin,
    lot_labels,
    require_sound_algebra,
    variables,
)

# What terms have learned if their columns are a model matrix that the R package computed: why
# the formula could not be kept, and the variables that it read.
OBSTACLE_IN_R = "obstacle of the formula in R"
VARIABLES_IN_R = "variables of the formula in R"


class Rows(NamedTuple):
    """The design matrix of some rows, the sum of their offsets, and the numbers of their strata."""

    matrix: Array
    offset: Array | None
    strata: Array | None


class Design:
    """The columns that a right-hand side makes of the data, and will make of new data.

    formulaic does the algebra of terms and the contrasts. It sees only placeholders (``v0``,
    ``v1``, and level numbers), since it would run users' text as Python.
    """

    def __init__(self, terms: str | Terms, data: pd.DataFrame, specials: bool = False) -> None:
        """Terms given as text are new, so their warnings are issued; `Terms` have had theirs.

        `specials` says that the caller attends to any offsets, strata and random intercept.
        """
        self.terms = Terms(terms) if isinstance(terms, str) else terms
        is_new, terms = isinstance(terms, str), self.terms.text
        whole = parse(terms)
        self.parts = split(whole) if self.terms.version > 1 else Parts(whole)
        tree, offsets, strata, _ = self.parts
        if tree is not whole and not specials:
            raise DataError(
                f"{next(filter(is_special, leaves(whole))).text!r} can stand only in the main "
                "formula of LifeRegression. Leave it out here."
            )
        self._variables = variables(tree) | {n.text: n for n in (*offsets, strata) if n}
        named = {name for node in self._variables.values() for name in node.names()}
        self.needs = [name for name in data.columns if name in named]
        """The columns that new data must have."""
        self._placeholder = {text: f"v{i}" for i, text in enumerate(self._variables)}
        if self.terms.version > 1:
            require_sound_algebra(tree)
            used = set(tree.names())
            data = _each_column(
                lambda c: (plain_column if c.name in used else without_arrow)(c), data
            )
            first: dict[object, str] = {}
            for text, node in self._variables.items():
                self._placeholder[text] = first.setdefault(node.form, self._placeholder[text])
        self.data = data
        scope = Scope(data, self.terms.reading)
        self.values = self._evaluate(scope)
        self._bases = self._evaluate_bases(scope)
        self.lots = self.parts.lot and lot_labels(self.parts.lot, scope)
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
        algebra = self._algebra(tree)
        if self.terms.version > 1 and (choices := intercept_choices(tree)):
            algebra += " + 1" if choices[-1] else " - 1"
        try:
            matrix = model_matrix(algebra, coded, output="numpy", context=self._bases)
        except FormulaicError:
            raise DataError(
                f"Cannot read the terms '~ {terms}'. Wrap arithmetic in I(), as in I(x / 1000)."
            ) from None
        self._spec = matrix.model_spec
        self.matrix: Array = np.asarray(matrix, dtype=float)
        self.rows = self._rows(self.matrix, coded)
        self.names = [self._name(column) for column in self._spec.column_names]
        if not self.names:
            raise DataError(f"'~ {terms}' has no terms. Write '~ 1' for a plain distribution.")
        for doubt in scope.doubts if is_new else ():
            warn(DataWarning(doubt))
        self._fitted_doubts = set(scope.doubts)
        self._doubt_margins()

    def _evaluate(self, scope: Scope) -> dict[str, pd.Series]:
        if self.terms.version == 1:
            return {text: _version1.evaluate(n, scope.data) for text, n in self._variables.items()}
        return {text: covariate(node, scope) for text, node in self._variables.items()}

    def _evaluate_bases(self, scope: Scope) -> dict[str, Array]:
        """Return the variables that have several columns, by placeholders of their own."""
        found = {text: basis(n, scope) for text, n in self._variables.items() if n.is_call(*BASES)}
        return {
            self._placeholder[t]: columns for t, columns in found.items() if columns.shape[1] > 1
        }

    def _rows(self, matrix: Array, coded: pd.DataFrame) -> Rows:
        offsets = [coded[self._placeholder[node.text]].to_numpy() for node in self.parts.offsets]
        strata = self.parts.strata
        return Rows(
            matrix,
            np.sum(offsets, axis=0) if offsets else None,
            coded[self._placeholder[strata.text]].cat.codes.to_numpy() if strata else None,
        )

    def _doubt_margins(self) -> None:
        texts = list(self._variables)
        terms = [
            {texts[int(factor.expr[1:])] for factor in term.factors if factor.expr != "1"}
            for term in self._spec.terms
        ]
        if margin := lost_margin(terms, set(self.levels)):
            warn(
                DataWarning(
                    f"In '~ {self.terms.text}', every level of a factor gets a coefficient where R "
                    f"would fix the first at zero. Add the term {':'.join(sorted(margin))}, and "
                    "the two agree."
                )
            )

    def _levels(self, text: str, values: pd.Series) -> list[str]:
        dated = self.terms.version > 1 and pd.api.types.infer_dtype(values) in ("date", "datetime")
        Column.of(values, text).refuse(
            np.full(len(values), dated or values.dtype.kind == "M"),
            "is a date",
            "Subtract a reference date, or wrap the column in factor().",
        )
        if not isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.kind != "b":
            # A numeric column with one typing slip must not turn into dozens of levels.
            codes, seen = pd.factorize(values, use_na_sentinel=False)
            numbers = pd.to_numeric(pd.Series(seen, dtype=object), errors="coerce")
            numeric = numbers.notna().to_numpy()[codes]
            if 0.5 < numeric.mean() < 1:
                Column.of(values, text).refuse(
                    ~numeric,
                    "is text in a column of numbers",
                    f"Correct it, or write factor({text}) if the values are labels.",
                )
        levels = list(dict.fromkeys(map(level_name, as_factor(values).categories)))
        if len(levels) < 2:
            raise DataError(
                f"{text!r} has the single level {levels[0]!r}. Remove it from the formula."
            )
        return levels

    def _width(self, node: Node) -> float:
        """Return an upper bound on the number of columns, without making them."""
        if not node.is_call(*TERM_OPERATORS):
            columns = self._bases.get(self._placeholder.get(node.text, ""))
            return len(self.levels.get(node.text, [node]) if columns is None else columns.T)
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
        if node.value == "^" and len(variables(node.args[0])) == 1:
            raise DataError(f"In a formula, {node.text} is not a power. Write I({node.text}).")
        return f"{node.value} {parts[0]}" if len(parts) == 1 else f" {node.value} ".join(parts)

    def _coded(self, values: dict[str, pd.Series], size: int) -> pd.DataFrame:
        coded = {}
        for text, series in values.items():
            column = Column.of(series, text)
            column.refuse(missing_in(series), "is missing", "Fill it in or remove the row.")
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
            elif self._placeholder[text] not in self._bases:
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
            if text not in self.levels:  # R numbers the columns of a basis from 1
                return f"{text}[{int(match[3]) + 1}]"
            return f"{text}[{match[2] or ''}{self.levels[text][int(match[3])]}]"

        return re.sub(r"v(\d+)(?:\[(T\.)?(\d+)\])?", restore, column)

    def apply(self, newdata: pd.DataFrame) -> Array:
        """Return the design matrix of other conditions."""
        return self.rows_of(newdata).matrix

    def _scope_of(self, newdata: pd.DataFrame, names: list[str]) -> Scope:
        # New data are read with what the fitted data taught, and must teach nothing themselves.
        reading = replace(self.terms.reading, learned=dict(self.terms.reading.learned))
        return Scope(_each_column(without_arrow, newdata[names]), reading)

    def lots_of(self, newdata: pd.DataFrame) -> pd.Series | None:
        """Return the grouping factor of other conditions, if they have all its columns."""
        lot = self.parts.lot
        names = [name for name in self.data if lot and name in lot.names()]
        if lot is None or not set(names) <= set(newdata):
            return None
        return lot_labels(lot, self._scope_of(newdata, names))

    def rows_of(self, newdata: pd.DataFrame) -> Rows:
        obstacle = self.terms.reading.learned.get(OBSTACLE_IN_R)
        for name in (name for name in self.needs if name not in newdata.columns):
            if obstacle:
                raise DataError(
                    f"This fit was made in R, and only R can evaluate its formula ({obstacle}). "
                    "Predict there from the fit that life() returned, or give newdata the columns "
                    f"of R's model matrix: {', '.join(map(repr, self.needs))}."
                )
            raise DataError(f"newdata has no column {name!r}, which the formula uses. Add it.")
        scope = self._scope_of(newdata, self.needs)
        if self.terms.version > 1:
            for name in self.needs:
                column = like_fitted(scope, lookup(name, scope.data), self.data[name])
                scope.data[name] = column.array
        coded = self._coded(self._evaluate(scope), len(newdata))
        for doubt in scope.doubts.keys() - self._fitted_doubts:
            warn(DataWarning(doubt))
        matrix = self._spec.get_model_matrix(coded, context=self._evaluate_bases(scope))
        return self._rows(np.asarray(matrix, dtype=float), coded)

    def untested(self, newdata: pd.DataFrame) -> list[str]:
        """Describe each numeric column that `newdata` takes outside the range of the data."""
        found, in_r = [], self.terms.reading.learned.get(VARIABLES_IN_R, ())
        # A column of a spline can leave its range between two tested values of its variable.
        names = [name for name in in_r if name in newdata] or self.needs
        for name, tested in self.data[names].items():
            if tested.dtype.kind in "fiu":
                asked = Column.of(newdata[name], name).numbers()
                outside = asked[(asked < tested.min()) | (asked > tested.max())]
                if len(outside):
                    found.append(
                        f"{name} = {outside[0]:g} is outside the tested range, "
                        f"{tested.min():g} to {tested.max():g}"
                    )
        return found


def _each_column(convert: Callable[[pd.Series], pd.Series], data: pd.DataFrame) -> pd.DataFrame:
    converted = data.copy(deep=False)
    for position, (_, column) in enumerate(data.items()):
        if (new := convert(column)) is not column:
            converted.isetitem(position, new.array)
    return converted
