"""Each row's squared differences from the others, by distance."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._engine.engine import Engine, Request
from .._engine.space.kernels import KERNELS
from .._engine.space.metrics import Metric
from .._engine.windows import Windows
from .._typing import Array, Arrays


def pair_sums(engine: Engine, z: Array, edges: Array) -> Array:
    """(n_rows, 2 * n_lags): half the squared differences at each lag, then the numbers of pairs."""
    sites, function = engine.sites, partial(_by_lag, engine.sites.metric, edges)
    rows, places = {"z": z, "sites": sites.points}, {"own_z": z, "points": sites.as_places}
    request = Request(function, rows, places, leave_out=True, depth=4)
    sums = replace(engine, kernel=KERNELS["boxcar"], adaptive=False).map(request, edges[-1])["sums"]
    return sums if sites.counted is None else sums * sites.counted[:, None]


def _by_lag(
    metric: Metric,
    edges: Array,
    windows: Windows,
    z: Array,
    sites: Array,
    own_z: Array,
    points: Array,
) -> Arrays:
    squared = metric.squared_distances(windows.by_tile(points), sites[windows.rows])
    n_lags = len(edges) - 1
    weights = (windows.weights * (squared >= edges[0] ** 2)).ravel()
    lag = np.searchsorted(np.square(edges[1:-1]), squared).reshape(len(windows), -1)
    cells = (lag + n_lags * np.arange(len(windows))[:, None]).ravel()
    halves = np.square(windows.gather(z) - windows.by_tile(own_z)[..., None]).ravel() / 2
    tables = [np.bincount(cells, w, len(windows) * n_lags) for w in (weights * halves, weights)]
    return {"sums": np.hstack([table.reshape(-1, n_lags) for table in tables])}
