"""Plain Newton steps in single precision, which bring most windows close at little cost.

Nothing here guards against overflow, separation or a step that does harm: such a window just
fails to settle, and is left to the careful solver.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._engine.algebra.solve import apply, diagonal, invert_unchecked
from ..._typing import Array, Arrays
from .families import Family
from .sample import Sample

_MOST_STEPS = 16
# For standardised columns, on the logit or log scale.
_LONGEST_STEP = 3.0
# A window is given up once a variance has grown this many times.
_MOST_GROWTH = 1e5
# The last step of a tile's mean window, from which its own windows start.
_PILOT_TOLERANCE = 0.3
_FEWEST_POOLED = 4
# Copying the unsettled windows out pays once they are no more than this share.
FEW_GOING = 0.25


class Approach(NamedTuple):
    # From the prior; 0 where a window did not settle.
    change: Array
    inverse: Array
    settled: Array


@dataclass(frozen=True)
class Newton:
    family: Family
    rows: Arrays
    prior: Array

    def approach(self, sample: Sample, penalty: Array, tolerance: float) -> Approach:
        """A window settles with a step under ``tolerance``, and is then about its square away."""
        per_tile = sample.windows.weights.shape[1]
        start, first_variance = np.zeros(penalty.shape[:2]), None
        with np.errstate(all="ignore"):
            sample = sample.in_single_precision()
            if per_tile >= _FEWEST_POOLED:
                pooled = sample.windows.by_tile(penalty).mean(axis=1)
                pilot, variance = self._run(
                    sample.pooled(), pooled, start[::per_tile], None, _PILOT_TOLERANCE
                )
                start, first_variance = (
                    v.repeat(per_tile, axis=0) for v in (pilot.change, variance)
                )
            return self._run(sample, penalty, start, first_variance, tolerance)[0]

    def _run(
        self,
        sample: Sample,
        penalty: Array,
        start: Array,
        first_variance: Array | None,
        tolerance: float,
    ) -> tuple[Approach, Array]:
        """Also the coefficients' variances at the prior."""
        change, inverse = start.copy(), np.zeros(penalty.shape)
        settled, failed = np.zeros((2, len(penalty)), dtype=bool)
        held = np.arange(len(penalty))
        for _ in range(_MOST_STEPS):
            step, inverse[held] = self._step(sample, penalty[held], change[held])
            variance, size = diagonal(inverse)[held], np.abs(step).max(axis=1)
            first_variance = variance if first_variance is None else first_variance
            is_sound = (variance > 0) & (variance < _MOST_GROWTH * first_variance[held])
            failed[held] |= ~(is_sound.all(axis=1) & np.isfinite(size))
            settled[held] = (size < tolerance) & ~failed[held]
            change[held] += step / np.maximum(size / _LONGEST_STEP, 1.0)[:, None]
            change[failed] = 0.0
            if not (going := ~(settled | failed)[held]).any():
                break
            if going.mean() <= FEW_GOING:
                held, sample = held[going], sample.select(going, self.rows)
        assert first_variance is not None
        return Approach(change * settled[:, None], inverse, settled), first_variance

    def _step(self, sample: Sample, penalty: Array, change: Array) -> tuple[Array, Array]:
        score, information = self.family.derivatives(
            sample.y, sample.predictors(self.prior + change)
        )
        inverse = invert_unchecked(
            sample.information(information, sample.windows.weights) + penalty
        )
        return apply(inverse, sample.gradient(score) - apply(penalty, change)), inverse
