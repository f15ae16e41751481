"""A right-hand side that R has evaluated, as the arguments of a regression.

R's model matrix decides what is fitted. Where pyrel's own reading of the formula gives the same
columns, the model keeps the formula, and so predicts from plain variables in either language.
Otherwise its covariates are R's columns, which R computes again for new data.

What R evaluated is a frame for each role: ``x`` and ``z`` are the model matrices of log life and
log sigma, and ``offset``, ``strata`` and ``lot`` have one column. ``variables`` has those read.
"""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyrel._errors import DataError, PyrelWarning
from pyrel._types import Array
from pyrel.data._columns import as_factor
from pyrel.formula._design import OBSTACLE_IN_R, VARIABLES_IN_R, Design
from pyrel.formula._scope import Reading, Scope
from pyrel.formula._specials import without_removed
from pyrel.formula._syntax import parse
from pyrel.formula._terms import Terms, covariate, variables
from pyrel.r._from_r._names import INTERCEPT, OF_SIGMA, Names

Evaluated = Mapping[str, pd.DataFrame]
Columns = dict[str, list[str]]

_ROLES = ("x", "z", "offset", "strata", "lot")
_ROUNDING = 1e-9  # relative to a column's size; the two languages' splines differ in the last bits


class RightSide(NamedTuple):
    arguments: dict[str, Any]
    names: Names
    columns: Columns | None = None
    """The covariates that hold R's columns, by role, if the formula could not be kept."""
    obstacle: str | None = None
    """Why it could not."""


def right_side(evaluated: Evaluated, written: Mapping[str, Any]) -> RightSide:
    """`written` has the text of ``terms`` and ``sigma``, every row of the ``variables``, the
    ``rows`` that are fitted, and any ``obstacle`` that R has seen to reading the text here."""
    data = written["variables"].iloc[written["rows"]["row"].to_numpy(dtype=int) - 1]
    data = data.set_axis(evaluated["x"].index)
    obstacle = written["obstacle"]
    if obstacle is None:
        try:
            # What pyrel doubts is where it may differ from R, and here the two are compared.
            with warnings.catch_warnings(action="ignore", category=PyrelWarning):
                return _as_formula(evaluated, written, data)
        except DataError as error:
            obstacle = str(error).partition(". ")[0].partition(": compute")[0].rstrip(".")
            obstacle = obstacle.replace("A formula cannot use", "Python has no")
    return _as_columns(evaluated, data, obstacle)


def _as_formula(evaluated: Evaluated, written: Mapping[str, Any], data: pd.DataFrame) -> RightSide:
    reading, arguments = Reading(), {"x": data}
    in_r: dict[str, str] = {}
    learning = Scope(written["variables"], reading, checked=False)  # as in R, from every row
    for argument, role, prefix in (("terms", "x", ""), ("sigma", "z", OF_SIGMA)):
        if role not in evaluated:
            continue
        tree = without_removed(parse(written[argument]))
        for node in variables(tree).values():
            covariate(node, learning)
        arguments[argument] = Terms(tree.code, reading)
        design = Design(arguments[argument], data, specials=role == "x")
        own = _matching(design, evaluated[role])
        in_r |= {prefix + name: prefix + theirs for name, theirs in own.items()}
        if role == "x":
            in_r |= _matching_specials(design, evaluated)
    return RightSide(arguments, Names(in_r))


def _matching(design: Design, matrix: pd.DataFrame) -> dict[str, str]:
    """Pair each of R's columns with the design's own."""
    unpaired, pairs = dict(zip(design.names, design.matrix.T, strict=True)), {}
    for theirs, column in matrix.items():
        values = column.to_numpy(dtype=float)
        own = next((name for name in unpaired if _same(unpaired[name], values)), None)
        if own is None:
            raise _differs(f"the column {theirs!r}")
        pairs[own] = str(theirs)
        del unpaired[own]
    if unpaired:
        raise _differs("the model matrix")
    return pairs


def _matching_specials(design: Design, evaluated: Evaluated) -> dict[str, str]:
    """Compare the offsets, lots and strata, and return R's names for the strata's sigmas."""
    theirs = {role: frame.iloc[:, 0] for role, frame in evaluated.items() if role in _ROLES[2:]}
    own = {"offset": design.rows.offset, "strata": design.rows.strata, "lot": design.lots}
    for role, values in own.items():
        same = _same if role == "offset" else _same_groups
        if (values is not None) != (role in theirs) or (
            values is not None and not same(np.asarray(values), np.asarray(theirs[role]))
        ):
            raise _differs(f"the {role}")
    if design.parts.strata is None:
        return {}
    levels, strata = design.levels[design.parts.strata.text], theirs["strata"]
    codes = pd.Series(own["strata"]).groupby(strata.array, observed=True).first()
    return {f"sigma[{levels[code]}]": f"sigma[{label}]" for label, code in codes.items()}


def _differs(what: str) -> DataError:
    return DataError(f"R computes {what} in another way")


def _same(own: Array, theirs: Array) -> bool:
    return bool(np.abs(own - theirs).max() <= _ROUNDING * np.abs(own).max())


def _same_groups(own: Array, theirs: Array) -> bool:
    return np.array_equal(pd.factorize(own)[0], pd.factorize(theirs)[0])


def _as_columns(evaluated: Evaluated, data: pd.DataFrame, obstacle: str) -> RightSide:
    columns = _column_names(evaluated)
    quoted = {role: [f"`{name}`" for name in names] for role, names in columns.items()}
    texts: dict[str, str] = {}
    in_r: dict[str, str] = {}
    for argument, role, prefix in (("terms", "x", ""), ("sigma", "z", OF_SIGMA)):
        if role in evaluated:
            has_intercept = INTERCEPT in evaluated[role]
            texts[argument] = " + ".join([str(int(has_intercept)), *quoted[role]])
            own = ["Intercept"] * has_intercept + columns[role]
            in_r |= {prefix + a: prefix + b for a, b in zip(own, evaluated[role], strict=True)}
    for role, form in (("offset", "offset({})"), ("strata", "strata({})"), ("lot", "(1 | {})")):
        texts["terms"] += "".join(f" + {form.format(name)}" for name in quoted.get(role, ()))
    read = [name for name in data if name not in columns.get("lot", ())]
    reading = Reading(learned={OBSTACLE_IN_R: obstacle, VARIABLES_IN_R: read})
    arguments: dict[str, Any] = {name: Terms(text, reading) for name, text in texts.items()}
    arguments["x"] = covariates({**evaluated, "variables": data}, columns)
    return RightSide(arguments, Names(in_r), columns | {"variables": list(data)}, obstacle)


def _without_intercept(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.drop(columns=INTERCEPT, errors="ignore")


def _column_names(evaluated: Evaluated) -> Columns:
    """Name R's columns so that a formula can quote them, and two that differ are told apart."""
    taken: dict[str, pd.Series] = {}
    columns: Columns = {role: [] for role in _ROLES if role in evaluated}
    for role, names in columns.items():
        for theirs, values in _without_intercept(evaluated[role]).items():
            name = str(theirs).replace("`", "")
            while name in names or not taken.setdefault(name, values).equals(values):
                name += "_"
            names.append(name)
    return columns


def covariates(evaluated: Evaluated, columns: Columns) -> pd.DataFrame:
    """Return R's columns beside the variables, which serve to label and to split the results."""
    frame = evaluated["variables"].copy()
    for role in (role for role in _ROLES if role in columns and role in evaluated):
        found = _without_intercept(evaluated[role]).items()
        for name, (_, values) in zip(columns[role], found, strict=True):
            frame[name] = as_factor(values) if role == "strata" else values.array
    return frame
