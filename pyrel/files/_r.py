"""Data frames from R's files and from rpy2, with R's classes turned into pandas types."""

import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from pyrel._errors import DataError, suggest
from pyrel.data._frames import READERS
from pyrel.files._header import check_distinct
from pyrel.files._r_classes import time_unit, vector
from pyrel.files._r_parser import MAGIC, RValue, parse
from pyrel.files._source import Source, option

_RESAVE = "In R, save the data frame alone: saveRDS(as.data.frame(x), file)."
_VECTORS = ("LGL", "INT", "REAL", "STR", "ALTREP")


def read_r(data: bytes, source: Source, *, name: str | None, encoding: str | None) -> pd.DataFrame:
    """Read the object called `name`, or the file's only table."""
    magic = MAGIC.match(data)
    try:
        root = parse(data, encoding, source)
        if magic and magic["workspace"]:
            name, root = _choose(root.pairs(), name, source)
        elif root.kind == "VEC" and root.strings("names") and not _is_frame(root):
            name, root = _choose(dict(_named_items(root)), name, source)
        elif name is not None:
            raise source.error("this file holds one unnamed object. Leave out name= (--name).")
        frame = _frame(root, name or "x", source)
        _check_survs(frame, source)
        return frame
    except DataError:
        raise
    except UnicodeDecodeError as error:
        raise source.error(
            f"the text {error.object[:30]!r} is not {error.encoding}. Name the encoding of the R "
            f"session that saved it, such as {option('encoding', 'cp949')} or 'cp1252'."
        ) from error
    except Exception as error:  # rdata signals damage by assertions and stray built-in errors.
        raise source.error(
            f"the file is damaged, or holds an R object that cannot be read ({error!r}). {_RESAVE}"
        ) from error


def from_rpy2(data: Any) -> Any:
    """Read an object of a running R as if it had been saved, so that both mean the same."""
    r = sys.modules["rpy2.rinterface"]  # which is loaded, since it made the object
    if not isinstance(data, r.SexpVector):
        return data
    source = Source("The data from R")
    saved = r.Sexp.__getstate__(data)  # rpy2 pickles an object as R's serialize() writes it
    return _live(parse(saved, None, source), source)


READERS["rpy2"] = from_rpy2


def _live(value: RValue, source: Source) -> Any:
    if _is_frame(value) or len(value.strings("dim")) > 1:
        return _frame(value, "", source)
    if value.kind in _VECTORS:
        return vector(value, "x", source)
    if "class" in value.attributes or not value.strings("names"):
        raise source.error(
            "the object is not a data frame, a named list or a vector. Convert it in R, with "
            "as.data.frame(), unlist() or as.POSIXct()."
        )
    # R takes a named list for a frame, and repeats its single values.
    columns = [c for name, item in _named_items(value) for c in _columns(item, name, source)]
    longest = max((len(column.values) for column in columns), default=0)
    for i, column in enumerate(columns):
        if len(column.values) == 1:
            columns[i] = column._replace(
                values=column.values.repeat(longest).reset_index(drop=True)
            )
    return _joined(columns, source)


def _is_frame(value: RValue) -> bool:
    return "data.frame" in value.strings("class")


def _named_items(value: RValue) -> Iterator[tuple[str, RValue]]:
    for i, (name, item) in enumerate(zip(value.strings("names"), value.values(), strict=True)):
        yield name or f"V{i + 1}", item


def _choose(objects: dict[str, RValue], name: str | None, source: Source) -> tuple[str, RValue]:
    if not objects:
        raise source.error(f"the file holds no objects. {_RESAVE}")
    if name is None:
        frames = [key for key, value in objects.items() if _is_frame(value)]
        choices = frames or [key for key in objects if not key.startswith(".")] or list(objects)
        if len(choices) > 1:
            raise source.error(
                f"there are several {'data frames' if frames else 'objects'}: "
                f"{', '.join(map(repr, choices[:30]))}. "
                f"Choose one, as in {option('name', choices[0])}."
            )
        name = choices[0]
    if name not in objects:
        raise source.error(f"name= (--name) finds no object {name!r}. {suggest(name, objects)}")
    return name, objects[name]


def _frame(value: RValue, name: str, source: Source) -> pd.DataFrame:
    is_table = _is_frame(value) or "dim" in value.attributes
    if not is_table and value.kind not in _VECTORS:
        raise source.error(f"the object is not a data frame, matrix or vector. {_RESAVE}")
    return _joined(list(_columns(value, "" if is_table else name, source)), source)


class _Column(NamedTuple):
    """A plain column, and the R vector or matrix that it is from, which R calls `within`."""

    name: str
    values: pd.Series
    origin: RValue
    within: str


def _joined(columns: list[_Column], source: Source) -> pd.DataFrame:
    check_distinct([column.name for column in columns], source)
    lengths = {len(column.values) for column in columns}
    if len(lengths) > 1:
        raise source.error(f"the columns differ in length. {_RESAVE}")
    if not any(lengths):
        raise source.error("the table has no data. Check it in R, and save it again.")
    frame = pd.DataFrame({column.name: column.values for column in columns}, copy=False)
    for name, _, origin, within in columns:
        # In R, as.numeric(age) and age > 400 count in a duration's own unit.
        if unit := time_unit(origin):
            frame.attrs.setdefault("units", {})[name] = unit
        if "Surv" in origin.strings("class"):
            kind = origin.strings("type")[0].removeprefix("m")  # "mright" is multi-state
            survs = frame.attrs.setdefault("surv", {})
            survs.setdefault(within, {"columns": [], "type": kind})["columns"].append(name)
    return frame


def _columns(value: RValue, name: str, source: Source) -> Iterator[_Column]:
    """Flatten nested frames and matrices, with the dotted names that ``write.csv`` gives."""
    prefix = f"{name}." if name else ""
    if _is_frame(value):
        for key, item in _named_items(value):
            yield from _columns(item, prefix + key, source)
    elif value.kind not in _VECTORS:
        source.warn(
            f"column {name!r} is left out, since it is not a plain vector. "
            "If you need it, convert it in R with unlist() or as.POSIXct()."
        )
    elif len(value.strings("dim")) > 1:
        parts = _matrix(value, name, source)
        for key, column in parts:
            yield _Column(name if name and len(parts) == 1 else prefix + key, column, value, name)
    else:
        yield _Column(name or "x", vector(value, name, source), value, name)


def _matrix(value: RValue, name: str, source: Source) -> list[tuple[str, pd.Series]]:
    shape, cells = value.strings("dim"), vector(value, name, source)
    if len(shape) != 2 or not 0 < int(shape[0]) * int(shape[1]) == len(cells):
        raise source.error(f"{name or 'the object'!r} is an array, not a table. {_RESAVE}")
    n_rows, n_columns = map(int, shape)
    value.budget.spend(2000 * n_columns)  # What pandas needs to hold an empty column.
    dimnames = value.strings("dimnames")
    keys = (dimnames and dimnames[1].values()) or [f"V{i + 1}" for i in range(n_columns)]
    parts = [
        (key, cells.iloc[i * n_rows : (i + 1) * n_rows].reset_index(drop=True))
        for i, key in enumerate(keys)
    ]
    if "Surv" in value.strings("class") and (states := value.strings("states")):
        key, status = parts.pop()
        # A status of 0 is a survivor, which the first level marks here too.
        survivor = "censored" if "censored" not in states else "no failure"
        codes = status.fillna(-1).astype(int)
        parts.append((key, pd.Series(pd.Categorical.from_codes(codes, [survivor, *states]))))
    return parts


def _check_survs(frame: pd.DataFrame, source: Source) -> None:
    """Plain columns lose a Surv's type, which matters unless it is the default for their number."""
    for surv in frame.attrs.get("surv", {}).values():
        columns, kind = surv["columns"], surv["type"]
        if kind in ("left", "interval"):
            source.warn(
                f"a Surv object of type {kind!r} became plain columns. "
                f'Use it as Surv({", ".join(columns)}, type="{kind}").'
            )
