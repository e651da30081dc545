"""Run work on joblib's workers, and give the results in order."""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.parallel import ThreadingBackend, get_active_backend

from ..._sklearn_compat import with_this_config
from .resources import single_threaded_blas

# Rows in a run of `over_runs`, whose arrays then stay in the cache.
RUN_ROWS = 1 << 15


class _PromptThreads(ThreadingBackend):
    """joblib's threads, but waiting for each result: its polling is slow beside a short pass."""

    supports_retrieve_callback = False
    supports_return_generator = True

    def retrieve_result(self, out: Any, timeout: float | None = None) -> Any:
        return self.retrieve_result_callback(out.get(timeout))


def _unchanged(value: Any) -> Any:
    return value


def run_on_workers(
    function: Callable[[Any], Any],
    items: Iterable[Any],
    n_jobs: int | None,
    prefer: str,
    pack: Callable[[Any], Any] = _unchanged,
    keep: Callable[[Any], Any] = _unchanged,
) -> Iterable[Any]:
    """``keep(function(pack(item)))`` of each. The user's `parallel_config` overrules ``prefer``.

    ``pack`` and ``keep`` need this process's memory: threads run them too, and other workers
    leave them to the caller.
    """

    def whole(item: Any) -> Any:
        return keep(function(pack(item)))

    items, n_workers = _with_workers(items, n_jobs)
    if n_workers == 1:
        return map(whole, items)
    with parallel_config() as config:
        is_told = any(isinstance(config[hint], str) for hint in ("prefer", "require"))
    backend = (get_active_backend() if is_told else get_active_backend(prefer=prefer))[0]
    if type(backend) is ThreadingBackend:
        return _in_threads(whole, items, n_workers)
    streams = getattr(backend, "supports_return_generator", False)
    parallel = Parallel(n_jobs, batch_size=1, return_as="generator" if streams else "list")
    return map(keep, parallel(map(delayed(with_this_config(function)), map(pack, items))))


def run_in_threads(
    function: Callable[[Any], Any], items: Iterable[Any], n_jobs: int | None
) -> Iterator[Any]:
    """For work on large shared arrays, which would be dear to send anywhere."""
    items, n_workers = _with_workers(items, n_jobs)
    n_workers = min(n_workers, os.cpu_count() or 1)
    with single_threaded_blas():
        yield from _in_threads(function, items, n_workers)


def over_runs(
    function: Callable[[slice], Any], n_rows: int, n_jobs: int | None, length: int = RUN_ROWS
) -> list[Any]:
    """A function of each run of rows, in threads."""
    runs = [slice(first, first + length) for first in range(0, max(n_rows, 1), length)]
    return list(run_in_threads(function, runs, n_jobs)) if runs[1:] else [function(runs[0])]


def _with_workers(items: Iterable[Any], n_jobs: int | None) -> tuple[Iterable[Any], int]:
    """The items, and how many workers they need: a single one is not worth sending."""
    first = list(islice(items := iter(items), 2))
    return chain(first, items), effective_n_jobs(n_jobs) if len(first) > 1 else 1


def _in_threads(function: Callable[[Any], Any], items: Iterable[Any], n_workers: int) -> Any:
    if n_workers == 1:
        return map(function, items)
    threads = _PromptThreads(nesting_level=get_active_backend()[0].nesting_level)
    options = {"batch_size": 1, "pre_dispatch": "3 * n_jobs", "return_as": "generator"}
    return Parallel(n_workers, threads, **options)(map(delayed(with_this_config(function)), items))
