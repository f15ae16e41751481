import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pyrel

load = pyrel.datasets.load


def fit(model):
    return model.fit(draws=500, rng=1)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def drawn():
    """Return a function that finds the artists with one role, such as "fit" or "band"."""
    return lambda ax, role: [a for a in (*ax.lines, *ax.collections) if a.get_label() == f"_{role}"]


@pytest.fixture(scope="session")
def edges():
    """Return a function that gives a band's x values, and its lower and upper edge."""

    def of(band):
        heights = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1]
        return heights.min().index.to_numpy(), heights.min().to_numpy(), heights.max().to_numpy()

    return of


@pytest.fixture(scope="session")
def legend():
    return lambda ax: [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="session")
def weibull():
    return fit(pyrel.Weibull(load("heat_exchangers")["time"]))


@pytest.fixture(scope="session")
def ordered():
    fluid, order = load("insulating_fluid"), [38, 36, 34, 32, 30]
    return fit(pyrel.OrderedWeibull.from_formula("Surv(minutes) ~ kv", fluid, order=order))


@pytest.fixture(scope="session")
def free():
    fluid = load("insulating_fluid")
    return fit(pyrel.OrderedWeibull.from_formula("Surv(minutes) ~ kv", fluid, order=None))


@pytest.fixture(scope="session")
def regression():
    fluid = load("insulating_fluid")
    return fit(pyrel.LifeRegression.from_formula("Surv(minutes) ~ log(kv)", fluid))


@pytest.fixture(scope="session")
def accelerated():
    formula, batches = "Surv(time, status) ~ batch", load("accelerated_batches")
    return fit(pyrel.AcceleratedExponential.from_formula(formula, batches, prior_mean=1))


@pytest.fixture(scope="session")
def mixture():
    return pyrel.RayleighErlangMixture(load("mixture_simulated")["time"]).fit(rng=1)


@pytest.fixture(scope="session")
def hierarchical():
    formula = "Surv(lower, upper, type='interval2') ~ 1"
    model = pyrel.HierarchicalExponential.from_formula(formula, load("light_bulbs"), "count")
    return fit(model)


@pytest.fixture(scope="session")
def continuous():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"volts": rng.uniform(10, 40, 300), "make": rng.choice(["a", "b"], 300)})
    data["t"] = rng.weibull(2, 300) * 1e5 / data["volts"] ** 2 * (1 + (data["make"] == "a"))
    return fit(pyrel.LifeRegression.from_formula("Surv(t) ~ log(volts) + make", data))
