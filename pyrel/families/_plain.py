"""The plain families, with the parameters of R's density functions."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pyrel._errors import DataError, suggest
from pyrel._types import Array
from pyrel.data._surv import Surv
from pyrel.families import _guess
from pyrel.families._gamma import GammaLifetime, GeneralisedGammaLifetime
from pyrel.families._guess import Guess
from pyrel.families._law import SHAPE, SIGMA, Law
from pyrel.families._lifetime import Lifetime
from pyrel.families._links import Link
from pyrel.families._location_scale import (
    LogLocationScale,
    LogLogisticLifetime,
    LogNormalLifetime,
    WeibullLifetime,
    exponential,
)


class Family(NamedTuple):
    """A distribution in which log T is roughly mu + sigma e."""

    title: str
    survival: str
    links: dict[str, Link]
    lifetime: Callable[..., Lifetime]
    """From each parameter on its link's scale."""
    state: Callable[[float, float], list[float]]
    """The parameters on their links' scales, from mu and log sigma."""
    location: str
    """The parameter that multiplies all lives; or divides them, if it is a rate."""
    spreads: Mapping[str, int]
    error: type[LogLocationScale] | None = None

    @property
    def law(self) -> Law:
        return Law(
            self.links,
            lambda state, x: self.lifetime(*(state[:, [i]] for i in range(len(self.links)))),
            self._guess,
            spreads=self.spreads,
            locations=[self.location],
            error=self.error,
        )

    def _guess(self, y: Surv, x: Array) -> Guess:
        mu, sigma = _guess.location_and_spread(y)
        root = [sigma if name == self.location and self.spreads else 1.0 for name in self.links]
        return Guess(np.array([self.state(mu, np.log(sigma))]), np.diag(root))


FAMILIES = {
    "weibull": Family(
        "Weibull",
        "exp(-(t/scale)^shape)",
        {"shape": "log", "scale": "log"},
        lambda log_shape, log_scale: WeibullLifetime(log_scale, np.exp(log_shape)),
        lambda mu, log_sigma: [-log_sigma, mu],
        "scale",
        {"shape": SHAPE},
        WeibullLifetime,
    ),
    "exponential": Family(
        "exponential",
        "exp(-rate t)",
        {"rate": "log"},
        exponential,
        lambda mu, log_sigma: [-mu],
        "rate",
        {},
    ),
    "lognormal": Family(
        "lognormal",
        "1 - Phi((log t - meanlog)/sdlog)",
        {"meanlog": "identity", "sdlog": "log"},
        lambda meanlog, log_sdlog: LogNormalLifetime(meanlog, np.exp(-log_sdlog)),
        lambda mu, log_sigma: [mu, log_sigma],
        "meanlog",
        {"sdlog": SIGMA},
        LogNormalLifetime,
    ),
    "loglogistic": Family(
        "loglogistic",
        "1/(1 + (t/scale)^shape)",
        {"shape": "log", "scale": "log"},
        lambda log_shape, log_scale: LogLogisticLifetime(log_scale, np.exp(log_shape)),
        lambda mu, log_sigma: [-log_sigma, mu],
        "scale",
        {"shape": SHAPE},
        LogLogisticLifetime,
    ),
    "gamma": Family(
        "gamma",
        "1 - pgamma(t, shape, rate)",
        {"shape": "log", "rate": "log"},
        lambda log_shape, log_rate: GammaLifetime(log_shape - log_rate, np.exp(log_shape / 2)),
        lambda mu, log_sigma: [-2 * log_sigma, -2 * log_sigma - mu],
        "rate",
        {"shape": SHAPE},
    ),
    "gengamma": Family(
        "generalised gamma",
        "1 - pgengamma(t, mu, sigma, Q)",
        {"mu": "identity", "sigma": "log", "Q": "identity"},
        lambda mu, log_sigma, q: GeneralisedGammaLifetime(mu, np.exp(-log_sigma), q),
        lambda mu, log_sigma: [mu, log_sigma, 1.0],
        "mu",
        {"sigma": SIGMA},
    ),
}


R_NAMES = {
    "exp": "exponential",
    "lnorm": "lognormal",
    "loggaussian": "lognormal",
    "llogis": "loglogistic",
}
"""What ``survreg`` and flexsurv also call the families."""


def family_name(dist: object) -> str:
    given = str(dist).casefold()
    if (name := R_NAMES.get(given, given)) not in FAMILIES:
        raise DataError(f"There is no dist {dist!r}. {suggest(str(dist), FAMILIES)}")
    return name


def family(dist: object) -> Family:
    return FAMILIES[family_name(dist)]
