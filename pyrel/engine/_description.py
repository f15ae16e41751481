"""What results, plots, storage and validation may ask of a model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from pyrel._types import Array
from pyrel.data._surv import Surv
from pyrel.engine._marginal import Conditional, Marginal
from pyrel.estimates._ensemble import Ensemble
from pyrel.families._lifetime import Lifetime
from pyrel.priors import Prior
from pyrel.sampling._independence import Target
from pyrel.sampling._parameter import Link, Parameter

# Another tool's parameters: from a state, each one's link and its values on that scale.
Columns = dict[str, tuple[Link, Array]]
Form = Callable[[Array], Columns]


def survreg_scale(log_sigma: Array) -> Columns:
    """Return the two rows in which ``survreg`` prints its scale."""
    return {"Log(scale)": ("identity", log_sigma), "Scale": ("log", log_sigma)}


@dataclass(frozen=True)
class Case:
    """One condition to predict for, such as a group or a row of ``newdata``.

    `labels` become columns of a prediction. `rows` finds the data observed under the condition.
    """

    labels: dict[str, Any]
    ensemble: Ensemble
    rows: Callable[[], Array]


class Fitted(Protocol):
    """A *state* is a matrix: a row for each draw, and a column for each name in `_links`, on
    that link's scale, where nothing overflows. `pyrel.models._base.Model` documents the rest.
    """

    y: Surv
    priors: dict[str, Prior]
    formula: str | None
    _dropped: int
    _x: Array
    _links: dict[str, Link]
    _r_script: ClassVar[str]
    _one_law: ClassVar[bool]
    _as_observed: ClassVar[dict[str, Any]]

    @property
    def _title(self) -> str: ...
    @property
    def _survival(self) -> str: ...
    @property
    def _time_unit(self) -> str | None: ...
    @property
    def _parameters(self) -> list[Parameter]: ...
    def _law(self, state: Array, x: Array) -> Lifetime: ...
    def _cases(self, state: Array, **conditions: Any) -> Iterator[Case]: ...
    def _exact(self) -> dict[str, Marginal]: ...
    def _conditional(self, name: str, state: Array) -> Conditional | None: ...
    def _forms(self) -> dict[str, Form]: ...
    def _facts(self) -> dict[str, str]: ...
    def _notes(self) -> list[str]: ...
    def _prior_lines(self) -> dict[str, str]: ...
    def _arguments(self) -> dict[str, Any]: ...
    def _r_options(self) -> dict[str, Any]: ...
    def _evidence(self, state: Array) -> tuple[Target, float]: ...
