"""From a stack of places and their candidate rows to distances, radii and weights."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array, Arrays
from ..cores import Core, split
from ..space.kernels import TIE_TOLERANCE, Kernel
from ..space.metrics import Metric
from ..space.selection import (
    FEW_RANKS,
    bracket_gaps,
    columns_within,
    order_statistics,
    pick_between,
)
from ..windows import marked_columns, take_columns

# A core is worth its sums if it holds this share of the candidates...
_LEAST_CORE = 0.2
# ...and leaves a rim that fits in a block.
_LONGEST_RIM = 1 << 15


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

    def measure(self, points: Array, rows: Array, radii: Array | None) -> Measured:
        """``radii`` are the squared ones, if they are known."""
        if radii is None:
            return Measured(*self._measure(points, rows))
        if self.is_bounded and self.job.metric.p == 2:
            rows = take_columns(rows, columns_within(points, self.sites.take(rows, axis=0), radii))
        sites = self.sites.take(rows, axis=0)
        return Measured(rows, self.job.metric.squared_distances(points, sites), radii)

    def measure_rim(self, points: Array, rows: Array, radii: Array | None) -> Measured | None:
        """`measure` for one wide tile, with its inner rows as a core; None if it has few."""
        centre = (points[0].min(axis=0) + points[0].max(axis=0))[:, None] / 2
        places = points[0].T - centre
        sites = np.subtract(self.sites.take(rows[0], axis=0).T, centre, order="C")
        gaps = np.sqrt(np.einsum("dc,dc->c", sites, sites))
        extent = float(np.linalg.norm(places, axis=0).max())
        if radii is None and not self.job.adaptive:
            radii = self._fixed_radii(points)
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
            radii = self._adaptive_radii(distances, np.array([rank - len(core)]))
        assert self.job.kernel.power is not None
        inner = Core.of(
            rows[0, core],
            sites.take(core, axis=1),
            places,
            np.sqrt(radii.ravel()),
            self.job.kernel.power,
        )
        return Measured(rows[:, rim], distances, radii, inner)

    def _measure(self, points: Array, rows: Array) -> tuple[Array, Array, Array]:
        job, metric = self.job, self.job.metric
        is_global = self.bandwidths[0] == np.inf
        if is_global and job.is_uniform:
            return rows, np.zeros((*points.shape[:2], rows.shape[1])), self._fixed_radii(points)
        sites = self.sites.take(rows, axis=0)
        if is_global or not job.adaptive:
            return rows, metric.squared_distances(points, sites), self._fixed_radii(points)
        ranks = np.minimum(self.bandwidths, job.n_sites).astype(int) - 1
        is_bounded = job.kernel.is_compact and self.is_bounded
        if not is_bounded or metric.p != 2 or not metric.follows_gap or self.counted is not None:
            distances = metric.squared_distances(points, sites)
            radii = self._adaptive_radii(self._ranked(distances, rows), ranks)
            return *self._cut_tails(points, rows, distances, radii), radii
        # Candidates were found before the radii were known, and half lie beyond them all.
        are_few = len(ranks) <= FEW_RANKS
        *bounds, columns = bracket_gaps(points, sites, ranks if are_few else ranks[-1:])
        rows = take_columns(rows, columns)
        distances = metric.squared_distances(points, self.sites.take(rows, axis=0))
        if not are_few:
            return rows, distances, order_statistics(distances, ranks)
        low, high = (np.square(metric.distance(gap)) for gap in bounds)
        return rows, distances, pick_between(distances, low, high, ranks)

    def _cut_tails(
        self, points: Array, rows: Array, distances: Array, radii: Array
    ) -> tuple[Array, Array]:
        """The candidates within the tail of some window, now that the radii are known."""
        if self.job.kernel.is_compact or not self.is_bounded:
            return rows, distances
        farthest = radii[..., -1:] * self.job.kernel.adaptive_support**2
        rows = take_columns(rows, marked_columns(np.max(distances <= farthest, axis=1)))
        return rows, self.job.metric.squared_distances(points, self.sites.take(rows, axis=0))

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
        last_use = distances[:, None] if len(self.bandwidths) == 1 else None
        z2 = np.divide(distances[:, None], np.where(radii > 0, radii, 1.0)[..., None], out=last_use)
        weights = self.job.kernel.weigh(z2)
        if len(tile):
            # When the k nearest are equally far and the kernel gives them nothing, they share.
            given = weights[tied] if counted is None else weights[tied] * counted[tile, 0, 0]
            starved = (radii[tied] == 0) | (given.max(axis=1) < np.sqrt(TIE_TOLERANCE))
            weights[tied] = np.where(starved[:, None], equally_far, given)
        return weights
