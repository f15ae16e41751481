"""Convergence diagnostics (Vehtari and others 2021). Arrays here have the shape (chains, draws).

ArviZ has them too, but takes ten times a small fit's time over them and longer still to import. It
also declines a single chain, and its R-hat differs from R's for an odd number of draws.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import special

from pyrel._types import Array
from pyrel.sampling._statistics import magnitude, quantiles

COLUMNS = ["mcse_mean", "ess_bulk", "ess_tail", "r_hat"]
MAX_R_HAT = 1.01
MIN_ESS = 400
_TAILS = np.array([0.05, 0.95])
_SHORT_LAGS = 32  # which together cost less than one Fourier transform


def diagnose(values: Array, linked: Array) -> list[float]:
    """Return `COLUMNS` as R's posterior package does. `linked` serves where `values` overflow."""
    if np.ptp(linked) == 0:
        return [0.0, math.nan, math.nan, math.nan]
    unit = magnitude(values.ravel())
    usable = bool(np.isfinite(values).all())
    with np.errstate(all="ignore"):
        scaled = values / unit
        mcse = scaled.std(ddof=1) / np.sqrt(_ess(_halves(scaled))) * unit if usable else math.inf
        ranked = scaled if usable and scaled.all() else np.nan_to_num(linked, neginf=-1e300)
        halves, ordered = _halves(ranked), np.sort(ranked, axis=None)
        tail_ess = min(_ess(halves <= cut) for cut in quantiles(ordered[:, None], _TAILS))
        order = np.argsort(halves, axis=None)
        scores = _normal_scores(halves, order)
        median = (ordered[(ranked.size - 1) // 2] + ordered[ranked.size // 2]) / 2
        distances = np.abs(halves - median)
        # In that order they fall and then rise, and a stable sort only has to merge the two runs.
        folded = _normal_scores(distances, order[np.argsort(distances.take(order), kind="stable")])
        return [float(mcse), _ess(scores), tail_ess, max(_r_hat(scores), _r_hat(folded))]


def _halves(chains: Array) -> Array:
    """Split each chain in two, so that a drift shows as a disagreement."""
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def _normal_scores(values: Array, order: Array) -> Array:
    """Replace each value by the normal quantile of its rank in `order`, or its ties' mean rank."""
    ordered = values.take(order)
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    shared = _scores_by_half_rank(values.size)[edges[:-1] + edges[1:] - 1]
    scores = np.empty(values.size)
    scores[order] = shared if len(shared) == values.size else shared.repeat(np.diff(edges))
    return scores.reshape(values.shape)


@lru_cache(maxsize=1)  # all the parameters of a fit have the same ranks
def _scores_by_half_rank(size: int) -> Array:
    """Return Blom's scores for the ranks 1, 1.5, 2 and so on."""
    return special.ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


def _r_hat(chains: Array) -> float:
    draws = chains.shape[1]
    between, within = chains.mean(axis=1).var(ddof=1), chains.var(axis=1, ddof=1).mean()
    return float(np.sqrt((draws - 1) / draws + between / within))


def _ess(chains: Array) -> float:
    """Return the effective sample size of a mean, by Geyer's initial monotone sequence."""
    chains = chains.astype(float, copy=False)
    draws, means = chains.shape[1], chains.mean(axis=1)
    covariances = _autocovariances(chains - means[:, None])
    own = next(covariances)
    within, total = own * draws / (draws - 1), own + float(means.var(ddof=1))
    if not total:  # R has NA for a constant, which would hide the other tail's figure
        return float(chains.size)
    correlations = (1 - (within - covariance) / total for covariance in covariances)

    # Sums of neighbouring lags are positive and falling, until noise takes over.
    even, odd = 1.0, next(correlations)
    time, pair = -1.0, math.inf
    for _ in range(0, draws - 5, 2):
        if not even + odd > 0:
            break
        pair = min(pair, even + odd)
        time += 2 * pair
        even, odd = next(correlations), next(correlations)
    if pair == math.inf:  # too short to show any: as in R, two draws count as one
        return chains.size / 2
    time += even if even > 0 or even + odd >= 0 else 0.0
    return chains.size / max(time, 1 / math.log10(chains.size))


def _autocovariances(centred: Array) -> Iterator[float]:
    """Yield the chains' mean autocovariance at each lag. Good chains need only the first few."""
    draws = centred.shape[1]
    for lag in range(min(_SHORT_LAGS, draws)):
        yield float(np.einsum("ij,ij", centred[:, lag:], centred[:, : draws - lag])) / centred.size
    power = np.square(np.abs(np.fft.rfft(centred, 2 * draws))).sum(axis=0)
    yield from (np.fft.irfft(power)[_SHORT_LAGS:draws] / centred.size).tolist()


def clearly_converged(linked: Array) -> bool:
    """Pass chains that are far from failing `diagnose`, at a fraction of its cost.

    Batch means of the indicators of the two tails and the lower half must show several times
    the least acceptable effective size, and the half-chains must agree.
    """
    length = linked.shape[1] // 20
    if length < 10:
        return False
    linked = linked[:, : 20 * length].reshape(-1, length)
    spread = np.sort(linked.ravel()[:: 1 + linked.size // 2000])
    cuts = spread[np.array([5, 25, 50, 75, 95]) * len(spread) // 100]
    below = (linked < cuts[:, None, None]).view(np.uint8)
    batches = below.sum(axis=2, dtype=np.uint32) / length
    share = batches.mean(axis=1)
    variance = share * (1 - share)
    between = batches.reshape(5, -1, 10).mean(axis=2).var(axis=1, ddof=1)
    enough = variance * batches.shape[1] > 3 * MIN_ESS * batches.var(axis=1, ddof=1)
    # A between-chain variance of 0.006 is an R-hat of 1.003.
    return bool((enough & (between < 0.006 * variance)).all())


def gelman_rubin(values: Array) -> float:
    """Return sqrt(V / W) of Gelman and Rubin (1992), without their degrees-of-freedom factor."""
    chains, draws = values.shape
    with np.errstate(all="ignore"):
        values = (values - values[0, 0]) / magnitude(values.ravel())
        within, between = values.var(axis=1, ddof=1).mean(), values.mean(axis=1).var(ddof=1)
        return float(np.sqrt((draws - 1) / draws + (1 + 1 / chains) * between / within))
