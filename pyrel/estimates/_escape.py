"""Keep users' labels as plain text in terminals, LaTeX and spreadsheets."""

import re

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*(e[+-]?\d+)?|inf)")


def printable(text: str) -> str:
    """Spell out line breaks and terminal control codes."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def latex(text: str) -> str:
    escaped = text.translate(str.maketrans(_LATEX))
    # After a row's closing backslashes, these would be read as its options.
    return "{}" + escaped if escaped.startswith(("[", "*")) else escaped


def csv_cell(text: str) -> str:
    """Quote what a spreadsheet would run as a formula, with the apostrophe that marks text."""
    runs = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return "'" + text if runs else text
