"""Independence Metropolis-Hastings, for a posterior of a few dimensions and any shape.

Proposals do not depend on the chain, so the target is evaluated for thousands of them in one
vectorised call, and a chain crosses between modes as easily as it moves within one. The proposal
is fixed before the chains start: it affects their efficiency, never their target.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyrel import _progress
from pyrel._errors import ImproperPosteriorError
from pyrel._types import Array
from pyrel.sampling._modes import climb
from pyrel.sampling._proposal import Pilot, fit_proposal
from pyrel.sampling._run import Run, Sample

_MAX_THIN = 30
_BATCH = 4096


@dataclass(frozen=True)
class Target:
    """A posterior in coordinates z that range over the whole line.

    `decode` maps rows of z to the model's state and the log prior density of z. `starts` are
    points from which to seek the modes, and `root` guesses the spread around them.
    """

    decode: Callable[[Array], tuple[Array, Array]]
    log_likelihood: Callable[[Array], Array]
    starts: Array
    root: Array

    def __call__(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            state, log_prior = self.decode(z)
            total = log_prior + self.log_likelihood(state)
        return np.where(total < np.inf, total, -np.inf)

    def state(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.decode(z)[0]

    def pilot(self, rng: np.random.Generator) -> Pilot:
        modes = climb(self, self.starts, self.root)
        if not len(modes.points):
            raise ImproperPosteriorError(
                "The data have no probability under the values that the priors favour. "
                "Check the priors against the time unit."
            )
        return fit_proposal(self, modes, rng)


def sample(target: Target, run: Run) -> Sample:
    pilot = target.pilot(run.rng())
    thin = min(math.ceil(pilot.cost()), _MAX_THIN)
    warmup = 50 if run.warmup is None else run.warmup
    steps = (warmup + run.draws) * thin
    chains, moves = [], 0
    _progress.stage(run.chains * steps, "proposals")  # which the likelihood counts
    for chain in range(run.chains):
        rng = run.rng(chain + 1)
        start = rng.choice(len(pilot.points), p=pilot.weights)
        point, log_weight = pilot.points[start], pilot.log_ratios[start]
        kept = []
        for done in range(0, steps, _BATCH * thin):
            size = min(_BATCH * thin, steps - done)
            proposals = pilot.proposal.draw(size, rng)
            log_weights = np.r_[log_weight, target(proposals) - pilot.proposal.logpdf(proposals)]
            path = _accept(log_weights, rng)
            points = np.vstack([point, proposals])
            kept.append(points[path[thin - 1 :: thin]])
            point, log_weight = points[path[-1]], log_weights[path[-1]]
            moves += int(np.count_nonzero(path == np.arange(1, size + 1)))
        chains.append(np.concatenate(kept)[warmup:])
    acceptance = float(moves / (run.chains * steps))
    thinned = f", thinned by {thin}" if thin > 1 else ""
    return Sample(
        run.by_chain(target.state(np.concatenate(chains))),
        f"Independence Metropolis, {acceptance:.0%} accepted{thinned}",
        info={"acceptance": acceptance},
    )


def _accept(log_weights: Array, rng: np.random.Generator) -> Array:
    """Return which point the chain holds after each proposal; it starts at point 0."""
    weights = log_weights.tolist()
    thresholds = (log_weights[1:] + rng.standard_exponential(len(weights) - 1)).tolist()
    path, held, weight = [], 0, weights[0]
    for i, threshold in enumerate(thresholds, 1):
        if threshold > weight:
            held, weight = i, weights[i]
        path.append(held)
    return np.array(path)


def log_integral(target: Target, size: int, rng: np.random.Generator) -> tuple[float, float]:
    """Return the log integral of the target by importance sampling, and its standard error."""
    proposal = target.pilot(rng).proposal
    points = proposal.draw(size, rng)
    log_weights = target(points) - proposal.logpdf(points)
    weights = np.exp(log_weights - log_weights.max())
    error = weights.std(ddof=1) / weights.mean() / math.sqrt(size)
    return float(log_weights.max() + np.log(weights.mean())), float(error)
