"""Warranty tables. Most hold the same three shipments, written in different ways."""

import io

import numpy as np
import pandas as pd
import pytest

import pyrel
from pyrel import DataError, DataWarning, Surv

NA = np.nan
SHIPPED, CELLS = [100, 140, 150], [[3, 3, 5], [NA, 2, 4], [NA, NA, 4]]
EXPECTED = Surv(
    [0, 1, 2, 1, 2, 3], [1, 2, 3, NA, NA, NA], type="interval2", weights=[9, 7, 5, 146, 134, 89]
)
MONTHS = pd.period_range("2023-11", periods=4, freq="M")
SHEET = """Ship month,Shipped,Dec-23,Jan-24,Feb-24,Mar-24,Total
Nov-23,100,3,3,5,,11
Dec-23,140,-,2,4,,6
Jan-24,150,,,4,,4
Total,390,3,5,13,,21
"""


def table(labels=MONTHS, cells=CELLS):
    return pd.DataFrame(cells, list(labels[:3]), list(labels[1:]))


def test_the_published_example():
    mle = pyrel.Weibull(Surv.from_returns(SHIPPED, [(3, 3, 5), (2, 4), (4,)], exact=True)).fit_mle()
    assert mle.params[["shape", "scale"]].tolist() == pytest.approx([2.492775, 6.695053], abs=2e-6)
    found = mle.forecast(1, by="age").set_index("age")["mean"]
    assert found[[3, 2, 1]].tolist() == pytest.approx([11.76, 11.04, 5.79], abs=0.005)


@pytest.mark.parametrize(
    "returns",
    [CELLS, np.nan_to_num(CELLS), [[3, 3, 5], [2, 4, None], [4, None, None]], pd.DataFrame(CELLS)],
)
def test_without_labels(returns):
    assert Surv.from_returns(SHIPPED, returns) == EXPECTED


FORMATS = [
    "%b",
    "%B",
    "%b-%y",
    "%b %Y",
    "%b.%y",
    "%y-%b",
    "%Y-%m",
    "%Y%m",
    "%m/%Y",
    "X%Y.%m",
    "%Y년 %m월",
]
FORMATS += ["%Y-%m-%d", "01/%m/%Y", "%m/01/%Y", "%d %b %Y"]


@pytest.mark.parametrize(
    ("labels", "unit"),
    [
        *(
            ([month.to_timestamp().strftime(form) for month in MONTHS], "months")
            for form in FORMATS
        ),
        (MONTHS, "months"),
        (MONTHS.to_timestamp(how="end").normalize(), "months"),
        (MONTHS.to_timestamp().date, "months"),
        ([202311, 202312, 202401, 202402], "months"),
        (pd.date_range("2024-01-22", periods=4, freq="7D"), "weeks"),
        (["2020-W52", "2020-W53", "2021-W01", "2021-W02"], "weeks"),
        (["Q3 2023", "Q4 2023", "Q1 2024", "Q2 2024"], None),
        ([2020, 2021, 2022, 2023], None),
        (["Month 6", "Month 7", "Month 8", "Month 9"], None),
    ],
    ids=lambda labels: str(labels if isinstance(labels, str | None) else labels[0]),
)
def test_labels(labels, unit):
    frame = table(labels)
    # The same lives with the rows' labels left out, with zeros for blanks, and shipped a period on.
    same = frame.set_axis(frame.columns)
    for returns in frame, frame.reset_index(drop=True), frame.fillna(0), same, same.fillna(0):
        y = Surv.from_returns(SHIPPED, returns)
        assert (y, y.unit) == (EXPECTED, unit)


def test_a_spreadsheet_with_totals_and_a_month_to_come(tmp_path):
    sheet = pd.read_csv(io.StringIO(SHEET))
    assert Surv.from_returns("Shipped", sheet) == EXPECTED
    assert Surv.from_returns(sheet["Shipped"], sheet) == EXPECTED
    assert Surv.from_returns(SHIPPED, sheet) == EXPECTED
    assert Surv.from_returns("Shipped", sheet.set_index("Ship month")) == EXPECTED
    assert Surv.from_returns("Shipped", sheet.replace({"Ship month": {"Total": NA}})) == EXPECTED
    dates = MONTHS.to_timestamp()
    table(dates).assign(Shipped=SHIPPED).to_excel(tmp_path / "returns.xlsx", index_label="Month")
    assert Surv.from_returns("Shipped", pyrel.read(tmp_path / "returns.xlsx")) == EXPECTED
    with pytest.warns(DataWarning, match="total of row 'Dec-23' is 7, but .* add up to 6"):
        Surv.from_returns("Shipped", pd.read_csv(io.StringIO(SHEET.replace(",,6", ",,7"))))


def test_a_pivot_table_gives_back_the_lives_behind_it():
    rng = np.random.default_rng(1)
    for _ in range(20):
        months = pd.period_range("2022-01", periods=rng.integers(6, 30), freq="M")
        sent = rng.choice(len(months), 60)
        sent[:2], ages = (0, 0), np.r_[1, len(months), rng.integers(1, 60, 58)]
        back, seen = sent + ages - 1, sent + ages <= len(months)
        pivot = pd.crosstab(months[sent[seen]], months[back[seen]], margins=True)
        shipped = pd.Series(months[sent]).value_counts()
        y = Surv.from_returns(shipped, pivot.sample(frac=1, random_state=rng), exact=True)
        found = np.repeat(np.where(y.failed, y.lower, -y.lower), y.weight.astype(int))
        assert sorted(found) == sorted(np.where(seen, ages, sent - len(months)))


def test_names_of_months_over_two_years():
    names = pd.period_range("2023-09", periods=16, freq="M")
    cells = np.triu(np.arange(225).reshape(15, 15) % 3)
    dated, named = (pd.DataFrame(cells, n[:-1], n[1:]) for n in (names, names.strftime("%b")))
    named = pd.read_csv(io.StringIO(named.to_csv()))
    assert Surv.from_returns([50] * 15, named) == Surv.from_returns([50] * 15, dated)


def test_a_month_with_no_shipment_among_unlabelled_columns():
    y = Surv.from_returns({"Jan": 100, "Mar": 150}, [[3, 3, 5], [0, 0, 4]], exact=True)
    assert y == Surv([1, 2, 3, 1, 3], [1, 1, 1, 0, 0], weights=[7, 3, 5, 146, 89])
    with pytest.raises(DataError, match="lengths 3, 1"):
        Surv.from_returns([100, 150], [[3, 3, 5], [4]])


def test_which_period_is_the_first():
    with pytest.warns(DataWarning, match="already in its period 2"):
        y = Surv.from_returns(SHIPPED, table(), exact=True, same_period=True)
    assert y.lower.tolist() == [2, 3, 4, 2, 3, 4]
    # Zeros written in the month of shipment, after blanks, say that it counts.
    written = table(cells=[[3, 3, 5], [0, 2, 4], [NA, 0, 4]])
    written.insert(0, MONTHS[0], [0, NA, NA])
    assert Surv.from_returns(SHIPPED, written, exact=True) == y


def test_the_end_of_the_warranty():
    band = np.where(np.triu(np.tril(np.ones((5, 5)), 1)), 1, NA)
    with pytest.warns(DataWarning, match="pass warranty=2"):
        Surv.from_returns([10] * 5, band)
    y = Surv.from_returns([10] * 5, band, exact=True, warranty=2)
    assert y == Surv([1, 2, 1, 2], [1, 1, 0, 0], weights=[5, 4, 9, 32])


def test_shipments_beyond_the_columns():
    frame = table().reindex(pd.period_range("2023-10", periods=6, freq="M"))
    with pytest.warns(DataWarning) as caught:
        y = Surv.from_returns([7, *SHIPPED, 8, 9], frame)
    assert [
        "'2023-10' is already in its period 2" in str(caught[0].message),
        "'2024-03' is later" in str(caught[1].message),
    ] == [True, True]
    assert (y.weight.sum(), y.weight[y.upper - y.lower == np.inf][[0, -1]].tolist()) == (
        405,
        [8, 7],
    )


@pytest.mark.parametrize(
    ("shipped", "returns", "options", "message"),
    [
        (
            [100, 5, 150],
            table(),
            {},
            "Row '2023-12', column '2024-02': 4 makes more .* the 5 units",
        ),
        (
            SHIPPED,
            table().fillna({MONTHS[1]: 1}),
            {},
            "Row '2024-01', column '2023-12': 1 came back before",
        ),
        (SHIPPED, [[3, 3, 5], [2, 4, 0], [4, 0, 0]], {}, "Row 1, column 0 .* not ages"),
        (SHIPPED, table().replace(2, 2.5), {}, "column '2024-01': 2.5 is not a count"),
        (SHIPPED, table().replace(2, -2), {}, "-2 is not a count"),
        (SHIPPED, table().astype(object).replace(2, "two"), {}, "two is not a number"),
        ([100, None, 150], table(), {}, "'shipped', row"),
        ([100, 140], table(), {}, "2 values but returns has 3 rows"),
        ("Sold", table(), {}, "no column 'Sold'"),
        (SHIPPED, table().assign(rate=1), {}, "column 'rate' is not a period"),
        (SHIPPED, table().set_axis([1, 2, 3], axis=1), {}, "others plain numbers"),
        (SHIPPED, table().set_axis(["2023-12", "2024-01", "Jan-24"], axis=1), {}, "repeats"),
        (pd.Series(SHIPPED, MONTHS[1:]), table(), {}, "no row labelled '2023-11'"),
        (SHIPPED, table() * NA, {}, "Every cell"),
        (SHIPPED, [3, 3, 5], {}, "must be a table"),
        (SHIPPED, table(), {"warranty": 2}, "column '2024-02': 5 came back after"),
        (SHIPPED, table(), {"warranty": 1.5}, "whole number"),
    ],
)
def test_refusals(shipped, returns, options, message):
    with pytest.raises(DataError, match=message):
        Surv.from_returns(shipped, returns, **options)
