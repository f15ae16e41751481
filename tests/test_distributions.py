import io
import json
from importlib import resources

import numpy as np
import pandas as pd
import pytest
from test_cli import HEAT, run

import pyrel
from pyrel.priors import LogNormal

FLUID = str(resources.files("pyrel.datasets") / "insulating_fluid.csv")
FORMULA = "Surv(minutes) ~ log(kv)"
FAMILIES = {"weibull", "exponential", "rayleigh", "lognormal", "loglogistic", "gamma", "gengamma"}


@pytest.mark.filterwarnings("ignore::pyrel.ConvergenceWarning")
def test_every_family_has_the_figures_of_its_own_fit():
    data = pyrel.read(FLUID)
    table = pyrel.compare_distributions(FORMULA, data, rng=1, alpha=0.1, draws=300)
    assert set(table.index) == FAMILIES
    assert table["elpd_loo"].is_monotonic_decreasing
    assert table["error"].isna().all()
    assert (table.index[-1], table["B10_at"].iloc[0]) == ("rayleigh", "kv = 34")
    model = pyrel.LifeRegression.from_formula(FORMULA, data, dist="lognormal")
    res = model.fit(300, rng=1)
    life = res.quantile(0.1, 0.1, newdata={"kv": 34}).loc[0, ["median", "lower", "upper"]]
    own = [pyrel.compare({"": res})["elpd_loo"].iloc[0], model.fit_mle().aic, *life]
    columns = ["elpd_loo", "aic", "B10", "B10_lower", "B10_upper"]
    np.testing.assert_allclose(table.loc["lognormal", columns].astype(float), own)


def test_a_family_that_cannot_be_fitted_is_a_row():
    options = {"dists": ["exp", "weibull"], "priors": {"sigma": LogNormal(-1, 1)}, "rng": 1}
    with pytest.warns(pyrel.DataWarning, match="exponential could not be fitted"):
        table = pyrel.compare_distributions("time ~ 1", pyrel.read(HEAT), **options)
    assert table.index.tolist() == ["weibull", "exponential"]
    assert "sigma" in table["error"]["exponential"]
    assert table.loc["exponential", "elpd_loo":"B10_upper"].isna().all()
    assert table.loc["weibull", "elpd_loo":"B10_upper"].notna().all()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("minutes ~ kv + I(2 * kv)", {}, "kv"),
        (FORMULA, {"dists": ["wiebull"]}, "Did you mean 'weibull'"),
        (FORMULA, {"dist": "weibull"}, "dists="),
        (FORMULA, {"newdata": {"kv": [30, 32]}}, "single row"),
    ],
)
def test_a_fault_that_is_no_familys_is_an_error(formula, options, message):
    with pytest.raises(pyrel.DataError, match=message):
        pyrel.compare_distributions(formula, pyrel.read(FLUID), **options)


def test_the_command(capsys):
    flags = ["--dist=lognormal,weibull", "--at=kv=29", "--seed=1", "--draws=300"]
    with pytest.warns(pyrel.ExtrapolationWarning):
        table = pyrel.compare_distributions(
            FORMULA,
            pyrel.read(FLUID),
            dists=["lognormal", "weibull"],
            newdata={"kv": 29},
            rng=1,
            draws=300,
        )
    status, text, err = run(capsys, "compare", FLUID, FORMULA, *flags)
    assert (status, err.count("pyrel: warning")) == (0, 1)
    assert "kv = 29" in text
    assert f"{table['aic']['weibull']:.1f}" in text
    csv = pd.read_csv(
        io.StringIO(run(capsys, "compare", FLUID, FORMULA, *flags, "--format=csv")[1])
    )
    np.testing.assert_allclose(csv["B10"], table["B10"])
    document = json.loads(run(capsys, "compare", FLUID, FORMULA, *flags, "--format=json")[1])
    assert document["distributions"]["weibull"]["elpd_loo"] == table["elpd_loo"]["weibull"]
    assert document["distributions"]["weibull"]["error"] is None
    assert "as in kv=30" in run(capsys, "compare", FLUID, FORMULA, "--at=29")[2]
