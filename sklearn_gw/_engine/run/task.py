"""The worker's side: turn a batch of tiles into weight blocks, and call the model on each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array, Arrays
from ..space.kernels import TIE_TOLERANCE, Kernel
from ..space.metrics import Metric
from ..space.selection import FEW_RANKS, bracket_gaps, order_statistics, pick_between
from ..space.tiles import Tiles
from ..windows import Windows, marked_columns, take_columns
from .resources import single_threaded_blas

# Place-row pairs in a block: enough to hide the cost of each NumPy call, few enough for the cache.
BLOCK_PAIRS = 1 << 20
# Wide windows get blocks up to this size, as a block of very few places is slow.
_LARGEST_BLOCK = 1 << 22
# Pairs that a block may waste on padding its tiles to one length.
_MOST_PADDING = 1 << 19
# Numbers in one stack of per-window matrices.
STACK_FLOATS = 1 << 20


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

    @property
    def is_uniform(self) -> bool:
        """Whether an infinite bandwidth gives every place the same window."""
        return not (self.leave_place_out or self.metric.past_only)


class Block(NamedTuple):
    """A model function's result, for every combination of some bandwidths and some places."""

    bandwidths: Array
    places: Array
    result: Any


@dataclass(frozen=True, repr=False)
class Task:
    """Some tiles, with just the rows that they need."""

    job: Job
    bandwidths: Array
    bandwidth_ids: Array
    tiles: Tiles
    shared: bool
    place_ids: Array
    points: Array
    places: Arrays
    own: Array | None
    sites: Array
    counted: Array | None
    rows: Arrays

    def run(self) -> list[Block]:
        with single_threaded_blas():
            return [block for stack in self._stacks() for block in self._run_stack(*stack)]

    def _stacks(self) -> Iterator[tuple[Array, Array]]:
        """Yield places (n_tiles, m) with their candidate rows (n_tiles, c)."""
        tiles = self.tiles
        if self.shared or np.isinf(tiles.reach[0]):
            places, rows = np.arange(len(self.place_ids))[None], np.arange(len(self.sites))[None]
            yield from [(places, rows)] if self.shared else self._slices(places, rows)
            return
        within = self.job.metric.ball_test(tiles.centre, tiles.reach, self.sites)
        for group in self._similar_tiles():
            first = tiles.start[group] - tiles.start[0]
            places = first[:, None] + np.arange(tiles.size[group[0]])
            marked = within(group)
            if self.job.metric.past_only:
                marked &= self.sites[:, -1] <= self.points[places, -1].max(axis=1, keepdims=True)
            yield from self._slices(places, marked_columns(marked))

    def _similar_tiles(self) -> Iterator[Array]:
        """Group tiles of one size and about one count, so that padding wastes little."""
        order = np.lexsort((-self.tiles.count, self.tiles.size))
        while len(order):
            size, count = self.tiles.size[order], self.tiles.count[order]
            padding = np.cumsum(count[0] - count) * size[0]
            alike = np.count_nonzero((size == size[0]) & (padding < _MOST_PADDING))
            taken = min(alike, max(self._capacity(count[0]) // size[0], 1))
            yield order[:taken]
            order = order[taken:]

    def _capacity(self, n_candidates: int) -> int:
        """How many windows go in a block."""
        numbers = max(n_candidates, 1) * self.job.depth
        by_pairs = max(BLOCK_PAIRS // numbers, min(32, _LARGEST_BLOCK // numbers), 1)
        return min(by_pairs, max(STACK_FLOATS // self.job.footprint, 16))

    def _slices(self, places: Array, rows: Array) -> Iterator[tuple[Array, Array]]:
        n_slices = -(-places.shape[1] // self._capacity(rows.shape[1]))
        for part in [places] if n_slices == 1 else np.array_split(places, n_slices, axis=1):
            yield part, rows

    def _run_stack(self, places: Array, rows: Array) -> Iterator[Block]:
        points = self.points.take(places[:, :1] if self.shared else places, axis=0)
        rows, distances, radii = self._measure(points, rows)
        radii, nearest = np.ascontiguousarray(radii.swapaxes(1, 2)), self._nearest(distances, rows)
        # Few tiles with all their bandwidths, so that the rows' products are formed once.
        step = max(self._capacity(rows.shape[1]) // (len(self.bandwidths) * places.shape[1]), 1)
        parts = places, rows, distances, radii, nearest
        for first in range(0, len(rows), step):
            yield from self._run_blocks(*(part[first : first + step] for part in parts))

    def _run_blocks(
        self, places: Array, rows: Array, distances: Array, radii: Array, nearest: Array
    ) -> Iterator[Block]:
        step = 1 if self.shared else max(self._capacity(rows.shape[1]) // places.size, 1)
        for first in range(0, len(self.bandwidths), step):
            some = slice(first, first + step)
            weights = self._weigh(distances, rows, radii[:, some], nearest)
            # Each bandwidth's windows follow the previous one's, as more places of the tile.
            repeated = np.tile(places, len(self.bandwidths[some])).ravel()
            own = None if self.own is None else self.own[repeated]
            windows = Windows(weights, rows, np.sqrt(radii[:, some]).ravel(), own)
            if self.job.leave_out:
                windows.leave_own_out()
            at_places = {
                name: values.take(repeated, axis=0) for name, values in self.places.items()
            }
            if self.job.finish is None:
                result = self.job.function(windows, **self.rows, **at_places)
            else:
                result = self.job.finish(self.job.function(windows, **self.rows), **at_places)
            yield Block(self.bandwidth_ids[some], self.place_ids[places], result)

    def _measure(self, points: Array, rows: Array) -> tuple[Array, Array, Array]:
        """The candidates worth weighing, their squared distances, and the squared radii."""
        job, metric = self.job, self.job.metric
        is_global = self.bandwidths[0] == np.inf
        if is_global and job.is_uniform:
            return rows, np.zeros((*points.shape[:2], rows.shape[1])), self._fixed_radii(points)
        sites = self.sites.take(rows, axis=0)
        if is_global or not job.adaptive:
            return rows, metric.squared_distances(points, sites), self._fixed_radii(points)
        ranks = np.minimum(self.bandwidths, job.n_sites).astype(int) - 1
        is_bounded = job.kernel.is_compact and np.isfinite(self.tiles.reach[0])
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
        if self.job.kernel.is_compact or np.isinf(self.tiles.reach[0]):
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

    def _nearest(self, distances: Array, rows: Array) -> Array:
        """Each place's least squared distance; 0 where ties with it cannot matter."""
        has_own_row = self.own is not None and self.job.metric.searchable and self.counted is None
        if has_own_row or not self.job.adaptive:
            return np.zeros((len(distances), 1, distances.shape[1]))
        return self._ranked(distances, rows).min(axis=2)[:, None]

    def _weigh(self, distances: Array, rows: Array, radii: Array, nearest: Array) -> Array:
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
