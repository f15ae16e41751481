"""Life data in one representation: lower, upper, entry and weight."""

from typing import Any

import numpy as np
import pandas as pd

from pyrel._errors import DataError, DataWarning, warn
from pyrel._types import Array
from pyrel.data._censoring import Arguments
from pyrel.data._columns import Column
from pyrel.data._frames import from_other_library, is_of_library, matched, surv_columns


class Surv:
    """Failure times with their censoring, as R's ``survival::Surv`` describes them.

    Parameters
    ----------
    time : array_like
        The age at failure or censoring; the earlier end for the interval types; the age at
        entry in ``Surv(start, stop, event)``. Durations are converted to hours.
        Or, in place of the first four arguments, R's own ``Surv`` object from rpy2.
    time2 : array_like, optional
        The later end, or the stop age. With only two arguments it is the status, as in R.
    event : array_like, optional
        Whether the unit failed: 0/1, False/True, 1/2, or words such as censored/failed and S/F.
        The words Left, Right and Interval say how a unit is censored.
        For ``type="interval"``: 0 right-censored, 1 failed, 2 left-censored, 3 interval.
    type : {"right", "left", "interval", "interval2", "counting"}, optional
        As in R. With ``"interval2"``, a missing or infinite end is open.
    origin : float
        Subtracted from every time.
    entry : array_like, optional
        The age at which each unit came under observation (left truncation), for any `type`.
    weights : array_like, optional
        How many units share each row.

    Attributes
    ----------
    lower, upper : ndarray
        The life lies between them. They are equal for an observed failure; `upper` is infinite
        for a survivor, and `lower` is zero for a left-censored unit.
    entry, weight : ndarray
        The age at entry (zero without truncation), and the count.
    unit : str or None
        The unit of time, if the ages came from durations or a formula named it.
    index : pandas.Index or None
        The row labels, if the data had them. Covariates and groups are matched to them.

    Examples
    --------
    >>> from pyrel import Surv
    >>> Surv([120, 340, 500], [1, 1, 0])
    Surv([120, 340, 500+])
    >>> Surv([None, 10, 30], [10, 20, None], type="interval2", weights=[2, 5, 40])
    Surv([10- x2, [10, 20] x5, 30+ x40])
    """

    lower: Array
    upper: Array
    entry: Array
    weight: Array
    unit: str | None
    index: pd.Index | None = None

    def __init__(
        self,
        time: Any,
        time2: Any = None,
        event: Any = None,
        type: str | None = None,
        origin: float = 0.0,
        *,
        entry: Any = None,
        weights: Any = None,
    ) -> None:
        if is_surv_of_r(time):
            if not (time2 is None and event is None and type is None):
                raise DataError("R's Surv object has its own status and type. Leave them out.")
            type, time, time2, event = _parts_of_r(time)
        arguments = Arguments.of(time, time2, event, type, origin, entry, weights)
        self._fill(*arguments.bounds(), arguments.unit())
        self.index = arguments.index
        if arguments.doubt:
            warn(DataWarning(arguments.doubt))

    def _fill(
        self, lower: Array, upper: Array, entry: Array, weight: Array, unit: str | None
    ) -> None:
        self.lower, self.upper, self.entry, self.weight = lower, upper, entry, weight
        self.unit = unit
        for array in (lower, upper, entry, weight):
            array.flags.writeable = False

    @classmethod
    def type2(cls, observed: Any, n_left: int = 0, n_right: int = 0) -> "Surv":
        """Build a Type II sample, in which the shortest and longest lives were not seen.

        Parameters
        ----------
        observed : array_like
            The lives that were seen.
        n_left, n_right : int
            How many units failed before the first of them, and outlived the last.

        Returns
        -------
        Surv

        Examples
        --------
        >>> from pyrel import Surv
        >>> Surv.type2([110, 122, 214], n_left=4, n_right=6)
        Surv([110- x4, 110, 122, 214, 214+ x6])
        """
        seen = cls(observed)
        counts = Column(np.array([n_left, n_right]), "count", pd.Index(["n_left", "n_right"]))
        unseen = counts.numbers()
        counts.refuse(
            ~np.isfinite(unseen) | (unseen < 0) | (unseen != np.round(unseen)),
            "is not a count",
            "Use a whole number from 0.",
        )
        lower = np.r_[0.0, seen.lower, seen.lower.max()]
        upper = np.r_[seen.lower.min(), seen.lower, np.inf]
        weight = np.r_[unseen[0], seen.weight, unseen[1]]
        return checked_surv(lower, upper, np.zeros(len(lower)), weight, seen.unit)[weight > 0]

    @classmethod
    def from_returns(
        cls,
        shipped: Any,
        returns: Any,
        exact: bool = False,
        *,
        same_period: bool | None = None,
        warranty: int | None = None,
    ) -> "Surv":
        """Read a warranty table of shipments by month of return, also called a Nevada chart.

        Ages are counted in the table's periods. Units that have not come back are censored at the
        last column that is not wholly blank; any other blank means no returns.

        Parameters
        ----------
        shipped : array_like or str
            The number of units in each shipment, or the name of that column of `returns`.
        returns : DataFrame or list of lists
            A row for each shipment, and a column for each calendar period of return. Labels may
            be months, quarters, weeks, dates or numbers; those of the rows are the index or the
            first column. Totals are checked and left out. Without labels, each row starts one
            column after the row above, and may be written without its leading blanks.
        exact : bool
            Whether a return in a unit's k-th period failed at age k, or between k - 1 and k.
        same_period : bool, optional
            Whether the period of shipment is the first in service, or the next one is. By default
            it is the first if the table has figures for it.
        warranty : int, optional
            The number of periods after which failures are no longer reported.

        Returns
        -------
        Surv

        Raises
        ------
        DataError
            If a return precedes its shipment, or makes more than were shipped. It names the cell.

        Examples
        --------
        >>> from pyrel import Surv
        >>> Surv.from_returns([100, 140, 150], [[3, 3, 5], [2, 4], [4]])
        Surv([1- x9, [1, 2] x7, [2, 3] x5, 1+ x146, 2+ x134, 3+ x89])
        """
        from pyrel.data._returns import bounds

        lower, upper, weight, unit = bounds(shipped, returns, exact, same_period, warranty)
        return checked_surv(lower, upper, np.zeros(len(lower)), weight, unit)

    def to_frame(self) -> pd.DataFrame:
        """Return the rows as a DataFrame with ``lower``, ``upper``, ``entry`` and ``weight``."""
        return pd.DataFrame({name: getattr(self, name) for name in _FIELDS})

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: Any) -> "Surv":
        if isinstance(rows, pd.Series) and rows.dtype.kind == "b":
            rows = np.asarray(matched(rows, self.index, "The mask"))
        lower, upper, entry, weight = (np.atleast_1d(getattr(self, f)[rows]) for f in _FIELDS)
        rows = [rows] if np.isscalar(rows) else rows
        index = None if self.index is None else self.index[rows]
        return checked_surv(lower, upper, entry, weight, self.unit, index)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Surv) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in _FIELDS
        )

    def __repr__(self) -> str:
        shown = [self._format(row) for row in range(min(len(self), 12))]
        more = f", ... {len(self):,} rows" if len(self) > len(shown) else ""
        return f"Surv([{', '.join(shown)}{more}])"

    def _format(self, row: int) -> str:
        lower, upper, entry, weight = (getattr(self, name)[row] for name in _FIELDS)
        if lower == upper:
            text = f"{lower:g}"
        elif upper == np.inf:
            text = f"{lower:g}+"
        else:
            text = f"{upper:g}-" if lower == 0 else f"[{lower:g}, {upper:g}]"
        text = f"({entry:g}, {text}]" if entry else text
        return text if weight == 1 else f"{text} x{weight:.0f}"

    @property
    def exact(self) -> Array:
        """Which rows failed at a time that was seen."""
        return self.lower == self.upper

    @property
    def failed(self) -> Array:
        """Which rows are known to have failed, whether or not the time was seen."""
        return self.upper < np.inf

    @property
    def bracketed(self) -> Array:
        """Which rows failed at a time that was not seen: the left- and interval-censored."""
        return self.failed & ~self.exact


_FIELDS = ("lower", "upper", "entry", "weight")


def checked_surv(
    lower: Array,
    upper: Array,
    entry: Array,
    weight: Array,
    unit: str | None = None,
    index: pd.Index | None = None,
) -> Surv:
    """Wrap arrays that are already checked."""
    y = Surv.__new__(Surv)
    y._fill(lower, upper, entry, weight, unit)
    y.index = index
    return y


def is_surv_of_r(y: Any) -> bool:
    return is_of_library(y, "rpy2") and "Surv" in getattr(y, "rclass", ())


def _parts_of_r(y: Any) -> tuple[str, Any, Any, Any]:
    table = from_other_library(y)
    found = surv_columns(table, "")
    assert found
    names, kind = found
    if isinstance(table[names[-1]].dtype, pd.CategoricalDtype):
        raise DataError(
            "This Surv object is multi-state. Make it a column y of a data frame, and use "
            "CompetingModes.from_formula('y ~ 1', data)."
        )
    first, *others = (Column(table[name].to_numpy(), name) for name in names)
    return kind, first, others[0] if len(others) == 2 else None, others[-1]


def as_surv(y: Any) -> Surv:
    """Accept a `Surv`, or plain failure times."""
    if isinstance(y, str):
        raise DataError(
            f"{y!r} is text, not times. For a formula, use from_formula(formula, data)."
        )
    y = y if isinstance(y, Surv) else Surv(y)
    if not y.weight.any():
        raise DataError("The data are empty. Give at least one row.")
    return y
