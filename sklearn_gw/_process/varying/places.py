"""The distinct places of some rows, in an order that runs from coarse to fine."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..._engine.space.sites import Sites
from ..._typing import Array

# So many places are spread out with care. The others follow at random.
_SPREAD_OUT = 768
# In first deciles of the distances: the most that counts as typical, so that the gap between two
# towns does not set the scale within them; and the most that tells two far places apart.
_TYPICAL, _FARTHEST = 10, 100


class DistinctPlaces:
    """``order`` lists the rows, and must be free of their own order. Nothing else depends on it.

    Rows of no ``precision`` have no place, and get zeros from `to_rows`.
    """

    def __init__(self, sites: Sites, precision: Array, order: Array) -> None:
        order, ids = order[precision[order] > 0], sites.place_ids
        residents = sites.first_at_each_place(order)
        residents = np.random.default_rng(0).permutation(residents)
        first = residents[:_SPREAD_OUT]
        distances = distances_among(sites.undirected.among(first))
        first[:] = first[_spread_out(distances)]
        # A row at each place.
        self.residents, self.sites = residents, sites.undirected.among(residents)
        apart = distances[distances > 0] if distances.any() else np.ones(1)
        self.typical_distance = float(min(np.median(apart), _TYPICAL * np.quantile(apart, 0.1)))
        position = np.full(ids.max() + 1, -1)
        position[ids[residents]] = np.arange(len(residents))
        # The rows that count, place by place, and each row's place.
        self.of_row, self.precision = position[ids], precision
        self.rows = order[np.argsort(self.of_row[order], kind="stable")]
        own = self.of_row[self.rows]
        self.weight = np.bincount(own, precision[self.rows])
        self.shared_rows = self.rows[np.bincount(own)[own] > 1]

    def __len__(self) -> int:
        return len(self.residents)

    @cached_property
    def _averaging(self) -> sparse.csr_array:
        place = self.of_row[self.rows]
        shares = self.precision[self.rows] / self.weight[place]
        return sparse.csr_array((shares, (place, self.rows)), (len(self), len(self.of_row)))

    def means(self, values: Array) -> Array:
        """Of (n_rows, n_columns) values."""
        return self._averaging @ values

    def deviations(self, values: Array) -> Array:
        """Of the `shared_rows` from their places' means, times the root of their precision."""
        rows = self.shared_rows
        about = values[rows] - self.means(values)[self.of_row[rows]]
        return about * np.sqrt(self.precision[rows])[:, None]

    def to_rows(self, values: Array) -> Array:
        spread = values[self.of_row]
        spread[self.of_row < 0] = 0
        return spread


def distances_among(sites: Sites) -> Array:
    """Symmetric and finite: places that are not connected are merely very far apart."""
    squared = sites.metric.squared_distances(sites.as_places[None], sites.points[None])[0]
    distances = np.sqrt(squared)
    distances = (distances + distances.T) / 2
    np.fill_diagonal(distances, 0.0)
    if sites.metric.is_euclidean or not distances.any():
        return distances
    decile = np.quantile(distances[distances > 0], 0.1, method="lower")
    longest = distances[np.isfinite(distances)].max() or 1.0
    return np.minimum(distances, _FARTHEST * min(decile, longest))


def _spread_out(distances: Array) -> Array:
    """Take the place farthest from those taken, again and again.

    Gaps count in the root of the local spacing, so that knots lie as the centres of k-means do.
    """
    spacing = np.sort(distances)[:, min(8, len(distances) - 1)]
    scaled = distances / np.sqrt(np.where(spacing > 0, spacing, 1.0))
    order, gaps = np.empty(len(distances), dtype=np.intp), np.full(len(distances), np.inf)
    score = 1 / (distances.sum(axis=1) + 1e-300)
    for step in range(len(order)):
        # Rounding must not choose among the equal gaps of a grid.
        order[step] = taken = (score >= score.max() * (1 - 1e-7)).argmax()
        score = np.minimum(gaps, scaled[taken], out=gaps)
        gaps[taken] = -1.0
    return order
