"""Which format a file has, by its contents. Those that are not read are named in the refusal."""

import os
import re

from pyrel.files._source import Source

READABLE = "CSV, TSV, .xlsx, .rds, .RData, Parquet or Stata"

_EXPORT = "Export the table as CSV."
_RESAVE = "Open it in a spreadsheet program, and save it as .xlsx or CSV."
_HAVEN = "Export it as CSV or, in R, read it with haven and save it with saveRDS()."


def _with_pandas(reader: str) -> str:
    return f"Export the table as CSV, or read it with pandas.{reader} and pass the frame."


_SPSS = f"an SPSS file. {_HAVEN}"
_SAS = f"a SAS file. {_HAVEN}"
_MINITAB = f"a Minitab file. {_EXPORT}"
_JMP = f"a JMP file. {_EXPORT}"

# Each pattern is matched at the start of the file.
_BINARY = {
    rb"\xd0\xcf\x11\xe0|\t[\0\x02\x04\x08][\x04\x06\x08\x10]\0": (
        "an old .xls file or has a password. Save it as a plain .xlsx or as CSV."
    ),
    rb"\$FL[23]@|.{0,600}SPSS PORT FILE": _SPSS,
    rb"\0{12}\xc2\xea\x81[\x60\x63]|HEADER RECORD\*{7}LIB": _SAS,
    rb"ARROW1\0|FEA1.*\0|\xff{4}..\0\0": f"a Feather (Arrow) file. {_with_pandas('read_feather')}",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file. {_EXPORT}",
    rb"\x89HDF\r\n": f"an HDF5 file. {_with_pandas('read_hdf')}",
    rb"CDF[\x01\x02\x05]": f"a NetCDF file. {_EXPORT}",
    rb"SQLite format 3\0": f"an SQLite database. {_with_pandas('read_sql')}",
    rb".{8}DUCK.\0": f"a DuckDB database. {_EXPORT}",
    rb"\0\x01\0\0Standard (Jet|ACE)": f"an Access database. {_EXPORT}",
    rb"%PDF-": "a PDF document. Export the table as CSV from the program that made it.",
    rb"MTB\d.{0,60}\0": _MINITAB,
    rb"\xff\xff\0\0[\x01-\x20]\0\0\0": _JMP,
    rb"\x93NUMPY": "a NumPy array. Open it with numpy.load, and pass its columns.",
    rb"\x80([\x02\x03][c\]}(]|[\x04\x05]\x95)": f"a Python pickle, which can run code. {_EXPORT}",
    rb"ORC[\0-\x08\n\x11]": f"an ORC file. {_with_pandas('read_orc')}",
    rb"Obj\x01": f"an Avro file. {_EXPORT}",
    rb"7z\xbc\xaf": "a 7-Zip archive. Unpack it first.",
    rb"Rar!\x1a": "a RAR archive. Unpack it first.",
    rb".{257}ustar[\0 ]": "a tar archive. Unpack it first.",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first.",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": f"a picture, not a {READABLE} file. {_EXPORT}",
}
# Matched once the text is decoded. Exports named .xls are often one of the first three.
_MARKUP = {
    rb"(?i)(<[?!][^>]*>\s*)*<(!doctype html|html|head|body|meta|table|style|div)\b"
    rb"(?![^<>]*>[,;\t])|MIME-Version:": f"an HTML page, whatever its name. {_RESAVE}",
    rb"<\?xml|<Workbook\b|<(\w+)[^<>]*>\s*<\w": f"an XML file, whatever its name. {_RESAVE}",
    rb'(\[\s*)?\{\s*"[^"\n]*"\s*:|\[\s*\[[^\]]*\]\s*[,\]]|\[[-\d\s.,]+\]\s*\Z': (
        f"a JSON file. {_with_pandas('read_json')}"
    ),
    rb"\{\\rtf": f"an RTF document. {_EXPORT}",
}
# Each pattern is matched to the names in a zip archive.
_ZIPPED = {
    r"xl/workbook\.bin": f"a binary .xlsb workbook. {_RESAVE}",
    r"META-INF/manifest\.xml|content\.xml": f"an OpenDocument (.ods) file. {_RESAVE}",
    r"Index/.*\.iwa": f"an Apple Numbers file. {_EXPORT}",
    r"word/document\.xml": f"a Word document. {_EXPORT}",
    r"ppt/presentation\.xml": f"a PowerPoint file. {_EXPORT}",
    r"/?(project|sheet)_metadata.*\.json": _MINITAB,
    r"data/lower\.npy|state\.npy": "a saved pyrel fit, not a table. Open it with pyrel.load(path).",
    r".*\.npy": "a NumPy archive. Open it with numpy.load, and pass its columns.",
}
# These makers publish no signature, and use several containers.
_SUFFIXES = dict.fromkeys([".mtw", ".mpj", ".mwx", ".mpx"], _MINITAB) | {
    ".jmp": _JMP,
    ".dbf": f"a dBase file. {_RESAVE}",
    ".fst": "an fst file. In R, save the data frame with saveRDS().",
    ".qs": "a qs file. In R, save the data frame with saveRDS().",
}
_HEAD_BYTES = 4096


def refuse_binary(data: bytes, source: Source) -> None:
    head, suffix = data[:_HEAD_BYTES], os.path.splitext(source.label)[1].lower()
    if suffix in _SUFFIXES and b"\0" in head:
        raise source.error(f"this is {_SUFFIXES[suffix]}")
    _refuse_first(_BINARY, head, source)


def refuse_markup(text: bytes, source: Source) -> None:
    _refuse_first(_MARKUP, text[:_HEAD_BYTES].lstrip(), source)


def refuse_zipped(names: list[str], source: Source) -> None:
    for pattern, what in _ZIPPED.items():
        if any(re.fullmatch(pattern, name) for name in names):
            raise source.error(f"this is {what}")


def _refuse_first(formats: dict[bytes, str], head: bytes, source: Source) -> None:
    for pattern, what in formats.items():
        if re.match(pattern, head, re.DOTALL):
            raise source.error(f"this is {what}")
