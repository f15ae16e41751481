"""Fits saved by earlier releases. If one fails here, mend the code and leave the file alone."""

import json
import zipfile

import pandas as pd
import pytest
from storage import examples
from storage.make_saved import SAVED, facts, figures, make

from pyrel.models._base import MODELS
from pyrel.models._load import load
from pyrel.storage._fit import PRIORS, VERSION, WARNINGS


@pytest.mark.parametrize("record", sorted(SAVED.glob("*.json")), ids=lambda path: path.stem)
def test_an_earlier_file_opens_whole(record):
    expected, res = json.loads(record.read_text()), load(record.with_suffix(".pyrel"))
    assert facts(res) == expected["facts"]
    found = figures(res)
    for name, values in expected["figures"].items():
        assert found[name] == pytest.approx(values, rel=1e-9, abs=0), name
    assert f"{res.model._title}: posterior" in str(res.summary())


def test_every_type_of_column_in_an_earlier_file():
    x = load(SAVED / "v1_regression_columns.pyrel").model._arguments()["x"]
    assert x.pop("text").fillna("missing").tolist() == ["a", "missing", "ß"] * 2
    pd.testing.assert_frame_equal(x, examples.columns(), check_exact=True)


def test_every_model_and_prior_has_a_saved_fit():
    manifests = [
        json.loads(zipfile.Path(path, "manifest.json").read_text())
        for path in SAVED.glob(f"v{VERSION}_*.pyrel")
    ]
    own = {name for name, cls in MODELS.items() if cls.__module__.startswith("pyrel.")}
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
