"""The plots of one fit by name, for `Results.plot` and the command line."""

from collections.abc import Callable
from typing import Any

from pyrel.estimates._inference import Inferred
from pyrel.plots import (
    _curves,
    _decisions,
    _density,
    _forest,
    _joint,
    _life_stress,
    _ppc,
    _predictive,
    _prior,
    _probability,
    _residuals,
    _trace,
)
from pyrel.plots._canvas import choose

KINDS: dict[str, Callable[..., Any]] = {
    "probability": _probability.probability,
    "reliability": _curves.reliability,
    "hazard": _curves.hazard,
    "trace": _trace.trace,
    "density": _density.density,
    "prior": _prior.prior,
    "joint": _joint.joint,
    "forest": _forest.forest,
    "predictive": _predictive.predictive,
    "ppc": _ppc.ppc,
    "residuals": _residuals.residuals,
    "life_stress": _life_stress.life_stress,
    "forecast": _decisions.forecast,
    "replacement": _decisions.replacement,
    "plan_test": _decisions.plan_test,
}


def plot(res: Inferred, kind: str, ax: Any = None, **options: Any) -> Any:
    return KINDS[choose("plot", kind, KINDS)](res, ax, **options)
