"""The bundled examples, and their validation."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyrel._types import Seed
from pyrel.datasets import load
from pyrel.models._base import Model
from pyrel.models._limited import LimitedFailure
from pyrel.models._mixture import Mixture
from pyrel.models.accelerated._model import AcceleratedExponential
from pyrel.models.competing._model import CompetingModes
from pyrel.models.hierarchical._model import HierarchicalExponential
from pyrel.models.rayleigh_erlang._mixture import RayleighErlangMixture
from pyrel.models.rayleigh_erlang._single_rate import Erlang, Rayleigh
from pyrel.models.regression._model import LifeRegression
from pyrel.models.weibull._model import Weibull
from pyrel.models.weibull._ordered import OrderedWeibull
from pyrel.priors import Gamma
from pyrel.r._session import rscript
from pyrel.r._validate import validate


def examples() -> dict[str, Model]:
    """Return each example's model by its title. The priors are the paper's, unless it says."""
    lives, fluid = load("mixture_simulated")["time"], load("insulating_fluid")
    independent = {"rayleigh_rate": Gamma(2, 500), "erlang_rate": Gamma(2, 10)}
    return {
        "Hierarchical exponential: light_bulbs": HierarchicalExponential.from_formula(
            "Surv(lower, upper, type='interval2') ~ 1", load("light_bulbs"), "count", priors="paper"
        ),
        "Rayleigh: mixture_simulated": Rayleigh(lives, "paper"),
        "Erlang: mixture_simulated": Erlang(lives, "paper"),
        "Mixture, linked prior: mixture_simulated": RayleighErlangMixture(lives, "paper"),
        "Mixture, independent priors: mixture_simulated": RayleighErlangMixture(lives, independent),
        "Weibull: heat_exchangers": Weibull(load("heat_exchangers")["time"], "paper"),
        "Weibull: weibull_simulated": Weibull(load("weibull_simulated")["time"], "paper"),
        "Accelerated exponential: accelerated_batches": AcceleratedExponential.from_formula(
            "Surv(time, status) ~ batch", load("accelerated_batches"), prior_mean=1
        ),
        "Weibull, ordered scales: insulating_fluid": OrderedWeibull.from_formula(
            "Surv(minutes) ~ kv", fluid, order=[38, 36, 34, 32, 30], priors="paper"
        ),
        "Weibull, free scales: insulating_fluid": OrderedWeibull.from_formula(
            "Surv(minutes) ~ kv", fluid, order=None, priors="paper"
        ),
        "Regression, default priors: insulating_fluid": LifeRegression.from_formula(
            "Surv(minutes) ~ log(kv)", fluid
        ),
        "Competing modes, default priors: pumps_simulated": CompetingModes.from_formula(
            "Surv(time, mode) ~ 1", load("pumps_simulated")
        ),
        "Limited failure, default priors: relays_simulated": LimitedFailure.from_formula(
            "Surv(time, status) ~ 1", load("relays_simulated"), "count"
        ),
        "Two Weibull components, default priors: valves_simulated": Mixture.from_formula(
            "Surv(time, status) ~ 1", load("valves_simulated")
        ),
    }


def validate_examples(rng: Seed = 1, **run: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the title and table of `validate` for each example. `run` has R's draws and chains."""
    rscript()  # so that a missing R is reported before any work is done
    stream = np.random.default_rng(rng)  # one seed for all would correlate their errors
    for title, model in examples().items():
        yield title, validate(model.fit(rng=stream), **run)
