"""Fits saved by earlier releases. If one fails here, mend the code and leave the file alone."""

import json
import zipfile

import pandas as pd
import pytest
from storage import examples, old_terms
from storage.make_saved import SAVED, facts, figures, make

from pyrel.engine._description import COMMANDS, describe
from pyrel.models._load import load
from pyrel.storage._fit import PRIORS, VERSION, WARNINGS


@pytest.mark.parametrize("record", sorted(SAVED.glob("*.json")), ids=lambda path: path.stem)
def test_an_earlier_file_opens_whole(record):
    expected, res = json.loads(record.read_text()), load(record.with_suffix(".pyrel"))
    assert facts(res) == expected["facts"]
    found = figures(res)
    for name, values in expected["figures"].items():
        assert found[name] == pytest.approx(values, rel=1e-9, abs=0), name
    assert f"{describe(res.model).wording.title}: posterior" in str(res.summary())


@pytest.mark.parametrize("name", old_terms.TERMS)
def test_old_terms_keep_their_meaning_for_new_data_and_when_saved_again(name, tmp_path):
    expected = json.loads((SAVED / f"v1_terms_{name}.json").read_text())
    first = load(SAVED / f"v1_terms_{name}.pyrel")
    first.save(tmp_path / "again")
    for res in (first, load(tmp_path / "again")):
        assert facts(res) == expected["facts"]
        assert old_terms.predictions(res) == pytest.approx(expected["new"], rel=1e-9, abs=0)


def test_every_type_of_column_in_an_earlier_file():
    x = describe(load(SAVED / "v1_regression_columns.pyrel").model).arguments()["x"]
    assert x.pop("text").fillna("missing").tolist() == ["a", "missing", "ß"] * 2
    pd.testing.assert_frame_equal(x, examples.columns(), check_exact=True)


def test_every_model_and_prior_has_a_saved_fit():
    manifests = [
        json.loads(zipfile.Path(path, "manifest.json").read_text())
        for path in SAVED.glob("v*.pyrel")
    ]
    own = {cls.__name__ for cls in COMMANDS.values() if cls.__module__.startswith("pyrel.")}
    assert {manifest["model"]["name"] for manifest in manifests} == own
    assert {p["family"] for manifest in manifests for p in manifest["priors"]} == set(PRIORS)


def test_warnings_keep_the_names_that_files_use():
    kinds = ["Pyrel", "Convergence", "PriorBound", "HeavyTail", "Assumption", "Extrapolation"]
    assert set(WARNINGS) >= {f"{kind}Warning" for kind in [*kinds, "Data"]}


def test_the_script_does_not_overwrite(tmp_path):
    path = tmp_path / f"v{VERSION}_rayleigh.pyrel"
    path.write_bytes(b"earlier")
    assert not make("rayleigh", tmp_path)
    assert path.read_bytes() == b"earlier"


def test_an_earlier_fit_still_states_the_limit_that_it_was_made_under(tmp_path):
    res = load(SAVED / "v1_weibull_limited.pyrel")
    res.save(tmp_path / "again.pyrel")
    for fit in (res, load(tmp_path / "again.pyrel")):
        assert "1/shape, limited to at least 0.05" in str(fit.summary())
