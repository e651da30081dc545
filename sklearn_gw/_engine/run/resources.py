"""The machine's threads and memory."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_n_users = 0
_limiter: Any = None


@cache
def _controller() -> ThreadpoolController:
    # Freeing one large array tells glibc to keep blocks of that size, rather than hand each
    # back to the system and fault it in again.
    np.empty(31 << 20, dtype=np.uint8)
    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS to one thread. The limit is process-wide, so the last user lifts it."""
    global _n_users, _limiter
    with _lock:
        if _n_users == 0:
            _limiter = _controller().limit(limits=1, user_api="blas")
        _n_users += 1
    try:
        yield
    finally:
        with _lock:
            _n_users -= 1
            if _n_users == 0:
                _limiter.restore_original_limits()


@cache
def total_memory() -> float:
    """Bytes of memory in this machine or container; 16 GB where the system does not say."""
    total = 16e9
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def require_memory(n_bytes: float, work: str, alternative: str) -> None:
    if n_bytes > total_memory():
        raise MemoryError(
            f"{work} would need about {n_bytes / 1e9:,.1f} GB of memory, and this machine has "
            f"{total_memory() / 1e9:,.1f} GB. {alternative}"
        )
