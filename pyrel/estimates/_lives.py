"""What a posterior says about lives."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._columns import Column
from pyrel.data._surv import Surv
from pyrel.engine._marginal import shortest
from pyrel.estimates._ensemble import Ensemble, Quantity
from pyrel.estimates._inference import Inference
from pyrel.estimates._posterior import Posterior, warn_of_heavy_tail
from pyrel.families._lifetime import Lifetime
from pyrel.sampling import _statistics

_BLOCK = 250_000  # draws times ages, held at once

# From the points asked for and the age survived, the log of each thing that can be predicted.
QUANTITIES: dict[str, Callable[[Lifetime, Array, Array], Array]] = {
    "reliability": lambda law, t, given: law.logsf(t) - law.logsf(given),
    "hazard": lambda law, t, given: law.log_hazard(t),
    "quantile": lambda law, p, given: law.log_age(np.log1p(-p) + law.logsf(given)),
    "mttf": lambda law, _, given: law.log_mean(float(given[0])),
}


def ages(posterior: Inference, t: Any, given: Any = 0.0, role: str = "t") -> Array:
    return checked_ages(posterior.description.y, t, role, age(posterior, given))


def checked_ages(y: Surv, t: Any, role: str, given: float = 0.0) -> Array:
    """Read ages in the unit of `y`."""
    column = Column.of(t, role)
    if column.is_duration() and y.unit is None:
        raise DataError(f"{role} is a duration, but the data are plain numbers. Use their unit.")
    found = column.numbers(y.unit)
    if not len(found):
        raise DataError(f"{role} is empty. Give at least one age.")
    column.refuse(~(found >= 0) | np.isinf(found), "is not an age", "Give finite ages from 0.")
    column.refuse(
        found < given,
        f"is before given={given:.12g}",
        "Ages count from zero: for a further mission of length m, ask for given + m.",
    )
    return found


def age(posterior: Inference, given: Any) -> float:
    if np.size(given) != 1:
        raise DataError("given= is one age. Call once for each age.")
    return float(checked_ages(posterior.description.y, given, "given")[0])


def quantity(posterior: Inference, name: str, points: Array, given: Any) -> Quantity:
    survived = np.array([age(posterior, given)])

    def of(law: Lifetime) -> Array:
        values = QUANTITIES[name](law, points, survived)
        if np.isnan(values).any():
            raise DataError(
                f"Under this fit no unit may reach {max(survived[0], points.max()):g}, even in "
                f"logs, so the {name} there is undefined. Ask about an earlier age."
            )
        return values

    return of


def blocks(posterior: Posterior, points: Array) -> list[Array]:
    return np.array_split(
        points, min(len(points), 1 + len(points) * len(posterior.state) // _BLOCK)
    )


def points_of(fit: Inference, name: str, at: Any, given: Any) -> tuple[Array, dict[str, Array]]:
    """Return the ages or fractions to predict at, and the column that shows them, if any."""
    if name == "mttf":
        return np.zeros(1), {}
    points = fractions(at) if name == "quantile" else ages(fit, at, given)
    return points, {"p" if name == "quantile" else "time": points}


def predict(
    posterior: Posterior, name: str, at: Any, alpha: float, given: Any, conditions: dict[str, Any]
) -> pd.DataFrame:
    """Tabulate one of `QUANTITIES` at some ages or fractions, under each condition."""
    points, axis = points_of(posterior, name, at, given)
    quantities = [quantity(posterior, name, block, given) for block in blocks(posterior, points)]
    doubts: list[bool] = []

    def describe(ensemble: Ensemble) -> Array:
        if name != "reliability":  # a probability has every moment
            doubts.extend(map(ensemble.mean_is_doubtful, quantities))
        return np.vstack([ensemble.describe(each, alpha) for each in quantities])

    frame = tabulate(posterior, describe, _statistics.COLUMNS, axis, conditions)
    if any(doubts):
        warn_of_heavy_tail("MTTF" if name == "mttf" else name)
    return frame


def prediction_interval(
    posterior: Posterior, alpha: float, kind: str, given: Any, conditions: dict[str, Any]
) -> pd.DataFrame:
    tails, hpd = _statistics.levels(alpha)[1:], _statistics.is_hpd(kind)
    survived = age(posterior, given)

    def interval(ensemble: Ensemble) -> Array:
        if hpd:
            return np.array([shortest(lambda p: ensemble.predictive_quantile(p, survived), alpha)])
        return np.array([[ensemble.predictive_quantile(p, survived) for p in tails]])

    return tabulate(posterior, interval, ["lower", "upper"], {}, conditions)


def predictive_density(
    posterior: Posterior, t: Any, given: Any, conditions: dict[str, Any]
) -> pd.DataFrame:
    points, survived = ages(posterior, t, given), age(posterior, given)

    def density(ensemble: Ensemble) -> Array:
        parts = [ensemble.predictive_density(t, survived) for t in blocks(posterior, points)]
        return np.concatenate(parts)[:, None]

    return tabulate(posterior, density, ["density"], {"time": points}, conditions)


def tabulate(
    posterior: Posterior,
    compute: Callable[[Ensemble], Array],
    columns: list[str],
    axis: dict[str, Array],
    conditions: dict[str, Any],
) -> pd.DataFrame:
    labels, tables = [], []
    for case in posterior.cases(**conditions):
        with np.errstate(all="ignore"):
            tables.append(compute(posterior.ensemble(case)))
        labels.append(case.labels)
    return labelled(labels, tables, columns, axis)


def labelled(
    labels: list[dict[str, Any]], tables: list[Array], columns: list[str], axis: dict[str, Array]
) -> pd.DataFrame:
    """Stack the tables of some conditions, behind the points and labels of their rows."""
    repeated = pd.DataFrame(labels).iloc[np.repeat(range(len(labels)), len(tables[0]))]
    # A covariate may share a name with one of our columns.
    repeated = repeated.rename(columns={name: f"{name}_" for name in (*axis, *columns)})
    points = pd.DataFrame({name: np.tile(x, len(tables)) for name, x in axis.items()})
    table = pd.DataFrame(np.vstack(tables), columns=columns)
    return pd.concat([points, repeated.reset_index(drop=True), table], axis=1)


def fractions(p: Any) -> Array:
    column = Column.of(p, "p")
    found = column.numbers()
    if not len(found):
        raise DataError("p is empty. Give at least one fraction.")
    inside = (found > 0) & (found < 1)
    column.refuse(~inside, "is not between 0 and 1", "For the B10 life, use p=0.1.")
    return found
