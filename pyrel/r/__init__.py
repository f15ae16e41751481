"""A second opinion from R: refit a model with scripts that share no code with the Python.

Its functions need R's program Rscript, and no other bridge. Importing it needs nothing.

Examples
--------
>>> import pyrel
>>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
>>> print(pyrel.r.validate(res, draws=500)["agree"].all())
True
"""

from pyrel.r._reference import reference_fit
from pyrel.r._session import RUnavailableError, versions
from pyrel.r._validate import validate

__all__ = ["RUnavailableError", "reference_fit", "validate", "versions"]
