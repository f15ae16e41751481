"""Files that are too large are refused before they are loaded."""

import bz2
import gzip
import lzma
import struct

import pytest

from pyrel import DataError, _limits, read

TABLE = b"t,n\n" + b"1,2\n" * 500


def test_file_size(tmp_path):
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(_limits.MAX_FILE_BYTES + 1)
    with pytest.raises(DataError, match=r"big\.csv: the file is over the limit of 1 GiB"):
        read(tmp_path / "big.csv")


@pytest.mark.parametrize("codec", [gzip, bz2, lzma], ids=lambda codec: codec.__name__)
def test_unpacked_size(tmp_path, monkeypatch, codec):
    (tmp_path / "packed").write_bytes(codec.compress(TABLE))
    monkeypatch.setattr(_limits, "MAX_UNPACKED_BYTES", len(TABLE))
    assert read(tmp_path / "packed").to_dict("list") == {"t": [1] * 500, "n": [2] * 500}
    monkeypatch.setattr(_limits, "MAX_UNPACKED_BYTES", len(TABLE) - 1)
    with pytest.raises(DataError, match="unpacked, the file is over the limit"):
        read(tmp_path / "packed")


@pytest.mark.parametrize(("limit", "message"), [("MAX_CELLS", "cells"), ("MAX_COLUMNS", "columns")])
def test_table_size(tmp_path, monkeypatch, limit, message):
    (tmp_path / "table.csv").write_bytes(TABLE)
    monkeypatch.setattr(_limits, limit, 1)
    with pytest.raises(DataError, match=f"over the limit of 1 {message}"):
        read(tmp_path / "table.csv")


@pytest.mark.parametrize(
    ("r_type", "length"),
    [(14, 2**31 - 1), (14, -1), (16, 30_000_000), (19, 2**31 - 1), (21, 2**31 - 1)],
    ids=["doubles", "long vector", "strings", "list", "byte code"],
)
def test_length_declared_in_an_r_file(tmp_path, r_type, length):
    (tmp_path / "x.rds").write_bytes(b"X\n" + struct.pack(">5i", 2, 262658, 131840, r_type, length))
    with pytest.raises(DataError, match="its objects are over the limit"):
        read(tmp_path / "x.rds")
