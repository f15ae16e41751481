"""Whether the data determine the coefficients of a regression."""

import numpy as np
import pandas as pd
from scipy import linalg

from pyrel._errors import DataError, ImproperPosteriorError
from pyrel._types import Array
from pyrel.data._columns import level_name
from pyrel.data._rows import count, pooled
from pyrel.data._surv import Surv
from pyrel.engine._checks import some
from pyrel.formula._design import Design


def _null_space(x: Array) -> Array:
    """Return the directions that `x` cannot see, without forming a rows-by-rows matrix."""
    if not len(x):
        return np.eye(x.shape[1])
    return linalg.null_space(np.linalg.qr(x, mode="r"), rcond=1e-11)


def _scaled(x: Array) -> Array:
    size = np.abs(x).max(axis=0)
    return x / np.where(size > 0, size, 1.0)


def _involved(direction: Array, names: list[str]) -> str:
    used = np.abs(direction) > 1e-7 * np.abs(direction).max()
    return some([repr(name) for name, is_used in zip(names, used, strict=True) if is_used])


def require_full_rank(x: Array, names: list[str]) -> None:
    null = _null_space(_scaled(x))
    if null.size:
        raise DataError(
            f"The terms {_involved(np.abs(null).max(axis=1), names)} are collinear or empty in "
            "these data, so their effects cannot be told apart. Remove one from the formula."
        )


def require_bounded(y: Surv, design: Design, flat: Array) -> None:
    """Refuse coefficients with flat priors that can run off to infinity at no cost.

    Such a direction leaves alone every life that is bounded on both sides, shortens none that is
    bounded only below, and lengthens none that is bounded only above.
    """
    if not flat.any():
        return
    used, x = y.weight > 0, _scaled(design.matrix[:, flat])
    above, below = y.failed & used, (y.lower > y.entry) & used
    null = _null_space(x[above & below])
    if not null.size:
        return
    from scipy.optimize import linprog

    gains = np.vstack([x[below & ~above], -x[above & ~below]]) @ null
    unseen = _null_space(gains) if np.abs(gains).max(initial=0) > 1e-9 else np.eye(null.shape[1])
    if unseen.size:
        direction = unseen[:, 0]
    else:
        gains = np.unique(np.round(gains, 12), axis=0)
        best = linprog(-gains.sum(axis=0), -gains, np.zeros(len(gains)), bounds=(-1, 1))
        if best.fun > -1e-6:
            return
        direction = best.x
    names = _involved(null @ direction, [n for n, f in zip(design.names, flat, strict=True) if f])
    raise ImproperPosteriorError(
        f"{_cause(y, design)}, so nothing bounds the coefficients of {names}. Merge or remove "
        "that condition, or use fit() with a proper prior on them, such as pyrel.priors.Normal."
    )


def _cause(y: Surv, design: Design) -> str:
    if not count(y, y.failed):
        return "There are no failures"
    for text in design.levels:
        failures = pd.Series(y.weight * y.failed).groupby(np.asarray(design.values[text])).sum()
        empty = [repr(level_name(level)) for level in failures.index[failures == 0]]
        if empty:
            return f"Level {some(empty)} of {text!r} has no failures"
    return "Under some conditions no unit failed, or all had failed when first seen"


def exact_fit_slack(y: Surv, x: Array) -> float:
    """Return 0 if some coefficients could give every life with no error at all, else -1."""
    exact = y.exact & (y.weight > 0)
    x = _scaled(x)
    if exact.any():
        log_t = np.log(y.lower[exact])
        coefficients = np.linalg.lstsq(x[exact], log_t)[0]
        if np.abs(x[exact] @ coefficients - log_t).max() > 1e-10:
            return -1.0
    from scipy.optimize import linprog

    y, x = pooled(y, x)
    low, high = y.lower > 0, y.failed
    limits = np.r_[-np.log(y.lower[low]), np.log(y.upper[high])] + 1e-9
    found = linprog(
        np.zeros(x.shape[1]), np.vstack([-x[low], x[high]]), limits, bounds=(None, None)
    )
    return 0.0 if found.success else -1.0
