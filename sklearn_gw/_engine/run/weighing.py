"""From a stack of places and their candidate rows to distances, radii and weights."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array, Arrays
from .. import compiled
from ..algebra.ranks import order_statistics
from ..space.cells import SLACK, Balls
from ..space.kernels import TIE_TOLERANCE, Kernel
from ..space.metrics import Metric
from ..summed import SummedWindows
from ..windows import marked_columns, take_columns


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
    # Whether places at one address may share a window.
    shares: bool
    # Numbers that the model holds for each pair, and for each window.
    depth: int
    footprint: int
    # Whether the compiled loops find the neighbours, and whether they do the sums as well.
    is_compiled: bool
    is_summed: bool

    @property
    def is_uniform(self) -> bool:
        """Whether an infinite bandwidth gives every place the same window."""
        return not (self.leave_place_out or self.metric.past_only)

    def reach(self, bandwidth: float, extents: Array, kth_gap: Callable[[int], Array]) -> Array:
        """The gap from some centres that holds the windows of all places within their extents."""
        kernel, metric = self.kernel, self.metric
        if self.adaptive:
            radius = kth_gap(int(bandwidth)) + extents
            if not (kernel.is_compact and metric.follows_gap):
                radius = kernel.adaptive_support * metric.distance(radius)
        elif kernel.is_compact:
            radius = np.full(len(extents), bandwidth)
        else:
            # Tails are cut relative to the nearest row but one, as a place's own may be left out.
            radius = kernel.support * bandwidth + metric.distance(kth_gap(2) + extents)
        return (radius + extents) * SLACK


class Measured(NamedTuple):
    """The candidates worth weighing, their squared distances, and the squared radii."""

    rows: Array
    distances: Array
    radii: Array


@dataclass(frozen=True)
class Weigher:
    job: Job
    bandwidths: Array
    sites: Array
    counted: Array | None
    # Whether the candidates come from a search, and whether the places are among the sites.
    is_bounded: bool
    has_own: bool

    @cached_property
    def axes(self) -> Array:
        return np.ascontiguousarray(self.sites.T)

    @property
    def _ranks(self) -> Array:
        return np.minimum(self.bandwidths, self.job.n_sites).astype(np.intp) - 1

    @property
    def _stretch(self) -> Array:
        """With fewer rows than the bandwidth counts, the radius grows in proportion."""
        return np.square(np.maximum(self.bandwidths / self.job.n_sites, 1.0))

    def _ranked_distances(self, points: Array, ranks: Array) -> Array:
        gaps = compiled.loops.neighbours.ranked_gaps(points, self.axes, ranks)
        diameter = self.job.metric.diameter
        return compiled.loops.sums.arcs(gaps, diameter) if diameter else gaps

    def compiled_radii(self, points: Array) -> tuple[Array, Array]:
        """(n_places, n_bandwidths): the squared radii, and the gaps beyond which no row counts."""
        kernel = self.job.kernel
        if self.job.adaptive:
            radii = self._ranked_distances(points, self._ranks) * self._stretch
            return radii, np.sqrt(radii) * (kernel.adaptive_support * SLACK)
        radii = np.tile(np.square(self.bandwidths), (len(points), 1))
        reach = np.sqrt(radii) * kernel.support
        if not kernel.is_compact:
            # Tails are cut relative to the nearest row but one, as a place's own may be left out.
            second = np.array([min(1, len(self.sites) - 1)], np.intp)
            reach += np.sqrt(self._ranked_distances(points, second))
        return radii, reach * SLACK

    def reached(self, tiles: Array, reach: Array | None) -> Array:
        """(n_tiles, n_sites) marks of the rows that the windows of (n_tiles, m) points may hold."""
        job, points, size = self.job, tiles.reshape(-1, tiles.shape[2]), tiles.shape[1]
        if reach is not None:
            return compiled.loops.neighbours.reached(points, self.axes, reach.ravel(), size)
        balls = Balls.around(points, np.arange(0, len(points), size), job.metric)
        gaps = ranked = job.metric.squared_gaps(balls.centre[None], self.sites[None])
        if job.metric.past_only:
            gaps[0, self.sites[:, -1] > balls.latest[:, None]] = np.nan
            is_seen = job.metric.sees(balls.earliest[:, None], self.sites[:, -1])
            ranked = np.where(is_seen, gaps, np.inf)

        def kth_gap(k: int) -> Array:
            counted = self._ranked(ranked, np.arange(len(self.sites))[None])
            rank = np.array([min(k, len(self.sites)) - 1])
            return np.sqrt(order_statistics(counted, rank)).ravel()

        return gaps[0] <= np.square(job.reach(self.bandwidths[-1], balls.radius, kth_gap))[:, None]

    def summed(self, points: Array, own: Array | None) -> SummedWindows:
        """Each place's window for each bandwidth, in turn."""
        job, (radii, reach) = self.job, self.compiled_radii(points)
        is_flat = radii == 0
        if job.adaptive and job.kernel.is_compact and own is None:
            nearest = self._ranked_distances(points, np.zeros(1, np.intp))
            is_flat |= nearest >= radii * (1 - TIE_TOLERANCE)
        assert job.kernel.code is not None and job.metric.diameter is not None
        return SummedWindows(
            self.axes,
            job.kernel.code,
            job.metric.diameter,
            job.leave_place_out,
            points.repeat(len(self.bandwidths), axis=0),
            reach.ravel(),
            radii.ravel(),
            is_flat.ravel(),
            None if own is None else own.repeat(len(self.bandwidths)),
            len(self.bandwidths),
        )

    def measure(self, points: Array, rows: Array, radii: Array | None) -> Measured:
        """``radii`` are given where the compiled loop found them, and only the rows they need."""
        job, metric = self.job, self.job.metric
        is_global = self.bandwidths[0] == np.inf
        if is_global and job.is_uniform:
            distances = np.zeros((*points.shape[:2], rows.shape[1]))
        else:
            distances = metric.squared_distances(points, self.sites.take(rows, axis=0))
        if radii is not None:
            return Measured(rows, distances, radii)
        if is_global or not job.adaptive:
            radii = np.tile(np.square(self.bandwidths), (*points.shape[:2], 1))
            return Measured(rows, distances, radii)
        radii = self._adaptive_radii(self._ranked(distances, rows))
        if self.is_bounded:
            # Candidates were found before the radii were known, and half lie beyond them all.
            reach = np.square(job.kernel.adaptive_support * SLACK) * radii[..., -1:]
            columns = marked_columns(np.max(distances <= reach, axis=1))
            rows = take_columns(rows, columns)
            distances = metric.squared_distances(points, self.sites.take(rows, axis=0))
        return Measured(rows, distances, radii)

    def _adaptive_radii(self, distances: Array) -> Array:
        radii = order_statistics(distances, self._ranks) * self._stretch
        if np.isfinite(radii).all():
            return radii
        reached = np.isfinite(distances)
        farthest = distances.max(axis=2, where=reached, initial=0.0, keepdims=True)
        n_reached = reached.sum(axis=2, keepdims=True).clip(min=1)
        stretched = farthest * np.square(self.bandwidths / n_reached)
        return np.where(np.isfinite(radii), radii, stretched)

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
