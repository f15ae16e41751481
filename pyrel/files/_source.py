"""A file's bytes, within the size limits, and the wording of messages about it."""

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from dataclasses import dataclass

from pyrel import _limits
from pyrel._errors import DataError, DataWarning, warn

_CHUNK_BYTES = 2**22


@dataclass(frozen=True)
class Source:
    """What messages call the file, whether it has lines or rows, and the user's ``na=``."""

    label: str
    unit: str = "line"
    na: tuple[str, ...] = ()

    def error(self, problem: str, line: int | None = None) -> DataError:
        return DataError(self._message(problem, line))

    def warn(self, problem: str, line: int | None = None) -> None:
        warn(DataWarning(self._message(problem, line)))

    def over_limit(self, what: str, limit: str) -> DataError:
        return self.error(
            f"{what} over the limit of {limit}. Save only the rows and columns that you need."
        )

    def _message(self, problem: str, line: int | None) -> str:
        place = self.label if line is None else f"{self.label}, {self.unit} {line}"
        return " ".join(f"{place}: {problem}".splitlines())


def option(name: str, value: object) -> str:
    """Spell an option both ways: ``decimal=',' (--decimal ',')``."""
    return f"{name}={value!r} (--{name} {value!r})"


def show(value: object) -> str:
    """Quote a value from the file, cut to fit a one-line message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def size(n_bytes: int) -> str:
    return f"{n_bytes / 2**30:g} GiB" if n_bytes >= 2**30 else f"{n_bytes:,} bytes"


def load(path: str, source: Source) -> bytes:
    """Return the file's contents, unpacked if they are gzip, bzip2 or xz."""
    limit = _limits.MAX_FILE_BYTES
    try:
        with open(os.path.expanduser(path), "rb") as file:
            declared = os.fstat(file.fileno()).st_size
            # A pipe declares no size, so the read is bounded too.
            data = b"" if declared > limit else file.read((declared or limit) + 1)
    except OSError as error:
        raise source.error(f"cannot be opened ({error.strerror}). Check the path.") from error
    if max(declared, len(data)) > limit:
        raise source.over_limit("the file is", size(limit))
    return unpack(data, source)


def unpack(data: bytes, source: Source) -> bytes:
    try:
        return _decompress(data, source)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise source.error(f"the file is damaged ({error}). Copy or save it again.") from error


def _decompress(data: bytes, source: Source) -> bytes:
    stream: io.BufferedIOBase
    if data.startswith(b"\x1f\x8b"):
        stream = gzip.GzipFile(fileobj=io.BytesIO(data))
    elif re.match(rb"BZh[1-9]1AY&SY", data):
        stream = bz2.BZ2File(io.BytesIO(data))
    elif data.startswith(b"\xfd7zXZ\x00"):
        stream = lzma.LZMAFile(io.BytesIO(data))  # noqa: SIM115
    else:
        return data
    with stream:
        # Measure before keeping anything, so that a refusal costs no memory.
        while stream.read(_CHUNK_BYTES):
            if stream.tell() > _limits.MAX_UNPACKED_BYTES:
                raise source.over_limit("unpacked, the file is", size(_limits.MAX_UNPACKED_BYTES))
        total = stream.tell()
        stream.seek(0)
        return stream.read(total)
