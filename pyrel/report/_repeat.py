"""What is needed to repeat a fit."""

import hashlib
import platform
import warnings
from dataclasses import astuple
from importlib.metadata import version
from typing import Any

import numpy as np

from pyrel._errors import DataError
from pyrel._version import __version__
from pyrel.data._columns import plain
from pyrel.engine._weak import weak_priors
from pyrel.estimates._posterior import Posterior
from pyrel.formula._source import Request
from pyrel.formula._syntax import Node
from pyrel.formula._terms import Terms
from pyrel.priors import Linked, Prior

_LIBRARIES = ("numpy", "scipy", "pandas", "numba")


def facts(posterior: Posterior) -> list[list[str]]:
    description, digest = posterior.description, hashlib.sha256()
    digest.update(np.ascontiguousarray(description.y.to_frame(), "<f8").tobytes())
    software = [f"pyrel {__version__}", f"Python {platform.python_version()}"]
    software += [f"{name} {version(name)}" for name in _LIBRARIES]
    return [
        ["Sampler", posterior.sample.sampler],
        ["Software", ", ".join(software)],
        ["Checksum of the lives", f"{digest.hexdigest()[:16]} (the start of their SHA-256)"],
    ]


def script(posterior: Posterior) -> list[str]:
    """Return Python that gives the same draws, once it is given the data."""
    run = posterior.run
    settings = f"draws={run.draws}, chains={run.chains}, warmup={run.warmup}"
    settings += ", exact=True" * run.exact
    fit = f"res = model.fit({settings}, method={posterior.method!r}, rng={run.seed})"
    return ["import pyrel", "", *_model(posterior), fit]


def _model(posterior: Posterior) -> list[str]:
    description = posterior.description
    formula, request = description.source.formula, description.source.request
    if request:
        call, arguments, needed = ".from_formula", [repr(formula), "data"], ["data"]
        options = _reading(request) | request.options
    elif formula:  # how its rows were read is forgotten, but a saved fit holds them
        return ["# Supply the path of the saved fit.", "model = pyrel.load(path).model"]
    else:
        call, arguments, needed, options = "", ["y"], ["y"], description.arguments()
    for name, value in options.items():
        value = value.text if isinstance(value, Terms) else value
        arguments.append(f"{name}={_literal(value) if _is_literal(value) else name}")
        needed += [name] * (not _is_literal(value))
    if priors := _priors(posterior):
        arguments.append(f"priors={priors}")
    return [
        f"# Supply {', '.join(needed)} as before.",
        f"model = pyrel.{description.name}{call}(",
        *(line for argument in arguments for line in f"    {argument},".split("\n")),
        ")",
    ]


def _reading(request: Request) -> dict[str, Any]:
    """Return the arguments with which ``from_formula`` chose and read the rows."""
    given = {
        "weights": request.weights,
        "subset": request.subset,
        "time_unit": request.reading.time_unit,
        "date_order": request.reading.date_order,
        "end_date": next(map(str, request.end_dates.values()), None),
    }
    return {k: v.text if isinstance(v, Node) else v for k, v in given.items() if v is not None}


def _is_literal(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(_is_literal, value.items() if isinstance(value, dict) else value))
    return isinstance(plain(value), str | int | float | None)


def _literal(value: Any) -> str:
    return repr([plain(item) for item in value] if isinstance(value, list) else plain(value))


def _priors(posterior: Posterior) -> str:
    """Return the shortest ``priors=`` that builds the model again; nothing for the default."""
    description = posterior.description
    own, weak = dict(description.priors), weak_priors(description.law)
    linked = [prior for prior in own.values() if isinstance(prior, Linked)]
    for choice in None, "weak", "paper", *linked[:1]:
        try:
            with warnings.catch_warnings(action="ignore"):
                model: Any = type(posterior.model)
                if model(description.y, **description.arguments(), priors=choice).priors == own:
                    return (
                        _call(choice) if isinstance(choice, Prior) else repr(choice) * bool(choice)
                    )
        except (DataError, TypeError):  # it has no such preset, or is a user's class
            continue
    # Weak priors that stood in for failing defaults will stand in again.
    stood_in = any(parameter.per_sigma for parameter in description.parameters)
    improper = {parameter.name for parameter in description.parameters if not parameter.proper}
    chosen = [
        f"{name!r}: {_call(prior)}"
        for name, prior in own.items()
        if name not in improper and not (stood_in and prior == weak.get(name))
    ]
    return "".join(["{\n", *(f"        {entry},\n" for entry in chosen), "    }"])


def _call(prior: Prior) -> str:
    return f"pyrel.priors.{type(prior).__name__}({', '.join(map(repr, astuple(prior)))})"
