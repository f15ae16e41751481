"""The R package: ``R CMD check`` with its own tests, and fits that cross between the languages."""

import os
import shutil
import subprocess
import sys
import sysconfig
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import EXAMPLES, example

import pyrel
from pyrel.engine._description import COMMANDS
from pyrel.priors import Normal

PACKAGE = Path(__file__).parents[2] / "r_package"
RUN = {"rng": 7, "draws": 100, "chains": 2}  # as in r_package/tests/testthat/test-python.R
CHECK = ["R", "CMD", "check", "--no-manual", "--no-examples"]  # the tests run the examples
AFTER_A_RESTART = """
library(pyrel)
saved <- readRDS("fits.rds")
print(saved$fits[[1]])
stopifnot(!reticulate::py_available())
stopifnot(identical(lapply(saved$fits, predict, data.frame(kv = 33)), saved$answers))
"""
WITHOUT_PYTHON = """
tryCatch(pyrel::life(c(1, 2, 3) ~ 1), pyrel_python_error = function(e) cat(conditionMessage(e)))
"""


def with_terms():
    data = pyrel.datasets.load("accelerated_batches")
    data["line"] = np.where(data["batch"] % 2, "odd", "even")
    data["load"] = 1 + np.arange(1, 201) % 5
    return pyrel.LifeRegression.from_formula(
        "Surv(time, status) ~ poly(load, 2) + line * I(load > 2) + (1 | batch)",
        data,
        subset="batch < 7",
        sigma="~ line",
        dist="lognormal",
        priors={"line[T.odd]": Normal(0, 1)},
    )


def run(command, folder, **variables):
    environment = os.environ | {
        "RETICULATE_PYTHON": sys.executable,
        "PYTHONPATH": str(Path(pyrel.__file__).parents[1]),
        "PYREL_EXCHANGE": str(folder),
        "R_LIBS": os.pathsep.join([str(folder / "pyrel.Rcheck"), os.environ.get("R_LIBS", "")]),
        # With no repository, the check of dependencies needs no network.
        "R_PROFILE_USER": str(folder / "profile.R"),
    }
    done = subprocess.run(
        command, cwd=folder, env=environment | variables, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_model_has_an_example():
    assert {cls for cls, *_ in EXAMPLES.values()} == set(COMMANDS.values())


def test_the_versions_agree():
    assert f"\nVersion: {pyrel.__version__}\n" in (PACKAGE / "DESCRIPTION").read_text()


@pytest.mark.r
def test_the_package(tmp_path):
    """One test, since each step needs the last, and two workers would each repeat a fixture."""
    models = {name: example(name) for name in EXAMPLES} | {"terms": with_terms()}
    with warnings.catch_warnings(action="ignore", category=pyrel.PyrelWarning):  # of short chains
        fits = {name: model.fit(**RUN) for name, model in models.items()}
    for name, res in fits.items():
        res.save(tmp_path / f"{name}.pyrel")
    for table in Path(pyrel.datasets.__file__).parent.glob("*.csv"):
        shutil.copy(table, tmp_path)
    (tmp_path / "profile.R").write_text("options(repos = character())\n")

    run(["R", "CMD", "build", PACKAGE], tmp_path)
    built = f"pyrel_{pyrel.__version__}.tar.gz"
    log = run([*CHECK, built], tmp_path, _R_CHECK_TESTS_NLINES_="0")
    assert "ERROR" not in log and "WARNING" not in log, log
    tests = (tmp_path / "pyrel.Rcheck/tests/testthat.Rout").read_text(encoding="utf-8")
    assert "FAIL 0 | WARN 0 | SKIP 0" in tests, tests

    for name, res in fits.items():
        from_r = pyrel.load(tmp_path / f"{name}_from_r.pyrel")
        pd.testing.assert_frame_equal(from_r.draws, res.draws, check_exact=True)
    new = {"load": [2.5, 4], "line": ["odd", "even"], "batch": [2, None]}
    lives = pyrel.load(tmp_path / "terms_from_r.pyrel").reliability(0.01, newdata=new)
    pd.testing.assert_frame_equal(lives, fits["terms"].reliability(0.01, newdata=new))

    own = pyrel.load(tmp_path / "own.pyrel")
    with pytest.raises(pyrel.DataError, match=r"only R can evaluate .*'stress\(kv\)'"):
        own.reliability(1, newdata={"kv": 33})
    chance = own.reliability(1, newdata={"stress(kv)": np.log(33 / 30)})["mean"]
    intercept, slope, sigma = own.draws.to_numpy().T
    scale = np.exp(intercept + slope * np.log(33 / 30))
    assert chance.item() == pytest.approx(np.exp(-((1 / scale) ** (1 / sigma))).mean())

    assert "stress(kv)" in run(["Rscript", "-e", AFTER_A_RESTART], tmp_path)

    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    bare = Path(sysconfig.get_path("scripts", "venv", {"base": tmp_path / "bare"}), "python")
    lacking = {"RETICULATE_PYTHON": str(bare), "PYTHONPATH": ""}
    advice = run(["Rscript", "-e", WITHOUT_PYTHON], tmp_path, **lacking)
    assert f"missing from {bare}" in advice and "-m pip install /path/to/the/clone" in advice
