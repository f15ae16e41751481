import csv
import io
import re

import numpy as np
import pytest
from samples import example, weibull_sample

import pyrel
from pyrel.estimates._summary import number

LABELS = ["<script>alert(1)</script>", "a_b & 5% $x$ {y}\\z", "=1+1", "line\nbreak\x1b[31m"]


@pytest.fixture(scope="module")
def summary():
    lives = np.random.default_rng(1).weibull(2, 80)
    data = {"t": lives, "@lot": np.repeat(LABELS, 20), "=1+1": np.arange(80.0)}
    return pyrel.LifeRegression.from_formula("t ~ `@lot` + `=1+1` - 1", data).fit(rng=1).summary()


def test_labels_stay_text_in_html(summary):
    for html in (summary.as_html(), summary._repr_html_(), summary.tables[1].as_html()):
        assert "&lt;script&gt;alert(1)" in html
        assert set(re.findall(r"</?(\w+)", html)) <= {"table", "caption", "tr", "th", "td", "p"}


def test_labels_stay_text_in_latex(summary):
    assert r"a\_b \& 5\% \$x\$ \{y\}\textbackslash{}z" in summary.as_latex()
    assert not re.search(r"(?<!\\)[_%$#^~]", summary.as_latex())


def test_labels_stay_text_in_csv(summary):
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert "'=1+1" in cells and "'@lot[=1+1]" in cells
    for cell in cells:
        if cell.startswith(("=", "+", "-", "@")):
            assert float(cell) < 0


def test_labels_stay_text_in_a_terminal(summary):
    assert r"line\nbreak\x1b[31m" in str(summary)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.00144, "0.001440"),
        (8e13, "8.000e+13"),
        (1077.2, "1077"),
        (123456.7, "123457"),
        (-2.5, "-2.500"),
        (0, "0"),
        (np.inf, "inf"),
    ],
)
def test_significant_digits(value, text):
    assert number(value) == text


def test_the_summary_counts_every_kind_of_unit():
    y = pyrel.Surv(
        [0, 2, 3, 4, 5],
        [1, 2, 4, None, 5],
        type="interval2",
        entry=[0, 0, 0, 0, 1],
        weights=[1, 20, 3, 4, 5],
    )
    text = str(pyrel.Weibull(y).fit(rng=1).summary(alpha=0.1))
    counts = {
        "Units": 33,
        "Failures": 29,
        "Failures seen exactly": 25,
        "Right-censored": 4,
        "Left-censored": 1,
        "Interval-censored": 3,
        "Left-truncated": 5,
    }
    for kind, count in counts.items():
        assert re.search(rf"^{kind}: +{count}$", text, re.MULTILINE)
    assert re.search(r"median +5% +95%", text)
    assert "exp(-(t/scale)^shape)" in text and "seed 1" in text


def test_a_precise_estimate_gets_more_digits():
    text = str(pyrel.Weibull(pyrel.Surv([0.9, 1, 1.2], weights=10**8)).fit(rng=1).summary())
    assert re.search(r"^scale +1\.\d{6}", text, re.MULTILINE)


def test_a_rate_beyond_floating_point_is_explained():
    res = pyrel.Weibull(weibull_sample("complete", 50, shape=80, scale=1e9)).fit(rng=1)
    assert "Too extreme for floating point" in str(res.summary())
    assert res.summary_frame()["ess_bulk"].min() > 5000


def test_callers_cannot_change_a_fit():
    res = example("weibull").fit(rng=1)
    before = res.summary_frame()
    for table in (res.params, res.bse, res.draws, res.summary_frame()):
        table.iloc[:] = 0
    assert res.summary_frame().equals(before)
