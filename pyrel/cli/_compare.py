"""What ``pyrel compare`` prints."""

import pandas as pd

from pyrel._errors import DataError
from pyrel.cli._json import json_text, json_value
from pyrel.estimates._escape import csv_cell


def condition(texts: list[str] | None) -> dict[str, float | str] | None:
    """Turn the values of ``--at`` into ``newdata=``."""
    if not texts:
        return None
    chosen: dict[str, float | str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise DataError(f"Cannot read --at {text!r}. Write a column and a value, as in kv=30.")
        try:
            chosen[name] = float(value)
        except ValueError:
            chosen[name] = value.strip("'\"")
    return chosen


def formatted(table: pd.DataFrame, formula: str, style: str, alpha: float) -> str:
    if style == "csv":
        safe = table.map(lambda cell: csv_cell(cell) if isinstance(cell, str) else cell)
        return str(safe.to_csv(lineterminator="\n")).rstrip()
    if style == "json":
        rows = {
            name: {column: json_value(value) for column, value in row.items()}
            for name, row in table.iterrows()
        }
        return json_text({"formula": formula, "alpha": alpha, "distributions": rows})
    from pyrel.estimates._summary import ranking_summary

    return str(getattr(ranking_summary(table, formula, alpha), f"as_{style}")()).rstrip("\n")
