"""Spatial order of places: compact runs, and groups that share an address."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .. import compiled
from ..run.workers import RUN_ROWS, over_runs

# From this many places at one address, one shared window beats a window each.
_MANY_AT_A_PLACE = 128
# The earliest places form a band of this size, and each later band doubles the rows so far.
_FIRST_BAND = 64
_GOLDEN_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Layout(NamedTuple):
    """Groups of many places at one address each, and the others in k-d order."""

    order: Array
    shared_places: list[Array]


def lay_out(points: Array, n_jobs: int | None = 1, *, share: bool) -> Layout:
    shared_places = _find_shared_places(points, n_jobs) if share else []
    if not shared_places:
        return Layout(_kd_order_in_threads(points, n_jobs), [])
    alone = np.ones(len(points), dtype=bool)
    alone[np.concatenate(shared_places)] = False
    return Layout(np.flatnonzero(alone)[_kd_order_in_threads(points[alone], n_jobs)], shared_places)


def order_in_bands(points: Array) -> Array:
    """A k-d order within bands of the last axis, so that near places see much the same past."""
    by_time = np.argsort(points[:, -1], kind="stable")
    edges = _FIRST_BAND << np.arange((len(points) // _FIRST_BAND).bit_length())
    return np.concatenate([band[kd_order(points[band])] for band in np.split(by_time, edges)])


def row_keys(*tables: Array) -> Array:
    """A 64-bit hash of each row of some tables side by side: far cheaper than sorting rows."""
    keys = np.zeros(len(tables[0]), dtype=np.uint64)
    for table in tables:
        for column in table.reshape(len(table), -1).T:
            # Adding 0.0 makes the two zeros one.
            keys ^= (column + 0.0).view(np.uint64)
            keys ^= keys >> 32
            keys *= _GOLDEN_MULTIPLIER
            keys ^= keys >> 29
    return keys


def group_ids(*tables: Array) -> Array:
    """A number from 0 for each row, which equal rows share."""
    return np.unique(row_keys(*tables), return_inverse=True)[1]


def kd_order(points: Array, smallest_run: int = 8) -> Array:
    """Order points so that every aligned run of 2**j of them is a cell of a k-d tree."""
    if compiled.takes(points) and -1e300 < points.min() <= points.max() < 1e300:
        return compiled.loops.ordering.kd_order(points, smallest_run)
    order, axes = np.arange(len(points)), np.array(points.T, dtype=float, order="C")
    run = 1 << max(len(points) - 1, 0).bit_length()
    while run > smallest_run:
        if whole := len(order) - len(order) % run:
            _halve(axes[:, :whole], order[:whole], run, run // 2)
        if len(order) - whole > run // 2:
            _halve(axes[:, whole:], order[whole:], len(order) - whole, run // 2)
        run //= 2
    return order


def _kd_order_in_threads(points: Array, n_jobs: int | None) -> Array:
    if len(points) <= 2 * RUN_ROWS:
        return kd_order(points)
    coarse = kd_order(points, length := 1 << (len(points) - 1).bit_length() - 2)

    def within(cell: slice) -> Array:
        return coarse[cell][kd_order(points.take(coarse[cell], axis=0))]

    return np.concatenate(over_runs(within, len(points), n_jobs, length))


def along_widest_axis(points: Array) -> Array:
    return np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")


def compact_parts(points: Array, sizes: Array, n_parts: int) -> Array:
    """Split weighted points into compact parts of about equal weight."""
    parts = np.zeros(len(points), dtype=int)
    if n_parts == 1:
        return parts
    first, order = n_parts // 2, along_widest_axis(points)
    middle = np.abs(sizes[order].cumsum() - sizes.sum() * first / n_parts).argmin() + 1
    low, high = np.split(order, [np.clip(middle, first, len(points) - n_parts + first)])
    parts[low] = compact_parts(points[low], sizes[low], first)
    parts[high] = first + compact_parts(points[high], sizes[high], n_parts - first)
    return parts


def central_rows(points: Array, count: int) -> Array:
    """The most central point of each of ``count`` compact groups of equal size."""
    if count == 1:
        # Rounding must not choose between points that are equally central.
        gaps = np.square(points - points.mean(axis=0)).sum(axis=1)
        return np.array([np.argmax(gaps <= gaps.min() * (1 + 1e-6))])
    halves = np.split(along_widest_axis(points), [len(points) * (count // 2) // count])
    parts = zip(halves, (count // 2, count - count // 2), strict=True)
    return np.concatenate([half[central_rows(points[half], k)] for half, k in parts])


def _halve(axes: Array, order: Array, run: int, first: int) -> None:
    """Move the ``first`` lowest points along each run's widest axis to its front, in place."""
    starts = np.arange(0, len(order), run)
    extents = np.maximum.reduceat(axes, starts, axis=1) - np.minimum.reduceat(axes, starts, axis=1)
    keys = axes.reshape(len(axes), -1, run)[extents.argmax(axis=0), np.arange(len(starts))]
    moves = keys.argpartition(first, axis=1)
    moves += starts[:, None]
    for values in (order, *axes):
        values[:] = values.take(moves.ravel())


def _find_shared_places(points: Array, n_jobs: int | None) -> list[Array]:
    if len(points) < _MANY_AT_A_PLACE:
        return []
    shift = 64 - (len(points) // 16).bit_length()
    parts = over_runs(lambda run: row_keys(points[run]) >> shift, len(points), n_jobs)
    hashes = np.concatenate(parts).view(np.int64)
    if not (is_full := np.bincount(hashes) >= _MANY_AT_A_PLACE).any():
        return []
    suspects = np.flatnonzero(is_full[hashes])
    suspects = suspects[np.lexsort(points[suspects].T)]
    changes = np.flatnonzero(np.diff(points[suspects], axis=0).any(axis=1)) + 1
    return [group for group in np.split(suspects, changes) if len(group) >= _MANY_AT_A_PLACE]
