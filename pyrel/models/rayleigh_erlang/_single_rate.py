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

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from pyrel._errors import ConvergenceWarning
from pyrel._types import Array
from pyrel.data._rows import count
from pyrel.data._surv import Surv
from pyrel.engine._description import (
    Case,
    Description,
    Predicting,
    Routes,
    Wording,
    describe,
)
from pyrel.engine._marginal import GammaDistribution, Marginal
from pyrel.families._law import (
    ERLANG,
    RAYLEIGH,
    Law,
)
from pyrel.families._likelihood import Likelihood
from pyrel.families._links import LARGEST_LOG
from pyrel.models._base import Model
from pyrel.models._priors import Priors, chosen_priors, parameters, with_defaults
from pyrel.priors import Gamma, Prior
from pyrel.priors._base import LOG_FLAT
from pyrel.sampling._run import Run, Sample, log_gamma_draws
from pyrel.sampling._table import Table

_PAPER: dict[str, Prior] = {"rate": Gamma(15, 0.001)}


class _SingleRate(Model):
    _law: ClassVar[Law]
    _wording: ClassVar[Wording]
    _r_script: ClassVar[str]

    def __init__(self, y: Any, priors: Priors = None) -> None:
        super().__init__(y)
        name = type(self).__name__
        chosen = chosen_priors(priors, ["rate"], name, self._law, _PAPER, b_lives=True)
        self.priors = with_defaults(self._law, self._x, {"rate": LOG_FLAT}, chosen)
        (self._rate,) = parameters(self._law, self.priors)

    def _describe(self) -> Description:
        return Description(
            self.y,
            self._x,
            self._law,
            [self._rate],
            self._wording,
            self._r_script,
            published=self.priors == _PAPER,
            routes=Routes(
                self._sample, None if self._gamma else self._of_rows, marginals=self._marginals
            ),
            predicting=Predicting(self._cases),
        )

    def _sufficient(self) -> tuple[float, float] | None:
        """Return what the data add to a gamma prior's shape and rate, if that is all they do."""
        raise NotImplementedError

    @cached_property
    def _gamma(self) -> GammaDistribution | None:
        prior, data = self._rate.conjugate(), self._sufficient()
        if prior is None or data is None or self._rate.name != "rate":
            return None
        return GammaDistribution(prior[0] + data[0], float(np.log(prior[1] + data[1])))

    def _marginals(self) -> dict[str, Marginal]:
        return {} if self._gamma is None else {"rate": self._gamma}

    def _cases(self) -> Iterator[Case]:
        case = describe(self).case({}, self._x[:1], lambda: np.arange(len(self.y)))
        yield case._replace(rate=self._gamma)

    def _sample(self, run: Run) -> Sample:
        if self._gamma is not None:
            state = log_gamma_draws(self._gamma.shape, run.size, run.rng()) - self._gamma.log_rate
            return Sample(run.by_chain(state), "None: the posterior is a gamma", independent=True)

        return self._tabulated(describe(self).likelihood, run)

    def _of_rows(self, y: Surv, x: Array, run: Run) -> Sample:
        return self._tabulated(Likelihood(describe(self).law.lifetime, y, x), run)

    def _tabulated(self, likelihood: Callable[[Array], Array], run: Run) -> Sample:
        description = describe(self)

        def log_density(v: Array) -> Array:
            return (likelihood(description.state(v[:, None])) + self._rate.log_density(v))[:, None]

        lower, upper = np.clip(self._rate.bounds, -LARGEST_LOG, LARGEST_LOG)
        drawn = Table(log_density, lower, upper).draw(run.size, run.rng())
        state = description.state(drawn[:, None])
        sample = Sample(run.by_chain(state), "Independent draws", independent=True)
        if np.abs(drawn).max() > 0.99 * LARGEST_LOG:
            sample.warnings.append(
                ConvergenceWarning(
                    f"The data do not bound the rate, and {self._rate.prior} is so vague that "
                    "floating point cuts the posterior short. Give a prior with less weight near "
                    "zero and infinity."
                )
            )
        return sample


class Rayleigh(_SingleRate, command="rayleigh"):
    """Rayleigh lives, R(t) = exp(-rate t^2): a hazard that grows in proportion to age.

    Parameters
    ----------
    y : Surv or array_like
        Life data, or plain failure times.
    priors : dict, "weak" or "paper", optional
        A prior on ``rate``, or on a B-life such as ``B10``. The default, 1 / rate, is free of the
        time unit; "weak" is the same.

    Examples
    --------
    >>> import pyrel
    >>> lives = pyrel.datasets.load("mixture_simulated")["time"]
    >>> pyrel.Rayleigh(lives, priors="paper").fit().params.round(6)
    rate    0.001565
    dtype: float64
    """

    _law, _r_script = RAYLEIGH, "rayleigh.R"
    _wording = Wording("Rayleigh", "R(t) = exp(-rate t^2)")

    def _sufficient(self) -> tuple[float, float] | None:
        y = self.y
        if y.bracketed.any():
            return None
        return count(y, y.exact), (y.weight * (y.lower - y.entry) * (y.lower + y.entry)).sum()


class Erlang(_SingleRate, command="erlang"):
    """Erlang(2) lives, R(t) = (1 + rate t) exp(-rate t): failure at the second of two shocks.

    Parameters
    ----------
    y : Surv or array_like
        Life data, or plain failure times.
    priors : dict, "weak" or "paper", optional
        A prior on ``rate``, or on a B-life such as ``B10``. The default, 1 / rate, is free of the
        time unit; "weak" is the same.

    Examples
    --------
    >>> import pyrel
    >>> lives = pyrel.datasets.load("mixture_simulated")["time"]
    >>> pyrel.Erlang(lives, priors="paper").fit().params.round(5)
    rate    0.09791
    dtype: float64
    """

    _law, _r_script = ERLANG, "erlang.R"
    _wording = Wording("Erlang(2)", "R(t) = (1 + rate t) exp(-rate t)")

    def _sufficient(self) -> tuple[float, float] | None:
        y = self.y
        if not y.exact.all() or y.entry.any():
            return None
        return 2 * y.weight.sum(), (y.weight * y.lower).sum()
