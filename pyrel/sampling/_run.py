"""The settings of one fit, and the running of chains."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyrel import _progress
from pyrel._errors import DataError, PyrelWarning
from pyrel._types import Array, Seed

_TRIAL, _LEAST_ACCEPTANCE = 1000, 0.05  # rejection is given up if a trial accepts less
_BATCH_VALUES = 2_000_000  # proposed at once
_BLOCK_SECONDS = 0.1  # compiled code cannot be interrupted, so it runs in blocks about this long


def seed_from(rng: Seed) -> int:
    """Reduce any source of randomness to one integer, which repeats the fit."""
    if isinstance(rng, int | np.integer) and rng >= 0:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError):
        raise DataError(
            f"rng={rng!r} is not a seed. Give a whole number from 0, or a numpy Generator."
        ) from None


def require_count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise DataError(f"{name}={value!r} is not allowed. Give a whole number from {least}.")
    return int(value)


@dataclass
class Sample:
    """What a sampler returns.

    `state` has shape (chains, draws, parameters), with each parameter on its unbounded scale.
    """

    state: Array
    sampler: str
    independent: bool = False
    warnings: list[PyrelWarning] = field(default_factory=list)
    info: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    limits: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The range to which release 0.1 held a parameter, in a fit that it saved."""
    asides: list[str] = field(default_factory=list)
    """Notes on how the draws were made, which raise no doubt about them."""


@dataclass(frozen=True)
class Run:
    draws: int
    chains: int
    warmup: int | None
    seed: int
    exact: bool = False
    """Whether every draw must use the exact likelihood, however large the data."""

    @property
    def size(self) -> int:
        return self.draws * self.chains

    def rng(self, stream: int = 0) -> np.random.Generator:
        """Return one of the run's independent streams; chain i has stream i + 1."""
        return np.random.default_rng([self.seed, stream])

    def by_chain(self, state: Array) -> Array:
        return state.reshape(self.chains, self.draws, -1)

    def by_rejection(
        self, propose: Callable[[int, np.random.Generator], Array], width: int, name: str
    ) -> Sample | None:
        """Collect independent draws; or return None if a trial shows that too few are accepted.

        ``propose(size, rng)`` makes that many proposals, and returns those that it accepts.
        """
        rng, batch = self.rng(), _BATCH_VALUES // width + 1
        kept, tried = [propose(_TRIAL, rng)], _TRIAL
        found = len(kept[0])
        if found < _LEAST_ACCEPTANCE * tried:
            return None
        _progress.stage(self.size, "draws")
        while found < self.size:
            # A few to spare, so that one more batch is seldom needed.
            size = min(int(1.03 * (self.size - found) * tried / found) + 50, batch)
            kept.append(propose(size, rng))
            tried, found = tried + size, found + len(kept[-1])
            _progress.advance(len(kept[-1]))
        state, share = self.by_chain(np.concatenate(kept)[: self.size]), found / tried
        return Sample(state, f"{name}, {share:.0%} accepted", True, info={"acceptance": share})

    def markov_chains(
        self,
        width: int,
        start: Callable[[int, np.random.Generator], Callable[[Array], Any]],
        warmup: int = 500,
    ) -> Array:
        """Run each chain and drop its warm-up.

        ``start(chain, rng)`` returns a function that carries the chain on, one sweep for each row
        of the array that it is given to fill. `warmup` serves if the user has chosen none.
        """
        from pyrel.sampling._compile import interrupts_deferred

        warmup = warmup if self.warmup is None else self.warmup
        state = np.empty((self.chains, warmup + self.draws, width))
        _progress.stage(self.chains * state.shape[1], "sweeps")
        block = 1
        for chain, rows in enumerate(state):
            sweep, done = start(chain, self.rng(chain + 1)), 0
            while done < len(rows):
                began, part = time.monotonic(), rows[done : done + block]
                with interrupts_deferred():
                    sweep(part)
                each = (time.monotonic() - began + 1e-9) / len(part)
                block = max(1, min(30 * block, int(_BLOCK_SECONDS / each)))
                done += len(part)
                _progress.advance(len(part))
        return state[:, warmup:]


def log_gamma_draws(shape: Any, size: Any, rng: np.random.Generator) -> Array:
    """Return logs of Gamma(shape, 1) draws, which themselves underflow for a small shape."""
    if np.size(shape) == 1:
        shape = float(np.ravel(shape)[0])  # which NumPy draws from faster
    if np.min(shape) >= 1:
        gammas = rng.standard_gamma(shape, size)
        return np.log(gammas, out=gammas)
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape
