"""The data's own reliability curve, as a table by group."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import AssumptionWarning, DataError, some, suggest, warn
from pyrel._types import Array
from pyrel.data._groups import Groups
from pyrel.data._life_table import SCALES, kaplan_meier_table, turnbull_table
from pyrel.data._surv import Surv, as_surv, checked_surv
from pyrel.estimates._labels import name_of
from pyrel.estimates._lives import checked_ages
from pyrel.formula._bases import BASES
from pyrel.formula._frame import ModelFrame
from pyrel.formula._scope import Scope
from pyrel.formula._specials import TERM_OPERATORS, is_special
from pyrel.formula._syntax import Node
from pyrel.formula._terms import group_labels
from pyrel.sampling._statistics import normal_quantile

_ROUNDING = 1.5e-8  # ages that differ by a smaller share are tied, as in R
_COUNTS = ["n_risk", "n_event", "n_censor"]


def survfit(
    formula: str,
    data: pd.DataFrame,
    weights: Any = None,
    subset: Any = None,
    missing: str = "drop",
    *,
    times: Any = None,
    given: Any = 0.0,
    alpha: float = 0.05,
    conf_type: str | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    end_date: Any = None,
) -> pd.DataFrame:
    """Estimate reliability with no model, as R's ``survfit`` does.

    The estimate is Kaplan-Meier's, or Turnbull's if any unit is left- or interval-censored. Both
    allow for counts and left truncation. Turnbull's has likelihood-ratio limits and no standard
    error, because Greenwood's formula takes the failures' ages as seen, and so is too small.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(hours, status) ~ 1"``, or ``~ make + site`` for each combination.
    data, weights, subset, missing, time_unit, date_order, end_date
        As in ``from_formula``.
    times : array_like, optional
        The ages to report, as in R's ``summary(fit, times=)``. Past a group's last unit the
        estimate is NaN, unless it has reached zero.
    given : float
        An age already survived. It helps if few units are at risk at the earliest ages.
    alpha : float
        One minus the confidence level of the pointwise limits.
    conf_type : {"log", "log-log", "logit", "plain", "arcsin"}, optional
        The scale of Kaplan-Meier's limits. By default "log", as in R.

    Returns
    -------
    DataFrame
        The groups' columns; ``time``; the units at risk just before it, ``n_risk``; those that
        failed or were censored since the row before, ``n_event`` and ``n_censor``; and the
        reliability's ``estimate``, ``se``, ``lower`` and ``upper``. In Turnbull's table a row's
        failures lie somewhere from ``since`` to ``time``, and the counts are expected ones.
        ``attrs["method"]`` names the estimate.

    Examples
    --------
    >>> import pyrel
    >>> data = {"hours": [410, 580, 750, 830, 1000], "status": [1, 0, 1, 1, 0]}
    >>> pyrel.survfit("Surv(hours, status) ~ 1", data, times=[500, 800]).round(2)
        time  n_risk  n_event  n_censor  estimate    se  lower  upper
    0  500.0       4        1         0      0.80  0.18   0.52    1.0
    1  800.0       2        1         1      0.53  0.25   0.21    1.0
    """
    quantile = normal_quantile(alpha)
    frame = ModelFrame.of(formula, data, weights, subset, time_unit, date_order, end_date)
    nodes = list(_variables(frame.tree))
    frame, doubt = frame.complete(missing)
    if doubt:
        warn(doubt)
    y = _with_ties(as_surv(frame.surv()))
    turnbull = bool(y.weight[y.bracketed].any())
    if conf_type is not None and turnbull:
        raise DataError("Turnbull's limits are the same on every scale. Leave conf_type= out.")
    if conf_type is not None and conf_type not in SCALES:
        raise DataError(f"There is no conf_type {conf_type!r}. {suggest(conf_type, SCALES)}")
    if np.size(given) != 1:
        raise DataError("given= is one age. Call once for each age.")
    start = float(checked_ages(y, given, "given")[0])
    at = None if times is None else np.unique(checked_ages(y, times, "times", start))

    tables, emptied = [], []
    for labels, own in _groups(frame, nodes, y):
        if turnbull:
            table = turnbull_table(own, at, start, quantile)
        else:
            table = kaplan_meier_table(own, at, start, quantile, conf_type or "log")
        if (own.entry >= table["time"][table["estimate"] == 0].min(initial=np.inf)).any():
            emptied.append(name_of(labels) or "the data")
        # A group's column may share a name with one of ours.
        labels = {f"{name}_" if name in table else name: value for name, value in labels.items()}
        tables.append(pd.DataFrame(labels | table))
    if emptied:
        warn(
            AssumptionWarning(
                f"In {some(emptied)}, all the units at risk fail before others enter, so the "
                "estimate stays at zero whatever those do. Start at a later age, with given=."
            )
        )
    whole = pd.concat(tables, ignore_index=True)
    if whole.empty:
        raise DataError(f"No unit was seen after given={start:g}. Give an earlier age.")
    whole = whole.astype(dict.fromkeys(["n_censor"] if turnbull else _COUNTS, int))
    whole.attrs["method"] = "Turnbull" if turnbull else "Kaplan-Meier"
    return whole


def _variables(node: Node) -> Iterator[Node]:
    if node.is_call("+", "(", "strata"):
        for arg in node.args:
            yield from _variables(arg)
    elif node.is_call(*TERM_OPERATORS, *BASES) or is_special(node):
        raise DataError(
            f"survfit takes groups, so it cannot use {node.text!r}. Write '~ a + b' for each "
            "combination of a and b, or fit a LifeRegression."
        )
    elif node.kind != "constant":
        yield node


def _groups(frame: ModelFrame, nodes: list[Node], y: Surv) -> Iterator[tuple[dict[str, Any], Surv]]:
    """Yield each combination that has units, in R's order: the last variable changes fastest."""
    scope = Scope(frame.covariates, frame.terms.reading, checked=False)
    factors = {
        node.value if node.kind == "name" else node.text: Groups.of(
            group_labels(node, scope), len(y)
        )
        for node in nodes
    }
    rows = np.flatnonzero(y.weight > 0)
    codes = np.column_stack([np.zeros(len(y), int), *(one.codes for one in factors.values())])
    combination = np.unique(codes[rows], axis=0, return_inverse=True)[1].ravel()
    rows = rows[np.argsort(combination, kind="stable")]
    for own in np.split(rows, np.bincount(combination).cumsum()[:-1]):
        yield {name: one.levels[one.codes[own[0]]] for name, one in factors.items()}, y[own]


def _with_ties(y: Surv) -> Surv:
    """Make ages equal that differ only by rounding, as 0.3 - 0.1 and 0.2 do."""
    ages = np.unique(np.r_[y.lower, y.upper[y.failed], y.entry])
    apart = np.diff(ages) > _ROUNDING * ages[1:]
    firsts = np.r_[ages[np.r_[True, apart]], np.inf]

    def tied(t: Array) -> Array:
        return firsts[np.searchsorted(firsts, t, "right") - 1]

    return checked_surv(tied(y.lower), tied(y.upper), tied(y.entry), y.weight, y.unit)
