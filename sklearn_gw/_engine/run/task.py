"""The worker's side: turn a batch of tiles into weight blocks, and call the model on each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array, Arrays
from ..cores import CoredWindows
from ..space.tiles import Tiles, tighten
from ..windows import Windows, marked_columns, take_columns
from .resources import single_threaded_blas
from .weighing import Job, Measured, Weigher

# Place-row pairs in a block: enough to hide the cost of each NumPy call, few enough for the cache.
BLOCK_PAIRS = 1 << 20
# Wide windows get blocks up to this size, as a block of very few places is slow.
_LARGEST_BLOCK = 1 << 22
# Pairs that a block may waste on padding its tiles to one length.
_MOST_PADDING = 1 << 19
# Numbers in one stack of per-window matrices.
STACK_FLOATS = 1 << 20
# From this many candidates, runs of this many places share the sums over their inner rows.
_WIDE = 4000
_CORED_TILE = 128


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
    # Whether the tiles' reaches are generous bounds.
    is_loose: bool
    place_ids: Array
    points: Array
    places: Arrays
    own: Array | None
    sites: Array
    counted: Array | None
    rows: Arrays

    def run(self) -> list[Block]:
        with single_threaded_blas():
            measured = (part for stack in self._stacks() for part in self._measure(*stack))
            return [block for part in measured for block in self._run_stack(*part)]

    @cached_property
    def _weigher(self) -> Weigher:
        is_bounded, has_own = bool(np.isfinite(self.tiles.reach[0])), self.own is not None
        return Weigher(self.job, self.bandwidths, self.sites, self.counted, is_bounded, has_own)

    def _stacks(self) -> Iterator[tuple[Array, Array]]:
        """Yield places (n_tiles, m) with their candidate rows (n_tiles, c)."""
        tiles = self.tiles
        if self.shared or np.isinf(tiles.reach[0]):
            yield np.arange(len(self.place_ids))[None], np.arange(len(self.sites))[None]
            return
        within = self.job.metric.ball_test(tiles.centre, tiles.reach, self.sites)
        for group in self._similar_tiles():
            first = tiles.start[group] - tiles.start[0]
            places = first[:, None] + np.arange(tiles.size[group[0]])
            marked = within(group)
            if self.job.metric.past_only:
                marked &= self.sites[:, -1] <= self.points[places, -1].max(axis=1, keepdims=True)
            rows = marked_columns(marked)
            if self.is_loose:
                located = self.points.take(places, axis=0), self.sites.take(rows, axis=0)
                near = tighten(
                    self.job.metric, tiles.centre[group], *located, int(self.bandwidths[-1])
                )
                rows = take_columns(rows, marked_columns(near))
            yield places, rows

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

    def _measure(self, places: Array, rows: Array) -> Iterator[tuple[Array, Measured]]:
        is_one = len(self.bandwidths) == 1 and self.bandwidths[0] < np.inf and not self.shared
        is_wide = rows.shape[1] >= _WIDE and 4 * places.shape[1] >= _CORED_TILE
        if not (self.job.takes_cores and is_one and is_wide):
            yield from self._measure_whole(places, rows)
            return
        for tile, first in product(range(len(rows)), range(0, places.shape[1], _CORED_TILE)):
            run, own_rows = places[[tile], first : first + _CORED_TILE], rows[[tile]]
            rim = self._weigher.measure_rim(self.points[run], own_rows)
            yield from self._measure_whole(run, own_rows) if rim is None else [(run, rim)]

    def _measure_whole(self, places: Array, rows: Array) -> Iterator[tuple[Array, Measured]]:
        n_slices = 1 if self.shared else -(-places.shape[1] // self._capacity(rows.shape[1]))
        for part in [places] if n_slices == 1 else np.array_split(places, n_slices, axis=1):
            windows = part[:, :1] if self.shared else part
            points = self.points.take(windows, axis=0)
            yield part, self._weigher.measure(points, rows)

    def _run_stack(self, places: Array, measured: Measured) -> Iterator[Block]:
        rows, distances, radii, core = measured
        radii = np.ascontiguousarray(radii.swapaxes(1, 2))
        # A core's rows are nearer than the radius, so nothing ties with it.
        nearest = 0 * radii if core else self._weigher.nearest(distances, rows)
        # Few tiles with all their bandwidths, so that the rows' products are formed once.
        step = max(self._capacity(rows.shape[1]) // (len(self.bandwidths) * places.shape[1]), 1)
        for first in range(0, len(rows), step):
            tiles = slice(first, first + step)
            some = Measured(rows[tiles], distances[tiles], radii[tiles], core)
            yield from self._run_blocks(places[tiles], some, nearest[tiles])

    def _run_blocks(self, places: Array, measured: Measured, nearest: Array) -> Iterator[Block]:
        rows, distances, radii, core = measured
        step = 1 if self.shared else max(self._capacity(rows.shape[1]) // places.size, 1)
        for first in range(0, len(self.bandwidths), step):
            some = slice(first, first + step)
            weights = self._weigher.weigh(distances, rows, radii[:, some], nearest)
            # Each bandwidth's windows follow the previous one's, as more places of the tile.
            repeated = np.tile(places, len(self.bandwidths[some])).ravel()
            own = None if self.own is None else self.own[repeated]
            fields = weights, rows, np.sqrt(radii[:, some]).ravel(), own
            windows = CoredWindows(*fields, core) if core else Windows(*fields)
            yield Block(
                self.bandwidth_ids[some], self.place_ids[places], self._call(windows, repeated)
            )

    def _call(self, windows: Windows, places: Array) -> Any:
        if self.job.leave_out:
            windows.leave_own_out()
        at_places = {name: values.take(places, axis=0) for name, values in self.places.items()}
        if self.job.finish is None:
            return self.job.function(windows, **self.rows, **at_places)
        return self.job.finish(self.job.function(windows, **self.rows), **at_places)
