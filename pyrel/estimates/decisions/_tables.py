"""Decisions as tables of text."""

import pandas as pd

from pyrel.engine._description import Case
from pyrel.estimates._inference import Inference
from pyrel.estimates._labels import chance_text, name_of, text_of
from pyrel.estimates._posterior import time_unit
from pyrel.estimates._render import Table
from pyrel.estimates._summary import number, percentages
from pyrel.sampling._statistics import COLUMNS


def forecast_table(fit: Inference, frame: pd.DataFrame, alpha: float) -> Table:
    unit, rows = time_unit(fit.description), []
    for record in frame.to_dict("records"):
        within = f"Within {text_of(record.pop('horizon'))} {unit or ''}".strip()
        mean, sd, *counts = (record.pop(name) for name in COLUMNS)
        label = f"{within}, {name_of(record)}" if record else within
        rows.append([label, number(mean), number(sd, 3), *map(str, counts)])
    return Table(rows, ["Further failures", "mean", "sd", "median", *percentages(alpha)])


def replacement_table(cases: list[Case], frame: pd.DataFrame) -> Table:
    rows = [
        [
            name_of(case.labels) or "Best policy",
            "never" if row.age == float("inf") else number(row.age, 3),
            number(row.cost_rate, 3),
            number(row.run_to_failure, 3),
            f"{row.saving:.0%}",
            "" if row.age == float("inf") else chance_text(row.probability_saves),
        ]
        for case, (_, row) in zip(cases, frame.iterrows(), strict=True)
    ]
    return Table(rows, ["", "replace at", "cost", "run to failure", "saving", "chance it saves"])
