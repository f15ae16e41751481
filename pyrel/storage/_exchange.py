"""Hand a fit's draws to ArviZ and to R."""

import gzip
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataWarning, some, warn
from pyrel._types import Array
from pyrel._version import __version__
from pyrel.data._columns import level_name
from pyrel.engine._description import Description
from pyrel.estimates._posterior import Posterior
from pyrel.storage._atomic import replacing

_RESERVED_IN_R = (".chain", ".iteration", ".draw", ".log_weight")
_DIVISION_SLASH = "\N{DIVISION SLASH}"


def to_arviz(res: Posterior) -> Any:
    try:
        import arviz
    except ModuleNotFoundError as error:
        if error.name != "arviz":
            raise
        raise ModuleNotFoundError(
            "to_arviz needs ArviZ, which is not installed. Run: python -m pip install arviz",
            name="arviz",
        ) from None
    import xarray as xr

    # A DataTree reads a slash in a name as a path.
    is_tree = not arviz.__version__.startswith("0.")
    slash = _DIVISION_SLASH if is_tree else "/"

    def dataset(columns: dict[str, Array], **sizes: int) -> Any:
        names = _allowed_names(columns, sizes, "ArviZ", slash)
        variables = {n: (list(sizes), v) for n, v in zip(names, columns.values(), strict=True)}
        return xr.Dataset(variables, {dim: np.arange(size) for dim, size in sizes.items()})

    model, run = res.description, res.run
    draws = dict(zip(res.names, res.by_chain(res.values).copy(), strict=True))
    observed = {name: column.to_numpy(copy=True) for name, column in model.y.to_frame().items()}
    groups = {
        "posterior": dataset(draws, chain=run.chains, draw=run.draws).assign_attrs(
            inference_library="pyrel",
            inference_library_version=__version__,
            model=model.name,
            sampler=res.sample.sampler,
            seed=str(run.seed),  # netCDF has no integers past 64 bits
        ),
        "observed_data": dataset(observed, row=len(model.y)),
    }
    if model.y.unit:
        groups["observed_data"].attrs["time_unit"] = model.y.unit
    if covariates := _covariates(model):
        groups["constant_data"] = dataset(covariates, row=len(model.y))
    return xr.DataTree.from_dict(groups) if is_tree else arviz.InferenceData(**groups)


def _covariates(model: Description) -> dict[str, Array]:
    """Return the model's arguments that have a value for each row, in types that netCDF holds."""
    columns: dict[str, pd.Series] = {}
    for name, value in model.arguments().items():
        if isinstance(value, pd.Categorical | pd.DataFrame) and len(value) == len(model.y):
            frame = value if isinstance(value, pd.DataFrame) else pd.DataFrame({name: value})
            columns |= {str(label): column for label, column in frame.items()}
    arrays = {name: np.asarray(column).copy() for name, column in columns.items()}
    return {
        name: values if values.dtype.kind in "biufmM" else np.array(list(map(level_name, values)))
        for name, values in arrays.items()
    }


def to_rds(res: Posterior, path: str | os.PathLike[str]) -> None:
    from rdata.conversion import convert_python_to_r_data
    from rdata.unparser import unparse_fileobj

    run = res.run
    names = _allowed_names(res.names, _RESERVED_IN_R, "R's posterior package")
    frame = pd.DataFrame(res.values, pd.RangeIndex(1, run.size + 1), names, copy=False)
    position = np.arange(run.size, dtype=np.int32)
    counters = {
        ".chain": position // run.draws + 1,
        ".iteration": position % run.draws + 1,
        ".draw": position + 1,
    }
    contents = convert_python_to_r_data(frame.assign(**counters))
    with (
        replacing(path) as file,
        # The fastest level, since random digits hardly shrink at any.
        gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as stream,
    ):
        unparse_fileobj(stream, contents, file_type="rds")


def _allowed_names(
    names: Iterable[str], reserved: Iterable[str], tool: str, slash: str = "/"
) -> list[str]:
    """Change only the names that the other tool would refuse or misread, and say so."""
    allowed = {name: name for name in names}
    reserved = set(reserved)
    taken = reserved | set(allowed)
    for name in allowed:
        new = name.replace("/", slash)
        if new != name or name in reserved:
            while new in taken:
                new += "_"
            taken.add(new)
            allowed[name] = new
    changes = [f"{old!r} is now {new!r}" for old, new in allowed.items() if old != new]
    if changes:
        warn(DataWarning(f"Some names are not allowed in {tool}, so {some(changes)}."))
    return list(allowed.values())
