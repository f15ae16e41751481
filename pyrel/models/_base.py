"""What all models share. A model supplies the likelihood, the priors and the samplers."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from pyrel import _limits, _progress
from pyrel._errors import DataError, suggest, warn
from pyrel._types import Array, Seed
from pyrel.data._surv import as_surv
from pyrel.engine import _checks
from pyrel.engine._description import Case, Form
from pyrel.engine._marginal import Conditional, Marginal
from pyrel.estimates._ensemble import Ensemble
from pyrel.families._lifetime import Lifetime
from pyrel.families._likelihood import Likelihood
from pyrel.formula._frame import ModelFrame, as_frame, selected_rows
from pyrel.models._priors import describe
from pyrel.priors import Prior
from pyrel.results._mle import MLEResults
from pyrel.results._results import Results
from pyrel.sampling._independence import Target
from pyrel.sampling._parameter import Link, Parameter
from pyrel.sampling._run import Run, Sample, require_count, seed_from

_UNITS = {
    "seconds",
    "minutes",
    "hours",
    "days",
    "weeks",
    "months",
    "years",
    "cycles",
    "km",
    "miles",
}
_Results = TypeVar("_Results", bound=Results)

MODELS: dict[str, type["Model"]] = {}
"""Every model of the package by its class name, which is how saved fits refer to it."""


def announced(results: _Results) -> _Results:
    """Issue a fit's warnings."""
    for warning in results.warnings:
        warn(warning)
    return results


class Model:
    """Base class of the models.

    A *state* is a matrix with a row for each draw and a column for each name in `_links`, on that
    link's scale. `_x` has a row of covariates for each row of the data, and maybe no columns.
    """

    priors: dict[str, Prior]
    _links: dict[str, Link]
    _command: ClassVar[str]
    """The model's name for ``pyrel fit --model``."""
    _r_script: ClassVar[str]
    _methods: ClassVar[tuple[str, ...]] = ("auto", "gibbs")
    _results_class: ClassVar[type[Results]] = Results
    _one_law: ClassVar[bool] = True
    """Whether `_law` describes every row of the data, as cross-validation needs."""
    _as_observed: ClassVar[dict[str, Any]] = {}
    """The conditions under which predictions describe the data themselves."""

    def __init_subclass__(cls) -> None:
        if "_command" in vars(cls):
            MODELS[cls.__name__] = cls

    def __init__(self, y: Any) -> None:
        self.y = as_surv(y)
        if not (self.y.lower.any() or self.y.failed.any()):
            raise DataError("Every unit is censored at age zero, so the data say nothing.")
        self.formula: str | None = None
        self._dropped = 0
        self._x: Array = np.empty((len(self.y), 0))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
        **options: Any,
    ) -> Self:
        """Build the model from a formula written as in R.

        Parameters
        ----------
        formula : str
            Such as ``"Surv(hours, status == 2) ~ 1"``. It can use the columns of `data` and a
            fixed list of functions, and nothing else.
        data : DataFrame
        weights : str or array_like, optional
            How many units share each row, or the name of that column.
        subset : str or array_like, optional
            The rows to use: a condition such as ``"kv > 30"``, a boolean mask, or index labels.
        missing : {"drop", "raise"}
            What to do with a row that lacks a value. The summary counts those dropped.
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
        data = as_frame(data)
        frame = ModelFrame.of(formula, data, weights)
        if subset is not None:
            frame = frame.take(selected_rows(subset, data))
        return cls._from_frame(frame, missing, **options)

    @classmethod
    def _from_frame(cls, frame: ModelFrame, missing: str = "drop", **options: Any) -> Self:
        frame, dropped = frame.complete(missing)
        model = cls(frame.surv(), **cls._from_terms(frame), **options)
        model.formula, model._dropped = frame.formula, dropped
        return model

    @classmethod
    def _from_terms(cls, frame: ModelFrame) -> dict[str, Any]:
        """Return the constructor's arguments that come from the right-hand side."""
        frame.require_no_terms(cls.__name__)
        return {}

    def _arguments(self) -> dict[str, Any]:
        """Return the arguments, besides the data and priors, that build this model again."""
        return {}

    def _rebuilt(self, **changes: Any) -> Self:
        model = type(self)(self.y, **(self._arguments() | changes))
        model.formula, model._dropped = self.formula, self._dropped
        return model

    def _with_priors(self, priors: Any) -> Self:
        """Return this model with the priors in a dict replaced, or with a whole new set."""
        if isinstance(priors, Mapping):
            priors = self._kept_priors(priors) | dict(priors)
        return self._rebuilt(priors=priors)

    def _kept_priors(self, changed: Collection[str]) -> dict[str, Prior]:
        return {
            name: prior
            for name, prior in self.priors.items()
            if name in self._links and name.partition("[")[0] not in changed
        }

    def fit(
        self,
        draws: int = 2500,
        chains: int = 4,
        warmup: int | None = None,
        method: str = "auto",
        rng: Seed = None,
        progress: bool | None = None,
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

        Returns
        -------
        Results

        Raises
        ------
        ImproperPosteriorError
            If these data and priors give no posterior. The message says which prior would help.
        """
        return announced(self._fit_quietly(draws, chains, warmup, method, rng, progress))

    def _fit_quietly(
        self,
        draws: int = 2500,
        chains: int = 4,
        warmup: int | None = None,
        method: str = "auto",
        rng: Seed = None,
        progress: bool | None = None,
    ) -> Results:
        """Fit without issuing the warnings, for callers that report them in their own way."""
        run = self._plan(draws, chains, warmup, method, rng)
        with _progress.reporting(progress):
            return self._conclude(self._sample(method, run), run, method)

    def _plan(self, draws: int, chains: int, warmup: int | None, method: str, rng: Seed) -> Run:
        if method not in self._methods:
            raise DataError(
                f"{type(self).__name__} has no method {method!r}. {suggest(method, self._methods)}"
            )
        run = Run(
            require_count("draws", draws, 4),
            require_count("chains", chains, 1),
            None if warmup is None else require_count("warmup", warmup, 0),
            seed_from(rng),
        )
        numbers = run.chains * (run.draws + (run.warmup or 0)) * len(self._links)
        if numbers > _limits.MAX_DRAWN_VALUES:
            raise DataError(
                f"chains x draws x parameters is {numbers:,}, over the limit of "
                f"{_limits.MAX_DRAWN_VALUES:,}. Ask for fewer draws."
            )
        return run

    def _conclude(self, sample: Sample, run: Run, method: str) -> Results:
        """Check the draws and wrap them up. The warnings are recorded, not yet issued."""
        if np.isnan(sample.state).any():
            raise FloatingPointError(
                "The sampler produced NaN. Please report these data as a fault."
            )
        columns = dict(zip(self._links, sample.state.reshape(run.size, -1).T, strict=True))
        fixed = {parameter.name for parameter in self._parameters if parameter.fixed}
        for parameter in self._parameters:
            sample.warnings.extend(_checks.bounds(parameter, columns[parameter.name]))
        sampled = [i for i, name in enumerate(columns) if name not in fixed | set(self._exact())]
        if sampled:
            links = list(self._links.items())
            doubts = _checks.convergence(
                sample.state[:, :, sampled], dict(links[i] for i in sampled), sample.independent
            )
            sample.warnings.extend(doubts)
        return self._results_class(self, sample, run, method)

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
        return self._maximise()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} model of {int(self.y.weight.sum()):,} units>"

    # What each model must supply.

    @property
    def _title(self) -> str:
        raise NotImplementedError

    @property
    def _survival(self) -> str:
        """The reliability function, in the names of the parameters."""
        raise NotImplementedError

    @property
    def _parameters(self) -> list[Parameter]:
        """The parameters that have priors. Raises if the posterior does not exist."""
        raise NotImplementedError

    def _law(self, state: Array, x: Array) -> Lifetime:
        """Return the distribution of units with covariates `x`: draws by rows."""
        raise NotImplementedError

    def _sample(self, method: str, run: Run) -> Sample:
        raise NotImplementedError

    def _maximise(self) -> MLEResults:
        raise NotImplementedError

    def _target(self, state: Array) -> Target:
        """Return the posterior, with every constant kept. `state` holds points near its bulk."""
        raise NotImplementedError

    # What a model may refine.

    @property
    def _time_unit(self) -> str | None:
        """The unit of time, if the data are durations or their column is named for one."""
        plain = re.match(r"\s*(?:Surv\(\s*)?(\w+)\s*(?:[,)~]|$)", self.formula or "")
        return self.y.unit or (plain[1] if plain and plain[1].casefold() in _UNITS else None)

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self._law, self.y, self._x)

    def _cases(self, state: Array, **conditions: Any) -> Iterator[Case]:
        """Yield the conditions to predict for."""
        self._refuse(conditions)
        yield Case({}, self._ensemble(state, self._x[:1]), lambda: np.arange(len(self.y)))

    def _ensemble(self, state: Array, x: Array) -> Ensemble:
        return Ensemble(self._law(state, x))

    def _refuse(self, conditions: dict[str, Any]) -> None:
        for name in conditions:
            raise TypeError(f"Predictions of {type(self).__name__} take no argument {name!r}.")

    def _exact(self) -> dict[str, Marginal]:
        """Return the marginal posteriors that are known in closed form."""
        return {}

    def _conditional(self, name: str, state: Array) -> Conditional | None:
        """Return a parameter's full conditional at each draw, if it has a closed form."""
        return None

    def _forms(self) -> dict[str, Form]:
        """Return the parametrisations of other tools, by their lower-case names."""
        return {}

    def _facts(self) -> dict[str, str]:
        """Return further lines for the head of a summary."""
        return {}

    def _notes(self) -> list[str]:
        if self.y.failed.any():
            return []
        return ["No unit failed, so the priors alone say how long the units may last."]

    def _prior_lines(self) -> dict[str, str]:
        return {parameter.name: describe(parameter) for parameter in self._parameters}

    def _r_options(self) -> dict[str, Any]:
        """Return the options of the R script; a Categorical under "group" joins the data."""
        return {}

    def _evidence(self, state: Array) -> tuple[Target, float]:
        """Return the posterior, and the log of the share of the prior that its support holds."""
        improper = [name for name, prior in self.priors.items() if not prior._proper]
        if improper:
            raise DataError(
                f"The prior on {_checks.some(improper)} is improper, so the marginal likelihood "
                "is undefined. Give proper priors, or use pyrel.compare, which needs none."
            )
        return self._target(state), self._log_prior_mass()

    def _log_prior_mass(self) -> float:
        return sum(p.log_mass() for p in self._parameters if p.prior._proper)
