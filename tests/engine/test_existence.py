"""Which posteriors exist, and the weak prior that stands in where one fails only formally."""

import numpy as np
import pandas as pd
import pytest
import quadrature
from montecarlo import assert_matches, assert_quantile, chains
from quadrature import Axis
from remember import remembered
from samples import EXAMPLES, example, weibull_sample
from scipy import optimize, stats

import pyrel
from pyrel import ImproperPosteriorError, LifeRegression, Surv, Weibull
from pyrel.priors import Exponential, Gamma, InverseGamma, LogNormal, Normal

both = pytest.mark.parametrize("method", ["auto", "gibbs"])
pytestmark = pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")
WEAK = LogNormal(0.8, 0.94)


def inspected(ages, failed, units=20):
    ages, failed = np.array(ages, float), np.array(failed)
    ends = np.r_[0 * ages, ages], np.r_[ages, ages * np.inf]
    return Surv(*ends, type="interval2", weights=np.r_[failed, units - failed])


def truncated(seed, n=30, life=lambda rng, n: 30 * rng.weibull(3, n)):
    rng = np.random.default_rng(seed)
    entry, lives = rng.uniform(5, 25, 9 * n), life(rng, 9 * n)
    seen = np.flatnonzero(lives > entry)[:n]
    return Surv(lives[seen], entry=entry[seen])


@remembered
def flat_in_the_log_rate(y, shape_prior, centre):
    def log_density(u, z):  # z is the log cumulative hazard at the centre
        prior = quadrature.prior_of_log(shape_prior, u)
        return prior + quadrature.weibull_likelihood(y, u, np.log(centre) - z / np.exp(u))

    axes = {"shape": Axis(np.linspace(-16, 3, 1500)), "z": Axis(np.linspace(-8, 18, 900))}
    return {"shape": quadrature.integrate(log_density, **axes)["shape"]}


def summary_of(res):
    return " ".join(str(res.summary()).split())


@both
@pytest.mark.parametrize(
    ("y", "priors", "expected"),
    [
        (inspected([500, 1000, 1500], [3, 9, 15]), None, ["0.917", "1.895", "3.085"]),
        (
            Surv([100, 200], [200, 300], type="interval2", weights=[40, 60]),
            "weak",
            ["5.62", "9.35", "29.1"],
        ),
    ],
)
def test_the_weak_priors_reference_values(y, priors, expected, method):
    shapes = chains(Weibull(y, priors).fit(10_000, method=method, rng=1), "shape")
    for p, text in zip((0.025, 0.5, 0.975), expected, strict=True):
        assert_quantile(shapes, float(text), p, rounding=0.5 * 10.0 ** -len(text.split(".")[1]))


@both
@pytest.mark.parametrize(
    ("y", "centre"), [(inspected([600, 800, 1000], [9, 14, 19], 30), 800), (truncated(1), 25)]
)
@pytest.mark.parametrize("chosen", [None, Exponential(0.5)])
def test_the_weak_prior_stands_in_and_says_so(y, centre, chosen, method):
    model = Weibull(y, chosen and {"shape": chosen})
    res = model.fit(method=method, rng=1)
    assert_matches(res, flat_in_the_log_rate(y, chosen or WEAK, centre))
    assert res.model.priors["shape"] == (chosen or WEAK)
    assert "flat in the log rate" in summary_of(res)
    assert "weak prior stands in" in summary_of(res)
    assert "flat in the log rate" not in repr(model.priors), "the model is not changed"


def test_regression_and_groups_have_the_same_weak_prior():
    y = inspected([500, 1000, 1500], [3, 9, 15])
    exact = flat_in_the_log_rate(y, WEAK, 1000)["shape"]
    assert_matches(pyrel.OrderedWeibull(y, [0] * 6, None).fit(rng=1), {"shape": exact})
    sigmas = chains(LifeRegression(y).fit(rng=1), "sigma")
    for p in (0.025, 0.5, 0.975):
        assert_quantile(1 / sigmas, exact.quantile(p), p)


@pytest.mark.parametrize("kind", ["right", "left", "interval", "truncated", "mixed"])
def test_other_defaults_stay(kind):
    res = Weibull(weibull_sample(kind)).fit(rng=1)
    assert "proportional to 1/shape" in summary_of(res)
    assert "weak prior" not in summary_of(res)


def test_a_shape_prior_that_gives_a_posterior_keeps_the_default_scale_prior():
    res = Weibull(truncated(1), {"shape": Gamma(4, 2)}).fit(rng=1)
    assert "proportional to 1/scale" in summary_of(res)


def test_one_inspection_age_leaves_the_prior_and_warns():
    with pytest.warns(pyrel.AssumptionWarning, match="say little about shape"):
        shapes = chains(Weibull(inspected([500], [7])).fit(rng=1), "shape")
    for p in (0.025, 0.5, 0.975):
        assert_quantile(shapes, quadrature.distribution(WEAK).ppf(p), p)


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_model_takes_the_weak_prior(name, tmp_path):
    res = example(name, priors="weak").fit(1000, rng=1)
    res.save(tmp_path / "fit.pyrel")
    assert str(pyrel.load(tmp_path / "fit.pyrel").summary()) == str(res.summary())


def test_a_saved_fit_still_says_that_the_weak_prior_stood_in(tmp_path):
    Weibull(truncated(1)).fit(rng=1).save(tmp_path / "fit.pyrel")
    assert "weak prior stands in" in summary_of(pyrel.load(tmp_path / "fit.pyrel"))


@pytest.mark.parametrize("priors", [None, "weak", {"sigma": LogNormal(-1, 0.1)}])
def test_wholly_truncated_loglogistic_lives_have_no_posterior(priors):
    y = truncated(1, life=lambda rng, n: 20 * np.exp(rng.logistic(size=n) / 3))
    with pytest.raises(ImproperPosteriorError, match=r"watched from new.*'Intercept'.*Normal"):
        LifeRegression(y, dist="loglogistic", priors=priors).fit(rng=1)


def test_they_still_have_a_maximum():
    y = truncated(1, life=lambda rng, n: 20 * np.exp(rng.logistic(size=n) / 3))
    mle = LifeRegression(y, dist="loglogistic").fit_mle()

    def cost(v):
        law = stats.fisk(np.exp(-v[1]), scale=np.exp(v[0]))
        return (law.logsf(y.entry) - law.logpdf(y.lower)).sum()

    assert mle.llf == pytest.approx(-optimize.minimize(cost, [3, -1]).fun, abs=1e-6)


def test_one_wholly_truncated_level_needs_a_prior():
    late, x = truncated(2), pd.DataFrame({"late": np.arange(30) % 2})
    y = Surv(late.lower, entry=late.entry * x["late"].to_numpy())
    with pytest.raises(ImproperPosteriorError, match="nothing bounds 'late'"):
        LifeRegression(y, x, "loglogistic").fit(rng=1)
    assert not LifeRegression(y, x, "loglogistic", {"late": Normal(0, 1)}).fit(rng=1).warnings


@pytest.mark.parametrize("build", [Weibull, LifeRegression])
def test_ties_need_a_prior_that_falls_faster_than_they_rise(build):
    """Three tied failures multiply the density of log shape by shape^2."""

    def model(decay):
        prior = (
            {"shape": InverseGamma(decay, 5)} if build is Weibull else {"sigma": Gamma(decay, 5)}
        )
        return build([5, 5, 5], priors=prior)

    with pytest.raises(ImproperPosteriorError, match="tied"):
        model(2).fit(rng=1)
    draws = model(4).fit(rng=1).draws
    shapes = (draws["shape"] if build is Weibull else 1 / draws["sigma"]).unstack().to_numpy()
    for p in (0.025, 0.5, 0.975):
        assert_quantile(shapes, quadrature.distribution(InverseGamma(2, 5)).ppf(p), p)
