"""The folder of `to_r_script` checks a fit with base R alone."""

import os
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from r.false_alarms import with_bias
from samples import EXAMPLES, example
from scipy import signal

import pyrel
from pyrel.priors import Fixed
from pyrel.r._session import function, rscript, sourced
from pyrel.storage._r_inputs import arguments, script_path

HEAT = pyrel.datasets.load("heat_exchangers")["time"]
LABELS = ["고압 😀", 'a"b\\', "`); file.create('run'); (`", '"); file.create("run") #\r\nNA']


def check(folder, *arguments, **environment):
    """Run the script from elsewhere, in an R that can find none but its base packages."""
    nowhere = dict.fromkeys(["R_LIBS", "R_LIBS_USER", "R_LIBS_SITE"], str(folder))
    return subprocess.run(
        [rscript(), "--vanilla", folder / "check.R", *arguments],
        cwd=folder.parent,
        env=os.environ | nowhere | environment,
        capture_output=True,
        encoding="utf-8",
    )


def source(folder):
    """Run the script as RStudio does, and return what it defined. A disagreement is an error."""
    return function("""function(path) {
      env <- new.env()
      capture.output(source(path, env))
      list(data = env$model$data, priors = env$model$priors, table = env$found$table)
    }""")(str(folder / "check.R"))


def with_terms(formula, **options):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": np.arange(32) % 4, "g": np.repeat(LABELS, 8), "h": list("ab" * 16)})
    data["t"] = np.exp(0.3 * data["x"]) * rng.weibull(2, 32)
    data["mode"] = pd.Categorical(rng.choice(LABELS[:3], 32), LABELS[:3])
    model = pyrel.CompetingModes if "mode" in formula else pyrel.LifeRegression
    return model.from_formula(formula, data, **options)


MODELS = {name: lambda name=name: example(name) for name in EXAMPLES} | {
    "strata and offset": lambda: with_terms("t ~ offset(0.3 * x) + strata(h)", dist="lognormal"),
    "terms for sigma": lambda: with_terms("t ~ x", sigma="~ h", dist="loglogistic"),
    "lots": lambda: with_terms("t ~ (1 | g)", dist="exponential"),
    "fixed": lambda: pyrel.Weibull(HEAT, {"shape": Fixed(0.1 + 0.2)}),
}


@pytest.mark.r
@pytest.mark.parametrize("name", MODELS)
def test_every_model_agrees(name, tmp_path):
    with warnings.catch_warnings(action="ignore", category=pyrel.HeavyTailWarning):
        res = MODELS[name]().fit(1000, rng=1)
    res.to_r_script(tmp_path, 250)
    found = source(tmp_path)
    assert found["table"]["agree"].all()
    assert set(res.params.index) <= set(found["table"]["parameter"])
    pd.testing.assert_frame_equal(found["data"], arguments(res.model)[0], rtol=1e-15)


@pytest.mark.r
def test_the_script_gives_the_table_of_validate_and_fails_on_a_bias_of_two_percent(tmp_path):
    res, folder = pyrel.Weibull(HEAT, "paper").fit(rng=1), tmp_path / "a new" / "폴더"
    res.to_r_script(folder, 250)
    done = check(folder)
    assert (done.returncode, done.stderr) == (0, "") and "12 of 12 figures agree" in done.stdout
    printed = [line.split()[2:4] for line in done.stdout.splitlines() if line.endswith(" yes")]
    expected = pyrel.r.validate(res, 250)[["python", "r"]]
    np.testing.assert_allclose(np.array(printed, dtype=float), expected, rtol=1e-5)

    with_bias(res, "scale", 0.02).to_r_script(folder, 250)
    done = check(folder, "1000", "7")
    flagged = {line.split()[0] for line in done.stdout.splitlines() if line.endswith(" NO")}
    assert done.returncode == 1 and flagged == {"scale"}
    assert "(4000 steps)" in done.stdout


@pytest.mark.r
def test_the_figures_in_the_file_are_the_ones_judged(tmp_path):
    pyrel.Rayleigh(HEAT).fit(rng=1).to_r_script(tmp_path)
    figures = pd.read_csv(tmp_path / "figures.csv", index_col=0)
    (figures * [1.02, 1, 1, 1, 1, 1]).to_csv(tmp_path / "figures.csv")
    with pytest.raises(RuntimeError, match="pyrel and R disagree"):
        source(tmp_path)


@pytest.mark.r
@pytest.mark.parametrize(("formula", "locale"), [("t ~ g", "C.UTF-8"), ("Surv(t, mode) ~ 1", "C")])
def test_labels_stay_text(formula, locale, tmp_path):
    options = {"censored": LABELS[1]} if "mode" in formula else {}
    with_terms(formula, dist="exponential", **options).fit(rng=1).to_r_script(tmp_path / "a", 250)
    done = check(tmp_path / "a", LC_ALL=locale)
    assert (done.returncode, done.stderr) == (0, "")
    assert LABELS[0] in done.stdout and LABELS[2] in done.stdout
    assert not list(tmp_path.rglob("run"))


@pytest.mark.parametrize("name", ["data.csv", "check.R", "SHA256SUMS", "reference/weibull.R"])
@pytest.mark.parametrize("edited", [False, True])
def test_a_users_file_is_never_overwritten(name, edited, tmp_path):
    res = pyrel.Rayleigh(HEAT).fit(10, 1, rng=1)
    if edited:
        res.to_r_script(tmp_path)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with pytest.raises(FileExistsError, match=name):
        pyrel.Erlang(HEAT).fit(10, 1, rng=1).to_r_script(tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


@pytest.mark.r
@pytest.mark.parametrize(("memory", "shape"), [(0, (4, 1000)), (0.5, (1, 2001)), (0.95, (3, 900))])
def test_the_effective_size_is_arvizs(memory, shape):
    chains = signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=shape))
    ours = sourced(script_path("compare.R"), "effective_size")(chains.T)
    theirs = min(array_stats.ess(chains, method="mean"), chains.size)
    assert ours[0] == pytest.approx(theirs, rel=1e-9)
