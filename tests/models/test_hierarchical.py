import numpy as np
import pytest
import quadrature
from montecarlo import P, assert_matches, assert_mean, assert_quantile, assert_sd, chains
from remember import remembered
from samples import example, weibull_sample
from scipy import stats

import pyrel
from pyrel import HierarchicalExponential, Surv
from pyrel.estimates._posterior import posterior_of
from pyrel.priors import Exponential, Fixed, Gamma, LogNormal, Uniform

both = pytest.mark.parametrize("method", ["auto", "gibbs"])


def paper(c):
    return {"prior_shape": Exponential(c), "prior_rate": Gamma(1e-7, 1e-7)}


def exponential_likelihood(y, v):
    return quadrature.log_likelihood(y, lambda i, t: v - np.exp(v) * t, lambda i, t: -np.exp(v) * t)


@both
def test_exact_values(method):
    res = example("hierarchical", priors="paper").fit(25_000, method=method, rng=1)
    rate = chains(res, "rate")
    assert_mean(rate, 0.00144006)
    assert_sd(rate, 0.000294)
    survival = np.exp(-400 * rate)
    assert_mean(survival, 0.56597, 5e-6)
    assert_quantile(survival, 0.45743, 0.05, 5e-6)
    assert_quantile(survival, 0.67222, 0.95, 5e-6)
    reported = res.reliability(400, alpha=0.1).loc[0, ["mean", "lower", "upper"]]
    np.testing.assert_allclose(reported, [survival.mean(), *np.quantile(survival, [0.05, 0.95])])


@both
def test_the_exact_mean_at_the_smallest_c(method):
    res = example("hierarchical", priors=paper(0.01)).fit(25_000, method=method, rng=1)
    assert_mean(chains(res, "rate"), 0.00144049, 5e-9)


@both
@pytest.mark.parametrize("c", [0.01, 0.1, 1, 10, 100])
def test_stable_for_every_c(c, method):
    res = example("hierarchical", priors=paper(c)).fit(method=method, rng=1)
    # The exact mean falls from 0.00144049 at c = 0.01 to 0.00144006 at c = 100.
    assert_mean(chains(res, "rate"), 0.00144028, rounding=2.2e-7)
    assert np.isfinite(posterior_of(res).state).all()
    assert res.summary_frame()["ess_bulk"].min() > 2000


@remembered
def over_all_three(y, priors):
    def log_density(v, a, b):
        rate_prior = stats.loggamma.logpdf(v + b, np.exp(a))
        hyper = quadrature.prior_of_log(priors["prior_shape"], a) + quadrature.prior_of_log(
            priors["prior_rate"], b
        )
        return exponential_likelihood(y, v) + rate_prior + hyper

    return quadrature.integrate(
        log_density,
        rate=quadrature.Axis.around(-6.8, 0.4, -25, -2, 200),
        prior_shape=quadrature.Axis(
            np.linspace(*quadrature.log_range(priors["prior_shape"], -7, 4), 130)
        ),
        prior_rate=quadrature.Axis(np.linspace(4, 10, 110)),
    )


@both
@pytest.mark.filterwarnings("ignore::pyrel.PriorBoundWarning")
@pytest.mark.parametrize(
    ("y", "prior_shape"),
    [
        (weibull_sample("mixed", n=8), Exponential(0.5)),
        (weibull_sample("inspection"), LogNormal(1, 0.5)),
        (Surv([700, 700, 700]), Gamma(3, 1)),
        (Surv([300, 500], [0, 0]), Uniform(2, 6)),
        (Surv([900]), Gamma(0.8, 0.2)),
    ],
    ids=["mixed", "inspection", "tied", "no failures", "one"],
)
def test_quadrature_without_integrating_anything_out(y, prior_shape, method):
    priors = {"prior_shape": prior_shape, "prior_rate": Gamma(4, 0.002)}
    exact = over_all_three(y, priors)
    assert_matches(HierarchicalExponential(y, priors).fit(method=method, rng=1), exact)


@both
def test_a_fixed_prior_rate(method):
    y = weibull_sample("mixed", n=8)
    exact = quadrature.integrate(
        lambda v, a: (
            exponential_likelihood(y, v)
            + stats.loggamma.logpdf(v + np.log(5000), np.exp(a))
            + a
            - np.exp(a)
        ),
        rate=quadrature.Axis(np.linspace(-11, -4, 500)),
        prior_shape=quadrature.Axis(np.linspace(-8, 4, 500)),
    )
    assert_matches(
        HierarchicalExponential(y, {"prior_rate": Fixed(5000)}).fit(method=method, rng=1), exact
    )


@both
@pytest.mark.parametrize(
    ("priors", "shape", "rate"),
    [(None, 2, 15), ({"prior_shape": Fixed(3), "prior_rate": Fixed(7)}, 5, 22)],
)
def test_conjugate_cases(priors, shape, rate, method):
    res = HierarchicalExponential(Surv([2, 4, 9], [1, 1, 0]), priors).fit(method=method, rng=1)
    exact = stats.gamma(shape, scale=1 / rate)
    assert stats.kstest(res.draws["rate"][::10], exact.cdf).pvalue > P
    assert res.model.fit_mle().params["rate"] == pytest.approx(2 / 15, rel=1e-6)


def test_the_default_leaves_prior_shape_as_it_was():
    for method in ("auto", "gibbs"):
        draws = example("hierarchical").fit(method=method, rng=1).draws
        assert stats.kstest(draws["prior_shape"], "expon").pvalue > P
        assert_mean((draws["prior_rate"] * draws["rate"]).unstack().to_numpy(), 1.0)


def test_refusals():
    with pytest.raises(pyrel.ImproperPosteriorError, match=r"no failures.*Fixed"):
        HierarchicalExponential(Surv([1, 2], [0, 0])).fit()
    with pytest.raises(pyrel.DataError, match="Use Gamma, Exponential or Fixed"):
        HierarchicalExponential([1, 2], {"prior_rate": LogNormal(0, 1)})
