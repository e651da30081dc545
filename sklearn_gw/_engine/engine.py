"""The one parallel loop: plan tasks, run them, and collect the results."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from types import MappingProxyType
from typing import Any, NamedTuple, cast

import numpy as np

from .._progress import SILENT, Progress
from .._typing import Array, Arrays
from .run.planner import Planner
from .run.resources import single_threaded_blas
from .run.results import Results, concatenated
from .run.task import STACK_FLOATS, Block, Task, take_rows
from .run.weighing import Job
from .run.workers import run_in_threads, run_on_workers
from .space.kernels import KERNELS, Kernel, with_short_tail
from .space.sites import Sites
from .summed import is_sums_only
from .windows import Windows

_RUN_ROWS = 1024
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
    places: Arrays = cast(Arrays, MappingProxyType({}))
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
    kernel: Kernel = KERNELS["boxcar"]
    adaptive: bool = True
    n_jobs: int | None = None
    progress: Progress = SILENT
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
        deque(self.stream(request, bandwidths, results.add), maxlen=0)
        return results.by_bandwidth()

    def stream(
        self,
        request: Request,
        bandwidths: Sequence[float],
        keep: Callable[[Block], Any] = lambda block: block,
    ) -> Iterator[Any]:
        """Yield what is kept of each block, in an order that ``n_jobs`` cannot alter."""

        def keep_all(blocks: list[Block]) -> list[tuple[int, Any]]:
            return [(len(block.bandwidths) * block.places.size, keep(block)) for block in blocks]

        total = len(bandwidths) * self._count_places(request)
        tried = np.asarray(bandwidths, dtype=float)
        planner = Planner(self._job(request), self.sites, tried, request.at, request.subset)
        pack = partial(planner.pack, request.rows, request.places)
        prefer = "processes" if request.holds_gil else "threads"
        with single_threaded_blas(), self.progress(request.label, total) as advance:
            done = run_on_workers(Task.run, planner.runs(), self.n_jobs, prefer, pack, keep_all)
            for n_windows, kept in chain.from_iterable(done):
                advance(n_windows)
                yield kept

    def _job(self, request: Request) -> Job:
        widest = max((v.shape[-1] for v in request.rows.values() if v.ndim > 1), default=1)
        is_compiled = self.sites.is_compiled and self.kernel.code is not None
        return Job(
            request.function,
            request.finish,
            self.sites.metric,
            self.kernel,
            self.adaptive,
            self.sites.n_counted,
            request.leave_out,
            self.leaves_place_out,
            request.share and not request.leave_out,
            request.depth,
            max(request.footprint or widest**2, 1),
            is_compiled,
            is_compiled and is_sums_only(request.function),
        )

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
        once = request._replace(places={}, finish=None, subset=self.sites.residents[addresses])
        step = max(STACK_FLOATS // (request.footprint or 1), 16)
        results = []
        for solved in self.sweep(once, bandwidths):
            parts = []
            for first in range(0, len(rows), step):
                windows = take_rows(solved, window_of[first : first + step])
                places = take_rows(request.places, rows[first : first + step])
                parts.append(request.finish(windows, **places))
            results.append(concatenated(parts))
        return results

    def without_own_place(self) -> "Engine":
        """Under ``past_only`` that takes the place's whole time, as a forecast must."""
        sites = self.sites.forecasting if self.sites.metric.past_only else self.sites
        return replace(self, sites=sites, leaves_place_out=True)

    def nearest(self, sites: Sites | None = None) -> "Engine":
        """A quiet engine whose bandwidth counts the nearest rows, all of weight 1."""
        sites = self.sites if sites is None else sites
        return replace(self.quiet(), sites=sites, kernel=KERNELS["boxcar"], adaptive=True)

    def radii(
        self, counts: Sequence[float], at: Array | None = None, subset: Array | None = None
    ) -> Array:
        """(n_counts, n_places): the distance to each place's k-th nearest row."""
        found = self.nearest().sweep(Request(_radius, {}, at=at, subset=subset), counts)
        return np.array([local["radius"] for local in found])

    def in_runs(self, function: Callable[[Array], Any], rows: Array, label: str) -> Iterator[Any]:
        """Yield a function of each run of some rows, in order: for work that needs no windows."""
        runs = np.array_split(rows, -(-len(rows) // _RUN_ROWS) or 1)
        with self.progress(label, len(rows)) as advance:
            for result, run in zip(run_in_threads(function, runs, self.n_jobs), runs, strict=True):
                advance(len(run))
                yield result

    def quiet(self) -> "Engine":
        return replace(self, progress=SILENT)

    def _count_places(self, request: Request) -> int:
        if request.at is not None:
            return len(request.at)
        return len(self.sites) if request.subset is None else len(request.subset)


def _radius(windows: Windows) -> Arrays:
    return {"radius": windows.radius}
