"""The plots of one fit by name, for `Results.plot` and the command line."""

from collections.abc import Callable
from typing import Any

from pyrel import plots
from pyrel.plots._canvas import choose
from pyrel.results._results import Results

KINDS: dict[str, Callable[..., Any]] = {
    "probability": plots.probability,
    "reliability": plots.reliability,
    "hazard": plots.hazard,
    "trace": plots.trace,
    "density": plots.density,
    "joint": plots.joint,
    "forest": plots.forest,
    "predictive": plots.predictive,
    "ppc": plots.ppc,
    "life_stress": plots.life_stress,
}


def plot(res: Results, kind: str, ax: Any = None, **options: Any) -> Any:
    return KINDS[choose("plot", kind, KINDS)](res, ax, **options)
