"""Plots of a fit, drawn with matplotlib.

Each takes ``ax=``, returns the axes and changes no global style. ``res.plot("hazard")`` is
``pyrel.plots.hazard(res)``.

Examples
--------
>>> import pyrel
>>> res = pyrel.Weibull(pyrel.datasets.load("heat_exchangers")["time"]).fit(rng=1)
>>> ax = pyrel.plots.probability(res)
>>> title = ax.set_title("Heat exchangers")
"""

from pyrel.plots._ars import ars_envelope
from pyrel.plots._curves import hazard, reliability
from pyrel.plots._decisions import forecast, plan_test, replacement
from pyrel.plots._density import density
from pyrel.plots._forest import forest
from pyrel.plots._joint import joint
from pyrel.plots._life_stress import life_stress
from pyrel.plots._overlay import overlay
from pyrel.plots._ppc import ppc
from pyrel.plots._predictive import predictive
from pyrel.plots._prior import prior
from pyrel.plots._probability import probability
from pyrel.plots._residuals import residuals
from pyrel.plots._trace import trace

__all__ = [
    "ars_envelope",
    "density",
    "forecast",
    "forest",
    "hazard",
    "joint",
    "life_stress",
    "overlay",
    "plan_test",
    "ppc",
    "predictive",
    "prior",
    "probability",
    "reliability",
    "replacement",
    "residuals",
    "trace",
]
