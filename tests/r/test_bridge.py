"""Values cross to R and back unchanged, and text stays text."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quadrature
from montecarlo import assert_quantile

import pyrel
from pyrel.estimates._posterior import posterior_of
from pyrel.priors import Gamma, LogNormal
from pyrel.r._convert import Matrix
from pyrel.r._reference import arguments
from pyrel.r._session import function

pytestmark = pytest.mark.r

LABELS = ["고압", "Größe é", "NA", 'a"b\\', "`); stop('run'); (`", "%s {x}\n"]


def test_a_frame_survives_the_round_trip():
    frame = pd.DataFrame(
        {
            "수명": [1.5, np.nan, np.inf, -0.0, 1e-310, 2.0**53],
            "factor": pd.Categorical([*LABELS[:5], None], LABELS[::-1]),
            "ordered": pd.Categorical(list("bbacca"), list("cba"), ordered=True),
            "text": [None, *LABELS[:5]],
            "flag": [True, False] * 3,
            "maybe": pd.array([True, None, False] * 2),
        }
    )
    pd.testing.assert_frame_equal(function("identity")(frame), frame)


def test_r_sees_its_own_types():
    frame = pd.DataFrame({"x": [1, None], "f": pd.Categorical(["NA", None]), "s": ["NA", None]})
    check = function("""function(d, m, none) c(
      identical(d, data.frame(x = c(1, NA), f = factor(c("NA", NA)), s = c("NA", NA))),
      identical(m, cbind(a = c(1, 2), b = c(3, 4))), is.null(none))""")
    assert check(frame, Matrix(pd.DataFrame({"a": [1, 2], "b": [3, 4]})), None).all()


def test_values_made_in_r_arrive():
    made = function("function() list(i = c(1L, NA), m = matrix(1:4 / 2, 2), e = numeric(0))")()
    assert made["i"].tolist() == [1, pd.NA]
    assert made["m"].tolist() == [[0.5, 1.5], [1.0, 2.0]]
    assert made["e"].shape == (0,)


def test_many_levels_keep_their_codes():
    factor = pd.Categorical([f"{i:03}" for i in range(127)])
    assert function("identity")(factor).equals(factor)


def test_errors_and_warnings_of_r_become_pythons(capfd):
    with pytest.raises(RuntimeError, match="R stopped: 고압"):
        function("function(text) stop(text)")("고압")
    with pytest.warns(RuntimeWarning, match="R warned: careful"):
        function("function() warning('careful')")()
    assert capfd.readouterr() == ("", "")


LABELLED = f"""
import numpy as np, pandas as pd, pyrel
from pyrel.r._session import function

labels = {LABELS!a}
assert function("function(x) l10n_info()[['UTF-8']]")(0)[0] == UTF8
assert list(function("function(x) nchar(unlist(x))")(labels)) == list(map(len, labels))
group = pd.Categorical.from_codes(np.arange(48) % 6, labels)
life = np.random.default_rng(0).weibull(2, 48) * (1 + group.codes)
x = pd.DataFrame({{labels[0]: group, "chain": np.arange(48) % 5}})
for model in (
    pyrel.OrderedWeibull(life, group, labels),
    pyrel.LifeRegression(life, x),
    pyrel.AcceleratedExponential(life, group, 0.01, current=labels[0]),
):
    res = model.fit(rng=1)
    table = pyrel.r.validate(res, 250)
    assert list(table.index.unique("parameter"))[: len(res.params)] == list(res.params.index)
    assert table["agree"].all(), ascii(table)
"""


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_awkward_labels_in_any_locale(locale):
    code = f"UTF8 = {locale != 'C'}\n{LABELLED}"
    env = os.environ | {"LANG": locale, "LC_ALL": locale}
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", code], env=env, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode(errors="replace")


def test_the_session_is_left_as_it_was():
    state = function("function() list(ls(globalenv()), .Random.seed, getwd(), sink.number())")
    function("function() set.seed(3)")()
    before = state()
    pyrel.r.reference_fit(pyrel.Weibull([1.0, 2.0, 4.0, 5.0]), 10, rng=1)
    np.testing.assert_equal(state(), before)


def test_no_converter_is_activated(monkeypatch):
    # Importing robjects exports R's library path, which must not reach later tests' processes.
    monkeypatch.setenv("LD_LIBRARY_PATH", "")
    pyrel.r.reference_fit(pyrel.Rayleigh([1.0, 2.0]), 10, rng=1)
    from rpy2 import robjects

    assert isinstance(robjects.r("c(1, 2)"), robjects.FloatVector)
    with pytest.raises(NotImplementedError):
        robjects.r["nrow"](pd.DataFrame({"a": [1]}))


def test_priors_are_passed_by_family():
    _, priors, _ = arguments(pyrel.Weibull([1.0, 2.0, 4.0], {"scale": LogNormal(1, 2)}))
    assert priors == {
        "shape": {"family": "power", "exponent": -1},
        "scale": {"family": "lognormal", "meanlog": 1, "sdlog": 2},
    }


def test_r_gets_the_weak_prior_that_stands_in_and_the_limit_of_an_earlier_fit():
    earlier = pyrel.load(Path(__file__).parents[1] / "storage/saved/v1_weibull_limited.pyrel")
    _, priors, _ = arguments(earlier.model, posterior_of(earlier).sample.limits)
    assert priors["shape"]["support"].tolist() == [0.05, np.inf]
    shapes = pyrel.r.reference_fit(earlier.model, rng=1).draws["shape"].unstack().to_numpy()
    exact = quadrature.weibull(earlier.model.fit(rng=1))["shape"]
    assert_quantile(shapes, exact.quantile(0.5), 0.5)


def test_reference_fit_gives_draws_and_closed_forms():
    reference = pyrel.r.reference_fit(pyrel.Erlang([1, 2], {"rate": Gamma(2, 1)}), 5, 2, rng=1)
    assert reference.draws.index.names == ["chain", "draw"]
    assert reference.draws.shape == (10, 1)
    assert reference.exact["rate", "mean"] == reference.summary_frame().at["rate", "mean"] == 1.5

    batches = pyrel.datasets.load("accelerated_batches")
    model = pyrel.AcceleratedExponential.from_formula(
        "Surv(time, status) ~ batch", batches, prior_mean=1
    )
    reference = pyrel.r.reference_fit(model)
    assert reference.draws.empty
    assert reference.summary_frame().at["life[use]", "upper"] == pytest.approx(3.48206668)
