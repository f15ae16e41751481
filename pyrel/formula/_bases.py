"""R's ``poly``, ``ns`` and ``scale``: terms whose columns depend on the data as a whole.

As in R, they learn their centres and knots from every row, before ``subset`` is applied and before
rows are dropped for the gaps in other columns.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.formula import _coercion as to
from pyrel.formula._scope import Scope, Value

_CUBIC = 3
_MOST_COLUMNS = 150  # of one basis


def flag(value: Value | None, argument: str, default: bool = False) -> bool:
    return default if value is None else bool(value.single(argument))


def constants(scope: Scope, value: Value, argument: str) -> Array:
    """Return the numbers of an argument that must be written out, in ascending order."""
    found = np.sort(to.numbers(scope, value)) if value.constant else np.array([np.nan])
    if np.isnan(found).any():
        raise DataError(f"{argument}= must be numbers, as in c(30, 35), not {value.name!r}.")
    return found


def whole_number(scope: Scope, value: Value, argument: str, least: int, most: int) -> int:
    found = value.single(argument)
    if found not in range(least, most + 1):
        raise DataError(
            f"In {scope.text}, {argument}= must be a whole number from {least} to {most:,}."
        )
    return int(found)


def known(scope: Scope, x: Array, distinct: int) -> Array:
    """Return the values to learn from, of which so many must differ."""
    x = x[np.isfinite(x)]
    if (count := len(np.unique(x))) < distinct:
        raise DataError(
            f"{scope.text} needs at least {distinct} different values, and the data have {count}. "
            "Use a simpler term."
        )
    return x


def poly(scope: Scope, x: Value, degree: Value | None = None, *, raw: Value | None = None) -> Array:
    """Return the polynomials that are orthonormal on the data, by their three-term recurrence."""
    if degree is not None and not degree.constant:
        raise DataError(f"{scope.text} has several variables. Write poly(a, 2) * poly(b, 2).")
    highest = 1 if degree is None else whole_number(scope, degree, "degree", 1, _MOST_COLUMNS)
    values = to.numbers(scope, x)
    if flag(raw, "raw"):
        return values[:, None] ** np.arange(1, highest + 1)

    def recurrence() -> list[list[float]]:
        seen = known(scope, values, highest + 1)
        steps = [[0.0, float(np.sqrt(len(seen)))]]
        before, latest = np.zeros(len(seen)), np.full(len(seen), 1 / steps[0][1])
        for _ in range(highest):
            centre = float(seen @ latest**2)
            following = (seen - centre) * latest - steps[-1][1] * before
            steps.append([centre, float(np.linalg.norm(following))])
            before, latest = latest, following / steps[-1][1]
        return steps

    (_, last), *steps = scope.learn("centres and norms", recurrence)
    columns = [np.zeros(len(values)), np.full(len(values), 1 / last)]
    for centre, norm in steps:
        columns.append(((values - centre) * columns[-1] - last * columns[-2]) / norm)
        last = norm
    return np.column_stack(columns[2:])


def ns(
    scope: Scope,
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    intercept: Value | None = None,
    Boundary_knots: Value | None = None,
) -> Array:
    """Return natural cubic splines: B-splines combined so as to be straight beyond both ends."""
    from scipy.interpolate import BSpline

    values, whole = to.numbers(scope, x), flag(intercept, "intercept")

    def all_knots() -> list[float]:
        seen = known(scope, values, 2)
        ends = np.array([seen.min(), seen.max()])
        if Boundary_knots is not None:
            ends = constants(scope, Boundary_knots, "Boundary.knots")
        inner = np.empty(0) if knots is None else constants(scope, knots, "knots")
        if knots is None and df is not None:
            pieces = whole_number(scope, df, "df", 1 + whole, _MOST_COLUMNS) - whole
            inside = known(scope, seen[(seen >= ends[0]) & (seen <= ends[-1])], 2)
            inner = np.quantile(inside, np.arange(1, pieces) / pieces)
        if len(ends) != 2 or not ((ends[0] < inner) & (inner < ends[1])).all():
            raise DataError(
                f"The knots of {scope.text} must lie strictly between two boundary knots, here "
                f"{ends[0]:g} and {ends[-1]:g}. Lower df=, or give knots=."
            )
        return np.r_[ends[0], inner, ends[1]].tolist()

    placed = np.array(scope.learn("knots", all_knots))
    ends, padded = placed[[0, -1]], np.pad(placed, _CUBIC, "edge")
    splines = BSpline(padded, np.eye(len(placed) + _CUBIC - 1)[:, (not whole) :], _CUBIC)
    # The same Householder reflections as R's; adding zero keeps -0.0 from turning one round.
    straight = np.linalg.qr(splines(ends, 2).T + 0.0, mode="complete")[0][:, 2:]
    nearest = values.clip(*ends)
    return (splines(nearest) + (values - nearest)[:, None] * splines(nearest, 1)) @ straight


def scale(scope: Scope, x: Value, center: Value | None = None, scale: Value | None = None) -> Value:
    def chosen(given: Value | None, name: str, off: float, compute: Callable[[], float]) -> Any:
        if given is not None and given.kind != "logical":
            return float(given.single(name))
        return scope.learn(name, compute) if flag(given, name, True) else off

    def spread() -> float:
        seen = known(scope, values, 2)
        return float(np.sqrt(seen @ seen / (len(seen) - 1)))

    values = to.numbers(scope, x)
    values = values - chosen(center, "center", 0.0, lambda: float(known(scope, values, 1).mean()))
    return x.holding("number", values / chosen(scale, "scale", 1.0, spread))


BASES: dict[str, Callable[..., Array]] = {"poly": poly, "ns": ns}
"""The functions that give several columns, and so can only be terms by themselves."""
