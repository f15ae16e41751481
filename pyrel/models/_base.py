"""What all models share. A model describes itself, and the engine computes."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from pyrel import _limits, _progress
from pyrel._errors import AssumptionWarning, DataError, suggest, warn
from pyrel._types import Array, Seed
from pyrel.data._surv import as_surv
from pyrel.engine._checks import uninformed
from pyrel.engine._description import Described, attach_source, describe
from pyrel.engine._draw import draw
from pyrel.engine._existence import FormallyImproperError, require_posterior
from pyrel.engine._maximum import maximum
from pyrel.engine._weak import weak_priors
from pyrel.families._b_life import with_b_lives
from pyrel.formula._frame import ModelFrame
from pyrel.priors import Prior
from pyrel.results._mle import MLEResults
from pyrel.results._results import Results
from pyrel.sampling._run import Run, Sample, require_count, seed_from

_Model = TypeVar("_Model", bound="Model")
_Results = TypeVar("_Results", bound=Results)


class Model(Described):
    """Base class of the models. Each sets `priors`, and supplies `_describe`."""

    _results_class: ClassVar[type[Results]] = Results
    _mle_class: ClassVar[type[MLEResults]] = MLEResults
    _formula_options: ClassVar[tuple[str, ...]] = ()
    """The model's arguments that are one-sided formulas in the same data."""
    _has_modes: ClassVar[bool] = False
    """Whether a formula's response names each failure's mode."""

    def __init__(self, y: Any) -> None:
        self.y = as_surv(y)
        if not (self.y.lower.any() or self.y.failed.any()):
            raise DataError("Every unit is censored at age zero, so the data say nothing.")
        self._x: Array = np.empty((len(self.y), 0))

    @property
    def formula(self) -> str | None:
        """The formula that the model was built from, if it was."""
        return self._source.formula

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
        *,
        time_unit: str | None = None,
        date_order: str | None = None,
        end_date: Any = None,
        **options: Any,
    ) -> Self:
        """Build the model from a formula written as in R.

        Parameters
        ----------
        formula : str
            Such as ``"Surv(hours, status == 2) ~ 1"``. It can use the columns of `data` and a
            fixed list of functions, and nothing else.
        data : DataFrame
            Of pandas, polars, pyarrow or rpy2; or a dict of columns.
        weights : str or array_like, optional
            How many units share each row, or the name of that column.
        subset : str or array_like, optional
            The rows to use: a condition such as ``"kv > 30"``, a boolean mask, or index labels.
        missing : {"drop", "raise"}
            What to do with a row that lacks a value. The summary counts those dropped.
        time_unit : str, optional
            Such as ``"days"`` or ``"years"``: the unit in which durations are counted, by default
            hours, and in which plain times are taken to be.
        date_order : {"dmy", "mdy", "ymd"}, optional
            How to read dates such as 3/4/2021, where their column does not show it.
        end_date : str or date, optional
            In an age such as ``end - start``, units with a blank end are censored at this date.
        **options
            The model's own arguments, such as ``priors=``.

        Returns
        -------
        The model, ready to `fit`.

        Examples
        --------
        >>> import pyrel
        >>> fluid = pyrel.datasets.load("insulating_fluid")
        >>> pyrel.Weibull.from_formula("Surv(minutes) ~ 1", fluid, subset="kv == 34")
        <Weibull model of 19 units>
        """
        reading = weights, subset, time_unit, date_order, end_date
        own = {name: value for name, value in options.items() if name != "priors"}
        frame = ModelFrame.of(formula, data, *reading, **frame_options(cls, options))
        frame, doubt = frame.complete(missing)
        if doubt:
            warn(doubt)
        if frame.source.request:
            frame.source.request.options.update(own)
        return from_frame(cls, frame, **options)

    @classmethod
    def _from_terms(cls, frame: ModelFrame) -> dict[str, Any]:
        """Return the constructor's arguments that come from the right-hand side."""
        frame.require_no_terms(cls.__name__)
        return {}

    def _changes(self, priors: Any) -> dict[str, Any]:
        """Return the arguments that replace the priors in a dict, or all with a whole new set."""
        if isinstance(priors, Mapping):
            priors = self._kept_priors(priors) | dict(priors)
        return {"priors": priors}

    def _kept_priors(self, changed: Collection[str]) -> dict[str, Prior]:
        description = describe(self)
        aliases = with_b_lives(description.law, description.x, changed).aliases

        def slot(name: str) -> str:
            return aliases[name].replaces if name in aliases else name

        taken = set(map(slot, changed))
        labelled = tuple(f"{name}[" for name in taken)  # "scale" stands for every "scale[...]"
        return {
            name: prior
            for name, prior in self.priors.items()
            if slot(name) in description.links.keys() - taken and not name.startswith(labelled)
        }

    def fit(
        self,
        draws: int = 2500,
        chains: int = 4,
        warmup: int | None = None,
        method: str = "auto",
        rng: Seed = None,
        progress: bool | None = None,
        *,
        exact: bool = False,
    ) -> Results:
        """Draw from the posterior. No starting values are needed, and the model is not changed.

        Parameters
        ----------
        draws : int
            Draws kept from each chain.
        chains : int
        warmup : int, optional
            Draws discarded first: by default 50 to 500, as the sampler needs, and none where the
            draws are independent.
        method : {"auto", "gibbs"}
            The fastest right sampler; or the source paper's, corrected and reparametrised so that
            it mixes. The posterior is the same.
        rng : int or numpy.random.Generator, optional
            The same value gives the same draws.
        progress : bool, optional
            Whether to show a bar. By default one appears on a screen after two seconds.
        exact : bool
            Whether to evaluate the likelihood of every row for every draw. By default, large data
            get a quicker stand-in, which is checked against it and named in the summary.

        Returns
        -------
        Results

        Raises
        ------
        ImproperPosteriorError
            If these data and priors give no posterior. The message says which prior would help.
        """
        return announced(
            fit_quietly(self, draws, chains, warmup, method, rng, progress, exact=exact)
        )

    def fit_mle(self) -> MLEResults:
        """Maximise the likelihood. Priors are ignored, except that `Fixed` values stay fixed.

        Returns
        -------
        MLEResults

        Raises
        ------
        DataError
            If the likelihood has no maximum, as when there are no failures.
        """
        best = maximum(describe(self))
        for note in best.notes:
            warn(AssumptionWarning(note))
        return self._mle_class(self, **best._asdict())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} model of {int(self.y.weight.sum()):,} units>"


def frame_options(cls: type[Model], options: dict[str, Any]) -> dict[str, Any]:
    """Return what the model frame needs of a model's options.

    Those that are formulas name columns too. The survivors' label is used up, and so is removed.
    """
    sides = {name: options[name] for name in cls._formula_options if options.get(name) is not None}
    censored = options.pop("censored", None) if cls._has_modes else None
    return {"sides": sides, "has_modes": cls._has_modes, "censored": censored}


def from_frame(cls: type[_Model], frame: ModelFrame, **options: Any) -> _Model:
    """Build a model from the complete rows of a frame."""
    model = cls(frame.surv(), **cls._from_terms(frame), **(options | frame.sides))
    attach_source(model, frame.source)
    return model


def require_terms(cls: type[Model], frame: ModelFrame) -> None:
    """Refuse a right-hand side that the model cannot use, whatever the rows."""
    cls._from_terms(frame)


def with_priors(model: _Model, priors: Any) -> _Model:
    """Return the model with the priors in a dict replaced, or with a whole new set."""
    description = describe(model)
    changed = type(model)(model.y, **(description.arguments() | model._changes(priors)))
    attach_source(changed, description.source)
    return changed


def with_a_posterior(model: _Model) -> _Model:
    """Return the model; or, if its priors fail only formally, the same with weak ones for them."""
    description = describe(model)
    try:
        require_posterior(description)
    except FormallyImproperError:
        law = description.law
        improper = {p.name for p in description.parameters if not p.proper}
        improper |= {name for name, alias in law.aliases.items() if alias.replaces in improper}
        laws = [part.law for part in description.parts] or [law]
        weak = {name: prior for own in laws for name, prior in weak_priors(own).items()}
        model = with_priors(model, {name: weak[name] for name in weak if name in improper})
        require_posterior(describe(model))
    return model


def fit_quietly(
    asked: Model,
    draws: int = 2500,
    chains: int = 4,
    warmup: int | None = None,
    method: str = "auto",
    rng: Seed = None,
    progress: bool | None = None,
    start: Array | None = None,
    exact: bool = False,
) -> Results:
    """Fit without issuing the warnings, for callers that report them in their own way."""
    run = replace(_plan(asked, draws, chains, warmup, method, rng), exact=exact)
    model = with_a_posterior(asked)
    with _progress.reporting(progress):
        sample = draw(describe(model), method, run, start)
    if model is not asked:
        sample.notes.append(
            "With data like these, such as inspections or late entries, the default prior gives "
            "no posterior, so the weak prior stands in for it (see priors='weak')."
        )
        sample.warnings.extend(uninformed(describe(model), sample.state.reshape(run.size, -1)))
    return results_of(model, sample, run, method)


def results_of(model: Model, sample: Sample, run: Run, method: str) -> Results:
    return model._results_class(model, sample, run, method)


def announced(results: _Results) -> _Results:
    """Issue a fit's warnings."""
    for warning in results.warnings:
        warn(warning)
    return results


def _plan(model: Model, draws: int, chains: int, warmup: int | None, method: str, rng: Seed) -> Run:
    description = describe(model)
    methods = description.routes.methods
    if method not in methods:
        raise DataError(f"{description.name} has no method {method!r}. {suggest(method, methods)}")
    run = Run(
        require_count("draws", draws, 4),
        require_count("chains", chains, 1),
        None if warmup is None else require_count("warmup", warmup, 0),
        seed_from(rng),
    )
    numbers = run.chains * (run.draws + (run.warmup or 0)) * len(description.links)
    if numbers > _limits.MAX_DRAWN_VALUES:
        raise DataError(
            f"chains x draws x parameters is {numbers:,}, over the limit of "
            f"{_limits.MAX_DRAWN_VALUES:,}. Ask for fewer draws."
        )
    return run
