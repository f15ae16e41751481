"""A regression's parameters as other tools define them."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pyrel._types import Array
from pyrel.engine._description import Columns, Form, survreg_scale
from pyrel.families._location_scale import WeibullLifetime
from pyrel.families._predictors import Predictors

_INTERCEPT = "Intercept"


class _Named(NamedTuple):
    """A parameter of flexsurv, whose log (or itself) is a sum of the location and log sigma."""

    name: str
    of_location: float
    of_log_sigma: float = 0.0


_SHAPE = _Named("shape", 0, -1)
_FLEXSURV = {
    "weibull": [_SHAPE, _Named("scale", 1)],
    "exponential": [_Named("rate", -1)],
    "lognormal": [_Named("meanlog", 1), _Named("sdlog", 0, 1)],
    "loglogistic": [_SHAPE, _Named("scale", 1)],
    "gamma": [_Named("shape", 0, -2), _Named("rate", -1, -2)],
    "gengamma": [_Named("mu", 1), _Named("sigma", 0, 1)],
}


def has_proportional_hazards(predictors: Predictors) -> bool:
    return predictors.family is WeibullLifetime and not predictors.varying


def forms(predictors: Predictors, dist: str) -> dict[str, Form]:
    found: dict[str, Form] = {"survreg": partial(_survreg, predictors)}
    if has_proportional_hazards(predictors):
        found |= {"dweibull": partial(_dweibull, predictors), "jags": partial(_jags, predictors)}
    if dist != "weibullPH":
        found["flexsurv"] = partial(
            _flexsurv, predictors, _FLEXSURV.get(dist, _FLEXSURV["weibull"])
        )
    elif has_proportional_hazards(predictors):
        found["flexsurv"] = partial(_flexsurv_ph, predictors)
    return found


def hazard_ratios(predictors: Predictors, state: Array) -> Columns:
    effects = _on_hazard(predictors, state)
    return {name: ("log", logs) for name, logs in effects.items() if name != _INTERCEPT}


def _location(predictors: Predictors, state: Array) -> dict[str, Array]:
    return dict(zip(predictors.terms, state.T, strict=False))


def _log_sigma(predictors: Predictors, state: Array) -> dict[str, Array]:
    """Return its coefficients by their terms' names, or its value by "[stratum]"."""
    if not predictors.varying:
        return {_INTERCEPT: predictors.typical_log_sigma(state)}
    names = [name.removeprefix("log_sigma:").removeprefix("sigma[") for name in predictors.sigmas]
    names = [f"[{name}" for name in names] if predictors.strata else names
    return dict(zip(names, state[:, predictors.sigma_columns].T, strict=True))


def _on_hazard(predictors: Predictors, state: Array) -> dict[str, Array]:
    shape = np.exp(-predictors.typical_log_sigma(state))
    return {name: -shape * b for name, b in _location(predictors, state).items()}


def _as_in_r(coefficients: dict[str, Array]) -> Columns:
    return {
        "(Intercept)" if name == _INTERCEPT else name: ("identity", values)
        for name, values in coefficients.items()
    }


def _further(predictors: Predictors, state: Array) -> Columns:
    own = state[:, predictors.sigma_columns.stop :].T
    return {n: ("identity", v) for n, v in zip(predictors.family.further, own, strict=False)}


def _sd(predictors: Predictors, state: Array, on_hazard: bool = False) -> Columns:
    if predictors.sd is None:
        return {}
    log_sd = state[:, predictors.sigma_columns.stop + len(predictors.family.further)]
    return {predictors.sd: ("log", log_sd - on_hazard * predictors.typical_log_sigma(state))}


def _survreg(predictors: Predictors, state: Array) -> Columns:
    columns = _as_in_r(_location(predictors, state))
    for name, values in _log_sigma(predictors, state).items():
        if predictors.varying and not predictors.strata:
            columns[f"Log(scale):{name}"] = "identity", values
        else:
            stratum = name if predictors.strata else ""
            columns |= {row + stratum: column for row, column in survreg_scale(values).items()}
    return columns | _further(predictors, state) | _sd(predictors, state)


def _dweibull(predictors: Predictors, state: Array) -> Columns:
    """The coefficients are those of log(scale)."""
    shape: Columns = {"shape": ("log", -predictors.typical_log_sigma(state))}
    return shape | _as_in_r(_location(predictors, state)) | _sd(predictors, state)


def _jags(predictors: Predictors, state: Array) -> Columns:
    """The coefficients are those of log(lambda)."""
    shape: Columns = {"v": ("log", -predictors.typical_log_sigma(state))}
    return shape | _as_in_r(_on_hazard(predictors, state)) | _sd(predictors, state, True)


def _flexsurv_ph(predictors: Predictors, state: Array) -> Columns:
    effects = _on_hazard(predictors, state)
    columns: Columns = {"shape": ("log", -predictors.typical_log_sigma(state))}
    if _INTERCEPT in effects:
        columns["scale"] = "log", effects.pop(_INTERCEPT)
    return columns | _as_in_r(effects) | _sd(predictors, state, True)


def _flexsurv(predictors: Predictors, parameters: list[_Named], state: Array) -> Columns:
    """List the parameters where all terms are zero, then the effects on each, location first."""
    baseline: Columns = {}
    effects: Columns = {}
    ancillary: Columns = {}
    for name, of_location, of_log_sigma in parameters:
        total: dict[str, Array] = {}
        for times, part in ((of_location, _location), (of_log_sigma, _log_sigma)):
            for term, values in part(predictors, state).items() if times else ():
                total[term] = total.get(term, 0.0) + times * values
        levels = [term for term in total if predictors.strata and term.startswith("[")]
        if _INTERCEPT in total or levels:
            intercept = total.pop(_INTERCEPT, np.zeros(len(state)))
            for level in levels or [""]:
                value = intercept + total.pop(level, 0.0)
                baseline[name + level] = "identity" if name in ("mu", "meanlog") else "log", value
        if of_location:
            effects |= _as_in_r(total)
        else:
            ancillary |= _as_in_r({f"{name}({term})": values for term, values in total.items()})
    return baseline | _further(predictors, state) | effects | ancillary | _sd(predictors, state)
