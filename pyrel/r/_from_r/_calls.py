"""What the R package asks of Python.

R keeps no reference to a Python object. Its fit holds the bytes of a ``.pyrel`` file, or for an MLE
the request that repeats it, and sends them with each question. So a fit outlives its session.
"""

import re
import tempfile
import uuid
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pyrel._errors import DataError, PyrelWarning
from pyrel._version import __version__
from pyrel.data.summary_rows._find import SummaryRows
from pyrel.engine._description import describe
from pyrel.models._load import load
from pyrel.r._from_r._fit import Fit
from pyrel.r._from_r._model import Request, build, read_right_side, takes
from pyrel.r._from_r._names import Names
from pyrel.r._from_r._wire import Wire, from_r, to_r

PROTOCOL = 2
"""Raise it, here and in ``R/python.R``, when either half would misread the other."""
_MOST_OPEN = 8
_open: dict[str, Fit] = {}  # by key, with the latest last


def answer(protocol: int, call: str, arguments: Wire) -> Wire:
    """Return the ``value`` of a call or its ``error``, and its ``warnings``, for R to signal."""
    exchange, value, error = _Exchange(), to_r(None), None
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", PyrelWarning)
        try:
            if protocol != PROTOCOL:
                raise DataError(
                    f"The R package does not match Python's pyrel {__version__}. Install both "
                    "from the same clone, and restart R."
                )
            value = to_r(getattr(exchange, call)(**from_r(arguments)))
        except Exception as failure:
            error = exchange.condition(failure)
    conditions = [exchange.condition(warning.message) for warning in raised]
    return {"value": value, "error": to_r(error), "warnings": to_r(conditions)}


class _Exchange:
    """One call. It learns R's names as early as it can, since its errors are to use them."""

    def __init__(self) -> None:
        self.names = Names()

    def condition(self, raised: Any) -> dict[str, str]:
        """``DataError`` becomes R's class ``pyrel_data_error``."""
        words = re.findall("[A-Z][a-z]+|[A-Z]+(?![a-z])", type(raised).__name__)
        kind = "_".join(["pyrel", *(word.lower() for word in words if word != "Pyrel")])
        return {"class": kind, "message": self.names.message(str(raised))}

    def takes(self, model: Any) -> dict[str, bool]:
        return takes(model)._asdict()

    def fit(self, request: Request, table: pd.DataFrame | None) -> dict[str, Any]:
        if table is not None:
            SummaryRows.of(table).warn_if_among(request["response"]["kept"].index)
        fit, obstacle = self._fitted(request)
        file = None
        if not request["mle"]:
            with tempfile.TemporaryDirectory() as folder:
                fit.results.save(path := Path(folder, "fit.pyrel"))
                file = path.read_bytes()
        return _for_keeping(fit, file) | {"obstacle": obstacle}

    def read(self, path: str) -> dict[str, Any]:
        results = load(path)
        with warnings.catch_warnings(action="ignore", category=PyrelWarning):  # given when fitted
            fit = Fit(results, Names.of(describe(results.model)))
        kept = _for_keeping(fit, Path(path).read_bytes())
        return kept | {"formula": fit.description.source.formula}

    def ask(self, kept: Mapping[str, Any], what: str, named: Any, unnamed: list[Any]) -> Any:
        self.names = Names(dict(zip(kept["terms"], kept["terms_in_r"], strict=True)))
        fit = _open.pop(kept["key"], None) or self._reopened(kept)
        _hold(kept["key"], fit)
        return fit.ask(what, dict(named), unnamed)

    def _fitted(self, request: Request) -> tuple[Fit, str | None]:
        side = read_right_side(request)
        self.names = side.names
        model = build(request, side)
        results = model.fit_mle() if request["mle"] else model.fit(**request["run"])
        return Fit(results, side.names, side.columns), side.obstacle

    def _reopened(self, kept: Mapping[str, Any]) -> Fit:
        if kept["file"] is None:
            with warnings.catch_warnings(action="ignore", category=PyrelWarning):  # given before
                return self._fitted(kept["request"])[0]
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "fit.pyrel")).write_bytes(kept["file"])
            return Fit(load(path), self.names, kept["columns"])


def _for_keeping(fit: Fit, file: bytes | None) -> dict[str, Any]:
    key, in_r = uuid.uuid4().hex, fit.names.in_r
    _hold(key, fit)
    names = {"terms": list(in_r), "terms_in_r": list(in_r.values()), "columns": fit.columns}
    return fit.overview() | {"kept": {"key": key, "file": file, **names}}


def _hold(key: str, fit: Fit) -> None:
    _open[key] = fit
    if len(_open) > _MOST_OPEN:
        del _open[next(iter(_open))]
