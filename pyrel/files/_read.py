"""`read`: one function for the files that life data come in."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from pyrel.files import _zip
from pyrel.files._codes import without_codes
from pyrel.files._encoding import to_utf8
from pyrel.files._excel import read_excel
from pyrel.files._formats import refuse_binary, refuse_markup
from pyrel.files._r import read_r
from pyrel.files._r_parser import MAGIC
from pyrel.files._source import Source, load, option
from pyrel.files._text import read_text
from pyrel.files._typed import PARQUET, STATA, read_parquet, read_stata
from pyrel.files._values import SPACERS, tidy

_SEPARATOR_NAMES = {"\\t": "\t", "tab": "\t", "space": " ", "": " "}
_OPTIONS = {
    "a text file": {"encoding", "sep", "decimal", "thousands", "header"},
    "a workbook": {"sheet", "decimal", "thousands", "header"},
    "an R file": {"name", "encoding"},
    "a Parquet file": set(),
    "a Stata file": set(),
}


def read(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    name: str | None = None,
    na: str | float | Iterable[str | float] | None = None,
) -> pd.DataFrame:
    """Read a table from a CSV, TSV, .xlsx, .rds, .RData, Parquet or Stata file.

    The format, encoding, separator, decimal mark and header are worked out from the contents.
    Where the file leaves one of them in doubt, the error names the option that settles it.
    R is not needed, and no code in the file is run.

    Parameters
    ----------
    path : str or path-like
        The file, which may be compressed with zip, gzip, bzip2 or xz.
    encoding : str, optional
        Encoding of text that has no byte-order mark, such as ``"cp949"`` or ``"cp1252"``.
    sep : str, optional
        The character between fields. ``" "`` stands for any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark. The other of the two may then group thousands.
    thousands : {",", ".", " ", "'"}, optional
        The mark that groups thousands. A point or a comma makes the other the decimal mark.
    header : int, optional
        The line, or the sheet's row, that holds the column names, counting from 1.
        0 says that there is none, and names the columns V1, V2, ...
    sheet : str or int, optional
        The name of a workbook's sheet, or its position, counting from 1.
    name : str, optional
        The object in an .RData file, or in a list saved as .rds; or the file in a zip archive.
    na : str, number or list of them, optional
        Further values that mean missing, in any column, such as ``"-"`` or ``[999, "?"]``.

    Returns
    -------
    pandas.DataFrame
        A row an observation. Factors become Categoricals; R's and Excel's dates and durations
        become datetimes and timedeltas. A column with a stray word in it stays text.

    Raises
    ------
    DataError
        If the file cannot be opened, is ambiguous or damaged, or is over the limits of 1 GiB
        on disk and 2 GiB unpacked.

    Warns
    -----
    DataWarning
        If units, totals, statistics or notes were skipped, or a row or column is in doubt.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from pyrel import read
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pumps.csv")
    ...     _ = path.write_text("Pump test\\n\\nhours;status\\n1.204,5;F\\n980,25;S\\n")
    ...     read(path)
         hours status
    0  1204.50      F
    1   980.25      S
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"read() takes the path of a file, not {type(path).__name__}.")
    source = Source(os.fspath(path), na=_missing_codes(na))
    given = {"encoding": encoding, "sep": sep, "decimal": decimal, "thousands": thousands}
    options = given | {"header": header, "sheet": sheet, "name": name}
    sep, decimal = _separator(sep, source), _decimal_mark(decimal, thousands, source)
    if header is not None and (isinstance(header, bool) or not _is_count(header)):
        raise source.error(
            f"{option('header', header)} must be a line number from 1, or 0 for no header."
        )
    data = load(os.fspath(path), source)
    frame = _by_format(data, source, options, sep, decimal)
    if source.na:
        for key in frame:
            frame[key] = without_codes(frame[key], source.na)
    return frame


def _by_format(
    data: bytes, source: Source, options: dict[str, Any], sep: str | None, decimal: str | None
) -> pd.DataFrame:
    refuse_binary(data, source)
    if data.startswith(_zip.MAGIC) and not _zip.is_workbook(data, source):
        data, source, options["name"] = _zip.unzip(data, options["name"], source)
        refuse_binary(data, source)
        if data.startswith(_zip.MAGIC) and not _zip.is_workbook(data, source):
            raise source.error("this is an archive inside an archive. Unpack it first.")
    encoding, header = options["encoding"], options["header"]
    if data.startswith(_zip.MAGIC):
        _check_options(options, "a workbook", source)
        return read_excel(data, source, sheet=options["sheet"], decimal=decimal, header=header)
    if MAGIC.match(data):
        _check_options(options, "an R file", source)
        return read_r(data, source, name=options["name"], encoding=encoding)
    if PARQUET.match(data):
        _check_options(options, "a Parquet file", source)
        return read_parquet(data, source)
    if STATA.match(data):
        _check_options(options, "a Stata file", source)
        return read_stata(data, source)
    # Before decoding too, so that nobody is asked for the code page of what will be refused.
    refuse_markup(data, source)
    data = to_utf8(data, encoding, source)
    refuse_markup(data, source)
    _check_options(options, "a text file", source)
    return read_text(data, source, sep=sep, decimal=decimal, header=header)


def _missing_codes(na: Any) -> tuple[str, ...]:
    if na is None:
        return ()
    codes = list(na) if pd.api.types.is_list_like(na) else [na]
    if isinstance(na, Mapping) or not all(map(pd.api.types.is_scalar, codes)):
        raise TypeError("na= takes a value or a list of values, which apply to every column.")
    return tuple(filter(None, (tidy(str(code)) for code in codes)))


def _is_count(value: int) -> bool:
    return pd.api.types.is_integer(value) and value >= 0


def _check_options(options: Mapping[str, object], kind: str, source: Source) -> None:
    for key, value in options.items():
        if value is not None and key not in _OPTIONS[kind]:
            raise source.error(f"{option(key, value)} does not apply to {kind}. Leave it out.")


def _separator(sep: str | None, source: Source) -> str | None:
    if sep is None:
        return None
    sep = _SEPARATOR_NAMES.get(sep, sep)
    if len(sep) != 1 or not sep.isascii() or sep.isalnum() or sep in '"\r\n\0':
        raise source.error(f"{option('sep', sep)} must be one punctuation mark, 'tab' or 'space'.")
    return sep


def _decimal_mark(decimal: str | None, thousands: str | None, source: Source) -> str | None:
    if decimal not in (None, ".", ","):
        raise source.error(f"{option('decimal', decimal)} must be '.' or ','.")
    if thousands not in (None, ".", ",", *SPACERS):
        raise source.error(
            f"{option('thousands', thousands)} must be a comma, point, space or apostrophe."
        )
    if decimal is not None and decimal == thousands:
        raise source.error(
            f"{option('decimal', decimal)} and {option('thousands', thousands)} must differ."
        )
    return decimal or {".": ",", ",": "."}.get(thousands or "")
