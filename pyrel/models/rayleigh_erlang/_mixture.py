"""A mixture of Rayleigh and Erlang(2) lives (Kim and Lee).

Likelihood, with p = weight, l1 = rayleigh_rate and l2 = erlang_rate
    f(t) = p 2 l1 t exp(-l1 t^2) + (1 - p) l2^2 t exp(-l2 t).
Priors
    Independent, and proper because a component may be empty; or the paper's linked prior,
    p ~ Beta(l1, l2), l1 ~ Gamma(a3, l2), l2 ~ Gamma(a4, b4).
Conditionals, under Beta and Gamma priors, given labels that put n1 and n2 units in the components
    p ~ Beta(n1 + a, n2 + b), l1 ~ Gamma(n1 + a, sum t^2 + b), l2 ~ Gamma(2 n2 + a, sum t + b).
    Under the linked prior both rates also carry 1 / B(l1, l2), which the paper drops.

The posterior has a mode for each way of dealing the lives to the components, and a Gibbs sampler
(`_gibbs`) seldom leaves the one where it starts. The engine climbs from many such
deals, and proposes from all the modes found at once, so that each gets its true mass.
"""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from scipy import special

from pyrel._errors import DataError, ImproperPosteriorError
from pyrel._types import Array, Seed
from pyrel.data._rows import count, typical_ages
from pyrel.engine._description import (
    Description,
    Routes,
    Wording,
)
from pyrel.engine._marginal import Conditional
from pyrel.families._law import (
    ERLANG,
    RAYLEIGH,
    mixture,
)
from pyrel.families._links import link
from pyrel.families._mixture import first_shares
from pyrel.models._base import Model, announced, fit_quietly
from pyrel.models._mixture import MixtureResults
from pyrel.models._priors import Priors, chosen_priors, parameters
from pyrel.models.rayleigh_erlang._conditionals import conditional
from pyrel.priors import Beta, Linked, LogNormal, Prior
from pyrel.priors._base import Joint
from pyrel.sampling._run import Run, Sample

_LAW = mixture(RAYLEIGH, ERLANG, ["weight", "rayleigh_rate", "erlang_rate"])
_SURVIVAL = (
    "R(t) = weight exp(-rayleigh_rate t^2) + (1 - weight) (1 + erlang_rate t) exp(-erlang_rate t)"
)
_PAPER = Linked(15, 15, 0.001)
_LIFE_SDLOG = 1.5  # by default a component's typical life is within a factor 20 of the data's


class RayleighErlangMixture(Model, command="mixture"):
    """Lives from two failure modes: Rayleigh with probability ``weight``, else Erlang(2).

    R(t) = weight exp(-rayleigh_rate t^2) + (1 - weight) (1 + erlang_rate t) exp(-erlang_rate t).

    Parameters
    ----------
    y : Surv or array_like
        Life data, or plain failure times.
    priors : dict, Linked, "weak" or "paper", optional
        Independent priors on ``weight``, ``rayleigh_rate`` and ``erlang_rate``, or the paper's
        `pyrel.priors.Linked`. By default the weight is uniform, and each component's mean life
        is lognormal about the sample's with sdlog 1.5, so that the time unit does not matter.
        "weak" is that default, since a mixture needs proper priors.

    Examples
    --------
    >>> import pyrel
    >>> from pyrel.priors import Gamma
    >>> lives = pyrel.datasets.load("mixture_simulated")["time"]
    >>> priors = {"rayleigh_rate": Gamma(2, 500), "erlang_rate": Gamma(2, 10)}
    >>> res = pyrel.RayleighErlangMixture(lives, priors).fit(rng=1)
    >>> print(f"{res.params['weight']:.1f}")
    0.8
    """

    _results_class = MixtureResults
    _component_names = "rayleigh", "erlang"

    def __init__(self, y: Any, priors: Priors = None) -> None:
        super().__init__(y)
        if isinstance(priors, str) and priors == "paper":
            priors = _PAPER
        elif isinstance(priors, Mapping) and list(priors) == ["linked"]:
            priors = cast(Linked, priors["linked"])
        self._linked = priors if isinstance(priors, Linked) else None
        if self._linked:
            self.priors = {"linked": self._linked}
            erlang_rate = self._linked.a4 / self._linked.b4
            rates = Joint(self._linked.a3 / erlang_rate), Joint(erlang_rate)
            own = dict(zip(_LAW.links, [Beta(1, 1), *rates], strict=True))
        else:
            chosen = chosen_priors(priors, list(_LAW.links), "The mixture", _LAW)
            own = self.priors = self._defaults() | chosen
        self._parameters = parameters(_LAW, own)

    def _describe(self) -> Description:
        scaled = self._data_scaled()
        lines = {
            p.name: p.wording() + ", centred on the data" * (p.name in scaled)
            for p in self._parameters
        }
        no_evidence = (
            f"The default prior on {' and '.join(scaled)} is centred on the data, so it gives no "
            "marginal likelihood. Give priors of your own, or use pyrel.compare."
        )
        return Description(
            self.y,
            self._x,
            _LAW,
            self._parameters,
            Wording(
                "Rayleigh and Erlang(2) mixture",
                _SURVIVAL,
                priors={"all": repr(self._linked)} if self._linked else lines,
            ),
            "rayleigh_erlang_mixture.R",
            joint_prior=self._log_linked if self._linked else None,
            published=self._linked == _PAPER,
            routes=Routes(
                gibbs=self._gibbs,
                conditional=self._conditional,
                check=self._require_a_typical_life,
                no_evidence=no_evidence if scaled else "",
            ),
        )

    def _defaults(self) -> dict[str, Prior]:
        y = self.y
        life = np.log((y.weight * typical_ages(y)).sum() / max(count(y, y.failed), 1))
        # The mean lives are sqrt(pi / (4 rayleigh_rate)) and 2 / erlang_rate.
        return {
            "weight": Beta(1, 1),
            "rayleigh_rate": LogNormal(np.log(np.pi / 4) - 2 * life, 2 * _LIFE_SDLOG),
            "erlang_rate": LogNormal(np.log(2) - life, _LIFE_SDLOG),
        }

    def _data_scaled(self) -> list[str]:
        """Name the rates that have their default priors, also in a fit saved on another machine."""
        return [
            name
            for name, default in self._defaults().items()
            if isinstance(default, LogNormal)
            and isinstance(own := self.priors.get(name), LogNormal)
            and math.dist((own.meanlog, own.sdlog), (default.meanlog, default.sdlog)) < 1e-11
        ]

    def _require_a_typical_life(self) -> None:
        y = self.y
        if self._data_scaled() and not (count(y, y.failed) and count(y, y.lower > y.entry)):
            raise ImproperPosteriorError(
                "With no failures, or no unit seen working, the data give no typical life on which "
                "to centre the default priors. Give proper ones, such as priors={'rayleigh_rate': "
                "pyrel.priors.Gamma(1, a likely life squared), 'erlang_rate': "
                "pyrel.priors.Gamma(2, a likely life)}."
            )

    def _log_linked(self, state: Array) -> Array:
        """Return the linked prior's log density, for the weight and the logs of the rates."""
        assert self._linked
        a3, a4, b4 = self._linked.a3, self._linked.a4, self._linked.b4
        logit, v1, v2 = state.T
        l1, l2 = np.exp(v1), np.exp(v2)
        return (
            (l1 - 1) * special.log_expit(logit) + (l2 - 1) * special.log_expit(-logit)
            - special.betaln(l1, l2)
            + a3 * (v1 + v2) - l1 * l2 - special.gammaln(a3)
            + a4 * (v2 + np.log(b4)) - b4 * l2 - special.gammaln(a4)
        )  # fmt: skip

    def fit(
        self,
        draws: int = 2500,
        chains: int = 4,
        warmup: int | None = None,
        method: str = "auto",
        rng: Seed = None,
        progress: bool | None = None,
        *,
        start: Mapping[str, float] | None = None,
        exact: bool = False,
    ) -> MixtureResults:
        """Draw from the posterior, as `Weibull.fit` does.

        Parameters
        ----------
        draws, chains, warmup, method, rng, progress, exact
            As in `Weibull.fit`. A Gibbs run that misweighs the modes warns.
        start : dict, optional
            A value of each parameter at which to start every Gibbs chain, to reproduce a run made
            elsewhere. It is never needed.

        Returns
        -------
        MixtureResults
        """
        state = None
        if start is not None:
            state = np.array(
                [link(kind, start.get(name, np.nan)) for name, kind in _LAW.links.items()]
            )
            if method != "gibbs" or not np.isfinite(state).all():
                raise DataError(
                    f"start= needs method='gibbs', and a possible value of each of "
                    f"{list(_LAW.links)}."
                )
        results = fit_quietly(self, draws, chains, warmup, method, rng, progress, state, exact)
        return announced(cast(MixtureResults, results))

    def _gibbs(self, run: Run, starts: Array) -> Sample:
        from pyrel.models.rayleigh_erlang._gibbs import gibbs

        return gibbs(self.y, self._parameters, self._linked, starts, run)

    def _conditional(self, name: str, state: Array) -> Conditional | None:
        own, shares = (
            self._parameters[_LAW.column(name)],
            first_shares(_LAW.lifetime, state, self.y),
        )
        return conditional(own, self._linked, self.y, state, shares)
