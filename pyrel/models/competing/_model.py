"""Competing modes of failure: every unit is open to all, independently, and the first is seen.

Likelihood
    R(t) is the product of the modes' R_j(t). A failure by mode j at t gives f_j(t) times the other
    modes' R(t), so the likelihood factorises: each mode is fitted with the others censored.
    A failure by mode j within (a, b] gives the integral of that, which ties the modes together.
    It is at most P_j(a < T <= b) times the others' R(a), so the posterior still exists if each
    mode's would with the others censored at a.
Priors
    Independent between the modes. By default each has those of `Weibull` or `LifeRegression`.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from pyrel._errors import DataError, PyrelWarning, some, suggest
from pyrel._types import Array
from pyrel.data._columns import level_name
from pyrel.data._frames import matched
from pyrel.data._modes import Modes, as_causes
from pyrel.data._rows import count
from pyrel.data._surv import Surv, is_surv_of_r
from pyrel.engine._description import (
    Case,
    Causes,
    Description,
    Flag,
    Predicting,
    Routes,
    Units,
    Wording,
    describe,
)
from pyrel.families._composed import NO_CAUSE, labelled, one_cause, series
from pyrel.families._lifetime import Lifetime
from pyrel.families._plain import family, family_name
from pyrel.families._series import SeriesLifetime
from pyrel.formula._frame import ModelFrame
from pyrel.formula._terms import Terms
from pyrel.models._base import Model
from pyrel.models._priors import Priors, chosen_priors, for_each, parameters
from pyrel.models.competing._mode import OneFamily, as_part, require_a_failure
from pyrel.models.competing._results import CompetingModesMLEResults, CompetingModesResults
from pyrel.models.regression._model import LifeRegression

_INDEPENDENCE = (
    "The modes are taken to be independent, which such data cannot check. The lives of one mode "
    "alone, and what removing one would gain, rest on that; the whole unit's do not."
)


def _dist_flag(text: str) -> str | dict[str, str]:
    pairs = [item.rpartition("=") for item in text.split(",")]
    return {mode.strip(): dist.strip() for mode, _, dist in pairs} if "=" in text else text


_FLAGS = {
    "dist": Flag(
        "the family, or one for each mode as in Surge=exponential,Wear=weibull", read=_dist_flag
    ),
    "censored": Flag(
        "the mode that marks survivors; '' if they are blank or there are none", "LABEL"
    ),
}


class CompetingModes(Model, command="competing-modes", flags=_FLAGS):
    """Units that fail by the first of several independent modes, each failure's mode being known.

    R(t) is the product of the modes' reliabilities. In a formula, write ``Surv(time, mode)`` or
    ``Surv(start, stop, mode)`` as in R, or ``Surv(lower, upper, mode, type="interval2")``; if
    the status has a column of its own, write ``Surv(time, status, mode=cause)``.

    Parameters
    ----------
    y : Surv or array_like
        Life data; or plain ages, of which `modes` says which are survivors'.
    modes : array_like
        The mode of each row. Every level of a Categorical is a mode, even if no row has it.
    x : DataFrame, optional
        Covariates, whose coefficients differ between the modes. `from_formula` supplies them.
    dist : str or dict
        One of "weibull", "exponential", "lognormal", "loglogistic", "gamma" and "gengamma"; or a
        dict of them by mode, in which a mode that is left out is Weibull.
    priors : dict or "weak", optional
        Priors on one mode's parameter, such as ``shape[Surge]``, or on every mode's, as ``shape``.
        The parameters are those of R's density function; or, with covariates, `LifeRegression`'s.
    terms : str, optional
        The right-hand side of a formula in the columns of `x`. By default, their sum.
    censored : label or list, optional
        The label of the survivors, or ``""`` if they are blank or there are none. By default, a
        Categorical's first level, as in R; or a word such as "censored", "suspended" or 0.

    Attributes
    ----------
    modes : list of str
    dist : dict

    Examples
    --------
    >>> import pyrel
    >>> pumps = pyrel.datasets.load("pumps_simulated")
    >>> model = pyrel.CompetingModes.from_formula("Surv(time, mode) ~ 1", pumps)
    >>> model.fit_mle().params.round(1)
    shape[bearing]       4.3
    scale[bearing]    2069.8
    shape[seal]          0.7
    scale[seal]       3247.4
    dtype: float64
    """

    _results_class, _mle_class = CompetingModesResults, CompetingModesMLEResults
    _has_modes = True

    def __init__(
        self,
        y: Any,
        modes: Any,
        x: Any = None,
        dist: str | Mapping[Any, str] | Sequence[str] = "weibull",
        priors: Priors = None,
        terms: str | Terms | None = None,
        censored: Any = None,
    ) -> None:
        super().__init__(y)
        has_status = isinstance(y, Surv) or is_surv_of_r(y)
        read = Modes.of(matched(modes, self.y.index, "modes"), censored, not has_status)
        if len(read.labels) != len(self.y):
            raise DataError(f"modes has {len(read.labels)} labels for {len(self.y)} rows.")
        if self.y.exact.all():  # then only the labels can mark survivors
            self.y = one_cause(self.y, (read.status != 0).to_numpy())
        self._causes = as_causes(read.causes, self.y.failed)
        self.modes = list(self._causes.categories)
        self.dist = self._each_dist(dist)

        weak = "weak" if isinstance(priors, str) and priors == "weak" else None
        self._alone: dict[str, Model] = {}
        for mode, own in self.dist.items():
            seen = one_cause(self.y, np.asarray(self._causes == mode))
            if x is None and terms is None:
                self._alone[mode] = OneFamily(seen, own, weak)
            else:
                self._alone[mode] = LifeRegression(seen, x, own, weak, terms)
                x, terms = map(describe(self._alone[mode]).arguments().get, ("x", "terms"))
        first = describe(self._alone[self.modes[0]])
        if x is not None and first.x.shape[1] != len(first.law.locations):
            raise DataError(
                "CompetingModes takes no strata, offsets or random intercepts. Remove them, or fit "
                "each mode with LifeRegression and a status such as mode == 'wear'."
            )
        self._x = np.column_stack([first.x, self._causes.codes.astype(float)])

        law = series({m: labelled(describe(own).law, m) for m, own in self._alone.items()})
        names = list(law.links)
        defaults = [prior for own in self._alone.values() for prior in own.priors.values()]
        priors = None if weak else for_each(priors, names, self.modes)
        self.priors = dict(zip(names, defaults, strict=True))
        self.priors |= chosen_priors(priors, names, "CompetingModes", law)
        self._parameters = parameters(law, self.priors)

    def _each_dist(self, dist: Any) -> dict[str, str]:
        if isinstance(dist, Mapping):
            chosen = dict(zip(self._named(list(dist), "dist"), dist.values(), strict=True))
            dist = [chosen.get(mode, "weibull") for mode in self.modes]
        elif not isinstance(dist, list | tuple):
            dist = [dist] * len(self.modes)
        if len(dist) != len(self.modes):
            raise DataError(
                f"dist names {len(dist)} families for the modes {some(self.modes)}. Give one for "
                f"all, or a dict such as {{{self.modes[0]!r}: 'lognormal'}}."
            )
        return dict(zip(self.modes, map(family_name, dist), strict=True))

    def _named(self, labels: Any, argument: str) -> list[str]:
        names = [level_name(label) for label in np.ravel(np.array(labels, dtype=object))]
        for name in names:
            if name not in self.modes:
                raise DataError(
                    f"{argument}= names {name!r}, which is no mode. {suggest(name, self.modes)}"
                )
        return names

    @classmethod
    def _from_terms(cls, frame: ModelFrame) -> dict[str, Any]:
        terms = {} if frame.tree.text == "1" else {"x": frame.covariates, "terms": frame.terms}
        assert frame.response.modes
        return {"modes": frame.response.modes.causes, "censored": [], **terms}

    def _describe(self) -> Description:
        parts = {m: as_part(describe(own), m, self.priors) for m, own in self._alone.items()}
        first = describe(self._alone[self.modes[0]])
        terms = {name: value for name, value in first.arguments().items() if name in ("x", "terms")}
        design = {"x": first.r_options()["x"]} if terms else {}
        unknown = np.column_stack([first.x, np.full(len(self.y), NO_CAUSE)])

        def facts() -> dict[str, str]:
            failures = {mode: count(part.y, part.y.failed) for mode, part in parts.items()}
            return {
                f"Mode {mode}": f"{n} failure{'s' * (n != 1)}, {family(self.dist[mode]).title}"
                for mode, n in failures.items()
            }

        def check() -> None:
            for part in parts.values():
                require_a_failure(part)

        return Description(
            self.y,
            self._x,
            series({mode: part.law for mode, part in parts.items()}),
            self._parameters,
            Wording(
                "Competing modes",
                "R(t) = the product of the modes' R(t)",
                facts,
                notes=[_INDEPENDENCE] * (len(parts) > 1),
            ),
            "competing_modes.R",
            parts=list(parts.values()),
            factorises=not self.y.weight[self.y.bracketed].any(),
            causes=Causes(self._causes, unknown),
            routes=Routes(methods=("auto",), check=check),
            predicting=Predicting(
                self._cases if terms else self._plain_cases,
                first.predicting.covariates,
                units=self._units if terms else None,
            ),
            r_options=lambda: {"dist": self.dist, "group": self._causes, **design},
            arguments=lambda: {
                "modes": self._causes,
                "dist": list(self.dist.values()),
                "censored": [],
                **terms,
            },
        )

    def _plain_cases(self, mode: Any = None, without: Any = None) -> Iterator[Case]:
        every, choices = partial(np.arange, len(self.y)), self._choices(mode, without)
        own = [describe(alone).case({}, self._x[:1, :0], every) for alone in self._alone.values()]
        return (self._case(own, *choice) for choice in choices)

    def _cases(self, newdata: Any = None, mode: Any = None, without: Any = None) -> Iterator[Case]:
        choices = self._choices(mode, without)
        conditions = zip(*self._of_each(lambda own: list(own.cases(newdata))), strict=True)
        return (self._case(own, *choice) for own in conditions for choice in choices)

    def _units(self, fleet: Any, mode: Any = None, without: Any = None) -> Units:
        (_, kept), *others = self._choices(mode, without)
        if others:
            raise DataError(
                "Where units have covariates, mode= takes one mode. Call once for each."
            )
        own = self._of_each(lambda own: own.units(fleet))
        return Units(own[0].labels, self._in_series([each.lifetime for each in own], kept))

    def _of_each(self, ask: Callable[[Any], Any]) -> list[Any]:
        """Ask each mode's `Predicting`. Only the first may warn, since the rest would repeat it."""
        first, *others = (describe(alone).predicting for alone in self._alone.values())
        answers = [ask(first)]
        with warnings.catch_warnings(action="ignore", category=PyrelWarning):
            return answers + [ask(other) for other in others]

    def _choices(self, mode: Any, without: Any) -> list[tuple[dict[str, str], list[str]]]:
        """Return the labels and the modes of each kind of unit that was asked for."""
        if mode is not None and without is not None:
            raise DataError("mode= is one mode alone and without= all but some. Give only one.")
        if mode is not None:
            choices = [({"mode": name}, [name]) for name in self._named(mode, "mode")]
        else:
            removed = [] if without is None else self._named(without, "without")
            kept = [name for name in self.modes if name not in removed]
            choices = [({"without": ", ".join(removed)} if removed else {}, kept)]
        if not choices or not choices[0][1]:
            raise DataError("That leaves no mode by which to fail. Keep at least one.")
        return choices

    def _in_series(
        self, lifetimes: Sequence[Callable[..., Lifetime]], kept: list[str]
    ) -> Callable[..., Lifetime]:
        """Join some of the modes' `lifetimes`, each of which takes only its own columns."""

        def lifetime(state: Array, *rest: Array) -> Lifetime:
            each = zip(self.modes, lifetimes, describe(self).split(state), strict=True)
            return SeriesLifetime({m: own(part, *rest) for m, own, (_, part) in each if m in kept})

        return lifetime

    def _case(self, own: Sequence[Case], labels: dict[str, str], kept: list[str]) -> Case:
        """`own` has each mode's case under one condition."""
        # A covariate may itself be called "mode".
        conditions = {name + "_" * (name in labels): v for name, v in own[0].labels.items()}
        return Case(
            conditions | labels,
            self._in_series([case.lifetime for case in own], kept),
            own[0].rows,
            y=one_cause(self.y, self._causes.isin(kept)) if labels else None,
            parts=lambda: [self._case(own, {"mode": m}, [m]) for m in kept if len(kept) > 1],
        )
