"""The rule of formulas: the result is R's, or pyrel refuses or warns."""

from collections import Counter

import pytest
from formula import agreement
from formula.misreadings import MISREADINGS
from remember import remembered

from pyrel.data.summary_rows._find import SummaryRows

pytestmark = pytest.mark.r

CASES = len(agreement.EACH_FORM) + 100
summary_rows_once = remembered(SummaryRows.of, key=id)


@pytest.fixture(autouse=True)
def each_table_searched_once(monkeypatch):
    """Hundreds of formulas share twenty tables, which `agreement.table` keeps alive."""
    monkeypatch.setattr(SummaryRows, "of", summary_rows_once)


def broken(verdicts):
    return (f"{found}: {case}" for found, case in verdicts if found not in agreement.ALLOWED)


def test_generated_formulas_are_read_as_r_reads_them():
    verdicts = list(agreement.survey(range(CASES)))
    assert not list(broken(verdicts))
    # Refusing everything would obey the rule too.
    assert Counter(found for found, _ in verdicts)["agrees"] > CASES / 2


@pytest.mark.parametrize("name", [name for name, m in MISREADINGS.items() if m.generated])
def test_a_planted_misreading_breaks_the_rule(name, monkeypatch):
    misreading = MISREADINGS[name]
    seeds = [s for s in range(CASES) if misreading.generated in str(agreement.formula(s))]
    misreading.plant(monkeypatch)
    assert next(broken(agreement.survey(seeds)), None)
