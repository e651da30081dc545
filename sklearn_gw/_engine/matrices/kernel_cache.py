"""Kernel matrices for work that applies them hundreds of times."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..engine import Engine, Request
from ..space.ordering import kd_order
from ..space.sites import Sites
from .operators import MOST_STORED, WindowMatrix, kernel_entries, operator

# Cells of rows are made large enough to leave about this many entries...
_COARSE_ENTRIES = 1 << 21
# ...but a window keeps at least this many cells.
_FEWEST_CELLS = 100
# From this many rows, a rough matrix has as few cells as it may, and may have half as many.
_MANY_ROWS = 5000
_MOST_KEPT = 5 * MOST_STORED


@dataclass(frozen=True)
class CellMatrix:
    """A kernel matrix between cells of rows, which may be one row each."""

    matrix: WindowMatrix
    # (n_cells, n_rows), with a 1 in each column.
    members: sparse.csc_array

    @property
    def cells(self) -> Array:
        return self.members.indices

    def __matmul__(self, vectors: Array) -> Array:
        """The sum over each cell's window."""
        return self.matrix @ (self.members @ vectors)


class KernelCache:
    """The matrices of the latest bandwidths, of which ``n_in_use`` are held elsewhere at a time.

    Unless ``exact``, a wide one is approximated by merging near rows into cells. ``rough``
    ones serve for searches and estimates.
    """

    def __init__(self, engine: Engine, n_in_use: int, *, exact: bool, rough: bool) -> None:
        self.engine, self.n_rows = engine, len(engine.sites)
        metric = engine.sites.metric
        has_edge = engine.kernel.support < np.inf
        self.is_plain = metric.searchable and not metric.past_only and has_edge
        # Cells hold equal numbers of rows, so they suit only windows that do too.
        suits_cells = engine.adaptive and engine.kernel.is_compact and engine.sites.counted is None
        self.merges = not exact and self.is_plain and suits_cells
        self.is_rough = rough and self.n_rows > _MANY_ROWS
        self._most_stored = min(MOST_STORED, _MOST_KEPT / n_in_use)
        self._kept: dict[float, CellMatrix] = {}
        self._merged: dict[int, tuple[Sites, sparse.csc_array]] = {}

    @property
    def stores_all(self) -> bool:
        """Whether every bandwidth's matrix is small enough to store, and its diagonal is known."""
        widest = min(self.n_rows, 2 * _FEWEST_CELLS) if self.merges else self.n_rows
        return self.is_plain and self.n_rows * widest <= self._most_stored

    def cell_size(self, bandwidth: float) -> int:
        if not self.merges or bandwidth == np.inf:
            return 1
        wanted = np.ceil(np.log2(self.n_rows * min(bandwidth, self.n_rows) / _COARSE_ENTRIES) / 2)
        allowed = np.floor(np.log2(min(bandwidth, self.n_rows) / _FEWEST_CELLS))
        return 1 << int(max(allowed + 1 if self.is_rough else min(wanted, allowed), 0))

    def __getitem__(self, bandwidth: float) -> CellMatrix:
        is_kept = bandwidth in self._kept
        self._kept[bandwidth] = self._kept.pop(bandwidth) if is_kept else self._build(bandwidth)
        while sum(kept.matrix.n_stored for kept in self._kept.values()) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return self._kept[bandwidth]

    def _build(self, bandwidth: float) -> CellMatrix:
        engine, size = self.engine, self.cell_size(bandwidth)
        if bandwidth == np.inf and not engine.sites.metric.past_only:
            is_apart = engine.leaves_place_out
            members = _members(engine.sites.place_ids if is_apart else np.zeros(self.n_rows, int))
            return CellMatrix(_Everywhere(members.shape[0], is_apart), members)
        if size not in self._merged:
            members = _members(np.arange(self.n_rows) if size == 1 else self._ranks // size)
            sites = engine.sites if size == 1 else engine.sites.merged(members)
            self._merged[size] = sites, members
        sites, members = self._merged[size]
        bandwidth = bandwidth if size == 1 else round(bandwidth / size)
        engine, request = replace(engine, sites=sites), Request(kernel_entries, {})
        return CellMatrix(operator(engine, request, bandwidth, self._most_stored), members)

    @cached_property
    def _ranks(self) -> Array:
        return np.argsort(kd_order(self.engine.sites.points, smallest_run=2))


def _members(cells: Array) -> sparse.csc_array:
    ones, starts = np.ones(len(cells), np.float32), np.arange(len(cells) + 1, dtype=np.intc)
    return sparse.csc_array((ones, cells.astype(np.intc), starts))


class _Everywhere(WindowMatrix):
    """Every cell weighs 1, but perhaps for a cell's own."""

    def __init__(self, n_cells: int, leaves_own_out: bool) -> None:
        super().__init__(float, (n_cells, n_cells))
        self.leaves_own_out = leaves_own_out

    def _matmat(self, vectors: Array) -> Array:
        return vectors.sum(axis=0) - self.leaves_own_out * vectors
