import functools

import numpy as np
import pytest
import quadrature
from montecarlo import Z, assert_matches, assert_mean, assert_quantile, chains
from samples import KINDS, MIXTURE_PRIORS, example, observe, weibull_sample
from scipy import special, stats

import pyrel
from pyrel import Erlang, Rayleigh, RayleighErlangMixture, Surv
from pyrel.priors import Beta, Fixed, Gamma, Linked, LogNormal

both = pytest.mark.parametrize("method", ["auto", "gibbs"])
TRUTH = {"weight": 0.5, "rayleigh_rate": 0.005, "erlang_rate": 0.05}
# Priors that keep each component in its own place, so that Gibbs sampling has one mode to find.
APART = {"weight": Beta(3, 3), "rayleigh_rate": Gamma(6, 6000), "erlang_rate": Gamma(6, 12)}


def mixed_lives(n, seed=1):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(n) < 0.6, 30 * rng.weibull(2, n), rng.gamma(2, 2, n)), rng


@functools.cache
def censored(kind):
    lives, rng = mixed_lives(12)
    y = observe(lives, kind, rng)
    return y, quadrature.mixture(y, APART)


@pytest.mark.parametrize("seed", range(20))
def test_the_linked_posterior_whatever_the_seed(seed):
    res = example("mixture", priors="paper").fit(rng=seed)
    assert_mean(chains(res, "weight"), 0.2588, 5e-5)
    assert_quantile(chains(res, "rayleigh_rate"), 0.00155, 0.5, 5e-6)
    assert_quantile(chains(res, "erlang_rate"), 84.8, 0.5, 0.05)


def test_linked_gibbs_keeps_the_beta_function():
    res = example("mixture", priors=Linked(15, 15, 0.001)).fit(10_000, method="gibbs", rng=1)
    assert_mean(chains(res, "weight"), 0.2588, 5e-5)
    assert_quantile(chains(res, "erlang_rate"), 84.8, 0.5, 0.05)


@both
def test_exact_values_under_independent_priors(method):
    res = example("mixture", priors=MIXTURE_PRIORS).fit(10_000, method=method, rng=1)
    assert_mean(chains(res, "weight"), 0.7644, 5e-5)
    assert_quantile(chains(res, "rayleigh_rate"), 0.00087, 0.5, 5e-6)
    assert_quantile(chains(res, "erlang_rate"), 0.542, 0.5, 5e-4)


def test_linked_rao_blackwell_estimates():
    res = example("mixture", priors="paper").fit(rng=1)
    frame = res.summary_frame()
    for name in res.params.index:
        assert abs(res.rao_blackwell_mean(name) - res.params[name]) < Z * frame.mcse_mean[name]
        at = np.linspace(*res.conf_int(0.5).loc[name], 100)
        density = res.density(name, at)
        assert density.attrs["method"] == "Rao-Blackwell"
        assert abs(np.trapezoid(density["density"], at) - 0.5) < Z / 2 / frame.ess_bulk[name] ** 0.5


def test_gibbs_confined_to_a_minor_mode_warns():
    with pytest.warns(pyrel.ConvergenceWarning, match="confined to a minor mode"):
        res = example("mixture", priors="paper").fit(
            method="gibbs", rng=1, start=TRUTH | {"rayleigh_rate": 12}
        )
    assert res.summary_frame()["r_hat"].max() < 1.01
    np.testing.assert_allclose(res.params, [0.34, 12.8, 0.112], rtol=0.05)


@pytest.mark.parametrize(
    "y",
    [
        example("mixture").y,
        Surv([5.0] * 6),
        Surv([3.0]),
        Surv([0.01, 0.02, 5, 9, 400]),
        censored("mixed")[0],
    ],
    ids=["paper", "tied", "one", "three clusters", "censored"],
)
@pytest.mark.filterwarnings("ignore:.*at odds with the data")
def test_the_default_gives_each_mode_its_mass(y):
    model = RayleighErlangMixture(y)
    assert_matches(model.fit(rng=1), quadrature.mixture(y, model.priors))


@both
@pytest.mark.parametrize("kind", ["right", "interval", "mixed"])
def test_quadrature_under_censoring(kind, method):
    y, exact = censored(kind)
    assert_matches(RayleighErlangMixture(y, APART).fit(method=method, rng=1), exact)


@both
def test_an_empty_component_keeps_its_prior(method):
    priors = {"rayleigh_rate": Gamma(2, 2), "erlang_rate": Gamma(30, 1e-4)}
    res = RayleighErlangMixture([0.5, 1, 1, 2], priors).fit(method=method, rng=1)
    assert_mean(chains(res, "weight"), 5 / 6)
    assert_mean(chains(res, "rayleigh_rate"), 6 / 8.25)
    assert_mean(chains(res, "erlang_rate"), 3e5)
    assert res.component_probabilities()["rayleigh"].tolist() == [1, 1, 1, 1]


@both
def test_known_rates(method):
    y = censored("mixed")[0]
    priors = {"rayleigh_rate": Fixed(0.001), "erlang_rate": Fixed(0.5), "weight": LogNormal(-1, 1)}

    def log_density(logit):
        p = special.expit(logit)
        prior = stats.lognorm.logpdf(p, 1, scale=np.exp(-1)) + np.log(p * (1 - p))
        return prior + quadrature.mixture_likelihood(y, logit, np.log(0.001), np.log(0.5))

    axis = quadrature.Axis(np.linspace(-9, 9, 2000), special.expit)
    res = RayleighErlangMixture(y, priors).fit(method=method, rng=1)
    assert_matches(res, quadrature.integrate(log_density, weight=axis))


def test_a_large_sample_finds_the_truth():
    model = RayleighErlangMixture(mixed_lives(3000)[0])
    res, mle = model.fit(500, rng=1), model.fit_mle()
    assert (abs(res.params - [0.6, 1 / 900, 0.5]) < Z * res.bse).all()
    np.testing.assert_allclose(mle.bse, res.bse, rtol=0.15)
    assert mle.llf == pytest.approx(
        quadrature.mixture_likelihood(
            model.y, special.logit(mle.params.iloc[0]), *np.log(mle.params[1:])
        )
    )


def test_component_probabilities_add_up_to_the_weight():
    y = censored("right")[0]
    res = RayleighErlangMixture(y, APART).fit(rng=1)
    shares = res.component_probabilities()
    # Given the labels, the weight is Beta(3 + n1, 3 + n2).
    assert_mean(chains(res, "weight"), (3 + shares["rayleigh"].sum()) / (6 + len(y)))
    np.testing.assert_allclose(shares["rayleigh"] + shares["erlang"], 1)


def test_rao_blackwell_densities_match_quadrature():
    y, exact = censored("complete")
    res = RayleighErlangMixture(y, APART).fit(rng=1)
    for name, marginal in exact.items():
        at = np.linspace(*marginal.quantile([0.1, 0.9]), 200)
        density = res.density(name, at)
        assert density.attrs["method"] == "Rao-Blackwell"
        # No worse than the share of the draws themselves.
        error = np.sqrt(0.16 / res.summary_frame().ess_bulk[name])
        assert abs(np.trapezoid(density["density"], at) - 0.8) < Z * error


@pytest.mark.parametrize(
    ("name", "params", "expected"),
    [
        ("rayleigh", {"rate": 0.00391}, 16.66),
        ("erlang", {"rate": 0.15234}, 23.13),
        ("mixture", {"weight": 0.56732, "rayleigh_rate": 0.00152, "erlang_rate": 0.04875}, 16.36),
    ],
)
def test_relative_error_at_the_printed_estimates(name, params, expected):
    def density(t):
        return (stats.rayleigh.pdf(t, scale=10) + stats.gamma.pdf(t, 2, scale=20)) / 2

    for truth in (TRUTH, density):
        assert pyrel.relative_error(example(name), truth, params) == pytest.approx(
            expected, abs=0.005
        )


def test_single_models_are_exact():
    assert example("rayleigh", priors="paper").fit().params["rate"] == pytest.approx(
        0.00156529, abs=5e-9
    )
    res = example("erlang", priors="paper").fit()
    assert res.params["rate"] == pytest.approx(0.0979085, abs=5e-8)
    rate = stats.gamma(75, scale=1 / (res.model.y.lower.sum() + 0.001))
    np.testing.assert_allclose(res.conf_int().loc["rate"], rate.ppf([0.025, 0.975]), rtol=1e-12)
    survival = rate.expect(lambda r: (1 + 20 * r) * np.exp(-20 * r), lb=0.01, ub=0.3)
    assert res.reliability(20)["mean"][0] == pytest.approx(survival, rel=1e-9)


@pytest.mark.parametrize("prior", [None, Gamma(2, 1e3), LogNormal(-9, 2)], ids=repr)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cls", [Rayleigh, Erlang])
def test_single_models_under_censoring(cls, kind, prior):
    y = weibull_sample(kind, n=8)

    def log_density(v):
        if cls is Rayleigh:
            parts = lambda i, t: quadrature.rayleigh_logpdf(t, v), lambda i, t: -np.exp(v) * t * t
        else:
            parts = (
                lambda i, t: quadrature.erlang_logpdf(t, v),
                lambda i, t: quadrature.erlang_logsf(t, v),
            )
        return quadrature.log_likelihood(y, *parts) + quadrature.prior_of_log(prior, v)

    exact = quadrature.integrate(log_density, rate=quadrature.Axis(np.linspace(-22, -2, 5000)))
    assert_matches(cls(y, prior and {"rate": prior}).fit(rng=1), exact)


def test_no_failures():
    y = Surv([3, 4], [0, 0])
    for cls in (Rayleigh, Erlang, RayleighErlangMixture):
        with pytest.raises(pyrel.ImproperPosteriorError, match=r"no failures.*Gamma"):
            cls(y).fit()
    assert Rayleigh(y, {"rate": Gamma(1, 25)}).fit().params["rate"] == pytest.approx(1 / 50)
