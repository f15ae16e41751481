"""A mixture of two components, from any families.

Likelihood
    R(t) = weight R_1(t) + (1 - weight) R_2(t). It is unbounded where a component collapses on one
    failure, so the MLE is the highest local maximum at which neither has.
Priors
    Independent, and proper because a component may be empty. If the families are alike, their
    product is confined to median_1 <= median_2, so the labels cannot switch.
"""

from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from pyrel._errors import DataError
from pyrel._types import Array
from pyrel.data._rows import pooled
from pyrel.engine._description import Case, Description, Flag, Predicting, Routes, Wording, describe
from pyrel.engine._maximum import highest_log_likelihood
from pyrel.families._composed import two_components
from pyrel.families._law import Law
from pyrel.families._mixture import MixtureLifetime, first_shares
from pyrel.families._plain import Family, family, family_name
from pyrel.models._base import Model
from pyrel.models._centred import Centring, centred_priors
from pyrel.models._priors import Priors, chosen_priors, for_each, parameters
from pyrel.priors import Beta, Prior
from pyrel.results._results import Results

_DRAWS = 200  # that are judged
_EFFORT, _FEWEST_DRAWS = 1_000_000, 10  # rows times draws: large data get fewer of them
# Chance seldom lets a second component add this much to the log likelihood.
_REAL_GAIN = 4.5
_FEW_FAILURES = 2.0
# A component has collapsed if the middle half of its lives spans under 5% of their age, and a
# tenth of the other's span, on the evidence of fewer than ten distinct ages.
_NARROW, _NARROWER, _FEW_AGES = 0.05, 0.1, 10
# The labels are in doubt if, this often, each is the shorter-lived or the narrower by this factor.
_EITHER_WAY, _DISTINCT = 0.05, 3.0
_TIED = 0.75  # of a component's failures at one age, which make it an artefact of rounding


class MixtureResults(Results):
    """The `Results` of `Mixture` and `RayleighErlangMixture`, which assign units to components.

    Examples
    --------
    >>> import pyrel
    >>> lives = pyrel.datasets.load("mixture_simulated")["time"]
    >>> res = pyrel.RayleighErlangMixture(lives, priors="paper").fit(rng=1)
    >>> res.component_probabilities().tail(1).round(2)
        lower  upper  rayleigh  erlang
    29  55.99  55.99       1.0     0.0
    """

    def component_probabilities(self) -> pd.DataFrame:
        """Return the posterior probability that a unit of each row belongs to each component.

        Returns
        -------
        DataFrame
            A row for each row of the data: ``lower``, ``upper``, and then ``component_1`` and
            ``component_2``, or ``rayleigh`` and ``erlang``.
        """
        model, state = self._posterior.description, self._posterior.thinned()
        shares = first_shares(model.law.lifetime, state, model.y)
        share = sum(some.sum(axis=0) for some in shares) / len(state)
        first, second = self.model._component_names
        return model.y.to_frame()[["lower", "upper"]].assign(**{first: share, second: 1 - share})


def _dist_flag(text: str) -> str | list[str]:
    return [dist.strip() for dist in text.split(",")] if "," in text else text


_FLAGS = {"dist": Flag("the family, or two as in exponential,weibull", read=_dist_flag)}


class Mixture(Model, command="two-component", flags=_FLAGS):
    """Each unit is of one of two kinds: the first with probability ``weight``.

    R(t) = weight R_1(t) + (1 - weight) R_2(t). Of two components from one family, the first has
    the shorter median life. Predictions are for any unit, or with ``component=1`` or ``2`` for one
    of that kind. The fit warns if one component would do as well.

    Parameters
    ----------
    y : Surv or array_like
        Life data, or plain failure times.
    dist : str or pair of str
        Each of "weibull", "exponential", "lognormal", "loglogistic", "gamma" and "gengamma". Their
        parameters have the names of R's density functions, followed by ``[1]`` or ``[2]``.
    priors : dict or "weak", optional
        Priors on ``weight``, on one component's parameter such as ``shape[1]``, or on both, as
        ``shape``. By default the weight is uniform, each shape is Gamma(2, 0.4), and each scale is
        lognormal about the failures' ages with sdlog 3, so that the time unit does not matter.
        "weak" is that default.

    Attributes
    ----------
    dist : tuple of str

    Examples
    --------
    >>> import pyrel
    >>> valves = pyrel.datasets.load("valves_simulated")
    >>> res = pyrel.Mixture.from_formula("Surv(time, status) ~ 1", valves).fit(rng=1)
    >>> print(f"{res.params['weight']:.1f}")
    0.3
    """

    _results_class = MixtureResults
    _component_names = "component_1", "component_2"

    def __init__(
        self, y: Any, dist: str | Sequence[str] = "weibull", priors: Priors = None
    ) -> None:
        super().__init__(y)
        both = dist if isinstance(dist, list | tuple) else (dist, dist)
        self.dist = tuple(map(family_name, both))
        if len(self.dist) != 2:
            raise DataError(
                f"A Mixture has two components, but dist names {len(self.dist)}. Give one family "
                "for both, or a pair such as ('exponential', 'weibull')."
            )
        defaults: dict[str, Prior] = {"weight": Beta(1, 1)}
        for suffix, own in self._families.items():
            defaults |= centred_priors(self.y, own, suffix)
        priors = None if isinstance(priors, str) and priors == "weak" else priors
        priors = for_each(priors, list(defaults), ["1", "2"])
        self.priors = defaults | chosen_priors(priors, list(defaults), "Mixture", self._law)
        self._parameters = parameters(self._law, self.priors)

    @property
    def _families(self) -> dict[str, Family]:
        return {f"[{number}]": family(dist) for number, dist in enumerate(self.dist, 1)}

    @property
    def _law(self) -> Law:
        return two_components(*self._families.values())

    def _describe(self) -> Description:
        first, second = self._families.values()
        centring = Centring(self.y, self._families, self._parameters)
        if first is second:
            title, own = f"two {first.title} components", f"R1, R2 = {first.survival}"
        else:
            title = f"{first.title} and {second.title} components"
            own = f"R1 = {first.survival}, R2 = {second.survival}"
        return Description(
            self.y,
            self._x,
            self._law,
            self._parameters,
            Wording(
                f"Mixture of {title}",
                f"R(t) = weight R1(t) + (1 - weight) R2(t), {own}",
                facts=lambda: {"Order": "1 has the shorter median life"} if first is second else {},
                priors=centring.prior_lines,
            ),
            "mixture.R",
            routes=Routes(
                methods=("auto",),
                check=centring.require_a_centre,
                cautions=self._cautions,
                collapsed=self._collapsed,
                no_maximum=(
                    "It keeps rising as a component collapses on a few failures, empties, or moves "
                    "beyond the data, so these data may not hold two. Use fit(), whose priors "
                    "prevent that; or LimitedFailure, or a single distribution."
                ),
                no_evidence=centring.no_evidence,
            ),
            predicting=Predicting(self._cases),
            r_options=lambda: {"dist": list(self.dist)},
            arguments=lambda: {"dist": list(self.dist)},
        )

    def _cases(self, component: Any = None) -> Iterator[Case]:
        whole = describe(self).case({}, self._x[:1], lambda: np.arange(len(self.y)))

        def alone(number: int) -> Case:
            return Case(
                {"component": number},
                lambda state: cast(MixtureLifetime, whole.lifetime(state)).components[number - 1],
                lambda: np.arange(0),
            )

        if component is None:
            return iter([whole._replace(parts=lambda: [alone(1), alone(2)])])
        numbers = [str(number) for number in np.ravel(component)]
        if not numbers or not set(numbers) <= {"1", "2"}:
            raise DataError(f"There is no component {component!r}. Use 1, 2 or [1, 2].")
        return map(alone, map(int, numbers))

    def _failures(self, state: Array) -> tuple[pd.DataFrame, Array]:
        """Return the distinct failures, and how many of each the two components (rows) expect."""
        y = pooled(self.y)[0]
        y = y[y.failed]
        if not len(y):
            return y.to_frame(), np.empty((2, 0))
        share = sum(s.sum(axis=0) for s in first_shares(self._law.lifetime, state, y)) / len(state)
        return y.to_frame(), y.weight * np.array([share, 1 - share])

    def _log_lives(self, state: Array) -> tuple[Array, Array]:
        """Return the log medians of the two components (rows), and their spans in log age."""
        with np.errstate(all="ignore"):
            law = cast(MixtureLifetime, self._law.lifetime(state, self._x[:1]))
            ages = np.array([own.log_age(np.log([0.75, 0.5, 0.25])) for own in law.components])
            return ages[..., 1], ages[..., 2] - ages[..., 0]

    def _collapsed(self, state: Array) -> bool:
        spans = self._log_lives(state[None])[1][:, 0]
        held = self._failures(state[None])[1]
        narrow = (spans < _NARROW) & (spans < _NARROWER * spans[::-1])
        ages = np.minimum(held, 1).sum(axis=1)
        return bool((narrow & (ages > 0.5) & (ages < _FEW_AGES)).any())

    def _cautions(self, state: Array) -> Iterator[str]:
        draws = np.clip(_EFFORT // describe(self).rows, _FEWEST_DRAWS, _DRAWS)
        state = state[:: 1 + len(state) // draws]
        reached = np.quantile(describe(self).likelihood(state), 0.9, method="higher")
        single = {
            own.title: highest_log_likelihood(own.law, self.y, self._x)
            for own in map(family, dict.fromkeys(self.dist))
        }
        best = max(single, key=single.__getitem__)
        if reached - single[best] < _REAL_GAIN:
            yield (
                f"These data do not show two components: a single {best} fits about as well. The "
                "weight and the components' parameters are therefore not to be trusted, though "
                "the whole's reliability within the data's ages is."
            )
            return
        medians, spans = self._log_lives(state)
        alike = self.dist[0] == self.dist[1]
        leads = _DISTINCT * spans < spans[::-1] if alike else medians < medians[::-1]
        failures, held = self._failures(state)
        if leads.mean(axis=1).min() > _EITHER_WAY and held.sum(axis=1).min() >= _FEW_FAILURES:
            doubt, remedy = (
                ("The medians are so close that either component may be the narrower", "shapes")
                if alike
                else ("Either family may be the one with the shorter lives", "lives")
            )
            yield (
                f"{doubt}, so each label covers both kinds of unit and its parameters have two "
                f"modes. Predictions for the whole are sound. Priors on the components' {remedy} "
                "would tell them apart."
            )
        for number, own in enumerate(held, 1):
            if own.sum() < _FEW_FAILURES:
                yield (
                    f"Component {number} accounts for fewer than {_FEW_FAILURES:g} failures, so "
                    "the data say little of its lives. If it stands for units that do not fail, "
                    "LimitedFailure says so more simply."
                )
            elif own.max() > _TIED * own.sum():
                lower, upper = failures.iloc[own.argmax()][["lower", "upper"]]
                if lower == upper:
                    yield (
                        f"Component {number} is little more than the failures tied at {lower:g}. "
                        "If those were rounded, or found at an inspection, give them as intervals."
                    )
