"""The rows on which a process conditions each place, and the distances among them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine import compiled
from .._engine.engine import Engine, Request
from .._engine.space.metrics import Metric
from .._engine.windows import Windows, take_columns
from .._typing import Array, Arrays

FAR = 1e100
# Solving a window takes the cube of its rows. A wider one keeps only its nearest.
MOST_NEIGHBOURS = 512


class Neighbours(NamedTuple):
    """(n_places, n_neighbours). Those of weight zero only pad the list."""

    rows: Array
    weights: Array
    distances: Array

    def noise(self, row_noise: Array, peak: float) -> Array:
        """The kernel thins a row's information, as a greater nugget does."""
        thinned = row_noise[self.rows] * peak / np.maximum(self.weights, 1e-14 * peak)
        return np.where(self.weights > 0, thinned, 1e30)

    def distances_among(self, metric: Metric, points: Array, sites: Array) -> Array:
        """(n_places, 1 + n_neighbours, 1 + n_neighbours), with the place first."""
        if metric.is_euclidean and compiled.takes(points, self.distances):
            arrays = compiled.packed(points, self.rows.astype(np.intp, copy=False), self.distances)
            return compiled.loops.process.distance_matrices(*arrays)
        size = self.rows.shape[1] + 1
        distances = np.zeros((len(self.rows), size, size))
        among = metric.squared_distances(points[self.rows], sites[self.rows])
        np.sqrt(among, out=distances[:, 1:, 1:])
        distances[:, 0, 1:] = distances[:, 1:, 0] = self.distances
        if metric.past_only:
            # Among the neighbours, each pair is measured from its later row.
            return np.minimum(distances, distances.swapaxes(1, 2))
        if not metric.searchable:
            return np.minimum((distances + distances.swapaxes(1, 2)) / 2, FAR)
        return distances


def nearest(windows: Windows, metric: Metric, limit: int, arrays: Arrays) -> Neighbours:
    """Each place's nearest rows of some weight.

    The rows have ``sites``, and a ``rank`` below 1 that breaks ties. The places have
    ``own_points``; with ``own_group``, the rows of that ``group`` are left out.
    """
    windows = windows.trimmed()
    points = windows.by_tile(arrays["own_points"])
    distances = np.sqrt(metric.squared_distances(points, arrays["sites"][windows.rows]))
    weights = windows.weights * np.isfinite(distances)
    if "own_group" in arrays:
        own = windows.by_tile(arrays["own_group"])[..., None]
        weights *= windows.gather(arrays["group"]) != own
    distances = np.where(weights > 0, distances, 0.0)
    # Single precision keeps rounding from breaking a grid's ties. Its bits count up as it grows.
    shares = distances / (distances.max(axis=2, keepdims=True) + 1e-300)
    steps = shares.astype(np.float32).view(np.int32)
    keys = np.where(weights > 0, steps + windows.gather(arrays["rank"]), np.inf)
    keys, weights, distances = (a.reshape(len(windows), -1) for a in (keys, weights, distances))
    count = int(np.clip(np.count_nonzero(weights, axis=1).max(), 1, limit))
    columns = keys.argpartition(count - 1, axis=1)[:, :count]
    candidates = np.repeat(windows.rows, windows.weights.shape[1], axis=0)
    return Neighbours(*(take_columns(a, columns) for a in (candidates, weights, distances)))


def listed(metric: Metric, count: int, windows: Windows, **arrays: Array) -> Arrays:
    """`nearest` as a window function: ``count`` neighbours each, by the rows' ``ids``."""
    near = nearest(windows, metric, count, arrays)
    near = near._replace(rows=arrays["ids"][near.rows].astype(np.int32), weights=near.weights > 0)
    padding = [(0, 0), (0, count - near.rows.shape[1])]
    return {name: np.pad(values, padding) for name, values in near._asdict().items()}


def system_windows(engine: Engine, bandwidth: float) -> tuple[Engine, float, int]:
    """The engine and bandwidth with which to find neighbours, and how many of them to keep."""
    limit = min(MOST_NEIGHBOURS, engine.sites.n_counted)
    if bandwidth == np.inf:
        # Even one window for the whole map needs the distances in it.
        return engine.nearest(), limit, limit
    is_count = engine.adaptive and engine.kernel.is_compact
    return engine, bandwidth, min(int(bandwidth), limit) if is_count else limit


def system_request(
    function: Callable[..., Arrays], rows: Arrays, own: Arrays, at: Array | None, limit: int
) -> Request:
    """A pass that solves a system of up to ``limit`` neighbours at each place."""
    return Request(function, rows, own, at, share=False, depth=8, footprint=6 * (limit + 1) ** 2)


def decay(exponent: Array, height: float) -> Array:
    """``height * exp(exponent)``, in place."""
    if exponent.flags.c_contiguous and compiled.takes(exponent):
        compiled.loops.process.decay(exponent.ravel(), height)
        return exponent
    # Denormal numbers would slow the solver down.
    np.exp(np.maximum(exponent, -100.0, out=exponent), out=exponent)
    exponent *= height
    return exponent
