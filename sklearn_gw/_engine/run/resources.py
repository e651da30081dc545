"""The machine's threads and memory."""

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3

_lock = threading.Lock()
_is_limited = False
# Numbers in one batch, where many targets or draws are worked on together.
BATCH_FLOATS = 1 << 23


@cache
def _controller() -> ThreadpoolController:
    # Freeing one large array tells glibc to keep blocks of that size, rather than hand each
    # back to the system and fault it in again.
    np.empty(31 << 20, dtype=np.uint8)
    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS to one thread, unless that is done already.

    The limit is process-wide, but only the thread that set it can lift it. Work that outlasts
    that thread's sets it again, at its next pass.
    """
    global _is_limited
    with _lock:
        limiter = None if _is_limited else _controller().limit(limits=1, user_api="blas")
        _is_limited = True
    try:
        yield
    finally:
        if limiter is not None:
            with _lock:
                limiter.restore_original_limits()
                _is_limited = False


@contextmanager
def reusing_freed_memory() -> Iterator[None]:
    """Dask's workers tell glibc to return every freed block, which doubles the time of a fit.

    While this lasts, glibc has the limits that it would reach by itself.
    """
    told = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    glibc = ctypes.CDLL(None) if told.isdigit() and platform.libc_ver()[0] == "glibc" else None

    def limit(trim: int, mapping: int) -> None:
        if glibc is not None:
            glibc.mallopt(_M_TRIM_THRESHOLD, trim)
            glibc.mallopt(_M_MMAP_THRESHOLD, mapping)
            glibc.malloc_trim(0)

    limit(64 << 20, 32 << 20)
    try:
        yield
    finally:
        limit(int(told) if glibc else 0, int(os.environ.get("MALLOC_MMAP_THRESHOLD_", 128 << 10)))


def openmp_threads(count: int) -> Any:
    """A context, which holds for the calling thread alone."""
    return _controller().limit(limits=count, user_api="openmp")


@cache
def total_memory() -> float:
    """Bytes of memory in this machine or container; infinite where the system does not say."""
    total = np.inf
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([total if total > 0 else np.inf, *cgroup_limits(Path("/"))])


def cgroup_limits(root: Path) -> list[int]:
    """The memory limits of this process's control groups and their parents, in either version."""
    files = []
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                mount = root / "sys/fs/cgroup" / ("memory" if controllers else "")
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                own = Path(group.lstrip("/"))
                files += [mount / folder / name for folder in (own, *own.parents)]
    limits = []
    for file in files:
        with suppress(ValueError, OSError):
            limits.append(int(file.read_text()))
    return limits


def require_memory(n_bytes: float, work: str, alternative: str) -> None:
    if n_bytes > total_memory():
        raise MemoryError(
            f"{work} would need about {n_bytes / 1e9:,.1f} GB of memory, and this machine has "
            f"{total_memory() / 1e9:,.1f} GB. {alternative}"
        )


def count_batches(n_items: int, floats_each: int, fewest: int = 1) -> int:
    return min(max(-(-n_items * floats_each // BATCH_FLOATS), fewest), n_items)
