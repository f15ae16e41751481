import warnings

import numpy as np
import pytest
import quadrature
from montecarlo import P, Z, assert_matches, assert_mean, assert_quantile, assert_sd, chains
from samples import KINDS, example, rescaled, weibull_sample
from scipy import optimize, special, stats

import pyrel
from pyrel import ImproperPosteriorError, Surv, Weibull
from pyrel.priors import Fixed, Gamma, InverseGamma, LogNormal, LogUniform, Normal, Uniform

both = pytest.mark.parametrize("method", ["auto", "gibbs"])
heavy_tails_allowed = pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")


@both
@pytest.mark.parametrize(
    ("name", "shape", "rate"),
    [
        ("heat_exchangers", (3.91497, 1.01595), (0.83082, 0.30494)),
        ("weibull_simulated", (3.05994, 0.71157), (2.55401, 0.85129)),
    ],
)
def test_exact_values_under_the_papers_priors(name, shape, rate, method):
    res = Weibull(pyrel.datasets.load(name)["time"], "paper").fit(25_000, method=method, rng=1)
    for parameter, (mean, sd) in {"shape": shape, "rate": rate}.items():
        assert_mean(chains(res, parameter), mean, 5e-6)
        assert_sd(chains(res, parameter), sd, 5e-6)
    # Averaging the conditional mean is at least as precise as averaging the draws.
    assert abs(res.rao_blackwell_mean("rate") - rate[0]) < Z * res.summary_frame().mcse_mean["rate"]


@both
def test_exact_values_under_the_default_prior(method):
    shape = chains(example("weibull").fit(25_000, method=method, rng=1), "shape")
    assert_mean(shape, 3.3609, 5e-5)
    assert_quantile(shape, 1.677, 0.025, 5e-4)
    assert_quantile(shape, 5.530, 0.975, 5e-4)


@both
@heavy_tails_allowed  # inspection data leave a little mass at tiny shapes, and so at vast scales
@pytest.mark.parametrize("kind", KINDS)
def test_quadrature_under_each_censoring(kind, method):
    res = Weibull(weibull_sample(kind)).fit(method=method, rng=1)
    assert_matches(res, quadrature.weibull(res))


@both
@pytest.mark.filterwarnings("ignore::pyrel.PriorBoundWarning", "ignore:.*at odds with the data")
@pytest.mark.parametrize("kind", ["right", "mixed"])
@pytest.mark.parametrize(
    "priors",
    [
        {"shape": LogNormal(1, 0.2)},
        {"shape": Gamma(0.5, 0.2), "scale": LogNormal(7, 0.05)},
        {"shape": Normal(1, 0.5), "scale": Normal(800, 200)},
        {"shape": LogUniform(1, 1.5), "scale": Uniform(500, 1000)},
        {"shape": InverseGamma(4, 6), "scale": Gamma(3, 0.004)},
        {"shape": Uniform(0, 7), "rate": Gamma(2, 1e5)},
        {"rate": LogNormal(-10, 1)},
    ],
    ids=str,
)
def test_quadrature_under_each_prior(priors, kind, method):
    res = Weibull(weibull_sample(kind, n=16), priors).fit(method=method, rng=1)
    assert_matches(res, quadrature.weibull(res, priors))


@both
@heavy_tails_allowed
@pytest.mark.parametrize("kind", ["right", "left", "inspection"])
@pytest.mark.parametrize("shape", [0.2, 80])
def test_extreme_shapes(shape, kind, method):
    y = weibull_sample(kind, n=40, shape=shape, scale=1e9)
    y = Surv(y.lower, y.upper, type="interval2", weights=5 if kind == "inspection" else 1)
    res = Weibull(y).fit(method=method, rng=1)
    assert_matches(res, quadrature.weibull(res))


@both
def test_six_failures_among_1700_survivors(method):
    failures, ages = [230, 334, 423, 990, 1009, 1510], np.linspace(50, 2050, 20)
    y = Surv([*failures, *ages], [1] * 6 + [0] * 20, weights=[1] * 6 + [85] * 20)
    with pytest.warns(pyrel.HeavyTailWarning):
        res = Weibull(y).fit(method=method, rng=1)
    assert_matches(res, quadrature.weibull(res))


@both
def test_a_thousand_lives_near_a_thousand_hours_mix(method):
    res = Weibull(weibull_sample("complete", n=1000), "paper").fit(500, method=method, rng=1)
    assert res.summary_frame()["ess_bulk"].min() > 1000


def test_a_large_sample_agrees_with_its_likelihood():
    model = Weibull(weibull_sample("right", n=100_000))
    res, mle = model.fit(rng=1), model.fit_mle()
    for name in ("shape", "scale"):
        # The posterior is normal about the MLE, but for a shift of order 1 / sqrt(n) of its SD.
        assert_mean(chains(res, name), mle.params[name], rounding=0.01 * mle.bse[name])
        assert_sd(chains(res, name), mle.bse[name])


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("kind", KINDS)
def test_the_time_unit_only_rescales(kind, factor):
    y = weibull_sample(kind)
    base, other = (Weibull(data).fit(500, rng=1).draws for data in (y, rescaled(y, factor)))
    np.testing.assert_allclose(other["shape"], base["shape"], rtol=1e-6)
    np.testing.assert_allclose(other["scale"] / factor, base["scale"], rtol=1e-6)


@both
def test_weibayes_is_a_gamma(method):
    y = Surv([300, 500, 800], [1, 0, 0], weights=[1, 4, 2])
    with pytest.warns(pyrel.HeavyTailWarning):
        res = Weibull(y, {"shape": Fixed(1.1)}).fit(method=method, rng=1)
    exposure = y.weight @ y.lower**1.1
    assert stats.kstest(res.draws["rate"] * exposure, "expon").pvalue > P
    assert (res.params["shape"], res.bse["shape"]) == (1.1, 0)
    assert res.model.fit_mle().params["rate"] == pytest.approx(1 / exposure)


@both
@pytest.mark.parametrize("name", ["scale", "rate"])
def test_a_fixed_scale_or_rate(name, method):
    y, value = weibull_sample("mixed"), {"scale": 800, "rate": 1e-5}[name]
    model = Weibull(y, {name: Fixed(value)})

    def log_likelihood(u):
        log_scale = np.log(value) * (1 if name == "scale" else -np.exp(-u))
        return quadrature.weibull_likelihood(y, u, log_scale)

    axis = quadrature.Axis(np.linspace(-2, 2, 8000))
    assert_matches(
        model.fit(method=method, rng=1), quadrature.integrate(log_likelihood, shape=axis)
    )
    best = optimize.minimize_scalar(lambda u: -log_likelihood(u), (0.3, 0.6), tol=1e-10)
    assert model.fit_mle().params["shape"] == pytest.approx(np.exp(best.x), rel=1e-6)


PROPER_SHAPE = {"shape": Gamma(4, 2)}


@both
@heavy_tails_allowed
@pytest.mark.parametrize(
    ("y", "message", "priors"),
    [
        (
            Surv([5, 6, 7], [0, 0, 0]),
            "no failures.*Gamma.*LogNormal",
            PROPER_SHAPE | {"scale": LogNormal(2, 1)},
        ),
        (Surv([5, 6, 7], [0, 0, 1]), "only one failure.*Gamma", PROPER_SHAPE),
        (Surv([5, 6, 7], [1, 0, 0]), "only one failure.*Gamma", PROPER_SHAPE),
        (Surv([5, 5, 5]), "tied.*Gamma", PROPER_SHAPE),
        (Surv([2, 5, 5], [0, 1, 1]), "tied.*Gamma", PROPER_SHAPE),
        (Surv([4, 4, 3], [6, 6, 7], type="interval2"), "one interval.*Gamma", PROPER_SHAPE),
        (
            Surv([5, 6], [0, 0], type="left"),
            "first seen.*LogNormal",
            PROPER_SHAPE | {"scale": LogNormal(2, 1)},
        ),
    ],
    ids=[
        "none",
        "one, last",
        "one, first",
        "tied",
        "tied, last",
        "one interval",
        "all left",
    ],
)
def test_improper_posteriors_fit_with_the_prior_advised(y, message, priors, method):
    with pytest.raises(ImproperPosteriorError, match=message):
        Weibull(y).fit(method=method, rng=1)
    res = Weibull(y, priors).fit(method=method, rng=1)
    assert_matches(res, quadrature.weibull(res, priors))


@pytest.mark.parametrize(
    ("fit", "category", "words"),
    [
        (
            lambda: example("weibull").fit(20, method="gibbs", rng=1),
            pyrel.ConvergenceWarning,
            "may not have converged",
        ),
        (
            lambda: example("weibull", priors={"shape": Uniform(0, 3)}).fit(rng=1),
            pyrel.PriorBoundWarning,
            "bound at 3",
        ),
        (lambda: Weibull([100, 101, 103]).fit(rng=1), pyrel.HeavyTailWarning, "does not exist"),
        (lambda: Weibull([1, 3]).fit(rng=1), pyrel.HeavyTailWarning, "does not exist"),
    ],
)
def test_doubts_warn_and_appear_in_the_summary(fit, category, words):
    with pytest.warns(category, match=words) as caught:
        res = fit()
    assert caught[0].filename == __file__
    assert words in " ".join(str(res.summary()).split())


def test_two_failures_still_give_sound_quantiles():
    with warnings.catch_warnings(action="ignore", category=pyrel.HeavyTailWarning):
        res = Weibull([1, 3]).fit(rng=1)
    assert_matches(res, quadrature.weibull(res))
    assert np.isfinite(res.summary_frame()[["median", "lower", "upper"]]).all(axis=None)
    with pytest.warns(pyrel.HeavyTailWarning, match="MTTF"):
        assert np.isfinite(res.mttf()["median"]).all()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("heat_exchangers", [3.6825, 1.0408, 0.8632]),
        ("weibull_simulated", [2.9283, 0.7270, 2.5435]),
    ],
)
def test_published_mles(name, expected):
    mle = Weibull(pyrel.datasets.load(name)["time"]).fit_mle()
    np.testing.assert_allclose(mle.params, expected, atol=5e-5)
    assert mle.aic == pytest.approx(4 - 2 * mle.llf)
    assert mle.bic == pytest.approx(2 * np.log(mle.nobs) - 2 * mle.llf)


@pytest.mark.parametrize("kind", KINDS)
def test_the_mle_is_a_peak_with_the_stated_curvature(kind):
    y = weibull_sample(kind)
    mle = Weibull(y).fit_mle()
    best = np.log(mle.params[:2].to_numpy())
    covariance = mle.cov_params().iloc[:2, :2].to_numpy() / np.exp(best + best[:, None])
    assert quadrature.weibull_likelihood(y, *best) == pytest.approx(mle.llf, abs=1e-9)
    for direction in ([1, 0], [0, 1], [0.6, 0.8]):
        step = 1e-3 * np.linalg.cholesky(covariance) @ direction
        drops = [mle.llf - quadrature.weibull_likelihood(y, *(best + s)) for s in (step, -step)]
        np.testing.assert_allclose(drops, 5e-7, rtol=2e-3)


@pytest.mark.parametrize(
    "y",
    [
        Surv([5, 6], [0, 0]),
        Surv([5, 5]),
        Surv([5, 7], [0, 1]),
        Surv([4, 3], [6, 7], type="interval2"),
    ],
)
def test_no_mle_is_an_error(y):
    with pytest.raises(pyrel.DataError, match="no maximum"):
        Weibull(y).fit_mle()


def test_other_tools_parameters_describe_the_same_distribution():
    model = Weibull(weibull_sample("right"))
    res, mle = model.fit(2501, 1, rng=1), model.fit_mle()
    for fit, column in ((res, "median"), (mle, "estimate")):
        r, survreg, jags = (fit.params_as(tool)[column] for tool in ("dweibull", "survreg", "JAGS"))
        assert survreg["(Intercept)"] == pytest.approx(np.log(r["scale"]))
        assert survreg["Scale"] == pytest.approx(1 / r["shape"]) == np.exp(survreg["Log(scale)"])
        assert jags["v"] == r["shape"]
    assert jags["lambda"] == pytest.approx(r["scale"] ** -r["shape"])
    assert res.params_as("jags")["mean"]["lambda"] == pytest.approx(res.params["rate"])


def test_predictions_are_those_of_the_draws():
    res = Weibull(weibull_sample("right", n=60)).fit(rng=1)
    shape, scale = res.draws["shape"], res.draws["scale"]
    law = stats.weibull_min(shape, scale=scale)
    spent = (600 / scale) ** shape
    beyond = law.mean() * special.gammaincc(1 + 1 / shape, spent) / law.sf(600)
    for frame, values in [
        (res.reliability(700, 0.2), law.sf(700)),
        (res.reliability(700, 0.2, given=600), law.sf(700) / law.sf(600)),
        (res.hazard(700, 0.2), law.pdf(700) / law.sf(700)),
        (res.quantile(0.1, 0.2), law.ppf(0.1)),
        (res.quantile(0.1, 0.2, given=600), law.isf(0.9 * law.sf(600))),
        (res.mttf(0.2), law.mean()),
        (res.mttf(0.2, given=600), beyond),
    ]:
        expected = [values.mean(), values.std(ddof=1), *np.quantile(values, [0.5, 0.1, 0.9])]
        np.testing.assert_allclose(frame.iloc[0, -5:], expected, rtol=1e-9)
    lower, upper = res.prediction_interval(0.1).iloc[0]
    assert (law.cdf(lower).mean(), law.sf(upper).mean()) == pytest.approx((0.05, 0.05))
    lower, upper = res.prediction_interval(0.2, "hpd").iloc[0]
    assert (law.cdf(upper) - law.cdf(lower)).mean() == pytest.approx(0.8)
    assert law.pdf(lower).mean() == pytest.approx(law.pdf(upper).mean(), rel=1e-4)
    assert res.predictive_density(700)["density"][0] == pytest.approx(law.pdf(700).mean())


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"shap": Gamma(1, 1)}, "Did you mean 'shape'"),
        ("papers", "'weak' or 'paper'"),
        ({"shape": 2}, r"Fixed\(2\) for a known value"),
        ({"scale": Gamma(1, 1), "rate": Gamma(1, 1)}, "only one of them"),
        ({"shape": Fixed(-1)}, "no possible value for 'shape'"),
        ({"shape": Uniform(-2, -1)}, "no possible value for 'shape'"),
        ({"shape": Fixed(1), "scale": Fixed(1)}, "nothing to fit"),
    ],
)
def test_bad_priors(priors, message):
    with pytest.raises(pyrel.DataError, match=message):
        Weibull([1, 2, 3], priors)


@pytest.mark.parametrize(
    "build",
    [lambda: Gamma(0, 1), lambda: Normal(np.nan, 1), lambda: Uniform(2, 1), lambda: Fixed("2")],
)
def test_bad_prior_arguments(build):
    with pytest.raises(pyrel.DataError, match=r"needs a finite|reversed"):
        build()
