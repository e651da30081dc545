"""Cut the places of one pass into runs, and pack each run as a task with the rows it needs."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Arrays
from ..space.cells import Balls
from ..space.ordering import Layout
from ..space.sites import Sites
from .task import BLOCK_PAIRS, SMALLEST_TILE, STACK_FLOATS, Task, take_rows
from .weighing import Job

# Up to this many rows, weighing them all is quicker than searching.
_FEW_SITES = 512
# Up to this many, the loop that sums finds its own way among them quicker than they are cut.
_FEW_TO_SUM = 1 << 15
# A task is short, so that workers finish together and Ctrl-C is heard soon.
_TASK_PAIRS = 8 * BLOCK_PAIRS
_TASK_PLACES = 4096
# Bandwidths within this ratio of each other share tasks and distances.
_SHARING_RATIO = 2.4
# But a block of wider windows than this would waste more on another's rows than it saves.
_WIDE_WINDOW = 1000
# A run's rows are sought around this many equal parts of it, which also end at its longest jumps.
_PARTS, _JUMPS = 32, 96


class Run(NamedTuple):
    bandwidth_ids: Array
    places: Array
    # About how many rows the widest window holds; infinite if all rows are candidates.
    window: float
    # Whether the places have one address, and one window.
    shared: bool


class Planner:
    """The places are ``at`` some coordinates, or else the training rows or a ``subset`` of them."""

    def __init__(
        self, job: Job, sites: Sites, bandwidths: Array, at: Array | None, subset: Array | None
    ) -> None:
        self.job, self.sites, self.bandwidths, self.subset = job, sites, bandwidths, subset
        self.has_own = at is None
        if at is not None:
            self.points = sites.metric.embed(at)
        else:
            self.points = sites.as_places if subset is None else sites.as_places[subset]

    def runs(self) -> Iterator[Run]:
        for ids in self._similar_bandwidths():
            widest = self.bandwidths[ids[-1]]
            if widest == np.inf and self.job.shares and self.job.is_uniform:
                layout = Layout(np.arange(0), [np.arange(len(self.points))])
            else:
                layout = self._layout
            if self._cuts_rows(window := self._window(widest), bool(layout.shared_places)):
                # Built here, as the threads must not race to.
                self.sites.build_cells()
            for places in self._cut(layout.order, min(window, len(self.sites)), len(ids)):
                yield Run(ids, places, window, False)
            length = max(8 * STACK_FLOATS // self.job.footprint, 16)
            for shared in layout.shared_places:
                for first in range(0, len(shared), length):
                    yield Run(ids, shared[first : first + length], window, True)

    def pack(self, rows: Arrays, places: Arrays, run: Run) -> Task:
        source = run.places if self.subset is None else self.subset[run.places]
        own, points = source if self.has_own else None, self.points.take(run.places, axis=0)
        bandwidths = self.bandwidths[run.bandwidth_ids]
        sites, counted = self.sites.points, self.sites.counted
        if self._cuts_rows(run.window, run.shared):
            needed = self._rows_near(points[:1] if run.shared else points, bandwidths[-1])
            if len(needed) <= len(sites) // 2:
                # A task with no row in reach still gets one, which weighs nothing.
                needed = np.sort(needed) if len(needed) else np.arange(1)
                sites, rows = sites.take(needed, axis=0), take_rows(rows, needed)
                counted = None if counted is None else counted[needed]
                own = None if own is None else np.searchsorted(needed, own)
        places = take_rows(places, source)
        return Task(self.job, bandwidths, *run, points, places, own, sites, counted, rows)

    def _cuts_rows(self, window: float, shared: bool) -> bool:
        is_summed = self.job.is_summed and not shared
        return window < np.inf and not (is_summed and len(self.sites) <= _FEW_TO_SUM)

    def _rows_near(self, points: Array, bandwidth: float) -> Array:
        metric, cells, counted_cells = self.job.metric, self.sites.cells, self.sites.counted_cells
        first = np.arange(0, len(points), 1 << (len(points) // (2 * _PARTS)).bit_length())
        if len(points) > 2 * _PARTS:
            steps = metric.lengths(np.diff(points, axis=0))
            longest = np.argpartition(steps, -min(_JUMPS, len(steps)))[-_JUMPS:]
            first = np.union1d(first, 1 + longest[steps[longest] > 8 * np.median(steps[::8])])
        parts = Balls.around(points, first, metric)
        kth_gap = partial(counted_cells.kth_gap, parts)
        return cells.near(parts, self.job.reach(bandwidth, parts.radius, kth_gap))

    def _similar_bandwidths(self) -> Iterator[Array]:
        """Yield the positions of similar bandwidths, in ascending order."""
        bandwidths, order = self.bandwidths, np.argsort(self.bandwidths)
        # Where every row is a candidate anyway, all finite bandwidths are similar.
        ratio = _SHARING_RATIO if len(self.sites) > _FEW_SITES else 1e100
        is_dense = self.job.is_compiled and not self.job.is_summed
        while len(order):
            least = bandwidths[order[0]]
            is_alone = is_dense and _WIDE_WINDOW < self._window(least) < np.inf
            size = np.count_nonzero(bandwidths[order] <= least * (1 if is_alone else ratio))
            yield order[:size]
            order = order[size:]

    @cached_property
    def _layout(self) -> Layout:
        sites, shares = self.sites, self.job.shares
        if self.points is sites.as_places and (shares or not sites.layout.shared_places):
            return sites.layout
        if self.subset is None or (shares and sites.layout.shared_places):
            return sites.lay_out(self.points, share=shares)
        # A sample's whole cells go first, so that its single places put no tile out of step.
        ranks = sites.ranks[self.subset]
        is_single = np.bincount(ranks // SMALLEST_TILE)[ranks // SMALLEST_TILE] < SMALLEST_TILE
        return Layout(np.argsort(ranks + len(sites) * is_single), [])

    def _window(self, bandwidth: float) -> float:
        job, sites = self.job, self.sites
        reach = bandwidth * job.kernel.support
        if job.n_sites <= _FEW_SITES or not job.metric.searchable or reach == np.inf:
            return np.inf
        if job.adaptive:
            return np.inf if reach > job.n_sites / 2 else reach * job.kernel.support
        places = self.points[:: len(self.points) // 64 + 1]
        rows = sites.points[1 :: len(sites) // 2048 + 1]
        return len(sites) * np.mean(job.metric.squared_gaps(places[None], rows[None]) <= reach**2)

    def _cut(self, places: Array, window: float, n_bandwidths: int) -> list[Array]:
        pairs = (window + 100) * self.job.depth * np.sqrt(n_bandwidths) * len(places)
        load = max(pairs / _TASK_PAIRS, len(places) / _TASK_PLACES)
        # Plain sums are so quick that a long pass can afford longer tasks.
        load /= np.clip(load / 16, 1, 4) if self.job.is_summed else 1
        if pairs < BLOCK_PAIRS and load < 0.5:
            return [places] * bool(len(places))
        # Workers finish together if tasks are even in number, and the last of many are short.
        ends = np.arange(1.0, n_tasks := 2 * np.ceil(load / 2))
        if n_tasks > 8:
            ends = np.union1d(ends, n_tasks - np.array([1.5, 0.6, 0.35, 0.15]))
        # Whole cells of the order make compact tiles.
        cell = 1 << max(int(len(places) / n_tasks).bit_length() - 5, 0)
        ends = (ends * len(places) / n_tasks / cell).round().astype(int) * cell
        return [run for run in np.split(places, ends) if len(run)]
