"""Kernel weights as a sparse matrix, for use elsewhere."""

from typing import Any

import numpy as np
from scipy import sparse

from ._engine.engine import Engine
from ._engine.matrices.operators import count_pairs, weight_matrix
from ._engine.run.resources import require_memory
from ._engine.space.kernels import make_kernel
from ._engine.space.sites import Sites
from ._inputs.parameters import resolve_bandwidth
from ._inputs.places import Frame, read_places
from ._typing import Data, KernelLike, MetricLike
from ._warnings import one_warning

__all__ = ["kernel_weights"]

# A weight and its column, in the blocks, in their concatenation and in the reordered result.
_BYTES_PER_WEIGHT = 3 * 12


def kernel_weights(
    coords: Data,
    bandwidth: float,
    *,
    query: Data = None,
    adaptive: bool = True,
    kernel: KernelLike = "bisquare",
    metric: MetricLike = "auto",
    metric_params: dict[str, Any] | None = None,
    n_jobs: int | None = None,
) -> sparse.csr_array:
    """Return the weights that the estimators give to each row around each place.

    Parameters
    ----------
    coords : array-like of shape (n_samples, n_axes), GeoSeries or GeoDataFrame
        Where the rows are.
    bandwidth : float
        As for the estimators, but not "auto".
    query : array-like of shape (n_places, n_axes), GeoSeries or GeoDataFrame, default=None
        The windows' centres; by default the rows themselves.
    adaptive, kernel, metric, metric_params, n_jobs : object
        As for :class:`~sklearn_gw.GWRRegressor`.

    Returns
    -------
    weights : scipy.sparse.csr_array of shape (n_places, n_samples)
        Row i is the window at place i.

    Examples
    --------
    >>> from sklearn_gw.weights import kernel_weights
    >>> kernel_weights([[0, 0], [1, 0], [2, 0]], 3).toarray()[0].tolist()
    [1.0, 0.5625, 0.0]
    """
    if isinstance(bandwidth, str):
        raise ValueError("bandwidth must be a number here: pass a fitted model's bandwidth_.")
    with one_warning():
        frame, rows = Frame.learn(read_places(coords, metric), metric, None, metric_params)
        at = None if query is None else frame.read(query, len(rows.coords)).coords
    bandwidth = resolve_bandwidth(bandwidth, adaptive, len(rows.coords))
    sites = Sites(rows.coords, frame.make_metric(metric_params))
    engine = Engine(sites, make_kernel(kernel), adaptive, n_jobs)
    n_weights = count_pairs(engine, bandwidth, at)
    require_memory(
        _BYTES_PER_WEIGHT * n_weights,
        f"A matrix of about {np.round(n_weights):,.0f} weights",
        "Use a compact kernel such as 'bisquare' with a smaller bandwidth, or pass a few places "
        "at a time as query. The estimators themselves never store this matrix.",
    )
    return weight_matrix(engine, bandwidth, at)
