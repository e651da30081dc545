"""Matrices with an entry for each place and each row in its window: stored, or only applied."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..._typing import Array, Arrays
from .. import compiled
from ..engine import Engine, Request
from ..summed import SummedWindows, sums_only
from ..windows import Windows

# A matrix with more entries than this is worked out afresh each time that it is applied.
MOST_STORED = 12_000_000


def count_pairs(engine: Engine, bandwidth: float, at: Array | None = None) -> float:
    """Estimate the number of non-zero weights."""
    n_places = len(engine.sites if at is None else at)
    if engine.adaptive and engine.kernel.is_compact and engine.sites.rows_per_place < 1.1:
        return n_places * min(bandwidth, engine.sites.n_counted)
    sample = np.arange(0, n_places, n_places // 64 + 1)
    if at is None:
        request = Request(_count_weights, {}, subset=sample)
    else:
        request = Request(_count_weights, {}, at=at[sample])
    return n_places * float(engine.quiet().map(request, bandwidth)["count"].mean())


def _count_weights(windows: Windows) -> Arrays:
    return {"count": np.count_nonzero(windows.weights, axis=2).ravel()}


def weight_matrix(engine: Engine, bandwidth: float, at: Array | None = None) -> sparse.csr_array:
    return stored(engine, Request(kernel_entries, {}, at=at), bandwidth)


def kernel_entries(windows: Windows) -> Array:
    return windows.weights


# Below, a request's function returns the entries of a block: (n_tiles, n_places_per_tile or 1,
# n_candidates).


class WindowMatrix(LinearOperator):
    """A square matrix over the training rows, as something to multiply by."""

    n_stored = 0

    def dense(self) -> Array:
        return self @ np.eye(self.shape[0])


def operator(
    engine: Engine, entries: Request, bandwidth: float, most_stored: float = MOST_STORED
) -> WindowMatrix:
    if most_stored and count_pairs(engine, bandwidth) <= most_stored:
        return _Stored(*_stacked(engine, entries, bandwidth))
    return _Streamed(engine, entries, bandwidth)


class _Stored(WindowMatrix):
    """``matrix`` has its rows as the engine made them, near ones together, at ``positions``."""

    def __init__(self, matrix: sparse.csr_array, positions: Array) -> None:
        super().__init__(float, matrix.shape)
        self.matrix, self.positions, self.n_stored = matrix, positions, matrix.nnz

    def dense(self) -> Array:
        return self.matrix.toarray()[self.positions]

    def _matmat(self, vectors: Array) -> Array:
        dtype = np.float32 if vectors.dtype == np.float32 else float
        if compiled.takes(self.matrix.data) and self.matrix.indices.dtype == np.intc:
            vectors = np.require(vectors, dtype, ["C", "W"])
            product = compiled.loops.smoother.multiply(self.matrix, vectors)
        else:
            product = (self.matrix @ vectors).astype(dtype)
        return product.take(self.positions, axis=0)

    def _rmatmat(self, vectors: Array) -> Array:
        ordered = np.empty_like(vectors)
        ordered[self.positions] = vectors
        return self.matrix.T @ ordered


class _Streamed(WindowMatrix):
    def __init__(self, engine: Engine, entries: Request, bandwidth: float) -> None:
        super().__init__(float, (len(engine.sites), len(engine.sites)))
        self.engine, self.entries, self.bandwidth = engine, entries, bandwidth

    def _matmat(self, vectors: Array) -> Array:
        request = self._request(_multiply, {"vectors": vectors}, {}, vectors.shape[1])
        return self.engine.map(request, self.bandwidth)["product"]

    def _rmatmat(self, vectors: Array) -> Array:
        rows = {"row_ids": np.arange(len(vectors))}
        request = self._request(_multiply_transposed, rows, {"vectors": vectors}, vectors.shape[1])
        product = np.zeros(vectors.shape)
        for block in self.engine.stream(request, [self.bandwidth]):
            for row_ids, contribution in zip(*block.result, strict=True):
                product[row_ids] += contribution
        return product

    def _request(
        self, function: Callable[..., Any], rows: Arrays, places: Arrays, n_vectors: int
    ) -> Request:
        widest = max((values[0].size for values in self.entries.rows.values()), default=1)
        return self.entries._replace(
            function=partial(function, self.entries.function),
            rows=self.entries.rows | rows,
            places=self.entries.places | places,
            # Entries that depend on the place cannot be shared.
            share=not self.entries.places,
            footprint=(self.entries.footprint or widest**2) + n_vectors,
        )


def _multiply(
    entries: Callable[..., Array], windows: Windows, vectors: Array, **arrays: Any
) -> Arrays:
    return {"product": windows.with_weights(entries(windows, **arrays)).sum(vectors)}


def _multiply_transposed(
    entries: Callable[..., Array], windows: Windows, row_ids: Array, vectors: Array, **arrays: Any
) -> tuple[Array, Array]:
    if len(windows) < len(vectors):
        vectors = vectors.sum(axis=0, keepdims=True)
    contribution = entries(windows, **arrays).swapaxes(1, 2) @ windows.by_tile(vectors)
    return row_ids[windows.rows], contribution


def stored(engine: Engine, entries: Request, bandwidth: float) -> sparse.csr_array:
    matrix, positions = _stacked(engine, entries, bandwidth)
    return sparse.csr_array(matrix[positions])


def _stacked(engine: Engine, entries: Request, bandwidth: float) -> tuple[sparse.csr_array, Array]:
    n_rows = len(engine.sites)
    compress = partial(_compress, entries.function, n_rows)
    request = entries._replace(
        function=sums_only(compress) if entries.function is kernel_entries else compress,
        rows=entries.rows | {"row_ids": np.arange(n_rows, dtype=np.int32)},
        share=False,
    )
    blocks = list(engine.stream(request, [bandwidth]))
    order = np.argsort(np.concatenate([block.places.ravel() for block in blocks]))
    return sparse.vstack([block.result for block in blocks], format="csr"), order


def _compress(
    entries: Callable[..., Array],
    n_rows: int,
    windows: Windows | SummedWindows,
    row_ids: Array,
    **arrays: Any,
) -> sparse.csr_array:
    if isinstance(windows, SummedWindows):
        values, rows, counts = windows.entries()
        columns = row_ids.take(rows)
    else:
        block = entries(windows, **arrays)
        kept = block != 0
        values, counts = block[kept], np.count_nonzero(kept, axis=2)
        columns = np.broadcast_to(windows.gather(row_ids), kept.shape)[kept]
    starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
    return sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, n_rows))
