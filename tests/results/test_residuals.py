"""What residuals do beyond survreg's, which tests/r compares them with."""

import numpy as np
import pytest
from samples import EXAMPLES, example, fitted, observe, weibull_sample
from scipy import optimize, stats

import pyrel
from pyrel import Surv


@pytest.mark.parametrize("kind", ["right", "interval", "truncated", "mixed"])
def test_cox_snell_residuals_are_their_own_unit_exponential_fit(kind):
    table = pyrel.Weibull(weibull_sample(kind, 60)).fit_mle().residuals()
    assert not table["entry"].any()
    y = Surv(table["lower"], table["upper"], type="interval2", weights=table["weight"])
    # The score equation for the scale says just this, whatever the censoring and truncation.
    rate = pyrel.LifeRegression(y, dist="exponential").fit_mle().hazard(1)["estimate"][0]
    assert rate == pytest.approx(1, abs=1e-7)


def test_standardized_residuals_keep_their_censoring_and_truncation():
    y = weibull_sample("mixed", 40)
    table = pyrel.Weibull(y).fit_mle().residuals("Standardised")
    assert table["censoring"][:4].tolist() == ["none", "right", "left", "interval"]
    assert (table["lower"] <= table["residual"]).all()
    assert (table["residual"] <= table["upper"]).all()
    lower, upper, entry = np.exp(table[["lower", "upper", "entry"]]).T.to_numpy()
    again = Surv(lower, upper, type="interval2", entry=entry, weights=y.weight)
    np.testing.assert_allclose(pyrel.Weibull(again).fit_mle().params, 1, rtol=1e-7)


@pytest.mark.parametrize(
    ("dist", "error"), [("weibull", stats.gumbel_l), ("lognormal", stats.norm)]
)
def test_the_deviance_of_an_interval(dist, error):
    y = weibull_sample("interval", 8)
    mle = pyrel.LifeRegression(y, dist=dist).fit_mle()
    centre, sigma = mle.params
    for ends, ours in zip(
        np.log([y.lower, y.upper]).T, mle.residuals("deviance")["residual"], strict=True
    ):

        def fall(location, ends=ends):
            return -np.log(np.ptp(error.cdf(ends, location, sigma)))

        best = optimize.minimize_scalar(fall, ends)
        expected = np.sign(best.x - centre) * np.sqrt(2 * (fall(centre) - best.fun))
        assert ours == pytest.approx(expected, rel=1e-6)


def test_a_posteriors_are_medians_over_its_draws():
    fluid = pyrel.datasets.load("insulating_fluid").iloc[::-2]
    res = pyrel.LifeRegression.from_formula("Surv(minutes) ~ kv", fluid).fit(333, 3, rng=1)
    table = res.residuals()
    assert table.index.equals(fluid.index)
    for row in fluid.index[:3]:
        kept = res.reliability(fluid["minutes"][row], newdata=fluid.loc[[row]])["median"][0]
        assert table["residual"][row] == pytest.approx(-np.log(kept))


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "accelerated"])
def test_every_model(name):
    mle = example(name).fit_mle()
    table = mle.residuals()
    assert len(table) == len(mle.model.y)
    assert ((table["lower"] >= 0) & (table["lower"] <= table["upper"])).all()
    assert mle.plot("residuals").get_xlabel() == "Cox-Snell residual"


def test_the_plot_follows_the_diagonal_only_under_the_right_family():
    rng = np.random.default_rng(0)
    y = observe(rng.lognormal(size=2000), "right", rng)
    gaps = {}
    for dist in ("lognormal", "weibull"):
        ax = pyrel.LifeRegression(y, dist=dist).fit_mle().plot("residuals")
        x, hazard = next(line for line in ax.lines if line.get_label() == "_data").get_data()
        gaps[dist] = np.abs(np.exp(-x) - np.exp(-hazard))[x < 1.5].max()
    # Kolmogorov's 1% point, for the number of failures.
    assert gaps["lognormal"] < 1.63 / y.failed.sum() ** 0.5 < gaps["weibull"]


def test_the_plot_against_the_fit_and_against_groups():
    mle = example("regression").fit_mle()
    ax = mle.plot("residuals", residual="deviance")
    x, y = next(line for line in ax.lines if line.get_label() == "_data").get_data()
    fluid = pyrel.datasets.load("insulating_fluid")
    np.testing.assert_allclose(x, mle.quantile(0.5, newdata=fluid)["estimate"])
    np.testing.assert_allclose(y, mle.residuals("deviance")["residual"])
    ax = example("ordered").fit_mle().plot("residuals", against="group")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["38", "36", "34", "32", "30"]


def test_refusals():
    with pytest.raises(pyrel.DataError, match="only the residuals 'cox-snell'"):
        example("erlang").fit_mle().residuals("standardized")
    with pytest.raises(pyrel.DataError, match="no residuals"):
        fitted("accelerated").residuals()
    with pytest.raises(pyrel.DataError, match="Truncated"):
        pyrel.Weibull(weibull_sample("truncated")).fit_mle().residuals("deviance")
    with pytest.raises(pyrel.DataError, match="Choose from: 'cox-snell'"):
        example("weibull").fit_mle().residuals("dfbeta")
    with pytest.raises(pyrel.DataError, match="'fitted', 'kv'"):
        example("regression").fit_mle().plot("residuals", against="volts")
