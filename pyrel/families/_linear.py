"""The law of a regression: log T = x'b + offset + u + sigma e."""

import numpy as np
from scipy import linalg

from pyrel._types import Array
from pyrel.data._surv import Surv
from pyrel.families._guess import Guess, least_squares, regress
from pyrel.families._law import SIGMA, Alias, Law
from pyrel.families._links import Link
from pyrel.families._location_scale import LogLocationScale
from pyrel.families._lots import Lots
from pyrel.families._predictors import Predictors

SIGMA_INTERCEPT = "log_sigma:Intercept"

_FIRST_Q = 0.5  # between the lognormal and the Weibull


def linear(predictors: Predictors, lots: Lots | None = None) -> Law:
    """`lots` are those of the data, if the predictors have a random intercept."""
    family, sigmas = predictors.family, predictors.sigmas
    coefficients = predictors.varying and not predictors.strata
    links: dict[str, Link] = dict.fromkeys(predictors.terms, "identity")
    links |= dict.fromkeys(sigmas, "identity" if coefficients else "log")
    links |= dict.fromkeys(family.further, "identity")
    if predictors.sd:
        links[predictors.sd] = "log"
    return Law(
        links,
        lots.lifetime if lots else predictors.lifetime,
        lambda y, x: _guess(predictors, y, x),
        spreads={} if coefficients else dict.fromkeys(sigmas, SIGMA),
        locations=predictors.terms,
        grouped=False,
        error=family if issubclass(family, LogLocationScale) else None,
        aliases={"sigma": _typical_sigma(predictors)} if SIGMA_INTERCEPT in sigmas else {},
        predictors=predictors,
        lots=lots,
    )


def _typical_sigma(predictors: Predictors) -> Alias:
    """The intercept of log sigma may lie far from the data, where no one has a prior for it."""
    column = len(predictors.terms) + predictors.sigmas.index(SIGMA_INTERCEPT)
    return Alias(
        SIGMA_INTERCEPT,
        of=predictors.typical_log_sigma,
        back=lambda values: 2 * values[:, column] - predictors.typical_log_sigma(values),
        settles=lambda lower, upper: (lower, upper),
    )


def _guess(predictors: Predictors, y: Surv, x: Array) -> Guess:
    """Start from least squares on log ages, with the same sigma for all."""
    coefficients, sigma, whiten = least_squares(
        predictors.without_offset(y, x), predictors.design(x)
    )
    if predictors.sd:
        sigma /= np.sqrt(2)  # half of the variance lies within the lots, and half between
    starts, roots = [coefficients], [whiten * (sigma if predictors.sigmas else 1.0)]
    if predictors.varying:
        start, root = regress(np.log(sigma), predictors.z(x), y.weight)
        starts.append(start)
        roots.append(root)
    rest = [np.log(sigma)] * (bool(predictors.sigmas) and not predictors.varying)
    rest += [_FIRST_Q] * len(predictors.family.further) + [np.log(sigma)] * bool(predictors.sd)
    return Guess(
        np.concatenate([*starts, rest])[None], linalg.block_diag(*roots, np.eye(len(rest)))
    )
