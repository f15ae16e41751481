"""Wald and profile intervals, against likelihoods written here with scipy.stats."""

import warnings

import numpy as np
import pandas as pd
import pytest
from samples import EXAMPLES, example, weibull_sample
from scipy import integrate, optimize, special, stats

import pyrel
from pyrel import Surv
from pyrel.engine._profile import Profile, ends_of
from pyrel.engine._surface import Surface
from pyrel.priors import Fixed

CUTOFF = stats.chi2.ppf(0.95, 1) / 2
PREDICTING = [name for name in EXAMPLES if name != "accelerated"]
FLUID = pyrel.datasets.load("insulating_fluid")


def weibull_llf(y, shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    with np.errstate(all="ignore"):
        between = law.logsf(y.lower) + np.log(-np.expm1(law.logsf(y.upper) - law.logsf(y.lower)))
        each = np.where(y.exact, law.logpdf(y.lower), between) - law.logsf(y.entry)
    return y.weight @ each


def highest(llf, start):
    """Maximise over the nuisance parameters."""
    if np.ndim(start) == 0:
        return -optimize.minimize_scalar(lambda v: -llf(v), bracket=(start, start + 0.1)).fun
    return -optimize.minimize(lambda v: -llf(v), start, method="SLSQP", tol=1e-12).fun


def assert_ends(row, profile, llf, cutoff=CUTOFF):
    """The brute-force profile has fallen by the cutoff at both ends, one on each side."""
    assert row["lower"] < row["estimate"] < row["upper"]
    falls = [llf - profile(row[end]) for end in ("lower", "upper")]
    # The ends are sought to 1e-5 in the root of twice the fall.
    np.testing.assert_allclose(falls, cutoff, atol=4e-5)


@pytest.mark.parametrize("kind", ["right", "inspection", "mixed"])
def test_profiles_of_the_shape_and_b10_for_each_censoring(kind):
    y = weibull_sample(kind)
    mle = pyrel.Weibull(y).fit_mle()
    log_shape, log_scale = np.log(mle.params[["shape", "scale"]])

    def of_shape(shape):
        return highest(lambda v: weibull_llf(y, shape, np.exp(v)), log_scale)

    def of_b10(b10):
        def llf(v):
            return weibull_llf(y, np.exp(v), b10 / (-np.log(0.9)) ** np.exp(-v))

        return highest(llf, log_shape)

    assert_ends(mle.summary_frame(kind="profile").loc["shape"], of_shape, mle.llf)
    assert_ends(mle.quantile(0.1, kind="profile").iloc[0], of_b10, mle.llf)


def test_profile_of_reliability_among_survivors_with_few_failures():
    y = Surv([230, 334, 423, 500, 1500], [1, 1, 1, 0, 0], weights=[1, 1, 1, 400, 30])
    mle = pyrel.Weibull(y).fit_mle()

    def profile(reliability):
        def llf(v):
            shape = np.exp(v)
            return weibull_llf(
                y, shape, ((8**shape - 3**shape) / -np.log(reliability)) ** (1 / shape) * 1e3
            )

        return highest(llf, 0.0)

    row = mle.reliability(8000, alpha=0.1, kind="profile", given=3000).iloc[0]
    assert_ends(row, profile, mle.llf, stats.chi2.ppf(0.9, 1) / 2)


def test_profile_of_an_extrapolated_mean_life():
    mle = example("regression", dist="lognormal").fit_mle()
    x, t = np.log(FLUID["kv"].to_numpy() / 20), FLUID["minutes"].to_numpy()

    def profile(mean):
        def llf(v):
            sigma = np.exp(v[1])
            return stats.lognorm.logpdf(t, sigma, 0, mean * np.exp(v[0] * x - sigma**2 / 2)).sum()

        return highest(llf, [np.log(10 / mean) / x.mean(), 0.5])

    with pytest.warns(pyrel.ExtrapolationWarning) as caught:
        row = mle.mttf(kind="profile", newdata={"kv": 20}).iloc[0]
    assert len(caught) == 1
    assert_ends(row, profile, mle.llf)


@pytest.mark.parametrize("fixed", [{"shape": 2.0}, {"scale": 800.0}, {"rate": 1e-5}])
def test_a_fixed_value_stays_fixed_along_the_profile(fixed):
    y, ((name, value),) = weibull_sample("right"), fixed.items()
    mle = pyrel.Weibull(y, {name: Fixed(value)}).fit_mle()
    table = mle.summary_frame(kind="profile")
    profile = {
        "shape": lambda scale: weibull_llf(y, value, scale),
        "scale": lambda shape: weibull_llf(y, shape, value),
        "rate": lambda shape: weibull_llf(y, shape, value ** (-1 / shape)),
    }
    assert_ends(table.loc["scale" if name == "shape" else "shape"], profile[name], mle.llf)
    np.testing.assert_allclose(table.loc[name, ["lower", "upper"]], value, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:The order ties")
@pytest.mark.parametrize("second", [700, 1300])
def test_the_profile_keeps_ordered_scales_in_order(second):
    first, later = weibull_sample("complete", 12), weibull_sample("complete", 12, 1.8, second, 1)
    groups = np.repeat(["a", "b"], 12)
    mle = pyrel.OrderedWeibull(np.r_[first.lower, later.lower], groups, ["a", "b"]).fit_mle()

    def profile(scale):
        def fall(v):
            shape = np.exp(v[0])
            return -weibull_llf(first, shape, scale) - weibull_llf(
                later, shape, scale * np.exp(v[1])
            )

        bounds = [(None, None), (0, None)]
        return -optimize.minimize(fall, [0.5, 0.1], method="SLSQP", bounds=bounds, tol=1e-12).fun

    assert_ends(mle.summary_frame(kind="profile").loc["scale[a]"], profile, mle.llf)


@pytest.mark.filterwarnings("ignore:The likelihood is highest")
@pytest.mark.parametrize("shift", [0.0, 0.5])
def test_the_profile_of_a_small_sd_between_lots_reaches_zero(shift):
    lot = np.arange(24) % 4
    logs = stats.norm.ppf((np.arange(24) + 0.5) / 24) + shift * (lot - 1.5) / 1.5
    data = {"t": np.exp(logs), "lot": lot}
    mle = pyrel.LifeRegression.from_formula("t ~ (1 | lot)", data, dist="lognormal").fit_mle()
    assert (mle.params["sd[lot]"] > 0) == (shift > 0)

    def llf(mean, log_sigma, sd):
        covariance = np.exp(2 * log_sigma) * np.eye(24) + sd**2 * (lot == lot[:, None])
        return stats.multivariate_normal(np.full(24, mean), covariance).logpdf(logs) - logs.sum()

    with warnings.catch_warnings(action="ignore", category=pyrel.HeavyTailWarning):
        table = mle.summary_frame(kind="profile")
    assert table.loc["sd[lot]", "lower"] == 0
    there = highest(lambda v: llf(*v, table.loc["sd[lot]", "upper"]), [0.0, 0.0])
    assert mle.llf - there == pytest.approx(CUTOFF, abs=4e-5)
    assert_ends(table.iloc[0], lambda b: highest(lambda v: llf(b, *v), [0.0, 0.3]), mle.llf)


def test_an_open_profile_says_so():
    # One share failed at two ages is nearly as likely, and is what a shape of zero gives.
    y = Surv([0, 500, 0, 1000], [500, None, 1000, None], type="interval2", weights=[3, 17, 6, 14])
    mle = pyrel.Weibull(y).fit_mle()
    assert mle.llf - (9 * np.log(9 / 40) + 31 * np.log(31 / 40)) < CUTOFF
    with pytest.warns(pyrel.HeavyTailWarning, match="shape, scale.* does not close"):
        ends = mle.conf_int(kind="profile")
    assert (ends.loc["shape", 0], ends.loc["scale", 1]) == (0, np.inf)
    assert 1 < ends.loc["shape", 1] < 5
    # Late in life, reliability is highest at that limit, where it is a binomial chance.
    upper = mle.reliability(20_000, kind="profile")["upper"][0]
    assert mle.llf - (9 * np.log1p(-upper) + 31 * np.log(upper)) == pytest.approx(CUTOFF, abs=1e-4)


def test_a_mean_life_that_may_not_exist_has_an_open_profile():
    lives = stats.fisk.ppf((np.arange(15) + 0.5) / 15, 1.3)
    mle = pyrel.LifeRegression(lives, dist="loglogistic").fit_mle()
    assert mle.params["sigma"] < 1 < mle.conf_int(kind="profile").loc["sigma", 1]
    with pytest.warns(pyrel.HeavyTailWarning, match="MTTF does not close"):
        row = mle.mttf(kind="profile").iloc[0]
    assert 0 < row["lower"] < row["estimate"] < row["upper"] == np.inf


def test_an_infinite_estimate():
    lives = stats.fisk.ppf((np.arange(15) + 0.5) / 15, 0.9)
    mle = pyrel.LifeRegression(lives, dist="loglogistic").fit_mle()
    with pytest.warns(pyrel.HeavyTailWarning, match="left blank"):
        np.testing.assert_equal(mle.mttf().iloc[0].to_numpy(), [np.inf, np.nan, np.nan, np.inf])
    mean = mle.mttf(kind="profile")["lower"][0]

    def llf(logit):  # of sigma, which must be below 1
        sigma = special.expit(logit)
        return stats.fisk.logpdf(lives, 1 / sigma, scale=mean * np.sinc(sigma)).sum()

    assert mle.llf - highest(llf, 1.0) == pytest.approx(CUTOFF, abs=4e-5)


@pytest.mark.parametrize("kind", ["wald", "profile"])
def test_what_is_certain_has_no_error(kind):
    mle = example("weibull").fit_mle()
    assert mle.reliability(0, kind=kind).iloc[0].tolist() == [0, 1, 0, 1, 1]
    assert mle.reliability(0.5, kind=kind, given=0.5).iloc[0].tolist() == [0.5, 1, 0, 1, 1]


def test_wald_intervals_of_an_exponential_in_closed_form():
    y = weibull_sample("right")
    mle = pyrel.LifeRegression(y, dist="exponential").fit_mle()
    failures = y.failed.sum()
    rate, spread = failures / y.lower.sum(), np.exp(stats.norm.ppf(0.95) / failures**0.5)
    hazard = np.array([rate, rate / failures**0.5, rate / spread, rate * spread])
    np.testing.assert_allclose(mle.hazard(7, 0.1).iloc[0, 1:], hazard, rtol=1e-7)
    for mission in (1e-9, 400):
        chances = np.exp(-mission * hazard[[0, 3, 2]])
        expected = np.insert(chances, 1, chances[0] * mission * hazard[1])
        np.testing.assert_allclose(mle.reliability(mission, 0.1).iloc[0, 1:], expected, rtol=1e-7)
    np.testing.assert_allclose(mle.reliability(450, 0.1, given=50).iloc[0, 1:], expected, rtol=1e-7)
    remaining = mle.mttf(given=50).iloc[0, :2] - [50, 0]
    np.testing.assert_allclose(remaining, [1 / rate, 1 / rate / failures**0.5], rtol=1e-7)


@pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")
@pytest.mark.parametrize("name", PREDICTING)
def test_every_models_predictions_agree_with_each_other(name):
    mle = example(name).fit_mle()
    life = mle.quantile(0.001, kind="profile").iloc[0]
    # The profile is the same whichever of the age and the fraction is held.
    back = mle.reliability(life["lower"], kind="profile")
    assert 1 - back["lower"][0] == pytest.approx(0.001, rel=1e-4)
    assert 1 - mle.reliability(life["estimate"])["estimate"][0] == pytest.approx(0.001)

    ages = np.linspace(0.5, 1, 33) * life["estimate"]
    spent = integrate.simpson(mle.hazard(ages)["estimate"][:33], x=ages)
    kept = mle.reliability(ages[-1], given=ages[0])["estimate"][0]
    assert spent == pytest.approx(-np.log(kept), rel=1e-6)
    text = mle.summary().as_text()
    assert "B10 life" in text
    assert "Median life" in text


def test_a_likelihood_without_the_rates_has_profiles_but_no_lives():
    mle = example("accelerated").fit_mle()
    data = pyrel.datasets.load("accelerated_batches").groupby("batch")
    r, time = data["status"].sum().to_numpy(), data["time"].sum().to_numpy()

    def profile(acceleration):
        def llf(v):  # a gamma mixture of Poisson counts, less what does not depend on the rates
            chance = np.exp(v) / (np.exp(v) + acceleration * time)
            return (
                stats.nbinom.logpmf(r, np.exp(v), chance) - stats.poisson.logpmf(r, time) - time
            ).sum()

        return highest(llf, np.log(mle.params["prior_shape"]))

    assert_ends(mle.summary_frame(kind="profile").loc["acceleration"], profile, mle.llf)
    with pytest.raises(pyrel.DataError, match="rate integrated out"):
        mle.quantile(0.1)


def test_the_summary_gives_lives_with_the_interval_asked_for():
    mle = example("weibull").fit_mle()
    for kind in ("wald", "profile"):
        line = next(s for s in mle.summary(kind=kind).as_text().splitlines() if "B10" in s)
        expected = mle.quantile(0.1, kind=kind).iloc[0, 1:]
        np.testing.assert_allclose(pd.to_numeric(line.split()[2:]), expected, rtol=5e-3)


def test_refusals():
    mle = example("weibull").fit_mle()
    with pytest.raises(pyrel.DataError, match="'wald' or 'profile'"):
        mle.conf_int(kind="hpd")
    with pytest.raises(pyrel.DataError, match="alpha=95"):
        mle.mttf(95)
    with pytest.raises(pyrel.DataError, match=r"p=0\.1"):
        mle.quantile(10)
    with pytest.raises(TypeError, match="newdata"):
        mle.mttf(newdata={"kv": 1})


def test_one_profile_shows_another_an_arm_of_the_region():
    # A valley leaves the maximum along b, and far out bends back beyond the near end of a.
    def llf(z):
        a, b = z.T
        return -((a + (b / 5) ** 4) ** 2) / 2 - 2 * (b / 10) ** 2

    surface = Surface(lambda z: z, llf, 2)
    sides = [Profile(surface, 0.0, lambda z, j=j: z[:, j], 0.0, -1.0, 2.0) for j in (0, 1)]
    b = np.linspace(0, 10, 1_000_001)
    farthest = ((b / 5) ** 4 + 2 * np.sqrt(1 - (b / 10) ** 2)).max()
    assert sides[0].end() == pytest.approx(-2, abs=1e-4)
    np.testing.assert_allclose(ends_of(sides), [-farthest, -10], atol=1e-3)


def test_mle_results_can_be_built_from_estimates_on_the_log_scale():
    model = pyrel.Weibull([1.0, 2.0, 4.0])
    mle = pyrel.MLEResults(model, np.log([2, 3, 1 / 9]), 0.01 * np.eye(3), -5.0, 2)
    assert mle.params.tolist() == pytest.approx([2, 3, 1 / 9])
    assert (mle.bse["scale"], mle.aic) == pytest.approx((0.3, 14))
