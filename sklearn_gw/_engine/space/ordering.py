"""Spatial order of places: compact runs, and crowds that share an address."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array

# From this many places at one address, one shared window beats a window each.
_CROWD_SIZE = 128
_GOLDEN_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Layout:
    """Places as crowds at one address each, and the others in k-d order."""

    order: Array
    crowds: list[Array]


def lay_out(points: Array, *, share: bool) -> Layout:
    crowds = _find_crowds(points) if share else []
    if not crowds:
        return Layout(kd_order(points), [])
    alone = np.ones(len(points), dtype=bool)
    alone[np.concatenate(crowds)] = False
    return Layout(np.flatnonzero(alone)[kd_order(points[alone])], crowds)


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
    order = np.arange(len(points))
    if len(points) > smallest_run:
        _order_run(np.array(points.T, dtype=float, order="C"), order, smallest_run)
    return order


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
    counts = count // 2, count - count // 2
    return np.concatenate(
        [half[central_rows(points[half], k)] for half, k in zip(halves, counts, strict=True)]
    )


def _order_run(axes: Array, order: Array, smallest_run: int) -> None:
    n_points = len(order)
    run = 1 << (n_points - 1).bit_length()
    while run > smallest_run:
        whole = n_points - n_points % run
        if whole:
            _halve(axes[:, :whole], order[:whole], run, run // 2)
        if n_points - whole > run // 2:
            _halve(axes[:, whole:], order[whole:], n_points - whole, run // 2)
        run //= 2
        if n_points > run >= 1 << 15:
            # Finishing one half before the other keeps the work in the cache.
            _order_run(axes[:, :run], order[:run], smallest_run)
            _order_run(axes[:, run:], order[run:], smallest_run)
            return


def _halve(axes: Array, order: Array, run: int, first: int) -> None:
    """Move the ``first`` lowest points along each run's widest axis to its front, in place."""
    starts = np.arange(0, len(order), run)
    extents = np.maximum.reduceat(axes, starts, axis=1) - np.minimum.reduceat(axes, starts, axis=1)
    keys = axes.reshape(len(axes), -1, run)[extents.argmax(axis=0), np.arange(len(starts))]
    moves = keys.argpartition(first, axis=1)
    moves += starts[:, None]
    for values in (order, *axes):
        values[:] = values.take(moves.ravel())


def _find_crowds(points: Array) -> list[Array]:
    if len(points) < _CROWD_SIZE:
        return []
    hashes = (row_keys(points) >> (64 - (len(points) // 16).bit_length())).view(np.int64)
    suspects = np.flatnonzero((np.bincount(hashes) >= _CROWD_SIZE)[hashes])
    suspects = suspects[np.lexsort(points[suspects].T)]
    changes = np.flatnonzero(np.diff(points[suspects], axis=0).any(axis=1)) + 1
    return [group for group in np.split(suspects, changes) if len(group) >= _CROWD_SIZE]
