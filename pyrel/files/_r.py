"""Data frames from .rds and .RData files, with R's classes turned into pandas types."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyrel._errors import DataError, suggest
from pyrel.files._header import check_distinct
from pyrel.files._r_parser import MAGIC, RValue, parse
from pyrel.files._source import Source, option
from pyrel.files._values import labels

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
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
    check_distinct([key for key, _ in columns], source)
    lengths = {len(column) for _, column in columns}
    if len(lengths) > 1:
        raise source.error(f"the columns differ in length. {_RESAVE}")
    if not any(lengths):
        raise source.error("the table has no data. Check it in R, and save it again.")
    return pd.DataFrame(dict(columns), copy=False)


def _columns(value: RValue, name: str, source: Source) -> Iterator[tuple[str, pd.Series]]:
    """Flatten nested frames and matrices, with the dotted names that ``write.csv`` gives."""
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
            yield (name if name and len(parts) == 1 else prefix + key), column
    else:
        yield name or "x", _vector(value, name, source)


def _matrix(value: RValue, name: str, source: Source) -> list[tuple[str, pd.Series]]:
    shape, cells = value.strings("dim"), _vector(value, name, source)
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


def _vector(value: RValue, name: str, source: Source) -> pd.Series:
    values, classes = value.values(), value.strings("class")
    if isinstance(values, list):
        return labels(values)
    missing, values = np.ma.getmaskarray(values), np.ma.getdata(values)
    if "factor" in classes:
        levels = value.strings("levels")
        # addNA() makes NA a level, which pandas cannot hold.
        known = [level for level in levels if level is not None]
        places = {level: i for i, level in enumerate(known)}
        codes = np.array([-1, *(places.get(level, -1) for level in levels)])
        codes = codes[np.where(missing, 0, values)]
        return pd.Series(pd.Categorical.from_codes(codes, known, ordered="ordered" in classes))
    if values.dtype.kind == "b":
        return pd.Series(pd.arrays.BooleanArray(values, missing) if missing.any() else values)
    if "integer64" in classes:
        values = values.view("int64")
        missing = values == np.iinfo("int64").min
    if values.dtype.kind == "f":
        # R's NA is a signalling NaN, on which numpy's arithmetic warns.
        missing = np.isnan(values)
    if missing.any():
        values = np.where(missing, np.nan, values)
    elif values.dtype.kind == "i":
        values = values.astype("int64")
    if "difftime" in classes:
        return _elapsed(values * float(_SECONDS[value.strings("units")[0]]), name, source)
    if "Date" in classes or "POSIXct" in classes:
        seconds = values * (86_400.0 if "Date" in classes else 1.0)
        times = pd.Series(np.datetime64(0, "us") + _elapsed(seconds, name, source, "us").to_numpy())
        return times if "Date" in classes else _in_zone(times, value.strings("tzone"))
    return pd.Series(values)


def _elapsed(seconds: np.ndarray, name: str, source: Source, unit: str = "ns") -> pd.Series:
    longest = np.nanmax(np.abs(seconds), initial=0)
    if longest > 9e12:
        raise source.error(
            f"column {name!r} holds an infinite or enormous time. "
            "In R, replace it with NA, or convert the column with as.numeric()."
        )
    # Nanoseconds span only 292 years.
    unit, ticks = ("ns", 1e9) if unit == "ns" and longest < 9e9 else ("us", 1e6)
    counts = np.round(np.nan_to_num(seconds) * ticks).astype("int64")
    return pd.Series(counts.view(f"timedelta64[{unit}]")).mask(np.isnan(seconds))


def _in_zone(times: pd.Series, zone: list[str]) -> pd.Series:
    """Show the instants in the column's time zone, or in UTC if it has none that is known."""
    times = times.dt.tz_localize("UTC")
    try:
        return times.dt.tz_convert(zone[0]) if zone and zone[0] else times
    except (KeyError, ValueError):
        return times
