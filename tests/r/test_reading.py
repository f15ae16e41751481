"""`validate` has R read the original columns, and shows any difference."""

import warnings

import pandas as pd
import pytest
from formula.misreadings import DATA, MISREADINGS

import pyrel
from pyrel import DataWarning, LifeRegression, OrderedWeibull, Weibull
from pyrel.engine._description import describe
from pyrel.r._reading import reading_table

pytestmark = pytest.mark.r

FIELD = DATA.assign(
    removed=DATA["end"].dt.strftime("%d %b %Y").mask(DATA["event"] == 0),
    word=["Failed", "Left", "Right"] * 4,
    lot=["b", "A", "a", None] * 3,
    clock=[f"{hours}:30:00" for hours in DATA["t"]],
)


def agree(model):
    return reading_table(describe(model))["agree"]


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (
            "Surv(end - start, event) ~ log(t) + lot",
            {"weights": "grade + 1", "subset": "end - start > '48 days 01:00:00'"},
        ),
        ("Surv(removed - start, event) ~ load", {"end_date": "2023-01-01", "time_unit": "years"}),
        ("Surv(removed - start) ~ 1", {"end_date": "2023-01-01", "subset": "removed - start > 0"}),
        ("Surv(difftime(end, start, units = 'months'), word) ~ clock", {}),
        ("Surv(clock, type = 'left', event) ~ arrhenius(kv)", {"subset": "us >= '2020-01-01'"}),
        ("Surv(t, entry = t / 2) ~ I(kv > 33):I(grade > 0)", {"weights": DATA["t"][::-1]}),
        ("t ~ factor(grade, labels = c('x', 'y', 'z'))", {"subset": [9, 1, 4, 5, 0]}),
        (
            "Surv(t, t + 9, type = 'interval2') ~ 0 + kv",
            {"subset": "end - start > 365", "time_unit": "days"},
        ),
    ],
)
def test_r_reads_the_same(formula, options):
    assert agree(LifeRegression.from_formula(formula, FIELD, **options)).all()


@pytest.mark.parametrize("groups", ["kv", "lot", "load", "factor(grade > 0)"])
def test_r_finds_the_same_groups(groups):
    found = agree(OrderedWeibull.from_formula(f"t ~ {groups}", FIELD, order=None))
    assert found.all() and ("(data)", "groups") in found


@pytest.mark.parametrize("name", [name for name, m in MISREADINGS.items() if m.formula])
def test_a_planted_misreading_disagrees(name, monkeypatch):
    plant, formula, subset, _ = MISREADINGS[name]
    plant(monkeypatch)
    assert not agree(LifeRegression.from_formula(formula, DATA, subset=subset)).all()


def test_what_r_cannot_read_disagrees():
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        model = LifeRegression.from_formula("t ~ log(factor(kv))", DATA)
    with pytest.warns(DataWarning, match="R could not read"):
        assert not agree(model).all()


def test_names_and_text_are_data_to_r(tmp_path):
    code = f"file.create('{tmp_path / 'made'}')"
    data = pd.DataFrame({"t": [1, 2, 3, 4], code: [code, "b"] * 2})
    assert agree(
        LifeRegression.from_formula(f't ~ `{code}` + I(t * (`{code}` == "{code}"))', data)
    ).all()
    assert not list(tmp_path.iterdir())


def test_validate_shows_the_reading_of_a_fresh_fit_and_not_of_a_loaded_one(tmp_path, monkeypatch):
    MISREADINGS["as.numeric in hours"].plant(monkeypatch)
    res = Weibull.from_formula("Surv(as.numeric(end - start) / 365.25)", DATA).fit(rng=1)
    table = pyrel.r.validate(res, draws=500)
    assert list(table.index[~table["agree"]]) == [("(data)", "response")]
    assert "critical_z" in table.attrs
    res.save(tmp_path / "fit")
    assert "(data)" not in pyrel.r.validate(pyrel.load(tmp_path / "fit"), draws=500).index
