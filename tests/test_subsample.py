"""`compare` on many rows: the smoothing against ArviZ, and a subsample against all the rows."""

import functools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from montecarlo import P, Z
from scipy import special, stats

import pyrel
from pyrel.analysis import _compare
from pyrel.analysis._leave_one_out import Scorer
from pyrel.analysis._psis import Scores, smoothed
from pyrel.cli import main

SCORED = {}
ERRORS = {"elpd_loo": "subsampling_se", "elpd_diff": "subsampling_se_diff"}


@pytest.mark.parametrize("draws", [100, 900, 10_000])  # at which ArviZ's tail has the same length
def test_smoothing_is_that_of_arviz(draws):
    rng = np.random.default_rng(0)
    shapes = [rng.normal(size=draws), -rng.exponential(size=draws), rng.random(draws)]
    logs = np.array([spread * shape for shape in shapes for spread in (0.02, 0.5, 3)])
    logs = logs[:, np.sort(rng.integers(draws, size=draws))]  # with repeats, as a chain has
    logs[2, logs[2].argmax()] = 900  # whose exponential overflows
    weights, k = array_stats.psislw(logs)
    for scored in (None, logs / 2):
        ours, own = smoothed(logs, scored), logs if scored is None else scored
        np.testing.assert_allclose(ours.k, k, atol=1e-8)
        np.testing.assert_allclose(ours.left_out, special.logsumexp(own + weights, 1), atol=1e-8)
        np.testing.assert_allclose(ours.fitted, special.logsumexp(own, 1, 1 / draws), atol=1e-8)


def test_a_tail_that_cannot_be_fitted_has_an_infinite_k():
    stuck = np.r_[np.full(200, -5.0), np.linspace(-1, 0, 800)]
    vast = -np.geomspace(1, 1e30, 1000)
    left_out, _, k = smoothed(np.array([stuck, vast]))
    assert (k == np.inf).all()
    np.testing.assert_allclose(left_out, [-np.log(np.exp(-stuck).mean()), -1e30])


def fleet(rows):
    """Censored lives with counts, late entries and a rare level."""
    rng = np.random.default_rng(0)
    x, rare = rng.standard_t(6, rows), np.arange(rows) < 30
    life, end = np.exp(0.3 * x + rare) * rng.weibull(2, rows), rng.uniform(0.3, 2.5, rows)
    age, count = np.minimum(life, end), rng.choice([0, 1, 1, 1, 1, 2, 5], rows)
    entry = age / 10 * (rng.random(rows) < 0.2)
    columns = {"entry": entry, "age": age, "failed": life < end, "n": count}
    return pd.DataFrame({**columns, "x": x, "rare": rare})


@functools.cache
def fitted(rows=4000):
    data, response = fleet(rows), "Surv(entry, age, failed)"
    return {
        name: pyrel.LifeRegression.from_formula(f"{response} ~ {terms}", data, "n", dist=dist).fit(
            500, rng=1
        )
        for name, terms, dist in [
            ("right", "x + rare", "weibull"),
            ("fewer terms", "x", "weibull"),
            ("loglogistic", "x", "loglogistic"),
        ]
    }


@pytest.fixture
def remembered(monkeypatch):
    """Score each fit's rows only once, so that many subsamples cost little."""
    known, scores = SCORED, Scorer.scores

    def look_up(self, rows):
        if self.model not in known:
            known[self.model] = np.array(scores(self, np.arange(len(self.model.y))))
        return Scores(*known[self.model][:, rows])

    monkeypatch.setattr(Scorer, "scores", look_up)


@pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")
def test_the_stated_errors_are_the_real_ones(remembered):
    whole = pyrel.compare(fitted())
    assert whole.attrs["rows"] == 4000 and "subsampling_se" not in whole
    tables = [pyrel.compare(fitted(), subsample=400, rng=seed) for seed in range(50)]
    for column, error in ERRORS.items():
        z = np.array([((table - whole)[column] / table[error])[whole.index] for table in tables])
        for own in z.T[int(column == "elpd_diff") :]:  # the best differs from itself by nothing
            assert abs(own.mean()) < Z / np.sqrt(len(own))
            assert P < stats.chi2.sf(own @ own, len(own)) < 1 - P
    for table in tables:
        assert list(table.index) == list(whole.index) and 350 <= table.attrs["rows"] <= 450
        assert (table["subsampling_se_diff"] <= table["se_diff"] / 10).all()
        spreads = ["se", "se_diff"]
        np.testing.assert_allclose(table[spreads], whole[spreads], rtol=0.01)
        np.testing.assert_allclose(table["p_loo"], whole["p_loo"], rtol=0.05)


@pytest.mark.filterwarnings("ignore::pyrel.AssumptionWarning", "ignore::pyrel.PriorBoundWarning")
def test_an_influential_row_is_never_missed():
    lives = np.random.default_rng(0).rayleigh(size=30_000)
    lives[12_345] = 60
    fit = pyrel.Rayleigh(lives).fit(100, rng=1)
    with pytest.warns(pyrel.HeavyTailWarning, match="positions 12345\\."):
        table = pyrel.compare({"only": fit})
    assert table.attrs["rows"] < 4100 and table["subsampling_se"].item() > 0


def test_many_rows_of_few_kinds_are_all_scored():
    hours = np.ceil(100 * np.random.default_rng(0).rayleigh(size=30_000))
    table = pyrel.compare({"only": pyrel.Rayleigh(hours).fit(100, rng=1)})
    assert table.attrs["rows"] == 30_000 and "subsampling_se" not in table


def test_all_rows_can_be_asked_for_and_are_never_held_at_once(monkeypatch):
    monkeypatch.setattr(_compare, "_MOST_ROWS", 500)
    monkeypatch.setattr(_compare, "_SUBSAMPLE", 400)
    fits = {"only": pyrel.Rayleigh(np.random.default_rng(0).rayleigh(size=1000)).fit(rng=1)}
    tracemalloc.start()
    try:
        whole, peak = pyrel.compare(fits, subsample=False), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert whole.attrs["rows"] == 1000 and peak < 1000 * 10_000 * 8 / 3
    row = pyrel.compare(fits).loc["only"]
    assert abs(row["elpd_loo"] - whole["elpd_loo"].item()) < Z * row["subsampling_se"]


@pytest.mark.filterwarnings("ignore::pyrel.HeavyTailWarning")
def test_poor_guesses_widen_the_error_and_warn(monkeypatch, remembered):
    whole = pyrel.compare(fitted())
    monkeypatch.setattr(
        "pyrel.analysis._subsample.guessed", lambda *_: (np.zeros((2, 4000)), *np.zeros((2, 4000)))
    )
    with pytest.warns(pyrel.ConvergenceWarning, match="subsample=False"):
        table = pyrel.compare(fitted(), subsample=400)
    assert ((table - whole)["elpd_loo"] / table["subsampling_se"]).abs().max() < Z


@pytest.mark.parametrize("size", [0, 399, 0.5, "all"])
def test_a_subsample_is_a_count(size):
    with pytest.raises(pyrel.DataError, match=r"subsample=.*from 400"):
        pyrel.compare(fitted(), subsample=size)


def test_families_are_ranked_on_a_subsample_that_the_command_names(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(_compare, "_MOST_ROWS", 500)
    monkeypatch.setattr(_compare, "_SUBSAMPLE", 400)
    path = tmp_path / "lives.csv"
    pd.DataFrame({"t": np.random.default_rng(0).weibull(2, 600)}).to_csv(path, index=False)
    command = ["compare", str(path), "t ~ 1", "--dist", "weibull,lognormal", "--draws", "250"]
    for flags, subsampled in ([], True), (["--all-rows"], False):
        assert main([*command, "--seed", "1", *flags]) == 0
        assert ("Subsample" in capsys.readouterr().out) == subsampled
