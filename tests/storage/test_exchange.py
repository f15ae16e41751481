"""Draws reach ArviZ (whichever of 0.23 and 1.x is installed) and R unchanged."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rdata
from numpy.testing import assert_array_equal
from storage.examples import FLUID, LIVES, MODELS, fit, quick

import pyrel


@pytest.fixture
def az():
    return pytest.importorskip("arviz")


@pytest.mark.parametrize("name", MODELS)
def test_arviz_gets_the_draws_and_data(name, az):
    res = fit(name)
    data = res.to_arviz()
    assert type(data).__name__ == ("InferenceData" if az.__version__ < "1" else "DataTree")
    assert list(data.posterior.data_vars) == list(res.draws)
    for parameter, column in res.draws.items():
        assert data.posterior[parameter].dims == ("chain", "draw")
        assert_array_equal(data.posterior[parameter], column.unstack("draw"))
    for bound, column in res.model.y.to_frame().items():
        assert_array_equal(data.observed_data[bound], column)
    assert int(data.posterior.attrs["seed"]) == res.seed


@pytest.mark.parametrize(("name", "term"), [("ordered", "scale[38]"), ("regression", "log(kv)")])
def test_arviz_summarises_as_pyrel_does(name, term, az):
    res = fit(name)
    data, own = res.to_arviz(), res.summary_frame().loc[term]
    theirs = az.summary(data, round_to="none").loc[term]
    assert theirs["mean"] == pytest.approx(own["mean"], rel=1e-12)
    assert theirs["ess_bulk"] == pytest.approx(own["ess_bulk"], rel=1e-9)
    assert_array_equal(data.constant_data["groups" if name == "ordered" else "kv"], FLUID["kv"])


def test_arviz_gets_copies(az):
    res = quick(MODELS["regression"]())
    data, before = res.to_arviz(), res.draws
    for variable in (
        data.posterior["sigma"],
        data.observed_data["lower"],
        data.constant_data["kv"],
    ):
        variable.values[:] = 0
    assert res.draws.equals(before)
    assert res.model.y.lower.all()
    assert res.model._design.data["kv"].all()


def test_names_that_xarray_cannot_hold_are_changed_with_a_warning(az):
    x = pd.DataFrame({"chain": [0, 1] * 3, "chain_": [0, 0, 1, 1, 2, 2], "kv": [1, 2, 4] * 2})
    res = quick(pyrel.LifeRegression(LIVES, x, "exponential", terms="chain + chain_ + I(1/kv)"))
    with pytest.warns(pyrel.DataWarning, match="'chain' is now 'chain__'"):
        posterior = res.to_arviz().posterior
    last = res.params.index[-1]
    ratio = last if az.__version__ < "1" else last.replace("/", "\N{DIVISION SLASH}")
    assert list(posterior.data_vars) == ["Intercept", "chain__", "chain_", ratio]
    assert_array_equal(posterior["chain__"].values.ravel(), res.draws["chain"])


def test_a_missing_arviz_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match="pip install arviz"):
        fit("rayleigh").to_arviz()


def test_rds_is_a_plain_data_frame(tmp_path):
    res = fit("ordered")
    res.to_rds(tmp_path / "draws.rds")
    frame = rdata.read_rds(tmp_path / "draws.rds")
    assert list(frame) == [*res.draws, ".chain", ".iteration", ".draw"]
    assert_array_equal(frame[list(res.draws)], res.draws)
    assert_array_equal(frame[[".chain", ".iteration"]] - 1, res.draws.index.to_frame())


def test_names_that_posterior_reserves_are_changed_with_a_warning(tmp_path):
    res = quick(pyrel.LifeRegression(LIVES, pd.DataFrame({".chain": [0, 1] * 3}), terms=".chain"))
    with pytest.warns(pyrel.DataWarning, match=r"'\.chain' is now '\.chain_'"):
        res.to_rds(tmp_path / "draws.rds")
    assert_array_equal(rdata.read_rds(tmp_path / "draws.rds")[".chain_"], res.draws[".chain"])


# Names go out as code points and values as bytes, so that no locale or rounding comes between.
READ_IN_R = """
paths <- commandArgs(trailingOnly = TRUE)
draws <- posterior::as_draws_df(readRDS(paths[1]))
cat(posterior::nchains(draws), posterior::niterations(draws), "\\n")
for (name in posterior::variables(draws)) cat(utf8ToInt(enc2utf8(name)), "\\n")
writeBin(as.vector(unclass(posterior::as_draws_array(draws))), paths[2])
"""


@pytest.mark.r
@pytest.mark.parametrize("name", ["ordered", "regression_factor", "rayleigh"])
def test_posterior_reads_the_rds(name, tmp_path):
    res = fit(name)
    script, rds, values = (tmp_path / file for file in ("read.R", "it's a fit.rds", "values"))
    script.write_text(READ_IN_R)
    res.to_rds(rds)
    command = ["Rscript", "--vanilla", script, rds, values]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    counts, *names = ([int(n) for n in line.split()] for line in done.stdout.splitlines())
    assert counts == [3, 100]
    assert ["".join(map(chr, points)) for points in names] == list(res.draws)
    assert_array_equal(np.fromfile(values).reshape(-1, 300).T, res.draws)
