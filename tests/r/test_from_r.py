"""The Python half of the R package, as far as it can be tested without R."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyrel
from pyrel.engine._description import describe
from pyrel.r._from_r import _calls
from pyrel.r._from_r._design import right_side
from pyrel.r._from_r._names import Names
from pyrel.r._from_r._wire import from_r, to_r

LOTS = pd.DataFrame({"load": [1.0, 2, 3, 4, 5, 7], "lot": list("abcabc")})


def call(name, protocol=_calls.PROTOCOL, **arguments):
    reply = _calls.answer(protocol, name, to_r(arguments))
    return {part: from_r(value) for part, value in reply.items()}


def side_of(terms, matrix, **roles):
    written = {"terms": terms, "variables": LOTS, "obstacle": None}
    written["rows"] = pd.DataFrame({"row": range(1, 7)})
    evaluated = {role: pd.DataFrame({role: values}) for role, values in roles.items()}
    return right_side({"x": pd.DataFrame(matrix), **evaluated}, written)


@given(st.lists(st.tuples(st.floats(), st.text() | st.none()), min_size=1, max_size=5))
def test_numbers_and_text_cross_whole(rows):
    frame = pd.DataFrame({"x": [x for x, _ in rows], "label": [label for _, label in rows]})
    back = from_r(to_r(frame))
    np.testing.assert_array_equal(back["x"], frame["x"])
    assert [None if pd.isna(text) else text for text in back["label"]] == [t for _, t in rows]


def test_both_halves_speak_one_protocol():
    source = (Path(__file__).parents[2] / "r_package/R/python.R").read_text()
    assert re.search(r"protocol <- (\d+)L", source)[1] == str(_calls.PROTOCOL)
    assert "same clone" in call("takes", protocol=0, model="weibull")["error"]["message"]


def test_a_formula_is_kept_only_if_it_gives_rs_columns():
    columns = {"(Intercept)": 1.0, "lotc": LOTS["lot"] == "c", "lotb": LOTS["lot"] == "b"}
    kept = side_of("lot", columns)
    assert kept.obstacle is None
    assert kept.names.order(["Intercept", "lot[T.b]", "lot[T.c]", "sigma"]) == [
        *("Intercept", "lot[T.c]", "lot[T.b]", "sigma")
    ]
    assert "'log(load)'" in side_of("0 + log(load)", {"log(load)": np.log10(LOTS["load"])}).obstacle
    assert "model matrix" in side_of("load", {"load": LOTS["load"]}).obstacle
    plain = {"(Intercept)": np.ones(6)}
    assert side_of("strata(lot)", plain, strata=list("xyzxyz")).obstacle is None
    assert "strata" in side_of("strata(lot)", plain, strata=list("xyzzyx")).obstacle
    assert "offset" in side_of("offset(load)", plain, offset=LOTS["load"] + 1).obstacle


def test_a_fit_from_python_answers_under_rs_names(tmp_path):
    pumps = pyrel.datasets.load("pumps_simulated").assign(x=np.arange(80) % 5)
    formula = "Surv(time, mode) ~ poly(x, 2) + I(x > 1)"
    model = pyrel.CompetingModes.from_formula(formula, pumps)
    assert list(Names.of(describe(model)).in_r.values()) == [
        *("(Intercept)", "poly(x, 2)1", "poly(x, 2)2", "I(x > 1)TRUE")
    ]
    res = pyrel.LifeRegression.from_formula("Surv(time) ~ I(x > 1)", pumps).fit(500, rng=1)
    res.save(tmp_path / "fit.pyrel")
    kept = call("read", path=str(tmp_path / "fit.pyrel"))["value"]["kept"]
    kept["key"] = "from an earlier session"
    draws = call("ask", kept=kept, what="draws", named=[], unnamed=[])["value"]
    assert list(draws) == ["(Intercept)", "I(x > 1)TRUE", "sigma"]
    np.testing.assert_array_equal(draws, res.draws)


@pytest.mark.parametrize(
    ("python", "in_r"),
    [
        (
            "priors={'Intercept': pyrel.priors.Normal(0, 1)}",
            "priors=list('(Intercept)' ~ Normal(0, 1))",
        ),
        ("at_risk={'age': 0, 'count': 100}", "at_risk=list('age' = 0, 'count' = 100)"),
        ("order=[...] or order=None", "order=c(...) or order=NULL"),
        ("(Intercept), Intercept[wear], Intercepts", "(Intercept), (Intercept)[wear], Intercepts"),
    ],
)
def test_remedies_are_written_in_r(python, in_r):
    assert Names({"Intercept": "(Intercept)"}).message(python) == in_r
