"""The covariance of the process, and its gradient.

With d the distance and z the standardised features, two rows have the covariance

    level exp(-d / level_range) + exp(-d / slope_range) (sum_j slopes_j z_j z'_j)
    + likeness exp(-d / likeness_range - |(z - z') / lengths|)

and each row has a nugget of its own besides.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._engine import compiled
from ..._typing import Array
from ..neighbours import decay


class Parts(NamedTuple):
    """The terms of the covariance among some rows: (n_places, n_rows, n_rows)."""

    level: Array
    slope_decay: Array
    slopes: Array
    likeness: Array
    unlikeness: Array


@dataclass(frozen=True)
class Covariance:
    level: float
    level_range: float
    slope_range: float
    likeness: float
    likeness_range: float
    nugget: float
    # One for each feature.
    slopes: Array
    lengths: Array

    @classmethod
    def from_logs(cls, logs: Array) -> Self:
        values = np.exp(logs)
        return cls(*map(float, values[:6]), *np.split(values[6:], 2))  # type: ignore[arg-type]

    def matrices(self, distances: Array, z: Array) -> Array:
        """The sum of the `parts`."""
        if compiled.takes(distances):
            return compiled.loops.process.Systems(self, *compiled.packed(distances, z)).matrices()
        parts = self.parts(distances, z)
        return parts.level + parts.slopes + parts.likeness

    def parts(self, distances: Array, z: Array) -> Parts:
        """For distances (n, m, m) and features (n, m, p)."""
        scaled = z / self.lengths
        squares = np.einsum("nmp,nmp->nm", scaled, scaled)[:, :, None]
        ones = np.ones_like(squares)
        left, right = np.dstack([squares, ones, -2 * scaled]), np.dstack([ones, squares, scaled])
        unlikeness = left @ right.swapaxes(1, 2)
        # The floor keeps the product's rounding from telling equal rows apart.
        np.sqrt(np.maximum(unlikeness, 1e-10, out=unlikeness), out=unlikeness)
        likeness = distances * (-1 / self.likeness_range)
        likeness -= unlikeness
        slope_decay = decay(distances * (-1 / self.slope_range), 1.0)
        slopes = (z * self.slopes) @ z.swapaxes(1, 2)
        slopes *= slope_decay
        level = decay(distances * (-1 / self.level_range), self.level)
        return Parts(level, slope_decay, slopes, decay(likeness, self.likeness), unlikeness)

    def gradient(
        self, distances: Array, z: Array, noise: Array, left: Array, right: Array
    ) -> Array:
        """The derivatives of left' A right by the logs, for (n, m) vectors."""
        if compiled.takes(distances):
            systems = compiled.loops.process.Systems(self, *compiled.packed(distances, z))
            sums = systems.derivative_sums(*compiled.packed(left, right))
        else:
            sums = self._derivative_sums(distances, z, left[:, :, None] * right[:, None])
        ranges = [1, self.level_range, self.slope_range, 1, self.likeness_range]
        by_slope, by_length = np.split(sums[:, 5:], 2, axis=1)
        nugget = self.nugget * np.einsum("nm,nm,nm->n", left, right, noise)
        by_slope = by_slope * self.slopes * self.lengths**2
        return np.column_stack([sums[:, :5] / ranges, nugget, by_slope, by_length])

    def _derivative_sums(self, distances: Array, z: Array, weights: Array) -> Array:
        parts, z, far = self.parts(distances, z), z / self.lengths, weights * distances
        pairs = [(weights, parts.level), (far, parts.level), (far, parts.slopes)]
        pairs += [(weights, parts.likeness), (far, parts.likeness)]
        rates = weights * parts.likeness / parts.unlikeness
        by_length = np.einsum("nm,nmp->np", rates.sum(axis=1) + rates.sum(axis=2), np.square(z))
        by_length -= 2 * np.einsum("nmp,nmp->np", z, rates @ z)
        by_slope = np.einsum("nmp,nmp->np", z, (weights * parts.slope_decay) @ z)
        by_pair = [np.einsum("nab,nab->n", *pair) for pair in pairs]
        return np.column_stack([*by_pair, by_slope, by_length])
