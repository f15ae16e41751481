"""Have R read a formula's original columns itself, and compare what each side made of them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataWarning, warn
from pyrel._types import Array
from pyrel.data._columns import Column
from pyrel.data._frames import from_other_library, without_arrow
from pyrel.data._status import WORDS
from pyrel.data._surv import Surv
from pyrel.data._time import DAY
from pyrel.engine._description import Description
from pyrel.formula._expression import CONSTANTS
from pyrel.formula._response import exit_role
from pyrel.formula._source import Request
from pyrel.formula._specials import TERM_OPERATORS, leaves, split
from pyrel.formula._syntax import Node
from pyrel.r._session import sourced

_SCRIPT = Path(__file__).with_name("reading.R")
_TOLERANCE = 1e-9  # relative: far above rounding, and far below any misreading
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
_AGES = ("time", "time2", "entry", "origin")

Tree = dict[str, Any]


def reading_table(description: Description) -> pd.DataFrame | None:
    """Return the rows of `validate` that concern the data, if R can be given the originals."""
    request = description.source.request
    if request is None:
        return None
    sent = description.r_options()  # what the model's R script is given to fit
    names, python, r = zip(*_compare(request, description.y, sent), strict=True)
    index = pd.MultiIndex.from_product([["(data)"], names], names=["parameter", "statistic"])
    table = pd.DataFrame({"python": python, "r": r, "mcse": 0, "z": np.nan}, index, dtype=float)
    return table.assign(agree=table["python"] == table["r"])


def _compare(request: Request, y: Surv, sent: dict[str, Any]) -> Iterator[tuple[str, float, float]]:
    """Yield what was compared, how many pyrel has, and how many of them R has too."""
    try:
        by_group = "group" in sent and "x" not in sent and "mode" not in request.response
        theirs = _read(request, y.unit, by_group)
    except RuntimeError as error:
        warn(DataWarning(f"R could not read the formula's data, so nothing confirms them. {error}"))
        yield "rows", len(y), np.nan
        return
    yield "rows", len(y), len(theirs["weight"])
    if len(theirs["weight"]) != len(y):
        return
    ours = np.column_stack([y.lower, y.upper, y.entry])
    yield "response", len(y), _close(ours, theirs["response"][:, :3]).all(axis=1).sum()
    yield "weights", len(y), _close(y.weight, theirs["weight"]).sum()
    if "mode" in request.response:
        same = pd.factorize(sent["group"].codes)[0] == pd.factorize(theirs["response"][:, 3])[0]
        yield "modes", len(y), same.sum()
    for option, label in (("group", "groups"), ("strata", "strata")):
        if option in sent and label in theirs:
            yield label, len(y), _same_groups(sent[option], theirs[label]).sum()
    if "offset" in sent or "offset" in theirs:
        yield (
            "offset",
            len(y),
            _close(sent.get("offset", 0.0 * y.weight), theirs.get("offset", 0)).sum(),
        )
    for matrix, label in (("x", "columns"), ("z", "columns of sigma")):
        if matrix in sent:
            yield from _design_rows(label, sent[matrix], theirs[matrix])


def _close(ours: Array, theirs: Array) -> Array:
    # Against the column's size, since a difference that should be zero may be rounding alone.
    size = np.where(np.isfinite(ours), np.abs(ours), 0).max(axis=0)
    return np.isclose(ours, theirs, rtol=_TOLERANCE, atol=1e-6 * _TOLERANCE * size)


def _same_groups(ours: pd.Categorical, theirs: Array) -> Array:
    """Compare which rows belong together, and the labels too unless R writes them its own way."""
    labels = np.asarray(ours, dtype=object)
    if set(labels) == set(theirs):
        return labels == theirs
    return pd.factorize(labels)[0] == pd.factorize(theirs)[0]


def _design_rows(label: str, x: pd.DataFrame, theirs: Array) -> Iterator[tuple[str, float, float]]:
    """Find each of pyrel's columns among R's, whose order and names may differ."""
    scaled = theirs / np.maximum(np.abs(theirs).max(axis=0), np.finfo(float).tiny)
    rank = int(np.linalg.matrix_rank(scaled))
    yield label, x.shape[1], rank
    for name, column in x.items():
        ours = column.to_numpy()
        equal = _close(ours[:, None], theirs).sum(axis=0).max()
        if rank < theirs.shape[1]:  # R keeps redundant columns, so only their span can be matched
            residuals = ours - scaled @ np.linalg.lstsq(scaled, ours)[0]
            equal = max(equal, (np.abs(residuals) <= _TOLERANCE * np.abs(ours).max()).sum())
        yield str(name), len(ours), equal


def _read(request: Request, unit: str | None, groups: bool) -> dict[str, Any]:
    calls = _Calls(request)
    response = dict(request.response)
    counts = response.pop("weights", request.weights)
    life = {
        role: calls.expression(node, role == exit_role(response)) for role, node in response.items()
    }
    life |= {role: _call(".age", life[role]) for role in _AGES if role in life}
    if calls.end is not None:
        life["blank"] = _call("is.na", calls.end)
    fixed, offsets, strata, lot = split(request.terms)
    terms = calls.terms(fixed)
    for offset in offsets:  # which R's terms() must know by name
        terms = _call("+", terms, calls.expression(offset))
    formula = _call("~", _call(".life", **life), terms)
    further = {
        "strata": strata and calls.expression(strata),
        "groups": lot and _call("strata", *map(calls.expression, leaves(lot))),
        "z": calls.terms(request.sides["sigma"]) if "sigma" in request.sides else None,
    }
    weights, subset = calls.argument(counts), request.subset
    subset = (
        calls.argument(subset)
        if subset is None or isinstance(subset, Node)
        else {"constant": subset + 1}
    )
    options = {
        "unit": unit,
        "time_unit": request.reading.time_unit,
        "date_order": request.reading.date_order,
        "end_date": next((str(date) for date in request.end_dates.values()), None),
        "words": WORDS,
        "groups": groups,
        "censored": request.censored or None,
    }
    given = {name: value for name, value in options.items() if value is not None}
    given |= {f"{name}_of": tree for name, tree in further.items() if tree}
    return sourced(_SCRIPT, "read_formula")(formula, weights, subset, calls.columns, given)


def _call(name: str, /, *args: Tree, **keywords: Tree) -> Tree:
    return {"call": name, "args": list(args), "keywords": keywords}


class _Calls:
    """Turns parsed expressions into trees for R, in which the columns have names of our own."""

    def __init__(self, request: Request) -> None:
        self.request = request
        data, units = request.data, request.data.attrs.get("units", {})
        self.names = {name: f"x{i}" for i, name in enumerate(data.columns)}
        self.columns = {
            key: _for_r(data[name], units.get(name)) for name, key in self.names.items()
        }
        self.end: Tree | None = None
        """The dates whose blanks ``end_date=`` fills."""

    def argument(self, value: Any) -> Tree:
        if isinstance(value, Node):
            tree = self.expression(value, closing=True)
            if any(name in self.names for name in value.names()) or value is self.request.subset:
                return tree
            return _call("rep_len", tree, {"constant": len(self.request.data)})
        if value is not None:
            value = np.broadcast_to(
                Column.of(from_other_library(value), "weights").numbers(), len(self.request.data)
            )
        return {"constant": value}

    def terms(self, node: Node) -> Tree:
        if node.is_call(*TERM_OPERATORS):
            return _call(node.value, *map(self.terms, node.args))
        tree = self.expression(node)
        return tree if node.kind == "constant" else _call(".variable", tree)

    def expression(self, node: Node, closing: bool = False) -> Tree:
        if node.kind == "constant":
            return {"constant": node.value}
        if node.kind == "name":
            known = node.value in self.names
            return (
                {"column": self.names[node.value]} if known else {"constant": CONSTANTS[node.value]}
            )
        args = [self.expression(arg, closing) for arg in node.args]
        keywords = {key: self.expression(arg, closing) for key, arg in node.keywords.items()}
        subtracts = node.is_call("-", "difftime") and len(args) > 1
        if closing and subtracts and _unwrapped(node.args[0]).text in self.request.end_dates:
            self.end, args[0] = args[0], _call(".closed", args[0])
        return {"call": node.value, "args": args, "keywords": keywords}


def _unwrapped(node: Node) -> Node:
    return _unwrapped(node.args[0]) if node.is_call("(") else node


def _for_r(column: pd.Series, unit: str | None) -> Any:
    """Return a column as the R vector that holds the same values, by its type alone."""
    column = without_arrow(column)
    kind = pd.api.types.infer_dtype(column.dropna())
    if kind == "categorical":
        names = [str(v).upper() if isinstance(v, bool) else v for v in column.cat.categories]
        names = [f"{v:.15g}" if isinstance(v, float) else str(v) for v in names]
        return column.cat.rename_categories(names)
    if kind in _NUMBERS:
        return column.astype(object).mask(column.isna(), np.nan).astype(float)
    if kind in ("date", "datetime", "datetime64"):
        moments = pd.to_datetime(column)
        zone = moments.dt.tz
        seconds = (moments - pd.Timestamp(0, tz=zone)) / pd.Timedelta(seconds=1)
        is_date = zone is None and (seconds.dropna() % DAY == 0).all()
        kind = "Date" if is_date else "POSIXct"
        return {"class": kind, "seconds": seconds, "zone": getattr(zone, "key", "UTC")}
    cells = Column.of(column, "x")
    if cells.is_duration():
        seconds = pd.Series(cells.numbers("seconds"))
        unit = unit or ("days" if (seconds.dropna() % DAY == 0).all() else None)
        return {"class": "difftime", "seconds": seconds, "unit": unit}
    return column
