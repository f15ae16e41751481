"""The container of a saved fit: a zip of one JSON manifest and some ``.npy`` arrays.

Every size that a file declares is checked before memory is set aside for it.
"""

import io
import json
import math
import re
import zipfile
import zlib
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from pyrel import _limits
from pyrel._types import Array
from pyrel.files._source import show, size

MANIFEST = "manifest.json"

MAX_MANIFEST_BYTES = 2**25
"""Parsed JSON can take thirty times its size. A million distinct labels of 20 letters fit."""

MAX_DIRECTORY_BYTES = 2**22
"""The zip's list of members, which is parsed whole: some 60,000 arrays."""

_CHUNK_BYTES = 2**20
_DTYPES = re.compile(r"\|[biu]1|<[iuf][248]|<[mM]8\[(s|ms|us|ns)\]")


class Refusal(Exception):
    """Why a fit cannot be saved or a file opened, although neither need be damaged."""


def require_within(what: str, amount: int, limit: int) -> None:
    if amount > limit:
        raise Refusal(f"{what} is {amount:,} bytes, over the limit of {size(limit)}.")


def storable(dtype: Any) -> bool:
    """Whether arrays of this type mean the same on every machine, and hold no objects."""
    return isinstance(dtype, np.dtype) and bool(_DTYPES.fullmatch(dtype.newbyteorder("<").str))


class Writer:
    """Collects arrays while the manifest that names them is built, then writes the zip."""

    def __init__(self) -> None:
        self._arrays: dict[str, Array] = {}

    def add(self, array: Array, name: str | None = None) -> str:
        """Return the name of the member that will hold `array`."""
        member = f"{name or f'arrays/{len(self._arrays)}'}.npy"
        self._arrays[member] = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        return member

    def write(self, file: BinaryIO, manifest: dict[str, Any]) -> None:
        text = json.dumps(manifest, indent=1, allow_nan=False).encode("ascii")
        require_within("the manifest", len(text), MAX_MANIFEST_BYTES)
        unpacked = len(text) + sum(array.nbytes for array in self._arrays.values())
        require_within("the unpacked size", unpacked, _limits.MAX_UNPACKED_BYTES)
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(_member(MANIFEST, len(text), deflate=True), text)
            for name, array in self._arrays.items():
                with archive.open(_member(name, array.nbytes, _shrinks(array)), "w") as stream:
                    npy.write_array(stream, array, version=(1, 0), allow_pickle=False)


def _member(name: str, n_bytes: int, deflate: bool) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name)  # undated, so that the same fit gives the same bytes
    member.file_size, member.external_attr = n_bytes, 0o644 << 16
    member.compress_type = zipfile.ZIP_DEFLATED if deflate else zipfile.ZIP_STORED
    return member


def _shrinks(array: Array) -> bool:
    """Deflate is slow on random draws and gains little, so try it on a sample first."""
    sample = array.ravel()[:8192].tobytes()
    return len(zlib.compress(sample, 1)) < 0.8 * len(sample)


class _ShortReads:
    """A file that refuses long reads. Only a zip's directory is read in one piece."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def read(self, n_bytes: int = -1) -> bytes:
        require_within("the list of members", n_bytes, MAX_DIRECTORY_BYTES)
        return self._file.read(n_bytes)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)


class Reader:
    """An open archive. Damage raises whichever exception notices it; a limit, `Refusal`."""

    def __init__(self, file: BinaryIO) -> None:
        require_within("the file", file.seek(0, io.SEEK_END), _limits.MAX_FILE_BYTES)
        file.seek(0)
        if file.read(4) != b"PK\x03\x04":
            raise not_a_fit()
        try:
            self._zip = zipfile.ZipFile(_ShortReads(file))  # type: ignore[call-overload]
        except zipfile.BadZipFile as error:
            raise ValueError("it is cut short, or its list of members is broken") from error
        members = self._zip.infolist()
        self._unread = {member.filename: member for member in members}
        if len(self._unread) < len(members):
            raise ValueError("two members have the same name")
        self._unpacked = 0
        self._count(sum(member.file_size for member in members))

    def _count(self, n_bytes: int) -> None:
        self._unpacked += n_bytes
        require_within("the unpacked size", self._unpacked, _limits.MAX_UNPACKED_BYTES)

    def _take(self, name: str) -> zipfile.ZipInfo:
        # Once only: a manifest could otherwise multiply one array past every limit.
        member = self._unread.pop(name, None)
        if member is None:
            raise ValueError(f"{show(name)} is missing, or is used twice")
        # zipfile puts no bound on what one block of bzip2 or LZMA unpacks to.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{show(name)} is compressed by a method other than deflate")
        return member

    def manifest(self) -> Any:
        if MANIFEST not in self._unread:
            raise not_a_fit()
        member = self._take(MANIFEST)
        require_within("the manifest", member.file_size, MAX_MANIFEST_BYTES)
        with self._zip.open(member) as stream:
            return json.loads(_rest(stream, member.file_size).tobytes().decode("utf-8"))

    def array(self, name: str, shape: tuple[int, ...] | None = None) -> Array:
        """Return an array of this `shape`, or by default a vector of any length."""
        member = self._take(name)
        with self._zip.open(member) as stream:
            if npy.read_magic(stream) != (1, 0):
                raise ValueError(f"{show(name)} is not in version 1.0 of the npy format")
            found, fortran_order, dtype = npy.read_array_header_1_0(stream)
            if not _DTYPES.fullmatch(dtype.str):
                raise ValueError(f"{show(name)} holds {show(dtype)} values, not numbers")
            count, n_bytes = math.prod(found), member.file_size - stream.tell()
            if fortran_order or count * dtype.itemsize != n_bytes:
                raise ValueError(f"the header of {show(name)} does not describe its contents")
            if found != (shape or (count,)):
                raise ValueError(f"{show(name)} has the wrong shape, {show(found)}")
            self._count(count * (8 - dtype.itemsize))  # a model widens every value to 8 bytes
            array = _rest(stream, n_bytes).view(dtype).reshape(found)
        return array.astype(dtype.newbyteorder("="), copy=False)


def _rest(stream: IO[bytes], n_bytes: int) -> Array:
    """Read a member to its end, which is when zipfile tests its CRC."""
    contents = np.empty(n_bytes, np.uint8)
    for start in range(0, n_bytes, _CHUNK_BYTES):
        part = contents[start : start + _CHUNK_BYTES]
        chunk = stream.read(len(part))
        if len(chunk) < len(part):
            raise ValueError("a member is shorter than it declares")
        part[:] = np.frombuffer(chunk, np.uint8)
    return contents


def not_a_fit() -> Refusal:
    return Refusal("it is not a fit saved by pyrel. To open a table of data, use pyrel.read.")
