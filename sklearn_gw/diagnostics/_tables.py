"""The tables of a GW step, from the Pipeline or search that holds it."""

from typing import Any

import pandas as pd

from .._estimator.summary import Summary
from .._typing import Data
from .._views.models import ModelView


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
