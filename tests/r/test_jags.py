"""Posteriors against JAGS, by the rule of `validate`."""

from pathlib import Path

import numpy as np
import pytest

import pyrel
from pyrel.engine._description import describe
from pyrel.priors import Beta, Gamma, LogNormal
from pyrel.r._examples import examples
from pyrel.r._reference import run
from pyrel.r._validate import Comparison

pytestmark = pytest.mark.r

SCRIPT = Path(__file__).parents[1] / "reference" / "jags.R"
EXAMPLES = examples()
BULBS = EXAMPLES["Hierarchical exponential: light_bulbs"].y
LIVES = pyrel.datasets.load("mixture_simulated")["time"]
# JAGS's label sampler cannot weigh modes, so these priors leave the mixture only one.
ONE_MODE = {"weight": Beta(6, 2), "rayleigh_rate": Gamma(10, 1e4), "erlang_rate": Gamma(10, 20)}
MODELS = {
    title: model
    for title, model in EXAMPLES.items()
    if title.startswith(("Hierarchical", "Weibull", "Regression"))
} | {
    "Weibull: light_bulbs": pyrel.Weibull(BULBS, {"shape": Gamma(4, 2), "scale": LogNormal(6, 1)}),
    "Mixture, one mode: mixture_simulated": pyrel.RayleighErlangMixture(LIVES, ONE_MODE),
}


def against_jags(model):
    jags = run(SCRIPT, f"jags_{Path(describe(model).r_script).stem}", model, 2500, 4, 1)
    return Comparison(model.fit(rng=2)).table(jags)


@pytest.mark.parametrize("title", MODELS)
def test_against_jags(title):
    table = against_jags(MODELS[title])
    assert table.attrs["sampler"].startswith("JAGS")
    assert table["agree"].all(), table.to_string()


if __name__ == "__main__":
    for title, model in MODELS.items():
        found = against_jags(model)
        largest, limit = np.abs(found["z"]).max(), found.attrs["critical_z"]
        print(f"{title}: {len(found)} figures, largest |z| {largest:.2f}, limit {limit:.2f}")
