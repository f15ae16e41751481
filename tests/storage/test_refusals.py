"""Damaged, foreign, newer and oversized files."""

import io
import json
import os
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest
from storage.examples import fit
from storage.make_saved import SAVED, facts

import pyrel
from pyrel import _limits
from pyrel.models._load import load
from pyrel.storage import _archive

ORDERED = SAVED / "v1_ordered.pyrel"
GONE = object()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.pyrel"


def rewrite(path, members=None, changes=None, source=ORDERED, method=zipfile.ZIP_DEFLATED):
    """Copy a saved fit, with other members, or other values at dotted places in its manifest."""
    with zipfile.ZipFile(source) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(contents["manifest.json"])
    for place, value in (changes or {}).items():
        *parents, last = (int(key) if key.isdigit() else key for key in place.split("."))
        node = manifest
        for key in parents:
            node = node[key]
        if value is GONE:
            del node[last]
        else:
            node[last] = value
    contents |= {"manifest.json": json.dumps(manifest)} | (members or {})
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, data in contents.items():
            if data is not GONE:
                archive.writestr(name, data)
    return path


def npy(array):
    np.save(stream := io.BytesIO(), array, allow_pickle=True)
    return stream.getvalue()


def refusal(path):
    with pytest.raises(pyrel.DataError) as caught:
        load(path)
    message = str(caught.value)
    assert message.startswith(f"Cannot load {path}: ")
    return message


def test_a_missing_file_and_a_folder(path):
    assert "No such file" in refusal(path)
    assert "not an ordinary file" in refusal(path.parent)


@pytest.mark.parametrize("contents", [b"", b"time,status\n1,1\n", b"\x80\x04K\x01."])
def test_a_file_of_another_kind(contents, path):
    path.write_bytes(contents)
    assert "not a fit saved by pyrel" in refusal(path)


@pytest.mark.parametrize("manifest", [GONE, "[]", '{"format": "other"}'])
def test_a_zip_of_another_kind(manifest, path):
    assert "not a fit saved by pyrel" in refusal(rewrite(path, {"manifest.json": manifest}))


def test_a_newer_version_is_named_before_anything_else_is_read(path):
    manifest = json.dumps({"format": "pyrel-fit", "version": 99, "written_by": "7.1"})
    message = refusal(rewrite(path, {"manifest.json": manifest}))
    assert "newer format version '99'" in message
    assert "written by pyrel '7.1': upgrade" in message


@pytest.mark.parametrize(
    ("place", "value", "named"),
    [
        ("model.name", "os.system", "model 'os.system'"),
        ("model.arguments.frailty", True, "OrderedWeibull argument 'frailty'"),
        ("model.arguments.order.0", {"type": "period"}, "type of value 'period'"),
        ("model.arguments.groups.categories.type", "sparse", "type of column 'sparse'"),
        ("priors.0.family", "cauchy", "prior 'cauchy'"),
        ("sample.warnings", [{"category": "SystemExit", "message": ""}], "warning 'SystemExit'"),
    ],
)
def test_what_only_a_later_release_could_know(place, value, named, path):
    message = refusal(rewrite(path, changes={place: value}))
    assert named in message
    assert "upgrade" in message


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        ("version", "1", "version='1' is not allowed"),
        ("run", GONE, "'run' is missing"),
        ("run.seed", "-1", "seed=-1"),
        ("run.chains", 2, "wrong shape"),
        ("run.method", None, "'method' cannot be"),
        ("model.formula", 3, "'formula' cannot be"),
        ("model.dropped_rows", -1, "dropped_rows=-1"),
        ("model.arguments.order", [30, 32, 34, 36, 38], "draws are not those of the model"),
        ("sample.parameters.0.link", "identity", "draws are not those of the model"),
        ("sample.independent", "no", "'independent' cannot be"),
        ("sample.state", "../state.npy", "is missing"),
        ("priors.0", GONE, "priors are not those of the model"),
        ("priors.0.arguments.exponent", "one", "needs a finite number"),
        ("data.upper", "data/lower.npy", "used twice"),
        ("data.unit", [], "'unit' cannot be"),
    ],
)
def test_a_manifest_at_odds_with_itself(place, value, cause, path):
    message = refusal(rewrite(path, changes={place: value}))
    assert "the file is damaged" in message
    assert cause in message


@pytest.mark.parametrize(
    ("member", "contents", "cause"),
    [
        ("manifest.json", "{", "Expecting"),
        ("manifest.json", "[" * 200_000, "recursion"),
        ("state.npy", GONE, "'state.npy' is missing"),
        ("state.npy", npy(np.full((3, 100, 6), np.nan)), "not all numbers"),
        ("state.npy", npy(np.zeros((3, 100, 6), int)), "not all numbers"),
        ("state.npy", npy(np.zeros((3, 100, 6), order="F")), "does not describe"),
        ("state.npy", npy(np.zeros((3, 100, 6)))[:-8], "does not describe"),
        ("data/lower.npy", npy(np.zeros(67)), "one length"),
        ("data/lower.npy", npy(np.full(68, -1.0)), "row 0 of the data"),
        ("data/lower.npy", npy(np.full(68, 1e9)), "row 0 of the data"),
        ("data/upper.npy", npy(np.full(68, np.nan)), "row 0 of the data"),
        ("data/entry.npy", npy(np.full(68, 1e9)), "row 0 of the data"),
        ("data/weight.npy", npy(np.r_[np.ones(67), 0.5]), "row 67 of the data"),
        ("data/weight.npy", npy(np.zeros(68)), "data are empty"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_an_impossible_member(member, contents, cause, path):
    message = refusal(rewrite(path, {member: contents}))
    assert "the file is damaged" in message
    assert cause in message


def test_a_file_cut_short(path):
    whole = ORDERED.read_bytes()
    for length in [*range(4, len(whole), 997), len(whole) - 1]:
        path.write_bytes(whole[:length])
        assert "damaged (it is cut short" in refusal(path)


def test_a_flipped_bit_is_refused_unless_it_changes_nothing(path):
    source = SAVED / "v1_weibull.pyrel"
    whole, res = source.read_bytes(), load(source)
    # Every third byte of the zip's directory, and a spread of the rest.
    for at in [*range(0, len(whole), 37), *range(whole.index(b"PK\x01\x02"), len(whole), 3)]:
        damaged = bytearray(whole)
        damaged[at] ^= 1 << at % 8
        path.write_bytes(damaged)
        try:
            again = load(path)
        except pyrel.DataError:
            continue
        assert facts(again) == facts(res)
        assert again.model.y == res.model.y
        assert again.draws.equals(res.draws)


def test_no_code_from_the_file_is_run(path):
    trace = path.parent / "ran"

    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(trace),)

    assert "not numbers" in refusal(rewrite(path, {"state.npy": npy(np.array([Trap()]))}))
    terms = {"model.arguments.terms": f"I(open({str(trace)!r}, 'w'))"}
    message = refusal(rewrite(path, changes=terms, source=SAVED / "v1_regression.pyrel"))
    assert "cannot use 'open'" in message
    assert not trace.exists()


def test_only_deflate_is_unpacked(path):
    assert "other than deflate" in refusal(rewrite(path, method=zipfile.ZIP_BZIP2))


def declare(path, member, n_bytes):
    """Change the unpacked size that the zip's directory gives for a member."""
    contents = bytearray(path.read_bytes())
    struct.pack_into("<I", contents, contents.rindex(member.encode()) - 22, n_bytes)
    path.write_bytes(contents)
    return path


def huge_header(path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    return rewrite(path, {"data/lower.npy": stream.getvalue()})


def sparse(path):
    os.truncate(rewrite(path), _limits.MAX_FILE_BYTES + 1)
    return path


def long_directory(path):
    end = struct.pack("<4s4H2IH", b"PK\x05\x06", 0, 0, 1, 1, 2**23, 4, 0)
    path.write_bytes(b"PK\x03\x04" + bytes(2**23) + end)
    return path


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (sparse, "the file is 1,073,741,825 bytes, over the limit of 1 GiB"),
        (lambda p: declare(rewrite(p), "state.npy", 2**31), "over the limit of 2 GiB"),
        (lambda p: declare(rewrite(p), "manifest.json", 2**26), "the manifest is 67,108,864"),
        (lambda p: declare(rewrite(p, {"manifest.json": " " * 2**24}), "manifest.json", 9), "CRC"),
        (lambda p: rewrite(p, changes={"run.draws": 10**7}), "parameters is 180,000,000, over"),
        (huge_header, "does not describe its contents"),
        (long_directory, "the list of members is 8,388,608 bytes"),
    ],
)
def test_sizes_are_checked_before_memory_is_used(build, cause, path):
    load(ORDERED)
    build(path)
    tracemalloc.start()
    try:
        assert cause in refusal(path)
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()


def test_narrow_values_count_as_eight_bytes(path, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_UNPACKED_BYTES", 500_000)
    narrow = {"data/lower.npy": npy(np.zeros(100_000, np.int8))}
    assert "the unpacked size is" in refusal(rewrite(path, narrow))


@pytest.mark.parametrize(
    ("module", "limit"),
    [
        (_limits, "MAX_FILE_BYTES"),
        (_limits, "MAX_UNPACKED_BYTES"),
        (_limits, "MAX_DRAWN_VALUES"),
        (_archive, "MAX_MANIFEST_BYTES"),
        (_archive, "MAX_DIRECTORY_BYTES"),
    ],
)
def test_a_fit_too_large_to_load_is_not_saved(module, limit, path, monkeypatch):
    res = fit("weibull")
    path.write_bytes(b"earlier")
    monkeypatch.setattr(module, limit, 200)
    with pytest.raises(pyrel.DataError, match=r"Cannot save .* over the limit of 200"):
        res.save(path)
    assert path.read_bytes() == b"earlier"
    assert list(path.parent.iterdir()) == [path]
