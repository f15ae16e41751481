"""Text in whatever encoding it was saved, turned into UTF-8.

General detectors need paragraphs of prose, and a data file may hold a single accented label. So
only two code pages are recognised, by rules strict enough that the others are asked about.
"""

import codecs
import re

from pyrel.files._formats import READABLE
from pyrel.files._source import Source, option, show

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE_BYTES = 2**18
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
# KS X 1001 has rows of symbols and of everyday Hangul. The rest of cp949 (Hanja, rare syllables)
# is where pairs of Western letters land.
_COMMON_KOREAN = re.compile(rb"(?:[\xa1-\xa9\xb0-\xc8][\xa1-\xfe]|[A-Za-z])+")
_WESTERN_SIGNS = "°µ±²³×÷€£§©®™‰–—‘’“”„«»…·•ºª¼½¾¿¡´\xa0"


def to_utf8(data: bytes, encoding: str | None, source: Source) -> bytes:
    """Return the text as UTF-8 with no byte-order mark. A mark overrules `encoding`."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data)
    if encoding is None and data.isascii():
        return data
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise source.error(
            f"there is no text encoding {encoding!r}. Try {option('encoding', 'cp1252')}."
        ) from None
    except UnicodeDecodeError as error:
        guess = None if encoding else _code_page(data, error.start)
        if guess is None:
            raise _undecodable(data, error.start, encoding, source) from None
        return to_utf8(data, guess, source)
    # Files joined end to end keep a mark at each joint.
    return text.replace("\ufeff", "").encode(errors="replace")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators leave every other byte of UTF-16 zero."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(data: bytes, first_bad: int) -> str | None:
    """Return cp949 or cp1252 if the non-ASCII words fit one and not the other."""
    start = max(0, first_bad - _SAMPLE_BYTES)
    sample = data[start : first_bad + _SAMPLE_BYTES]
    words = {word for word in _WORD.findall(sample) if not word.isascii()}
    in_utf8 = sum(_decodes(word, "utf-8") for word in words)
    common = sum(bool(_COMMON_KOREAN.fullmatch(word)) for word in words)
    korean = common >= 0.75 * len(words) and _decodes(data, "cp949")
    western = not in_utf8 and all(map(_looks_western, words)) and _decodes(data, "cp1252")
    if korean == western:
        return None
    return "cp949" if korean else "cp1252"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _looks_western(word: bytes) -> bool:
    """Western words have their accents in short runs, among plain letters."""
    text = word.decode("cp1252", errors="replace")
    # A capital and a small accented letter in mid-word are the two halves of a wider character.
    if re.search("[A-Za-z][À-Þ][à-ÿ]", text):
        return False
    longest = max(map(len, _HIGH_RUN.findall(word)))
    allowed = 3 if re.search(rb"[A-Za-z]", word) else 1
    return longest <= allowed and all(char.isalpha() or char in _WESTERN_SIGNS for char in text)


def _undecodable(data: bytes, at: int, encoding: str | None, source: Source) -> Exception:
    if encoding is None and b"\0" in data[:4096]:
        return not_text(source)
    line = data[:at].decode(encoding or "utf-8", errors="replace").count("\n") + 1
    near = data[at : at + 20].decode(encoding or "utf-8", errors="replace").splitlines()[0]
    cause = f"is not {encoding} text" if encoding else "is not UTF-8, and its code page is unclear"
    return source.error(
        f"byte 0x{data[at]:02X} in {show(near)} {cause}. Save the file as UTF-8, or name its "
        f"encoding: {option('encoding', 'cp949')} for Korean, 'cp1252' for Western, and so on.",
        line,
    )


def not_text(source: Source) -> Exception:
    return source.error(
        f"this is not a {READABLE} file. Save it as one of those or, if it "
        f"is text, name its encoding, such as {option('encoding', 'utf-16-le')}."
    )
