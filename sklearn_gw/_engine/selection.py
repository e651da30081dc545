"""The distance to each place's k-th nearest candidate.

Ranking is the dearest step of a fit, and up to three times as fast in single precision. So ranks
are found there, which brackets each exact value, and the exact value is then picked out.
"""

import numpy as np

from .._typing import Array
from .windows import marked_columns

# For more ranks than this, or fewer numbers, one sort in full precision is quicker.
FEW_RANKS = 16
_MANY_NUMBERS = 1 << 14


def order_statistics(values: Array, ranks: Array) -> Array:
    """The values at some ascending ranks, from 0, along the last axis of (n_tiles, m, c) >= 0."""
    if values.shape[2] > 16 * (ranks[-1] + 64) and values.shape[1] > 1:
        values = _drop_large_columns(values, ranks[-1])
    if len(ranks) > FEW_RANKS or values.size < _MANY_NUMBERS:
        return np.sort(values)[..., ranks]
    with np.errstate(over="ignore"):
        rough = values.astype(np.float32)
    ranked = _rank_roughly(rough, ranks)
    return np.dstack([_pick(values, rough == ranked[..., [i]], r) for i, r in enumerate(ranks)])


def bracket_gaps(points: Array, sites: Array, ranks: Array) -> tuple[Array, Array, Array]:
    """Bounds on each place's Euclidean gaps at some ranks, and the columns within the last."""
    rough, unit, offsets = _rough_squared_gaps(points, sites)
    ranked = _rank_roughly(rough, ranks).clip(min=0)
    error = np.float32(1e-6 * (points.shape[2] + 2)) * (ranked + 4 * offsets) + np.float32(1e-30)
    columns = marked_columns((rough <= (ranked + 2 * error)[..., -1:]).max(axis=1))
    low, high = (np.sqrt(bound.clip(min=0)) * unit for bound in (ranked - error, ranked + error))
    return low, high, columns


def pick_between(values: Array, low: Array, high: Array, ranks: Array) -> Array:
    """`order_statistics`, given close bounds on each."""
    matches = ((values >= low[..., [i]]) & (values <= high[..., [i]]) for i in range(len(ranks)))
    return np.dstack([_pick(values, near, rank) for near, rank in zip(matches, ranks, strict=True)])


def _rough_squared_gaps(points: Array, sites: Array) -> tuple[Array, Array, Array]:
    """By one matrix product; also their unit, and each place's squared gap from the origin."""
    origin, per_tile = points[:, points.shape[1] // 2, None], points.shape[1]
    axes = np.ascontiguousarray((np.hstack([points, sites]) - origin).swapaxes(1, 2))
    unit = np.abs(axes).max(axis=(1, 2), keepdims=True, initial=1e-150)
    axes = (axes / unit).astype(np.float32)
    squares = np.square(axes).sum(axis=1, keepdims=True)
    ones = np.ones_like(squares)
    left = np.hstack([squares[..., :per_tile], ones[..., :per_tile], -2 * axes[..., :per_tile]])
    right = np.hstack([ones[..., per_tile:], squares[..., per_tile:], axes[..., per_tile:]])
    return left.swapaxes(1, 2) @ right, unit, left[:, 0, :, None]


def _rank_roughly(rough: Array, ranks: Array) -> Array:
    # Positive floats order like their bits, and integers need no check for NaN.
    bits = rough.view(np.int32)
    ranked = np.partition(bits, ranks[0]) if len(ranks) == 1 else np.sort(bits)
    return ranked[..., ranks].view(np.float32)


def _pick(values: Array, matches: Array, rank: int) -> Array:
    """The exact value at a rank, which is among the matches."""
    rows, found = values.reshape(-1, values.shape[2]), np.flatnonzero(matches)
    starts = np.searchsorted(found, np.arange(0, rows.size, rows.shape[1]))
    candidates = rows.take(found)
    exact = np.minimum.reduceat(candidates, starts)
    if (doubtful := exact < np.maximum.reduceat(candidates, starts)).any():
        exact[doubtful] = np.partition(rows[doubtful], rank)[:, rank]
    return exact.reshape(values.shape[:2])


def _drop_large_columns(values: Array, rank: int) -> Array:
    """Leave out the columns that lie beyond the rank for every place of their tile."""
    bound = np.partition(values.max(axis=1), rank)[:, [rank]]
    columns = marked_columns(values.min(axis=1) <= bound)
    if 2 * columns.shape[1] > values.shape[2]:
        return values
    return np.take_along_axis(values, columns[:, None], axis=2)
