"""Formulas and frames that are easily misread. Each has its right value, or a message."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest

import pyrel
from pyrel import DataError, DataWarning, LifeRegression, OrderedWeibull, Surv, Weibull

FLUID = pyrel.datasets.load("insulating_fluid").assign(lot=lambda d: d.index % 2 + 1)
LOADS = ["low", "medium", "high"]
GRADED = pd.DataFrame(
    {
        "t": [90, 70, 80, 40, 55, 35, 9, 14, 20],
        "grade": np.repeat([0, 1, 2], 3),
        "load": pd.Categorical(np.repeat(LOADS, 3), LOADS, ordered=True),
    }
)


def estimates(formula, data, **options):
    return LifeRegression.from_formula(formula, data, **options).fit_mle().params


@pytest.mark.parametrize(
    ("terms", "subset", "message"),
    [
        ("kv", "30 < kv < 36", "Write 30 < kv & kv < 36"),
        ("kv", "kv > 30 && lot == 1", "write one &"),
        ("kv", "kv > 30 or lot == 1", "write one |"),
        ("kv", "lot = 1", "write =="),
        ("kv", "kv == c(30, 32)", "%in% c(30, 32)"),
        ("kv", "lot", "Compare lot with something"),
        ("kv", "factor(lot) > '1'", "has none. Write ordered("),
        ("1/kv", None, "Write I(1/kv)"),
        ("lot + 1/(kv + 273)", None, "Write I(1/(kv + 273))"),
        ("log(kv:lot)", None, "range of numbers"),
        ("factor(lot, labels = c('a', 'b', 'c'))", None, "3 labels for the 2 levels"),
        ("factor(lot, exclude = 1)", None, "factor takes x, levels, labels, ordered"),
        ("kv * strata(lot)", None, "can only be added"),
        ("kv - offset(log(kv))", None, "can only be added"),
        ("kv + cluster(lot)", None, "no robust standard errors"),
        ("(1 | kv) + (1 | lot)", None, "several grouping factors"),
        ("kv + (kv | lot)", None, "no random slopes"),
    ],
)
def test_refusals_give_right_advice(terms, subset, message):
    with pytest.raises(DataError, match=re.escape(message)):
        LifeRegression.from_formula(f"Surv(minutes) ~ {terms}", FLUID, subset=subset)


def test_labels_ranges_and_near_counts():
    plain = estimates("minutes ~ factor(lot)", FLUID, weights=7)
    assert (
        estimates("minutes ~ factor(lot, levels = 1:2)", FLUID, weights="0.07 * 100").tolist()
        == plain.tolist()
    )
    assert (
        estimates("minutes ~ factor(lot, labels = c('a', 'b'))", FLUID).index[1].endswith("[T.b]")
    )


def test_numbers_in_a_subset_are_rs_positions():
    assert Weibull.from_formula("t", GRADED, subset="1:2").y == Surv([90, 70])
    assert Weibull.from_formula("t", GRADED, subset="-(1:7)").y == Surv([14, 20])


def test_an_ordered_factor_compares_by_its_levels_in_new_data_too():
    assert Weibull.from_formula("t", GRADED, subset="load >= 'medium'").y == Surv(GRADED["t"][3:])
    res = LifeRegression.from_formula("t ~ I(load >= 'medium')", GRADED).fit(rng=1)
    low, medium, high = res.quantile(0.5, newdata={"load": LOADS})["median"]
    assert low > medium == high


def test_relevel_counts_the_levels_of_all_the_data(tmp_path):
    formula = "Surv(t) ~ relevel(factor(grade), ref = 2)"
    from_survreg = [3.846796, 0.556815, -1.028338]
    np.testing.assert_allclose(estimates(formula, GRADED)[:3], from_survreg, atol=1e-6)
    res = LifeRegression.from_formula(formula, GRADED, subset="grade > 0").fit(rng=1)
    res.save(tmp_path / "fit")
    again = pyrel.load(tmp_path / "fit")
    assert again.params.index[1].endswith("[T.2]")
    assert (
        again.reliability(9, newdata={"grade": 2})["median"].item()
        == res.reliability(9)["median"][1]
    )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("as.numeric(factor(kv))", "as.numeric(as.character(factor(kv)))"),
        ("ifelse(kv > 33, factor(lot), 0)", "as.character(factor(lot))"),
        ("kv:lot + kv:factor(kv > 33)", "Add the term kv"),
    ],
)
def test_a_difference_from_r_warns(terms, message):
    with pytest.warns(DataWarning, match=re.escape(message)):
        LifeRegression.from_formula(f"minutes ~ {terms}", FLUID)


@pytest.mark.parametrize("name", ["Test temp", "Temp (C)", "lot-no", "2"])
def test_a_name_in_backticks_may_stand_alone(name):
    found = estimates(f"minutes ~ `{name}`", FLUID.rename(columns={"kv": name}))
    assert found[name] == estimates("minutes ~ kv", FLUID)["kv"]


def test_a_label_as_number_and_as_text_is_one_level():
    mixed = FLUID.assign(
        lot=[lot if row < 30 else str(lot) for row, lot in enumerate(FLUID["lot"])]
    )
    formula = "minutes ~ factor(lot)"
    pd.testing.assert_series_equal(estimates(formula, mixed), estimates(formula, FLUID))


def test_rows_outside_the_subset_leave_nothing_undefined():
    assert (
        len(LifeRegression.from_formula("minutes ~ log(kv - 31)", FLUID, subset="kv > 31").y) == 57
    )


OILED = FLUID.assign(oil=np.resize(["used", "new", "used"], len(FLUID)))
FRAMES = {
    "objects": OILED.astype(object),
    "decimals": OILED.assign(kv=[Decimal(int(kv)) for kv in FLUID["kv"]]),
    "arrow-backed": OILED.convert_dtypes(dtype_backend="pyarrow"),
    "arrow": pyarrow.Table.from_pandas(OILED),
    "polars": polars.from_pandas(OILED).with_columns(polars.col("oil").cast(polars.Categorical)),
    "lazy": polars.from_pandas(OILED).lazy(),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_any_frame_fits_predicts_and_saves(kind, tmp_path):
    data, formula = FRAMES[kind], "Surv(minutes) ~ kv + oil"
    pd.testing.assert_series_equal(estimates(formula, data), estimates(formula, OILED))
    res = LifeRegression.from_formula(formula, data).fit(draws=1000, rng=1)
    res.save(tmp_path / "fit")
    found = pyrel.load(tmp_path / "fit").quantile(0.5, newdata=data)["median"]
    np.testing.assert_allclose(found[:3], res.quantile(0.5, newdata=OILED[:3])["median"])
    OrderedWeibull.from_formula("minutes ~ kv", data, order=None).fit(rng=1).save(tmp_path / "fit")


def test_missing_values_among_objects():
    coded = FLUID.assign(kv=FLUID["kv"].mask(FLUID.index == 0, -99)).replace(-99, pd.NA)
    pd.testing.assert_series_equal(
        estimates("minutes ~ kv", coded), estimates("minutes ~ kv", FLUID[1:])
    )


BUILDERS = {
    "x": lambda y, d: LifeRegression(y, d[["kv"]]),
    "series": lambda y, d: LifeRegression(y, d["kv"]),
    "dict": lambda y, d: LifeRegression(y, {"kv": d["kv"]}),
    "groups": lambda y, d: OrderedWeibull(y, d["kv"], order=None),
    "batches": lambda y, d: pyrel.AcceleratedExponential(y, d["kv"], prior_mean=1),
    "weights": lambda y, d: Weibull.from_formula("minutes", FLUID, weights=d["kv"]),
    "columns": lambda y, d: LifeRegression.from_formula("t ~ v", {"t": y, "v": d["kv"]}),
}


@pytest.mark.parametrize("argument", BUILDERS)
def test_pandas_objects_are_matched_by_label_or_refused(argument):
    def fitted(data):
        return BUILDERS[argument](FLUID["minutes"], data).fit_mle().params

    shuffled = FLUID.sample(frac=1, random_state=1)
    pd.testing.assert_series_equal(fitted(shuffled), fitted(FLUID))
    with pytest.raises(DataError, match="has no row labelled 0"):
        fitted(FLUID.set_axis(FLUID.index + 1))


def test_labels_follow_the_rows_of_a_surv():
    used = FLUID["kv"] > 30
    y = Surv(FLUID["minutes"])[used[::-1]]
    found = LifeRegression(y, FLUID.loc[used, ["kv"]][::-1]).fit_mle().params
    pd.testing.assert_series_equal(found, estimates("minutes ~ kv", FLUID[used]))


def test_columns_cleaned_one_by_one_are_refused():
    t, s = pd.Series([np.nan, 10, 90, 20]), pd.Series([1, 1, 0, np.nan])
    for build in (
        lambda: Surv(t.dropna(), s.dropna()),
        lambda: Surv([1, 2, 3], s.dropna(), weights=t.dropna()),
    ):
        with pytest.raises(DataError, match="rows with different labels"):
            build()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(failed_at, status)", "All the survivors (2 row(s))"),
        ("Surv(t, status) ~ failed_at", "All the survivors"),
        ("Surv(t, failed_at, type = 'interval2') ~ failed_at", "All the survivors"),
        ("Surv(failed_at, 1 - status)", "All the failures"),
        ("Surv(t, failed_at > 0)", "If a blank marks the survivors"),
    ],
)
def test_dropping_one_kind_of_unit_warns(formula, message):
    data = {
        "t": [20, 45, 70, 99, 99],
        "failed_at": [20, 45, 70, None, None],
        "status": [1, 1, 1, 0, 0],
    }
    with pytest.warns(DataWarning, match=re.escape(message)):
        LifeRegression.from_formula(formula, data)


def test_fit_by_reports_a_groups_lost_survivors():
    data = {"t": [20, 45, None, 30, 60, 99], "status": [1, 1, 0] * 2, "site": list("aaabbb")}
    with pytest.warns(DataWarning, match="1 have warnings"):
        table = pyrel.fit_by(pyrel.Rayleigh, "Surv(t, status)", data, "site", rng=1)
    assert table.groupby("site")["warning"].first().str.contains("survivors").fillna(
        False
    ).tolist() == [True, False]
