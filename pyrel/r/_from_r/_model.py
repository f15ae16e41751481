"""From what R's ``life`` evaluated to a model."""

import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyrel import priors
from pyrel._errors import DataError, DataWarning, suggest, warn
from pyrel.data._censoring import Arguments
from pyrel.data._columns import Column
from pyrel.data._modes import Modes
from pyrel.data._status import opposite_name
from pyrel.data._surv import Surv, checked_surv
from pyrel.data._time import time_unit
from pyrel.engine._description import COMMANDS, FLAGS, attach_source
from pyrel.formula._frame import selective_loss
from pyrel.formula._response import Response
from pyrel.formula._source import Source
from pyrel.models._base import Model
from pyrel.r._from_r._design import RightSide, right_side
from pyrel.r._from_r._names import Names

Request = Mapping[str, Any]

_MULTI_STATE = ("mright", "mcounting")  # types whose status numbers the modes


class Takes(NamedTuple):
    """What a model's formula may have."""

    terms: bool
    groups: bool
    modes: bool
    sigma: bool


def takes(model: Any) -> Takes:
    if not isinstance(model, str) or model not in COMMANDS:
        raise DataError(f"There is no model {model!r}. {suggest(model, sorted(COMMANDS))}")
    accepted = inspect.signature(COMMANDS[model]).parameters
    return Takes(*(name in accepted for name in Takes._fields))


def read_right_side(request: Request) -> RightSide:
    evaluated = request["evaluated"]
    if "group" in evaluated:
        return RightSide({"groups": evaluated["group"].iloc[:, 0]}, Names())
    if "x" not in evaluated:
        return RightSide({}, Names())
    return right_side(evaluated, request["written"])


def build(request: Request, side: RightSide) -> Model:
    name, response = request["model"], request["response"]
    options = _own_options(name, request["options"])
    modes = _modes(name, response, options.get("censored"))
    if modes:
        options |= {"modes": modes.causes, "censored": []}
    y = _surv(response, modes)
    chosen = _priors(request["priors"], side.names)
    model: Model = COMMANDS[name](y, **side.arguments, **options, priors=chosen)
    dropped = 0 if response["lost"] is None else len(response["lost"])
    attach_source(model, Source(request["formula"], dropped))
    return model


def _own_options(model: str, options: Mapping[str, Any] | list[Any]) -> dict[str, Any]:
    options, accepted = dict(options), inspect.signature(COMMANDS[model]).parameters
    for name in (name for name in options if name not in FLAGS[model]):
        owners = [repr(other) for other in sorted(FLAGS) if name in FLAGS[other]]
        advice = f"It belongs to model = {' or '.join(owners)}." if owners else "See ?life."
        raise DataError(f"The model {model!r} takes no argument {name!r}. {advice}")
    for name, flag in FLAGS[model].items():
        needed = name in accepted and accepted[name].default is inspect.Parameter.empty
        if needed and name not in options:
            raise DataError(f"The model {model!r} needs {name}: {flag.help}.")
    if isinstance(options.get("order"), str | int | float):  # R has no scalars
        options["order"] = [options["order"]]
    return options


def _modes(model: str, response: Request, censored: Any) -> Modes | None:
    given = response["modes"]
    if given is None and takes(model).modes:
        raise DataError(
            "The response does not say by which mode each unit failed. Write Surv(time, mode), "
            "where mode is a factor whose first level marks the survivors, or give modes=."
        )
    if given is not None and not takes(model).modes:
        raise DataError(
            f"The model {model!r} does not tell modes of failure apart, and in R a factor as the "
            "status names modes. Use model = 'competing-modes', or a status such as "
            "state == 'failed'."
        )
    is_status = response["type"] in _MULTI_STATE
    return None if given is None else Modes.of(given.iloc[:, 0], censored, is_status)


def _surv(response: Request, modes: Modes | None) -> Surv:
    """The columns are those of R's ``Surv`` matrix, in the rows ``kept`` and those ``lost``."""
    kept, kind = response["kept"], response["type"].removeprefix("m")
    *times, status = (column for _, column in kept.items())
    if modes and response["type"] in _MULTI_STATE:
        status = modes.status  # since censored= may name another level than R's first
    elif doubt := opposite_name(Column.of(status, "status"), as_recorded=True):
        warn(DataWarning(doubt))
    if response["lost"] is not None:
        _doubt_loss(kept, response["lost"], kind)
    further = {name: frame.iloc[:, 0] for name, frame in dict(response["further"]).items()}
    bounds = _arguments(times, status, kind, **further).bounds()
    unit = response["unit"] and time_unit(response["unit"], "The unit of the times")
    return checked_surv(*bounds, unit, kept.index)


def _arguments(times: list[pd.Series], status: pd.Series, kind: str, **further: Any) -> Arguments:
    ages = dict(zip(("time", "time2"), times, strict=False))
    return Arguments.of(**ages, event=status, type=kind, **further)


def _doubt_loss(kept: pd.DataFrame, lost: pd.DataFrame, kind: str) -> None:
    *times, status = (column for _, column in pd.concat([kept, lost], ignore_index=True).items())
    status = status if kind == "interval" else status.clip(upper=1)  # any mode is a failure
    every = Response(_arguments(times, status, kind), None, np.zeros(len(status), bool))
    first, last = np.split(np.arange(len(status)), [len(kept)])
    if loss := selective_loss(every, first, last, "they have missing values"):
        warn(loss)


def _priors(given: Any, names: Names) -> Any:
    """R gives nothing, a preset's name, or a list of the formulas ``parameter ~ Family(...)``."""
    if not isinstance(given, list):
        return given
    if len(given) == 1 and given[0]["parameter"] is None:
        return _prior(given[0])
    chosen = {}
    for one in given:
        if one["parameter"] is None:
            raise DataError(f"{one['text']} needs a parameter, as in shape ~ Gamma(4, 2).")
        name = names.for_python(one["parameter"])
        if name in chosen:
            raise DataError(f"{name!r} has two priors. Keep one.")
        chosen[name] = _prior(one)
    return chosen


def _prior(call: Request) -> priors.Prior:
    makers = {name: getattr(priors, name) for name in priors.__all__ if name != "Prior"}
    makers |= {f"{n}.between": cls.between for n, cls in makers.items() if hasattr(cls, "between")}
    family = {name.casefold(): name for name in makers}.get(call["family"].casefold())
    if family is None:
        raise DataError(f"There is no prior {call['text']}. {suggest(call['family'], makers)}")
    try:
        return makers[family](*call["unnamed"], **dict(call["named"]))
    except TypeError:
        fields = ", ".join(inspect.signature(makers[family]).parameters)
        raise DataError(f"Cannot read {call['text']}. Write {family}({fields}).") from None
