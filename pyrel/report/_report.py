"""What the page says, section by section."""

import datetime
import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyrel._errors import DataError, PyrelWarning, warn
from pyrel._version import __version__
from pyrel.estimates import _summary
from pyrel.estimates._posterior import Fitted, Posterior, posterior_of, time_unit
from pyrel.estimates._render import Table
from pyrel.estimates.decisions import _forecast, _replacement, _tables
from pyrel.plots._images import PANEL_PIXELS, png
from pyrel.plots._prior import with_own_priors
from pyrel.report import _html, _repeat, _words
from pyrel.report._html import Html, paragraph, section, table
from pyrel.sampling._diagnostics import MAX_R_HAT, MIN_ESS
from pyrel.storage._atomic import replacing

_LIVES = {"B1 life": 0.01, "B5 life": 0.05, "B10 life": 0.1, "Median life": 0.5}
_MOST_PRIORS, _ACROSS = 6, 3  # panels


@dataclass(frozen=True)
class Report:
    """The arguments are those of `Results.report`."""

    results: Fitted
    alpha: float
    title: str | None
    forecast: dict[str, Any]
    costs: Any
    conditions: dict[str, Any]

    @property
    def posterior(self) -> Posterior:
        return posterior_of(self.results)

    @property
    def level(self) -> str:
        return f"{100 * (1 - self.alpha):.6g}%"

    def write(self, path: str | os.PathLike[str]) -> None:
        text = self._page()
        with replacing(path) as file:
            file.write(text.encode("utf-8", "replace"))

    def _page(self) -> str:
        posterior = self.posterior
        summary = _summary.posterior_summary(posterior, self.alpha)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PyrelWarning)
            findings = [self._lives(), self._forecast(), self._replacement(), self._curves()]
        raised = {str(w.message): w.message for w in caught if isinstance(w.message, PyrelWarning)}
        for warning in raised.values():
            warn(warning)
        doubts = [*map(str, posterior.sample.warnings), *raised]
        notes = [
            line.removeprefix("Note: ") for line in summary.remarks() if line.startswith("Note: ")
        ]
        name, today = posterior.description.wording.title, datetime.date.today()
        return _html.page(
            f"Life-data analysis: {name}" if self.title is None else str(self.title),
            paragraph(f"A Bayesian fit, reported by pyrel {__version__} on {today}.", "aside"),
            section("Warnings", *(paragraph(doubt, "warning") for doubt in doubts)),
            section("Data", table(_summary.data_lines(posterior.description).items())),
            self._model(),
            section(
                "Estimates",
                paragraph(
                    f"Given the model, each parameter lies between the last two columns with "
                    f"probability {self.level}."
                ),
                table(summary.tables[1].rows, summary.tables[1].header),
                *(paragraph(note, "aside") for note in notes if note != _summary.SOME_LIVES),
            ),
            *findings,
            self._priors(),
            self._repeating(summary.tables),
        )

    def _model(self) -> Html:
        description = self.posterior.description
        wording = description.wording
        lines = {"Model": wording.title, "Reliability at age t": wording.survival} | wording.facts()
        first = _summary.some_cases(self.posterior, description.predicting.as_observed)[0][0]
        return section(
            "Model", table(lines.items()), paragraph(_words.trend(self.posterior, first))
        )

    def _lives(self) -> Html:
        cases, chosen = _summary.some_cases(self.posterior, self.conditions)
        unit = time_unit(self.posterior.description)
        rows = _summary.life_rows(self.posterior, cases, self.alpha, _LIVES)
        text = f"The B10 life is the age{f' in {unit}' if unit else ''} by which 10% of units fail."
        return section(
            "Lives",
            paragraph(text + " A few of the data's conditions are shown." * chosen),
            table(rows, ["", "median", *_summary.percentages(self.alpha)]),
        )

    def _forecast(self) -> Html:
        horizon, at_risk, by = (self.forecast[name] for name in ("horizon", "at_risk", "by"))
        if horizon is None:
            if at_risk is not None or by is not None:
                raise DataError("at_risk= and by= are for a forecast. Give horizon= too.")
            return section("Forecast")
        conditions = {} if at_risk is None else self.conditions
        frame = _forecast.forecast(self.posterior, horizon, at_risk, self.alpha, by, conditions)
        shown = _tables.forecast_table(self.posterior, frame, self.alpha)
        whose = "the data's survivors" if at_risk is None else "the units given"
        return section(
            "Forecast",
            paragraph(
                f"Further failures among {whose}, if all stay in service. Failures of their "
                f"replacements are not counted. The last two columns are a {self.level} prediction "
                "interval."
            ),
            table(shown.rows, shown.header),
            self._figure(
                "forecast", "Further failures, counted from now.", **self.forecast, **conditions
            ),
        )

    def _replacement(self) -> Html:
        if self.costs is None:
            return section("Replacement")
        if np.shape(self.costs) != (2,):
            raise DataError("costs= is the pair (planned, unplanned), such as (1, 10).")
        planned, unplanned = self.costs
        cases = _summary.some_cases(self.posterior, self.conditions, parts=False)[0]
        frame = _replacement.replacement(
            self.posterior, cases, planned, unplanned, None, self.alpha
        )
        shown = _tables.replacement_table(cases, frame)
        caption = "The long-run cost of replacing each unit at a given age, or when it fails."
        return section(
            "Replacement",
            paragraph(
                f"A planned replacement costs {planned:,g}, and a failure {unplanned:,g}. Costs "
                "are for one unit in service, for each unit of time."
            ),
            table(shown.rows, shown.header),
            self._figure(
                "replacement", caption, planned=planned, unplanned=unplanned, **self.conditions
            ),
        )

    def _curves(self) -> Html:
        fit = "Points that bend steadily away from the fit speak against the model."
        shown = [
            self._figure("probability", f"The data and the fit on probability paper. {fit}"),
            self._figure(
                "ppc",
                "The data's own estimate, among those of data simulated from the fit.",
                replicates=100,
            ),
            self._figure(
                "reliability", "The share of units that survive to each age.", **self.conditions
            ),
            self._figure(
                "hazard", "The failure rate among the survivors at each age.", **self.conditions
            ),
        ]
        return section("Plots", _html.figures(*shown[:2]), _html.figures(*shown[2:]))

    def _figure(self, kind: str, caption: str, **options: Any) -> Html:
        options |= {} if kind == "ppc" else {"alpha": self.alpha}
        return _html.figure(png(self.results, kind, **options), caption)

    def _priors(self) -> Html:
        parts, names = [table(_words.priors(self.posterior))], list(with_own_priors(self.posterior))
        if shown := names[:_MOST_PRIORS]:
            image = png(self.results, "prior", len(shown), _ACROSS, params=shown)
            caption = (
                "Each prior against its posterior. Where the two agree, the data added little."
            )
            caption += f" The first {len(shown)} of {len(names):,} are shown." * (shown != names)
            parts.append(_html.figure(image, caption, PANEL_PIXELS * min(len(shown), _ACROSS)))
        return section("Priors", *parts)

    def _repeating(self, tables: list[Table]) -> Html:
        parts = [_html.code(_repeat.script(self.posterior)), table(_repeat.facts(self.posterior))]
        for checks in tables:
            if "r_hat" in checks.header:
                aim = f"r_hat is under {MAX_R_HAT} and both effective sizes are over {MIN_ESS}"
                parts.append(paragraph(f"The draws can be trusted where {aim}.", "aside"))
                parts.append(table(checks.rows, checks.header))
        return section("To repeat the fit", *parts)
