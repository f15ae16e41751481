"""The table inside a zip archive. Nothing is written to disk."""

import io
import lzma
import zipfile
import zlib
from dataclasses import replace
from pathlib import PurePosixPath

from pyrel import _limits
from pyrel._errors import suggest
from pyrel.files._formats import refuse_zipped
from pyrel.files._source import Source, option, size, unpack

MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".rds", ".rdata", ".rda", ".parquet", ".dta"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, UnicodeError)


def is_workbook(data: bytes, source: Source) -> bool:
    """Tell an .xlsx file from a plain archive, and refuse the other formats that are zips."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
    except (*_DAMAGE, NotImplementedError) as error:
        raise source.error(
            f"this is not a readable .xlsx workbook or zip archive ({error}). "
            "Copy or save it again."
        ) from error
    refuse_zipped(names, source)
    return "[Content_Types].xml" in names


def unzip(data: bytes, name: str | None, source: Source) -> tuple[bytes, Source, str | None]:
    """Return the chosen file, what to call it, and `name` unless it served to choose."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = [path for path in archive.namelist() if _is_visible(path)]
        member = _choose(files, name, source)
        # zipfile never yields more than a member declares.
        declared = archive.getinfo(member).file_size
        if declared > _limits.MAX_UNPACKED_BYTES:
            raise source.over_limit("unpacked, the file is", size(_limits.MAX_UNPACKED_BYTES))
        try:
            with archive.open(member) as file:
                content = file.read(declared + 1)
        except RuntimeError as error:
            raise source.error(
                f"{member!r} has a password, or a compression that Python lacks. Unpack it first."
            ) from error
        except _DAMAGE as error:
            raise source.error(f"the file is damaged ({error}). Copy or save it again.") from error
    source = replace(source, label=f"{source.label}, {member}")
    return unpack(content, source), source, None if name == member else name


def _is_visible(path: str) -> bool:
    """Pass over folders, and what macOS adds to an archive."""
    return not path.endswith("/") and not PurePosixPath(path).name.startswith(".")


def _choose(files: list[str], name: str | None, source: Source) -> str:
    if not files:
        raise source.error("the archive is empty. Make it again.")
    if name in files:
        return str(name)
    tables = [path for path in files if PurePosixPath(path).suffix.lower() in _TABLE_SUFFIXES]
    # A .txt file may be the data, beside a CSV of something else.
    texts = [p for p in files if p.lower().endswith((".txt", ".dat")) and "readme" not in p.lower()]
    choices = tables + texts or files
    if len(choices) == 1:
        return choices[0]
    if name is not None:
        raise source.error(f"name= (--name) finds no file {name!r}. {suggest(name, choices)}")
    raise source.error(
        f"the archive holds several files: {', '.join(map(repr, choices[:30]))}. "
        f"Choose one, as in {option('name', choices[0])}."
    )
