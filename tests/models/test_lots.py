"""`LifeRegression` with a random intercept."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from montecarlo import Z, assert_mean, assert_sd, chains
from scipy import special, stats

import pyrel
from pyrel import DataError, LifeRegression
from pyrel.priors import Fixed, HalfNormal, LogNormal

LOTS, EACH, SIGMA, SD = 8, 3, 0.5, 0.8


def balanced(sd=SD, lots=LOTS, each=EACH):
    rng = np.random.default_rng(0)
    log_t = 3 + sd * rng.normal(size=(lots, 1)) + SIGMA * rng.normal(size=(lots, each))
    names = [f"L{i}" for i in range(lots)]
    return pd.DataFrame({"t": np.exp(log_t.ravel()), "lot": np.repeat(names, each)}), log_t


@functools.cache
def known_spreads():
    """With sigma and sd fixed, every posterior is a normal one."""
    priors = {"sigma": Fixed(SIGMA), "sd": Fixed(SD)}
    model = LifeRegression.from_formula(
        "t ~ (1 | lot)", balanced()[0], dist="lognormal", priors=priors
    )
    return model.fit(1500, rng=1)


def normal_theory():
    """Return the mean and variance of the intercept, the effects, and the lots' locations."""
    means, within = balanced()[1].mean(axis=1), SIGMA**2 / EACH
    share, of_mean = SD**2 / (SD**2 + within), (SD**2 + within) / LOTS
    effects = share * (means - means.mean())
    return (
        (means.mean(), of_mean),
        (effects, share * within + share**2 * of_mean),
        (means.mean() + effects, share * within + (1 - share) ** 2 * of_mean),
    )


def assert_normal(table, mean, variance, link=np.asarray):
    """The draws are worth at least 2,000 independent ones."""
    for column, p in (("median", 0.5), ("lower", 0.025), ("upper", 0.975)):
        below = stats.norm.cdf(link(table[column]), mean, np.sqrt(variance))
        assert np.abs(below - p).max() < Z * np.sqrt(p * (1 - p) / 2000)


def test_effects_and_predictions_are_those_of_normal_theory():
    res, (intercept, effects, locations) = known_spreads(), normal_theory()
    assert res.summary_frame().loc["Intercept", "ess_bulk"] > 2000
    table = res.group_effects()
    assert table.iloc[2, :3].to_dict() == {"lot": "L2", "units": EACH, "failures": EACH}
    assert_normal(table, *effects)
    assert_normal(res.quantile(0.5, newdata=table[["lot"]]), *locations, np.log)
    new = res.quantile(0.5)
    assert_normal(new, intercept[0], intercept[1] + SD**2, np.log)
    mixed = res.quantile(0.5, newdata={"lot": ["L2", None]})
    assert mixed["median"][1] == new["median"][0]
    factor = res.acceleration_factor({"lot": "L1"}, {"lot": "L0"})
    assert_normal(factor, np.diff(effects[0][:2]), 2 / (SD**-2 + EACH / SIGMA**2), np.log)


def test_the_mle_has_the_same_effects_and_intervals():
    mle, (intercept, effects, locations) = known_spreads().model.fit_mle(), normal_theory()
    table = mle.group_effects()
    np.testing.assert_allclose(table["estimate"], effects[0], atol=1e-6)
    np.testing.assert_allclose(table["se"] ** 2, effects[1], rtol=1e-5)
    for kind in ("wald", "profile"):
        lives = mle.quantile(0.5, kind=kind, newdata={"lot": ["L0", None]})
        spreads = np.sqrt([locations[1], intercept[1] + SD**2])
        ends = stats.norm.ppf(0.975, [locations[0][0], intercept[0]], spreads)
        np.testing.assert_allclose(np.log(lives["upper"]), ends, atol=1e-4)


def test_compare_leaves_out_one_unit_of_a_lot():
    log_t = balanced()[1].ravel()
    covariance = SIGMA**2 * np.eye(len(log_t)) + SD**2 * np.kron(
        np.eye(LOTS), np.ones((EACH, EACH))
    )
    precision = np.linalg.inv(covariance + 1e6)  # a flat prior on the intercept
    errors, variances = precision @ log_t / np.diag(precision), 1 / np.diag(precision)
    exact = (stats.norm.logpdf(errors, 0, np.sqrt(variances)) - log_t).sum()
    # Weights with a Pareto k under 0.5 and 2,000 draws leave about 0.02 a unit.
    assert pyrel.compare({"lots": known_spreads()})["elpd_loo"].item() == pytest.approx(
        exact, abs=Z * 0.02 * np.sqrt(len(log_t))
    )


@pytest.mark.parametrize("lots", [8, 2000])
def test_the_mle_of_a_balanced_design(lots):
    data, log_t = balanced(lots=lots)
    mle = LifeRegression.from_formula("t ~ (1 | lot)", data, dist="lognormal").fit_mle()
    within, between = log_t.var(axis=1, ddof=1).mean(), log_t.mean(axis=1).var()
    closed = [log_t.mean(), np.sqrt(within), np.sqrt(between - within / EACH)]
    np.testing.assert_allclose(mle.params, closed, rtol=1e-6)
    errors = [np.sqrt(between / lots), np.sqrt(within / (2 * lots * (EACH - 1)))]
    np.testing.assert_allclose(mle.bse[:2], errors, rtol=1e-5)


def alike():
    data, log_t = balanced(lots=12, each=6)
    return data.assign(t=np.exp(log_t - log_t.mean(axis=1, keepdims=True)).ravel()), log_t


def test_an_mle_of_no_spread_is_the_plain_fit_with_a_warning():
    data = alike()[0]
    plain = LifeRegression.from_formula("t ~ 1", data).fit_mle()
    with pytest.warns(pyrel.AssumptionWarning, match=r"sd\[lot\] at zero"):
        mle = LifeRegression.from_formula("t ~ (1 | lot)", data).fit_mle()
    assert mle.params["sd[lot]"] == 0 and np.isnan(mle.bse["sd[lot]"])
    np.testing.assert_allclose([*mle.params[:2], mle.llf], [*plain.params, plain.llf], rtol=1e-6)
    np.testing.assert_allclose(mle.quantile(0.1), plain.quantile(0.1), rtol=1e-5)
    assert (mle.group_effects()["estimate"] == 0).all() and "sd[lot]" in str(mle.summary())
    profiles = (fit.conf_int(kind="profile")[:2] for fit in (mle, plain))
    np.testing.assert_allclose(*profiles, rtol=1e-3)
    with pytest.warns(pyrel.AssumptionWarning, match="boundary"):
        assert pyrel.anova(plain, mle)["p_value"][1] == pytest.approx(1, abs=1e-3)


def test_the_posterior_of_a_spread_near_zero():
    data, log_t = alike()
    res = LifeRegression.from_formula("t ~ (1 | lot)", data, dist="lognormal").fit(1000, rng=1)
    lots, each = log_t.shape
    sd, sigma = (np.arange(600)[:, None] + 0.5) / 1500, np.linspace(0.2, 1, 400)
    logs = (
        -(lots * (each - 1) + 1) * np.log(sigma) - lots * each * log_t.var(1).mean() / 2 / sigma**2
    )
    logs = logs - (lots - 1) / 2 * np.log(sigma**2 + each * sd**2) - sd**2 / 2
    weights = special.softmax(logs).sum(axis=1)
    mean = weights @ sd[:, 0]
    assert_mean(chains(res, "sd[lot]"), mean)
    assert_sd(chains(res, "sd[lot]"), np.sqrt(weights @ (sd[:, 0] - mean) ** 2))


@pytest.mark.r
def test_kidney():
    from pyrel.r._session import function

    kidney = function("function() survival::kidney")()
    res = LifeRegression.from_formula("Surv(time, status) ~ age + sex + (1 | id)", kidney).fit(
        rng=1
    )
    # By NUTS with 240,000 draws: the mean, the SD, and the Monte Carlo error with the rounding.
    published = {
        "Intercept": (2.591, 0.871, 0.0035),
        "age": (-0.00516, 0.0115, 0.00008),
        "sex": (1.368, 0.397, 0.0015),
        "sigma": (0.890, 0.127, 0.001),
        "sd[id]": (0.685, 0.191, 0.0015),
    }
    assert list(res.params.index) == list(published)
    for name, (mean, sd, error) in published.items():
        assert_mean(chains(res, name), mean, error)
        assert_sd(chains(res, name), sd, error)


def test_a_lot_without_failures_is_better_than_a_new_one():
    data = balanced()[0].assign(status=lambda d: d["lot"] != "L0")
    data.loc[~data["status"], "t"] = 60.0
    res = LifeRegression.from_formula("Surv(t, status) ~ (1 | lot)", data).fit(500, rng=1)
    effects = res.group_effects().set_index("lot")
    assert effects.at["L0", "failures"] == 0 and effects["median"].idxmax() == "L0"
    labels = [label.get_text() for label in res.plot("forest").get_yticklabels()]
    assert labels == list(effects["median"].sort_values().index)


def test_lots_with_one_unit_each_take_the_weak_prior():
    data = balanced(lots=30, each=1)[0]
    with pytest.warns(pyrel.AssumptionWarning, match="say little about sigma"):
        res = LifeRegression.from_formula("t ~ (1 | lot)", data, dist="lognormal").fit(500, rng=1)
    assert res.model.priors["sigma"] == LogNormal(-0.8, 0.94)


def test_a_saved_or_pickled_fit_predicts_the_same(tmp_path):
    res, at = known_spreads(), {"lot": ["L3", None]}
    res.save(tmp_path / "lots.pyrel")
    for again in (pyrel.load(tmp_path / "lots.pyrel"), pickle.loads(pickle.dumps(res))):
        pd.testing.assert_frame_equal(again.mttf(newdata=at), res.mttf(newdata=at))
        pd.testing.assert_frame_equal(again.group_effects(), res.group_effects())


def test_combinations_as_lots_and_priors_by_name():
    data = balanced()[0].assign(side=[1, 1, 2] * LOTS)
    priors = {"sd": HalfNormal(2), "B10": LogNormal(2, 1)}
    model = LifeRegression.from_formula("t ~ (1 | lot:side)", data, priors=priors)
    assert list(model.priors) == ["B10", "sigma", "sd[lot:side]"]
    assert model.fit_mle().group_effects()["lot:side"][:3].tolist() == ["L0:1", "L0:2", "L1:1"]


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("(x | lot)", "no random slopes"),
        ("x + (1 + x | lot)", "no random slopes"),
        ("(x > 0 | x)", "no random slopes"),
        ("(0 + x | lot)", "no random slopes"),
        ("x + 1 | lot", "with the parentheses"),
        ("(1 | lot) + (1 | x)", "several grouping factors"),
        ("(1 | lot / x)", "several grouping factors"),
        ("x * (1 | lot)", "can only be added"),
        ("(1 | one)", "same one"),
        ("(1 | lots)", "no column 'lots'"),
        ("frailty(lot)", r"\(1 \| group\)"),
        ("x + cluster(lot)", r"\(1 \| group\)"),
    ],
)
def test_refusals(terms, message):
    data = balanced()[0].assign(x=[0, 1, 2] * LOTS, one="a")
    with pytest.raises(DataError, match=message):
        LifeRegression.from_formula(f"t ~ {terms}", data)


def test_requests_that_name_no_lot():
    with pytest.raises(DataError, match=r"not seen\. For a new lot, leave the column out"):
        known_spreads().mttf(newdata={"lot": ["L1", "l2"]})
    with pytest.raises(DataError, match="no random intercept"):
        LifeRegression(balanced()[0]["t"]).fit_mle().group_effects()
