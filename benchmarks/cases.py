"""The posteriors on which samplers are compared."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

import pyrel
from benchmarks import exact, simulated
from pyrel.priors import Beta, Gamma


@dataclass(frozen=True, eq=False)
class Case:
    title: str
    build: Callable[[], Any]
    integrate: Callable[[], exact.Quantiles]

    @cached_property
    def quantiles(self) -> exact.Quantiles:
        return self.integrate()


_exchangers = pyrel.datasets.load("heat_exchangers")
_bulbs = pyrel.datasets.load("light_bulbs")
_mixed = pyrel.datasets.load("mixture_simulated")
_fluid = pyrel.datasets.load("insulating_fluid")
_thousand = simulated.lives(1000)

_PLAIN = "Surv(time) ~ 1"
_ORDER = [38, 36, 34, 32, 30]
# Not the paper's linked prior, under which a label sampler never finds the main mode.
_INDEPENDENT = {
    "weight": Beta(1, 1),
    "rayleigh_rate": Gamma(2, 500),
    "erlang_rate": Gamma(2, 10),
}

WEIBULL = Case(
    "Weibull, `heat_exchangers`",
    partial(pyrel.Weibull.from_formula, _PLAIN, _exchangers, priors="paper"),
    partial(exact.weibull, _exchangers["time"].to_numpy(), paper=True),
)
HIERARCHICAL = Case(
    "Hierarchical exponential, `light_bulbs`",
    partial(
        pyrel.HierarchicalExponential.from_formula,
        "Surv(lower, upper, type='interval2') ~ 1",
        _bulbs,
        weights="count",
        priors="paper",
    ),
    lambda: exact.hierarchical(HIERARCHICAL.build().y),
)
MIXTURE = Case(
    "Mixture, `mixture_simulated`, independent priors",
    partial(pyrel.RayleighErlangMixture.from_formula, _PLAIN, _mixed, priors=_INDEPENDENT),
    partial(exact.mixture, pyrel.Surv(_mixed["time"]), _INDEPENDENT),
)
ORDERED = Case(
    "Ordered Weibull, `insulating_fluid`",
    partial(
        pyrel.OrderedWeibull.from_formula,
        "Surv(minutes) ~ kv",
        _fluid,
        order=_ORDER,
        priors="paper",
    ),
    partial(exact.ordered, _fluid["minutes"], _fluid["kv"], _ORDER),
)
REGRESSION = Case(
    "Regression, `insulating_fluid`, default priors",
    partial(pyrel.LifeRegression.from_formula, "Surv(minutes) ~ log(kv)", _fluid),
    partial(
        exact.regression, _fluid["minutes"].to_numpy(), np.log(_fluid["kv"].to_numpy()), "log(kv)"
    ),
)
THOUSAND_PAPER = Case(
    "Weibull, 1,000 lives near 1,000 hours",
    partial(pyrel.Weibull.from_formula, _PLAIN, _thousand, priors="paper"),
    partial(exact.weibull, _thousand["time"].to_numpy(), paper=True),
)
THOUSAND_DEFAULT = Case(
    "Weibull, 1,000 lives, default priors",
    partial(pyrel.Weibull.from_formula, _PLAIN, _thousand),
    partial(exact.weibull, _thousand["time"].to_numpy(), paper=False),
)
