import functools
import warnings

import numpy as np
import pandas as pd
import pytest
from montecarlo import Z
from samples import example, fitted
from scipy import integrate, signal, stats

import pyrel
from pyrel import DataError, Surv
from pyrel.estimates.decisions import _strata
from pyrel.estimates.decisions._count import Count
from pyrel.priors import Gamma

FIGURES = ["mean", "sd", "median", "lower", "upper"]


@functools.cache
def field():
    """A regression with survivors, one of whose covariates is called age."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"age": rng.uniform(20, 60, 300), "make": rng.choice(["a", "b"], 300)})
    lives = rng.weibull(2, 300) * np.exp(7 - data["age"] / 40 + (data["make"] == "b") / 2)
    seen = rng.uniform(50, 500, 300)
    data = data.assign(t=np.minimum(lives, seen), failed=lives <= seen)
    model = pyrel.LifeRegression.from_formula("Surv(t, failed) ~ age + make", data)
    return data, model.fit(1000, rng=1)


def convolved(chances, units):
    masses = (stats.binom.pmf(np.arange(n + 1), n, p) for p, n in zip(chances, units, strict=True))
    return functools.reduce(signal.convolve, masses)


def test_the_count_is_that_of_convolved_binomials():
    rng, sizes = np.random.default_rng(1), set()
    for _ in range(150):
        rows = rng.integers(1, 8)
        units = (10 ** rng.uniform(0, rng.uniform(0.3, 4), rows)).astype(int)
        # Slight, middling and near-certain chances together, and some at the very ends.
        chances = rng.beta(*rng.choice([0.1, 0.3, 2.0], 2), rows).round(rng.choice([1, 9]))
        count, exact = Count(), convolved(chances, units).cumsum()
        count.add(chances[None], units.astype(float))
        narrow = units @ (chances * (1 - chances)) < 16
        points = np.unique(np.searchsorted(exact, np.linspace(1e-6, 1 - 1e-6, 41)))
        worst = max(abs(count.cdf(k) - exact[k]) for k in points)
        assert worst < (1e-5 if narrow else 2e-4), (chances, units)
        sizes.add(narrow)
    assert sizes == {True, False}


def test_no_units_at_an_even_chance_add_nothing():
    count = Count()
    count.add(np.array([[0.5, 0.5]]), np.array([3.0, 0.0]))
    assert [count.cdf(k) for k in range(4)] == pytest.approx([1 / 8, 4 / 8, 7 / 8, 1])


@pytest.mark.parametrize("units", [3, 400, 2_000_000])
def test_a_gamma_rate_gives_the_beta_binomial_that_it_should(units):
    """With a rate that is Gamma(1, b), the chance of lasting is Beta(b / h^2, 1)."""
    res = pyrel.Rayleigh(Surv([3], [0]), {"rate": Gamma(1, 7)}).fit()
    exact, found = stats.betabinom(units, 1, 4), res.forecast(2, {"age": 0, "count": units})
    assert found.loc[0, ["mean", "sd"]].tolist() == pytest.approx([exact.mean(), exact.std()], 1e-4)
    quantiles = np.searchsorted(exact.pmf(np.arange(units + 1)).cumsum(), [0.5, 0.025, 0.975])
    assert found.loc[0, FIGURES[2:]].tolist() == pytest.approx(quantiles, rel=1e-3, abs=0.5)


def test_the_survivors_are_not_conditioned_on_twice():
    """By the chain rule, the chance that they all last is a ratio of marginal likelihoods."""
    prior, y = {"rate": Gamma(2, 50)}, Surv([3, 6, 5], [1, 1, 0])
    a, b = 2 + 2, 50 + 3**2 + 6**2 + 5**2
    lasts = (b / (b + 9**2 - 5**2)) ** a
    found = pyrel.Rayleigh(y, prior).fit().forecast(4)
    assert found["mean"].item() == pytest.approx(1 - lasts, rel=1e-4)


def test_covariates_by_hand():
    data, res = field()
    alive, b = data[~data["failed"]], res.draws
    mu = np.outer(b["age"], alive["age"]) + np.outer(b["make[T.b]"], alive["make"] == "b")
    scale, shape = np.exp(b[["Intercept"]].to_numpy() + mu), 1 / b[["sigma"]].to_numpy()
    life, now = stats.weibull_min(shape, scale=scale), alive["t"].to_numpy()
    chance = 1 - life.sf(now + 100) / life.sf(now)
    parts = res.forecast([100, 0], by="make")
    assert list(parts) == ["horizon", "make", *FIGURES]
    assert (parts.loc[parts["horizon"] == 0, FIGURES] == 0).all(axis=None)
    for make, found in parts[parts["horizon"] == 100].set_index("make").iterrows():
        own = chance[:, alive["make"] == make]
        variance = (own * (1 - own)).sum(axis=1).mean() + own.sum(axis=1).var()
        assert [found["mean"], found["sd"]] == pytest.approx([own.mean(0).sum(), variance**0.5])
    fleet = alive.rename(columns={"age": "age_", "t": "age"})
    pd.testing.assert_frame_equal(res.forecast(100, fleet), res.forecast(100))


@pytest.mark.parametrize("count", [1, 200])
def test_strata_give_what_every_unit_would(monkeypatch, count):
    res, rng, size = field()[1], np.random.default_rng(2), 2500
    fleet = {"age": rng.uniform(0, 450, size), "age_": rng.uniform(22, 58, size), "count": count}
    fleet["make"] = rng.choice(["a", "b"], size)
    found = res.forecast(2, fleet).iloc[0]
    monkeypatch.setattr(_strata, "_FEWEST", np.inf)
    exact = res.forecast(2, fleet).iloc[0]
    # The strata must cost less than the draws' own Monte Carlo error.
    error = exact["sd"] / len(res.draws) ** 0.5
    assert found[FIGURES[:2]].tolist() == pytest.approx(exact[FIGURES[:2]].tolist(), abs=error)
    assert found[FIGURES[2:]].tolist() == pytest.approx(exact[FIGURES[2:]], abs=1 + Z * error)


def test_strata_do_not_blur_many_groups(monkeypatch):
    """Errors in many scales average out, so that picking the wrong group would add much to them."""
    rng, groups = np.random.default_rng(1), np.arange(1500) % 150
    res = pyrel.OrderedWeibull(rng.weibull(2, 1500), groups, order=None).fit(500, rng=1)
    fleet = {"age": rng.uniform(0, 1, 1500), "count": 1000, "group": groups}
    found = res.forecast(0.3, fleet)["sd"].item()
    monkeypatch.setattr(_strata, "_FEWEST", np.inf)
    assert found == pytest.approx(res.forecast(0.3, fleet)["sd"].item(), rel=Z / 4000**0.5 / 2)


def test_the_units_of_a_lot_share_its_effect():
    rng, lots = np.random.default_rng(1), np.repeat(list("abcdef"), 8)
    lives = rng.weibull(3, 48) * np.repeat(np.exp(rng.normal(0, 0.4, 6)), 8)
    data = {"t": np.minimum(lives, 1.2), "failed": lives < 1.2, "lot": lots}
    res = pyrel.LifeRegression.from_formula("Surv(t, failed) ~ (1 | lot)", data).fit(1000, rng=1)
    for lot in {}, {"lot": "b"}:
        found = res.forecast(0.7, {"age": 0, "count": 10**6} | lot).iloc[0]
        lasting = res.reliability(0.7, newdata={"unused": 0} | lot).iloc[0]
        # The effects are drawn afresh, so the two differ by the error of two sets of draws.
        expected, error = [1 - lasting["mean"], lasting["sd"]], lasting["sd"] * (2 / 4000) ** 0.5
        assert (found[["mean", "sd"]] / 1e6).tolist() == pytest.approx(expected, abs=Z * error)
    assert set(res.forecast(0.1, by="lot")["lot"]) == set(lots[lives > 1.2])


def test_groups_by_either_name():
    res = fitted("ordered")
    fleet = pd.DataFrame({"age": [1, 0, 5], "count": [10, 20, 30], "kv": ["30", "38", "30"]})
    found = res.forecast(2, fleet, by="group").set_index("group")["mean"]

    def lost(group, age):
        return 1 - res.reliability(age + 2, given=age).set_index("group")["mean"][group]

    assert found.to_dict() == pytest.approx(
        {38: 20 * lost(38, 0), 30: 10 * lost(30, 1) + 30 * lost(30, 5)}
    )
    whole = res.forecast(2, fleet.rename(columns={"kv": "group"}))
    assert whole["mean"].item() == pytest.approx(found.sum())


def test_by_mode_a_unit_lost_to_one_is_spared_the_other():
    mle = example("competing").fit_mle()
    lives = {
        mode: stats.weibull_min(mle.params[f"shape[{mode}]"], scale=mle.params[f"scale[{mode}]"])
        for mode in ("bearing", "seal")
    }

    def chance(mode, age):
        (other,) = (life for name, life in lives.items() if name != mode)
        taken = integrate.quad(lambda t: lives[mode].pdf(t) * other.sf(t), age, age + 900)[0]
        return taken / (lives[mode].sf(age) * other.sf(age))

    found = mle.forecast([900, 0], {"age": [0, 700], "count": [40, 25]}, by="mode")
    assert found["mode"].tolist() == ["bearing", "bearing", "seal", "seal"]
    assert (found.loc[[1, 3], FIGURES] == 0).all(axis=None)
    for _, row in found.loc[[0, 2]].iterrows():
        mass = convolved([chance(row["mode"], 0), chance(row["mode"], 700)], [40, 25])
        exact = stats.rv_discrete(values=(np.arange(66), mass / mass.sum()))
        expected = [exact.mean(), exact.std(), *exact.ppf([0.5, 0.025, 0.975])]
        assert row[FIGURES].tolist() == pytest.approx(expected, rel=1e-5)


def test_the_modes_add_up_within_each_part():
    data = pyrel.datasets.load("pumps_simulated").assign(site=["north", "south"] * 40)
    res = pyrel.CompetingModes.from_formula("Surv(time, mode) ~ site", data).fit(500, rng=1)
    parts = res.forecast(300, by=["site", "mode"])
    assert list(parts) == ["horizon", "site", "mode", *FIGURES]
    whole = res.forecast(300, by="site").set_index("site")["mean"]
    assert parts.groupby("site")["mean"].sum().to_dict() == pytest.approx(whole.to_dict())
    assert res.forecast(300, by="mode", without="seal")["mode"].tolist() == ["bearing"]


def test_of_a_limited_population_only_the_defective_survivors_are_left_to_fail():
    res = fitted("limited")
    alive = res.model.y[~res.model.y.failed]
    with pytest.warns(pyrel.ExtrapolationWarning):
        found = res.forecast(1e300)["mean"].item()
    assert found == pytest.approx(alive.weight @ res.still_defective(alive.lower)["mean"])


def test_newdata_and_other_conditions():
    res, new = fitted("regression"), {"age": 0, "count": 50}
    found = res.forecast(5, new, newdata={"kv": [32, 36]})
    assert found["kv"].tolist() == [32, 36]
    pd.testing.assert_frame_equal(found[:1].drop(columns="kv"), res.forecast(5, new | {"kv": 32}))
    res = fitted("accelerated")
    for stress in "use", "test":
        lost = 1 - res.reliability(0.1, stress=stress)["mean"].item()
        assert res.forecast(0.1, new, stress=stress)["mean"].item() == pytest.approx(
            50 * lost, 1e-4
        )
    batches = pyrel.datasets.load("accelerated_batches")
    on_test = ((batches["batch"] == res.model.current) & (batches["status"] == 0)).sum()
    assert res.forecast(0.1)["mean"].item() == pytest.approx(on_test * lost, 1e-4)


def test_at_the_mle_the_count_is_binomial():
    mle = example("weibull").fit_mle()
    exact = stats.binom(70, stats.weibull_min.cdf(0.8, mle.params["shape"], 0, mle.params["scale"]))
    found = mle.forecast(0.8, {"age": 0, "count": 70}).loc[0, FIGURES].tolist()
    assert found == pytest.approx([exact.mean(), exact.std(), *exact.ppf([0.5, 0.025, 0.975])])


def test_durations():
    y = Surv(pd.to_timedelta([3, 5, 6, 8, 9, 10, 11, 12], "D"), [1] * 7 + [0])
    res = pyrel.Weibull(y).fit(rng=1)
    fleet = {"age": pd.to_timedelta([1, 2], "D")}
    found = res.forecast(pd.Timedelta(days=2), fleet)
    pd.testing.assert_frame_equal(found, res.forecast(48, {"age": [24, 48]}))


def test_far_beyond_the_data_every_unit_fails_with_a_warning():
    with pytest.warns(pyrel.ExtrapolationWarning, match="oldest unit in the data reached 1.35"):
        found = fitted("weibull").forecast(1e300, {"age": [0, 1e200], "count": [7, 2]})
    assert (found[["mean", "lower", "upper"]] == 9).all(axis=None)


def test_a_count_under_another_name_is_not_silently_ignored():
    with pytest.warns(pyrel.DataWarning, match="If 'Qty' counts the units"):
        fitted("weibull").forecast(1, {"age": 0, "Qty": 500})


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("weibull", {}, "no survivors"),
        ("weibull", {"horizon": -1}, "'horizon', row 0"),
        ("weibull", {"at_risk": {"hours": 1}}, "no column 'age'"),
        ("weibull", {"at_risk": {"age": [0, None]}}, "'age', row 1"),
        ("weibull", {"at_risk": {"age": 0, "count": 2.5}}, "is not a count"),
        ("weibull", {"at_risk": {"age": []}}, "no rows"),
        ("weibull", {"at_risk": {"age": 0, "site": "x"}, "by": "Site"}, "Did you mean 'site'"),
        ("weibull", {"at_risk": {"age": np.arange(2000) / 2000}, "by": "age"}, "2,000 parts"),
        ("weibull", {"at_risk": {"age": 0}, "by": 3}, "name of a column"),
        ("weibull", {"at_risk": {"age": 0}, "by": "mode"}, "Only CompetingModes"),
        ("ordered", {"at_risk": {"age": 0}}, "no column 'kv'"),
        ("ordered", {"at_risk": {"age": 0, "kv": 31}}, "names '31'"),
        ("regression", {"at_risk": {"age": 0}}, "at_risk has no column 'kv'"),
        ("regression", {"newdata": {"kv": 30}}, "name the units at risk"),
        ("regression", {"at_risk": {"age": 0, "kv": 30}, "newdata": {"kv": 32}}, "Both"),
        ("accelerated", {"stress": "use"}, "no survivors"),
    ],
)
def test_refusals(name, arguments, message):
    with pytest.raises(DataError, match=message):
        fitted(name).forecast(**{"horizon": 0.1} | arguments)


def test_a_covariate_called_age_is_not_taken_for_the_age():
    with pytest.raises(DataError, match="Give it as 'age_'"):
        field()[1].forecast(10, {"age": 30, "make": "a"})


def test_no_units_have_no_failures():
    with warnings.catch_warnings(action="error"):
        found = fitted("weibull").forecast(1, {"age": [0, 1], "count": 0})
    assert (found[FIGURES] == 0).all(axis=None)
