"""Run tasks on joblib's workers, and give the results in order."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import ThreadingBackend, get_active_backend

from .resources import single_threaded_blas
from .task import Block, Task


class _PromptThreads(ThreadingBackend):
    """joblib's threads, but waiting for each result: its polling is slow beside a short pass."""

    supports_retrieve_callback = False
    supports_return_generator = True

    def retrieve_result(self, out: Any, timeout: float | None = None) -> Any:
        return self.retrieve_result_callback(out.get(timeout))


def run_tasks(tasks: Iterator[Task], n_jobs: int | None, holds_gil: bool) -> Iterable[list[Block]]:
    first = list(islice(tasks, 2))
    tasks, n_workers = chain(first, tasks), effective_n_jobs(n_jobs)
    if len(first) < 2 or n_workers == 1:
        return map(Task.run, tasks)
    backend = get_active_backend(prefer="processes" if holds_gil else "threads")[0]
    options: dict[str, Any] = {"n_jobs": n_jobs, "batch_size": 1}
    if type(backend) is ThreadingBackend:
        threads = _PromptThreads(nesting_level=backend.nesting_level)
        options |= {"n_jobs": n_workers, "backend": threads, "pre_dispatch": "3 * n_jobs"}
    streams = getattr(backend, "supports_return_generator", False)
    parallel = Parallel(return_as="generator" if streams else "list", **options)
    return parallel(delayed(Task.run)(task) for task in tasks)


def run_in_threads(
    function: Callable[[Any], Any], items: Iterable[Any], n_jobs: int | None
) -> Iterator[Any]:
    """For work on large shared matrices, which would be dear to send anywhere."""
    with single_threaded_blas():
        parallel = Parallel(n_jobs, require="sharedmem", return_as="generator")
        yield from parallel(delayed(function)(item) for item in items)
