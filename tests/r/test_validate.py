"""`validate` passes right fits and flags wrong ones."""

import warnings

import numpy as np
import pandas as pd
import pytest
from r.false_alarms import false_alarms, with_bias, wording
from remember import remembered
from scipy import stats

import pyrel
from pyrel import Surv
from pyrel.engine._description import COMMANDS, describe
from pyrel.estimates._posterior import posterior_of
from pyrel.priors import (
    Beta,
    Exponential,
    Fixed,
    Gamma,
    InverseGamma,
    LogNormal,
    LogUniform,
    Normal,
    Uniform,
)
from pyrel.r import _examples, _validate
from pyrel.r._examples import examples
from pyrel.r._validate import Comparison

pytestmark = pytest.mark.r

EXAMPLES = examples()
HEAT = pyrel.datasets.load("heat_exchangers")["time"]
BULBS = EXAMPLES["Hierarchical exponential: light_bulbs"].y


refit_once = remembered(
    _validate.refit, key=lambda model, *run, limits: (model.y, repr(model.priors), run, limits)
)


def assert_agrees(table):
    assert table["agree"].all(), table.to_string()


def planted(model, wrong_model):
    """Return a fit that claims to be of `model`, with the draws of `wrong_model`."""
    wrong = wrong_model.fit(rng=1)
    return type(wrong)(model, posterior_of(wrong).sample, posterior_of(wrong).run, "auto")


@pytest.fixture
def one_run_of_r(monkeypatch):
    """Let faults planted in one model be judged by one run of R."""
    monkeypatch.setattr(_validate, "refit", refit_once)


# The papers' examples. test_check_script.py makes the same comparison for the other models, and
# `make wheel-check` for every example.
@pytest.mark.parametrize("title", [title for title in EXAMPLES if "default priors" not in title])
def test_examples_agree(title, monkeypatch):
    monkeypatch.setattr(_examples, "examples", lambda: {title: EXAMPLES[title]})
    [(shown, table)] = _examples.validate_examples(draws=1000)
    assert shown == title
    assert set(describe(EXAMPLES[title]).links) <= set(table.index.unique("parameter"))
    assert_agrees(table)


def test_examples_cover_every_model():

    public = {cls.__name__ for cls in COMMANDS.values()} & set(pyrel.__all__)
    assert {type(model).__name__ for model in EXAMPLES.values()} == public


def _samples():
    rng = np.random.default_rng(0)
    stress = np.repeat([1.0, 2.0, 3.0], 12)
    life = 900 * np.exp(-0.4 * stress) * rng.weibull(1.8, 36)
    entry = life * rng.uniform(0, 0.7, 36) * (np.arange(36) % 2)
    floor = 100 * np.floor(life / 100)
    seen = np.arange(36) % 3 == 0
    ends = (
        np.where(seen, life, floor),
        np.where(seen, life, np.where(floor < 600, floor + 100, np.inf)),
    )
    counts = rng.integers(0, 4, 36)
    return pd.DataFrame({"stress": stress}), {
        "right": Surv(np.minimum(life, 500), life < 500),
        "truncated": Surv(entry, life, np.arange(36) % 5 > 0),
        "counts": Surv(np.ceil(life), life < 600, weights=counts),
        "all": Surv(*ends, type="interval2", entry=np.minimum(entry, ends[0] / 2), weights=counts),
    }


X, Y = _samples()
AGES = [100.0, 250, 400, 700]
Y["inspection"] = Surv(
    [0] * 4 + AGES, AGES + [np.inf] * 4, type="interval2", weights=[2, 9, 17, 27, 28, 21, 13, 3]
)
ORDER = {"groups": X["stress"], "order": [3, 2, 1]}
# Priors that tell the components apart, as the label sampler needs if it is to mix.
APART = {"rayleigh_rate": LogNormal(-12.5, 0.2), "erlang_rate": Gamma(27, 3000)}
OTHERS = {
    **{f"weibull, {kind}": pyrel.Weibull(y) for kind, y in Y.items()},
    "weibull, lognormal": pyrel.Weibull(
        Y["right"], {"shape": Gamma(4, 2), "scale": LogNormal(6, 0.2)}
    ),
    "weibull, normal": pyrel.Weibull(
        Y["all"], {"shape": Normal(2, 0.5), "scale": InverseGamma(9, 3e3)}
    ),
    "weibull, on the rate": pyrel.Weibull(
        HEAT, {"shape": LogUniform(1, 20), "rate": LogNormal(0, 1)}
    ),
    "weibayes": pyrel.Weibull(Y["counts"], {"shape": Fixed(2)}),
    "weibull, fixed scale": pyrel.Weibull(Y["right"], {"scale": Fixed(400)}),
    "hierarchical, default": pyrel.HierarchicalExponential(Y["all"]),
    "hierarchical, fixed": pyrel.HierarchicalExponential(
        Y["truncated"], {"prior_shape": Exponential(0.5), "prior_rate": Fixed(900)}
    ),
    "rayleigh, truncated": pyrel.Rayleigh(Y["truncated"]),
    "rayleigh, all": pyrel.Rayleigh(Y["all"], {"rate": LogNormal(-12, 1)}),
    "weibull, a B-life": pyrel.Weibull(Y["all"], {"B1": LogNormal.between(30, 150)}),
    "erlang, a B-life": pyrel.Erlang(Y["right"], {"B10": Gamma.between(80, 160)}),
    "regression, a B-life": pyrel.LifeRegression(
        Y["right"], dist="gamma", priors={"B10": LogNormal(5, 0.3)}
    ),
    "erlang, bulbs": pyrel.Erlang(BULBS),
    "mixture, all": pyrel.RayleighErlangMixture(Y["all"], {"weight": Beta(8, 8)} | APART),
    "mixture, fixed": pyrel.RayleighErlangMixture(Y["right"], {"weight": Fixed(0.4)} | APART),
    "ordered, all": pyrel.OrderedWeibull(Y["all"], **ORDER),
    "ordered, proper": pyrel.OrderedWeibull(
        Y["right"], **ORDER, priors={"shape": Uniform(0, 9), "scale": LogNormal(6, 0.5)}
    ),
    "free, truncated": pyrel.OrderedWeibull(Y["truncated"], X["stress"], None),
    **{
        f"regression, {dist}": pyrel.LifeRegression(Y["all"], X, dist)
        for dist in ("weibull", "exponential", "lognormal", "loglogistic")
    },
    "regression, proper": pyrel.LifeRegression(
        Y["right"], X, priors={"stress": Normal(0, 0.2), "sigma": Exponential(1)}
    ),
    "regression, fixed": pyrel.LifeRegression(Y["counts"], X, priors={"sigma": Fixed(0.7)}),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_data_and_priors_agree_by_every_method(name):
    model = OTHERS[name]
    reference = pyrel.r.reference_fit(model, 750, rng=1)
    for method in describe(model).routes.methods:
        slow = method == "gibbs" and name.startswith("mixture")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pyrel.HeavyTailWarning)
            res = model.fit(10_000 if slow else 2500, method=method, rng=1)
        assert_agrees(Comparison(res).table(reference))


def test_the_default_mixture_agrees_where_its_components_overlap():
    assert_agrees(pyrel.r.validate(pyrel.RayleighErlangMixture(Y["all"]).fit(rng=1), 750))


def test_chains_that_have_not_mixed_are_doubted():
    res = pyrel.Erlang(BULBS).fit(rng=1)
    posterior_of(res).sample.state[0] += 1
    res = type(res)(res.model, posterior_of(res).sample, posterior_of(res).run, "auto")
    with pytest.warns(pyrel.ConvergenceWarning, match="Python's chains.*rate"):
        pyrel.r.validate(res, 100)


def test_accelerated_model_with_counts_and_an_earlier_current_batch():
    batches = pyrel.datasets.load("accelerated_batches").value_counts().reset_index()
    res = pyrel.AcceleratedExponential.from_formula(
        "Surv(time, status) ~ batch", batches, "count", prior_mean=0.3, current=4
    ).fit(rng=1)
    table = pyrel.r.validate(res)
    assert_agrees(table)
    for label, conditions in {
        "life[test]": {"stress": "test"},
        "life[use]": {},
        "life[use, paper]": {"extrapolation": "paper"},
    }.items():
        shortest = res.prediction_interval(kind="hpd", **conditions).iloc[0]
        np.testing.assert_allclose(shortest, [0, table.at[(label, "q95"), "r"]], rtol=1e-10)


def test_the_table_is_labelled_and_repeats():
    res = pyrel.Weibull(HEAT).fit(rng=1)
    table = pyrel.r.validate(res, 200)
    assert list(table) == ["python", "r", "mcse", "z", "agree"]
    assert list(table.loc["shape"].index) == ["mean", "q2.5", "q50", "q97.5"]
    shown = res.summary_frame().loc["shape", ["mean", "lower", "median", "upper"]]
    np.testing.assert_allclose(table.loc["shape", "python"], shown, rtol=1e-14)
    np.testing.assert_allclose(table["z"], (table["python"] - table["r"]) / table["mcse"])
    assert "Gibbs" in table.attrs["sampler"]
    assert table.attrs["versions"] == pyrel.r.versions()
    pd.testing.assert_frame_equal(table, pyrel.r.validate(res, 200))
    assert not table["r"].equals(pyrel.r.validate(res, 200, rng=2)["r"])


def test_a_wrong_prior_is_flagged():
    # 1 / scale for 1 / (shape scale): the slip of one Jacobian.
    res = planted(pyrel.Weibull(HEAT), pyrel.Weibull(HEAT, {"shape": Uniform(0, 100)}))
    assert not pyrel.r.validate(res, 500).at[("shape", "mean"), "agree"]


@pytest.mark.parametrize("kept", [BULBS.lower > 0, BULBS.upper < np.inf], ids=["left", "right"])
def test_a_dropped_censoring_term_is_flagged(kept, one_run_of_r):
    model = pyrel.HierarchicalExponential
    res = planted(model(BULBS, "paper"), model(BULBS[kept], "paper"))
    assert not pyrel.r.validate(res, 250).at[("rate", "mean"), "agree"]


@pytest.mark.parametrize("name", ["shape", "scale"])
def test_a_bias_of_two_percent_is_flagged(name, one_run_of_r):
    res = with_bias(pyrel.Weibull(HEAT, "paper").fit(rng=1), name, 0.02)
    assert not pyrel.r.validate(res).loc[name, "agree"].all()


@pytest.mark.parametrize("member", ["params", "draws"])
@pytest.mark.parametrize(
    "model", [pyrel.Erlang(BULBS), pyrel.Rayleigh(HEAT)], ids=["drawn", "exact"]
)
def test_what_the_user_sees_is_judged(model, member, monkeypatch):
    res = model.fit(rng=1)
    monkeypatch.setattr(type(res), member, 1.05 * getattr(res, member))
    assert not pyrel.r.validate(res, 500)["agree"].all()


@pytest.mark.parametrize("factor", [0, 1.1, np.inf, np.nan])
def test_a_wrong_interval_is_flagged(factor, monkeypatch):
    res = pyrel.Erlang(BULBS).fit(rng=1)
    wrong = res.conf_int() * [1, factor]
    monkeypatch.setattr(res, "conf_int", lambda alpha: wrong)
    table = pyrel.r.validate(res, 250)
    assert list(table.index[~table["agree"]]) == [("rate", "q97.5")]


def test_a_closed_form_must_hold_to_ten_digits(monkeypatch):
    res = pyrel.Rayleigh(HEAT).fit(rng=1)
    monkeypatch.setattr(type(res), "params", res.params * (1 + 1e-9))
    table = pyrel.r.validate(res)
    assert list(table.index[~table["agree"]]) == [("rate", "mean")]


def test_a_missed_mode_is_flagged():
    model = EXAMPLES["Mixture, linked prior: mixture_simulated"]
    stuck = pyrel.r.reference_fit(model, 200, rng=1, method="gibbs", start=[0.34, 12.8, 0.112])
    assert not Comparison(model.fit(rng=1)).table(stuck)["agree"].all()


def test_a_fixed_parameter_is_compared_exactly():
    table = pyrel.r.validate(OTHERS["weibayes"].fit(rng=1), 200).loc["shape"]
    assert table.drop(columns="z").to_dict("index") == {
        "fixed": {"python": 2, "r": 2, "mcse": 0, "agree": True}
    }


def test_a_mean_that_does_not_exist_is_not_compared():
    with pytest.warns(pyrel.HeavyTailWarning):
        res = pyrel.Weibull([3.0, 8.0]).fit(rng=1)
    table = pyrel.r.validate(res, 1000)
    assert "mean" not in table.loc["scale"].index
    assert "q75 (no sound mean)" in table.loc["scale"].index
    assert_agrees(table)


def test_values_that_underflow_are_compared_by_their_share():
    model = EXAMPLES["Hierarchical exponential: light_bulbs"]
    table = pyrel.r.validate(model.fit(rng=1), 500).loc["prior_rate"]
    assert "share below 1e-300 (q2.5 out of range)" in table.index
    assert (table[["python", "r", "mcse"]] > 0).all(axis=None)


def test_a_rate_of_many_magnitudes_is_compared_in_the_log():
    table = pyrel.r.validate(pyrel.Weibull(1e6 * HEAT).fit(rng=1), 500)
    assert "mean of log (heavy tail)" in table.loc["rate"].index
    assert_agrees(table)


@pytest.mark.study
def test_right_fits_are_seldom_flagged():
    # Each fit has its own run of R, so that the verdicts are independent.
    model, fits = pyrel.Erlang(BULBS), 50
    tables = [pyrel.r.validate(model.fit(250, rng=seed), 100) for seed in range(fits)]
    flagged = sum(not table["agree"].all() for table in tables)
    assert stats.binom.sf(flagged - 1, fits, 0.01) > 0.001
    squares = sum(table.at[("rate", "mean"), "z"] ** 2 for table in tables)
    assert 0.0005 < stats.chi2.cdf(squares, fits) < 0.9995


@pytest.mark.study
def test_the_long_form_runs():
    [(_, tables)] = false_alarms(EXAMPLES["Weibull: heat_exchangers"], ["auto"], 50, 2, 1000)
    assert wording(tables)["of"] == 100
    flagged = sum(not row[0]["agree"].all() for row in tables)
    assert stats.binom.sf(flagged - 1, len(tables), 0.01) > 0.001


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: pyrel.r.validate(model), "result of model.fit"),
        (lambda model: pyrel.r.validate(model.fit_mle()), "not MLEResults"),
        (lambda model: pyrel.r.validate(model.fit(rng=1), draws=10), "fewer than 400"),
        (lambda model: pyrel.r.validate(model.fit(rng=1), chains=0), "chains=0"),
        (lambda model: pyrel.r.reference_fit(model.fit(rng=1)), "res.model"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(pyrel.DataError, match=message):
        call(pyrel.Weibull(HEAT))
