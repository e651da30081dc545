"""Balls around runs of ordered rows, to find the rows near many tiles at once.

The k-d tree lists rows for one radius at a time, as Python objects, while the workers wait.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..._typing import Array
from .metrics import Metric

# Rows in a cell, and cells in a cell of the next level.
_MEMBERS = 16
# A bound may pass over this many near cells, as one that spans empty land is huge.
_SPARE_CELLS = 3
# Radii grow by this factor, to cover rounding in the gaps and the kernels' tolerance for ties.
SLACK = 1 + 1e-8


class Balls(NamedTuple):
    centre: Array
    radius: Array


def enclose(points: Array, first: Array, metric: Metric, radii: Array | float = 0.0) -> Balls:
    """One ball around each run of points, or of balls; ``first`` gives the runs' starts."""
    centre = (np.minimum.reduceat(points, first) + np.maximum.reduceat(points, first)) / 2
    offsets = np.repeat(centre, np.diff(first, append=len(points)), axis=0)
    offsets -= points
    gaps = metric.lengths(offsets)
    gaps += radii
    return Balls(centre, np.maximum.reduceat(gaps, first))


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
            kept = kept[self.metric.meets(*balls, cells.centre[kept], cells.radius[kept] * SLACK)]
            kept = (kept[:, None] * _MEMBERS + np.arange(_MEMBERS)).ravel()
            kept = kept[kept < n_members]
        return kept

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self._levels[-1][0].centre, balanced_tree=False)

    def bound_kth_gap(self, centres: Array, k: int, workers: int) -> tuple[Array, Array]:
        """An estimate of the gap to the k-th nearest point, and an upper bound on it."""
        # The last cell may be short of members.
        needed = min(-(-k // _MEMBERS) + 1, self._tree.n)
        ranks = np.arange(1, min(needed + _SPARE_CELLS, self._tree.n) + 1)
        gaps, cells = self._tree.query(centres, ranks, p=self.metric.p, workers=workers)
        farthest = gaps + self._levels[-1][0].radius[cells]
        return gaps[:, needed - 2], np.partition(farthest, needed - 1)[:, needed - 1]

    def estimate_count(self, centres: Array, reach: Array, workers: int) -> Array:
        options = {"p": self.metric.p, "return_length": True, "workers": workers}
        return _MEMBERS * (self._tree.query_ball_point(centres, reach, **options) + 1)
