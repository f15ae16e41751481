"""Maximum likelihood for Weibull groups."""

import numpy as np
import pandas as pd

from pyrel._errors import AssumptionWarning, DataError, warn
from pyrel._types import Array
from pyrel.data._groups import Groups
from pyrel.data._surv import Surv
from pyrel.engine._checks import some
from pyrel.engine._description import Fitted
from pyrel.engine._newton import Maximum, maximise_location_scale
from pyrel.engine._posterior import no_maximum
from pyrel.families._location_scale import WeibullLaw
from pyrel.results._mle import MLEResults


def common_shape(model: Fitted, groups: Groups, ordered: bool, shape: float | None) -> MLEResults:
    """Maximise over one shape and all the scales, pooling the neighbours that break the order."""
    y, k = model.y, len(groups.levels)
    failed = groups.total(y.weight * y.failed) > 0
    # Under an order, a group without failures rises until it meets the next.
    start = np.r_[0, np.cumsum(failed[:-1])] if ordered else np.arange(k)
    if not (failed[-1] if ordered else failed.all()):
        names = [repr(groups.names[i]) for i in np.flatnonzero(~failed)]
        raise no_maximum(f"Group {some(names)} has no failures. Use fit() with a proper prior.")

    def fit(pools: Array, shape: float | None) -> Maximum:
        design = np.eye(pools[-1] + 1)[pools[groups.codes]]
        return maximise_location_scale(WeibullLaw, y, design, shape)

    def pooled_at(shape: float) -> Array:
        pools = start
        while (falls := np.diff(fit(pools, shape).estimate[1:]) < 0).any():
            pools = np.r_[0, np.cumsum(~falls)][pools]
        return pools

    pools, best = start, fit(start, shape)
    # Given the shape, pooling violators is exact; given the pools, so is Newton's method.
    for _ in range(20 if ordered else 0):
        previous, pools = pools, pooled_at(float(np.exp(best.estimate[0])))
        if np.array_equal(previous, pools):
            break
        best = fit(pools, shape)

    notes: tuple[str, ...] = ()
    if pools[-1] + 1 < k:
        tied = [
            name
            for name, pool in zip(groups.names, pools, strict=True)
            if (pools == pool).sum() > 1
        ]
        notes = (
            f"The order ties the scales of groups {some(tied)} to their neighbours. The standard "
            "errors treat those ties as known, and so are too small; prefer fit().",
        )
        warn(AssumptionWarning(notes[0]))
    rows, free = np.r_[0, pools + 1], pools[-1] + 1 + (shape is None)
    covariance = best.covariance[np.ix_(rows, rows)]
    return MLEResults(model, best.estimate[rows], covariance, best.llf, int(free), notes=notes)


def separately(y: Surv, groups: Groups) -> pd.DataFrame:
    """Fit a Weibull to each group alone."""
    table = np.full((len(groups.levels), 5), np.nan)
    for i in np.flatnonzero(groups.total(y.weight * y.failed)):
        own = y[groups.codes == i]
        try:
            best = maximise_location_scale(WeibullLaw, own, np.ones((len(own), 1)))
        except DataError:
            continue
        values = np.exp(best.estimate)
        errors = values * np.sqrt(np.diag(best.covariance))
        table[i] = values[0], errors[0], values[1], errors[1], best.llf
    lacking = [repr(groups.names[i]) for i in np.flatnonzero(np.isnan(table[:, 0]))]
    if lacking:
        warn(AssumptionWarning(f"Group {some(lacking)} has too few distinct failures for an MLE."))
    index = pd.Index(groups.levels, name="group")
    frame = pd.DataFrame(table, index, ["shape", "shape_se", "scale", "scale_se", "llf"])
    frame.insert(0, "failures", groups.total(y.weight * y.failed).astype(int))
    frame.insert(0, "units", groups.total(y.weight).astype(int))
    return frame
