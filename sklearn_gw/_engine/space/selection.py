"""The distance to each place's k-th nearest candidate.

Ranking is the dearest step of a fit, and up to three times as fast in single precision. So ranks
are found there, which brackets each exact value, and the exact value is then picked out.
"""

import numpy as np

from ..._typing import Array
from ..windows import marked_columns
from .metrics import gap_factors

# For more ranks than this, or fewer numbers, one sort in full precision is quicker.
FEW_RANKS = 3
_MANY_NUMBERS = 1 << 14
# NumPy orders up to this many numbers in vector registers. On some CPUs, more are far slower.
_SHORT_RUN = 512


def order_statistics(values: Array, ranks: Array) -> Array:
    """The values at some ascending ranks, from 0, along the last axis of (n_tiles, m, c) >= 0."""
    if values.shape[2] > 16 * (ranks[-1] + 64) and values.shape[1] > 1:
        values = _drop_large_columns(values, ranks[-1])
    if len(ranks) > FEW_RANKS or values.size < _MANY_NUMBERS:
        return np.sort(values)[..., ranks]
    with np.errstate(over="ignore"):
        rough = values.astype(np.float32)
    ranked = _rank_roughly(rough.copy(), ranks)
    return np.dstack([_pick(values, rough == ranked[..., [i]], r) for i, r in enumerate(ranks)])


def bracket_gaps(points: Array, sites: Array, ranks: Array) -> tuple[Array, Array, Array]:
    """Bounds on each place's Euclidean gaps at some ranks, and the columns within the last."""
    left, right, unit = _rough_factors(points, sites)
    rough = left @ right
    ranked = _rank_roughly(rough, ranks).clip(min=0)
    error = _rounding(left, ranked)
    # Ranking shuffled the gaps. Forming them again, less each radius, is quicker than a copy.
    columns = _columns_under(left, right, (ranked + 3 * error)[..., -1:], rough)
    low, high = (np.sqrt(bound.clip(min=0)) * unit for bound in (ranked - error, ranked + error))
    return low, high, columns


def columns_within(points: Array, sites: Array, radii: Array) -> Array:
    """The columns within some place's squared Euclidean radius, (n_tiles, m, 1), and a few more."""
    left, right, unit = _rough_factors(points, sites)
    limits = np.minimum(radii / np.square(unit), 1e30).astype(np.float32)
    return _columns_under(left, right, limits + 3 * _rounding(left, limits))


def _rounding(left: Array, gaps: Array) -> Array:
    return np.float32(1e-6 * left.shape[2]) * (gaps + 4 * left[..., :1]) + np.float32(1e-30)


def _columns_under(left: Array, right: Array, limits: Array, out: Array | None = None) -> Array:
    left[..., :1] -= limits
    return marked_columns(np.matmul(left, right, out=out).min(axis=1) <= 0)


def pick_between(values: Array, low: Array, high: Array, ranks: Array) -> Array:
    """`order_statistics`, given close bounds on each."""
    matches = ((values >= low[..., [i]]) & (values <= high[..., [i]]) for i in range(len(ranks)))
    return np.dstack([_pick(values, near, rank) for near, rank in zip(matches, ranks, strict=True)])


def _rough_factors(points: Array, sites: Array) -> tuple[Array, Array, Array]:
    """`gap_factors` in single precision, about a place of each tile; and the gaps' unit."""
    origin, per_tile = points[:, points.shape[1] // 2, :, None], points.shape[1]
    axes = np.subtract(np.hstack([points, sites]).swapaxes(1, 2), origin, order="C")
    unit = np.abs(axes).max(axis=(1, 2), keepdims=True, initial=1e-150)
    axes *= 1 / unit
    return *gap_factors(axes[..., :per_tile], axes[..., per_tile:], dtype=np.float32), unit


def _rank_roughly(rough: Array, ranks: Array) -> Array:
    # Positive floats order like their bits, and integers need no check for NaN.
    bits, last = rough.view(np.int32), ranks[-1]
    if (dropped := _SHORT_RUN - last - 1) >= _SHORT_RUN // 4:
        # Each run passes its lowest values on to the next, which overlaps it.
        while bits.shape[2] > _SHORT_RUN:
            bits[..., -_SHORT_RUN:].partition(last)
            bits = bits[..., :-dropped]
    if len(ranks) == 1:
        bits.partition(last)
    else:
        bits.sort()
    return bits[..., ranks].view(np.float32)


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
