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
(`_mixture_gibbs`) seldom leaves the one where it starts. The default sampler climbs from many such
deals, and proposes from all the modes found at once, so that each gets its true mass.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import special

from pyrel import _progress
from pyrel._errors import ConvergenceWarning, DataError
from pyrel._types import Array, Seed
from pyrel.data._rows import count, typical_ages
from pyrel.data._surv import Surv
from pyrel.engine import _starts as _mixture_starts
from pyrel.engine._existence import require_bounded_life
from pyrel.engine._marginal import Conditional
from pyrel.engine._posterior import fixed_values, maximise, product_target
from pyrel.families._erlang import ErlangLaw
from pyrel.families._likelihood import Likelihood, terms
from pyrel.families._location_scale import rayleigh
from pyrel.families._mixture import MixtureLaw
from pyrel.models._base import Model, announced
from pyrel.models._priors import LOG_FLAT, Priors, chosen_priors, require_unknown
from pyrel.models.rayleigh_erlang._conditionals import conditional
from pyrel.priors import Beta, Linked, LogNormal, Prior
from pyrel.results._mle import MLEResults
from pyrel.results._results import Results
from pyrel.sampling import _independence
from pyrel.sampling._independence import Target
from pyrel.sampling._modes import climb
from pyrel.sampling._parameter import Link, Parameter, link
from pyrel.sampling._proposal import Pilot
from pyrel.sampling._run import Run, Sample

_LINKS: dict[str, Link] = {"weight": "logit", "rayleigh_rate": "log", "erlang_rate": "log"}
_PAPER = Linked(15, 15, 0.001)
_LIFE_SDLOG = 1.5  # by default a component's typical life is within a factor 20 of the data's
_BLOCK = 65_536


class MixtureResults(Results):
    """The `Results` of `RayleighErlangMixture`, which can also assign units to components.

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
            A row for each row of the data: ``lower``, ``upper``, ``rayleigh`` and ``erlang``.
        """
        model, state = cast(RayleighErlangMixture, self.model), self._thinned()
        total = sum(shares.sum(axis=0) for shares in model._rayleigh_shares(state, model.y))
        frame = model.y.to_frame()[["lower", "upper"]]
        return frame.assign(rayleigh=total / len(state), erlang=1 - total / len(state))


class RayleighErlangMixture(Model):
    """Lives from two failure modes: Rayleigh with probability ``weight``, else Erlang(2).

    R(t) = weight exp(-rayleigh_rate t^2) + (1 - weight) (1 + erlang_rate t) exp(-erlang_rate t).

    Parameters
    ----------
    y : Surv or array_like
        Life data, or plain failure times.
    priors : dict, Linked or "paper", optional
        Independent priors on ``weight``, ``rayleigh_rate`` and ``erlang_rate``, or the paper's
        `pyrel.priors.Linked`. By default the weight is uniform, and each component's mean life
        is lognormal about the sample's with sdlog 1.5, so that the time unit does not matter.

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

    _command = "mixture"
    _r_script = "rayleigh_erlang_mixture.R"
    _results_class = MixtureResults
    _title = "Rayleigh and Erlang(2) mixture"
    _survival = (
        "R(t) = weight exp(-rayleigh_rate t^2) + (1 - weight) (1 + erlang_rate t) "
        "exp(-erlang_rate t)"
    )

    def __init__(self, y: Any, priors: Priors = None) -> None:
        super().__init__(y)
        self._links = _LINKS
        if isinstance(priors, str) and priors == "paper":
            priors = _PAPER
        elif isinstance(priors, Mapping) and list(priors) == ["linked"]:
            priors = cast(Linked, priors["linked"])
        self._linked = priors if isinstance(priors, Linked) else None
        if self._linked:
            self.priors = {"linked": self._linked}
            # Stand-ins that only set the ranges; `_log_linked` divides them out.
            own = dict(zip(_LINKS, [Beta(1, 1), LOG_FLAT, LOG_FLAT], strict=True))
        else:
            own = self.priors = self._defaults() | chosen_priors(
                priors, list(_LINKS), "The mixture"
            )
        self._own = [Parameter(name, _LINKS[name], prior) for name, prior in own.items()]
        require_unknown(self._own)

    def _defaults(self) -> dict[str, Prior]:
        y = self.y
        life = np.log((y.weight * typical_ages(y)).sum() / max(count(y, y.failed), 1))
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

    @cached_property
    def _parameters(self) -> list[Parameter]:
        if self._data_scaled():
            example = "{'rayleigh_rate': pyrel.priors.Gamma(1, a likely life squared), "
            example += "'erlang_rate': pyrel.priors.Gamma(2, a likely life)}"
            require_bounded_life(self.y, example)
        return self._own

    def _prior_lines(self) -> dict[str, str]:
        if self._linked:
            return {"all": repr(self._linked)}
        lines = super()._prior_lines()
        return lines | {name: f"{lines[name]}, centred on the data" for name in self._data_scaled()}

    def _evidence(self, state: Array) -> tuple[Target, float]:
        if self._data_scaled():
            raise DataError(
                f"The default prior on {' and '.join(self._data_scaled())} is centred on the data, "
                "so it gives no marginal likelihood. Give priors of your own, or use pyrel.compare."
            )
        return super()._evidence(state)

    def _law(self, state: Array, x: Array) -> MixtureLaw:
        return MixtureLaw(state[:, :1], rayleigh(state[:, 1:2]), ErlangLaw(state[:, 2:]))

    def _log_linked(self, state: Array) -> Array:
        """Return the linked prior's log density, over that of the stand-ins in `_own`."""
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

    def _target_of(self, likelihood: Likelihood, starts: Array) -> Target:
        def joint(state: Array) -> Array:
            return (
                likelihood(state) + self._log_linked(state) if self._linked else likelihood(state)
            )

        return product_target(self._parameters, joint, starts, 1 / np.sqrt(self.y.weight.sum() + 4))

    def _target(self, state: Array | None = None) -> Target:
        coarse = _mixture_starts.coarsened(self.y)
        if self._linked:
            l2 = self._linked.a4 / self._linked.b4
            unused = np.log([self._linked.a3 / l2, l2])
        else:
            unused = np.array([parameter.quantile(0.5) for parameter in self._own[1:]])
        starts = _mixture_starts.deals(coarse, unused)
        if coarse is self.y:
            return self._target_of(self._likelihood, starts)
        # Most starts end at the same few modes, so find those on a summary of the data.
        rough = self._target_of(Likelihood(self._law, coarse, np.empty((len(coarse), 0))), starts)
        modes = climb(rough, rough.starts, rough.root)
        near = modes.heights > modes.heights[0] - 50 - 0.01 * self.y.weight.sum()
        return replace(self._target_of(self._likelihood, starts), starts=modes.points[near])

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
    ) -> MixtureResults:
        """Draw from the posterior, as `Weibull.fit` does.

        Parameters
        ----------
        draws, chains, warmup, method, rng, progress
            As in `Weibull.fit`. A Gibbs run that misweighs the modes warns.
        start : dict, optional
            A value of each parameter at which to start every Gibbs chain, to reproduce a run made
            elsewhere. It is never needed.

        Returns
        -------
        MixtureResults
        """
        if start is None:
            return cast(MixtureResults, super().fit(draws, chains, warmup, method, rng, progress))
        state = np.array([link(kind, start.get(name, np.nan)) for name, kind in _LINKS.items()])
        if method != "gibbs" or not np.isfinite(state).all():
            raise DataError(
                f"start= needs method='gibbs', and a possible value of each of {list(_LINKS)}."
            )
        run = self._plan(draws, chains, warmup, method, rng)
        with _progress.reporting(progress):
            results = self._conclude(self._gibbs(run, state), run, method)
        return announced(cast(MixtureResults, results))

    def _sample(self, method: str, run: Run) -> Sample:
        return (
            self._gibbs(run, None)
            if method == "gibbs"
            else _independence.sample(self._target(), run)
        )

    def _gibbs(self, run: Run, start: Array | None) -> Sample:
        from pyrel.models.rayleigh_erlang._gibbs import gibbs

        target, rng = self._target(), run.rng()
        pilot = target.pilot(rng)
        chosen = rng.choice(len(pilot.points), run.chains, p=pilot.weights)
        starts = target.state(pilot.points[chosen])
        if start is not None:
            starts[:] = [parameter.inside(v) for parameter, v in zip(self._own, start, strict=True)]
        sample = gibbs(self.y, self._own, self._linked, starts, run)
        sample.warnings.extend(self._misweighed(sample.state.reshape(run.size, 3), pilot))
        return sample

    def _misweighed(self, state: Array, pilot: Pilot) -> Iterator[ConvergenceWarning]:
        """Compare where the chains went with where importance sampling puts the mass."""
        z = np.column_stack(
            [p.release(state[:, i]) for i, p in enumerate(self._own) if not p.fixed]
        )
        membership = pilot.proposal.membership(z[:: max(1, len(z) // 4000)])
        batches = np.array(
            [part.mean(axis=1) for part in np.array_split(membership, 20, axis=1) if part.size]
        )
        weights, owners = pilot.weights, pilot.proposal.membership(pilot.points)
        due = (owners * weights).sum(axis=1)
        variance = np.square((owners - due[:, None]) * weights).sum(axis=1)
        variance += batches.var(axis=0, ddof=1) / len(batches)
        gaps = np.abs(batches.mean(axis=0) - due)
        misplaced = gaps.sum() / 2
        share = "nearly all" if misplaced > 0.9 else f"roughly {misplaced:.0%}"
        if (gaps > np.maximum(5 * np.sqrt(variance), 0.01)).any():
            yield ConvergenceWarning(
                "The Gibbs chains are confined to a minor mode, or weigh the modes wrongly: "
                f"{share} of the posterior's mass lies elsewhere, whatever R-hat says. "
                "Use method='auto', which moves between modes."
            )

    def _maximise(self) -> MLEResults:
        starts = _mixture_starts.deals(_mixture_starts.coarsened(self.y), None)
        advice = "One component may be enough for these data: try Rayleigh or Erlang, or use fit()."
        return MLEResults(
            self, *maximise(self._likelihood, starts, fixed_values(self._own), advice)
        )

    def _rayleigh_shares(self, state: Array, y: Surv) -> Iterator[Array]:
        """Yield, for a few draws at a time, each row's probability of being Rayleigh."""
        parts = [term for term in terms(y) if term.sign > 0]
        step = max(1, _BLOCK // len(y))
        for start in range(0, len(state), step):
            some = state[start : start + step]
            law, odds = self._law(some, self._x), np.repeat(some[:, :1], len(y), axis=1)
            with np.errstate(all="ignore"):
                for term in parts:
                    odds[:, term.rows] = np.subtract(*law.parts(term.method, *term.times))
            yield special.expit(odds)

    def _conditional(self, name: str, state: Array) -> Conditional | None:
        own, shares = self._own[list(_LINKS).index(name)], self._rayleigh_shares(state, self.y)
        return conditional(own, self._linked, self.y, state, shares)
