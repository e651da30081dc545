"""Kernel matrices for work that applies them hundreds of times."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from .._typing import Array
from .engine import Engine, Request
from .matrices import MOST_STORED, kernel_entries, operator
from .ordering import kd_order

# Cells of rows are made large enough to leave about this many entries...
_COARSE_ENTRIES = 1 << 21
# ...but a window keeps at least this many cells.
_FEWEST_CELLS = 100
_MOST_KEPT = 5 * MOST_STORED


class KernelCache:
    """The matrices of the latest bandwidths, of which ``n_in_use`` are held elsewhere at a time.

    Unless ``exact``, a wide one is approximated by merging near rows into cells.
    """

    def __init__(self, engine: Engine, n_in_use: int, *, exact: bool) -> None:
        self.engine, self.n_rows = engine, len(engine.sites)
        self.is_plain = engine.sites.metric.searchable and engine.kernel.support < np.inf
        # Cells hold equal numbers of rows, so they suit only windows that do too.
        self.merges = not exact and self.is_plain and engine.adaptive and engine.kernel.is_compact
        self._most_stored = min(MOST_STORED, _MOST_KEPT / n_in_use)
        self._kept: dict[float, tuple[int, LinearOperator]] = {}

    @property
    def stores_all(self) -> bool:
        """Whether every bandwidth's matrix is small enough to store, and has a unit diagonal."""
        widest = min(self.n_rows, 2 * _FEWEST_CELLS) if self.merges else self.n_rows
        return self.is_plain and self.n_rows * widest <= self._most_stored

    def cell_size(self, bandwidth: float) -> int:
        if not self.merges or bandwidth == np.inf:
            return 1
        wanted = np.ceil(np.log2(self.n_rows * min(bandwidth, self.n_rows) / _COARSE_ENTRIES) / 2)
        allowed = np.floor(np.log2(min(bandwidth, self.n_rows) / _FEWEST_CELLS))
        return 1 << int(max(min(wanted, allowed), 0))

    def __getitem__(self, bandwidth: float) -> LinearOperator:
        is_kept = bandwidth in self._kept
        self._kept[bandwidth] = self._kept.pop(bandwidth) if is_kept else self._build(bandwidth)
        while sum(entries for entries, _ in self._kept.values()) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return self._kept[bandwidth][1]

    def _build(self, bandwidth: float) -> tuple[int, LinearOperator]:
        engine, size = self.engine, self.cell_size(bandwidth)
        if size == 1:
            return self._matrix(engine, bandwidth)
        cells = self._ranks // size
        members = sparse.csr_array((np.ones(self.n_rows), (cells, np.arange(self.n_rows))))
        merged = Engine(engine.sites.merged(members), engine.kernel, True, engine.n_jobs)
        entries, coarse = self._matrix(merged, round(bandwidth / size))
        return entries, aslinearoperator(members.T) @ coarse @ aslinearoperator(members)

    @cached_property
    def _ranks(self) -> Array:
        return np.argsort(kd_order(self.engine.sites.points, smallest_run=2))

    def _matrix(self, engine: Engine, bandwidth: float) -> tuple[int, LinearOperator]:
        """The number of entries stored, and the matrix."""
        most = 0 if bandwidth == np.inf else self._most_stored
        matrix = operator(engine, Request(kernel_entries, {}), bandwidth, most)
        return matrix.A.nnz if hasattr(matrix, "A") else 0, matrix
