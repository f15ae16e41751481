"""A fit as one file, and back. ``docs/saving.md`` specifies the format.

Files outlive the code: every name written here, each model's arguments, and the meaning of its
state must stay readable. A change that an earlier release would misread needs a new `VERSION`,
and a reader for the old one.
"""

import inspect
import os
import stat
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, BinaryIO

import numpy as np

from pyrel import _errors, _limits, priors
from pyrel._errors import DataError, PyrelWarning
from pyrel._version import __version__
from pyrel.data._surv import Surv, checked_surv
from pyrel.data._time import SECONDS
from pyrel.engine._description import Described, Description, attach_source, describe
from pyrel.estimates._posterior import Posterior
from pyrel.files._source import show
from pyrel.formula._source import Source
from pyrel.formula._terms import Terms
from pyrel.priors._base import Flat, FlatPerSigma, Power
from pyrel.sampling._run import Run, Sample, require_count
from pyrel.storage._archive import Reader, Refusal, Writer, not_a_fit
from pyrel.storage._atomic import replacing
from pyrel.storage._released import shape_limits
from pyrel.storage._values import Unknown, decode, decode_scalar, encode, encode_scalar

FORMAT = "pyrel-fit"
VERSION = 2

PRIORS: dict[str, type[priors.Prior]] = {
    "beta": priors.Beta,
    "exponential": priors.Exponential,
    "fixed": priors.Fixed,
    "flat": Flat,
    "flat_per_sigma": FlatPerSigma,
    "gamma": priors.Gamma,
    "half_normal": priors.HalfNormal,
    "inverse_gamma": priors.InverseGamma,
    "linked": priors.Linked,
    "log_uniform": priors.LogUniform,
    "lognormal": priors.LogNormal,
    "normal": priors.Normal,
    "power": Power,
    "uniform": priors.Uniform,
}
WARNINGS: dict[str, type[PyrelWarning]] = {
    name: kind
    for name, kind in vars(_errors).items()
    if isinstance(kind, type) and issubclass(kind, PyrelWarning)
}
Saved = tuple[Any, Sample, Run, str]  # the model, its draws, their settings and the method
_BOUNDS = ("lower", "upper", "entry", "weight")


def save(res: Posterior, path: str | os.PathLike[str]) -> None:
    try:
        writer = Writer()
        manifest = _describe(res, writer)
        with replacing(path) as file:
            writer.write(file, manifest)
            _prove(file, res.model)
    except Refusal as error:
        raise DataError(f"Cannot save {os.fspath(path)}: {error}") from error.__cause__


def restore(path: str | os.PathLike[str], models: Mapping[str, Any]) -> Saved:
    """Open a saved fit, given the model classes by name."""
    try:
        # Checked first, because opening a pipe waits for a writer.
        if not stat.S_ISREG(os.stat(os.path.expanduser(path)).st_mode):
            raise Refusal("it is not an ordinary file. Check the path.")
        with open(os.path.expanduser(path), "rb") as file:
            return _read(file, models)
    except OSError as error:
        problem = f"{error.strerror}. Check the path."
        raise DataError(f"Cannot load {os.fspath(path)}: {problem}") from error
    except Refusal as error:
        raise DataError(f"Cannot load {os.fspath(path)}: {error}") from error.__cause__


def _prove(file: BinaryIO, model: Described) -> None:
    """Open what was just written, while the fit and any older file both still exist."""
    file.flush()
    try:
        rebuilt = _read(file, {type(model).__name__: type(model)})[0]
    except Refusal as error:
        raise Refusal(f"it would not open again, as {error}") from error.__cause__
    # Not to the last bit, which in a logarithm can depend on the layout of the input.
    x, again = describe(model).x, describe(rebuilt).x
    if again.shape != x.shape or not np.allclose(again, x, 1e-12, 0):
        raise Refusal("the covariates have changed since the model was built. Fit it again.")


def _describe(res: Posterior, writer: Writer) -> dict[str, Any]:
    model, sample, run = res.description, res.sample, res.run
    if not model.own:
        raise Refusal(
            f"{model.name} is not one of pyrel's models, and a saved fit holds no code. "
            "Keep the draws with to_rds or to_arviz."
        )
    data = {name: writer.add(getattr(model.y, name), f"data/{name}") for name in _BOUNDS}
    return {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "model": {
            "name": model.name,
            "formula": model.source.formula,
            "dropped_rows": int(model.source.dropped),
            "arguments": {name: encode(v, writer) for name, v in model.arguments().items()},
        },
        "data": data | {"unit": model.y.unit},
        "priors": [
            {"parameter": name, "family": _name_in(PRIORS, prior), "arguments": asdict(prior)}
            for name, prior in model.priors.items()
        ],
        "run": {
            "method": res.method,
            "chains": run.chains,
            "draws": run.draws,
            "warmup": run.warmup,
            "seed": str(run.seed),  # most JSON readers round whole numbers past 2^53
            "exact": bool(run.exact),
        },
        "sample": {
            "parameters": _parameters(model),
            "state": writer.add(sample.state, "state"),
            "sampler": sample.sampler,
            "independent": bool(sample.independent),
            "info": {name: encode_scalar(value) for name, value in sample.info.items()},
            "warnings": [
                {"category": _name_in(WARNINGS, warning), "message": str(warning)}
                for warning in sample.warnings
            ],
            "notes": sample.notes,
            "asides": sample.asides,
            "limits": {
                name: list(map(encode_scalar, ends)) for name, ends in sample.limits.items()
            },
        },
    }


def _parameters(model: Description) -> list[dict[str, str]]:
    return [{"name": name, "link": link} for name, link in model.links.items()]


def _name_in(table: Mapping[str, type], value: object) -> str:
    for name, kind in table.items():
        if type(value) is kind:
            return name
    raise Refusal(f"{type(value).__name__} is not a class of pyrel, and a saved fit holds no code.")


def _read(file: BinaryIO, models: Mapping[str, Any]) -> Saved:
    try:
        reader = Reader(file)
        manifest = reader.manifest()
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise not_a_fit()
        version = require_count("version", manifest.get("version"), 1)
        if version > VERSION:
            raise Unknown("newer format version", version)
        return _rebuild(manifest, reader, models)
    except Unknown as error:
        raise Refusal(
            f"it uses {error}, which pyrel {__version__} does not know. It was written by pyrel "
            f"{show(manifest.get('written_by'))}: upgrade to that release or a later one."
        ) from None
    except (Refusal, MemoryError, ImportError):
        raise
    except Exception as error:
        # zipfile, json, numpy, pandas and the models each object to damage in their own ways.
        detail = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        detail = " ".join(detail.split())[:300].rstrip(".") or "it ends too soon"
        raise Refusal(f"the file is damaged ({detail}). Copy or save it again.") from error


def _field(node: dict[str, Any], name: str, *kinds: type) -> Any:
    if type(node[name]) not in kinds:
        raise ValueError(f"{name!r} cannot be {show(node[name])}")
    return node[name]


def _lookup(table: Mapping[str, Any], kind: str, name: str) -> Any:
    if name not in table:
        raise Unknown(kind, name)
    return table[name]


def _rebuild(manifest: dict[str, Any], reader: Reader, models: Mapping[str, Any]) -> Saved:
    run = _run(manifest["run"])
    sample = _sample(manifest["sample"], run, reader)
    model = _model(manifest, reader, models)
    if manifest["sample"]["parameters"] != _parameters(describe(model)):
        raise ValueError("the draws are not those of the model's parameters")
    if "limits" not in manifest["sample"]:
        sample.limits = shape_limits(describe(model))
    return (model, sample, run, _field(manifest["run"], "method", str))


def _run(node: dict[str, Any]) -> Run:
    return Run(
        require_count("draws", node["draws"], 4),
        require_count("chains", node["chains"], 1),
        None if node["warmup"] is None else require_count("warmup", node["warmup"], 0),
        require_count("seed", int(_field(node, "seed", str)), 0),
        node.get("exact") is True,
    )


def _sample(node: dict[str, Any], run: Run, reader: Reader) -> Sample:
    width = len(_field(node, "parameters", list))
    if run.size * width > _limits.MAX_DRAWN_VALUES:
        raise Refusal(
            f"chains x draws x parameters is {run.size * width:,}, over the limit of "
            f"{_limits.MAX_DRAWN_VALUES:,}."
        )
    state = reader.array(node["state"], shape=(run.chains, run.draws, width))
    if state.dtype != np.float64 or np.isnan(state).any():
        raise ValueError("the draws are not all numbers")
    raised = [
        _lookup(WARNINGS, "warning", warning["category"])(_field(warning, "message", str))
        for warning in _field(node, "warnings", list)
    ]
    info = {name: decode_scalar(value) for name, value in node["info"].items()}
    sampler, independent = _field(node, "sampler", str), _field(node, "independent", bool)
    notes, asides = ([str(note) for note in node.get(key, [])] for key in ("notes", "asides"))
    limits = {
        name: (float(decode_scalar(lower)), float(decode_scalar(upper)))
        for name, (lower, upper) in node.get("limits", {}).items()
    }
    return Sample(state, sampler, independent, raised, info, notes, limits, asides)


def _model(manifest: dict[str, Any], reader: Reader, models: Mapping[str, Any]) -> Any:
    node = manifest["model"]
    cls = _lookup(models, "model", _field(node, "name", str))
    chosen = {
        prior["parameter"]: _lookup(PRIORS, "prior", prior["family"])(**prior["arguments"])
        for prior in _field(manifest, "priors", list)
    }
    arguments = {name: decode(value, reader) for name, value in node["arguments"].items()}
    for name in arguments.keys() - inspect.signature(cls).parameters.keys():
        raise Unknown(f"{cls.__name__} argument", name)
    if manifest["version"] == 1 and "terms" in arguments:
        arguments["terms"] = Terms(arguments["terms"], version=1)
    y = _surv(manifest["data"], reader)
    with warnings.catch_warnings(action="ignore", category=PyrelWarning):
        model = cls(y, priors=chosen, **arguments)
    # A default must not stand in for a prior that the file has lost.
    if model.priors != chosen:
        raise ValueError("the priors are not those of the model's parameters")
    formula = _field(node, "formula", str, type(None))
    attach_source(model, Source(formula, require_count("dropped_rows", node["dropped_rows"], 0)))
    return model


def _surv(node: dict[str, Any], reader: Reader) -> Surv:
    lower, upper, entry, weight = arrays = [reader.array(node[name]) for name in _BOUNDS]
    if any(array.dtype != np.float64 or array.shape != lower.shape for array in arrays):
        raise ValueError("the data are not four columns of numbers of one length")
    valid = (entry >= 0) & (entry <= lower) & (lower <= upper) & (entry < upper)
    valid &= np.isfinite(lower) & np.isfinite(weight) & (weight >= 0) & (weight == weight.round())
    if not valid.all():
        raise ValueError(f"row {np.argmin(valid)} of the data is not a possible observation")
    unit = _field(node, "unit", str, type(None))
    if unit is not None and unit not in SECONDS:
        raise Unknown("unit of time", unit)
    return checked_surv(lower, upper, entry, weight, unit)
