"""Bayesian reliability and life-data analysis, for statisticians moving over from R.

Examples
--------
>>> import pyrel
>>> data = pyrel.datasets.load("heat_exchangers")
>>> res = pyrel.Weibull.from_formula("Surv(time) ~ 1", data).fit(rng=1)
>>> print(res.summary())
                                   Weibull: posterior
...
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from pyrel import datasets, priors
from pyrel._errors import (
    AssumptionWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    DecisionWarning,
    ExtrapolationWarning,
    HeavyTailWarning,
    ImproperPosteriorError,
    NotLogConcaveError,
    PriorBoundWarning,
    PyrelWarning,
)
from pyrel._version import __version__
from pyrel.analysis._anova import anova
from pyrel.analysis._compare import bayes_factor, compare, relative_error
from pyrel.analysis._distributions import compare_distributions
from pyrel.analysis._fit_by import fit_by
from pyrel.analysis._sensitivity import prior_sensitivity
from pyrel.analysis._survfit import survfit
from pyrel.data._surv import Surv
from pyrel.files._read import read
from pyrel.models._limited import LimitedFailure, LimitedFailureMLEResults, LimitedFailureResults
from pyrel.models._load import load
from pyrel.models._mixture import Mixture, MixtureResults
from pyrel.models.accelerated._model import AcceleratedExponential
from pyrel.models.accelerated._study import simulate_accelerated
from pyrel.models.competing._model import CompetingModes
from pyrel.models.competing._results import CompetingModesMLEResults, CompetingModesResults
from pyrel.models.hierarchical._model import HierarchicalExponential
from pyrel.models.rayleigh_erlang._mixture import RayleighErlangMixture
from pyrel.models.rayleigh_erlang._single_rate import Erlang, Rayleigh
from pyrel.models.regression._model import LifeRegression
from pyrel.models.regression._results import RegressionMLEResults, RegressionResults
from pyrel.models.weibull._model import Weibull
from pyrel.models.weibull._ordered import OrderedResults, OrderedWeibull
from pyrel.results._mle import MLEResults
from pyrel.results._results import Results
from pyrel.sampling._ars import ars

if TYPE_CHECKING:
    from pyrel import plots, r

__all__ = [
    "AcceleratedExponential",
    "AssumptionWarning",
    "CompetingModes",
    "CompetingModesMLEResults",
    "CompetingModesResults",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "DecisionWarning",
    "Erlang",
    "ExtrapolationWarning",
    "HeavyTailWarning",
    "HierarchicalExponential",
    "ImproperPosteriorError",
    "LifeRegression",
    "LimitedFailure",
    "LimitedFailureMLEResults",
    "LimitedFailureResults",
    "MLEResults",
    "Mixture",
    "MixtureResults",
    "NotLogConcaveError",
    "OrderedResults",
    "OrderedWeibull",
    "PriorBoundWarning",
    "PyrelWarning",
    "Rayleigh",
    "RayleighErlangMixture",
    "RegressionMLEResults",
    "RegressionResults",
    "Results",
    "Surv",
    "Weibull",
    "__version__",
    "anova",
    "ars",
    "bayes_factor",
    "compare",
    "compare_distributions",
    "datasets",
    "fit_by",
    "load",
    "plots",
    "prior_sensitivity",
    "priors",
    "r",
    "read",
    "relative_error",
    "simulate_accelerated",
    "survfit",
]


def __getattr__(name: str) -> ModuleType:
    # Imported on first use, so that a fit needs neither matplotlib nor R.
    if name in ("plots", "r"):
        return importlib.import_module(f"pyrel.{name}")
    raise AttributeError(f"module 'pyrel' has no attribute {name!r}")
