"""Prior distributions, parametrised as in R.

A prior is cut to the values that its parameter can take, so `Normal` on a shape is a normal
truncated at zero. `LogNormal`, `Normal`, `Gamma` and `Beta` can be made from a range, with
``between``. A prior named "B10", or after any other B-life, stands in for one on the scale.

Examples
--------
>>> from pyrel import priors
>>> {"shape": priors.Gamma(4, 2), "scale": priors.LogNormal(7, 1)}
{'shape': Gamma(shape=4, rate=2), 'scale': LogNormal(meanlog=7, sdlog=1)}
"""

from pyrel.priors._base import Prior
from pyrel.priors._distributions import (
    Beta,
    Exponential,
    Fixed,
    Gamma,
    HalfNormal,
    InverseGamma,
    Linked,
    LogNormal,
    LogUniform,
    Normal,
    Uniform,
)

__all__ = [
    "Beta",
    "Exponential",
    "Fixed",
    "Gamma",
    "HalfNormal",
    "InverseGamma",
    "Linked",
    "LogNormal",
    "LogUniform",
    "Normal",
    "Prior",
    "Uniform",
]
