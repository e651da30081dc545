"""Order statistics of each window's distances."""

import numpy as np

from .._typing import Array

# For more ranks than this, or fewer numbers, one sort in full precision is quicker.
_FEW_RANKS = 8
_MANY_NUMBERS = 1 << 14


def order_statistics(values: Array, ranks: Array) -> Array:
    """The non-negative values at some ranks (from 0) along the last axis."""
    if len(ranks) > _FEW_RANKS or values.size < _MANY_NUMBERS:
        return np.sort(values)[..., ranks]
    rows = values.reshape(-1, values.shape[-1])
    # Selecting in single precision is up to three times as fast; such floats order like their bits.
    with np.errstate(over="ignore"):
        rough = rows.astype(np.float32).view(np.int32)
    ranked = np.partition(rough, ranks[0]) if len(ranks) == 1 else np.sort(rough)
    exact = [_recover(rows, rough == ranked[:, [rank]], rank) for rank in ranks]
    return np.column_stack(exact).reshape(*values.shape[:-1], -1)


def _recover(rows: Array, matches: Array, rank: int) -> Array:
    """The exact value at a rank, given the entries that round to the same number."""
    found = np.flatnonzero(matches)
    starts = np.searchsorted(found, np.arange(0, rows.size, rows.shape[1]))
    candidates = rows.take(found)
    exact = np.minimum.reduceat(candidates, starts)
    if (doubtful := exact < np.maximum.reduceat(candidates, starts)).any():
        exact[doubtful] = np.partition(rows[doubtful], rank)[:, rank]
    return exact
