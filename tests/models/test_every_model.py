"""What every model must do alike."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from montecarlo import Z
from samples import EXAMPLES, example, fitted
from statsmodels.iolib.summary import Summary

import pyrel
from pyrel.engine._description import COMMANDS, describe

pytestmark = pytest.mark.parametrize("name", EXAMPLES)
FIGURES = ["mean", "sd", "median", "lower", "upper"]


def test_every_class_has_an_example(name):
    assert (
        {type(example(name))} <= {entry[0] for entry in EXAMPLES.values()} == set(COMMANDS.values())
    )


def test_estimates(name):
    res = fitted(name)
    frame, draws = res.summary_frame(0.1), res.draws
    assert list(frame) == [*FIGURES, "mcse_mean", "ess_bulk", "ess_tail", "r_hat"]
    assert (draws.index.names, draws.index[-1]) == (["chain", "draw"], (3, 2499))
    assert list(draws) == list(res.params.index) == list(res.gelman_rubin().index)
    assert res.nobs == res.model.y.weight.sum()
    assert (abs(draws.mean() - res.params) <= Z * res.bse / 100).all()
    np.testing.assert_array_equal(frame[["mean", "sd"]].T, [res.params, res.bse])
    np.testing.assert_allclose(np.diag(res.cov_params()), res.bse**2)
    equal, hpd = res.conf_int(0.1), res.conf_int(0.1, kind="hpd")
    np.testing.assert_array_equal(equal[[0, 1]], frame[["lower", "upper"]])
    assert (hpd[1] - hpd[0] <= 1.001 * (equal[1] - equal[0])).all()
    assert list(res.tidy()) == ["term", "estimate", "std.error", "conf.low", "conf.high"]
    np.testing.assert_array_equal(
        res.tidy(0.1).iloc[:, 1:], frame[["mean", "sd", "lower", "upper"]]
    )


def test_the_covariance_is_that_of_the_draws(name):
    res = fitted(name)
    if not describe(res.model).routes.marginals():
        np.testing.assert_allclose(res.cov_params(), res.draws.cov(), rtol=1e-9)
    assert np.linalg.eigvalsh(res.cov_params() / np.outer(res.bse, res.bse)).min() > -1e-12


def test_densities_hold_the_mass_between_quantiles(name):
    res = fitted(name)
    for parameter, (lower, upper) in res.conf_int(0.5).iterrows():
        curve = res.density(parameter, np.linspace(lower, upper, 500))
        # Two hundredths allow for a kernel's smoothing; sampling error is a quarter of that.
        assert np.trapezoid(curve["density"], curve["value"]) == pytest.approx(0.5, abs=0.02)
        assert (res.density(parameter)["density"] >= 0).all()


def test_predictions_agree_with_each_other(name):
    res = example(name).fit(2501, 3, rng=1)  # an odd number, so that medians are draws
    lives = res.quantile([0.1, 0.5])
    assert lives.columns[0] == "p" and list(lives)[-5:] == FIGURES
    age = lives["median"][0]
    at = res.reliability([0, age, 1.0001 * age])
    assert list(at) == ["time", *list(lives)[1:]]
    assert at["median"][:2].tolist() == pytest.approx([1, 0.9], abs=1e-9)
    slope = (at["mean"][1] - at["mean"][2]) / (0.0001 * age)
    assert res.predictive_density(age)["density"][0] == pytest.approx(slope, rel=1e-3)
    assert res.reliability(age, given=age)["mean"][0] == pytest.approx(1)
    onward = res.reliability(1.0001 * age, given=age)["mean"][0]
    assert res.hazard(age)["mean"][0] == pytest.approx((1 - onward) / (0.0001 * age), rel=1e-3)
    assert res.density("reliability", t=age)["value"].between(0, 1).all()
    if name == "limited":  # most of its units never fail
        assert res.prediction_interval(0.2).at[0, "upper"] == res.mttf()["mean"][0] == np.inf
        return
    ends = res.prediction_interval(0.2).loc[0, ["lower", "upper"]].astype(float)
    assert res.reliability(ends)["mean"][:2].tolist() == pytest.approx([0.9, 0.1])
    curve = res.reliability(np.geomspace(age / 1000, age * 1e5, 300))[:300]
    area = np.trapezoid(curve["mean"] * curve["time"], np.log(curve["time"])) + age / 1000
    assert res.mttf()["mean"][0] == pytest.approx(area, rel=1e-3)


def test_summaries(name):
    res = fitted(name)
    for fit in (res, res.model.fit_mle()):
        summary = fit.summary()
        assert isinstance(summary, Summary)
        for text in (summary.as_text(), summary.as_html(), summary.as_csv(), fit._repr_html_()):
            assert "Failures" in text and all(term in text for term in fit.params.index)
        assert r"\begin{tabular}" in summary.as_latex()
        assert max(map(len, str(summary).splitlines())) <= 88
        assert type(res.model).__name__ in repr(fit)


def test_mle_members(name):
    mle = example(name).fit_mle()
    np.testing.assert_allclose(np.diag(mle.cov_params()), mle.bse**2)
    assert ((mle.conf_int()[0] < mle.params) & (mle.params < mle.conf_int()[1])).all()
    assert mle.bic - mle.aic == pytest.approx((mle.aic / 2 + mle.llf) * (np.log(mle.nobs) - 2))


@pytest.mark.filterwarnings("ignore::pyrel.ConvergenceWarning")
def test_a_seed_repeats_a_fit_and_leaves_the_model_alone(name):
    model = example(name)
    y, priors = copy.deepcopy(model.y), dict(model.priors)
    for method in describe(model).routes.methods:
        first = model.fit(200, method=method)
        pd.testing.assert_frame_equal(
            model.fit(200, method=method, rng=first.seed).draws, first.draws
        )
        assert not model.fit(200, method=method).draws.equals(first.draws)
    twins = [model.fit(200, rng=np.random.default_rng(1)).draws for _ in range(2)]
    pd.testing.assert_frame_equal(*twins)
    assert (model.y, model.priors) == (y, priors)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_time_unit_only_rescales(name, unit):
    base, other = fitted(name), example(name, unit).fit(rng=1)
    np.testing.assert_allclose(
        other.quantile(0.1)[FIGURES] / unit, base.quantile(0.1)[FIGURES], rtol=1e-4
    )


def test_results_cross_between_processes(name):
    pd.testing.assert_frame_equal(
        pickle.loads(pickle.dumps(fitted(name))).mttf(), fitted(name).mttf()
    )


@pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")
@pytest.mark.filterwarnings("ignore:.*at odds with the data")
def test_prior_sensitivity(name):
    model = example(name)
    if name == "accelerated":
        choices = [{"prior_mean": 1}, {"prior_mean": 2}]
    else:
        changed = {
            "weibull": "shape",
            "ordered": "shape",
            "regression": "sigma",
            "mixture": "weight",
        }
        parameter = changed.get(name, next(iter(model.priors)))
        choices = [None, {parameter: pyrel.priors.Beta(300, 300)}]
    table = pyrel.prior_sensitivity(model, choices, rng=1)
    first, second = (table.loc[label] for label in table.index.unique("prior"))
    pd.testing.assert_frame_equal(first, fitted(name).summary_frame(), check_names=False)
    assert (
        abs(second["mean"] - first["mean"]) > Z * (first["mcse_mean"] + second["mcse_mean"])
    ).any()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res: res.reliability(-1), "not an age"),
        (lambda res: res.reliability(1, given=2), "before given"),
        (lambda res: res.quantile(10), "use p=0.1"),
        (lambda res: res.conf_int(95), "use 0.05"),
        (lambda res: res.conf_int(kind="hdi"), "'hpd'"),
        (lambda res: res.density("nothing"), "no parameter"),
        (lambda res: res.params_as("stan"), "no form"),
        (lambda res: res.model.fit(draws=0), "whole number"),
        (lambda res: res.model.fit(method="nuts"), "no method"),
        (lambda res: res.model.fit(rng=-1), "not a seed"),
        (lambda res: res.model.fit(draws=10**9), "over the limit"),
    ],
)
def test_bad_requests(name, call, message):
    with pytest.raises(pyrel.DataError, match=message):
        call(fitted(name))


@pytest.mark.filterwarnings("ignore::pyrel.DecisionWarning", "ignore::pyrel.ExtrapolationWarning")
def test_decisions_agree_with_the_predictions(name):
    res = fitted(name)
    lives = res.quantile(0.001)
    labels, age = lives.iloc[:1, 1:-5], lives["median"][0]
    one = {"newdata": labels} if len(describe(res.model).predicting.covariates.columns) else {}

    def lost(t, given=0.0):
        return 1 - res.reliability(t, given=given, **one)["mean"].to_numpy()[: np.size(t)]

    # The same draws serve both, but for a closed form, whose quantiles are right to about 1e-4.
    fleet = labels.iloc[[0, 0]].assign(age=[0, age], count=[1000, 300])
    found = res.forecast(2 * age, fleet).iloc[0]
    expected = 1000 * lost(2 * age) + 300 * lost(3 * age, given=age)
    assert found["mean"] == pytest.approx(expected.item(), rel=1e-3)
    assert found["lower"] <= found["median"] <= found["upper"]

    nodes, weights = np.polynomial.legendre.leggauss(12)
    service = 10 * age * (1 - lost(5 * age * (1 + nodes)) @ weights / 2)
    cost = res.replacement(1, 1000, at=10 * age, **one)["cost_rate"][0]
    # The mean of a ratio is near the ratio of the means while few have failed.
    assert cost == pytest.approx((1 + 999 * lost(10 * age).item()) / service, rel=0.05)

    plan = res.plan_test(0.999, age, confidence=0.6, **one).iloc[0]
    if plan["units"] < np.inf:
        assert plan["confidence"] >= 0.6
        none_fail = res.forecast(age, labels.assign(age=0, count=plan["units"]), alpha=0.5)
        assert (none_fail["median"].item() == 0) == (plan["pass_probability"] >= 0.5)
