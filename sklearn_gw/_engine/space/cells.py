"""Balls around runs of ordered points, to find the rows near many places at once."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..algebra.ranks import order_statistics
from ..run.workers import over_runs
from .metrics import Metric

# Rows in a cell, and cells in a cell of the next level.
_MEMBERS = 16
# A search looks into no cell that holds under this share of the rows that it counts.
_FINE_ENOUGH = 1 / 32
# Radii grow by this factor, to cover rounding in the gaps and the kernels' tolerance for ties.
SLACK = 1 + 1e-8


class Balls(NamedTuple):
    centre: Array
    radius: Array
    # The range of their points along the last axis, which is time where there is any.
    earliest: Array
    latest: Array

    @classmethod
    def around(cls, points: Array, first: Array, metric: Metric) -> "Balls":
        """One for each run of points; ``first`` gives the runs' starts."""
        low, high = np.minimum.reduceat(points, first), np.maximum.reduceat(points, first)
        centre = (low + high) / 2
        offsets = np.repeat(centre, np.diff(first, append=len(points)), axis=0)
        offsets -= points
        radius = np.maximum.reduceat(metric.lengths(offsets), first)
        return cls(centre, radius, low[:, -1], high[:, -1])

    def merged(self, count: int, metric: Metric) -> "Balls":
        """One around each ``count`` of these."""
        first = np.arange(0, len(self.radius), count)
        centre = Balls.around(self.centre, first, metric).centre
        gaps = metric.lengths(centre[np.arange(len(self.radius)) // count] - self.centre)
        return Balls(
            centre,
            np.maximum.reduceat(gaps + self.radius, first),
            np.minimum.reduceat(self.earliest, first),
            np.maximum.reduceat(self.latest, first),
        )


class Cells:
    """Nested runs of the points at ``order``, which keeps near ones together."""

    def __init__(self, points: Array, order: Array, metric: Metric, n_jobs: int | None) -> None:
        def enclose(run: slice) -> Balls:
            members = points.take(order[run], axis=0)
            return Balls.around(members, np.arange(0, len(members), _MEMBERS), metric)

        self.order, self.metric = order, metric
        parts = over_runs(enclose, len(order), n_jobs)
        # From the largest cells down.
        self._levels = [Balls(*map(np.concatenate, zip(*parts, strict=True)))]
        while len(self._levels[0].radius) > _MEMBERS**2:
            self._levels.insert(0, self._levels[0].merged(_MEMBERS, metric))

    def kth_gap(self, places: Balls, k: int) -> Array:
        """At least the gap from each centre to the k-th nearest row that all its places see."""
        bound, kept = np.full(len(places.radius), np.inf), np.arange(len(self._levels[0].radius))
        for depth, cells in enumerate(self._levels):
            size, gaps = _MEMBERS ** (len(self._levels) - depth), self._gaps(places, cells, kept)
            farthest = gaps + cells.radius[kept]
            if self.metric.past_only:
                farthest[~self.metric.sees(places.earliest[:, None], cells.latest[kept])] = np.inf
            # The last cell may be short of rows.
            if (rank := -(-k // size)) < len(kept):
                found = order_statistics(farthest[None], np.array([rank]))
                bound = np.minimum(bound, found.ravel())
            if size == _MEMBERS or (size < _FINE_ENOUGH * k and np.isfinite(bound).all()):
                break
            kept = self._members(depth, kept[self._meet(places, bound, cells, kept, gaps)])
        return bound

    def near(self, places: Balls, reach: Array) -> Array:
        """The rows of every cell that comes within its reach of some centre."""
        kept = np.arange(len(self._levels[0].radius))
        for depth, cells in enumerate(self._levels):
            gaps = self._gaps(places, cells, kept)
            kept = self._members(depth, kept[self._meet(places, reach, cells, kept, gaps)])
        return self.order[kept]

    def _gaps(self, places: Balls, cells: Balls, kept: Array) -> Array:
        squares = self.metric.squared_gaps(places.centre[None], cells.centre[None, kept])[0]
        return np.sqrt(squares, out=squares)

    def _meet(self, places: Balls, reach: Array, cells: Balls, kept: Array, gaps: Array) -> Array:
        gaps -= SLACK * reach[:, None]
        meets = gaps.min(axis=0, initial=np.inf) <= SLACK * cells.radius[kept]
        if self.metric.past_only:
            meets &= cells.earliest[kept] <= places.latest.max()
        return meets

    def _members(self, depth: int, cells: Array) -> Array:
        is_last = depth == len(self._levels) - 1
        members = (cells[:, None] * _MEMBERS + np.arange(_MEMBERS)).ravel()
        return members[members < len(self.order if is_last else self._levels[depth + 1].radius)]
