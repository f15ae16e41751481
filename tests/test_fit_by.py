import joblib
import numpy as np
import pandas as pd
import pytest

import pyrel
from pyrel import Weibull, fit_by
from pyrel.models._base import fit_quietly

FORMULA = "Surv(hours, status) ~ 1"


@pytest.fixture(scope="module")
def fleet():
    rng = np.random.default_rng(1)
    parts = np.repeat([f"P{i}" for i in range(8)], 30)
    status = 1 + (rng.random(240) < 0.8)
    data = pd.DataFrame({"part": parts, "hours": 100 * rng.weibull(2, 240), "status": status})
    data.loc[data["part"] == "P2", "status"] = 1  # all censored, in R's 1/2 coding
    data.loc[95, "hours"] = -1
    data.loc[data["part"] == "P7", "part"] = None
    return data.sample(frac=1, random_state=1)


def run(data, **options):
    with pytest.warns(pyrel.DataWarning, match="Of 8 groups, 2 could not be fitted"):
        return fit_by(Weibull, FORMULA, data, "part", rng=1, **options)


def test_a_failing_group_is_reported_and_loses_no_others(fleet):
    table = run(fleet)
    errors = table.dropna(subset="error").set_index("part")["error"]
    assert "no failures" in errors["P2"] and "row 95: -1.0 is negative" in errors["P3"]
    assert table["estimate"].notna().sum() == 18 == len(table) - 2
    assert table["part"].isna().sum() == 3


def test_a_group_gets_its_own_fit(fleet):
    rows = run(fleet, alpha=0.1).query("part == 'P4'").reset_index(drop=True)
    alone = Weibull.from_formula(FORMULA, fleet, subset="part == 'P4'").fit(rng=rows["seed"][0])
    pd.testing.assert_frame_equal(rows[list(alone.tidy())], alone.tidy(0.1))
    assert rows["failures"][0] == (fleet.query("part == 'P4'")["status"] == 2).sum()
    again = fit_by(Weibull, FORMULA, fleet, ["part"], rng=1, alpha=0.1, subset="part == 'P4'")
    assert again["estimate"].equals(rows["estimate"])


def test_warnings_stay_with_their_group():
    data = {"site": list("aab") + ["b"] * 9, "hours": [1, 3, *range(5, 15)]}
    with pytest.warns(pyrel.DataWarning, match="1 have warnings"):
        table = fit_by(Weibull, "hours ~ 1", data, "site", rng=1)
    assert table["warning"].notna().tolist() == [True] * 3 + [False] * 3


def test_mistakes_common_to_all_groups_raise(fleet):
    with pytest.raises(pyrel.DataError, match="Did you mean 'part'"):
        fit_by(Weibull, FORMULA, fleet, "prat")
    with pytest.raises(TypeError):
        fit_by(Weibull, FORMULA, fleet, "part", drwas=100)


def test_any_number_of_workers_gives_the_same_results(fleet):
    pd.testing.assert_frame_equal(run(fleet, n_jobs=2), run(fleet), check_exact=True)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_joblibs_other_back_ends_give_the_same_results(fleet, backend):
    def study(**options):
        return pyrel.simulate_accelerated([20, 30], runs=20, rng=1, **options)

    with joblib.parallel_config(backend=backend):
        table, simulated = run(fleet, n_jobs=2), study(n_jobs=2)
    pd.testing.assert_frame_equal(table, run(fleet), check_exact=True)
    pd.testing.assert_frame_equal(simulated, study(), check_exact=True)


def test_groups_that_share_a_task_get_what_they_get_alone():
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"part": rng.integers(70, size=700), "hours": rng.weibull(2, 700)})
    data.loc[[3, 400], "hours"] = np.nan, -1.0
    with pytest.warns(pyrel.DataWarning, match="1 could not be fitted"):
        table = fit_by(Weibull, "hours ~ 1", data, "part", rng=1, draws=100)
    assert "row 400: -1.0 is negative" in table["error"].dropna().item()
    for part, rows in table[table["error"].isna()].groupby("part"):
        own = data[data["part"] == part]
        alone = fit_quietly(Weibull(own["hours"].dropna()), draws=100, rng=rows["seed"].iloc[0])
        np.testing.assert_array_equal(rows["estimate"], alone.params)
        assert (rows["dropped"] == own["hours"].isna().sum()).all()


def test_a_dask_cluster_gives_the_same_results(fleet):
    from dask.distributed import Client, LocalCluster

    def study(**options):
        return pyrel.simulate_accelerated([20, 30], runs=200, rng=1, **options)

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        table, simulated = run(fleet), study()
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 1
    pd.testing.assert_frame_equal(table, run(fleet), check_exact=True)
    pd.testing.assert_frame_equal(simulated, study(), check_exact=True)


def test_large_groups_are_not_doubted_for_their_stand_in():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(
        {"t": rng.weibull(2, 2400), "x": rng.random(2400), "g": np.arange(2400) % 2}
    )
    table = pyrel.fit_by(pyrel.LifeRegression, "Surv(t) ~ x", data, "g", rng=1, draws=500)
    assert table["warning"].isna().all()


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_warning_about_a_groups_rows_is_in_its_row(n_jobs):
    hours = [410, 580, 750, 830, 1000, 1080, 1170, 1200, 930, 660, 720, 505]
    data = pd.DataFrame({"hours": [*hours, sum(hours)], "g": [*"aaaaaabbbbbbb"], "unit": "x"})
    data.loc[12, "unit"] = "Total"
    with joblib.parallel_config(backend="threading"), pytest.warns(pyrel.DataWarning, match="Of 2"):
        table = pyrel.fit_by(pyrel.Weibull, "Surv(hours) ~ 1", data, "g", n_jobs, rng=1)
    assert set(table.loc[table["warning"].str.contains("totals", na=False), "g"]) == {"b"}
