"""Prediction intervals through Pipelines, searches and transformed targets."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._typing import Array, Data
from .._views.routing import interval
from .._warnings import one_warning


def predict_interval(
    fitted: Any, X: Data, coords: Data = None, confidence: float = 0.9, **metadata: Data
) -> Array:
    """Return an interval for each row's target, from a GW regressor or whatever ends in one.

    Parameters
    ----------
    fitted : estimator
        A fitted GW regressor, or a Pipeline, search or TransformedTargetRegressor that ends in
        one. Metadata routing may be on or off.
    X : array-like of shape (n_queries, n_features)
        The rows, as ``predict`` takes them.
    coords : array-like of shape (n_queries, n_axes), GeoSeries or GeoDataFrame, default=None
        Where they are, unless the estimator has `coord_columns`.
    confidence : float, default=0.9
        The share of new rows that the intervals should hold.
    **metadata : dict
        ``exposure`` or ``offset``.

    Returns
    -------
    bounds : ndarray of shape (n_queries, 2)
        The lower and the upper bound, in the units of the target.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.diagnostics import predict_interval
    >>> georgia = load_georgia()
    >>> pipeline = make_pipeline(StandardScaler(), GWRRegressor())
    >>> pipeline = pipeline.fit(georgia.data, georgia.target, gwrregressor__coords=georgia.coords)
    >>> predict_interval(pipeline, georgia.data[:3], georgia.coords[:3]).shape
    (3, 2)
    """
    check_is_fitted(fitted)
    with one_warning():
        return interval(fitted, X, confidence, metadata | {"coords": coords})
