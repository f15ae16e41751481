"""What a summary says."""

import math
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import some
from pyrel._types import Array
from pyrel.data._rows import counts
from pyrel.engine._checks import heavy_names
from pyrel.engine._description import Case, Description
from pyrel.estimates import _confidence
from pyrel.estimates._inference import Inference
from pyrel.estimates._labels import name_of
from pyrel.estimates._lives import quantity
from pyrel.estimates._optimum import Optimum
from pyrel.estimates._posterior import Posterior
from pyrel.estimates._render import SafeSummary, Table

_LIVES = {"B10 life": 0.1, "Median life": 0.5}
_MOST_CASES = 6  # whose lives are all shown
_LARGEST_LOG = -math.log(sys.float_info.min)
SOME_LIVES = "Lives are shown for a few of the conditions: quantile() gives any."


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


def _estimate_cells(row: Iterable[float]) -> list[str]:
    """Format a centre, its spread, and further points of its distribution."""
    centre, spread, *points = row
    digits = _digits(centre, spread)
    return [number(centre, digits), number(spread, 3), *(number(x, digits) for x in points)]


def percentages(alpha: float) -> list[str]:
    return [f"{100 * alpha / 2:.6g}%", f"{100 - 100 * alpha / 2:.6g}%"]


def data_lines(description: Description) -> dict[str, str]:
    source, y = description.source, description.y
    lines = {"Formula": source.formula} if source.formula else {}
    for kind, count in counts(y).items():
        if count or kind in ("Failures", "Right-censored"):
            lines[kind] = str(count)
        if kind == "Failures" and y.bracketed.any():
            lines["Failures seen exactly"] = str(int(y.weight[y.exact].sum()))
    if source.dropped:
        lines["Rows dropped"] = f"{source.dropped} (missing values)"
    if y.unit:
        lines["Time unit"] = y.unit
    return lines


def _opening_lines(description: Description) -> dict[str, str]:
    wording = description.wording
    return data_lines(description) | {"Survival": wording.survival} | wording.facts()


def prior_lines(posterior: Posterior) -> dict[str, str]:
    description = posterior.description
    lines = dict(
        description.wording.priors or {p.name: p.wording() for p in description.parameters}
    )
    for name, (lower, upper) in posterior.sample.limits.items():
        limits = [f"at least {lower:g}"] * (lower > 0) + [f"at most {upper:g}"] * (upper < math.inf)
        lines[name] += f", limited to {' and '.join(limits)} so that the posterior is sure to exist"
    return lines


def posterior_summary(posterior: Posterior, alpha: float) -> SafeSummary:
    description, sample, run = posterior.description, posterior.sample, posterior.run
    lines = _opening_lines(description)
    lines |= {f"Prior, {name}": text for name, text in prior_lines(posterior).items()}
    lines["Sampler"] = sample.sampler
    exact = set(posterior.marginals) == set(posterior.names)
    if not exact:
        lines["Draws"] = (
            f"{run.chains} chain{'s' * (run.chains > 1)} of {run.draws}, seed {run.seed}"
        )

    heavy = heavy_names(description, posterior.state)
    estimates, diagnostics = [], []
    for name, figures, (mcse, bulk, tail, r_hat) in zip(
        posterior.names, posterior.figures(alpha), posterior.diagnosis, strict=True
    ):
        if name in heavy:
            figures[:2] = mcse = math.nan
        estimates.append([name, *_estimate_cells(figures)])
        if not math.isnan(r_hat):
            diagnostics.append(
                [name, number(mcse, 2), f"{bulk:.0f}", f"{tail:.0f}", f"{r_hat:.3f}"]
            )
    tables = [
        Table(list(lines.items()), title=f"{description.wording.title}: posterior"),
        Table(estimates, ["", "mean", "sd", "median", *percentages(alpha)]),
    ]
    if diagnostics and not exact:
        tables.append(Table(diagnostics, ["", "mcse_mean", "ess_bulk", "ess_tail", "r_hat"]))
    cases, chosen = some_cases(posterior)
    tables.append(Table(life_rows(posterior, cases, alpha), ["", "median", *percentages(alpha)]))

    notes = [*description.wording.notes, *sample.notes, *_notes_on_draws(posterior, heavy)]
    notes += sample.asides
    if chosen:
        notes.append(SOME_LIVES)
    if not description.y.failed.any():
        notes.append("No unit failed, so the priors alone say how long the units may last.")
    remarks = [f"Warning: {warning}" for warning in sample.warnings]
    return SafeSummary(tables, remarks + [f"Note: {note}" for note in notes])


def some_cases(
    posterior: Inference, asked: Mapping[str, Any] | None = None, parts: bool = True
) -> tuple[list[Case], bool]:
    """Return the conditions whose lives to show, and whether they are only some of the data's."""
    if asked:
        return list(posterior.cases(**asked)), False
    covariates = posterior.description.predicting.covariates
    if len(covariates.columns) and any(
        len(rows.drop_duplicates()) > _MOST_CASES for rows in (covariates.head(1000), covariates)
    ):
        return list(posterior.cases(newdata=posterior.typical_conditions().drop_duplicates())), True
    cases = list(posterior.cases())
    if len(cases) > _MOST_CASES:
        return [cases[0], cases[len(cases) // 2], cases[-1]], True
    return [*cases, *(cases[0].parts() if parts and len(cases) == 1 else [])], False


def life_rows(
    posterior: Posterior, cases: list[Case], alpha: float, lives: dict[str, float] = _LIVES
) -> list[list[str]]:
    """Return the rows of some B-lives. Their means are left out, as they seldom exist."""
    rows, ages = [], quantity(posterior, "quantile", np.array(list(lives.values())), 0.0)
    for case in cases:
        with np.errstate(all="ignore"):
            table = posterior.ensemble(case).interval(ages, alpha)
        for life, (median, lower, upper) in zip(lives, table.tolist(), strict=True):
            digits = _digits(median, (upper - lower) / 4)
            label = _life_label(life, case)
            rows.append([label, *(number(x, digits) for x in (median, lower, upper))])
    return rows


def _notes_on_draws(posterior: Posterior, heavy: list[str]) -> list[str]:
    """Point out the means that are noise, and the values that floating point cannot hold."""
    skewed, extreme, notes = [], [], []
    for (name, link), logs in zip(
        posterior.description.links.items(), posterior.state.T, strict=True
    ):
        if link != "log" or name in posterior.marginals:
            continue
        if np.abs(logs).max() > _LARGEST_LOG and abs(np.median(logs)) > _LARGEST_LOG:
            extreme.append(f"{name} (median 10^{np.median(logs) / math.log(10):.1f})")
        elif name not in heavy and _mean_is_atypical(logs):
            skewed.append(name)
    if heavy:
        notes.append(
            f"The mean and sd of {some(heavy)} are left blank, as a long tail makes them infinite "
            "or noise: use the median."
        )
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


def likelihood_summary(optimum: Optimum, fit: dict[str, float], alpha: float) -> SafeSummary:
    description, notes = optimum.description, list(optimum.best.notes)
    lines = _opening_lines(description) | {name: f"{value:.4f}" for name, value in fit.items()}
    lines["Intervals"] = "Wald" if optimum.kind == "wald" else "Profile likelihood"
    header = ["", "estimate", "se", *percentages(alpha)]
    rows = [[name, *_estimate_cells(row)] for name, row in optimum.parameters(alpha).iterrows()]
    tables = [
        Table(list(lines.items()), title=f"{description.wording.title}: maximum likelihood"),
        Table(rows, header),
    ]
    if optimum.predicts:
        cases, chosen = some_cases(optimum)
        tables.append(Table(_likeliest_lives(optimum, cases, alpha), header))
        notes += [SOME_LIVES] * chosen
    return SafeSummary(tables, [f"Note: {note}" for note in notes])


def _likeliest_lives(optimum: Optimum, cases: list[Case], alpha: float) -> list[list[str]]:
    rows, fractions = [], np.array(list(_LIVES.values()))
    for case in cases:
        table = _confidence.describe(optimum, case, "quantile", fractions, 0.0, alpha)
        for life, row in zip(_LIVES, table.tolist(), strict=True):
            rows.append([_life_label(life, case), *_estimate_cells(row)])
    return rows


def _life_label(life: str, case: Case) -> str:
    return f"{life}, {name_of(case.labels)}" if case.labels else life


def ranking_summary(table: pd.DataFrame, formula: str, alpha: float) -> SafeSummary:
    """Lay out the table of `compare_distributions`."""
    lines = {"Formula": formula}
    if "B10_at" in table:
        lines["B10 life at"] = table["B10_at"].iloc[0]
    scores, lives = ["elpd_loo", "elpd_diff", "se_diff", "aic"], ["B10", "B10_lower", "B10_upper"]
    if "subsampling_se" in table:
        error = table[["subsampling_se", "subsampling_se_diff"]].max(axis=None)
        lines["Subsample"] = (
            f"{table.attrs['rows']:,} rows; its standard errors are at most {error:.2g}"
        )
    rows = [
        [
            name,
            *("" if math.isnan(row[score]) else f"{row[score]:.1f}" for score in scores),
            *(number(row[life]) for life in lives),
        ]
        for name, row in table.iterrows()
    ]
    tables = [
        Table(list(lines.items()), title="Distributions, best first"),
        Table(rows, ["", *scores, "B10", *percentages(alpha)]),
    ]
    remarks = []
    for kind in ("error", "warning"):
        texts = table[kind].dropna().map(str.splitlines).explode()
        for text, names in texts.index.to_series().groupby(texts.to_numpy(), sort=False):
            remarks.append(f"{kind.capitalize()} ({', '.join(names)}): {text}")
    return SafeSummary(tables, remarks)
