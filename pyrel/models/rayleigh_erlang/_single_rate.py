"""The Rayleigh and Erlang(2) distributions alone: the components of Kim and Lee's mixture.

Likelihoods
    Rayleigh: R(t) = exp(-rate t^2). Erlang: R(t) = (1 + rate t) exp(-rate t).
Priors
    1 / rate by default. The paper's is Gamma(15, 0.001).
Posteriors under Gamma(a, b), with r failures
    Rayleigh: Gamma(r + a, sum of t^2 + b), survivors included.
    Erlang: Gamma(2r + a, sum of t + b), for a complete sample.

Those are reported exactly. Any other posterior is tabulated, and drawn from independently. With
one parameter there is nothing to alternate, so ``method="gibbs"`` is the same sampler.
"""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pyrel._errors import ImproperPosteriorError
from pyrel._types import Array
from pyrel.data._rows import count, typical_ages
from pyrel.engine import _existence as _propriety
from pyrel.engine._marginal import GammaDistribution, Marginal
from pyrel.engine._posterior import maximise, product_target
from pyrel.estimates._ensemble import Ensemble, GammaEnsemble
from pyrel.families._erlang import ErlangLaw
from pyrel.families._lifetime import Lifetime
from pyrel.families._location_scale import rayleigh
from pyrel.models._base import Model
from pyrel.models._priors import LOG_FLAT, Priors, chosen_priors, require_unknown
from pyrel.priors import Gamma, Prior
from pyrel.results._mle import MLEResults
from pyrel.sampling._independence import Target
from pyrel.sampling._parameter import Parameter
from pyrel.sampling._run import Run, Sample, log_gamma_draws
from pyrel.sampling._table import Table

_PAPER: dict[str, Prior] = {"rate": Gamma(15, 0.001)}


class _SingleRate(Model):
    _power: ClassVar[int]
    """The rate has the unit time^-power."""

    def __init__(self, y: Any, priors: Priors = None) -> None:
        super().__init__(y)
        self._links = {"rate": "log"}
        self.priors = {"rate": LOG_FLAT} | chosen_priors(
            priors, ["rate"], type(self).__name__, _PAPER
        )
        self._rate = Parameter("rate", "log", self.priors["rate"])
        require_unknown([self._rate])

    @cached_property
    def _parameters(self) -> list[Parameter]:
        if not self._rate.prior._proper:
            life = "a likely life" + " squared" * (self._power == 2)
            _propriety.require_bounded_life(self.y, f"{{'rate': pyrel.priors.Gamma(1, {life})}}")
        return [self._rate]

    def _sufficient(self) -> tuple[float, float] | None:
        """Return what the data add to a gamma prior's shape and rate, if that is all they do."""
        raise NotImplementedError

    @cached_property
    def _gamma(self) -> GammaDistribution | None:
        prior, data = self._parameters[0].conjugate(), self._sufficient()
        if prior is None or data is None:
            return None
        return GammaDistribution(prior[0] + data[0], float(np.log(prior[1] + data[1])))

    def _rough(self) -> Array:
        return np.array(
            [[-self._power * np.log(np.average(typical_ages(self.y), weights=self.y.weight))]]
        )

    def _sample(self, method: str, run: Run) -> Sample:
        if self._gamma is not None:
            state = log_gamma_draws(self._gamma.shape, run.size, run.rng()) - self._gamma.log_rate
            return Sample(run.by_chain(state), "None: the posterior is a gamma", independent=True)

        def log_density(v: Array) -> Array:
            return (self._likelihood(v[:, None]) + self._rate.log_density(v))[:, None]

        lower, upper = self._rate.bounds
        lower, upper = max(lower, -700.0), min(upper, 700.0)
        state = Table(log_density, lower, upper).draw(run.size, run.rng())
        if np.abs(state).max() > 690:
            raise ImproperPosteriorError(
                f"The data do not bound the rate, and {self._rate.prior} is too vague to. "
                "Give a prior with less weight near zero and infinity."
            )
        return Sample(run.by_chain(state), "Independent draws", independent=True)

    def _exact(self) -> dict[str, Marginal]:
        return {} if self._gamma is None else {"rate": self._gamma}

    def _ensemble(self, state: Array, x: Array) -> Ensemble:
        if self._gamma is None:
            return super()._ensemble(state, x)
        return GammaEnsemble(lambda log_rate: self._law(log_rate, x), self._gamma)

    def _target(self, state: Array) -> Target:
        return product_target(self._parameters, self._likelihood, state[:1], 0.1)

    def _maximise(self) -> MLEResults:
        advice = "It needs a failure, and a unit seen working."
        return MLEResults(self, *maximise(self._likelihood, self._rough(), {}, advice))


class Rayleigh(_SingleRate):
    """Rayleigh lives, R(t) = exp(-rate t^2): a hazard that grows in proportion to age.

    Parameters
    ----------
    y : Surv or array_like
        Life data, or plain failure times.
    priors : dict or "paper", optional
        A prior on ``rate``. The default, 1 / rate, is free of the time unit.

    Examples
    --------
    >>> import pyrel
    >>> lives = pyrel.datasets.load("mixture_simulated")["time"]
    >>> pyrel.Rayleigh(lives, priors="paper").fit().params.round(6)
    rate    0.001565
    dtype: float64
    """

    _command = "rayleigh"
    _r_script = "rayleigh.R"
    _title = "Rayleigh"
    _survival = "R(t) = exp(-rate t^2)"
    _power = 2

    def _law(self, state: Array, x: Array) -> Lifetime:
        return rayleigh(state)

    def _sufficient(self) -> tuple[float, float] | None:
        y = self.y
        if y.bracketed.any():
            return None
        return count(y, y.exact), (y.weight * (y.lower - y.entry) * (y.lower + y.entry)).sum()


class Erlang(_SingleRate):
    """Erlang(2) lives, R(t) = (1 + rate t) exp(-rate t): failure at the second of two shocks.

    Parameters
    ----------
    y : Surv or array_like
        Life data, or plain failure times.
    priors : dict or "paper", optional
        A prior on ``rate``. The default, 1 / rate, is free of the time unit.

    Examples
    --------
    >>> import pyrel
    >>> lives = pyrel.datasets.load("mixture_simulated")["time"]
    >>> pyrel.Erlang(lives, priors="paper").fit().params.round(5)
    rate    0.09791
    dtype: float64
    """

    _command = "erlang"
    _r_script = "erlang.R"
    _title = "Erlang(2)"
    _survival = "R(t) = (1 + rate t) exp(-rate t)"
    _power = 1

    def _law(self, state: Array, x: Array) -> Lifetime:
        return ErlangLaw(state)

    def _sufficient(self) -> tuple[float, float] | None:
        y = self.y
        if not y.exact.all() or y.entry.any():
            return None
        return 2 * y.weight.sum(), (y.weight * y.lower).sum()
