"""What a status column says of each unit."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.data._columns import Column, parse_numbers, plain

RIGHT, EXACT, LEFT, INTERVAL = range(4)  # R's codes for type="interval"

_FAILED = "f fail failed failure event exact dead died death broken yes y true t"
_CENSORED = "s c suspended suspension censored survived running working alive ok no n false"
WORDS = dict.fromkeys(_FAILED.split(), 1.0) | dict.fromkeys(_CENSORED.split(), 0.0)
SIDES = {"right": RIGHT, "left": LEFT, "interval": INTERVAL}
"""Words that say how a unit is censored, whatever the type."""

_ANSWERS = {"yes", "y", "true", "t", "no", "n", "false", "f"}
_NAMED_FOR_SURVIVAL = re.compile(
    r"((is|was|still|right|unit)[ ._-]?)*"
    r"(censored|suspended|suspension|survived|survivor|alive|running|working|in[ ._-]?service)"
    r"([ ._-]?(flag|ind|indicator|yn))?\??"
)
# By custom these are often 1 for an event, so only "yes" or TRUE in one is suspect.
_NAMED_FOR_CENSORING = re.compile(r"cens|censor|censoring")


def _words(column: Column) -> tuple[Array, list[str]]:
    """Return the distinct values as plain words, and each row's position among them."""
    position, distinct = pd.factorize(column.values.astype(object))
    words = [str(word).strip().casefold() for word in distinct]
    return position, [re.sub(r"(?<=\w)[ _-]?censored$", "", w) if _side(w) else w for w in words]


def _side(word: str) -> bool:
    return word.startswith(tuple(SIDES))


def sides(column: Column) -> set[str]:
    """Return which of the words left, right and interval a column uses."""
    return set() if column.values.dtype.kind in "fiub" else set(_words(column)[1]) & set(SIDES)


def decode(column: Column, type: str) -> Column:
    """Replace each way to write a status by R's codes for ``type="interval"``.

    Values that fit no coding stay as objects, for `Surv` to refuse if their rows are used. This is
    apart from that check because the coding belongs to the whole column: a subset that holds only
    1s must not turn from survivors into failures.
    """
    if column.values.dtype.kind == "b":  # which has only one coding
        censored = float(LEFT if type == "left" else RIGHT)
        return replace(column, values=np.where(column.values, float(EXACT), censored))
    side = np.full(len(column.values), np.nan)
    if column.values.dtype.kind in "fiub":
        codes = column.values.astype(float)
    else:
        position, words = _words(column)
        meaning = WORDS | ({"f": 0.0} if "t" in words else {})
        numbers = parse_numbers(np.array(words, dtype=object))
        known = [meaning.get(word, n) for word, n in zip(words, numbers, strict=True)]
        codes = np.append(known, np.nan)[position]
        side = np.append([SIDES.get(word, np.nan) for word in words], np.nan)[position]
    if type != "interval" and (codes == 2).any():
        if (codes == 0).any():
            column.refuse(
                codes == 2,
                "makes a 0/1/2 status, which does not say which units failed",
                "Code it 0/1 or 1/2, or name the failures, as in Surv(time, status == 2). "
                "For R's codes 0 to 3, use type='interval'.",
            )
        codes = np.where((codes == 1) | (codes == 2), codes - 1, codes)
    valid = (codes == RIGHT) | (codes == EXACT)
    if type == "interval":
        valid |= (codes == LEFT) | (codes == INTERVAL)
    codes = np.where(valid, np.where((codes == 0) & (type == "left"), LEFT, codes), side)
    unknown = np.isnan(codes) & ~pd.isna(column.values)
    if unknown.any():
        codes = codes.astype(object)
        codes[unknown] = [Unknown(plain(value)) for value in column.values[unknown]]
    return replace(column, values=codes)


class Unknown:
    """A value that is no status. It equals no code, though it may be the number 3."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __repr__(self) -> str:
        return repr(self.value)


def opposite_name(column: Column, as_recorded: bool) -> str | None:
    """Return a warning if a column's name says that its "yes" or 1 is a survivor.

    pandas keeps the name through ``~censored`` and ``1 - censored``, so numbers and booleans are
    judged only if they are known to be `as_recorded`.
    """
    name = column.name.strip().casefold()
    surely, perhaps = _NAMED_FOR_SURVIVAL.fullmatch(name), _NAMED_FOR_CENSORING.fullmatch(name)
    if not (surely or perhaps):
        return None
    values = [plain(value) for value in pd.unique(column.values[~pd.isna(column.values)])]
    words = {str(value).strip().casefold().removesuffix(".0") for value in values}
    if not values or not (words <= _ANSWERS or (surely and words <= {"0", "1"})):
        return None
    if not (as_recorded or isinstance(values[0], str)):
        return None
    codes = decode(Column(np.array(values, dtype=object), name), "right").values
    value, counted = values[np.argmax(codes)], "a failure" if codes.max() else "a survivor"
    literal = str(value).upper() if isinstance(value, bool) else repr(value)
    quoted = column.name if column.name.isidentifier() else f"`{column.name}`"
    return (
        f"The status column is named {column.name!r}, but {value!r} in it counts as {counted}, "
        "which is the opposite of what the name says. Say which units failed: write "
        f"{quoted} != {literal} or {quoted} == {literal} as the status."
    )
