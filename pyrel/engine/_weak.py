"""The weak prior: log shape ~ Normal(0.8, 0.94), and flat in the log rate.

It puts 99% of the shape between 0.2 and 25, and is free of the time unit. Flat in the log *scale*
would add a factor 1 / shape, which favours tiny shapes. For other laws the shape is 1 / sigma, and
the log rate is a location divided by sigma.
"""

from pyrel.families._law import Law
from pyrel.priors import LogNormal, Prior
from pyrel.priors._base import FlatPerSigma

WEAK_MEANLOG, WEAK_SDLOG = 0.8, 0.94


def weak_priors(law: Law) -> dict[str, Prior]:
    """Return the weak prior by parameter. For a law with no spread, it is the default."""
    priors: dict[str, Prior] = {
        name: LogNormal(-sign * WEAK_MEANLOG, WEAK_SDLOG) for name, sign in law.spreads.items()
    }
    return priors | dict.fromkeys(law.locations, FlatPerSigma()) if priors else {}
