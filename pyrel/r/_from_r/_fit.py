"""A fit as R holds it, and its answers under R's names."""

import inspect
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, suggest
from pyrel.data._columns import level_name
from pyrel.data._groups import Groups
from pyrel.data._rows import counts
from pyrel.engine._checks import heavy_names
from pyrel.engine._description import Description, describe
from pyrel.estimates._inference import condition_names
from pyrel.estimates._posterior import posterior_of
from pyrel.estimates._render import SafeSummary, Table
from pyrel.r._from_r._design import Columns, covariates
from pyrel.r._from_r._names import Names
from pyrel.results._results import Results

_CONDITIONS = ("newdata", "at_risk", "use", "test")
_OF_A_FLEET = {"age": "age_", "count": "count_"}  # covariates, where at_risk has such columns too
_PYTHON_ONLY = ("model", "to_arviz")
_DOTS_PER_INCH = 200


@dataclass(frozen=True)
class Fit:
    results: Any
    names: Names
    columns: Columns | None = None
    """The covariates that hold R's model matrix, if pyrel cannot compute it."""

    @property
    def description(self) -> Description:
        return describe(self.results.model)

    @property
    def _modes(self) -> list[str]:
        causes = self.description.causes
        return list(causes.labels.categories) if causes else []

    def overview(self) -> dict[str, Any]:
        """Return what R keeps at hand, so that printing a fit needs no Python."""
        results, description = self.results, self.description
        estimates = results.summary_frame()
        glance: dict[str, Any] = {
            "nobs": results.nobs,
            "failures": counts(description.y)["Failures"],
        }
        sampled = isinstance(results, Results)
        if sampled:
            posterior = posterior_of(results)
            estimates.loc[heavy_names(description, posterior.state), ["mean", "sd"]] = math.nan
            glance |= {"chains": posterior.run.chains, "draws": posterior.run.size}
            glance["max.rhat"] = estimates["r_hat"].max()
            glance["min.ess.bulk"] = estimates["ess_bulk"].min()
        else:
            glance["df"] = round(results.aic / 2 + results.llf)
            glance |= {"logLik": results.llf, "AIC": results.aic, "BIC": results.bic}
        raised = results.warnings if sampled else []
        return {
            "title": description.wording.title,
            "mle": not sampled,
            "coefficients": self.names.labelled(results.params, self._modes),
            "estimates": self.names.labelled(estimates.loc[:, :"upper"], self._modes),
            "glance": pd.DataFrame([glance]),
            "warnings": [self.names.message(str(warning)) for warning in raised],
        }

    def ask(self, what: str, arguments: Mapping[str, Any], unnamed: list[Any]) -> Any:
        """Call a method of the results, or read one of their attributes."""
        offered = [n for n in dir(self.results) if not n.startswith("_") and n not in _PYTHON_ONLY]
        if what not in offered:
            if what in dir(Results) and not isinstance(self.results, Results):
                raise DataError(f"{what!r} needs a posterior. Fit without mle = TRUE.")
            raise DataError(f"This fit has no {what!r}. {suggest(what, offered)}")
        found = getattr(self.results, what)
        if not callable(found):
            return self._for_r(str(found) if what == "seed" else found)  # a double would round it
        given = self._for_python(arguments)
        if what == "plot":
            return self._plot(**given)
        if self.columns and _predicts(found) and given.get("newdata") is None:
            given["newdata"] = self._distinct_conditions()
        groups = given.pop("newdata", None) if self._has_groups else None
        answer = found(*unnamed, **given)
        if groups is not None:
            return _of_groups(answer, groups, self.description.source.formula)
        if self.columns and given.get("newdata") is not None:
            return self._under_variables(answer, given["newdata"])
        return self._for_r(answer)

    @property
    def _has_groups(self) -> bool:
        description = self.description
        return "groups" in description.arguments() and not condition_names(description)

    def _for_python(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        given = dict(arguments)
        for name in (name for name in _CONDITIONS if isinstance(given.get(name), dict)):
            given[name] = self._conditions(given[name], fleet=name == "at_risk")
        for name in (name for name in ("name", "params") if given.get(name) is not None):
            one = isinstance(given[name], str)
            own = list(map(self.names.for_python, [given[name]] if one else given[name]))
            given[name] = own[0] if one else own
        return given

    def _conditions(self, evaluated: Mapping[str, pd.DataFrame], fleet: bool) -> pd.DataFrame:
        variables = evaluated["variables"]
        if "group" in evaluated:
            return variables.assign(group=evaluated["group"].iloc[:, 0].array)
        renamed = _OF_A_FLEET if fleet else {}
        columns = {
            role: [renamed.get(name, name) for name in names]
            for role, names in (self.columns or {}).items()
        }
        return covariates(evaluated, columns)

    def _distinct_conditions(self) -> pd.DataFrame:
        """Return the data's conditions with their variables, as for a new lot."""
        data = self.description.arguments()["x"]
        needed = list(self.description.predicting.covariates)
        lots = [name for name in (self.columns or {}).get("lot", []) if name not in needed]
        return (data.drop_duplicates(needed) if needed else data[:1]).drop(columns=lots)

    def _under_variables(self, answer: pd.DataFrame, newdata: pd.DataFrame) -> pd.DataFrame:
        """Label predictions by the user's variables, in place of the model matrix's columns."""
        columns = dict(self.columns or {})
        variables = [name for name in columns.pop("variables") if name in newdata]
        made = {name for names in columns.values() for name in names if name in newdata}
        # A prediction puts an underscore after a covariate that is named as one of its columns.
        labels = [name + "_" * (f"{name}_" in answer) for name in made]
        place = min(map(list(answer).index, labels), default=0)
        rest = answer.drop(columns=labels)
        rows = np.repeat(np.arange(len(newdata)), len(answer) // len(newdata))
        for name in reversed(variables):
            rest.insert(place, name + "_" * (name in rest), newdata[name].to_numpy()[rows])
        return rest

    def _for_r(self, answer: Any) -> Any:
        if isinstance(answer, pd.DataFrame | pd.Series):
            return self.names.labelled(answer, self._modes)
        if isinstance(answer, SafeSummary):
            tables = list(map(self._table_for_r, answer.tables))
            return SafeSummary(tables, list(map(self.names.message, answer.remarks()))).as_text()
        if isinstance(answer, list):
            return pd.Series([self.names.message(str(item)) for item in answer], dtype=object)
        return answer

    def _table_for_r(self, table: Table) -> Table:
        labels = [row[0] for row in table.rows]
        rows = table.rows
        if len(set(labels)) == len(labels):
            rows = [rows[labels.index(label)] for label in self.names.order(labels, self._modes)]
        renamed = [[self.names.for_r(label), *cells] for label, *cells in rows]
        return Table(renamed, table.header, table.caption)

    def _plot(self, file: str, kind: str = "reliability", **options: Any) -> None:
        import matplotlib

        if "matplotlib.pyplot" not in sys.modules:
            matplotlib.use("agg")  # a window's event loop would contend with R's
        from matplotlib import pyplot

        before = set(pyplot.get_fignums())
        try:
            figure = np.ravel(self.results.plot(kind, **options))[0].figure
            figure.savefig(file, dpi=_DOTS_PER_INCH, bbox_inches="tight")
        finally:
            for number in set(pyplot.get_fignums()) - before:
                pyplot.close(number)


def _predicts(method: Any) -> bool:
    """Whether a method gives a table for each of the data's conditions, if it is given none."""
    parameters = inspect.signature(method).parameters
    return "conditions" in parameters and not {"at_risk", "name"} & set(parameters)


def _of_groups(answer: pd.DataFrame, newdata: pd.DataFrame, formula: str | None) -> pd.DataFrame:
    """Keep the predictions for the group of each row of `newdata`."""
    own = "group" if "group" in newdata else (formula or "~group").partition("~")[2].strip(" `")
    if own not in newdata:
        raise DataError(f"newdata has no column {own!r}. Give each row's group in it.")
    fitted, rows = Groups.of(answer["group"], len(answer)), []
    for label in map(level_name, newdata[own]):
        rows += list(np.flatnonzero(fitted.codes == fitted.find([label], "newdata")[0]))
    return answer.iloc[rows]
