"""The worker's side: turn a batch of tiles into weight blocks, and call the model on each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array, Arrays
from .. import compiled
from ..space.tiles import Tiles
from ..summed import SummedWindows
from ..windows import Windows, marked_columns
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
_SUMMED_FLOATS = 1 << 18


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
            if self.job.is_summed and not self.shared and self.bandwidths[0] < np.inf:
                return list(self._run_summed())
            return [block for stack in self._stacks() for block in self._run_stack(*stack)]

    def _run_summed(self) -> Iterator[Block]:
        # A power of two keeps each run a compact cell.
        n_windows = max(_SUMMED_FLOATS // self.job.footprint // len(self.bandwidths), 16)
        step = 1 << int(np.log2(n_windows))
        for first in range(0, len(self.points), step):
            some = slice(first, first + step)
            own = None if self.own is None else self.own[some]
            windows = self._weigher.summed(self.points[some], own)
            places = np.arange(len(self.points))[some].repeat(len(self.bandwidths))
            yield Block(self.bandwidth_ids, self.place_ids[some, None], self._call(windows, places))

    @cached_property
    def _weigher(self) -> Weigher:
        is_bounded, has_own = bool(np.isfinite(self.tiles.reach[0])), self.own is not None
        return Weigher(self.job, self.bandwidths, self.sites, self.counted, is_bounded, has_own)

    def _stacks(self) -> Iterator[tuple[Array, Measured]]:
        """Yield places (n_tiles, m), measured against their candidate rows."""
        for places, rows, radii in self._candidates():
            n_slices = 1 if self.shared else -(-places.shape[1] // self._capacity(rows.shape[1]))
            for part in [places] if n_slices == 1 else np.array_split(places, n_slices, axis=1):
                points = self.points.take(part[:, :1] if self.shared else part, axis=0)
                known = None if radii is None else radii[part]
                yield part, self._weigher.measure(points, rows, known)

    def _candidates(self) -> Iterator[tuple[Array, Array, Array | None]]:
        """Yield places with their rows (n_tiles, c), and all places' squared radii if known."""
        tiles, metric, radii = self.tiles, self.job.metric, None
        if self.shared or np.isinf(tiles.reach[0]):
            yield np.arange(len(self.place_ids))[None], np.arange(len(self.sites))[None], None
            return
        if self.job.is_compiled:
            radii, reach = self._weigher.compiled_radii(self.points)
        for group in self._similar_tiles():
            first, size = tiles.start[group] - tiles.start[0], tiles.size[group[0]]
            places = first[:, None] + np.arange(size)
            if radii is not None:
                some, axes = places.ravel(), self._weigher.axes
                marked = compiled.loops.neighbours.reached(
                    self.points[some], axes, reach[some, -1], size
                )
            else:
                gaps = metric.squared_gaps(tiles.centre[None, group], self.sites[None])[0]
                marked = gaps <= np.square(tiles.reach[group, None])
            if metric.past_only:
                marked &= self.sites[:, -1] <= self.points[places, -1].max(axis=1, keepdims=True)
            yield places, marked_columns(marked), radii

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

    def _run_stack(self, places: Array, measured: Measured) -> Iterator[Block]:
        rows, distances, radii = measured
        radii = np.ascontiguousarray(radii.swapaxes(1, 2))
        nearest = self._weigher.nearest(distances, rows)
        # Few tiles with all their bandwidths, so that the rows' products are formed once.
        step = max(self._capacity(rows.shape[1]) // (len(self.bandwidths) * places.shape[1]), 1)
        for first in range(0, len(rows), step):
            tiles = slice(first, first + step)
            some = Measured(rows[tiles], distances[tiles], radii[tiles])
            yield from self._run_blocks(places[tiles], some, nearest[tiles])

    def _run_blocks(self, places: Array, measured: Measured, nearest: Array) -> Iterator[Block]:
        rows, distances, radii = measured
        step = 1 if self.shared else max(self._capacity(rows.shape[1]) // places.size, 1)
        for first in range(0, len(self.bandwidths), step):
            some = slice(first, first + step)
            weights = self._weigher.weigh(distances, rows, radii[:, some], nearest)
            # Each bandwidth's windows follow the previous one's, as more places of the tile.
            repeated = np.tile(places, len(self.bandwidths[some])).ravel()
            own = None if self.own is None else self.own[repeated]
            windows = Windows(weights, rows, np.sqrt(radii[:, some]).ravel(), own)
            yield Block(
                self.bandwidth_ids[some], self.place_ids[places], self._call(windows, repeated)
            )

    def _call(self, windows: Windows | SummedWindows, places: Array) -> Any:
        if self.job.leave_out:
            windows = windows.leave_own_out()
        at_places = {name: values.take(places, axis=0) for name, values in self.places.items()}
        if self.job.finish is None:
            return self.job.function(windows, **self.rows, **at_places)
        return self.job.finish(self.job.function(windows, **self.rows), **at_places)
