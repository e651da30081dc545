"""Matrices with an entry for each place and each row in its window: stored, or only applied."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array, Arrays
from .engine import Engine, Request
from .windows import Windows


def count_pairs(engine: Engine, bandwidth: float, at: Array | None = None) -> float:
    """Estimate the number of non-zero weights from a sample of places."""
    n_places = len(engine.sites if at is None else at)
    sample = np.arange(0, n_places, n_places // 64 + 1)
    if at is None:
        request = Request(_count_weights, {}, subset=sample)
    else:
        request = Request(_count_weights, {}, at=at[sample])
    return n_places * float(engine.quiet().map(request, bandwidth)["count"].mean())


def _count_weights(windows: Windows) -> Arrays:
    return {"count": np.count_nonzero(windows.weights, axis=2).ravel()}


def weight_matrix(engine: Engine, bandwidth: float, at: Array | None = None) -> sparse.csr_array:
    return stored(engine, Request(_weights, {}, at=at), bandwidth)


def _weights(windows: Windows) -> Array:
    return windows.weights


# Below, a request's function returns the entries of a block: (n_tiles, n_places_per_tile or 1,
# n_candidates).


def stored(engine: Engine, entries: Request, bandwidth: float) -> sparse.csr_array:
    n_rows = len(engine.sites)
    request = entries._replace(
        function=partial(_compress, entries.function, n_rows),
        rows=entries.rows | {"row_ids": np.arange(n_rows, dtype=np.int32)},
        share=False,
    )
    blocks = list(engine.stream(request, [bandwidth]))
    order = np.argsort(np.concatenate([block.places.ravel() for block in blocks]))
    matrix = sparse.vstack([block.result for block in blocks], format="csr")
    del blocks
    return sparse.csr_array(matrix[order])


def _compress(
    entries: Callable[..., Array], n_rows: int, windows: Windows, row_ids: Array, **arrays: Any
) -> sparse.csr_array:
    values = entries(windows, **arrays)
    kept = values != 0
    columns = np.broadcast_to(windows.gather(row_ids), kept.shape)[kept]
    starts = np.concatenate([[0], np.cumsum(kept.sum(axis=2).ravel())]).astype(np.int32)
    return sparse.csr_array((values[kept], columns, starts), shape=(len(starts) - 1, n_rows))
