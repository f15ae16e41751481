"""A limited failure population (Meeker 1987): only a defective fraction of the units can fail.

Likelihood
    R(t) = 1 - fraction F(t), where F is the distribution of the defective units' lives.
Priors
    Independent and proper. Until the failures die away, the data show only fraction F(t), so a
    large fraction with long lives fits as well as a small one with short lives.
"""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd

from pyrel._types import Array
from pyrel.engine._description import Case, Description, Flag, Predicting, Routes, Wording, describe
from pyrel.estimates import _lives, _shares
from pyrel.estimates._inference import Inferred
from pyrel.families._b_life import with_b_lives
from pyrel.families._composed import limited
from pyrel.families._law import Law
from pyrel.families._limited import LimitedLifetime
from pyrel.families._plain import family, family_name
from pyrel.models._base import Model
from pyrel.models._centred import Centring, centred_priors
from pyrel.models._priors import Priors, chosen_priors, parameters, with_defaults
from pyrel.priors import Beta
from pyrel.results._mle import MLEResults
from pyrel.results._results import Results

# The test ended too early if, with this probability, more than so many defective units outlast it.
_DOUBT, _OUTLASTING = 0.05, 0.2


class _BurnIn(Inferred):
    def still_defective(self, t: Any, alpha: float = 0.05) -> pd.DataFrame:
        """Return what a burn-in leaves: the share of its survivors that can still fail.

        Parameters
        ----------
        t : float or array_like
            Lengths of the burn-in. For the reliability after one, pass it as ``given=``.
        alpha : float
            One minus the probability of the interval.

        Returns
        -------
        DataFrame
            As in `reliability`.
        """

        def share(law: LimitedLifetime, age: Array) -> dict[str, Array]:
            return {"the share still defective": law.log_still_defective(age)}

        return _shares.tabulate(self._inference, share, _lives.ages(self._inference, t), alpha, {})


class LimitedFailureResults(_BurnIn, Results):
    """The `Results` of `LimitedFailure`.

    Predictions are for any unit, or with ``defective=True`` for a defective one.

    Examples
    --------
    >>> import pyrel
    >>> relays = pyrel.datasets.load("relays_simulated")
    >>> model = pyrel.LimitedFailure.from_formula("Surv(time, status) ~ 1", relays, "count")
    >>> res = model.fit(rng=1)
    >>> res.quantile(0.5)["median"].tolist()
    [inf]
    >>> res.quantile(0.5, defective=True)["median"].round(-1).tolist()
    [30.0]
    """


class LimitedFailureMLEResults(_BurnIn, MLEResults):
    """The `MLEResults` of `LimitedFailure`.

    Examples
    --------
    >>> import pyrel
    >>> relays = pyrel.datasets.load("relays_simulated")
    >>> model = pyrel.LimitedFailure.from_formula("Surv(time, status) ~ 1", relays, "count")
    >>> model.fit_mle().still_defective([0, 48])["estimate"].round(2).tolist()
    [0.23, 0.08]
    """


class LimitedFailure(Model, command="limited-failure", flags={"dist": Flag("the family")}):
    """A defective ``fraction`` of the units can fail, and the rest never do.

    R(t) = 1 - fraction F(t). Quantiles above the fraction, and the MTTF, are infinite. The fit
    warns if the test ended before the failures died away, since it then cannot tell the fraction
    from the length of the lives.

    Parameters
    ----------
    y : Surv or array_like
        Life data.
    dist : {"weibull", "exponential", "lognormal", "loglogistic", "gamma", "gengamma"}
        The family of F. Its parameters have the names of R's density function.
    priors : dict or "weak", optional
        Priors on ``fraction`` and on the family's parameters; a B-life of the defective units,
        such as ``B50``, can stand in for the scale. By default the fraction is uniform, the shape
        is Gamma(2, 0.4), and the scale is lognormal about the failures' ages with sdlog 3, so that
        the time unit does not matter. "weak" is that default.

    Attributes
    ----------
    dist : str

    Examples
    --------
    >>> import pyrel
    >>> relays = pyrel.datasets.load("relays_simulated")
    >>> model = pyrel.LimitedFailure.from_formula("Surv(time, status) ~ 1", relays, "count")
    >>> model.fit_mle().params.round(3)
    fraction     0.230
    shape        1.382
    scale       42.552
    dtype: float64
    """

    _results_class, _mle_class = LimitedFailureResults, LimitedFailureMLEResults

    def __init__(self, y: Any, dist: str = "weibull", priors: Priors = None) -> None:
        super().__init__(y)
        own, self.dist = family(dist), family_name(dist)
        defaults = {"fraction": Beta(1, 1), **centred_priors(self.y, own)}
        priors = None if isinstance(priors, str) and priors == "weak" else priors
        chosen = chosen_priors(priors, list(defaults), "LimitedFailure", own.law, b_lives=True)
        self.priors = with_defaults(own.law, self._x, defaults, chosen)
        self._parameters = parameters(self._law, self.priors)

    @property
    def _law(self) -> Law:
        return limited(with_b_lives(family(self.dist).law, self._x, self.priors))

    def _describe(self) -> Description:
        own = family(self.dist)
        centring = Centring(self.y, {"": own}, self._parameters)
        return Description(
            self.y,
            self._x,
            self._law,
            self._parameters,
            Wording(
                f"Limited failure population, {own.title}",
                f"R(t) = 1 - fraction + fraction R1(t), R1(t) = {own.survival}",
                priors=centring.prior_lines,
            ),
            "limited_failure.R",
            routes=Routes(
                methods=("auto",),
                check=centring.require_a_centre,
                cautions=self._ended_too_early,
                no_maximum=(
                    "It may be highest where every unit can fail, as when the failures had not "
                    "died away by the end; or the failures are too few, or tied. Use fit(), or a "
                    "single distribution."
                ),
                no_evidence=centring.no_evidence,
            ),
            predicting=Predicting(self._cases),
            r_options=lambda: {"dist": self.dist},
            arguments=lambda: {"dist": self.dist},
        )

    def _cases(self, defective: bool = False) -> Iterator[Case]:
        whole = describe(self).case({}, self._x[:1], lambda: np.arange(len(self.y)))
        alone = Case(
            {"units": "defective"},
            lambda state: cast(LimitedLifetime, whole.lifetime(state)).defective,
            lambda: np.arange(0),
        )
        yield alone if defective else whole._replace(parts=lambda: [alone])

    def _ended_too_early(self, state: Array) -> Iterator[str]:
        if "fraction" in describe(self).fixed:
            return
        end = self.y.lower[self.y.weight > 0].max(keepdims=True)
        with np.errstate(all="ignore"):
            law = cast(LimitedLifetime, self._law.lifetime(state, self._x[:1]))
            outlasting = np.quantile(np.exp(law.defective.logsf(end)), 1 - _DOUBT)
        least = np.exp(np.quantile(law.log_fraction, _DOUBT))
        if outlasting > _OUTLASTING and least < 1 - _OUTLASTING:  # else it has no room to be wrong
            yield (
                "The test ended too early to tell the fraction from the length of the lives: up to "
                f"{outlasting:.0%} of the defective units may outlast the oldest one seen, at "
                f"{end[0]:g}. Reliability up to that age is sound. The fraction, and anything "
                "later, rest on the priors and the family, and every unit may fail in the end."
            )
