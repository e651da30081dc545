"""Run tasks on the workers that joblib's settings ask for, and give the results in order."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import ThreadingBackend, get_active_backend

from .task import Block, Task

# Tasks in hand for each thread, so that none waits for the planner or for a slow neighbour.
_TASKS_AHEAD = 3


def run_tasks(tasks: Iterator[Task], n_jobs: int | None) -> Iterable[list[Block]]:
    first = list(islice(tasks, 2))
    tasks, n_workers = chain(first, tasks), effective_n_jobs(n_jobs)
    if len(first) < 2 or n_workers == 1:
        return map(Task.run, tasks)
    backend = get_active_backend(prefer="threads")[0]
    if type(backend) is ThreadingBackend:
        return _run_on_threads(tasks, n_workers)
    streams = getattr(backend, "supports_return_generator", False)
    parallel = Parallel(n_jobs, return_as="generator" if streams else "list", batch_size=1)
    return parallel(delayed(Task.run)(task) for task in tasks)


def _run_on_threads(tasks: Iterator[Task], n_threads: int) -> Iterator[list[Block]]:
    """joblib looks for results only every 10 ms, which is long beside one pass of a search."""
    pool = ThreadPoolExecutor(n_threads)
    running: deque[Future[list[Block]]] = deque()
    try:
        for task in tasks:
            running.append(pool.submit(task.run))
            if len(running) >= _TASKS_AHEAD * n_threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        # After Ctrl-C, the tasks that have started end on their own.
        pool.shutdown(wait=False, cancel_futures=True)
