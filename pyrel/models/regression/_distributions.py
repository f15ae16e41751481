"""The values of ``dist=``, and the names by which R's packages know them."""

from typing import NamedTuple

from pyrel._errors import DataError, suggest
from pyrel.families._gamma import GammaLifetime, GeneralisedGammaLifetime
from pyrel.families._location_scale import (
    LogLinear,
    LogLogisticLifetime,
    LogNormalLifetime,
    WeibullLifetime,
)
from pyrel.families._plain import R_NAMES


class Distribution(NamedTuple):
    title: str
    family: type[LogLinear]
    survival: str
    """R(t), in terms of z."""
    sigma: float | None = None
    """Its value, if the name fixes it."""


DISTRIBUTIONS = {
    "weibull": Distribution("Weibull", WeibullLifetime, "exp(-exp(z))"),
    "weibullPH": Distribution("Weibull", WeibullLifetime, "exp(-exp(z))"),
    "exponential": Distribution("Exponential", WeibullLifetime, "exp(-exp(z))", 1.0),
    "rayleigh": Distribution("Rayleigh", WeibullLifetime, "exp(-exp(z))", 0.5),
    "lognormal": Distribution("Lognormal", LogNormalLifetime, "1 - Phi(z)"),
    "loglogistic": Distribution("Loglogistic", LogLogisticLifetime, "1/(1 + exp(z))"),
    "gamma": Distribution("Gamma", GammaLifetime, "1 - pgengamma(exp(z), Q = sigma)"),
    "gengamma": Distribution(
        "Generalised gamma", GeneralisedGammaLifetime, "1 - pgengamma(exp(z), Q = Q)"
    ),
}
_NAMES = {name.casefold(): name for name in DISTRIBUTIONS} | R_NAMES
_OF_LOG_TIME = "It allows negative lives. The same for the log of the time is dist={!r}."
_LACKING = {
    "gaussian": _OF_LOG_TIME.format("lognormal"),
    "logistic": _OF_LOG_TIME.format("loglogistic"),
    "extreme": _OF_LOG_TIME.format("weibull"),
    "gengamma.orig": "It is dist='gengamma' with Q above zero.",
    "genf": "The widest family here is dist='gengamma'.",
    "gompertz": "Covariates do not rescale its time. The widest family here is dist='gengamma'.",
}


def own_name(dist: object) -> str:
    """Return pyrel's name for what ``survreg``, flexsurv or brms calls `dist`."""
    given = str(dist).casefold()
    if given not in _NAMES:
        advice = _LACKING.get(given) or suggest(str(dist), DISTRIBUTIONS)
        raise DataError(f"There is no dist {dist!r}. {advice}")
    return _NAMES[given]
