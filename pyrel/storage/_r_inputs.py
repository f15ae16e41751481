"""A model and a fit in the form that the scripts of r_reference/ take."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Seed
from pyrel.engine._description import Described, describe
from pyrel.estimates._inference import condition_names
from pyrel.estimates._posterior import posterior_of
from pyrel.priors import Fixed
from pyrel.sampling._run import require_count, seed_from

Limits = dict[str, tuple[float, float]]  # as in `Sample`

_LEAST_DRAWS = 400
_STATISTICS = ["mean", "sd", "q2.5", "q50", "q95", "q97.5"]
_MEDIAN = math.nextafter(1, 0)  # the alpha at which both ends of an interval are the median
_ENDS = {
    "q2.5": (0.05, "lower"),
    "q50": (_MEDIAN, "lower"),
    "q95": (0.1, "upper"),
    "q97.5": (0.05, "upper"),
}
# The accelerated model's predictions, by their labels in its script.
_FUTURE_LIVES = {
    "life[test]": {"stress": "test"},
    "life[use]": {"stress": "use"},
    "life[use, paper]": {"stress": "use", "extrapolation": "paper"},
}


class Matrix(NamedTuple):
    """Marks a DataFrame that R should see as a numeric matrix with column names."""

    frame: pd.DataFrame


def script_path(name: str) -> Path:
    """Find a script inside an installed wheel, or else at the top of the checkout."""
    package = Path(__file__).resolve().parents[1]
    packaged = package / "r" / "r_reference"
    return (packaged if packaged.is_dir() else package.parent / "r_reference") / name


def arguments(
    model: Described, limits: Limits | None = None
) -> tuple[pd.DataFrame, dict[str, Any], dict[str, Any]]:
    """Return the data, priors and options of ``fit_reference``."""
    data, options = model.y.to_frame(), dict(describe(model).r_options())
    if "group" in options:
        data["group"] = options.pop("group")
    priors = {
        name: {"family": type(prior).__name__.lower(), **asdict(prior)}
        for name, prior in model.priors.items()
    }
    for name, ends in (limits or {}).items():
        priors[name]["support"] = np.array(ends)
    options = {k: Matrix(v) if isinstance(v, pd.DataFrame) else v for k, v in options.items()}
    return data, priors, options


def settings(draws: int, chains: int, rng: Seed) -> tuple[int, int, int]:
    """Return the draws, chains and seed of ``fit_reference``."""
    counts = require_count("draws", draws, 4), require_count("chains", chains, 1)
    return *counts, seed_from(rng) % np.iinfo(np.int32).max


def settings_to_check(res: Any, draws: int, chains: int, rng: Seed) -> tuple[int, int, int]:
    """Return `settings` for a run that is to be compared with `res`, by default with its seed."""
    draws, chains, seed = settings(draws, chains, res.seed if rng is None else rng)
    posterior = posterior_of(res)
    sampled = set(posterior.names) - set(posterior.marginals)
    if sampled and min(len(posterior.state), draws * chains) < _LEAST_DRAWS:
        raise DataError(
            f"With fewer than {_LEAST_DRAWS} draws on either side, Monte Carlo errors cannot be "
            "estimated and agreement would mean nothing. Increase draws."
        )
    return draws, chains, seed


def claims(res: Any) -> dict[str, Any]:
    """Return a fit as compare.R takes it, read only through what it shows its user."""
    description, draws, ends = describe(res.model), res.draws, res.conf_int(0.05)
    exact = list(posterior_of(res).marginals)
    figures = pd.DataFrame({"mean": res.params, "q2.5": ends[0], "q97.5": ends[1]})
    figures = figures.reindex(columns=_STATISTICS)
    if exact:
        figures.loc[exact, "sd"] = res.bse[exact]
        figures.loc[exact, "q50"] = res.conf_int(_MEDIAN).loc[exact, 0]
    if "stress" in condition_names(description):
        for label, conditions in _FUTURE_LIVES.items():
            for statistic, (alpha, end) in _ENDS.items():
                interval = res.prediction_interval(alpha, **conditions)
                figures.loc[label, statistic] = interval[end].item()
    fixed = [name for name, prior in res.model.priors.items() if isinstance(prior, Fixed)]
    return {
        "parameters": pd.DataFrame(
            {
                "name": figures.index,
                "link": [description.links.get(name, "log") for name in figures.index],
                "fixed": figures.index.isin(fixed),
                "exact": figures.index.isin(exact),
            }
        ),
        "figures": figures,
        "draws": draws,
        "chains": len(draws.index.unique(0)),
    }
