import numpy as np
import pandas as pd
import pytest
import quadrature
from montecarlo import P, assert_matches, assert_mean, chains
from samples import example, observe, weibull_sample
from scipy import stats

import pyrel
from pyrel import DataError, ImproperPosteriorError, LifeRegression, Surv
from pyrel.priors import Fixed, Gamma, LogNormal, Normal, Uniform

ERRORS = {
    "weibull": stats.gumbel_l,
    "exponential": stats.gumbel_l,
    "lognormal": stats.norm,
    "loglogistic": stats.logistic,
}
FLUID = pyrel.datasets.load("insulating_fluid")


def on_a_line(kind, n=12):
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, n)
    return observe(np.exp(2 + x) * rng.weibull(2, n), kind, rng), pd.DataFrame({"x": x})


def by_quadrature(y, x, dist, priors):
    error, x = ERRORS[dist], x["x"].to_numpy()

    def log_density(a, b, s=0.0):
        def z(i, t):
            return (np.log(t) - a - b * x[i]) / np.exp(s)

        total = quadrature.log_likelihood(
            y, lambda i, t: error._logpdf(z(i, t)) - s, lambda i, t: error._logsf(z(i, t))
        )
        for name, value in (("Intercept", a), ("x", b)):
            total = total + (
                quadrature.distribution(priors[name]).logpdf(value) if name in priors else 0
            )
        return total + quadrature.prior_of_log(priors.get("sigma"), s)

    slopes = (
        (priors["x"].lower, priors["x"].upper)
        if isinstance(priors.get("x"), Uniform)
        else (-20, 20)
    )
    axes = {
        "Intercept": quadrature.Axis.around(2, 0.2, -20, 20, 130, back=lambda v: v),
        "x": quadrature.Axis.around(1, 0.3, *slopes, 130, back=lambda v: v),
        "sigma": quadrature.Axis.around(-0.8, 0.4, -4, 3, 70),
    }
    return quadrature.integrate(
        log_density, **dict(list(axes.items())[: 2 if dist == "exponential" else 3])
    )


def test_the_published_mle():
    mle = example("regression").fit_mle()
    found = [*mle.params[:2], 1 / mle.params["sigma"], mle.llf]
    np.testing.assert_allclose(
        found, [65.15258, -17.81616, 0.775317, -242.26115], atol=5e-6, rtol=0
    )


@pytest.mark.parametrize("dist", ERRORS)
def test_quadrature_under_mixed_censoring(dist):
    y, x = on_a_line("mixed")
    assert_matches(LifeRegression(y, x, dist).fit(rng=1), by_quadrature(y, x, dist, {}))


@pytest.mark.filterwarnings("ignore::pyrel.PriorBoundWarning")
@pytest.mark.parametrize(
    "priors",
    [
        {"x": Normal(0.5, 0.2), "sigma": Gamma(4, 8)},
        {"x": Uniform(0, 0.8), "Intercept": Normal(2.5, 0.3)},
    ],
    ids=str,
)
def test_quadrature_under_priors(priors):
    y, x = on_a_line("right")
    assert_matches(
        LifeRegression(y, x, priors=priors).fit(rng=1), by_quadrature(y, x, "weibull", priors)
    )


def test_lognormal_with_many_terms_is_the_linear_model():
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.normal(size=(30, 7))).add_prefix("x")
    log_t = x.sum(axis=1).to_numpy() + rng.normal(size=30)
    res = LifeRegression(np.exp(log_t), x, "lognormal").fit(rng=1)
    design = np.column_stack([np.ones(30), x])
    estimates, (squares,), *_ = np.linalg.lstsq(design, log_t)
    errors = np.sqrt(squares / 22 * np.diag(np.linalg.inv(design.T @ design)))
    draws = res.draws.to_numpy()[::20]
    for j in range(8):
        assert stats.kstest(draws[:, j], stats.t(22, estimates[j], errors[j]).cdf).pvalue > P
    assert_mean(squares / chains(res, "sigma") ** 2, 22)


@pytest.mark.parametrize("kind", ["right", "inspection"])
def test_no_covariates_is_the_plain_weibull(kind):
    res = LifeRegression(weibull_sample(kind)).fit(rng=1)
    exact = quadrature.weibull(pyrel.Weibull(res.model.y).fit(rng=1))
    assert_mean(1 / chains(res, "sigma"), exact["shape"].mean())
    assert_mean(chains(res, "Intercept"), exact["scale"].mass @ exact["scale"].axis.x)


def test_an_uncentred_covariate_fits_as_well():
    far, near = (
        LifeRegression(FLUID["minutes"], FLUID["kv"] / 10 + shift) for shift in (20_000, -3.4)
    )
    np.testing.assert_allclose(
        far.fit_mle().summary_frame()[1:], near.fit_mle().summary_frame()[1:], rtol=1e-7
    )
    columns = ["kv", "sigma"]
    np.testing.assert_allclose(
        far.fit(rng=1).draws[columns], near.fit(rng=1).draws[columns], rtol=1e-3
    )


def test_arrhenius_gives_the_activation_energy():
    celsius = np.repeat([80, 120, 160], 2)
    lives = 1e-6 * np.exp(0.7 / (8.617333e-5 * (celsius + 273.15))) * np.tile([0.9, 1 / 0.9], 3)
    model = LifeRegression.from_formula(
        "t ~ arrhenius(c)", {"t": lives, "c": celsius}, dist="lognormal"
    )
    assert model.fit_mle().params["arrhenius(c)"] == pytest.approx(0.7, rel=1e-6)


def test_predictions_for_new_conditions():
    res = example("regression").fit(rng=1)
    b0, b1, sigma = res.draws.to_numpy().T
    frame = res.reliability([5, 9], newdata={"kv": [31, 35], "unused": [0, 0]})
    assert frame[["time", "kv"]].to_numpy().tolist() == [[5, 31], [9, 31], [5, 35], [9, 35]]
    expected = np.exp(-((5 / np.exp(b0 + b1 * np.log(35))) ** (1 / sigma)))
    assert frame["mean"][2] == pytest.approx(expected.mean())
    assert res.quantile(0.1)["kv"].tolist() == [38, 36, 34, 32, 30]
    factor = res.acceleration_factor({"kv": 30}, {"kv": [36, 38]}, alpha=0.1)
    assert factor[["use_kv", "test_kv"]].to_numpy().tolist() == [[30, 36], [30, 38]]
    assert factor["lower"][1] == pytest.approx(np.quantile((30 / 38) ** b1, 0.05))
    with pytest.warns(
        pyrel.ExtrapolationWarning, match="kv = 29 is outside the tested range, 30 to 38"
    ):
        res.prediction_interval(newdata={"kv": 29})
    with pytest.raises(DataError, match="newdata has no column 'kv'"):
        res.mttf(newdata={"volts": 31})


def test_new_data_use_the_levels_of_the_fit():
    res = LifeRegression.from_formula("minutes ~ relevel(factor(kv), 34)", FLUID).fit(rng=1)
    everywhere = res.reliability(5).set_index("kv")["mean"]
    assert res.reliability(5, newdata={"kv": 38.0})["mean"][0] == everywhere[38]
    with pytest.raises(DataError, match="33 is a level that the fit has not seen"):
        res.reliability(5, newdata={"kv": 33})


def test_collinear_terms_are_named():
    data = FLUID.assign(volts=FLUID["kv"] * 1000, noise=np.sin(FLUID.index))
    with pytest.raises(DataError, match="terms 'kv', 'volts' are collinear"):
        LifeRegression.from_formula("minutes ~ kv + noise + volts", data)


@pytest.mark.parametrize("level", [30, 34])
def test_a_level_without_failures_is_named_and_a_prior_cures_it(level):
    formula = f"Surv(minutes, kv != {level}) ~ factor(kv)"
    model = LifeRegression.from_formula(formula, FLUID)
    for fit in (model.fit, model.fit_mle):
        with pytest.raises(
            ImproperPosteriorError, match=rf"Level '{level}' of 'factor\(kv\)' has no failures"
        ):
            fit()
    priors = {name: Normal(0, 3) for name in model.priors if name.startswith("factor")}
    res = LifeRegression.from_formula(formula, FLUID, priors=priors).fit(rng=1)
    assert res.reliability(50).set_index("kv")["mean"].idxmax() == level


def test_a_slope_needs_failures_at_two_stresses_or_survivors_on_both_sides():
    with pytest.raises(ImproperPosteriorError, match="nothing bounds"):
        LifeRegression.from_formula("Surv(minutes, kv == 38) ~ kv", FLUID).fit()
    res = LifeRegression.from_formula("Surv(minutes, kv == 34) ~ kv", FLUID).fit(rng=1)
    assert res.bse["kv"] < 1


@pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")
@pytest.mark.parametrize(
    ("lives", "message"),
    [([1, 2, 4, 8], "lives vary"), (Surv([1, 3, 4, 8], [1, 1, 0, 0]), "at least 3")],
)
def test_sigma_needs_some_scatter(lives, message):
    x = pd.DataFrame({"x": [0, 1, 2, 3]})
    with pytest.raises(ImproperPosteriorError, match=f"{message}.*LogNormal"):
        LifeRegression(lives, x).fit()
    for prior in (LogNormal(0, 1), Fixed(0.5)):
        assert (
            LifeRegression(lives, x, priors={"sigma": prior})
            .fit(rng=1)
            .summary_frame()["median"]["x"]
            > 0
        )


def test_an_infinite_mean_life_warns():
    res = example("regression", dist="loglogistic").fit(rng=1)
    assert (res.draws["sigma"] > 1).any()
    with pytest.warns(pyrel.HeavyTailWarning):
        assert np.isinf(res.mttf()["mean"]).all()
