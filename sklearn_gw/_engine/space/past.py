"""Finding neighbours among earlier rows only. The last axis of a point is its time."""

from functools import cache

import numpy as np
from scipy.spatial import cKDTree

from ..._typing import Array
from .ordering import kd_order

# The earliest places form a band of this size, and each later band doubles the rows so far.
_FIRST_BAND = 64
# Among this many times the wanted neighbours, enough are usually earlier.
_SURPLUS = 4


def order_in_bands(points: Array) -> Array:
    """A k-d order within bands of time, so that a tile's places see much the same past."""
    by_time = np.argsort(points[:, -1], kind="stable")
    edges = _FIRST_BAND << np.arange((len(points) // _FIRST_BAND).bit_length())
    return np.concatenate([band[kd_order(points[band])] for band in np.split(by_time, edges)])


class Past:
    def __init__(self, points: Array) -> None:
        self.points = points[np.argsort(points[:, -1], kind="stable")]
        self.times, self.trees = self.points[:, -1].copy(), cache(self._tree)

    def _tree(self, n_rows: int) -> cKDTree:
        return cKDTree(self.points[:n_rows], balanced_tree=False)

    def kth_gap(self, centres: Array, before: Array, k: int) -> Array:
        """At least the gap to the k-th nearest row before a time; with fewer, to every row."""
        corners = self.trees(len(self.points)).mins, self.trees(len(self.points)).maxes
        gaps = np.linalg.norm(np.maximum(centres - corners[0], corners[1] - centres), axis=1)
        n_earlier = np.searchsorted(self.times, before)
        # The rows up to a power of two are searched: all are earlier, or at least half.
        level = np.frexp(n_earlier)[1]
        for power in np.unique(level[n_earlier >= k]):
            some = np.flatnonzero((level == power) & (n_earlier >= k))
            if (n_safe := 1 << (power - 1)) >= k:
                gaps[some] = self.trees(n_safe).query(centres[some], [k])[0][:, 0]
            n_rows = min(2 * n_safe, len(self.points))
            found, rows = self.trees(n_rows).query(
                centres[some], range(1, min(_SURPLUS * k, n_rows) + 1)
            )
            enough = np.cumsum(rows < n_earlier[some, None], axis=1) >= k
            gaps[some] = np.minimum(gaps[some], np.where(enough, found, np.inf).min(axis=1))
        return gaps
