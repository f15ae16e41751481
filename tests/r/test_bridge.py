"""Values cross to R and back unchanged, and text stays text."""

import multiprocessing
import os
import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import quadrature
from montecarlo import assert_quantile

import pyrel
from pyrel.estimates._posterior import posterior_of
from pyrel.priors import Gamma, LogNormal
from pyrel.r import _session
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


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_awkward_labels_in_any_locale(locale, monkeypatch):
    monkeypatch.setenv("LC_ALL", locale)
    monkeypatch.setattr(_session, "_IDLE", [])
    assert function("function() l10n_info()[['UTF-8']]")()[0] == (locale != "C")
    assert list(function("function(x) nchar(unlist(x))")(LABELS)) == list(map(len, LABELS))
    group = pd.Categorical.from_codes(np.arange(48) % 6, LABELS)
    life = np.random.default_rng(0).weibull(2, 48) * (1 + group.codes)
    x = pd.DataFrame({LABELS[0]: group, "chain": np.arange(48) % 5})
    for model in (
        pyrel.OrderedWeibull(life, group, LABELS),
        pyrel.LifeRegression(life, x),
        pyrel.AcceleratedExponential(life, group, 0.01, current=LABELS[0]),
    ):
        with warnings.catch_warnings(action="ignore", category=pyrel.AssumptionWarning):
            res = model.fit(rng=1)
        table = pyrel.r.validate(res, 250)
        assert list(table.index.unique("parameter"))[: len(res.params)] == list(res.params.index)
        assert table["agree"].all(), table


def test_the_session_is_left_as_it_was():
    state = function("function() list(ls(globalenv()), .Random.seed, getwd(), sink.number())")
    function("function() set.seed(3)")()
    before = state()
    pyrel.r.reference_fit(pyrel.Weibull([1.0, 2.0, 4.0, 5.0]), 10, rng=1)
    np.testing.assert_equal(state(), before)


def test_threads_that_start_r_together_each_get_their_own_answer(monkeypatch):
    monkeypatch.setattr(_session, "_IDLE", [])
    model, together = pyrel.Erlang([1, 2, 4]), threading.Barrier(2)

    def draws(seed):
        return pyrel.r.reference_fit(model, 50, rng=seed).draws.to_numpy()

    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(lambda seed: (together.wait(), draws(seed))[1], range(6)))
    np.testing.assert_array_equal(found, [draws(seed) for seed in range(6)])


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_stops_r_and_the_next_call_works():
    r_process = function("function() Sys.getpid()")()[0]
    endless = function("function(python) { tools::pskill(python, tools::SIGINT); repeat {} }")
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            endless(os.getpid())
    finally:
        signal.signal(signal.SIGINT, usual)
    with pytest.raises(ProcessLookupError):
        os.kill(r_process, 0)
    assert function("identity")(2)[0] == 2


def test_an_r_that_dies_is_an_error_and_is_replaced():
    function("identity")(1)
    with pytest.raises(RuntimeError, match="R ended with status 3"):
        function("function() quit(status = 3)")()
    assert function("identity")(2)[0] == 2


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif(os.name == "nt", reason="needs fork")
def test_a_forked_python_starts_an_r_of_its_own():
    process_id = function("function() Sys.getpid()")
    ours = process_id()[0]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(process_id)[0] != ours
    assert process_id()[0] == ours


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
