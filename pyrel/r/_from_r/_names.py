"""R's names for the terms, such as ``(Intercept)`` and ``sexfemale``."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from pyrel.engine._description import Description
from pyrel.formula._design import Design

INTERCEPT = "(Intercept)"
OF_SIGMA = "log_sigma:"
_REMEDIES: dict[str, Any] = {
    r"pyrel\.priors\.": "",
    # A dict of priors is a list of formulas, and any other dict a named list.
    r"\{(['\"][^{}]*['\"]: [A-Z][^{}]*)\}": lambda found: f"list({found[1].replace(': ', ' ~ ')})",
    r"\{(['\"][^{}]*['\"]: [^{}]*)\}": lambda found: f"list({found[1].replace(': ', ' = ')})",
    r"(?<=[a-z]=)\[([^\[\]]*)\]": r"c(\1)",
    r"(?<=[a-z]=)None\b": "NULL",
    r"(?<![\w.])fit_mle\(\)": "mle = TRUE",
    r"(?<![\w.])fit\(\)": "mle = FALSE",
}


class Names:
    """Translates terms wherever they stand: in a parameter such as ``x[wear]``, or in a message."""

    def __init__(self, in_r: Mapping[str, str] | None = None) -> None:
        self.in_r = dict(in_r or {})
        """R's name for each of pyrel's, in R's order."""

    @classmethod
    def of(cls, description: Description) -> "Names":
        """Name the terms of a fit that R did not make, as R would have."""
        arguments = description.arguments()
        in_r: dict[str, str] = {}
        for argument, prefix in (("terms", ""), ("sigma", OF_SIGMA)):
            if arguments.get(argument) is not None:
                design = Design(arguments[argument], arguments["x"], specials=True)
                parts = _parts_in_r(design)
                in_r |= {prefix + name: prefix + _replaced(name, parts) for name in design.names}
        return cls(in_r)

    def for_r(self, text: str) -> str:
        return _replaced(text, {name: name for name in self.in_r.values()} | self.in_r)

    def message(self, text: str) -> str:
        """Also write the remedy's code as R, where it has one of the usual forms."""
        for python, in_r in _REMEDIES.items():
            text = re.sub(python, in_r, text)
        return self.for_r(text)

    def for_python(self, text: str) -> str:
        return _replaced(text, {theirs: own for own, theirs in self.in_r.items()})

    def order(self, parameters: Iterable[str], modes: Sequence[str] = ()) -> list[str]:
        """Return pyrel's parameters, with the terms among them in R's order."""
        ordered = list(parameters)
        for suffix in ["", *(f"[{mode}]" for mode in modes)]:
            terms = [term + suffix for term in self.in_r if term + suffix in ordered]
            for place, term in zip(sorted(map(ordered.index, terms)), terms, strict=True):
                ordered[place] = term
        return ordered

    def labelled(self, table: Any, modes: Sequence[str] = ()) -> Any:
        """Rename and reorder the parameters in the labels of a frame or series."""
        if isinstance(table, pd.DataFrame) and list(table.columns[:2]) == ["term", "estimate"]:
            return self.labelled(table.set_index("term"), modes).reset_index()
        for axis, labels in enumerate(table.axes):
            # A prediction's columns are covariates, which may be named as some terms are.
            are_terms = axis == 0 or table.index.inferred_type != "integer"
            if labels.inferred_type == "string" and labels.is_unique and are_terms:
                table = table.reindex(self.order(labels, modes), axis=axis)
                renamed = table.axes[axis].map(self.for_r).rename(labels.name)
                table = table.set_axis(renamed, axis=axis)
        return table


def _parts_in_r(design: Design) -> dict[str, str]:
    """Return R's name for each piece of which the design's names are products."""
    parts = {"Intercept": INTERCEPT}
    for text, values in design.values.items():
        for level in design.levels.get(text, ()):
            shown = level.upper() if values.dtype.kind == "b" else level
            parts |= dict.fromkeys([f"{text}[T.{level}]", f"{text}[{level}]"], text + shown)
        if text not in design.levels:  # it may be a basis, whose columns are numbered
            parts |= {f"{text}[{i}]": f"{text}{i}" for i in range(1, len(design.names) + 1)}
    return {name: theirs for name, theirs in parts.items() if name in ":".join(design.names)}


def _replaced(text: str, changes: Mapping[str, str]) -> str:
    if not changes:
        return text
    longest_first = "|".join(map(re.escape, sorted(changes, key=len, reverse=True)))
    return re.sub(rf"(?<!\w)(?:{longest_first})(?!\w)", lambda found: changes[found[0]], text)
