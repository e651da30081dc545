"""The worker's side: cut a run of places into tiles, weigh them, and call the model on each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array, Arrays
from ..summed import SummedWindows
from ..windows import Windows, marked_columns
from .resources import single_threaded_blas
from .weighing import Job, Measured, Weigher

# Place-row pairs in a block: enough to hide the cost of each NumPy call, few enough for the cache.
BLOCK_PAIRS = 1 << 20
# Wide windows get blocks up to this size, as a block of very few places is slow.
_LARGEST_BLOCK = 1 << 22
# Pairs that a block may waste on padding its tiles to one length.
_MOST_PADDING = 1 << 16
# A tile is split if it has this many times a window's rows, and so many pairs that it matters.
_WASTEFUL, _WORTH_A_SPLIT = 1.6, 50_000
SMALLEST_TILE = 16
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
    """A `Run` of places, with just the rows that they need."""

    job: Job
    bandwidths: Array
    bandwidth_ids: Array
    place_ids: Array
    window: float
    shared: bool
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
        is_bounded, has_own = self.window < np.inf, self.own is not None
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
        places, radii, reach = np.arange(len(self.place_ids)), None, None
        if self.shared or self.window == np.inf:
            yield places[None], np.arange(len(self.sites))[None], None
            return
        if self.job.is_compiled:
            radii, reach = self._weigher.compiled_radii(self.points)
        # A tile is a small share of a window, so that its rows are few more.
        size = max(1 << int(min(np.log2(self.window + 2) / 2 - 0.5, 7)), SMALLEST_TILE)
        widest = None if reach is None else reach[:, -1]
        for tiles, marked, counts in self._tiles(places, size, widest):
            for group in self._similar_tiles(tiles.shape[1], counts):
                yield tiles[group], marked_columns(marked[group]), radii

    def _tiles(
        self, places: Array, size: int, reach: Array | None
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Yield runs of the places (n_tiles, m), with marks and counts of their rows."""
        whole, rest = np.split(places, [len(places) - len(places) % size])
        step, scattered = size * max(_LARGEST_BLOCK // len(self.sites), 1), []
        stacks = [whole[k : k + step].reshape(-1, size) for k in range(0, len(whole), step)]
        for tiles in stacks + [rest[None]] * bool(len(rest)):
            points = self.points[tiles]
            marked = self._weigher.reached(points, None if reach is None else reach[tiles])
            counts = np.array([*map(np.count_nonzero, marked)])
            is_wasteful = counts > max(_WASTEFUL * self.window, _WORTH_A_SPLIT / tiles.shape[1])
            if is_wasteful.any():
                extents = np.ptp(points, axis=1).max(axis=1)
                is_wasteful &= extents > (0 if self.job.adaptive else self.bandwidths[-1])
                scattered.extend(tiles[is_wasteful])
                tiles, marked, counts = (each[~is_wasteful] for each in (tiles, marked, counts))
            yield tiles, marked, counts
        if scattered:
            yield from self._tiles(np.concatenate(scattered), max(size // 2, 1), reach)

    def _similar_tiles(self, size: int, counts: Array) -> Iterator[Array]:
        """Group tiles of about one count of rows, so that padding wastes little."""
        order = np.argsort(-counts, kind="stable")
        while len(order):
            padding = np.cumsum(counts[order[0]] - counts[order]) * size
            alike = np.count_nonzero(padding < _MOST_PADDING)
            taken = min(alike, max(self._capacity(counts[order[0]]) // size, 1))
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
            result = self._call(windows, repeated)
            yield Block(self.bandwidth_ids[some], self.place_ids[places], result)

    def _call(self, windows: Windows | SummedWindows, places: Array) -> Any:
        if self.job.leave_out:
            windows = windows.leave_own_out()
        at_places = take_rows(self.places, places)
        if self.job.finish is None:
            return self.job.function(windows, **self.rows, **at_places)
        return self.job.finish(self.job.function(windows, **self.rows), **at_places)


def take_rows(arrays: Arrays, positions: Array) -> Arrays:
    return {name: values.take(positions, axis=0) for name, values in arrays.items()}
