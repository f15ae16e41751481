import io
import json
import re
from importlib import resources

import pandas as pd
import pytest
from samples import EXAMPLES, example, fitted

import pyrel
from pyrel.cli import main
from pyrel.engine._description import COMMANDS
from pyrel.priors import Fixed, LogNormal

HEAT = str(resources.files("pyrel.datasets") / "heat_exchangers.csv")


def run(capsys, *arguments):
    try:
        status = main(list(map(str, arguments)))
    except SystemExit as stop:
        status = stop.code
    out, err = capsys.readouterr()
    return status, out, re.sub(r"pyrel: compiling.*\n", "", err)


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_model_prints_its_summary(name, capsys):
    cls, data, formula, options = EXAMPLES[name]
    flags = [
        f"--{key.replace('_', '-')}={','.join(map(str, value)) if key == 'order' else value}"
        for key, value in options.items()
    ]
    path = resources.files("pyrel.datasets") / f"{data}.csv"
    model = "two-component" if cls is pyrel.Mixture else cls.__name__  # "mixture" is Kim and Lee's
    status, out, err = run(capsys, "fit", path, formula, "--model", model, "--seed", 1, *flags)
    assert (status, out, err) == (0, f"{fitted(name).summary()}\n", "")


def test_formats(capsys):
    res = fitted("weibull")
    text = {
        style: run(
            capsys, "fit", HEAT, "Surv(time) ~ 1", "--seed=1", "--alpha=0.1", "--format", style
        )[1]
        for style in ("csv", "json", "html", "latex")
    }
    expected, document = res.summary_frame(0.1), json.loads(text["json"])
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(text["csv"]), index_col=0), expected, check_names=False
    )
    assert document["parameters"] == expected.to_dict("index")
    assert (document["counts"]["failures"], document["seed"]) == (9, 1)
    assert text["html"].strip() == res.summary(0.1).as_html()
    assert text["latex"].strip() == res.summary(0.1).as_latex()


def test_priors_saving_and_plotting(capsys, tmp_path):
    priors = ["--prior", "shape=Fixed(2)", "--prior", "scale = LogNormal(-log(2), sdlog=1)"]
    files = ["--save", tmp_path / "fit.pyrel", "--plot", tmp_path / "fit.png"]
    assert run(capsys, "fit", HEAT, "time ~ 1", *priors, *files)[0] == 0
    saved = pyrel.load(tmp_path / "fit.pyrel").model.priors
    assert saved["shape"] == Fixed(2) and repr(saved["scale"]) == repr(LogNormal(-0.693147, 1))
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert (
        "Uniform(lower=0, upper=7)" in run(capsys, "fit", HEAT, "time ~ 1", "--priors", "paper")[1]
    )


def test_maximum_likelihood(capsys):
    document = json.loads(run(capsys, "fit", HEAT, "time ~ 1", "--mle", "--format=json")[1])
    assert document["llf"] == example("weibull").fit_mle().llf


def test_a_messy_file_gives_the_same_fit(capsys, tmp_path):
    clean, messy = tmp_path / "clean.csv", tmp_path / "messy.csv"
    clean.write_text("t,s\n1.5,1\n2.25,1\n3,0\n4.5,1\n5,1\n5.5,1\n6,1\n")
    rows = "Pump test\n\nt;s\n1,5;F\n2,25;f\n3;S\n4,5;F\n5;F\n5,5;F\n6;F\n"
    messy.write_text(rows, encoding="utf-16")
    first, second = (
        run(capsys, "fit", path, "Surv(t, s) ~ 1", "--seed=1")[:2] for path in (clean, messy)
    )
    assert first == second and re.search(r"Failures: +6", first[1])


def test_warnings_reach_stderr_and_the_output(capsys):
    status, out, err = run(
        capsys, "fit", HEAT, "time ~ 1", "--prior=shape=Uniform(0,2)", "--format=json"
    )
    assert status == 0
    assert err == f"pyrel: warning: {json.loads(out)['warnings'][0]}\n"


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("t\n1\n-2\n", [], "Column 't', row 2: -2 is negative"),
        ("t\n1\n1\n", [], "posterior is improper"),
        ("time\n1\n", [], "no column 't'"),
        ("", [], "empty"),
        (None, [], "lives.csv"),
        ("t\n1\n2\n", ["--model", "weibul"], "Did you mean 'weibull'"),
        ("t\n1\n2\n", ["--dist", "lognormal"], "or regression or two-component"),
        ("t\n1\n2\n", ["--model", "accelerated"], "needs --prior-mean"),
        ("t\n1\n2\n", ["--prior", "shape=Gama(1, 1)"], "Did you mean 'Gamma'"),
        ("t\n1\n2\n", ["--prior", "shape=Gamma(1)"], "Write Gamma(shape, rate)"),
        ("t\n1\n2\n", ["--prior", "Gamma(1, 1)"], "Cannot read --prior"),
        ("t\n1\n2\n", ["--seed", "x"], "--seed"),
        ("t\n1\n2\n", ["--plot", "x.png", "--plot-kind", "hazzard"], "Did you mean 'hazard'"),
    ],
)
def test_an_error_is_one_line(content, flags, message, capsys, tmp_path):
    path = tmp_path / "lives.csv"
    if content is not None:
        path.write_text(content)
    status, out, err = run(capsys, "fit", path, "Surv(t) ~ 1", *flags)
    assert status != 0 and not out
    assert err.startswith("pyrel: error: ") and err.count("\n") == 1 and message in err


def test_help_has_examples_and_every_model(capsys):
    status, out, _ = run(capsys, "fit", "--help")
    assert status == 0 and "examples:" in out
    assert all(command in "".join(out.split()) for command in COMMANDS)


@pytest.mark.r
def test_validate_fails_when_a_figure_disagrees(capsys, monkeypatch):
    tables = [("Some example", pd.DataFrame({"python": [1.0, 2.0], "agree": [True, True]}))]
    monkeypatch.setattr("pyrel.r._examples.validate_examples", lambda: tables)
    assert run(capsys, "validate")[0] == 0
    tables[0][1].loc[0, "agree"] = False
    status, out, _ = run(capsys, "validate")
    assert status == 1 and "Some example" in out and "1 of 2 figures agree" in out


@pytest.mark.r
def test_validate_checks_a_saved_fit(capsys, tmp_path):
    from r.false_alarms import with_bias

    path = tmp_path / "fit.pyrel"
    run(capsys, "fit", HEAT, "Surv(time) ~ 1", "--seed=1", "--save", path)
    status, out, _ = run(capsys, "validate", path, "--draws=500", "--seed=2")
    assert status == 0 and "12 of 12 figures agree" in out
    with_bias(pyrel.load(path), "scale", 0.02).save(path)
    assert run(capsys, "validate", path, "--draws=500")[0] == 1
    status, _, err = run(capsys, "validate", HEAT)
    assert status == 1 and err.startswith("pyrel: error:")


def test_the_mle_plots_and_profiles(capsys, tmp_path):
    flags = ["--interval=profile", "--plot", tmp_path / "a.svg", "--plot-kind=forest"]
    status, out, err = run(capsys, "fit", HEAT, "Surv(time) ~ 1", "--mle", *flags)
    assert (status, out, err) == (
        0,
        f"{example('weibull').fit_mle().summary(kind='profile')}\n",
        "",
    )
    assert "Median life" in (tmp_path / "a.svg").read_text()
    assert "Add --mle" in run(capsys, "fit", HEAT, "Surv(time) ~ 1", *flags)[2]


def test_a_forecast_in_each_format_and_a_report(tmp_path, capsys):
    formula, page = "Surv(time, time < 1.2) ~ 1", tmp_path / "fit.html"
    res = pyrel.Weibull.from_formula(formula, pyrel.read(HEAT)).fit(rng=1)
    fit = ["fit", HEAT, formula, "--seed", 1, "--forecast", "0.1,0.25"]
    expected = res.forecast([0.1, 0.25])
    status, out, err = run(capsys, *fit, "--report", page)
    assert (status, err) == (0, "") and "Within 0.25" in page.read_text(encoding="utf-8")
    shown = re.search(r"Within 0.25 (.*)", out)[1].split()
    assert list(map(float, shown)) == pytest.approx(expected.iloc[1, 1:].tolist(), rel=5e-3)
    document = json.loads(run(capsys, *fit, "--format", "json")[1])
    pd.testing.assert_frame_equal(pd.DataFrame(document["forecast"]), expected)

    fleet = pd.DataFrame({"age": [0, 0.5], "count": [40, 9], "site": ["=north", "south"]})
    fleet.to_csv(tmp_path / "fleet.csv", index=False)
    more = ["--at-risk", tmp_path / "fleet.csv", "--by", "site", "--format", "csv"]
    out = run(capsys, *fit, *more, "--plot", tmp_path / "fan.png", "--plot-kind", "forecast")[1]
    expected = res.forecast([0.1, 0.25], fleet, by="site").replace("=north", "'=north")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), expected)
    assert (tmp_path / "fan.png").read_bytes().startswith(b"\x89PNG")
    assert "interval is too narrow" in " ".join(run(capsys, *fit, "--mle")[1].split())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--forecast", "1,000"], "rising list of times"),
        (["--forecast", "1"], "no survivors"),
        (["--by", "age"], "need --forecast"),
        (["--mle", "--report", "fit.html"], "--report needs a posterior"),
        (["--plot", "cost.png", "--plot-kind", "replacement"], "no --plot-kind"),
    ],
)
def test_refusals_about_decisions(flags, message, capsys):
    status, out, err = run(capsys, "fit", HEAT, "Surv(time) ~ 1", *flags)
    assert status and not out and message in err
