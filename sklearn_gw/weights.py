"""Kernel weights as a sparse matrix, for use elsewhere."""

from typing import Any

from scipy import sparse

from ._inputs.parameters import resolve_bandwidth
from ._typing import Data, KernelLike, MetricLike
from ._views.neighbourhoods import Neighbourhoods
from ._warnings import one_warning

__all__ = ["kernel_weights"]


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
        around = Neighbourhoods.around(coords, metric, metric_params)[0]
        at = None if query is None else around.read(query).coords
    bandwidth = resolve_bandwidth(bandwidth, adaptive, around.n_counted)
    return around.with_windows(kernel, adaptive, n_jobs).weights(bandwidth, at)
