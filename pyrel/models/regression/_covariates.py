"""From a regression's formulas and columns to the `x` of its law, for the data and for new data."""

from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, ExtrapolationWarning, suggest, warn
from pyrel._types import Array
from pyrel.data._columns import Column, level_name
from pyrel.data._frames import as_frame
from pyrel.data._groups import Groups
from pyrel.data._rows import distinct
from pyrel.engine._locations import require_full_rank
from pyrel.families._predictors import NEW_LOT, Predictors
from pyrel.formula._design import Design, Rows
from pyrel.formula._frame import right_side
from pyrel.formula._terms import Terms
from pyrel.models.regression._distributions import DISTRIBUTIONS

_LARGEST_OFFSET = 300.0  # its exponential multiplies ages, which must stay in floating point


class Covariates:
    """`design` is that of the location, and `spread` that of log sigma, if it has a formula."""

    def __init__(
        self, data: pd.DataFrame, weight: Array, dist: str, terms: str | Terms, sigma: Any
    ) -> None:
        self.design = design = Design(terms, data, specials=True)
        if not (sigma is None or isinstance(sigma, Terms)):
            sigma = right_side(sigma, "sigma").code
        self.spread = None if sigma is None else Design(sigma, data)
        strata, lot = design.parts.strata, design.parts.lot
        if strata and self.spread:
            raise DataError(
                f"{strata.text} and sigma= both say how sigma varies. Move the strata into sigma=."
            )
        if (strata or self.spread) and DISTRIBUTIONS[dist].sigma:
            raise DataError(
                f"With dist={dist!r} sigma is {DISTRIBUTIONS[dist].sigma:g}, so it cannot vary. "
                "Use dist='weibull'."
            )
        self.strata = design.levels[strata.text] if strata else []
        self.lots = None if lot is None else _lots(design.lots, lot.text, weight)

        z = self._z(design.rows, self.spread.matrix if self.spread else None)
        sigmas, observed = ["sigma"] * (dist != "exponential"), None
        require_full_rank(design.matrix, weight > 0, design.names)
        if z is not None:
            sigmas = [f"sigma[{level}]" for level in self.strata]
            sigmas += [f"log_sigma:{name}" for name in (self.spread.names if self.spread else ())]
            require_full_rank(z, weight > 0, sigmas)
            mean = np.full(len(sigmas), 1 / len(sigmas)) if strata else weight @ z / weight.sum()
            observed = np.array([z.min(axis=0), mean, z.max(axis=0)])
        self.predictors = Predictors(
            DISTRIBUTIONS[dist].family,
            design.names,
            sigmas,
            bool(strata),
            observed,
            bool(design.parts.offsets),
            None if lot is None else f"sd[{lot.text}]",
        )
        self.x = self._x(design.rows, z, self.lots.codes if self.lots else None)

    @property
    def _designs(self) -> list[Design]:
        return [self.design, self.spread] if self.spread else [self.design]

    @property
    def needed(self) -> pd.DataFrame:
        """The data's values of the columns that new data must have."""
        data = self.design.data
        used = [any(name in d.needs for d in self._designs) for name in data.columns.tolist()]
        return data if all(used) else data.take(np.flatnonzero(used), axis=1)

    @property
    def factors(self) -> dict[str, pd.Series]:
        return {text: design.values[text] for design in self._designs for text in design.levels}

    def _z(self, rows: Rows, of_formula: Array | None) -> Array | None:
        return of_formula if rows.strata is None else np.eye(len(self.strata))[rows.strata]

    def _x(self, rows: Rows, z: Array | None, lots: Array | None) -> Array:
        if rows.offset is not None and np.abs(rows.offset).max() > _LARGEST_OFFSET:
            raise DataError(
                f"The offset reaches {rows.offset[np.abs(rows.offset).argmax()]:g}, but it is "
                "added to the log of the life. Did you mean offset(log(x))?"
            )
        further = [part for part in (rows.offset, z, lots) if part is not None]
        return np.column_stack([rows.matrix, *further]) if further else rows.matrix

    def distinct(self) -> tuple[pd.DataFrame, Array]:
        """Return the covariates and `x` of each condition in the data, as for a new lot."""
        x = self.x.copy()
        if self.lots:
            x[:, -1] = NEW_LOT
        first = distinct(x)[1]
        return self.needed.iloc[first], x[first]

    def of(self, newdata: Any) -> tuple[pd.DataFrame, Array]:
        """Return the covariates and `x` of new conditions, warning of untested ones."""
        newdata = as_frame(newdata)
        if not len(newdata):
            raise DataError("newdata has no rows. Give at least one condition.")
        rows = self.design.rows_of(newdata)
        z = self._z(rows, self.spread.apply(newdata) if self.spread else None)
        shown, lots = set(self.needed), None
        if self.lots and self.design.parts.lot:
            labels = self.design.lots_of(newdata)
            lots = np.full(len(newdata), NEW_LOT) if labels is None else _find(self.lots, labels)
            shown |= set(() if labels is None else self.design.parts.lot.names())
        outside = dict.fromkeys(text for d in self._designs for text in d.untested(newdata))
        if outside:
            warn(
                ExtrapolationWarning(
                    f"{'; '.join(outside)}. The prediction rests on the form of the relation, "
                    "which the interval does not question."
                )
            )
        return newdata[[name for name in self.design.data if name in shown]], self._x(rows, z, lots)

    def rows_like(self, row: Array) -> Array:
        """Return the data under one condition. A new lot is compared with all the lots."""
        compared = slice(-1 if self.lots and row[-1] == NEW_LOT else None)
        return np.flatnonzero((self.x[:, compared] == row[compared]).all(axis=1))

    def r_options(self) -> dict[str, Any]:
        rows, predictors = self.design.rows, self.predictors
        options: dict[str, Any] = {"x": pd.DataFrame(rows.matrix, columns=self.design.names)}
        if rows.offset is not None:
            options["offset"] = rows.offset
        if rows.strata is not None:
            options["strata"] = pd.Categorical.from_codes(rows.strata, self.strata)
        if self.spread:
            options["z"] = pd.DataFrame(self.spread.matrix, columns=predictors.sigmas)
        if self.lots:
            labels = pd.Categorical.from_codes(self.lots.codes, self.lots.names)
            options |= {"sd": predictors.sd, "group": labels}
        return options


def _lots(labels: Any, text: str, weight: Array) -> Groups:
    lots = Groups.of(labels.rename(text), len(weight))
    if np.count_nonzero(lots.total(weight)) < 2:
        raise DataError(
            f"All the units have the same {text}, so nothing shows how lots differ. Remove "
            f"(1 | {text}) from the formula."
        )
    return lots


def _find(lots: Groups, labels: pd.Series) -> Array:
    """Return the number of each label's lot. A missing label is a new lot."""
    position, distinct = pd.factorize(labels)
    names = list(map(level_name, distinct))
    known = pd.Index(lots.names, dtype=object).get_indexer(names)
    for unseen in np.flatnonzero(known < 0)[:1]:
        Column.of(labels, str(labels.name)).refuse(
            position == unseen,
            "is a lot that the fit has not seen",
            "For a new lot, leave the column out or give None. "
            + suggest(names[unseen], lots.names),
        )
    return np.append(known, NEW_LOT)[position]
