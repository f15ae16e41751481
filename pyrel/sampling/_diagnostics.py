"""Convergence diagnostics. Arrays here have the shape (chains, draws)."""

import math

import numpy as np

from pyrel._types import Array
from pyrel.sampling._statistics import magnitude

COLUMNS = ["mcse_mean", "ess_bulk", "ess_tail", "r_hat"]
MAX_R_HAT = 1.01
MIN_ESS = 400


def diagnose(values: Array, linked: Array) -> list[float]:
    """Return `COLUMNS` as R's posterior package does. `linked` serves where `values` overflow."""
    from arviz_stats.base import array_stats

    if np.ptp(linked) == 0:
        return [0.0, math.nan, math.nan, math.nan]
    unit = magnitude(values.ravel())
    usable = bool(np.isfinite(values).all())
    with np.errstate(all="ignore"):
        scaled = values / unit
        mcse = float(array_stats.mcse(scaled, method="mean") * unit) if usable else math.inf
        ranked = scaled if usable and scaled.all() else np.nan_to_num(linked, neginf=-1e300)
        return [
            mcse,
            float(array_stats.ess(ranked, method="bulk")),
            float(array_stats.ess(ranked, method="tail", prob=(0.05, 0.95))),
            max(_split_r_hat(ranked), _split_r_hat(np.abs(ranked - np.median(ranked)))),
        ]


def _split_r_hat(values: Array) -> float:
    """Return R-hat of the normal scores of half-chains (Vehtari and others 2021).

    ArviZ's declines a single chain, and differs from R's for an odd number of draws.
    """
    from scipy import special, stats

    half = values.shape[1] // 2
    halves = np.vstack([values[:, :half], values[:, -half:]])
    scores = special.ndtri((stats.rankdata(halves) - 3 / 8) / (halves.size + 1 / 4)).reshape(
        -1, half
    )
    between, within = scores.mean(axis=1).var(ddof=1), scores.var(axis=1, ddof=1).mean()
    return float(np.sqrt((half - 1) / half + between / within))


def clearly_converged(linked: Array) -> bool:
    """Pass chains that are far from failing `diagnose`, at a twentieth of its cost.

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
