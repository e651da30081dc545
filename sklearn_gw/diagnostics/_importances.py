"""What each feature, and the place, adds to held-out accuracy."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier
from sklearn.utils import check_random_state, check_scalar

from .._estimator.declaration import published_in
from .._estimator.summary import Report, Summary
from .._estimator.tables import result_table
from .._inputs.parameters import resolve_bandwidth, unique_names
from .._inputs.tables import as_pandas
from .._inputs.vectors import as_labels, as_sample_weight, as_vector, require_aligned
from .._sklearn_compat import take
from .._typing import Array, Data
from .._views import routing
from .._views.columns import input_columns
from .._views.models import ModelView
from .._views.steps import final, is_gw, unsearched
from .._warnings import held_warnings, one_warning, warn

_LEAST_PROBABILITY = 1e-6


@published_in("sklearn_gw.diagnostics")
@dataclass(repr=False, eq=False)
class Importances(Report):
    """The result of :func:`importances`.

    Attributes
    ----------
    overall : DataFrame
        A row for each feature, and one named ``place``. ``importance`` is how much the mean loss
        grows when it is shuffled, and ``se`` the standard error of that over independent rows.
    local : DataFrame or GeoDataFrame
        The same growth around each row, in a column for each feature and the place.
    loss : float
        The mean loss with nothing shuffled.
    """

    overall: pd.DataFrame
    local: pd.DataFrame
    loss: float

    def _summary(self) -> Summary:
        ranked = self.overall.sort_values("importance", ascending=False)
        tables = {"Growth of the loss when shuffled": ranked}
        return Summary("Importances", {"Loss": f"{self.loss:.4g}"}, tables)


def importances(
    fitted: Any,
    X: Data,
    y: Data,
    coords: Data = None,
    *,
    n_repeats: int = 5,
    bandwidth: float | None = None,
    sample_weight: Data = None,
    random_state: Data = 0,
    **metadata: Data,
) -> Importances:
    """Say how much each feature, and the place, adds to the accuracy on held-out rows.

    This is permutation importance, kept row by row so that it can be mapped. The coordinates are
    shuffled together. The loss is the model's own: squared error, deviance, pinball loss, or for
    classes the log loss. Read more in :doc:`/models/boost`.

    Parameters
    ----------
    fitted : estimator
        A fitted GW predictor, or a Pipeline or search that holds a GW step.
    X : array-like of shape (n_samples, n_features)
        Rows that the model has not seen, as ``predict`` takes them.
    y : array-like of shape (n_samples,)
        Their targets.
    coords : array-like of shape (n_samples, n_axes), GeoSeries or GeoDataFrame, default=None
        Where they are, unless the estimator has `coord_columns`.
    n_repeats : int, default=5
        The shuffles of each feature.
    bandwidth : float, default=None
        The number or share of these rows that a local importance is averaged over. By default
        five times the root of their number.
    sample_weight : array-like of shape (n_samples,), default=None
        The rows' weights in the loss.
    random_state : int, RandomState or None, default=0
        The seed of the shuffles.
    **metadata : dict
        ``exposure`` or ``offset``, which stays with its row.

    Returns
    -------
    result : Importances
        Map a column of its ``local`` with :func:`~sklearn_gw.plotting.plot_values`.

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import make_gw_regression
    >>> from sklearn_gw.diagnostics import importances
    >>> data = make_gw_regression(n_features=2, random_state=0)
    >>> X, y, xy = data.data, data.target, data.coords
    >>> model = GWRRegressor().fit(X[:400], y[:400], coords=xy[:400])
    >>> importances(model, X[400:], y[400:], xy[400:]).local.shape[1]
    3
    """
    model, fitted = ModelView.of(fitted, "importances"), unsearched(fitted)
    if not hasattr(fitted, "predict"):
        raise TypeError(f"importances needs a predictor; got {type(fitted).__name__}.")
    check_scalar(n_repeats, "n_repeats", Integral, min_val=1)
    require_aligned(X=X, y=y, coords=coords, sample_weight=sample_weight)
    routing.require_used(fitted, metadata)
    X, coords, columns = as_pandas(X), as_pandas(coords), input_columns(fitted, model)
    X = X if X is None or isinstance(X, pd.DataFrame) else np.asarray(X)
    rng = check_random_state(random_state)
    with one_warning():
        rows = _HeldOutRows(fitted, model, X, y, coords, metadata, sample_weight)
        where = take(X, columns.coords, axis=1) if coords is None else coords
        places, n_rows, weight = model.schema.read_places(where), len(rows.losses), rows.weight
        _warn_if_seen(model, places.coords)
    groups = [[j] for j in columns.features] + [columns.coords]
    growth = np.zeros((n_rows, len(groups)))
    with held_warnings():
        for order in (rng.permutation(n_rows) for _ in range(n_repeats)):
            for k, group in enumerate(groups):
                growth[:, k] += rows.losses_with(group, order) - rows.losses
    growth = np.where(weight[:, None] > 0, growth / n_repeats, 0.0)
    names = unique_names([*(columns.names[j] for j in columns.features), "place"])
    share = weight / weight.sum()
    overall = {"importance": (mean := share @ growth)}
    overall["se"] = np.sqrt(np.square(share) @ np.square(growth - mean))
    count = min(round(5 * np.sqrt(n_rows)), n_rows) if bandwidth is None else bandwidth
    near = model.neighbourhoods.among(places.coords).with_windows("bisquare", True, None)
    local = near.means(growth, weight, resolve_bandwidth(count, True, n_rows))
    index = X.index if isinstance(X, pd.DataFrame) else places.index
    table = result_table(dict(zip(names, local.T, strict=True)), index, places.geometry)
    loss = float(share[weight > 0] @ rows.losses[weight > 0])
    return Importances(pd.DataFrame(overall, names), table, loss)


class _HeldOutRows:
    def __init__(
        self,
        fitted: Any,
        model: ModelView,
        X: Data,
        y: Data,
        coords: Data,
        metadata: routing.Metadata,
        sample_weight: Data,
    ) -> None:
        self.fitted, self.model, self.X, self.coords = fitted, model, X, coords
        self.metadata, self.classifies = metadata, is_classifier(fitted)
        predicted = self._predict(X, coords)
        self.weight = as_sample_weight(sample_weight, n_rows := len(predicted))
        if n_rows < 2:
            raise ValueError("importances needs at least 2 rows, to shuffle them.")
        self.y = as_labels(y, n_rows) if self.classifies else as_vector(y, "y", n_rows, self.weight)
        if self.classifies and not np.isin(self.y, fitted.classes_).all():
            raise ValueError("y has classes that the model has not seen. Drop those rows.")
        self.losses = self._losses(predicted)
        if not np.isfinite(self.losses[self.weight > 0]).all():
            raise ValueError("y has values outside the model's range. Correct or drop those rows.")

    def losses_with(self, columns: list[int], order: Array) -> Array:
        """With some columns in another order; for none, with ``coords`` in it."""
        if not columns:
            coords = take(self.coords, order)
            if isinstance(coords, pd.DataFrame | pd.Series):
                coords = coords.set_axis(self.coords.index)
            return self._losses(self._predict(self.X, coords))
        X = self.X.copy()
        for j in columns:
            if isinstance(X, pd.DataFrame):
                X.isetitem(j, X.iloc[order, j].array)
            else:
                X[:, j] = X[order, j]
        return self._losses(self._predict(X, self.coords))

    def _predict(self, X: Data, coords: Data) -> Array:
        method = "predict_proba" if self.classifies else "predict"
        metadata = self.metadata | {"coords": coords}
        return np.asarray(routing.call(self.fitted, method, X, metadata=metadata))

    def _losses(self, predicted: Array) -> Array:
        if self.classifies:
            own = predicted[self.y[:, None] == self.fitted.classes_]
            return -np.log(own.clip(min=_LEAST_PROBABILITY))
        if is_gw(final(self.fitted)):
            with np.errstate(all="ignore"):
                return self.model.losses_of(self.y, predicted)
        return np.square(self.y - predicted)


def _warn_if_seen(model: ModelView, coords: Array) -> None:
    if coords.shape == model.coords.shape and (coords == model.coords).all():
        warn(
            "These seem to be the training rows, on which importances reward overfitting, the "
            "place's above all. Pass rows that were held out of fit."
        )
