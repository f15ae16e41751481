import numpy as np
import pytest

FLEET = {"age": [0, 0.5], "count": [300, 100], "site": ["north", "south"]}


def test_the_fan_ends_at_the_forecast(weibull, drawn, edges, legend):
    ax = weibull.plot("forecast", horizon=[0.2, 0.6], at_risk=FLEET)
    for band, alpha in zip(drawn(ax, "band"), [0.05, 0.2, 0.5], strict=True):
        table, (x, lower, upper) = weibull.forecast(0.6, FLEET, alpha).iloc[0], edges(band)
        assert [x[-1], lower[-1], upper[-1], upper[0]] == [0.6, table["lower"], table["upper"], 0]
    assert drawn(ax, "fit")[0].get_ydata()[-1] == pytest.approx(table["mean"])
    ax = weibull.plot("forecast", horizon=0.6, at_risk=FLEET, by="site")
    assert legend(ax) == ["site = north", "site = south", "95% prediction interval"]


def test_the_cost_curve_is_lowest_at_the_best_age(weibull, ordered, drawn, legend):
    ax, best = weibull.plot("replacement", planned=1, unplanned=10), weibull.replacement(1, 10)
    x, cost = drawn(ax, "fit")[0].get_data()
    np.testing.assert_allclose(cost, weibull.replacement(1, 10, at=x)["cost_rate"])
    assert np.ravel(drawn(ax, "best")[0].get_data()) == pytest.approx(best.iloc[0, :2].tolist())
    assert x[cost.argmin()] == pytest.approx(best["age"].item(), abs=x[1] - x[0])
    assert drawn(ax, "to_failure")[0].get_ydata()[0] == best["run_to_failure"].item()
    ax = ordered.plot("replacement", planned=1, unplanned=2, groups=[38, 30])
    assert not drawn(ax, "best") and "Run to failure (cheapest)" in legend(ax)


def test_the_plan_is_where_the_confidence_crosses(weibull, drawn, legend):
    ax = weibull.plot("plan_test", reliability=0.9, at=0.5, duration=0.6)
    (units, reached), (_, passing) = (drawn(ax, role)[0].get_data() for role in ("fit", "passing"))
    assert units[np.argmax(reached >= 0.9)] == 12 and "Plan: 12 units" in legend(ax)
    assert passing[units == 12] == pytest.approx(0.207, abs=0.01)
