"""Write the folder of ``res.to_r_script``. r_reference/check.R describes its files.

A user's text reaches R only as string constants of model.R, in ASCII with escapes. So it is never
code, and reads the same in every locale.
"""

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import some
from pyrel._types import Seed
from pyrel._version import __version__
from pyrel.engine._description import describe
from pyrel.estimates._escape import csv_cell, printable
from pyrel.estimates._posterior import posterior_of
from pyrel.storage._atomic import replacing
from pyrel.storage._r_inputs import Matrix, arguments, claims, script_path, settings_to_check

_CHECKSUMS = "SHA256SUMS"  # in the format of sha256sum
_CHECKSUM_LINE = re.compile(rb"[0-9a-f]{64}  [\w./]+")
_WIDTH = 96


def to_r_script(
    res: Any, folder: str | os.PathLike[str], draws: int, chains: int, rng: Seed
) -> None:
    run = settings_to_check(res, draws, chains, rng)
    description, claimed = describe(res.model), claims(res)
    data, priors, options = arguments(res.model, posterior_of(res).sample.limits)
    rows, formula = _Rows(), description.source.formula
    definitions = {
        "title": _code(f"{description.name}, pyrel {__version__}" + f": {formula}" * bool(formula)),
        "script": _code(description.r_script),
        "data": _call("data.frame", {name: rows.add(name, data[name]) for name in data}),
        "priors": _code(priors),
        "options": _call("list", {name: rows.add(name, value) for name, value in options.items()}),
        "run": _code(dict(zip(("draws", "chains", "seed"), run, strict=True))),
        "parameters": _code(claimed["parameters"]),
        "pyrel_chains": _code(claimed["chains"]),
    }
    model = "# Read by check.R. column(), labelled() and design() take columns of data.csv.\n"
    model += "".join(f"\n{name} <- {code}\n" for name, code in definitions.items())
    figures = claimed["figures"].rename(_header).rename_axis("parameter").reset_index()
    files = {
        "model.R": model.encode("ascii"),
        "data.csv": _csv(pd.concat(rows.columns, axis=1)),
        "figures.csv": _csv(figures),
        "draws.csv": _csv(claimed["draws"]),
    }
    for path in sorted(script_path("").iterdir()):
        if path.suffix in (".R", ".md"):
            files[path.name if path.name == "check.R" else f"reference/{path.name}"] = (
                path.read_bytes()
            )
    _write(Path(folder).expanduser(), files)


class _Rows:
    """Gathers the columns of data.csv, which are all numbers."""

    def __init__(self) -> None:
        self.columns: list[pd.Series] = []

    def add(self, name: str, value: Any) -> str:
        """Return the R code for `value`, and keep its columns if it has a value for each row."""
        first = len(self.columns) + 1
        if isinstance(value, Matrix):
            self.columns += [pd.Series(c.to_numpy(), name=n) for n, c in value.frame.items()]
            places = f"{first - 1} + seq_len({value.frame.shape[1]})"
            return _call("design", [places, _code(value.frame.columns)])
        if not isinstance(value, pd.Series | pd.Categorical | np.ndarray):
            return _code(value)
        column = pd.Series(value, name=name)
        if not isinstance(column.dtype, pd.CategoricalDtype):
            self.columns.append(column)
            return f"column({first})"
        self.columns.append((column.cat.codes.astype("Int64") + 1).mask(column.isna()).rename(name))
        return _call("labelled", [str(first), _code(column.cat.categories.map(str))])


def _header(name: Any) -> str:
    return csv_cell(printable(str(name)))


def _csv(frame: pd.DataFrame) -> bytes:
    text = frame.rename(columns=_header).to_csv(index=False, lineterminator="\n", na_rep="NA")
    return str(text).encode()


def _code(value: Any) -> str:
    """Return R's constant for a value."""
    if value is None:
        return "NULL"
    if isinstance(value, str):
        return '"' + re.sub(r'[^ -~]|["\\]', _escape, value) + '"'
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, pd.DataFrame):
        columns = {name: _code(column) for name, column in value.items()}
        return _call("data.frame", columns | {"stringsAsFactors": "FALSE"})
    if isinstance(value, Mapping):
        return _call("list", {str(name): _code(item) for name, item in value.items()})
    if isinstance(value, list):
        return _call("list", list(map(_code, value)))
    if isinstance(value, np.ndarray | pd.Series | pd.Index | tuple):
        return _call("c", list(map(_code, value)))
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _escape(match: re.Match[str]) -> str:
    return "\\" + match[0] if match[0] in '"\\' else f"\\U{{{ord(match[0]):x}}}"


def _call(function: str, given: list[str] | dict[str, str]) -> str:
    if isinstance(given, dict):
        if not all(name.isascii() and name.isprintable() and name for name in given):
            # An argument's name is translated to the locale, which may lack its letters.
            values = _call(function, list(given.values()))
            return _call("setNames", [values, _code(tuple(given))])
        given = [f"{_code(name)} = {code}" for name, code in given.items()]
    line = f"{function}({', '.join(given)})"
    if len(line) <= _WIDTH and "\n" not in line:
        return line
    lines = ",\n".join(given).replace("\n", "\n  ")
    return f"{function}(\n  {lines}\n)"


def _write(folder: Path, files: dict[str, bytes]) -> None:
    """Write all the files, or none if that would destroy one that is not ours to replace."""
    listing = folder / _CHECKSUMS
    earlier = listing.read_bytes().splitlines() if listing.is_file() else []

    def is_ours(name: str) -> bool:
        if name == _CHECKSUMS:
            ours = all(map(_CHECKSUM_LINE.fullmatch, earlier))
            return ours and any(line.endswith(b"  reference/compare.R") for line in earlier)
        if not (folder / name).is_file():
            return False
        found = (folder / name).read_bytes()
        return found == files[name] or _checksum(name, found) in earlier

    names = [*files, _CHECKSUMS]
    if taken := [name for name in names if os.path.lexists(folder / name) and not is_ours(name)]:
        raise FileExistsError(
            f"The folder {os.fspath(folder)!r} holds files that to_r_script did not write, or that "
            f"have changed since: {some(taken)}. Move them, or choose another folder."
        )
    (folder / "reference").mkdir(parents=True, exist_ok=True)
    checksums = b"".join(_checksum(name, contents) + b"\n" for name, contents in files.items())
    for name, contents in (files | {_CHECKSUMS: checksums}).items():
        with replacing(folder / name) as file:
            file.write(contents)


def _checksum(name: str, contents: bytes) -> bytes:
    return f"{hashlib.sha256(contents).hexdigest()}  {name}".encode()
