"""Order statistics of each window's distances."""

import numpy as np

from .._typing import Array
from .windows import marked_columns

# For more ranks than this, or fewer numbers, one sort in full precision is quicker.
_FEW_RANKS = 16
_MANY_NUMBERS = 1 << 14


def order_statistics(values: Array, ranks: Array) -> Array:
    """The values at some ascending ranks, from 0, along the last axis of (n_tiles, m, c) >= 0."""
    if values.shape[2] > 16 * (ranks[-1] + 64) and values.shape[1] > 1:
        values = _drop_large_columns(values, ranks[-1])
    if len(ranks) > _FEW_RANKS or values.size < _MANY_NUMBERS:
        return np.sort(values)[..., ranks]
    rows = values.reshape(-1, values.shape[-1])
    # Selecting in single precision is up to three times as fast; such floats order like their bits.
    with np.errstate(over="ignore"):
        rough = rows.astype(np.float32).view(np.int32)
    ranked = np.partition(rough, ranks[0]) if len(ranks) == 1 else np.sort(rough)
    exact = [_recover(rows, rough == ranked[:, [rank]], rank) for rank in ranks]
    return np.column_stack(exact).reshape(*values.shape[:-1], -1)


def take_columns(values: Array, columns: Array) -> Array:
    """Each tile's own columns. This is several times as fast as ``take_along_axis``."""
    starts = np.arange(0, values.size, values.shape[2]).reshape(len(values), -1, 1)
    return values.take(starts + columns[:, None], mode="clip")


def _drop_large_columns(values: Array, rank: int) -> Array:
    """Leave out the columns that lie beyond the rank for every place of their tile."""
    bound = np.partition(values.max(axis=1), rank)[:, [rank]]
    columns = marked_columns(values.min(axis=1) <= bound)
    return take_columns(values, columns) if 2 * columns.shape[1] < values.shape[2] else values


def _recover(rows: Array, matches: Array, rank: int) -> Array:
    """The exact value at a rank, given the entries that round to the same number."""
    found = np.flatnonzero(matches)
    starts = np.searchsorted(found, np.arange(0, rows.size, rows.shape[1]))
    candidates = rows.take(found)
    exact = np.minimum.reduceat(candidates, starts)
    if (doubtful := exact < np.maximum.reduceat(candidates, starts)).any():
        exact[doubtful] = np.partition(rows[doubtful], rank)[:, rank]
    return exact
