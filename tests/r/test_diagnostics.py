"""Diagnostics against R's posterior and coda packages."""

import warnings

import numpy as np
import pytest
from scipy import signal

import pyrel
from pyrel.r._session import function
from pyrel.sampling._diagnostics import diagnose

pytestmark = pytest.mark.r

# Both take a matrix with a column a chain.
posterior = function("""
function(x) c(
  posterior::mcse_mean(x), posterior::ess_bulk(x), posterior::ess_tail(x), posterior::rhat(x)
)""")
coda = function("""
function(x) {
  chains <- coda::mcmc.list(apply(x, 2, coda::mcmc, simplify = FALSE))
  coda::gelman.diag(chains, autoburnin = FALSE)$psrf[1, 1]
}""")

HEAT = pyrel.datasets.load("heat_exchangers")["time"]
FLUID = pyrel.datasets.load("insulating_fluid")
FITS = {
    "independent": (pyrel.Weibull(HEAT), "auto"),
    "gibbs": (pyrel.OrderedWeibull(FLUID["minutes"], FLUID["kv"], [30, 32, 34, 36, 38]), "gibbs"),
    "metropolis": (pyrel.LifeRegression(FLUID["minutes"], FLUID[["kv"]]), "auto"),
}


def chains_of(kind, draws, chains):
    """Return a fit, and each parameter's draws with a column a chain."""
    model, method = FITS[kind]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyrel.PyrelWarning)  # poor chains test the most
        res = model.fit(draws, chains, method=method, rng=1)
    return res, {name: column.unstack("chain").to_numpy() for name, column in res.draws.items()}


@pytest.mark.filterwarnings("ignore:R warned. The ESS has been capped")
@pytest.mark.parametrize(("draws", "chains"), [(1000, 4), (333, 3), (500, 1), (501, 1), (25, 2)])
@pytest.mark.parametrize("kind", FITS)
def test_against_posterior(kind, draws, chains):
    res, columns = chains_of(kind, draws, chains)
    ours = res.summary_frame()[["mcse_mean", "ess_bulk", "ess_tail", "r_hat"]]
    np.testing.assert_allclose(ours, [posterior(x) for x in columns.values()], rtol=1e-9)


@pytest.mark.filterwarnings("ignore:R warned. The ESS has been capped")
@pytest.mark.parametrize("correlation", [-0.8, 0.0, 0.5, 0.98])
@pytest.mark.parametrize("draws", [8, 13, 30, 101, 1000])
def test_short_sticky_and_tied_chains_against_posterior(correlation, draws):
    rng = np.random.default_rng(draws)
    for chains in range(1, 5):
        x = signal.lfilter([1], [1, -correlation], rng.normal(size=(chains, draws)))
        for values in (x, np.where(np.abs(x) < np.median(np.abs(x)), x.round(1) + 0.03, x)):
            ours, theirs = np.array(diagnose(values, values)), np.array(posterior(values.T))
            known = ~np.isnan(theirs)  # a short chain's split may drop the only draw in a tail
            assert known.sum() >= 3
            np.testing.assert_allclose(ours[known], theirs[known], rtol=1e-9)


def degrees_of_freedom(x):
    """Return d of Gelman and Rubin (1992), by which coda multiplies V / W by (d + 3) / (d + 1)."""
    n, m = x.shape
    variances, means = x.var(axis=0, ddof=1), x.mean(axis=0)
    a, b, between = (n - 1) / n, (m + 1) / (m * n), n * means.var(ddof=1)
    covariance = np.cov(variances, (means - means.mean()) ** 2)[0, 1]
    spread = (
        a**2 * variances.var(ddof=1) / m
        + 2 * (b * between) ** 2 / (m - 1)
        + 2 * a * b * n / m * covariance
    )
    return 2 * (a * variances.mean() + b * between) ** 2 / spread


@pytest.mark.parametrize(("draws", "chains"), [(1000, 4), (51, 10), (25, 2)])
@pytest.mark.parametrize("kind", FITS)
def test_against_coda(kind, draws, chains):
    res, columns = chains_of(kind, draws, chains)
    d = np.array([degrees_of_freedom(x) for x in columns.values()])
    theirs = np.concatenate([coda(x) for x in columns.values()])
    np.testing.assert_allclose(res.gelman_rubin() * np.sqrt((d + 3) / (d + 1)), theirs, rtol=1e-9)
