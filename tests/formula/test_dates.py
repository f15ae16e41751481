import datetime
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyrel
from pyrel import DataError, DataWarning, LifeRegression, Surv, Weibull
from pyrel.cli import main

START = pd.to_datetime(["2021-03-04", "2021-04-15", "2021-05-06", "2021-06-27"])
DAYS, STATUS = np.array([307, 657, 238, 413]), [1, 0, 1, 1]
END = START + pd.to_timedelta(DAYS, "D")
FIELD = pd.DataFrame({"start": START, "end": END, "status": STATUS, "age": END - START})
RUNNING = FIELD.assign(end=FIELD["end"].mask(FIELD["status"] == 0))
AGES = "Surv(end - start, status)"


def response(formula, data=FIELD, **options):
    return Weibull.from_formula(formula, data, **options).y


def written(style):
    return FIELD.assign(start=START.strftime(style), end=END.strftime(style))


def test_years_as_survreg_has_them():
    days = pd.to_timedelta([120, 260, 400, 510, 640, 800, 900, 900], "D")
    data = pd.DataFrame({"start": START[0], "end": START[0] + days, "status": [1] * 6 + [0] * 2})
    model = Weibull.from_formula("Surv(as.numeric(end - start)/365.25, status)", data)
    assert model.fit_mle().params["scale"] == pytest.approx(1.989095, abs=1e-6)


@pytest.mark.parametrize(
    "style",
    [
        "%F",
        "%Y/%m/%d",
        "%d/%m/%Y",
        "%d.%m.%Y",
        "%d-%b-%y",
        "%d%b%Y",
        "%B %d, %Y",
        "%F %T",
        "%FT%TZ",
    ],
)
def test_text_dates(style):
    data = written(style)
    order = {"date_order": "dmy"} if style[1:5] in ("d/%m", "d.%m") else {}
    assert response(AGES, data, **order) == Surv(DAYS * 24, STATUS)
    assert response("as.numeric(end - start, units = 'days')", data, **order) == Surv(DAYS)


@given(
    st.lists(
        st.datetimes(datetime.datetime(1971, 1, 1), datetime.datetime(2060, 1, 1)), min_size=1
    ),
    st.sampled_from(["%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%y-%m-%d %H:%M", "%d %b %Y %H:%M"]),
)
def test_a_text_date_is_read_rightly_or_refused(moments, style):
    data = {"end": [moment.strftime(style) for moment in moments]}
    hours = [(m - datetime.datetime(1970, 1, 1)).total_seconds() // 60 / 60 for m in moments]
    try:
        y = response("end - as.Date('1970-01-01')", data)
    except DataError as error:
        assert "date_order=" in str(error)
        y = response("end - as.Date('1970-01-01')", data, date_order=style[1:8:3])
    np.testing.assert_allclose(y.lower, hours, rtol=1e-12)


@pytest.mark.parametrize(
    "data",
    [
        FIELD.assign(start=START.date, end=END.date),
        FIELD.assign(start=START.strftime("%F")),
        FIELD.assign(start=pd.Categorical(START.strftime("%F"))),
        FIELD.assign(end=END.tz_localize("Asia/Seoul")),
        FIELD.convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_dates_of_any_type(data):
    assert response(AGES, data) == Surv(DAYS * 24, STATUS)


@pytest.mark.parametrize(
    ("age", "options", "per_day", "unit"),
    [
        ("end - start", {}, 24, "hours"),
        ("end - start", {"time_unit": "years"}, 1 / 365.25, "years"),
        ("as.numeric(age)", {}, 1, "days"),
        ("as.numeric(end - start + 1) - 1", {}, 1, None),
        ("as.numeric((end - start) / 7)", {}, 1 / 7, None),
        ("as.numeric(end) - as.numeric(start)", {"time_unit": "days"}, 1, "days"),
        ("as.numeric(age, units = 'mins')", {}, 1440, "minutes"),
        ("difftime(end, start)", {}, 1, "days"),
        ("difftime(end, start, units = 'weeks')", {}, 1 / 7, "weeks"),
        ("difftime(end, start, units = 'days') / 365.25", {}, 1 / 365.25, None),
        ("pmin(age, 1000)", {"time_unit": "days"}, 1, "days"),
    ],
)
def test_units(age, options, per_day, unit):
    model = Weibull.from_formula(f"Surv({age}, status)", FIELD, **options)
    np.testing.assert_allclose(model.y.lower, DAYS * per_day, rtol=1e-14)
    named = re.search(r"Time unit: +(\w+)", str(model.fit_mle().summary()))
    assert (named and named[1]) == unit


def test_a_duration_from_r_keeps_its_unit():
    data = FIELD.copy()
    data.attrs["units"] = {"age": "weeks"}
    np.testing.assert_allclose(response("as.numeric(age)", data).lower, DAYS / 7)


@pytest.mark.parametrize(
    ("formula", "subset", "rows"),
    [("age / 365.25", None, 4), ("age", "age > 400", 4), ("pmin(age, 400)", None, 4)],
)
def test_a_bare_duration_warns_when_it_meets_a_number(formula, subset, rows):
    with pytest.warns(DataWarning, match=re.escape("as.numeric(age, units = 'days')")):
        assert len(response(formula, subset=subset)) == rows


def test_what_needs_no_unit_or_has_one_is_quiet():
    assert len(response("age", subset="age > 0")) == 4
    assert len(response("age", subset="age > '400 days'")) == 2
    assert len(response("age", subset="age > 400", time_unit="days")) == 2
    assert len(response("age", subset="age > as.difftime(1, units = 'years')")) == 2


def test_a_unit_that_r_picks_from_the_values_is_named():
    data = FIELD.assign(end=START + pd.to_timedelta([5, 30, 50, 70], "h"))
    with pytest.warns(DataWarning, match="counted in hours, a unit that R picks"):
        assert response("as.numeric(end - start)", data) == Surv([5, 30, 50, 70])


def test_dates_written_as_numbers():
    data = written("%Y%m%d").astype({"start": int, "end": int})
    with pytest.warns(DataWarning, match=re.escape("as.Date(end, '%Y%m%d')")):
        response(AGES, data)
    assert response('as.Date(end, "%Y%m%d") - as.Date(start, "%Y%m%d")', data) == Surv(DAYS * 24)
    serial = FIELD.assign(end=(END - pd.Timestamp("1899-12-30")).days)
    assert response("as.Date(end, origin = '1899-12-30') - start", serial) == Surv(DAYS * 24)


def test_text_dates_compare_as_dates():
    starts = ["3/4/2021", "11/15/2021", "5/6/2020", "12/1/2022", "9/9/2019"]
    data = {"hours": [10, 20, 30, 40, 50], "start": starts}
    assert response("hours", data, subset='start >= "2021-01-01"') == Surv([10, 20, 40])
    assert response("hours", data, subset="start %in% c('2021-03-04')") == Surv([10])
    assert response("hours", data, subset="start == '5/6/2020'") == Surv([30])


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        (AGES, FIELD.assign(start="03/04/2021"), {}, "date_order='dmy' or 'mdy'"),
        (AGES, FIELD.assign(start=["13/1/2021", "1/13/2021"] * 2), {}, "row 1 (and 1 more)"),
        (
            AGES,
            written("%F").replace("2021-12-30", "running"),
            {},
            "row 2: 'running' is not a date",
        ),
        (AGES, written("%F").replace("2021-12-30", "2021-02-30"), {}, "'2021-02-30' is not a date"),
        (AGES, FIELD, {"time_unit": "m"}, "not a unit of time"),
        (AGES, FIELD, {"date_order": "dm"}, "Did you mean 'dmy'?"),
        (AGES, RUNNING, {"end_date": "1/2/2023"}, "date_order="),
        (AGES, RUNNING, {"missing": "raise"}, "end_date="),
        ("age", FIELD, {"end_date": "2023-02-01"}, "subtracts no dates"),
        ("end", written("%F"), {}, "is a date. Subtract"),
        ("age", FIELD, {"subset": "start > 2021-04-01"}, "put quotes around"),
        ("as.numeric(age)", FIELD, {"time_unit": "years"}, "units = 'years'"),
        ("as.Date(end, '%d/%m/%Y') - start", written("%F"), {}, "not a date in the format"),
        ("Surv(status, age, status)", FIELD, {}, "plain number beside durations"),
    ],
)
def test_errors_name_the_cause(formula, data, options, message):
    with pytest.raises(DataError, match=re.escape(message)):
        response(formula, data, **options)


@pytest.mark.parametrize("formula", [AGES, "Surv(end - start)", "Surv(end - start, !is.na(end))"])
def test_units_still_running(formula):
    with pytest.warns(DataWarning, match="no end date are dropped.*end_date="):
        assert len(response(formula, RUNNING)) == 3
    for last in ("2023-02-01", END[1], END[1].date()):
        assert response(formula, RUNNING, end_date=last) == Surv(DAYS * 24, STATUS)


def test_the_end_date_serves_the_subset_and_never_dates_a_failure():
    with pytest.warns(DataWarning, match="no end date are dropped"):
        response(AGES, RUNNING, subset="end - start > 0")
    assert len(response(AGES, RUNNING, subset="end - start > 0", end_date=END[1])) == 4
    undated = RUNNING.assign(end=RUNNING["end"].mask(RUNNING.index == 0))
    assert response(AGES, undated, end_date=END[1]) == Surv(DAYS[1:] * 24, STATUS[1:])


def test_an_open_interval_stays_open():
    formula = "Surv(end - start - 7, end - start, type = 'interval2')"
    y = response(formula, RUNNING, end_date=END[1], time_unit="days")
    assert y == Surv([300, 650, 231, 406], [307, None, 238, 413], type="interval2")


def test_predictions_count_durations_in_the_fits_unit(tmp_path):
    pyrel.Rayleigh.from_formula(AGES, FIELD, time_unit="weeks").fit(rng=1).save(tmp_path / "fit")
    res = pyrel.load(tmp_path / "fit")
    asked = res.reliability(pd.Timedelta(days=350), given=pd.Timedelta(days=7))
    pd.testing.assert_frame_equal(asked, res.reliability(50.0, given=1.0))


def test_new_dates_are_read_as_the_fitted_ones_were(tmp_path):
    formula = "age ~ as.numeric(start - as.Date('2021-01-01'))"
    LifeRegression.from_formula(formula, written("%d/%m/%Y"), dist="exponential").fit(rng=1).save(
        tmp_path / "fit"
    )
    res = pyrel.load(tmp_path / "fit")
    medians = [
        res.reliability(9000, newdata={"start": day})["median"].item()
        for day in ("06/05/2021", START[2])
    ]
    assert medians == [res.reliability(9000)["median"][2]] * 2


def test_fit_by_settles_the_order_from_all_the_groups():
    data = RUNNING.assign(start=START.strftime("%d/%m/%Y"), site=list("abab"))
    options = {"end_date": END[1], "time_unit": "days", "rng": 1}
    table = pyrel.fit_by(pyrel.Rayleigh, AGES, data, "site", **options)
    plain = pyrel.fit_by(pyrel.Rayleigh, "Surv(t, status)", data.assign(t=DAYS), "site", rng=1)
    pd.testing.assert_frame_equal(table, plain)


def test_the_command_line(tmp_path, capsys):
    path = tmp_path / "field.csv"
    path.write_text("start,end,status\n4/3/2021,5/1/2022,1\n5/4/2021,,0\n6/5/2021,3/12/2021,1\n")
    command = ["fit", str(path), AGES, "--mle", "--format", "csv"]
    assert main(command) == 1
    assert "--date-order" in capsys.readouterr().err
    assert main([*command, "--date-order=dmy", "--end-date=2023-02-01", "--time-unit=days"]) == 0
    scale = Weibull(Surv([307, 667, 211], [1, 0, 1])).fit_mle().params["scale"]
    assert f"scale,{scale}," in capsys.readouterr().out
