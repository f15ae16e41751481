"""What `survfit` does beyond R's, which tests/r compares it with."""

import numpy as np
import pandas as pd
import pytest
from samples import INTERVALS, weibull_sample
from scipy import optimize, special, stats

import pyrel

CUTOFF = stats.chi2.ppf(0.95, 1) / 2


def table_of(y, **options):
    formula = "Surv(lower, upper, type='interval2', entry=entry) ~ 1"
    return pyrel.survfit(formula, y.to_frame(), "weight", **options)


def test_one_inspection_gives_the_binomial_limits():
    data = {"lower": [0, 100], "upper": [100, None], "n": [3, 17]}
    row = pyrel.survfit(INTERVALS, data, "n").iloc[0]
    assert row.iloc[:6].tolist() == pytest.approx([0, 100, 20, 3, 17, 0.85])
    chances = stats.binom.logpmf(17, 20, row[["estimate", "lower", "upper"]].astype(float))
    np.testing.assert_allclose(chances[0] - chances[1:], CUTOFF, rtol=1e-3)


@pytest.mark.parametrize("given", [0, 1])
def test_turnbulls_limits_against_a_constrained_fit(given):
    lower, upper = np.array(
        [[0, 0, 1, 1, 2, 2, 3, 4, 1, 3], [1, 2, 2, 3, 3, 4, 4, np.inf, np.inf, 4]]
    )
    entry, count = np.r_[[0] * 9, 2], np.array([2, 5, 1, 6, 3, 4, 2, 9, 3, 4])
    y = pyrel.Surv(lower, upper, type="interval2", entry=entry, weights=count)

    def highest(t=0, reliability=1):
        def fall(hazards):
            survival = np.r_[np.exp(-np.cumsum(np.r_[0, hazards])), 0]
            before, after = (survival[np.minimum(a, 5).astype(int)] for a in (lower, upper))
            return -special.xlogy(count, (before - after) / survival[entry]).sum()

        held = optimize.LinearConstraint(
            1.0 * (np.arange(4) >= given) * (np.arange(4) < t), *[-np.log(reliability)] * 2
        )
        options = {"bounds": [(1e-9, 20)] * 4, "constraints": [held] * bool(t), "tol": 1e-12}
        return -optimize.minimize(fall, np.full(4, 0.3), method="SLSQP", **options).fun

    for row in table_of(y, times=[2, 3, 4], given=given).itertuples():
        falls = [highest() - highest(row.time, r) for r in (row.estimate, row.lower, row.upper)]
        np.testing.assert_allclose(falls, [0, CUTOFF, CUTOFF], atol=1e-3)


def test_inside_an_interval_the_limits_cover_both_of_its_ends():
    data = {"lower": [0, 100, 200], "upper": [100, 200, None], "n": [300, 400, 300]}
    table = pyrel.survfit(INTERVALS, data, "n", times=[100, 150, 200, 250])
    assert table["estimate"][:3].tolist() == pytest.approx([0.7, 0.5, 0.3])
    assert table["lower"][1] == pytest.approx(table["lower"][2], abs=1e-4)
    assert table["upper"][1] == pytest.approx(table["upper"][0], abs=1e-4)
    assert np.isnan(table["estimate"][3])
    assert table["lower"][3] == 0


def test_interpolated_limits_are_close_to_their_own():
    y = weibull_sample("mixed", 130)
    table = table_of(y)
    assert len(table) > 30
    assert table["n_event"].sum() == pytest.approx(y.weight[y.failed].sum())
    assert table["n_censor"].sum() == y.weight[~y.failed].sum()
    some = table.iloc[17:30:4]
    own = table_of(y, times=some["time"])
    np.testing.assert_allclose(some[["lower", "upper"]], own[["lower", "upper"]], atol=5e-3)


def test_a_group_without_failures_beside_inspected_ones():
    data = {"lower": [0, 5, 5], "upper": [5, None, None], "n": [2, 8, 10], "time": list("aab")}
    table = pyrel.survfit(INTERVALS.replace("~ 1", "~ time"), data, "n")
    assert table["time_"].tolist() == ["a", "b"]
    assert table.attrs["method"] == "Turnbull"
    expected = [1, np.exp(-CUTOFF / 10), 1]
    np.testing.assert_allclose(
        table.loc[1, ["estimate", "lower", "upper"]].astype(float), expected, rtol=1e-4
    )


def test_an_emptied_risk_set_warns_and_given_mends_it():
    data = {"start": [0, 2, 2, 2], "stop": [1, 3, 4, 5], "status": [1, 1, 0, 1]}
    with pytest.warns(pyrel.AssumptionWarning, match="given="):
        assert not pyrel.survfit("Surv(start, stop, status) ~ 1", data)["estimate"].any()
    table = pyrel.survfit("Surv(start, stop, status) ~ 1", data, given=2)
    assert table["estimate"].tolist() == pytest.approx([2 / 3, 2 / 3, 0])
    assert table["se"][0] == pytest.approx((2 / 27) ** 0.5)


def test_ages_that_differ_by_rounding_are_tied():
    data = pd.DataFrame({"start": [0.1, 0, 0], "end": [0.3, 0.2, 1], "status": [0, 1, 0]})
    table = pyrel.survfit("Surv(end - start, status) ~ 1", data, times=[0.5, 2])
    np.testing.assert_allclose(table["estimate"], [2 / 3, np.nan])


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("a * b", {}, "takes groups"),
        ("c", {}, "'c'"),
        ("1", {"conf_type": "loglog"}, "'log-log'"),
        ("1", {"given": 9}, "No unit was seen"),
        ("1", {"given": 2, "times": [1]}, "before given=2"),
    ],
)
def test_refusals(terms, options, message):
    with pytest.raises(pyrel.DataError, match=message):
        pyrel.survfit(f"Surv(t) ~ {terms}", {"t": [1, 2], "a": [1, 2], "b": [1, 1]}, **options)
