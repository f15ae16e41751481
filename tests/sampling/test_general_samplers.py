"""The samplers that know no model, on targets with known answers."""

import numpy as np
import pytest
import quadrature
from hypothesis import given
from hypothesis import strategies as st
from montecarlo import LEVELS, P, Z, assert_mean, assert_quantile
from scipy import integrate, special, stats

from pyrel import priors
from pyrel.engine._coordinates import release, squeeze
from pyrel.models.rayleigh_erlang._gibbs import _binomial
from pyrel.priors._parameter import Parameter
from pyrel.sampling import _independence, _step
from pyrel.sampling._envelope import new_envelope
from pyrel.sampling._modes import climb
from pyrel.sampling._run import Run, log_gamma_draws
from pyrel.sampling._table import Table
from pyrel.sampling._target import Target

PRIORS = [
    priors.Gamma(3, 2),
    priors.Exponential(2),
    priors.InverseGamma(3, 2),
    priors.Uniform(0.2, 4),
    priors.LogUniform(0.1, 5),
    priors.Beta(2, 3),
    priors.LogNormal(0.3, 0.7),
    priors.Normal(0.5, 1),
    priors.HalfNormal(1.5),
]


def target(log_density, starts):
    starts = np.array(starts, dtype=float)
    return Target(lambda z: (z, 0.0), log_density, starts, np.eye(starts.shape[1]))


def sample(target):
    run = Run(2500, 4, None, 1)
    return _independence.sample(_independence.survey(target, run.rng()), run).state


def test_metropolis_weighs_separate_modes():
    def log_density(z):
        wide = stats.norm.logpdf(z, 0, 1).sum(axis=1) + np.log(0.9)
        return np.logaddexp(wide, stats.norm.logpdf(z, 30, 0.01).sum(axis=1) + np.log(0.1))

    both = target(log_density, [[1, 1], [30.02, 30]])
    state = sample(both)
    assert_mean(1.0 * (state[:, :, 0] > 15), 0.1)
    estimate, error = _independence.log_integral(both, 20_000, np.random.default_rng(1))
    assert abs(estimate) < Z * error


def test_metropolis_follows_a_curved_skewed_target():
    def log_density(z):
        return z[:, 0] - np.exp(z[:, 0]) - (z[:, 1] - z[:, 0] ** 2 / 2) ** 2 / 2

    state = sample(target(log_density, [[3, 3]]))
    for p in LEVELS:
        assert_quantile(state[:, :, 0], stats.gumbel_l.ppf(p), p)
        assert_quantile(state[:, :, 1] - state[:, :, 0] ** 2 / 2, stats.norm.ppf(p), p)


def test_climb_ignores_units_and_correlation():
    root = np.array([[1e4, 0], [-0.5, 1e-4]])

    def log_density(z):
        return -np.square(np.linalg.solve(root, (z - [7e4, 2]).T)).sum(axis=0) / 2

    modes = climb(log_density, np.array([[0.0, 5.5], [1e4, 5]]), np.diag([1, 1e-4]), 1e-6)
    assert modes.converged.tolist() == [True]
    np.testing.assert_allclose(modes.points[0], [7e4, 2], rtol=1e-6)
    np.testing.assert_allclose(modes.roots[0] @ modes.roots[0].T, root @ root.T, rtol=1e-4)


@given(st.floats(-0.3, 6))
def test_table_inverts_a_log_gamma(log_shape):
    shape = 10**log_shape
    table = Table(lambda v: np.column_stack([shape * v - np.exp(v), np.sin(v)]), -60, 60)
    p = np.array([1e-4, 0.025, 0.5, 0.975, 1 - 1e-4])
    v = table.quantile(p)
    np.testing.assert_allclose(special.gammainc(shape, np.exp(v)), p, atol=2e-5, rtol=0)
    np.testing.assert_allclose(table.extras(v)[:, 0], np.sin(v), atol=1e-4)


def test_slice_steps_leave_a_bounded_two_mode_target_invariant():
    rng, work, tuning = np.random.default_rng(1), new_envelope(), _step.new_tuning(np.ones(1))[0]
    grid = np.linspace(-1, 6, 7001)

    def log_density(x):
        return np.logaddexp(-x * x / 2, -2 * (x - 3) ** 2)

    value, chain = 0.0, []
    for _ in range(12_000):
        x = _step.begin_step(work, tuning, value, -1.0, 6.0, _step.SLICE)
        while not np.isnan(x):
            x = _step.advance_step(work, tuning, x, log_density(x), 0.0, rng)
        chain.append(value := tuning[_step.VALUE])
    mass = integrate.cumulative_trapezoid(np.exp(log_density(grid)), grid, initial=0)
    for p in LEVELS:
        assert_quantile(np.reshape(chain, (4, -1)), np.interp(p, mass / mass[-1], grid), p)


def test_log_gamma_draws_do_not_underflow():
    rng = np.random.default_rng(1)
    for draws in (
        log_gamma_draws(1e-3, 5000, rng),
        [_step.log_gamma_draw(1e-3, rng) for _ in range(5000)],
    ):
        assert stats.kstest(draws, stats.loggamma(1e-3).cdf).pvalue > P


@pytest.mark.parametrize("count", [5, 1000])
def test_compiled_binomial(count):
    rng, law = np.random.default_rng(1), stats.binom(count, special.expit(-0.7))
    draws = np.array([_binomial(float(count), -0.7, rng) for _ in range(5000)])
    jittered = law.cdf(draws - 1) + rng.random(len(draws)) * law.pmf(draws)
    assert stats.kstest(jittered, "uniform").pvalue > P


@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_prior_densities(prior):
    parameter, v = Parameter("x", "log", prior), np.log([0.25, 0.5, 0.9])
    expected = quadrature.prior_of_log(prior, v)
    np.testing.assert_allclose(parameter.log_density(v), expected)
    h, slope = np.array([_step.log_prior(parameter.row(), x) for x in v]).T
    np.testing.assert_allclose(np.diff(h), np.diff(expected), atol=1e-12)
    change = quadrature.prior_of_log(prior, v + 1e-6) - quadrature.prior_of_log(prior, v - 1e-6)
    np.testing.assert_allclose(slope, change / 2e-6, atol=1e-7)


@pytest.mark.parametrize("link", ["log", "logit", "identity"])
@pytest.mark.parametrize("prior", PRIORS, ids=repr)
def test_constrained_priors_keep_their_mass(prior, link):
    parameter, z = Parameter("x", link, prior), np.linspace(-25, 60, 100_001)
    with np.errstate(all="ignore"):
        v, jacobian = squeeze(z, *parameter.bounds, 0.5)
        density = np.nan_to_num(np.exp(parameter.log_density(v) + jacobian))
    assert integrate.trapezoid(density, z) == pytest.approx(np.exp(parameter.log_mass()), rel=1e-3)
    median = parameter.quantile([0.5])
    z = release(median, *parameter.bounds, 0.5)[1]
    np.testing.assert_allclose(squeeze(z, *parameter.bounds, 0.5)[0], median, atol=1e-12)
