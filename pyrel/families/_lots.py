"""A random intercept: the units of a lot share an effect u ~ Normal(0, sd) on log life.

The effects are integrated out of the likelihood, and are in no state. Whatever needs one draws it
from its conditional given the state, which for a new lot is the normal itself. The same states
always give the same draws.

A state may instead have one more column than the law has parameters. That places every effect, in
SDs from its conditional mean, so that lives are smooth in the state, as the delta method needs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from pyrel import _progress
from pyrel._types import Array
from pyrel.data._surv import Surv, checked_surv
from pyrel.families._location_scale import LogLinear
from pyrel.families._lot_integrals import LotIntegrals
from pyrel.families._predictors import NEW_LOT, Predictors

_SEED_DIGITS = 1e5  # of log sd, which seed the draws: few enough to ignore rounding
_KEPT = 25_000_000  # drawn effects, at most


class Lots:
    """The lots of some data. `labels` are those of `factor`, in the order of the lots' numbers."""

    def __init__(
        self, predictors: Predictors, y: Surv, x: Array, factor: str, labels: Sequence[Any]
    ) -> None:
        self.predictors, self.y, self.x = predictors, y, x
        self.factor, self.labels, self.codes = factor, labels, predictors.lot(x)
        self.column = predictors.sigma_columns.stop + len(predictors.family.further)
        """Where a state has log sd."""
        self._whole: LotIntegrals | None = None
        self._latest: tuple[bytes, dict[int, Array]] = b"", {}

    def likelihood(self, state: Array) -> Array:
        self._whole = self._whole or LotIntegrals(self.predictors, self.y, self.x)
        total = np.empty(len(state))
        with np.errstate(all="ignore"):
            for draws, logs in self._whole.logs(state, self._sd(state)):
                total[draws] = logs.sum(axis=1)
                _progress.advance(len(logs))
        return np.where(total < np.inf, total, -np.inf)

    def lifetime(self, state: Array, x: Array) -> LogLinear:
        lots, position = np.unique(self.predictors.lot(x), return_inverse=True)
        return self.predictors.lifetime(state, x, self.effects(state, lots)[:, position])

    def effects(self, state: Array, lots: Array) -> Array:
        """Return u under each row of a state, for some lots' numbers in ascending order."""
        placed, known = state.shape[1] > self.column + 1, lots != NEW_LOT
        v = np.empty((len(state), len(lots)))
        if not known.all():
            v[:, 0] = state[:, -1] if placed else self._drawn_anew(state)
        if known.any():
            with np.errstate(all="ignore"):
                v[:, known] = (self._placed if placed else self._drawn)(state, lots[known])
        return v * self._sd(state)[:, None]

    def left_out(self, state: Array, row: int) -> Array:
        """Return the log likelihood of one unit of a row, given only the rest of its lot."""
        rows = np.flatnonzero(self.codes == self.codes[row])
        y, x = self.y[np.tile(rows, 2)], self.x[np.tile(rows, 2)]
        x[:, -1] = np.repeat([0, 1], len(rows))  # the lot, and the lot without that unit
        weight = y.weight - np.r_[np.zeros(len(rows)), rows == row]
        pair = LotIntegrals(self.predictors, checked_surv(y.lower, y.upper, y.entry, weight), x)
        with np.errstate(all="ignore"):
            logs = np.vstack([logs for _, logs in pair.logs(state, self._sd(state))])
        return logs[:, 0] - logs[:, 1]

    def _sd(self, state: Array) -> Array:
        return np.exp(state[:, self.column])

    def _rng(self, state: Array, lot: int) -> np.random.Generator:
        """Give each lot a stream of its own, so that its draws are the same in any company."""
        seed = int(abs(state[0, self.column]) * _SEED_DIGITS)
        return np.random.default_rng([seed, lot - NEW_LOT])

    def _integrals(self, lots: Array) -> LotIntegrals:
        rows = np.flatnonzero(np.isin(self.codes, lots))
        x = self.x[rows]
        x[:, -1] = np.searchsorted(lots, self.codes[rows])
        return LotIntegrals(self.predictors, self.y[rows], x)

    def _placed(self, state: Array, lots: Array) -> Array:
        mean, spread = np.empty((2, len(state), len(lots)))
        for block in self._integrals(lots).blocks(state, self._sd(state)):
            for settled in block.settled:
                at = settled.numbers
                mean[block.draws].flat[at], spread[block.draws].flat[at] = settled.moments()
        return mean + spread * state[:, -1:]

    def _drawn_anew(self, state: Array) -> Array:
        # By inversion, since NumPy may change how it draws normals, and saved fits must not.
        return special.ndtri(self._rng(state, NEW_LOT).random(len(state)))

    def _drawn(self, state: Array, lots: Array) -> Array:
        # A pass over the rows, in blocks, asks for the same lots again and again.
        if (key := state.tobytes()) != self._latest[0] or len(self._latest[1]) * len(state) > _KEPT:
            self._latest = key, {}
        kept = self._latest[1]
        if new := [lot for lot in lots.tolist() if lot not in kept]:
            uniforms = np.stack([self._rng(state, lot).random((2, len(state))) for lot in new], 2)
            v = np.empty((len(state), len(new)))
            for block in self._integrals(np.array(new)).blocks(state, self._sd(state)):
                own = uniforms[:, block.draws].reshape(2, -1)
                for settled in block.settled:
                    drawn = settled.draw(block.integrand, own[:, settled.numbers])
                    v[block.draws].flat[settled.numbers] = drawn
            kept.update(zip(new, v.T, strict=True))
        return np.column_stack([kept[lot] for lot in lots.tolist()])
