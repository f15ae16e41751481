"""What a summary says."""

import math

import numpy as np
import pandas as pd

from pyrel._errors import HeavyTailWarning
from pyrel._types import Array
from pyrel.data._rows import counts
from pyrel.engine._checks import some
from pyrel.engine._description import Fitted
from pyrel.estimates._render import SafeSummary, Table
from pyrel.sampling._run import Run, Sample
from pyrel.sampling._statistics import heavy_tailed


def number(value: float, digits: int = 4) -> str:
    """Format to significant digits, so that 0.001440 and 8.000e+13 both read well."""
    if math.isnan(value):
        return ""
    if value == 0 or math.isinf(value):
        return f"{value:g}"
    if 10**digits <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")


def _digits(centre: float, spread: float) -> int:
    """Return enough digits to show two of the uncertainty, as a million units need."""
    if not 0 < spread < abs(centre) < math.inf:
        return 4
    return min(max(4, math.ceil(math.log10(abs(centre) / spread)) + 2), 12)


def _estimate_cells(row: pd.Series) -> list[str]:
    """Format a centre, its spread, and further points of its distribution."""
    centre, spread, *points = row
    digits = _digits(centre, spread)
    return [number(centre, digits), number(spread, 3), *(number(x, digits) for x in points)]


def _percentages(alpha: float) -> list[str]:
    return [f"{100 * alpha / 2:.6g}%", f"{100 - 100 * alpha / 2:.6g}%"]


def _data_lines(model: Fitted) -> dict[str, str]:
    lines = {"Formula": model.formula} if model.formula else {}
    for kind, count in counts(model.y).items():
        if count or kind in ("Failures", "Right-censored"):
            lines[kind] = str(count)
    if model._dropped:
        lines["Rows dropped"] = f"{model._dropped} (missing values)"
    if model.y.unit:
        lines["Time unit"] = model.y.unit
    return lines | {"Survival": model._survival} | model._facts()


def posterior_summary(
    model: Fitted, sample: Sample, run: Run, frame: pd.DataFrame, alpha: float
) -> SafeSummary:
    lines = _data_lines(model)
    lines |= {f"Prior, {name}": text for name, text in model._prior_lines().items()}
    lines["Sampler"] = sample.sampler
    exact = set(model._exact()) == set(frame.index)
    if not exact:
        lines["Draws"] = (
            f"{run.chains} chain{'s' * (run.chains > 1)} of {run.draws}, seed {run.seed}"
        )

    estimates = [[name, *_estimate_cells(row.iloc[:5])] for name, row in frame.iterrows()]
    tables = [
        Table(list(lines.items()), title=f"{model._title}: posterior"),
        Table(estimates, ["", "mean", "sd", "median", *_percentages(alpha)]),
    ]
    sampled = frame.dropna(subset="r_hat")
    if not exact and len(sampled):
        diagnostics = [
            [
                name,
                number(row.mcse_mean, 2),
                f"{row.ess_bulk:.0f}",
                f"{row.ess_tail:.0f}",
                f"{row.r_hat:.3f}",
            ]
            for name, row in sampled.iterrows()
        ]
        tables.append(Table(diagnostics, ["", "mcse_mean", "ess_bulk", "ess_tail", "r_hat"]))
    remarks = [f"Warning: {warning}" for warning in sample.warnings]
    notes = model._notes() + _notes_on_draws(model, sample)
    return SafeSummary(tables, remarks + [f"Note: {note}" for note in notes])


def _notes_on_draws(model: Fitted, sample: Sample) -> list[str]:
    """Point out the means that are noise, and the values that floating point cannot hold."""
    warned = any(isinstance(warning, HeavyTailWarning) for warning in sample.warnings)
    skewed, extreme, notes = [], [], []
    for column, (name, link) in enumerate(model._links.items()):
        logs = sample.state[:, :, column].ravel()
        if link != "log" or name in model._exact():
            continue
        if abs(np.median(logs)) > 708:
            extreme.append(f"{name} (median 10^{np.median(logs) / math.log(10):.1f})")
        elif (heavy_tailed(logs) or _mean_is_atypical(logs)) and not warned:
            skewed.append(name)
    if skewed:
        notes.append(
            f"A long tail or a far mode decides the mean and sd of {some(skewed)}: use the median."
        )
    if extreme:
        notes.append(
            f"Too extreme for floating point, and so shown as 0 or inf: {some(extreme)}. "
            "Other figures are computed from logs and are not affected."
        )
    return notes


def _mean_is_atypical(logs: Array) -> bool:
    """Say whether a far mode has pulled the mean above nine in ten of the draws."""
    scaled = np.exp(logs - logs.max())
    return bool(np.mean(scaled < scaled.mean()) > 0.9 and np.ptp(logs) > 0)


def likelihood_summary(
    model: Fitted, fit: dict[str, float], frame: pd.DataFrame, alpha: float, notes: tuple[str, ...]
) -> SafeSummary:
    lines = _data_lines(model) | {name: f"{value:.4f}" for name, value in fit.items()}
    estimates = [[name, *_estimate_cells(row)] for name, row in frame.iterrows()]
    tables = [
        Table(list(lines.items()), title=f"{model._title}: maximum likelihood"),
        Table(estimates, ["", "estimate", "se", *_percentages(alpha)]),
    ]
    return SafeSummary(tables, [f"Note: {note}" for note in notes])
