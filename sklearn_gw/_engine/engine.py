"""The one parallel loop: plan tasks, run them, and collect the results."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs

from .._progress import progress
from .._typing import Array, Arrays
from .run.resources import single_threaded_blas
from .run.results import Results
from .run.task import BLOCK_PAIRS, STACK_FLOATS, Block, Task
from .run.weighing import Job
from .run.workers import run_in_threads, run_on_workers
from .space.kernels import KERNELS, Kernel, with_short_tail
from .space.ordering import Layout
from .space.sites import Sites
from .space.tiles import FEW_SITES, Tiler, Tiles
from .summed import is_sums_only
from .windows import Windows

# A task is short, so that workers finish together and Ctrl-C is heard soon.
_TASK_PAIRS = 4 * BLOCK_PAIRS
_TASK_TILES = 192
_RUN_ROWS = 1024
# Bandwidths within this ratio of each other share tiles and distances.
_SHARING_RATIO = 2.4
# Up to this many rows, a search can afford a kernel's whole tail.
_FEW_ROWS = 5000
# Under this many addresses for each row, a window is solved once for each address.
_FEW_ADDRESSES = 0.8


class Request(NamedTuple):
    """One pass over some places.

    ``function(windows, **rows, **places)`` is called for stacks of windows. It gets the row
    arrays whole, for the methods of `Windows`, and the place arrays cut to its own places.
    """

    function: Callable[..., Any]
    rows: Arrays
    places: Arrays | None = None
    # Coordinates of new places; by default the places are the training rows.
    at: Array | None = None
    # Which training rows are places; place arrays still cover all of them.
    subset: Array | None = None
    leave_out: bool = False
    # Whether places at one address may share a window; they cannot if each leaves its row out.
    share: bool = True
    # Numbers that the function holds for each place-row pair; blocks shrink to suit.
    depth: int = 1
    # Numbers that it holds for each window; by default the square of the widest row array.
    footprint: int | None = None
    label: str = "Fitting"
    # Whether the function runs mostly in Python, so that only processes speed it up.
    holds_gil: bool = False
    # If given, it gets the place arrays instead: ``finish(function(windows, **rows), **places)``.
    # Training rows at one address then need only one window between them.
    finish: Callable[..., Arrays] | None = None


@dataclass(frozen=True)
class Engine:
    sites: Sites
    kernel: Kernel
    adaptive: bool
    n_jobs: int | None = None
    verbose: int = 0
    # Whether the rows at a place's own address weigh nothing in its window.
    leaves_place_out: bool = False

    def map(self, request: Request, bandwidth: float) -> Arrays:
        """Run a function that returns per-place arrays, and join them in the places' order."""
        return self.sweep(request, [bandwidth])[0]

    def sweep(self, request: Request, bandwidths: Sequence[float]) -> list[Arrays]:
        """`map` for several bandwidths, which share work where they can."""
        if self.count_windows(request) < self._count_places(request):
            return self._sweep_addresses(request, bandwidths)
        results = Results(len(bandwidths), self._count_places(request))
        for block in self.stream(request, bandwidths):
            results.add(block)
        return results.by_bandwidth()

    def stream(self, request: Request, bandwidths: Sequence[float]) -> Iterator[Block]:
        """Yield the function's result block by block, in an order that ``n_jobs`` cannot alter."""
        total = len(bandwidths) * self._count_places(request)
        tasks = _Planner(self, request).tasks(np.asarray(bandwidths, dtype=float))
        with single_threaded_blas(), progress(request.label, total, self.verbose) as advance:
            prefer = "processes" if request.holds_gil else "threads"
            for blocks in run_on_workers(Task.run, tasks, self.n_jobs, prefer):
                advance(sum(len(block.bandwidths) * block.places.size for block in blocks))
                yield from blocks

    def searcher(
        self, request: Request, rough: Callable[..., Arrays] | None = None
    ) -> Callable[[Sequence[float], Array | None], list[Arrays]]:
        """`sweep` as a function of the bandwidths and of a subset of the training rows.

        A subset gives only an estimate, so it gets the ``rough`` function, if there is one.
        """
        is_large = len(self.sites) > _FEW_ROWS
        engine = replace(self, kernel=with_short_tail(self.kernel)) if is_large else self
        whole = request._replace(label="Comparing bandwidths")
        sampled = whole._replace(function=rough or request.function)
        return lambda bandwidths, subset: engine.sweep(
            whole if subset is None else sampled._replace(subset=subset), bandwidths
        )

    def count_windows(self, request: Request) -> int:
        """The number of places, or of their addresses where solving only those would pay."""
        n_places = self._count_places(request)
        if request.finish is None or request.at is not None or request.leave_out:
            return n_places
        ids = self.sites.place_ids
        n_addresses = len(np.unique(ids[request.subset])) if n_places < len(ids) else ids.max() + 1
        return int(n_addresses) if n_addresses < _FEW_ADDRESSES * n_places else n_places

    def _sweep_addresses(self, request: Request, bandwidths: Sequence[float]) -> list[Arrays]:
        assert request.finish is not None
        rows = np.arange(len(self.sites)) if request.subset is None else request.subset
        addresses, window_of = np.unique(self.sites.place_ids[rows], return_inverse=True)
        once = request._replace(places=None, finish=None, subset=self.sites.residents[addresses])
        step = max(STACK_FLOATS // (request.footprint or 1), 16)
        results = []
        for solved in self.sweep(once, bandwidths):
            parts = [
                request.finish(
                    _take(solved, window_of[first : first + step]),
                    **_take(request.places or {}, rows[first : first + step]),
                )
                for first in range(0, len(rows), step)
            ]
            results.append({name: np.concatenate([p[name] for p in parts]) for name in parts[0]})
        return results

    def without_own_place(self) -> "Engine":
        """Under ``past_only`` that takes the place's whole time, as a forecast must."""
        sites = self.sites.forecasting if self.sites.metric.past_only else self.sites
        return replace(self, sites=sites, leaves_place_out=True)

    def nearest(self, sites: Sites | None = None) -> "Engine":
        """A quiet engine whose bandwidth counts the nearest rows, all of weight 1."""
        sites = self.sites if sites is None else sites
        return replace(self, sites=sites, kernel=KERNELS["boxcar"], adaptive=True, verbose=0)

    def radii(
        self, counts: Sequence[float], at: Array | None = None, subset: Array | None = None
    ) -> Array:
        """(n_counts, n_places): the distance to each place's k-th nearest row."""
        found = self.nearest().sweep(Request(_radius, {}, at=at, subset=subset), counts)
        return np.array([local["radius"] for local in found])

    def in_runs(self, function: Callable[[Array], Any], rows: Array, label: str) -> Iterator[Any]:
        """Yield a function of each run of some rows, in order: for work that needs no windows."""
        runs = np.array_split(rows, -(-len(rows) // _RUN_ROWS) or 1)
        with progress(label, len(rows), self.verbose) as advance:
            for result, run in zip(run_in_threads(function, runs, self.n_jobs), runs, strict=True):
                advance(len(run))
                yield result

    def quiet(self) -> "Engine":
        return replace(self, verbose=0)

    def _count_places(self, request: Request) -> int:
        if request.at is not None:
            return len(request.at)
        return len(self.sites) if request.subset is None else len(request.subset)


class _Planner:
    """Makes the tasks of one request lazily, so that few copies of rows exist at a time."""

    def __init__(self, engine: Engine, request: Request) -> None:
        self.engine, self.request, self.sites = engine, request, engine.sites
        self.share = request.share and not request.leave_out
        if request.at is not None:
            self.points = self.sites.metric.embed(request.at)
        elif request.subset is not None:
            self.points = self.sites.as_places[request.subset]
        else:
            self.points = self.sites.as_places
        # Scratch space: where each row is among those of the latest task.
        self._position = np.empty(len(self.sites) * (request.at is None), dtype=np.intp)
        widest = max((v.shape[-1] for v in request.rows.values() if v.ndim > 1), default=1)
        is_compiled = self.sites.is_compiled and engine.kernel.code is not None
        self.job = Job(
            request.function,
            request.finish,
            self.sites.metric,
            engine.kernel,
            engine.adaptive,
            self.sites.n_counted,
            request.leave_out,
            engine.leaves_place_out,
            request.depth,
            max(request.footprint or widest**2, 1),
            is_compiled,
            is_compiled and is_sums_only(request.function),
        )

    def tasks(self, bandwidths: Array) -> Iterator[Task]:
        workers = min(effective_n_jobs(self.engine.n_jobs), os.cpu_count() or 1)
        layout = None
        for ids in _group_bandwidths(bandwidths, len(self.sites)):
            widest = bandwidths[ids[-1]]
            kernel, adaptive = self.engine.kernel, self.engine.adaptive
            tiler = Tiler(
                self.sites, kernel, widest, adaptive, workers, len(self.points), self.job.is_summed
            )
            if widest == np.inf and self.share and self.job.is_uniform:
                layout = Layout(np.arange(0), [np.arange(len(self.points))])
            elif layout is None:
                layout = self._lay_out()
            for tiles, places, shared in chain(
                self._batches(tiler, layout.order, len(ids)), self._crowds(tiler, layout.crowds)
            ):
                yield self._task(bandwidths[ids], ids, tiles, places, shared)

    def _lay_out(self) -> Layout:
        if self.points is self.sites.as_places and (self.share or not self.sites.layout.crowds):
            return self.sites.layout
        return self.sites.lay_out(self.points, share=self.share)

    def _batches(
        self, tiler: Tiler, order: Array, n_bandwidths: int
    ) -> Iterator[tuple[Tiles, Array, bool]]:
        if not len(order):
            return
        ranks = np.arange(len(order))
        if self.request.subset is not None:
            ranks = self.sites.ranks[self.request.subset[order]]
            order, ranks = order[np.argsort(ranks)], np.sort(ranks)
        points = order[:, None] if tiler.needs_every_row else self.points.take(order, axis=0)
        tiles = tiler.tile(points, ranks)
        pairs = tiles.size * tiles.count * self.job.depth * np.sqrt(n_bandwidths)
        # Plain sums are so quick that a long pass can afford longer tasks.
        stretch = np.clip(pairs.sum() / (16 * _TASK_PAIRS), 1, 4) if self.job.is_summed else 1
        load = np.cumsum(np.maximum(pairs / (stretch * _TASK_PAIRS), 1 / _TASK_TILES))
        # An even number of equal tasks keeps two workers busy to the end.
        n_tasks = 1 if load[-1] < 0.25 else 2 * np.ceil(load[-1] / 2)
        batch = np.ceil(load * (n_tasks / load[-1]) - 1e-9)
        for first, last in pairwise([0, *np.flatnonzero(np.diff(batch)) + 1, len(tiles)]):
            some = tiles[first:last]
            yield some, order[some.start[0] : some.start[-1] + some.size[-1]], False

    def _crowds(self, tiler: Tiler, crowds: list[Array]) -> Iterator[tuple[Tiles, Array, bool]]:
        if not crowds:
            return
        tiles = tiler.tile_singly(self.points[[crowd[0] for crowd in crowds]])
        step = max(8 * STACK_FLOATS // self.job.footprint, 16)
        for i, crowd in enumerate(crowds):
            for first in range(0, len(crowd), step):
                yield tiles[i : i + 1], crowd[first : first + step], True

    def _task(
        self,
        bandwidths: Array,
        ids: Array,
        tiles: Tiles,
        places: Array,
        shared: bool,
    ) -> Task:
        request = self.request
        source = places if request.subset is None else request.subset[places]
        own = source if request.at is None else None
        sites, counted, rows = self.sites.points, self.sites.counted, request.rows
        needed = self.sites.cover(tiles.centre, tiles.reach, tiles.count)
        if needed is not None:
            sites = sites.take(needed, axis=0)
            rows = _take(rows, needed)
            counted = None if counted is None else counted[needed]
            if own is not None:
                self._position[needed] = np.arange(len(needed))
                own = self._position[own]
        at_places = _take(request.places or {}, source)
        points = self.points.take(places, axis=0)
        return Task(
            self.job,
            bandwidths,
            ids,
            tiles,
            shared,
            places,
            points,
            at_places,
            own,
            sites,
            counted,
            rows,
        )


def _radius(windows: Windows) -> Arrays:
    return {"radius": windows.radius}


def _take(arrays: Arrays, positions: Array) -> Arrays:
    return {name: values.take(positions, axis=0) for name, values in arrays.items()}


def _group_bandwidths(bandwidths: Array, n_sites: int) -> Iterator[Array]:
    """Yield the positions of similar bandwidths, in ascending order."""
    order = np.argsort(bandwidths)
    # Where every row is a candidate anyway, all finite bandwidths are similar.
    ratio = _SHARING_RATIO if n_sites > FEW_SITES else 1e100
    while len(order):
        size = np.count_nonzero(bandwidths[order] <= ratio * bandwidths[order[0]])
        yield order[:size]
        order = order[size:]
