"""Without R, all but `pyrel.r` works, and `pyrel.r` says what to install."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pyrel
from pyrel.r._install import advice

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
    res = model.fit(rng=1)
    str(res.summary()), res.quantile(0.1)
res.model.fit_mle().summary(), res.plot("trace")
res.save("fit.pyrel"), pyrel.load("fit.pyrel")
res.to_rds("draws.rds"), pyrel.read("draws.rds")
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


VERSIONS = """
import pyrel
try:
    pyrel.r.versions()
except ImportError as error:
    print(type(error).__name__, error)
"""


@pytest.mark.r
def test_a_wrong_r_home_is_named(tmp_path):
    assert "holds no R" in run(VERSIONS, tmp_path, R_HOME=str(tmp_path))


@pytest.mark.r
def test_a_missing_rpy2_is_named(tmp_path):
    said = run("import sys; sys.modules['rpy2'] = None" + VERSIONS, tmp_path)
    assert said.startswith("RUnavailableError pyrel.r needs rpy2")
    assert f"R {pyrel.r.versions()['R']}" in said


@pytest.mark.parametrize(
    ("r", "rpy2", "expected"),
    [
        (None, None, r"needs R.*apt-get.*/path/to/pyrel\[r\].*rpy2==3\.5\.17"),
        ((4, 2, 2), None, r"needs rpy2.*R 4\.2\.2.*install rpy2==3\.5\.17"),
        ((4, 5, 0), None, r"needs rpy2.*install \"/path/to/pyrel\[r\]\""),
        ((4, 2, 2), "3.6.9", r"3\.6\.9 does not work.*R_getVar.*rpy2-rinterface.*rpy2==3\.5\.17"),
        ((4, 2, 2), "3.5.17", r"built for another R.*--no-cache-dir rpy2==3\.5\.17`"),
        ((4, 5, 1), "3.5.17", r"built for another R.*--no-cache-dir rpy2`"),
    ],
)
def test_each_failure_gets_its_own_fix(r, rpy2, expected, monkeypatch):
    monkeypatch.delenv("R_HOME", raising=False)
    assert re.search(expected, advice(r, rpy2, OSError("undefined symbol: R_getVar")))


def test_only_the_bridge_imports_rpy2():
    package = Path(pyrel.__file__).parent
    importers = [
        path.relative_to(package).as_posix()
        for path in package.rglob("*.py")
        if re.search(r"^\s*(from|import) rpy2", path.read_text(encoding="utf-8"), re.MULTILINE)
    ]
    assert importers == ["r/_session.py"]
