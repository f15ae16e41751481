"""Residuals: each unit's ages, mapped to a scale on which all units have one distribution."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pyrel._errors import DataError, suggest
from pyrel._types import Array
from pyrel.data._rows import typical_ages
from pyrel.data._surv import Surv
from pyrel.estimates._inference import Inference
from pyrel.families._lifetime import Lifetime, log1mexp
from pyrel.families._location_scale import LogLinear

CENSORING = ["none", "right", "left", "interval"]
_EVALUATIONS = 5_000_000  # draws times rows, past which fewer draws are used
_FEWEST_DRAWS, _MOST_DRAWS = 25, 2000
_BLOCK = 250_000  # draws times rows, held at once
_HALVINGS = 50


def _cox_snell(law: Lifetime, y: Surv, t: Array) -> Array:
    return np.where(t < np.inf, np.maximum(law.logsf(y.entry) - law.logsf(t), 0.0), np.inf)


def _standardized(law: Lifetime, y: Surv, t: Array) -> Array:
    return _log_linear(law).standardise(t)


def _response(law: Lifetime, y: Surv, t: Array) -> Array:
    return t - np.exp(_log_linear(law).location)


def _deviance(law: Lifetime, y: Surv) -> Array:
    """Return the signed root of twice what a row would gain from a location of its own."""
    law = _log_linear(law)
    low, high = law.standardise(y.lower), law.standardise(y.upper)

    def log_chance(shift: Array) -> Array:
        ends = law.error_logsf(low - shift), law.error_logsf(high - shift)
        return ends[0] + log1mexp(ends[1] - ends[0])

    # The error's mode is 0, so an interval is likeliest astride it, with equal density at its ends.
    least, most = low, high
    for _ in range(_HALVINGS if y.bracketed.any() else 0):
        shift = (least + most) / 2
        further = law.error_logpdf(high - shift) < law.error_logpdf(low - shift)
        least, most = np.where(further, shift, least), np.where(further, most, shift)
    kinds = [y.exact, ~y.failed, y.lower == 0]
    gains = [
        law.error_logpdf(np.zeros_like(low)) - law.error_logpdf(low),
        -law.error_logsf(low),
        -law.error_logcdf(high),
    ]
    gain = np.select(kinds, gains, log_chance(least) - law.log_between(y.lower, y.upper))
    return np.sign(np.select(kinds, [low, 1.0, -1.0], least)) * np.sqrt(2 * gain.clip(0))


def _log_linear(law: Lifetime) -> LogLinear:
    if not isinstance(law, LogLinear):
        raise DataError(
            "This model is not of the form log T = location + sigma e, so it has only the "
            "residuals 'cox-snell'."
        )
    return law


_OF_AGES = {"cox-snell": _cox_snell, "standardized": _standardized, "response": _response}
KINDS = [*_OF_AGES, "deviance"]


def kind_of(name: object) -> str:
    """Accept either spelling, and any punctuation."""
    letters = "".join(filter(str.isalpha, str(name).casefold())).replace("ised", "ized")
    for kind in KINDS:
        if kind.replace("-", "") == letters:
            return kind
    raise DataError(f"There are no residuals {name!r}. {suggest(name, KINDS)}")


def has_errors(fit: Inference) -> bool:
    """Say whether the model has every kind of residual."""
    model = fit.description
    return isinstance(model.law.lifetime(fit.states(1), model.x[:1]), LogLinear)


def table(fit: Inference, name: str) -> pd.DataFrame:
    kind, y = kind_of(name), fit.description.y
    if kind == "deviance":
        if y.entry.any():
            raise DataError("Truncated data have no deviance residuals. Use 'cox-snell'.")
        residual = lower = upper = by_row(fit, lambda law, y: [_deviance(law, y)])[0]
        entry = np.full(len(y), -np.inf)
    else:

        def at_each_age(law: Lifetime, y: Surv) -> list[Array]:
            ages = typical_ages(y), y.lower, y.upper, y.entry
            return [_OF_AGES[kind](law, y, t) for t in ages]

        residual, lower, upper, entry = by_row(fit, at_each_age)
    codes = np.select([y.exact, ~y.failed, y.lower == 0], [0, 1, 2], 3)
    columns = {
        "residual": residual,
        "censoring": pd.Categorical.from_codes(codes, CENSORING),
        "lower": lower,
        "upper": upper,
        "entry": entry,
        "weight": y.weight,
    }
    return pd.DataFrame(columns, y.index)


def by_row(fit: Inference, compute: Callable[[Lifetime, Surv], list[Array]]) -> Array:
    """Return the posterior median, or the MLE, of some things about each row of the data."""
    model = fit.description
    if not model.predicting.every_row:
        raise DataError(f"{model.name} predicts one batch, not every row, so it has no residuals.")
    size = len(model.y)
    states = fit.states(int(np.clip(_EVALUATIONS // size, _FEWEST_DRAWS, _MOST_DRAWS)))
    blocks = []
    for rows in np.array_split(np.arange(size), min(size, 1 + size * len(states) // _BLOCK)):
        with np.errstate(all="ignore"):
            values = compute(model.law.lifetime(states, model.x[rows]), model.y[rows])
        whole = [np.broadcast_to(each, (len(states), len(rows))) for each in values]
        # The lower median, since the mean of two infinite draws may be NaN.
        blocks.append(np.quantile(whole, 0.5, axis=1, method="lower"))
    return np.hstack(blocks)
