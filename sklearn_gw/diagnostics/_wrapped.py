"""A GW step's tables and intervals, through the Pipeline or search that holds it."""

from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._estimator.summary import Summary
from .._typing import Array, Data
from .._views.models import ModelView
from .._views.routing import interval
from .._warnings import one_warning


def local_results(fitted: Any, coords: Data = None, **options: Any) -> pd.DataFrame:
    """Return the local results of the GW step in a Pipeline, a search or another wrapper.

    Features get the names that the earlier steps give them, without ``set_output``.

    Parameters
    ----------
    fitted : estimator
        A fitted GW estimator, or anything that holds one.
    coords, **options : object
        As for the estimator's own ``local_results``.

    Returns
    -------
    results : DataFrame or GeoDataFrame
        One row for each place.

    Examples
    --------
    >>> from sklearn.compose import make_column_transformer
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.diagnostics import local_results
    >>> georgia = load_georgia()
    >>> scale = make_column_transformer((StandardScaler(), ["PctPov"]), ("passthrough", ["X", "Y"]))
    >>> pipeline = make_pipeline(scale, GWRRegressor(coord_columns=[-2, -1]))
    >>> list(local_results(pipeline.fit(georgia.frame, georgia.target)))[:2]
    ['coef_intercept', 'coef_PctPov']
    """
    return ModelView.of(fitted, "local_results").estimator.local_results(coords, **options)


def summary(fitted: Any) -> Summary:
    """Return the summary of the GW step in a Pipeline, a search or another wrapper.

    Parameters
    ----------
    fitted : estimator
        As for :func:`local_results`.

    Returns
    -------
    summary : object
        Prints as text, and shows as HTML in a notebook.
    """
    return ModelView.of(fitted, "summary").estimator.summary()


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
