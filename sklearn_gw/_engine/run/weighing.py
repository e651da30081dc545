"""From a stack of places and their candidate rows to distances, radii and weights."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array, Arrays
from .. import compiled
from ..cores import Core, split
from ..space.cells import SLACK
from ..space.kernels import TIE_TOLERANCE, Kernel
from ..space.metrics import Metric
from ..windows import marked_columns, take_columns

# A core is worth its sums if it holds this share of the candidates...
_LEAST_CORE = 0.2
# ...and leaves a rim that fits in a block.
_LONGEST_RIM = 1 << 15
# For more ranks than this, one sort is quicker than selecting each.
_FEW_RANKS = 12


class Job(NamedTuple):
    """What every task of one pass has in common."""

    function: Callable[..., Any]
    finish: Callable[..., Arrays] | None
    metric: Metric
    kernel: Kernel
    adaptive: bool
    n_sites: int
    leave_out: bool
    leave_place_out: bool
    # Numbers that the model holds for each pair, and for each window.
    depth: int
    footprint: int
    # Whether the function, the kernel and the metric all allow `CoredWindows`.
    takes_cores: bool

    @property
    def is_uniform(self) -> bool:
        """Whether an infinite bandwidth gives every place the same window."""
        return not (self.leave_place_out or self.metric.past_only)


class Measured(NamedTuple):
    """The candidates worth weighing, their squared distances, and the squared radii."""

    rows: Array
    distances: Array
    radii: Array
    core: Core | None = None


@dataclass(frozen=True)
class Weigher:
    job: Job
    bandwidths: Array
    sites: Array
    counted: Array | None
    # Whether the candidates come from a search, and whether the places are among the sites.
    is_bounded: bool
    has_own: bool

    def measure_rim(self, points: Array, rows: Array) -> Measured | None:
        """`measure` for one wide tile, with its inner rows as a core; None if it has few."""
        centre = (points[0].min(axis=0) + points[0].max(axis=0))[:, None] / 2
        places = points[0].T - centre
        sites = np.subtract(self.sites.take(rows[0], axis=0).T, centre, order="C")
        gaps = np.sqrt(np.einsum("dc,dc->c", sites, sites))
        extent = float(np.linalg.norm(places, axis=0).max())
        radii = None if self.job.adaptive else self._fixed_radii(points)
        if radii is None:
            # A radius changes no faster than its place moves.
            rank = int(min(self.bandwidths[0], self.job.n_sites)) - 1
            middle = np.partition(gaps, rank)[rank]
            core, rim = split(gaps, extent, middle - extent, middle + extent)
        else:
            core, rim = split(gaps, extent, *np.sqrt([radii.min(), radii.max()]))
        if len(core) < _LEAST_CORE * len(gaps) or not 0 < len(rim) <= _LONGEST_RIM:
            return None
        distances = self.job.metric.squared_distances(points, self.sites[rows[:, rim]])
        if radii is None:
            radii = self._adaptive_radii(distances, np.array([rank - len(core)], np.intp))
        assert self.job.kernel.power is not None
        inner = Core.of(
            rows[0, core],
            sites.take(core, axis=1),
            places,
            np.sqrt(radii.ravel()),
            self.job.kernel.power,
        )
        return Measured(rows[:, rim], distances, radii, inner)

    def measure(self, points: Array, rows: Array) -> Measured:
        job, metric = self.job, self.job.metric
        is_global = self.bandwidths[0] == np.inf
        if is_global and job.is_uniform:
            distances = np.zeros((*points.shape[:2], rows.shape[1]))
            return Measured(rows, distances, self._fixed_radii(points))
        sites = self.sites.take(rows, axis=0)
        if is_global or not job.adaptive:
            return Measured(
                rows, metric.squared_distances(points, sites), self._fixed_radii(points)
            )
        ranks = np.minimum(self.bandwidths, job.n_sites).astype(np.intp) - 1
        if not self.is_bounded:
            distances = metric.squared_distances(points, sites)
            return Measured(
                rows, distances, self._adaptive_radii(self._ranked(distances, rows), ranks)
            )
        # Candidates were found before the radii were known, and half lie beyond them all.
        radii, is_needed = self._find_radii(points, sites, rows, ranks)
        rows = take_columns(rows, marked_columns(is_needed))
        distances = metric.squared_distances(points, self.sites.take(rows, axis=0))
        return Measured(
            rows, distances, self._adaptive_radii(distances, ranks) if radii is None else radii
        )

    def _find_radii(
        self, points: Array, sites: Array, rows: Array, ranks: Array
    ) -> tuple[Array | None, Array]:
        """The squared radii, if that costs nothing more, and which candidates some window needs."""
        metric, kernel = self.job.metric, self.job.kernel
        reach = np.square(kernel.adaptive_support * SLACK)
        by_gap = metric.is_euclidean or (metric.p == 2 and metric.follows_gap and kernel.is_compact)
        if by_gap and self.counted is None and compiled.takes(points, sites):
            are_all = metric.is_euclidean and len(ranks) <= _FEW_RANKS
            arrays = compiled.packed(points, sites, ranks if are_all else ranks[-1:])
            gaps, is_needed = compiled.loops.weights.rank_gaps(*arrays, reach)
            return (gaps if are_all else None), is_needed
        distances = metric.squared_distances(points, sites)
        radii = self._adaptive_radii(self._ranked(distances, rows), ranks)
        return radii, np.max(distances <= reach * radii[..., -1:], axis=1)

    def _adaptive_radii(self, distances: Array, ranks: Array) -> Array:
        """With fewer rows in reach than the bandwidth counts, the radius grows in proportion."""
        stretch = np.square(np.maximum(self.bandwidths / self.job.n_sites, 1.0))
        radii = order_statistics(distances, ranks) * stretch
        if np.isfinite(radii).all():
            return radii
        reached = np.isfinite(distances)
        farthest = distances.max(axis=2, where=reached, initial=0.0, keepdims=True)
        n_reached = reached.sum(axis=2, keepdims=True).clip(min=1)
        return np.where(
            np.isfinite(radii), radii, farthest * np.square(self.bandwidths / n_reached)
        )

    def _fixed_radii(self, points: Array) -> Array:
        return np.tile(np.square(self.bandwidths), (*points.shape[:2], 1))

    def _ranked(self, distances: Array, rows: Array) -> Array:
        """The distances, with rows that are not counted beyond all others."""
        if self.counted is None:
            return distances
        return np.where(self.counted[rows][:, None], distances, np.inf)

    def nearest(self, distances: Array, rows: Array) -> Array:
        """Each place's least squared distance; 0 where ties with it cannot matter."""
        has_own_row = self.has_own and self.job.metric.searchable and self.counted is None
        if has_own_row or not self.job.adaptive:
            return np.zeros((len(distances), 1, distances.shape[1]))
        return self._ranked(distances, rows).min(axis=2)[:, None]

    def weigh(self, distances: Array, rows: Array, radii: Array, nearest: Array) -> Array:
        n_tiles, _, n_candidates = distances.shape
        counted = None if self.counted is None else self.counted[rows][:, None, None]
        elsewhere = distances[:, None] > 0 if self.job.leave_place_out else None
        if self.bandwidths[0] == np.inf:
            weights = np.ones((n_tiles, radii.shape[1], *distances.shape[1:]))
            if self.job.metric.past_only:
                weights *= np.isfinite(distances)[:, None]
        else:
            weights = self._apply_kernel(distances, counted, radii, nearest)
        for kept in (counted, elsewhere):
            if kept is not None:
                weights *= kept
        return weights.reshape(n_tiles, -1, n_candidates)

    def _apply_kernel(
        self, distances: Array, counted: Array | None, radii: Array, nearest: Array
    ) -> Array:
        tied = np.nonzero(nearest >= radii * (1 - TIE_TOLERANCE))
        tile, _, place = tied
        equally_far = distances[tile, place] <= radii[tied][:, None] * (1 + TIE_TOLERANCE)
        weights = self.job.kernel.weigh_windows(distances, np.where(radii > 0, radii, 1.0))
        if len(tile):
            # When the k nearest are equally far and the kernel gives them nothing, they share.
            given = weights[tied] if counted is None else weights[tied] * counted[tile, 0, 0]
            starved = (radii[tied] == 0) | (given.max(axis=1) < np.sqrt(TIE_TOLERANCE))
            weights[tied] = np.where(starved[:, None], equally_far, given)
        return weights


def order_statistics(values: Array, ranks: Array) -> Array:
    """The values at some ascending ranks, from 0, along the last axis of (n_tiles, m, c) >= 0."""
    if len(ranks) <= _FEW_RANKS and compiled.takes(values):
        return compiled.loops.weights.order_statistics(*compiled.packed(values, ranks))
    return (np.partition(values, ranks[0]) if len(ranks) == 1 else np.sort(values))[..., ranks]
