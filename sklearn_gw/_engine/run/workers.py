"""Run work on joblib's workers, and give the results in order."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.parallel import ThreadingBackend, get_active_backend

from ..._sklearn_compat import with_this_config
from .resources import single_threaded_blas


class _PromptThreads(ThreadingBackend):
    """joblib's threads, but waiting for each result: its polling is slow beside a short pass."""

    supports_retrieve_callback = False
    supports_return_generator = True

    def retrieve_result(self, out: Any, timeout: float | None = None) -> Any:
        return self.retrieve_result_callback(out.get(timeout))


def run_on_workers(
    function: Callable[[Any], Any], items: Iterable[Any], n_jobs: int | None, prefer: str
) -> Iterable[Any]:
    """What the user's `parallel_config` prefers or requires overrules ``prefer``."""
    first = list(islice(items := iter(items), 2))
    items, n_workers = chain(first, items), effective_n_jobs(n_jobs)
    if len(first) < 2 or n_workers == 1:
        return map(function, items)
    with parallel_config() as config:
        is_told = any(isinstance(config[hint], str) for hint in ("prefer", "require"))
    backend = (get_active_backend() if is_told else get_active_backend(prefer=prefer))[0]
    options: dict[str, Any] = {"n_jobs": n_jobs, "batch_size": 1}
    if type(backend) is ThreadingBackend:
        threads = _PromptThreads(nesting_level=backend.nesting_level)
        options |= {"n_jobs": n_workers, "backend": threads, "pre_dispatch": "3 * n_jobs"}
    streams = getattr(backend, "supports_return_generator", False)
    parallel = Parallel(return_as="generator" if streams else "list", **options)
    return parallel(map(delayed(with_this_config(function)), items))


def run_in_threads(
    function: Callable[[Any], Any], items: Iterable[Any], n_jobs: int | None
) -> Iterator[Any]:
    """For work on large shared matrices, which would be dear to send anywhere."""
    with single_threaded_blas():
        parallel = Parallel(n_jobs, prefer="threads", require="sharedmem", return_as="generator")
        yield from parallel(map(delayed(function), items))
