"""GW and ordinary models side by side, on the same folds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.pipeline import Pipeline

from .._inputs.parameters import unique_names
from .._inputs.places import read_places
from .._inputs.tables import as_pandas
from .._typing import Data
from .._views.routing import Metadata, unused
from .._views.steps import gw_parts
from .._warnings import one_warning, warn
from ._folds import cross_score, make_folds, means_and_spreads


def compare_models(
    models: Mapping[str, Any],
    X: Data,
    y: Data,
    *,
    coords: Data = None,
    cv: Data = 5,
    scoring: Data = None,
    coords_as_features: bool = False,
    groups: Data = None,
    exposure: Data = None,
    offset: Data = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> pd.DataFrame:
    """Cross-validate several models on the same folds.

    Parameters
    ----------
    models : dict of str to estimator
        GW estimators, ordinary ones and Pipelines. Each gets ``coords`` only if it takes them.
    X : array-like of shape (n_samples, n_features)
        The features.
    y : array-like of shape (n_samples,)
        The target.
    coords : array-like of shape (n_samples, n_axes), GeoSeries or GeoDataFrame, default=None
        Where the rows are, for the models and for a :class:`SpatialKFold`.
    cv : int or splitter, default=5
        As for ``cross_validate``; an integer does not shuffle.
    scoring : str, callable, list or dict, default=None
        One or more scorers; by default each model's own ``score``.
    coords_as_features : bool, default=False
        Whether to append the coordinates to X for the ordinary models: the fair comparison.
    groups : array-like of shape (n_samples,), default=None
        For a splitter that takes groups.
    exposure, offset : array-like of shape (n_samples,), default=None
        For the models that take them.
    n_jobs : int, default=None
        Number of folds to run at once.
    verbose : int, default=0
        Whether to show progress on stderr.

    Returns
    -------
    table : DataFrame
        A row for each model, with ``mean_test_score``, ``std_test_score``, ``mean_fit_time`` and
        so on. With several scorers, their names replace ``score``.

    Examples
    --------
    >>> from sklearn.linear_model import LinearRegression
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import make_gw_regression
    >>> from sklearn_gw.model_selection import compare_models
    >>> data = make_gw_regression(random_state=0)
    >>> models = {"gwr": GWRRegressor(bandwidth=50), "ols": LinearRegression()}
    >>> table = compare_models(models, data.data, data.target, coords=data.coords)
    >>> table["mean_test_score"].idxmax()
    'gwr'
    """
    if not isinstance(models, Mapping) or not models:
        raise TypeError("models must be a dict of names and estimators, with at least one.")
    if coords_as_features and coords is None:
        raise ValueError("coords_as_features=True needs coords.")
    X = as_pandas(X)
    metadata = {"coords": coords, "exposure": exposure, "offset": offset}
    folds = make_folds(cv, X, y, groups, metadata, all(map(is_classifier, models.values())))
    ordinary = _with_coordinates(X, coords, models) if coords_as_features else X
    trials = []
    with one_warning():
        for name, model in models.items():
            features, own = X if gw_parts(model) else ordinary, _metadata_for(model, metadata)
            trials.append((model, features, own))
            _warn_if_unfair(name, model, own)
            if features is not X and _drops_last_columns(model, features, y, np.shape(X)[1]):
                warn(
                    f"The model {name!r} drops the appended coordinates in its preprocessing, so "
                    "the comparison is not fair to it. Use remainder='passthrough'."
                )
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in scoring}
    scorers = scoring if isinstance(scoring, dict) else {"score": scoring}
    results = cross_score(trials, y, folds, scorers, n_jobs, verbose)
    return pd.DataFrame(means_and_spreads(results), index=pd.Index(list(models), name="model"))


def _warn_if_unfair(name: str, model: Any, metadata: Metadata) -> None:
    for lost in unused(model, metadata | {"coords": None}):
        warn(
            f"The model {name!r} cannot take the {lost}, so the comparison is not fair to it. Give "
            f"it the {lost} as a feature, or compare models of rates."
        )


def _drops_last_columns(model: Any, X: Data, y: Data, n_kept: int) -> bool:
    """Whether a model's preprocessing ignores the columns of X after the first ``n_kept``."""
    while not isinstance(model, Pipeline):
        if (model := getattr(model, "regressor", getattr(model, "estimator", None))) is None:
            return False
    if len(model) < 2 or sparse.issparse(X):
        return False
    steps = clone(model[:-1]).fit(X, y)
    moved = X.copy()
    if isinstance(X, pd.DataFrame):
        moved.iloc[:, n_kept:] = X.iloc[::-1, n_kept:].to_numpy()
    else:
        moved[:, n_kept:] = X[::-1, n_kept:]
    before, after = (steps.transform(table) for table in (X, moved))
    if sparse.issparse(before):
        return not (before != after).nnz
    return pd.DataFrame(before).equals(pd.DataFrame(after))


def _metadata_for(model: Any, metadata: Metadata) -> Metadata:
    has_own = any(part.coord_columns is not None for part in gw_parts(model))
    return metadata | {"coords": None} if has_own else metadata


def _with_coordinates(X: Data, coords: Data, models: Mapping[str, Any]) -> Data:
    parts = [part for model in models.values() for part in gw_parts(model)]
    is_timed = any(part.metric == "spacetime" or hasattr(part, "time_scale") for part in parts)
    places = read_places(coords, "spacetime" if is_timed else "auto")
    if sparse.issparse(X):
        return sparse.hstack([X, places.coords], format="csr")
    if not isinstance(X, pd.DataFrame):
        return np.hstack([np.asarray(X), places.coords])
    axes = places.names or [f"coord{j}" for j in range(places.coords.shape[1])]
    names: list[Any] = unique_names([*X.columns, *axes])[X.shape[1] :]
    if not any(isinstance(name, str) for name in X.columns):
        names = [max(X.columns) + 1 + j for j in range(len(axes))]
    return pd.concat([X, pd.DataFrame(places.coords, index=X.index, columns=names)], axis=1)
