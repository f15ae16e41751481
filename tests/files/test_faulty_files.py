"""Everyday files that are easy to misread, through ``pyrel fit FILE FORMULA --mle``."""

import io
import json
import sys
from pathlib import Path

import pytest
from scipy import stats

from pyrel.cli import main

FAULTS = Path(__file__).parent / "faults"


def fit(capsys, file, formula, *flags):
    status = main(["fit", str(FAULTS / file), formula, "--mle", "--format=json", *flags])
    out, err = capsys.readouterr()
    return (None if status else json.loads(out)), err


def assert_weibull_of(document, **lives):
    data = stats.CensoredData(**lives)
    shape, _, scale = stats.weibull_min.fit(data, 2, floc=0, scale=30)
    found = [next(iter(document["parameters"][name].values())) for name in ("shape", "scale")]
    assert document["counts"]["units"] == len(data)
    # SciPy's simplex search stops at about four digits.
    assert found == pytest.approx([shape, scale], rel=1e-3)


@pytest.mark.parametrize(
    ("file", "formula", "flags", "lives"),
    [
        ("period.rds", "Surv(hours)", [], {"uncensored": [10, 20, 30, 45, 61, 80]}),
        ("spss.rds", "Surv(hours, status)", [], {"uncensored": [10.5, 45, 61], "right": [20, 80]}),
        (
            "minitab_star.csv",
            "Surv(lo, hi, type='interval2')",
            [],
            {"left": [5], "right": [5, 15], "interval": [[10, 15], [2, 5]]},
        ),
        (
            "text_thousands.xlsx",
            "Surv(hours)",
            ["--thousands=."],
            {"uncensored": [1200, 1350, 870, 440]},
        ),
        (
            "korean_labels.csv",
            "Surv(hours)",
            ["--na=10", "--na=44"],
            {"uncensored": [20, 35, 15, 28]},
        ),
    ],
)
def test_right_values(capsys, file, formula, flags, lives):
    document, err = fit(capsys, file, formula, *flags)
    assert err == ""
    assert_weibull_of(document, **lives)


@pytest.mark.parametrize(
    ("file", "n_units", "skipped"),
    [
        ("footer_block.csv", 4, "line 6: skipped the rows 'Mean', 'Min', 'Max':"),
        ("footer_total_hours.csv", 4, "line 6: skipped the row 'Total hours':"),
        ("footer_block.xlsx", 5, "row 8: skipped the rows 'Mean', 'Std dev', 'Min', 'Max':"),
        ("footer_average_then_note.xlsx", 5, "row 8: skipped the rows 'Average', 'Source: lab 2':"),
    ],
)
def test_footers(capsys, file, n_units, skipped):
    document, err = fit(capsys, file, "Surv(hours)")
    assert skipped in err
    assert_weibull_of(document, uncensored=[10, 25, 31, 44, 60][:n_units])


def test_further_formats(capsys):
    failed, running = [152.5, 870.75, 2450.5, 1204.5, 640.5], [1310.25, 99.125, 3011.75]
    document, _ = fit(capsys, "life.parquet", "Surv(hours, status)")
    assert_weibull_of(document, uncensored=failed, right=running)
    document, _ = fit(capsys, "zipped_csv.zip", "Surv(unit, status)")
    assert_weibull_of(document, uncensored=[1, 3, 4], right=[2])


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("text_thousands.xlsx", "row 3: '1.350' in column 'hours' may be 1350 or 1.350"),
        ("html_export.xls", "this is an HTML page"),
    ],
)
def test_refusals(capsys, file, message):
    document, err = fit(capsys, file, "Surv(hours)")
    assert document is None
    assert message in err


@pytest.mark.parametrize("style", ["csv", "html", "latex", "json", "text"])
def test_output_for_files_is_utf8_on_any_console(monkeypatch, style):
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    arguments = [str(FAULTS / "korean_labels.csv"), "Surv(hours) ~ lot", "--model=regression"]
    assert main(["fit", *arguments, "--mle", "--format", style]) == 0
    assert (rb"\ub098" if style == "text" else "나".encode()) in console.buffer.getvalue()
