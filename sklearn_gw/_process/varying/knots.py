"""Smooth surfaces, interpolated from their values at some knots."""

import numpy as np

from ..._engine.space.sites import Sites
from ..._typing import Array
from ..neighbours import decay
from .places import distances_among

# A share of each surface's variance that is independent at the knots, to keep systems regular.
JITTER = 1e-6
# In reaches: where a knot has no say.
_FAR = 20


def matern(distances: Array, reach: float) -> Array:
    """The correlation of smoothness 3/2."""
    scaled = distances * (-np.sqrt(3) / reach)
    factor = 1 - scaled
    return np.multiply(decay(scaled, 1.0), factor, out=factor)


class Knots:
    """``reach`` is that of the correlation which interpolates.

    A smooth correlation is valid for straight-line distances only. Any others are replaced by
    those of the Euclidean space that matches them best (classical scaling).
    """

    def __init__(self, sites: Sites, reach: float) -> None:
        self.metric, self.points, self.reach = sites.metric, sites.points, reach
        squared = np.square(distances_among(sites))
        self._farthest = max(squared.max(), (_FAR * reach) ** 2)
        self._mean_squares = squared.mean(axis=0)
        if not self.metric.is_euclidean:
            centred = squared - self._mean_squares
            values, vectors = np.linalg.eigh((centred.mean(axis=1)[:, None] - centred) / 2)
            kept = values > max(-1.01 * values[0], 1e-12 * values[-1])
            self._positions = vectors[:, kept] * np.sqrt(values[kept])
            self._projection = vectors[:, kept] / (2 * np.sqrt(values[kept]))
            squared = self._squared_to(self._positions)
        self.distances = np.sqrt(squared)
        self._inverse = np.linalg.inv(self.correlation(reach))

    def __len__(self) -> int:
        return len(self.points)

    def correlation(self, reach: float) -> Array:
        return matern(self.distances, reach) + JITTER * np.eye(len(self))

    def distances_from(self, points: Array) -> Array:
        squared = self.metric.squared_distances(points[None], self.points[None])[0]
        if not self.metric.is_euclidean:
            squared = np.minimum(squared, self._farthest)
            flat = self._squared_to((self._mean_squares - squared) @ self._projection)
            # A place that lies off the knots' space stays as far from them as it is.
            squared = flat + (squared.min(axis=1) - flat.min(axis=1)).clip(min=0)[:, None]
        return np.sqrt(squared, out=squared)

    def basis(self, distances: Array) -> Array:
        """(n_places, 1 + n_knots): 1 for a surface's constant, then each knot's weight."""
        basis = np.ones((len(distances), 1 + len(self)))
        basis[:, 1:] = matern(distances, self.reach) @ self._inverse
        return basis

    def surfaces(self, points: Array, values: Array) -> Array:
        """The basis at some points times (1 + n_knots, n_surfaces) values, but quicker."""
        correlation = matern(self.distances_from(points), self.reach)
        return values[0] + correlation @ (self._inverse @ values[1:])

    def _squared_to(self, positions: Array) -> Array:
        squares = np.square(positions).sum(axis=1)[:, None] + np.square(self._positions).sum(axis=1)
        return (squares - 2 * positions @ self._positions.T).clip(min=0)
