"""A model's description, which is all that the other packages see of it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyrel._errors import DataError, ImproperPosteriorError
from pyrel._types import Array
from pyrel.data._surv import Surv
from pyrel.engine._marginal import Conditional, GammaDistribution, Marginal
from pyrel.families._b_life import with_b_lives
from pyrel.families._law import Law
from pyrel.families._lifetime import Lifetime
from pyrel.families._likelihood import Likelihood
from pyrel.families._links import Link
from pyrel.formula._source import Source
from pyrel.priors import Fixed, Prior
from pyrel.priors._parameter import Parameter
from pyrel.sampling._run import Run, Sample

# Another tool's parameters: from a state, each one's link and its values on that scale.
Columns = dict[str, tuple[Link, Array]]
Form = Callable[[Array], Columns]

_NO_COVARIATES = pd.DataFrame()


class Maximum(NamedTuple):
    """The MLE and its covariance, on the scales of `links`, with `free` parameters fitted."""

    links: dict[str, Link]
    state: Array
    covariance: Array
    llf: float
    free: int
    notes: tuple[str, ...] = ()


class Case(NamedTuple):
    """One condition to predict for, such as a group or a row of ``newdata``.

    `labels` become columns of a prediction, and `rows` finds the data observed under the
    condition. `lifetime` gives its distribution under each row of a state; or, if `rate` is the
    exact posterior of the one thing that it depends on, under each row of log rates.
    """

    labels: dict[str, Any]
    lifetime: Callable[[Array], Lifetime]
    rows: Callable[[], Array]
    rate: GammaDistribution | None = None
    y: Surv | None = None
    """All the data as this case sees them, if that differs: other modes' failures are censored."""
    parts: Callable[[], list["Case"]] = list
    """The modes or components that make up this case, each alone."""


class Causes(NamedTuple):
    """The mode of each row's failure, where that is part of the data.

    `unknown` is the `x` under which the law gives the chance of the ages alone.
    """

    labels: pd.Categorical
    unknown: Array


class Units(NamedTuple):
    """Many units at once, each under a condition of its own, which is its row of `labels`.

    From a state and some row numbers, `lifetime` has a column for each of those units.
    """

    labels: pd.DataFrame
    lifetime: Callable[[Array, Array], Lifetime]


@dataclass(frozen=True)
class Routes:
    """Ways of its own that a model may offer, beside the engine's. Each is optional."""

    sampler: Callable[[Run], Sample | None] | None = None
    """A faster sampler, which may decline by returning None."""
    weighted: Callable[[Surv, Array, Run], Sample | None] | None = None
    """The same, for other rows and their `x`, whose weights may be any numbers."""
    gibbs: Callable[[Run, Array], Sample] | None = None
    """The paper's sampler, given states from all over the posterior to start from."""
    methods: tuple[str, ...] = ("auto", "gibbs")
    latent: Callable[[Array, np.random.Generator], Array] | None = None
    """Draws the parameters that were integrated out, given the others."""
    marginals: Callable[[], dict[str, Marginal]] = dict
    """The marginal posteriors that are known in closed form."""
    correlation: Callable[[], Array] | None = None
    """The parameters' correlations, where the draws do not show them."""
    conditional: Callable[[str, Array], Conditional | None] = lambda name, state: None
    """A parameter's full conditional at each draw, if it has a closed form."""
    maximum: Callable[[], Maximum] | None = None
    likelihood: Callable[[Array], Array] | None = None
    """What `maximum` maximised, from rows of its states, if that is not the law's likelihood."""
    check: Callable[[], None] = lambda: None
    """Raises if the model cannot be sampled, for a reason that the engine cannot see."""
    doubts: Callable[[], Iterator[Any]] = lambda: iter(())
    """Yields warnings about the model's own assumptions."""
    cautions: Callable[[Array], Iterator[str]] | None = None
    """From likely states, yields what the data could not settle."""
    collapsed: Callable[[Array], bool] | None = None
    """Says whether a state is on a spike of the likelihood, which is then no MLE."""
    no_maximum: str = ""
    """Why the likelihood may have no maximum, and what to do then."""
    no_evidence: str = ""
    """Why there is no marginal likelihood, although the priors are proper."""


@dataclass(frozen=True)
class Wording:
    """What a summary says of the model."""

    title: str
    survival: str
    facts: Callable[[], dict[str, str]] = dict
    priors: Mapping[str, str] | None = None
    """A line for each prior, where the parameters' own would not do."""
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Predicting:
    """The conditions that predictions can be made for."""

    cases: Callable[..., Iterator[Case]] | None = None
    """Takes the keywords of a prediction. By default there is one case, and no keyword."""
    covariates: pd.DataFrame = field(default_factory=lambda: _NO_COVARIATES)
    """The data's own conditions, which have no columns unless `cases` takes ``newdata=``."""
    as_observed: Mapping[str, Any] = field(default_factory=dict)
    """The keywords under which predictions describe the data themselves."""
    every_row: bool = True
    """Whether the law describes every row of the data, as cross-validation needs."""
    forms: Mapping[str, Form] = field(default_factory=dict)
    """The parametrisations of other tools, by their lower-case names."""
    units: Callable[..., Units] | None = None
    """Needed where units differ. Takes a frame of their conditions, or None for the data's rows,
    and then the keywords of `cases` other than ``newdata``."""


@dataclass(frozen=True, eq=False)
class Description:
    """Data, a lifetime law and priors.

    `parameters` has one for each of the law's, in order, or for an alias of it; and then any that
    only `joint_prior` depends on. A state has these columns, then the `derived` aliases, then the
    `latent` ones.
    """

    y: Surv
    x: Array
    law: Law
    parameters: Sequence[Parameter]
    wording: Wording
    r_script: str

    joint_prior: Callable[[Array], Array] | None = None
    """The log of any factor of the prior that ties parameters together, from a state."""
    ordered: bool = False
    """Whether the prior is confined to locations in ascending order."""
    published: bool = False
    """Whether the priors are a paper's. Some clash even with its own data, which is then a note."""
    factors: Mapping[str, Any] = field(default_factory=dict)
    """Each row's level of each factor, for messages."""
    derived: Sequence[str] = ()
    latent: Mapping[str, Link] = field(default_factory=dict)
    parts: Sequence["Description"] = ()
    """Models of the law's parameters, block by block, whose likelihoods' product is at least its
    own. The posterior exists if all of theirs do. Their titles name them in messages."""
    factorises: bool = False
    """Whether that product is the likelihood, so that each part can be fitted alone."""
    causes: Causes | None = None
    routes: Routes = Routes()
    predicting: Predicting = field(default_factory=Predicting)
    r_options: Callable[[], dict[str, Any]] = dict
    """The options of the R script; a Categorical under "group" joins the data."""
    arguments: Callable[[], dict[str, Any]] = dict
    """The arguments, besides the data and priors, that build the model again."""

    # Filled in by `describe`.
    name: str = ""
    own: bool = False
    """Whether the model is one of pyrel's, and not a user's subclass."""
    priors: Mapping[str, Prior] = field(default_factory=dict)
    source: Source = field(default_factory=Source)

    @cached_property
    def links(self) -> dict[str, Link]:
        """The columns of a state."""
        beyond = {p.name: p.link for p in self.parameters[len(self.law.links) :]}
        derived: dict[str, Link] = dict.fromkeys(self.derived, "log")
        return self.law.links | beyond | derived | dict(self.latent)

    @cached_property
    def fixed(self) -> dict[str, float]:
        return {name: p.value for name, p in self.priors.items() if isinstance(p, Fixed)}

    @property
    def known(self) -> bool:
        """Whether every parameter is fixed, as in one part of a larger model they may be."""
        return bool(self.parameters) and all(parameter.fixed for parameter in self.parameters)

    @cached_property
    def likelihood(self) -> Callable[[Array], Array]:
        lots = self.law.lots
        return lots.likelihood if lots else Likelihood(self.law.lifetime, self.y, self.x)

    @property
    def rows(self) -> int:
        """The number of rows that one value of the likelihood passes over."""
        return self.likelihood.rows if isinstance(self.likelihood, Likelihood) else len(self.y)

    def placed(self, state: Array) -> Array:
        """Return states in which any random effects are at their means, and so are not drawn."""
        return np.column_stack([state, np.zeros(len(state))]) if self.law.lots else state

    def split(self, state: Array) -> list[tuple["Description", Array]]:
        """Return each of the `parts` with its own columns."""
        ends = np.cumsum([len(part.links) for part in self.parts], dtype=int)
        return list(zip(self.parts, np.hsplit(state, ends), strict=False))

    def with_derived(self, state: Array) -> Array:
        if not self.derived:
            return state
        with np.errstate(all="ignore"):
            return np.array([*state.T, *(self.law.aliases[n].of(state) for n in self.derived)]).T

    def values(self, state: Array) -> Array:
        """Return a column for each of `parameters`, with aliases in place of what they replace."""
        values = state[:, : len(self.parameters)].copy(order="F")
        for column, alias in self._aliases:
            values[:, column] = alias.of(state)
        return values

    def state(self, values: Array) -> Array:
        """Invert `values`."""
        state = values.copy() if self._aliases else values
        for column, alias in self._aliases:
            state[:, column] = alias.back(values)
        return state

    @cached_property
    def _aliases(self) -> list[tuple[int, Any]]:
        named = enumerate(parameter.name for parameter in self.parameters)
        return [(i, self.law.aliases[name]) for i, name in named if name in self.law.aliases]

    def case(self, labels: dict[str, Any], x: Array, rows: Callable[[], Array]) -> Case:
        """Return the case of units with one row of covariates."""
        return Case(labels, lambda state: self.law.lifetime(state, x), rows)

    def units(self, labels: pd.DataFrame, x: Array) -> Units:
        """Return the units that have a row of covariates each."""
        return Units(labels, lambda state, rows: self.law.lifetime(state, x[rows]))


@contextmanager
def blaming(part: Description) -> Iterator[None]:
    """Put a part's title in front of any refusal."""
    try:
        yield
    except (DataError, ImproperPosteriorError) as error:
        raise type(error)(f"{part.wording.title}: {error}") from None


class Flag(NamedTuple):
    """One of a model's own arguments on the command line. `read` makes it from what was typed."""

    help: str
    metavar: str | None = None
    type: type = str
    read: Callable[[Any], Any] = lambda value: value


COMMANDS: dict[str, Any] = {}
"""Every model of the package, by its name for ``pyrel fit --model``. Each enters itself."""
FLAGS: dict[str, Mapping[str, Flag]] = {}
"""Each command's flags, by the name of their argument."""


class Described:
    """A model, as the layers above the models know it. `describe` gives its description."""

    y: Surv
    priors: dict[str, Prior]
    _source = Source()
    _description: Description | None = None

    def __init_subclass__(
        cls, command: str | None = None, flags: Mapping[str, Flag] | None = None
    ) -> None:
        if command:
            COMMANDS[command], FLAGS[command] = cls, flags or {}

    def _describe(self) -> Description:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_description": None}  # it holds closures, and can be made again


def describe(model: Described) -> Description:
    if model._description is None:
        cls, given = type(model), model._describe()
        model._description = replace(
            given,
            law=with_b_lives(given.law, given.x, model.priors),
            name=cls.__name__,
            own=cls in COMMANDS.values(),
            priors=model.priors,
            source=model._source,
        )
    return model._description


def attach_source(model: Described, source: Source) -> None:
    """Record where a newly built model's data came from."""
    model._source, model._description = source, None


def survreg_scale(log_sigma: Array) -> Columns:
    """Return the two rows in which ``survreg`` prints its scale."""
    return {"Log(scale)": ("identity", log_sigma), "Scale": ("log", log_sigma)}
