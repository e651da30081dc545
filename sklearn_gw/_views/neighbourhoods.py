"""Windows around some places, for tools that need weights or distances but fit no model."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._engine.bandwidths import BandwidthRange, bandwidth_range, typical_radius
from .._engine.engine import Engine, Request
from .._engine.matrices.operators import count_pairs, weight_matrix
from .._engine.run.resources import require_memory
from .._engine.space.kernels import KERNELS, make_kernel
from .._engine.space.metrics import make_metric
from .._engine.space.ordering import compact_parts as compact_parts
from .._engine.space.sites import Sites
from .._inputs.places import CoordinateSystem, Places, read_places
from .._solvers.means import local_means, window_sums
from .._solvers.variogram import pair_sums
from .._typing import Array, Data, KernelLike, MetricLike

KERNEL_NAMES = tuple(KERNELS)
# A weight and its column, in the blocks, in their concatenation and in the reordered result.
_BYTES_PER_WEIGHT = 36


@dataclass(frozen=True)
class Neighbourhoods:
    """Other places, ``at``, are coordinates as `read` gives them."""

    _engine: Engine
    system: CoordinateSystem

    @classmethod
    def around(
        cls, coords: Data, metric: MetricLike, metric_params: dict[str, Any] | None
    ) -> tuple[Self, Places]:
        places = read_places(coords, metric)
        system, places = CoordinateSystem.learn(places, metric, None, metric_params)
        sites = Sites(places.coords, system.make_metric(metric_params))
        return cls(Engine(sites), system), places

    def among(self, coords: Array) -> Self:
        """Around other places in this system, given as `read` gives them."""
        metric = self._engine.sites.undirected.metric
        if self.system.metric == "precomputed":
            # Places are near each other if they are about as far from the same rows.
            coords = np.minimum(coords[:, :: coords.shape[1] // 16 + 1], 1e100)
            metric = make_metric("euclidean", None)
        return replace(self, _engine=replace(self._engine, sites=Sites(coords, metric)))

    def means(self, values: Array, weight: Array, bandwidth: float) -> Array:
        """The weighted means of some columns, around each row."""
        table = weight[:, None] * np.column_stack([np.ones(len(values)), values])
        return local_means(self._engine, table, bandwidth)["means"]

    def with_windows(self, kernel: KernelLike, adaptive: bool, n_jobs: int | None) -> Self:
        engine = Engine(self._engine.sites, make_kernel(kernel), adaptive, n_jobs)
        return replace(self, _engine=engine)

    @property
    def n_counted(self) -> int:
        return self._engine.sites.n_counted

    def read(self, coords: Data) -> Places:
        return self.system.read(coords, len(self._engine.sites))

    def weights(self, bandwidth: float, at: Array | None = None) -> sparse.csr_array:
        n_weights = count_pairs(self._engine, bandwidth, at)
        require_memory(
            _BYTES_PER_WEIGHT * n_weights,
            f"A matrix of about {np.round(n_weights):,.0f} weights",
            "Use a compact kernel such as 'bisquare' with a smaller bandwidth, or pass a few "
            "places at a time as query. The estimators themselves never store this matrix.",
        )
        return weight_matrix(self._engine, bandwidth, at)

    def nearest(self, count: int) -> sparse.csr_array:
        """Marks each row's nearest rows: itself among them, and any that tie for last."""
        return weight_matrix(self._engine.nearest(), count)

    def sums(self, values: Array, bandwidth: float, at: Array | None = None) -> Array:
        return self._engine.map(Request(window_sums, {"values": values}, at=at), bandwidth)["sums"]

    def pair_sums(self, values: Array, edges: Array) -> Array:
        """(n_rows, 2 * n_lags): half the squared differences at each lag, then the pairs."""
        return pair_sums(self._engine, values, edges)

    def typical_radius(self, count: int) -> float:
        order = self._engine.sites.order
        return typical_radius(self._engine, count, order[:: len(order) // 500 + 1])

    def bandwidths(self, fewest_neighbours: int) -> BandwidthRange:
        return bandwidth_range(self._engine, fewest_neighbours)


def kernel_curve(kernel: KernelLike, z: Array) -> Array:
    return make_kernel(kernel).weigh(np.square(z))


def distance_to_nearest(
    rows: Array, places: Array, metric: MetricLike = "euclidean", k: int = 1
) -> Array:
    engine = Engine(Sites(rows, make_metric(metric, None)))
    return engine.radii([min(k, len(rows))], at=places)[0]


def embedded(coords: Array, metric: MetricLike) -> Array:
    """Points whose straight distances rank as the metric's do."""
    return make_metric(metric, None).embed(coords)
