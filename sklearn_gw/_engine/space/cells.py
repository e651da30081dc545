"""Balls around runs of ordered rows, to find the rows near many tiles at once.

The k-d tree lists rows for one radius at a time, as Python objects, while the workers wait.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .metrics import Metric

# Rows in a cell, and cells in a cell of the next level.
_MEMBERS = 16
# Radii grow by this factor, to cover rounding in the gaps and the kernels' tolerance for ties.
SLACK = 1 + 1e-8


class Balls(NamedTuple):
    centre: Array
    radius: Array


def enclose(points: Array, first: Array, metric: Metric, radii: Array | float = 0.0) -> Balls:
    """One ball around each run of points, or of balls; ``first`` gives the runs' starts."""
    centre = (np.minimum.reduceat(points, first) + np.maximum.reduceat(points, first)) / 2
    repeated = np.repeat(centre, np.diff(first, append=len(points)), axis=0)
    offsets = np.sqrt(metric.squared_gaps(points[:, None], repeated[:, None])).ravel()
    return Balls(centre, np.maximum.reduceat(offsets + radii, first))


class Cells:
    """Nested runs of points that are in k-d order."""

    def __init__(self, points: Array, metric: Metric) -> None:
        self.metric = metric
        # From the largest cells down, each level with the number of its members.
        self._levels: list[tuple[Balls, int]] = []
        balls = Balls(points, np.zeros(len(points)))
        while not self._levels or len(balls.radius) > _MEMBERS**2:
            n_members = len(balls.radius)
            balls = enclose(balls.centre, np.arange(0, n_members, _MEMBERS), metric, balls.radius)
            self._levels.insert(0, (balls, n_members))

    def near(self, balls: Balls) -> Array:
        """The positions of the points in every cell that meets one of some balls."""
        kept = np.arange(len(self._levels[0][0].radius))
        for cells, n_members in self._levels:
            gaps = self.metric.squared_gaps(balls.centre[None], cells.centre[kept][None])[0]
            touching = np.square(balls.radius[:, None] + cells.radius[kept] * SLACK)
            kept = kept[(gaps <= touching).any(axis=0)]
            kept = (kept[:, None] * _MEMBERS + np.arange(_MEMBERS)).ravel()
            kept = kept[kept < n_members]
        return kept
