import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyrel
from pyrel import DataError, Surv, plots


@pytest.mark.parametrize("kind", ["reliability", "hazard"])
@pytest.mark.parametrize("center", ["median", "mean"])
def test_curve_and_band_are_the_results_own(weibull, drawn, edges, kind, center):
    ax = weibull.plot(kind, alpha=0.2, center=center, given=0.3)
    x, y = drawn(ax, "fit")[0].get_data()
    table = getattr(weibull, kind)(x, 0.2, given=0.3)
    assert_allclose(y, table[center])
    assert_allclose(edges(drawn(ax, "band")[0])[1:], table[["lower", "upper"]].T)


def test_each_group_is_drawn_over_its_own_data(ordered, drawn, legend):
    ax = plots.reliability(ordered, groups=[30, "38"])
    assert legend(ax)[:2] == ["30", "38"]
    assert ax.get_legend().get_title().get_text() == "kv"
    fluid = pyrel.datasets.load("insulating_fluid")
    for kv, line, steps in zip([30, 38], drawn(ax, "fit"), drawn(ax, "data"), strict=True):
        table = ordered.reliability(line.get_xdata()).query("group == @kv")
        assert_allclose(line.get_ydata(), table["median"])
        assert set(steps.get_xdata()) == {0, *fluid["minutes"][fluid["kv"] == kv]}
        assert line.get_color() == steps.get_color()


def test_accelerated_data_appear_only_at_test_stress(accelerated, drawn):
    for conditions, stress, samples in [({}, "test", 1), ({"stress": "use"}, "use", 0)]:
        ax = plots.reliability(accelerated, **conditions)
        x, y = drawn(ax, "fit")[0].get_data()
        assert_allclose(y, accelerated.reliability(x, stress=stress)["median"])
        assert len(drawn(ax, "data")) == samples
        assert ax.get_legend().get_title().get_text() == f"stress = {stress}"


def test_extrapolation_warns_once(regression):
    with pytest.warns(pyrel.ExtrapolationWarning) as caught:
        plots.probability(regression, newdata={"kv": [20, 34]})
    assert len(caught) == 1


def test_truncated_data_start_on_the_fitted_curve(drawn):
    lives = np.random.default_rng(1).weibull(2, 200)
    lives = lives[lives > 0.6]
    res = pyrel.Weibull(Surv(lives, entry=np.full(len(lives), 0.6))).fit(500, rng=1)
    start = drawn(plots.reliability(res), "data")[0].get_xydata()[0]
    assert_allclose(start, [0.6, res.reliability(0.6)["median"][0]])


def test_probability_paper(weibull, drawn, edges):
    ax = plots.probability(weibull)
    times = np.sort(weibull.model.y.lower)
    assert_allclose(drawn(ax, "data")[0].get_data(), [times, (np.arange(9) + 0.5) / 9])
    x, lower, upper = edges(drawn(ax, "band")[0])
    assert_allclose([lower, upper], 1 - weibull.reliability(x)[["upper", "lower"]].T)
    labels = {text.get_text(): text.get_position()[1] for text in ax.get_yticklabels()}
    assert (labels["10%"], labels["50%"], labels["90%"]) == (0.1, 0.5, 0.9)


@pytest.mark.parametrize(
    ("paper", "cdf"),
    [("weibull", lambda t: -np.expm1(-(t**3))), ("loglogistic", lambda t: t**3 / (1 + t**3))],
)
def test_the_papers_distribution_is_straight(weibull, paper, cdf):
    t = np.geomspace(0.5, 1.3, 5)
    pixels = plots.probability(weibull, paper=paper).transData.transform(np.c_[t, cdf(t)])
    assert_allclose(np.diff(pixels, 2, axis=0), 0, atol=1e-8)


def test_continuous_covariates_give_typical_curves_and_a_residual_plot(continuous, drawn):
    ax = plots.reliability(continuous)
    assert (len(drawn(ax, "fit")), len(drawn(ax, "data"))) == (3, 0)
    ax = plots.probability(continuous)
    x, failed = drawn(ax, "data")[0].get_data()
    assert len(x) == 300
    assert_allclose(failed, np.interp(x, *drawn(ax, "fit")[0].get_data()), atol=0.05)


def test_predictive_density_and_intervals(weibull, drawn):
    ax = plots.predictive(weibull, alpha=0.1, given=0.5)
    x, y = drawn(ax, "fit")[0].get_data()
    assert_allclose(y, weibull.predictive_density(x, given=0.5)["density"])
    for bar, kind in zip(drawn(ax, "interval"), ["equal", "hpd"], strict=True):
        assert_allclose(bar.get_xdata(), weibull.prediction_interval(0.1, kind, given=0.5).iloc[0])


def test_a_long_tail_gets_a_log_axis_that_keeps_areas(accelerated, drawn):
    ax = plots.predictive(accelerated, extrapolation="paper", interval="equal")
    x, y = drawn(ax, "fit")[0].get_data()
    assert ax.get_xscale() == "log"
    assert np.trapezoid(y, np.log10(x)) == pytest.approx(0.99, abs=1e-3)


def test_forest_of_groups(ordered, drawn):
    ax = plots.forest(ordered, p=0.1)
    assert [text.get_text() for text in ax.get_yticklabels()] == ["38", "36", "34", "32", "30"]
    assert_allclose(drawn(ax, "median")[0].get_xdata(), ordered.quantile(0.1)["median"])
    for role, alpha in [("interval", 0.05), ("half", 0.5)]:
        ends = np.array(drawn(ax, role)[0].get_segments())[:, :, 0]
        assert_allclose(ends, ordered.quantile(0.1, alpha)[["lower", "upper"]])


def test_forest_of_parameters(regression, drawn):
    ax = plots.forest(regression, params=["sigma", "log(kv)"])
    ends = np.array(drawn(ax, "interval")[0].get_segments())[:, :, 0]
    assert_allclose(ends, regression.conf_int().loc[["sigma", "log(kv)"]])


def test_life_stress(regression, drawn, edges):
    ax = plots.life_stress(regression, p=0.1)
    x, lower, upper = edges(drawn(ax, "band")[0])
    table = regression.quantile(0.1, newdata={"kv": x})
    assert (x[0], x[-1], ax.get_xscale()) == (30, 38, "log")
    assert_allclose(drawn(ax, "fit")[0].get_ydata(), table["median"])
    assert_allclose([lower, upper], table[["lower", "upper"]].T)
    assert_allclose(drawn(ax, "data")[0].get_xydata(), pyrel.datasets.load("insulating_fluid"))


def test_life_stress_reaches_the_stress_in_use(regression, drawn, legend):
    with pytest.warns(pyrel.ExtrapolationWarning):
        ax = plots.life_stress(regression, newdata={"kv": 20})
    assert drawn(ax, "fit")[0].get_xdata()[0] == 20
    assert "Not tested" in legend(ax)


def test_life_stress_has_a_line_for_each_level(continuous, drawn, legend):
    ax = plots.life_stress(continuous)
    for name, line in zip(legend(ax), drawn(ax, "fit"), strict=False):
        newdata = pd.DataFrame({"volts": line.get_xdata(), "make": name.removeprefix("make = ")})
        assert_allclose(line.get_ydata(), continuous.quantile(0.5, newdata=newdata)["median"])
    assert len(drawn(ax, "fit")) == 2


def test_life_stress_of_a_factor_keeps_to_its_levels(drawn):
    fluid = pyrel.datasets.load("insulating_fluid")
    res = pyrel.LifeRegression.from_formula("Surv(minutes) ~ factor(kv)", fluid).fit(1000, rng=1)
    assert list(drawn(plots.life_stress(res), "fit")[0].get_xdata()) == [30, 32, 34, 36, 38]


def test_overlay_tells_groups_by_colour_and_fits_by_dashes(ordered, free, drawn):
    ax = plots.overlay({"ordered": ordered, "free": free}, groups=[38, 30])
    lines = drawn(ax, "fit")
    styles = [(line.get_color(), line.get_linestyle()) for line in lines]
    assert styles == [("C0", "-"), ("C1", "-"), ("C0", "--"), ("C1", "--")]
    table = free.reliability(lines[3].get_xdata()).query("group == 30")
    assert_allclose(lines[3].get_ydata(), table["median"])
    assert len(drawn(ax, "data")) == 2


def test_overlaid_forest_matches_rows_by_label(ordered, free, drawn):
    ax = plots.overlay({"ordered": ordered, "free": free}, "forest")
    x, y = drawn(ax, "median")[1].get_data()
    rows = [int(ax.get_yticklabels()[round(row)].get_text()) for row in y]
    assert_allclose(x, free.quantile(0.5).set_index("group")["median"][rows])


def test_overlay_of_one_fit_under_two_conditions(accelerated, drawn):
    fits = {way: (accelerated, {"extrapolation": way}) for way in ("exact", "paper")}
    bars = drawn(plots.overlay(fits, "predictive"), "interval")
    for way, bar in zip(fits, bars, strict=True):
        assert_allclose(bar.get_xdata(), accelerated.prediction_interval(extrapolation=way).iloc[0])


@pytest.mark.parametrize(
    "kind", ["reliability", "hazard", "probability", "density", "forest", "predictive"]
)
def test_mixture_against_single(mixture, kind, legend):
    single = pyrel.Rayleigh(mixture.model.y).fit(500, rng=1)
    ax = plots.overlay({"mixture": mixture, "single": single}, kind)
    names = [text.get_text() for text in ax.get_yticklabels()] if kind == "forest" else legend(ax)
    assert names[:2] == ["mixture", "single"]


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("hazzard", {}, "Did you mean 'hazard'"),
        ("life_stress", {}, "needs a numeric covariate"),
        ("reliability", {"groups": [31]}, "no group '31'"),
        ("reliability", {"t": 5}, "at least two ages"),
        ("reliability", {"alpha": 95}, "not between 0 and 1"),
        ("hazard", {"center": "mode"}, "no center 'mode'"),
        ("probability", {"paper": "normal"}, "Did you mean 'lognormal'"),
        ("forest", {"quantity": "reliability"}, "one value of t="),
        ("forest", {"t": 3}, "takes no t="),
        ("predictive", {"interval": "hdi"}, "no interval 'hdi'"),
        ("joint", {"params": "shape"}, "needs two parameters"),
        ("joint", {"levels": 95}, "between 0 and 1"),
        ("trace", {"params": "shap"}, "Did you mean 'shape'"),
        ("ppc", {"given": 1e6}, "No unit was seen"),
    ],
)
def test_refusals(ordered, kind, options, message):
    with pytest.raises(DataError, match=message):
        ordered.plot(kind, **options)


def test_only_fits_can_be_plotted(weibull):
    with pytest.raises(DataError, match="what fit"):
        plots.reliability(weibull.model)
    with pytest.raises(DataError, match="in a dict"):
        plots.overlay([weibull])
