"""Likelihood-ratio tests of nested maximum likelihood fits."""

from itertools import pairwise
from typing import cast

import numpy as np
import pandas as pd
from scipy import special

from pyrel._errors import AssumptionWarning, DataError, some, warn
from pyrel.analysis._compare import require_same_rows
from pyrel.engine._nesting import nesting
from pyrel.estimates._inference import inference_of
from pyrel.estimates._optimum import Optimum
from pyrel.formula._terms import Terms
from pyrel.results._mle import MLEResults

_ROUNDING = 1e-6  # in a maximised log likelihood


def anova(*fits: MLEResults) -> pd.DataFrame:
    """Test each of some nested fits against the next larger, by their likelihood ratio.

    Any special case will do: fewer terms, a line against a factor, a `Fixed` shape, or the
    Weibull against the generalised gamma. pyrel checks numerically that it is one.

    Parameters
    ----------
    *fits : MLEResults
        Two or more, of the same rows, in any order.

    Returns
    -------
    DataFrame
        A row for each fit, smallest first: its ``model``, the names ``added`` since the row
        above, the number of ``parameters``, ``llf`` and ``aic``; then, against that row,
        ``deviance`` (twice the gain in ``llf``), its ``df``, and the chi-squared ``p_value``.

    Raises
    ------
    DataError
        If the fits are of different data, or are not nested.

    Warns
    -----
    AssumptionWarning
        If the smaller model lies on a boundary of the larger, as when an SD between lots is zero.
        The deviance is then not chi-squared.

    Examples
    --------
    >>> import pyrel
    >>> fluid = pyrel.datasets.load("insulating_fluid")
    >>> line, free = (
    ...     pyrel.LifeRegression.from_formula(f"minutes ~ {terms}", fluid).fit_mle()
    ...     for terms in ["log(kv)", "factor(kv)"]
    ... )
    >>> pyrel.anova(line, free)[["parameters", "df", "p_value"]].round(1)
       parameters    df  p_value
    0           3  <NA>      NaN
    1           6     3      0.5
    """
    for fit in fits:
        if not isinstance(fit, MLEResults):
            raise DataError(
                f"anova takes what fit_mle() returns, not {type(fit).__name__}. "
                "For posteriors, use pyrel.compare."
            )
    if len(fits) < 2:
        raise DataError("anova compares fits. Give one without the terms to test, and one with.")
    fits = tuple(sorted(fits, key=lambda fit: _optimum(fit).best.free))
    optima = list(map(_optimum, fits))
    for smaller, larger in pairwise(optima):
        _check(smaller, larger)
    table = pd.DataFrame(
        {
            "model": list(map(_name, optima)),
            "added": ["", *(_added(*pair) for pair in pairwise(optima))],
            "parameters": [optimum.best.free for optimum in optima],
            "llf": [fit.llf for fit in fits],
            "aic": [fit.aic for fit in fits],
        }
    )
    deviance, df = 2 * table["llf"].diff().clip(0), table["parameters"].diff()
    return table.assign(
        deviance=deviance, df=df.astype("Int64"), p_value=special.chdtrc(df, deviance)
    )


def _optimum(fit: MLEResults) -> Optimum:
    return cast(Optimum, inference_of(fit))


def _name(optimum: Optimum) -> str:
    model = optimum.description
    terms = (model.source.formula or "").partition("~")[2].strip()
    sides = {n: v for n, v in model.arguments().items() if isinstance(v, Terms) and n != "terms"}
    fixed = [f"{name} ~ {side.text}" for name, side in sides.items()]
    fixed += [f"{name} = {value:g}" for name, value in model.fixed.items()]
    return ", ".join([f"{model.wording.title} ~ {terms}" if terms else model.wording.title, *fixed])


def _added(smaller: Optimum, larger: Optimum) -> str:
    inner, outer = smaller.description, larger.description
    known = inner.law.links.keys() - inner.fixed | outer.fixed.keys()
    return some([name for name in outer.law.links if name not in known])


def _check(smaller: Optimum, larger: Optimum) -> None:
    inner, outer = smaller.description, larger.description
    first, second = _name(smaller), _name(larger)
    require_same_rows(first, inner, second, outer)
    for optimum in (smaller, larger):
        optimum.require_lives()
    more = larger.best.free > smaller.best.free
    where = nesting(inner, smaller.best, outer, larger.best) if more else "apart"
    if where == "apart":
        reason = "is not a special case of" if more else "has as many free parameters as"
        raise DataError(
            f"{first!r} {reason} {second!r}, so there is no likelihood-ratio test. Compare their "
            "aic, or their posteriors with pyrel.compare."
        )
    if smaller.best.llf > larger.best.llf + _ROUNDING * (1 + np.abs(larger.best.llf)):
        raise DataError(
            f"{second!r} holds {first!r} but fits worse, so its maximum is only a local one. "
            "Compare their posteriors with pyrel.compare."
        )
    if inner.ordered or outer.ordered:
        warn(
            AssumptionWarning(
                "An order is a boundary, so the deviance is not chi-squared and the p-value is "
                "only a rough guide. Test with order=None."
            )
        )
    elif where == "boundary":
        advice = (
            "The true p-value is about half of that shown."
            if larger.best.free == smaller.best.free + 1
            else "The p-value is only a rough guide; compare the posteriors with pyrel.compare."
        )
        warn(
            AssumptionWarning(
                f"{first!r} lies on a boundary of {second!r}, as where an SD is 0 or a fraction "
                f"is 1, so the deviance is not chi-squared. {advice}"
            )
        )
