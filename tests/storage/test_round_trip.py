"""A loaded fit is the fit that was saved, or else it is not saved at all."""

import datetime
import decimal
import enum
import json
import warnings
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from storage.examples import FLUID, LIVES, MODELS, columns, fit, quick

import pyrel
from pyrel.engine._description import COMMANDS, describe
from pyrel.estimates._posterior import posterior_of
from pyrel.models._load import load
from pyrel.storage._fit import PRIORS, WARNINGS


@pytest.fixture
def path(tmp_path):
    return tmp_path / "수명 fit.pyrel"


def reopened(res, path):
    res.save(path)
    with warnings.catch_warnings(action="error"):
        return load(path)


def assert_same(again, res):
    assert type(again) is type(res)
    assert again.model.y == res.model.y
    assert again.model.priors == res.model.priors
    assert (posterior_of(again).run, posterior_of(again).method) == (
        posterior_of(res).run,
        posterior_of(res).method,
    )
    assert posterior_of(again).sample.independent == posterior_of(res).sample.independent
    assert again.sampler_info == res.sampler_info
    assert list(map(repr, again.warnings)) == list(map(repr, res.warnings))
    assert str(again.summary()) == str(res.summary())
    assert_frame_equal(again.draws, res.draws, check_exact=True)
    # Some examples have hardly more failures than coefficients.
    with warnings.catch_warnings(action="ignore", category=pyrel.HeavyTailWarning):
        assert_frame_equal(again.quantile(0.1), res.quantile(0.1), check_exact=True)


@pytest.mark.parametrize("name", MODELS)
def test_every_model_comes_back_without_sampling(name, path, monkeypatch):
    res = fit(name)
    monkeypatch.setattr("pyrel.models._base.draw", None)
    again = reopened(res, path)
    assert_same(again, res)
    assert_frame_equal(again.prediction_interval(), res.prediction_interval(), check_exact=True)


def test_the_saved_settings_repeat_the_fit(path):
    res = quick(MODELS["erlang"](), method="gibbs", warmup=7, rng=None)
    again = reopened(res, path)
    assert_same(again, res)
    assert quick(again.model, method="gibbs", warmup=7, rng=again.seed).draws.equals(res.draws)


def test_predictions_for_new_data(path):
    res = fit("regression_factor")
    new = {"kv": [31, 35], "기름": ["usé", "새것"]}
    found = reopened(res, path).reliability([1, 10], newdata=new)
    assert_frame_equal(found, res.reliability([1, 10], newdata=new), check_exact=True)


DAYS = pd.to_datetime(["2024-03-31", "2023-01-01"] * 3)
LABELS = {
    "int": [2**53 + 1, 2] * 3,
    "float": [0.1 + 0.2, np.inf] * 3,
    "float32": np.float32([0.1, 0.7] * 3),
    "bool": [True, False] * 3,
    "text": ["고온 \N{FIRE}", 'a"\\\n'] * 3,
    "digits": ["010", "9"] * 3,
    "mixed": pd.Series([1, "a"] * 3),
    "timestamp": DAYS,
    "zoned": DAYS.tz_localize("Asia/Seoul"),
    "utc": DAYS.tz_localize("UTC"),
    "date": DAYS.date,
    "duration": DAYS - DAYS[1],
    "cut": pd.cut(LIVES, [0, 9.5, np.inf]),
    "cut_dates": pd.cut(DAYS, 2),
    "unused_level": pd.Categorical(["z", "a"] * 3, ["z", "m", "a"], ordered=True),
}


@pytest.mark.parametrize("kind", LABELS)
def test_group_labels_keep_their_type_and_order(kind, path):
    groups = pd.Series(LABELS[kind])
    res = quick(pyrel.OrderedWeibull(LIVES, groups, order=list(groups.drop_duplicates())))
    again = reopened(res, path)
    assert again.model.order == res.model.order
    assert list(map(str, again.model.order)) == list(map(str, res.model.order))
    assert list(map(type, again.model.order)) == list(map(type, res.model.order))
    assert_frame_equal(again.draws, res.draws, check_exact=True)
    assert_frame_equal(again.mttf(), res.mttf(), check_exact=True)


def test_free_groups_stay_free(path):
    res = quick(pyrel.OrderedWeibull(FLUID["minutes"], FLUID["kv"], order=None))
    assert reopened(res, path).order_probability([32, 30]) == res.order_probability([32, 30])


def test_columns_keep_their_types_and_values(path):
    x = columns().assign(text=["a\0b", "a\0c"] * 3, swapped=LIVES.astype(">f8"))
    res = quick(pyrel.LifeRegression(LIVES, x, "exponential", terms="1"))
    found = describe(reopened(res, path).model).arguments()["x"]
    assert_frame_equal(found[list(columns())], columns(), check_exact=True)
    assert list(map(repr, found["objects"])) == ["1", "1.0", "True", "'1'", "None", "nan"]
    assert found["text"].tolist() == ["a\0b", "a\0c"] * 3
    assert found["swapped"].tolist() == LIVES.tolist()


def test_a_regression_without_covariates(path):
    res = quick(pyrel.LifeRegression(LIVES))
    assert_same(reopened(res, path), res)


def test_row_labels_of_any_type_are_no_obstacle(path):
    data = FLUID.set_axis(pd.period_range("2020-01", periods=len(FLUID), freq="M"))
    res = quick(pyrel.LifeRegression.from_formula("Surv(minutes) ~ kv", data, subset="kv > 30"))
    assert_same(reopened(res, path), res)


def test_every_warning_and_special_number_survives_in_strict_json(path):
    base = fit("weibull")
    sample = replace(
        posterior_of(base).sample,
        warnings=[kind("ü\nsecond line") for kind in WARNINGS.values()],
        info={"nan": np.nan, "high": np.inf, "low": -np.inf, "numpy": np.float32(0.5)},
    )
    again = reopened(pyrel.Results(base.model, sample, posterior_of(base).run, "auto"), path)
    assert list(map(repr, again.warnings)) == list(map(repr, sample.warnings))
    assert repr(again.sampler_info) == "{'nan': nan, 'high': inf, 'low': -inf, 'numpy': 0.5}"
    json.loads(zipfile.Path(path, "manifest.json").read_text(), parse_constant=pytest.fail)


def test_saving_a_loaded_fit_gives_the_same_bytes(path):
    again = reopened(fit("regression_factor"), path)
    first = path.read_bytes()
    again.save(path)
    assert path.read_bytes() == first


def test_numpy_alone_reads_the_draws(path):
    fit("weibull").save(path)
    with np.load(path) as arrays:
        assert np.exp(arrays["state"][2, 5]) == pytest.approx(fit("weibull").draws.loc[(2, 5)])


def test_every_prior_has_a_name():
    kinds = {kind for kind in vars(pyrel.priors).values() if isinstance(kind, type)}
    assert set(PRIORS.values()) >= kinds - {pyrel.priors.Prior}


def test_a_new_model_needs_no_edit_to_storage(path, monkeypatch):
    monkeypatch.setitem(COMMANDS, "novel", None)  # so that it is unregistered afterwards

    class Novel(pyrel.Rayleigh, command="novel"):
        def __init__(self, y, extra, priors=None):
            super().__init__(y, priors)
            self.extra = extra

        def _describe(self):
            return replace(super()._describe(), arguments=lambda: {"extra": self.extra})

    extra = [None, True, 3, 3.0, ["nested", datetime.date(2020, 1, 2)]]
    assert repr(reopened(quick(Novel(LIVES, extra)), path).model.extra) == repr(extra)


class Grade(enum.StrEnum):
    A = "a"


@pytest.mark.parametrize(
    ("column", "named"),
    [
        ([decimal.Decimal(1)] * 6, "Decimal"),
        ([(1, 2)] * 6, "tuple"),
        (pd.Series([Grade.A] * 6, dtype=object), "Grade"),
        (LIVES * 1j, "complex128"),
        (pd.period_range("2020-01", periods=6, freq="M"), "period"),
    ],
)
def test_other_types_are_refused_when_saving(column, named, path):
    res = quick(pyrel.LifeRegression(LIVES, pd.DataFrame({"lot": column}), terms="1"))
    with pytest.raises(pyrel.DataError, match=f"column 'lot', values of type {named}.*astype"):
        res.save(path)
    assert not list(path.parent.iterdir())


def test_a_users_own_classes_are_refused_when_saving(path):
    class Mine(pyrel.Rayleigh):
        pass

    class Vague(pyrel.priors.Gamma):
        pass

    with pytest.raises(pyrel.DataError, match="Mine is not one of pyrel's models"):
        quick(Mine(LIVES)).save(path)
    with pytest.raises(pyrel.DataError, match="Vague is not a class of pyrel"):
        quick(pyrel.Rayleigh(LIVES, {"rate": Vague(1, 1)})).save(path)


def test_a_model_changed_since_the_fit_is_refused_when_saving(path):
    res = quick(MODELS["regression"]())
    res.model._design.data["kv"] += 1
    with pytest.raises(pyrel.DataError, match="covariates have changed"):
        res.save(path)
    res.model.dist = "cauchy"
    with pytest.raises(pyrel.DataError, match="would not open again"):
        res.save(path)
    assert not list(path.parent.iterdir())
