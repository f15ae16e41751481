"""Data frames from .rds and .RData files, with R's classes turned into pandas types."""

from collections.abc import Iterator

import pandas as pd

from pyrel._errors import DataError, suggest
from pyrel.files._header import check_distinct
from pyrel.files._r_classes import time_unit, vector
from pyrel.files._r_parser import MAGIC, RValue, parse
from pyrel.files._source import Source, option

_RESAVE = "In R, save the data frame alone: saveRDS(as.data.frame(x), file)."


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
        return _frame(root, name or "x", source)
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
    if not is_table and value.kind not in ("LGL", "INT", "REAL", "STR", "ALTREP"):
        raise source.error(f"the object is not a data frame, matrix or vector. {_RESAVE}")
    columns = list(_columns(value, "" if is_table else name, source))
    check_distinct([key for key, _, _ in columns], source)
    lengths = {len(column) for _, column, _ in columns}
    if len(lengths) > 1:
        raise source.error(f"the columns differ in length. {_RESAVE}")
    if not any(lengths):
        raise source.error("the table has no data. Check it in R, and save it again.")
    frame = pd.DataFrame({key: column for key, column, _ in columns}, copy=False)
    # In R, as.numeric(age) and age > 400 count in a duration's own unit.
    if units := {key: unit for key, _, unit in columns if unit}:
        frame.attrs["units"] = units
    return frame


def _columns(
    value: RValue, name: str, source: Source
) -> Iterator[tuple[str, pd.Series, str | None]]:
    """Yield each column's name, values and unit of time.

    Nested frames and matrices are flattened, with the dotted names that ``write.csv`` gives.
    """
    prefix = f"{name}." if name else ""
    if _is_frame(value):
        for key, item in _named_items(value):
            yield from _columns(item, prefix + key, source)
    elif value.kind not in ("LGL", "INT", "REAL", "STR", "ALTREP"):
        source.warn(
            f"column {name!r} is left out, since it is not a plain vector. "
            "If you need it, convert it in R with unlist() or as.POSIXct()."
        )
    elif len(value.strings("dim")) > 1:
        parts = _matrix(value, name, source)
        for key, column in parts:
            yield (name if name and len(parts) == 1 else prefix + key), column, time_unit(value)
    else:
        yield name or "x", vector(value, name, source), time_unit(value)


def _matrix(value: RValue, name: str, source: Source) -> list[tuple[str, pd.Series]]:
    shape, cells = value.strings("dim"), vector(value, name, source)
    if len(shape) != 2 or not 0 < int(shape[0]) * int(shape[1]) == len(cells):
        raise source.error(f"{name or 'the object'!r} is an array, not a table. {_RESAVE}")
    n_rows, n_columns = map(int, shape)
    value.budget.spend(2000 * n_columns)  # What pandas needs to hold an empty column.
    dimnames = value.strings("dimnames")
    keys = (dimnames and dimnames[1].values()) or [f"V{i + 1}" for i in range(n_columns)]
    if "Surv" in value.strings("class"):
        _check_surv(value, [f"{name}.{key}".lstrip(".") for key in keys], source)
    return [
        (key, cells.iloc[i * n_rows : (i + 1) * n_rows].reset_index(drop=True))
        for i, key in enumerate(keys)
    ]


def _check_surv(value: RValue, columns: list[str], source: Source) -> None:
    """Plain columns lose a Surv's type, which matters unless it is the default for their number."""
    (kind,) = value.strings("type")
    if kind in ("left", "interval"):
        source.warn(
            f"a Surv object of type {kind!r} became plain columns. "
            f'Use it as Surv({", ".join(columns)}, type="{kind}").'
        )
    elif kind not in ("right", "counting"):
        raise source.error(
            f"{columns[-1]!r} belongs to a multi-state Surv object. "
            "In R, save the times and a 0/1 status for the event of interest."
        )
