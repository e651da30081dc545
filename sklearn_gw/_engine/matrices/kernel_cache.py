"""Kernel matrices for work that applies them hundreds of times."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._typing import Array
from ..engine import Engine, Request
from ..space.ordering import kd_order
from .operators import MOST_STORED, WindowMatrix, kernel_entries, operator

# Cells of rows are made large enough to leave about this many entries...
_COARSE_ENTRIES = 1 << 21
# ...but a window keeps at least this many cells.
_FEWEST_CELLS = 100
# From this many rows, a rough matrix has as few cells as it may, and may have half as many.
_MANY_ROWS = 5000
_MOST_KEPT = 5 * MOST_STORED


class KernelCache:
    """The matrices of the latest bandwidths, of which ``n_in_use`` are held elsewhere at a time.

    Unless ``exact``, a wide one is approximated by merging near rows into cells. ``rough``
    ones serve for searches and estimates.
    """

    def __init__(self, engine: Engine, n_in_use: int, *, exact: bool, rough: bool) -> None:
        self.engine, self.n_rows = engine, len(engine.sites)
        metric = engine.sites.metric
        self.is_plain = (
            metric.searchable and not metric.past_only and engine.kernel.support < np.inf
        )
        # Cells hold equal numbers of rows, so they suit only windows that do too.
        suits_cells = engine.adaptive and engine.kernel.is_compact and engine.sites.counted is None
        self.merges = not exact and self.is_plain and suits_cells
        self.is_rough = rough and self.n_rows > _MANY_ROWS
        self._most_stored = min(MOST_STORED, _MOST_KEPT / n_in_use)
        self._kept: dict[float, WindowMatrix] = {}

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

    def __getitem__(self, bandwidth: float) -> WindowMatrix:
        is_kept = bandwidth in self._kept
        self._kept[bandwidth] = self._kept.pop(bandwidth) if is_kept else self._build(bandwidth)
        while sum(matrix.n_stored for matrix in self._kept.values()) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return self._kept[bandwidth]

    def _build(self, bandwidth: float) -> WindowMatrix:
        engine, size = self.engine, self.cell_size(bandwidth)
        if bandwidth == np.inf and not engine.sites.metric.past_only:
            own = _members(engine.sites.place_ids) if engine.leaves_place_out else None
            return _Everywhere(self.n_rows, own)
        if size == 1:
            return self._matrix(engine, bandwidth)
        members = _members(self._ranks // size)
        merged = replace(engine, sites=engine.sites.merged(members))
        return _ByCells(self._matrix(merged, round(bandwidth / size)), members, self._ranks // size)

    @cached_property
    def _ranks(self) -> Array:
        return np.argsort(kd_order(self.engine.sites.points, smallest_run=2))

    def _matrix(self, engine: Engine, bandwidth: float) -> WindowMatrix:
        return operator(engine, Request(kernel_entries, {}), bandwidth, self._most_stored)


def _members(groups: Array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(groups), np.float32), (groups, np.arange(len(groups)))))


class _Everywhere(WindowMatrix):
    """Every row weighs 1, but for those in a row's ``own`` group."""

    def __init__(self, n_rows: int, own: sparse.csr_array | None) -> None:
        super().__init__(float, (n_rows, n_rows))
        self.own = own

    def _matmat(self, vectors: Array) -> Array:
        totals = np.tile(vectors.sum(axis=0), (len(vectors), 1))
        return totals if self.own is None else totals - self.own.T @ (self.own @ vectors)


class _ByCells(WindowMatrix):
    def __init__(self, coarse: WindowMatrix, members: sparse.csr_array, cells: Array) -> None:
        super().__init__(float, (members.shape[1], members.shape[1]))
        self.coarse, self.members, self.n_stored = coarse, members, coarse.n_stored
        self.cells = cells

    @cached_property
    def compiled_form(self) -> tuple[sparse.csr_array, Array, Array] | None:
        form = self.coarse.compiled_form
        return form and (form[0], self.cells, form[2][self.cells])

    def _matmat(self, vectors: Array) -> Array:
        return (self.coarse @ (self.members @ vectors)).take(self.cells, axis=0)
