"""Tiles: compact groups of places that share one list of candidate rows."""

from dataclasses import dataclass, fields

import numpy as np

from ..._typing import Array
from .cells import SLACK, Balls, enclose
from .kernels import Kernel
from .sites import Sites

# Up to this many rows, weighing them all is quicker than searching.
FEW_SITES = 512
# A tile is split when that could save more pairs than a block of its own costs.
_WASTE_WORTH_A_SPLIT = 80_000
# Up to this many queries of the tree, starting threads costs more than it saves.
_FEW_QUERIES = 512
_SHORTEST_RUN = 16
# From this many rows, finding exact reaches would hold up the workers, so they do it themselves.
_MANY_SITES = 5000


@dataclass(frozen=True)
class Tiles:
    """Runs of ordered places. Rows within ``reach`` of a centre are the tile's candidates."""

    start: Array
    size: Array
    centre: Array
    reach: Array
    count: Array

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, index: Array | slice) -> "Tiles":
        return Tiles(*(getattr(self, field.name)[index] for field in fields(self)))

    @staticmethod
    def join(parts: list["Tiles"]) -> "Tiles":
        names = [field.name for field in fields(Tiles)]
        tiles = Tiles(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))
        return tiles[np.argsort(tiles.start)]


@dataclass(frozen=True)
class Tiler:
    """Cuts ordered places into tiles for one bandwidth."""

    sites: Sites
    kernel: Kernel
    bandwidth: float
    adaptive: bool
    workers: int
    n_places: int
    # Whether the tiles only serve to bound tasks, whose own loop divides them further.
    is_coarse: bool = False

    @property
    def needs_every_row(self) -> bool:
        n_sites = self.sites.n_counted
        # Scattered places each need a search of their own, which soon costs more than it saves.
        widest_share = 1 / 2 if self.n_places * 64 > n_sites else 1 / 16
        return (
            n_sites <= FEW_SITES
            or not self.sites.metric.searchable
            or self.kernel.support == np.inf
            or self.bandwidth == np.inf
            or (self.adaptive and self.bandwidth * self.kernel.support > n_sites * widest_share)
        )

    @property
    def is_loose(self) -> bool:
        """Whether reaches are generous bounds, and counts are estimates."""
        is_large = len(self.sites) >= _MANY_SITES and not self.needs_every_row
        return self.adaptive and self.kernel.is_compact and self.sites.is_compiled and is_large

    def tile(self, points: Array, ranks: Array) -> Tiles:
        """``ranks`` are positions in a k-d order; they skip where the places are a sample."""
        if self.needs_every_row:
            return self._unbounded(len(points), 64)
        size = self._tile_size(points)
        if self.is_coarse:
            return self._measure(points, np.arange(len(points)), ranks // max(size, 64))
        if len(gaps := np.flatnonzero(np.diff(ranks) > 1)):
            # A sample made of runs gets tiles of one size, which stack into few blocks.
            runs = np.diff(gaps, prepend=-1, append=len(ranks) - 1)
            if len(long := runs[runs >= _SHORTEST_RUN]) and 2 * long.sum() > len(ranks):
                size = min(size, 1 << int(np.log2(np.quantile(long, 0.25))))
        positions = np.arange(len(points))
        finished = []
        while len(positions):
            tiles = self._measure(points, positions, ranks[positions] // size)
            wasteful = self._is_wasteful(tiles)
            finished.append(tiles[~wasteful])
            positions = positions[np.repeat(wasteful, tiles.size)]
            size = max(size // 4, 1)
        return Tiles.join(finished)

    def tile_singly(self, points: Array) -> Tiles:
        if self.needs_every_row:
            return self._unbounded(len(points), 1)
        return self._measure(points, np.arange(len(points)), np.arange(len(points)))

    def _unbounded(self, n_places: int, size: int) -> Tiles:
        start = np.arange(0, n_places, size)
        return Tiles(
            start,
            np.minimum(size, n_places - start),
            np.zeros((len(start), 0)),
            np.full(len(start), np.inf),
            np.full(len(start), len(self.sites)),
        )

    def _tile_size(self, points: Array) -> int:
        """A power of two that is a small share of a typical window."""
        if self.adaptive:
            window = self.bandwidth * self.kernel.support**2
        else:
            window = np.median(self._count_alone(points[:: len(points) // 32 + 1]))
        return 1 << int(np.clip(np.log2(window + 1) * 0.75 - 0.5, 4, 9))

    def _measure(self, points: Array, positions: Array, cells: Array) -> Tiles:
        members = points if len(positions) == len(points) else points[positions]
        first = np.flatnonzero(np.diff(cells, prepend=-1))
        sizes = np.diff(first, append=len(positions))
        if self.is_loose:
            centre, extent = enclose(members, first, self.sites.metric)
            return Tiles(positions[first], sizes, centre, *self._bound(centre, extent))
        if self.adaptive and not self.kernel.is_compact:
            # A tail multiplies any slack in a radius, so radii are bounded for small runs.
            run = 1 << max(int(np.log2(self.bandwidth)) - 3, 0)
            runs = np.union1d(first, np.arange(0, len(members), run))
            balls = self._enclose_windows(members, runs)
            starts = np.searchsorted(runs, first)
            centre, reach = enclose(balls.centre, starts, self.sites.metric, balls.radius)
        else:
            centre, reach = self._enclose_windows(members, first)
        count = self.sites.count(centre, reach, self._workers_for(centre))
        return Tiles(positions[first], sizes, centre, reach, count)

    def _bound(self, centres: Array, extents: Array) -> tuple[Array, Array]:
        """Loose reaches, and about how many rows lie within the tight ones."""
        cells, workers = self.sites.cells, self._workers_for(centres)
        typical, most = cells.bound_kth_gap(centres, int(self.bandwidth), workers)
        count = cells.estimate_count(centres, typical + 2 * extents, workers)
        return (most + 2 * extents) * SLACK, count

    def _enclose_windows(self, points: Array, first: Array) -> Balls:
        """For each run of places, a ball that holds all their windows."""
        centre, extent = enclose(points, first, self.sites.metric)
        return Balls(centre, self._reach(centre, extent, np.minimum.reduceat(points[:, -1], first)))

    def _is_wasteful(self, tiles: Tiles) -> Array:
        """Which tiles have far more candidates than a single place at their centre would."""

        def exceeds(tiles: Tiles, needed: Array | float) -> Array:
            waste = tiles.size * (tiles.count - 3 * needed)
            return (tiles.size > 1) & (waste > _WASTE_WORTH_A_SPLIT)

        wasteful = exceeds(tiles, self.bandwidth if self.adaptive else 0)
        suspects = tiles[wasteful]
        if len(suspects):
            wasteful[wasteful] = exceeds(suspects, self._count_alone(suspects.centre))
        return wasteful

    def _count_alone(self, points: Array) -> Array:
        if self.is_loose:
            return self._bound(points, np.zeros(len(points)))[1]
        reach = self._reach(points, np.zeros(len(points)), points[:, -1])
        return self.sites.count(points, reach, self._workers_for(points))

    def _reach(self, centres: Array, extents: Array, earliest: Array) -> Array:
        workers = self._workers_for(centres)
        return self.sites.reach(
            centres, extents, earliest, self.kernel, self.bandwidth, self.adaptive, workers
        )

    def _workers_for(self, centres: Array) -> int:
        return self.workers if len(centres) > _FEW_QUERIES else 1
