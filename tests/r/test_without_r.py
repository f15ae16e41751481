"""Without R, all but `pyrel.r` works, and `pyrel.r` says what to install."""

import os
import subprocess
import sys

import pytest

import pyrel
from pyrel.r import _session

EVERYTHING_ELSE = """
import importlib, pkgutil, sys

sys.modules["rpy2"] = None  # makes its import fail
import matplotlib, pyrel, pyrel.r
from pyrel.r._examples import examples, validate_examples

matplotlib.use("agg")
for module in pkgutil.walk_packages(pyrel.__path__, "pyrel."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
for model in examples().values():
    res = model.fit(400, 1, rng=1)
    str(res.summary()), res.quantile(0.1)
res.model.fit_mle().summary(), res.plot("trace")
res.save("fit.pyrel"), pyrel.load("fit.pyrel")
res.to_rds("draws.rds"), pyrel.read("draws.rds")
res.to_r_script("check")
pyrel.ars(lambda x: -x * x, rng=1)
for call in (
    lambda: pyrel.r.validate(res),
    lambda: pyrel.r.reference_fit(model),
    lambda: next(validate_examples()),
    pyrel.r.versions,
):
    try:
        call()
    except pyrel.r.RUnavailableError as error:
        print(error)
"""


def run(code, folder, **environment):
    env = {k: v for k, v in os.environ.items() if k != "R_HOME"} | environment
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_all_else_works_without_r_and_rpy2(tmp_path):
    lines = run(EVERYTHING_ELSE, tmp_path, PATH=str(tmp_path)).splitlines()
    assert len(lines) == 4
    assert all("needs R, but none was found" in line and "apt-get" in line for line in lines)


def test_a_wrong_r_home_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    monkeypatch.setattr(_session, "_IDLE", [])
    with pytest.raises(pyrel.r.RUnavailableError, match="holds no R"):
        _session.function("identity")(1)


@pytest.mark.skipif(os.name == "nt", reason="the stand-in for R is a shell script")
def test_an_r_that_does_not_start_is_quoted(tmp_path, monkeypatch):
    program = tmp_path / "bin" / "Rscript"
    program.parent.mkdir()
    program.write_text("#!/bin/sh\necho 'libR.so is missing' >&2\nexit 127\n")
    program.chmod(0o755)
    monkeypatch.setenv("R_HOME", str(tmp_path))
    monkeypatch.setattr(_session, "_IDLE", [])
    with pytest.raises(pyrel.r.RUnavailableError, match=r"status 127\. libR\.so is missing"):
        _session.function("identity")(1)
