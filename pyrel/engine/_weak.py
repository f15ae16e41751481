"""The weak prior: log shape ~ Normal(0.8, 0.94), and flat in the log rate.

It puts 99% of the shape between 0.2 and 25, and is free of the time unit. Flat in the log *scale*
would add a factor 1 / shape, which favours tiny shapes. For other laws the shape is 1 / sigma, and
the log rate is a location divided by sigma.

Each stratum's sigma has that prior. Where log sigma has terms, the geometric mean of sigma over the
units has it, and each term moves sigma across its range about as much as two strata would differ.
"""

import math

from pyrel.families._law import Law
from pyrel.families._linear import SIGMA_INTERCEPT
from pyrel.families._predictors import Predictors
from pyrel.priors import LogNormal, Normal, Prior
from pyrel.priors._base import LOG_FLAT, FlatPerSigma

WEAK_MEANLOG, WEAK_SDLOG = 0.8, 0.94


def weak_priors(law: Law) -> dict[str, Prior]:
    """Return the weak prior by parameter. For a law with no spread, it is the default."""
    priors: dict[str, Prior] = {
        name: LogNormal(-sign * WEAK_MEANLOG, WEAK_SDLOG) for name, sign in law.spreads.items()
    }
    if law.predictors and law.predictors.varying and not law.predictors.strata:
        priors = _of_log_sigma(law.predictors)
    # A gamma's location is a rate already.
    rates = {name for name in law.locations if law.grouped and name.startswith("rate")}
    flat = {name: LOG_FLAT if name in rates else FlatPerSigma() for name in law.locations}
    return priors | flat if priors else {}


def _of_log_sigma(predictors: Predictors) -> dict[str, Prior]:
    assert predictors.observed is not None
    priors: dict[str, Prior] = {}
    for name, (least, _, most) in zip(predictors.sigmas, predictors.observed.T, strict=True):
        if name == SIGMA_INTERCEPT:
            priors["sigma"] = LogNormal(-WEAK_MEANLOG, WEAK_SDLOG)
        elif SIGMA_INTERCEPT not in predictors.sigmas and {least, most} <= {0, 1}:
            priors[name] = Normal(-WEAK_MEANLOG, WEAK_SDLOG)  # it is one level's log sigma
        else:
            priors[name] = Normal(0, float(math.sqrt(2) * WEAK_SDLOG / (most - least or abs(most))))
    return priors
