"""Totals, statistics and notes are never fitted in silence, and real rows raise no alarm."""

import csv
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pyrel import DataError, DataWarning, Weibull, read

TWO = "unit,hours\nA,10\nB,25\nC,31\nD,44\n"
NUMBERED = "id,hours,status\n1,10,1\n2,25,0\n3,31,1\n4,44,1\n"
LABEL_LAST = "hours,status,lot\n10,1,a\n25,0,a\n31,1,b\n44,1,b\n"
ONE = "hours\n10\n25\n31\n44\n"


def cell(text):
    try:
        return float(text)
    except ValueError:
        return text or None


@pytest.fixture(params=["csv", "xlsx"])
def load(request, tmp_path):
    def load(text):
        path = tmp_path / f"life.{request.param}"
        if request.param == "csv":
            path.write_text(text, encoding="utf-8")
        else:
            book = openpyxl.Workbook()
            for row in csv.reader(io.StringIO(text)):
                book.active.append(list(map(cell, row)))
            book.save(path)
        return read(path)

    return load


def frame_of(text):
    return pd.read_csv(io.StringIO(text))


FOOTERS = [
    (TWO, "Mean,27.5\nMin,10\nMax,44\n"),
    (TWO, "Min,10\nMax,44\n"),
    (TWO, "N,4\nMedian,28\nStd. dev.,14.1\nCV,0.51\n"),
    (TWO, "Total hours,110\n"),
    (TWO, "TOTAL (h):,110\n"),
    (TWO, "\nAverage,28\nSource: lab 2\n"),
    (TWO, "\nStatistics,\nAverage,27.5\n\nChecked by:,Kim\nDraft\n"),
    (TWO, "MTBF,36.7\nTotal,110\n"),
    (TWO, "합계,110\n평균,27.5\n표준 편차,14.1\n최댓값,44\n"),
    (TWO, "총 시간,110\n"),
    (TWO, "Gesamtstunden,110\nMittelwert,27.5\nStandardabweichung,14.11\nAnzahl,4\n"),
    (TWO, "Moyenne,27.5\nÉcart-type,14.1\n"),
    (TWO, "평 균,27.5\n최 대,44\n"),
    (TWO, "Median,28\n"),
    (TWO, "count,4\nmean,27.5\nstd,14.1\nmin,10\n25%,21.25\n50%,28\n75%,34.25\nmax,44\n"),
    (TWO, "\nStatistic,Value\nMean,27.5\n"),
    (TWO, "-----,-----\nTotal,110\n"),
    (TWO, "Итого,110\n"),
    (TWO, "平均值,27.5\n"),
    (NUMBERED, "Total,110,3\n"),
    (NUMBERED, "Mean,27.5,\nSD,14.1,\nMin,10,\nMax,44,\nCount,4,\n"),
    (NUMBERED, ",110,Total\n"),
    (LABEL_LAST, "110,3,Sum\n27.5,0.75,Mean\n"),
    (LABEL_LAST, "44,1,max\n10,0,min\n"),
]


@pytest.mark.parametrize(("table", "footer"), FOOTERS)
def test_footer_is_skipped(load, table, footer):
    with pytest.warns(DataWarning, match="skipped the row") as caught:
        assert_frame_equal(load(table + footer), frame_of(table))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("table", "note"),
    [
        (TWO, "Source: lab 2, March, by Kim\n"),
        (NUMBERED, "All tested at room temperature\n"),
        (NUMBERED, "\nConfidential\n"),
        (TWO, "Temperature:,85\n"),
        (ONE, "Total: 110\n"),
    ],
)
def test_note_is_skipped(load, table, note):
    with pytest.warns(DataWarning, match="(line|row) [67]: skipped the row"):
        assert_frame_equal(load(table + note), frame_of(table))


@pytest.mark.parametrize(
    "rows",
    [
        "a,10\na,25\nSubtotal,35\nb,31\nb,44\nSubtotal,75\nGrand total,110\n",
        "a,10\na,25\na Total,35\n\nb,31\nb,44\nb Total,75\n",
        "a,10\na,25\nTotal,35\nb,31\nb,44\nTotal,75\nTotal,110\n",
        "a,10\na,25\n소계,35\n평균,17.5\nb,31\nb,44\n소계,75\n평균,37.5\n",
        "a,10\na,25\nMin,10\nMax,25\nb,31\nb,44\nMin,31\nMax,44\n",
        "Total,110\na,10\na,25\nb,31\nb,44\n",
        "Total a,35\na,10\na,25\nTotal b,75\nb,31\nb,44\n",
    ],
)
def test_subtotals_are_skipped(load, rows):
    with pytest.warns(DataWarning, match="skipped the row"):
        frame = load("lot,hours\n" + rows)
    assert frame.to_dict("list") == {"lot": list("aabb"), "hours": [10, 25, 31, 44]}


UNLABELLED = [
    TWO + "Max,44\n",
    TWO + "Average,30\n",
    ONE + "110\n",
    ONE + "27.5\n",
    TWO + ",110\n",
    TWO + ",27.5\n,14.1\n",
    TWO + ",10\n,44\n",
    TWO + "Keskiarvo,27.5\nPienin,10\nSuurin,44\n",
    TWO + "B10 life,8\nAverage,27.5\n",
    NUMBERED + ",110,3\n",
    NUMBERED + "Average,28.3,\n",
    "lot,hours\na,10\na,25\n,35\nb,31\nb,44\n,75\n",
    "lot,hours\na,10\na,25\na,7\n,14\nb,31\nb,44\nb,50\n,41.67\nc,5\n",
]


@pytest.mark.parametrize("text", [*UNLABELLED, TWO + "\n,8\n"])
def test_rows_in_doubt_are_kept_and_reported(load, text):
    with pytest.warns(DataWarning, match="kept as data"):
        assert len(load(text)) == len(frame_of(text))


def test_unknown_figures_below_a_block_are_reported(load):
    with pytest.warns(DataWarning) as caught:
        load(TWO + "Mean,27.5\nB10 life,8\n")
    assert "'B10 life' is kept" in str(caught[1].message)


@pytest.mark.parametrize("footer", ["Mean,20\n", "Total,150\n", "합계,50\nSource: lab 2,\n"])
def test_label_that_the_figures_belie_is_refused(load, footer):
    with pytest.raises(DataError, match=r"6: .* looks like a summary row"):
        load(TWO + footer)


REAL = [
    "operator,hours\nAnna,10\nBen,25\nMin,31\nMax,18\n",
    "operator,hours,status\nAnna,10,1\nBen,99,0\nCy,40,1\nMax,99,0\n",
    "oil,hours\nShell,10\nMobil,25\nEsso,31\nTotal,44\n",
    "oil,hours\nTotal,10\nShell,25\nTotal,31\nShell,44\nTotal,12\n",
    "grade,hours,temp\nGood,90,80\nPoor,25,90\nAverage,31,85\n",
    "load,hours\nMin,90\nMean,50\nMax,10\n",
    "load,hours\nMin,90\nMean,50\nMax,10\nMin,80\nMean,45\nMax,10\n",
    "load,hours\nLow,90\nLow,70\nMean,50\nHigh,10\n",
    "hours,mode\n10,leak\n25,\n31,crack\n44,total failure\n",
    "load,hours\n100%,10\n75%,25\n50%,31\n25%,44\n",
    "state,hours\nND,10\nNE,25\nMN,31\nSD,44\n",
    "unit,hours\nSD-1,10\nSD-2,20\nSD-3,30\nSD-4,10\n",
    "hours\n168\n336\n504\n1008\n",
    "hours\n1000\n2000\n4000\n5000\n3000\n",
    "hours,n\n10,1\n20,1\n30,1\n40,1\n50,1\n60,5\n",
    TWO + "E,\n",
    TWO + ",50\n",
    TWO + "\nE,50\n",
    "hours,name,figure\n10,,\n25,Max,31\n31,Mean,22\n",
]


@pytest.mark.parametrize("text", REAL)
def test_real_rows_are_kept_in_silence(load, text):
    assert load(text)["hours"].dropna().tolist() == frame_of(text)["hours"].dropna().tolist()
    Weibull.from_formula("Surv(hours)", frame_of(text))


def test_operator_called_max_above_a_total(load):
    with pytest.warns(DataWarning, match="skipped the row 'Total'"):
        assert load(TWO + "Max,18\nTotal,128\n")["hours"].tolist() == [10, 25, 31, 44, 18]


def test_decimal_commas(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Nr;Std\n1;10,5\n2;1.025,5\n3;32\n;\nSumme;1.068\nØ;356,0\n", "utf-8"
    )
    with pytest.warns(DataWarning, match="line 6: skipped the rows 'Summe', 'Ø'"):
        assert read(tmp_path / "a.csv").to_dict("list") == {
            "Nr": [1, 2, 3],
            "Std": [10.5, 1025.5, 32],
        }


@pytest.mark.parametrize("text", [table + footer for table, footer in FOOTERS] + UNLABELLED)
def test_users_own_frame(text):
    frame = frame_of(text)
    frame["hours"] = pd.to_numeric(frame["hours"], errors="coerce")
    with pytest.warns(DataWarning, match="totals or statistics, not units"):
        Weibull.from_formula("Surv(hours)", frame)


def test_rows_that_are_left_out_of_the_fit_raise_no_alarm():
    frame = frame_of(TWO + "Total,110\n")
    assert len(Weibull.from_formula("Surv(hours)", frame, subset="unit != 'Total'").y) == 4
    frame = frame_of(NUMBERED + "Total,110,\n")
    assert len(Weibull.from_formula("Surv(hours, status)", frame).y) == 4


def test_long_frame():
    hours = np.random.default_rng(1).weibull(2, 30_000)
    frame = pd.DataFrame({"id": [*range(30_000), "Average"], "hours": [*hours, hours.mean()]})
    with pytest.warns(DataWarning, match="Row 30000 .*'Average'"):
        Weibull.from_formula("Surv(hours)", frame)


def simulated(rng):
    n = int(rng.integers(5, 40))
    hours = np.round(rng.weibull(2, n) * 10 ** rng.uniform(1.5, 4), int(rng.integers(3))) + 1
    end = np.quantile(hours, rng.choice([0.6, 1]), method="lower")
    names = ["Anna", "Max", "Min", "Total", "Average", "Lee"]
    columns = {
        "name": rng.choice(names, n),
        "status": (hours < end) * 1,
        "temp": rng.choice([80, 85, 90], n),
    }
    chosen = {key: values for key, values in columns.items() if rng.random() < 0.6}
    hours = np.minimum(hours, end)
    return pd.DataFrame(chosen | {"hours": np.sort(hours) if rng.random() < 0.5 else hours})


def alarms(frame):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Weibull.from_formula("Surv(hours)", frame)
    return any("totals or statistics" in str(warning.message) for warning in caught)


def test_simulated_tables_with_and_without_a_footer():
    rng = np.random.default_rng(0)
    for _ in range(40):
        frame = simulated(rng)
        assert not alarms(frame), frame
        figures = frame["hours"].agg(list(rng.permutation(["sum", "mean", "std", "max"])[:3]))
        footer = pd.DataFrame({"hours": figures.round(3), "label": figures.index})
        assert alarms(pd.concat([frame, footer], ignore_index=True)), frame
        assert alarms(pd.concat([frame, footer[["hours"]]], ignore_index=True)), frame
