"""Geographically weighted principal component analysis."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._engine.algebra.solve import apply
from .._engine.engine import Request
from .._engine.search import Objective
from .._estimator.declaration import COUNT, parameter, public_estimator, transient
from .._estimator.summary import Summary, five_numbers
from .._estimator.tables import named_columns
from .._estimator.transformer import BaseGWTransformer, warn_if_empty
from .._inputs.schema import Given, Rows
from .._solvers.means import window_sums
from .._typing import Array, Arrays, Data
from .._warnings import one_warning, warn_of
from ._solvers.components import LocalPCA, reconstruction_error
from ._solvers.mcd import global_mcd

_SIGN_NEIGHBOURS = 9
_SIGN_ROUNDS = 20


@public_estimator
class GWPCA(BaseGWTransformer):
    """Principal components of the weighted covariance around each place.

    Features are centred on their local means but not scaled. Signs follow the global
    components. Read more in :doc:`/models/pca`.

    Parameters
    ----------
    n_components : int or None, default=2
        Components to keep; None keeps all, and then needs a given `bandwidth`.
    robust : bool, default=False
        Whether to use the rows that hold 75% of a window's weight and have the least
        covariance determinant.
    random_state : int, RandomState or None, default=0
        The seed for the starts of the global robust estimate.
    {window_parameters}
    {cv_criterion}

    Attributes
    ----------
    {bandwidth_attribute}
    components_ : ndarray of shape (n_samples, n_components, n_features)
        The local loadings.
    explained_variance_, explained_variance_ratio_ : ndarray of shape (n_samples, n_components)
        Each component's local variance, and its share of the total.
    mean_ : ndarray of shape (n_samples, n_features)
        The local means.
    n_components_ : int
        The number of components.

    Examples
    --------
    >>> from sklearn_gw import GWPCA
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> GWPCA(bandwidth=60).fit_transform(georgia.data, coords=georgia.coords).shape
    (159, 2)
    """

    n_components: int | None = parameter(2, COUNT, None)
    robust: bool = parameter(False, "boolean")
    random_state: Data = parameter(0, "random_state")
    _surface_name = "variance"

    def inverse_transform(self, X: Data, coords: Data = None) -> Array:
        """Rebuild rows from their local scores.

        Parameters
        ----------
        X : array-like of shape (n_queries, n_outputs)
            The output of `transform`.
        coords : array-like of shape (n_queries, n_axes), GeoSeries or GeoDataFrame
            Where the rows are, unless `coord_columns` is set.

        Returns
        -------
        X_original : ndarray of shape (n_queries, n_features)
            In the columns that `fit` saw.
        """
        check_is_fitted(self)
        with one_warning():
            rows = self._schema.read_outputs(self, Given(X, coords), self.n_components_)
            local = self._decompose(rows.places.coords)
        rebuilt = np.empty((len(rows.features), self.n_features_in_))
        centred = apply(local["components"].swapaxes(1, 2), rows.features)
        rebuilt[:, self._schema.feature_columns] = local["mean"] + centred
        if rows.coord_values is not None:
            rebuilt[:, self._schema.coord_columns] = rows.coord_values
        return rebuilt

    def score(
        self, X: Data, y: Data = None, coords: Data = None, sample_weight: Data = None
    ) -> float:
        """Return minus the mean squared distance between rows and their reconstructions.

        Parameters
        ----------
        {score_parameters}

        Returns
        -------
        score : float
            0 for a perfect reconstruction.
        """
        with one_warning():
            query = self._read(Given(X, coords, sample_weight=sample_weight))
            local = self._decompose(query.places.coords)
        errors = reconstruction_error(query.features - local["mean"], local["components"])
        return -float(np.average(errors, weights=query.weight))

    def _accept(self, rows: Rows) -> None:
        super()._accept(rows)
        n_features = self._X.shape[1]
        self.n_components_ = int(self._params.n_components or n_features)
        if self.n_components_ > n_features:
            raise ValueError(
                f"n_components={self._params.n_components}, but X has only {n_features} "
                "feature(s) beside the coordinates. Lower n_components."
            )
        weight = self._sample_weight
        if self._params.robust:
            rng = check_random_state(self._params.random_state)
            self._centre, self._covariance = global_mcd(self._X, weight, rng)
        else:
            self._centre = np.average(self._X, axis=0, weights=weight)
            centred = self._X - self._centre
            self._covariance = (centred.T * weight) @ centred / weight.sum()

    @transient
    def _rows(self) -> Arrays:
        centred, weight = self._X - self._centre, self._sample_weight
        if self._params.robust:
            return {"z": centred, "weight": weight}
        return {"z": np.column_stack([np.ones(len(weight)), centred]) * np.sqrt(weight)[:, None]}

    @transient
    def _model(self) -> LocalPCA:
        return LocalPCA(self._covariance, self.n_components_)

    def _request(self, function: Any, **options: Any) -> Request:
        depth = self._X.shape[1] if self._params.robust else 1
        return Request(function, self._rows, depth=depth, **options)

    def _errors_request(self) -> Request:
        places, robust = {"x": self._X - self._centre}, bool(self._params.robust)
        return self._request(self._model.left_out_error, places=places, leave_out=robust)

    def _objective(self) -> Objective:
        if self.n_components_ == self._X.shape[1]:
            raise ValueError(
                "With every component kept, rows are rebuilt exactly at any bandwidth, so none can "
                f"be chosen. Give a bandwidth, or set n_components below {self._X.shape[1]} "
                f"(X has {self._X.shape[1]} feature(s) beside the coordinates)."
            )
        request = self._errors_request()
        request.places["scale"] = self._sample_weight / self._sample_weight.mean()
        if not self._params.robust:
            return self._loss_objective(request, self.n_components_ + 3)
        fewest = 2 * self._X.shape[1] + 2
        return self._loss_objective(request, fewest, exhaustive_rows=0, tolerance=0.1, cost=60)

    def _calibrate(self) -> None:
        local = self._decompose(None)
        self.mean_, self.components_ = local["mean"], local["components"]
        for _ in range(_SIGN_ROUNDS):
            agreed = self._with_signs_of_nearest(self.components_, _SIGN_NEIGHBOURS, None)
            if np.array_equal(agreed, self.components_):
                break
            self.components_ = agreed
        self.explained_variance_, self.explained_variance_ratio_ = local["variance"], local["ratio"]

    def _decompose(self, at: Array | None) -> Arrays:
        local = self._map(self._request(self._model.decompose, at=at))
        warn_if_empty(local["empty"])
        warn_of(
            local["flat"],
            f"windows vary in fewer than {self.n_components_} direction(s); their other components "
            "follow the global ones. Use a wider bandwidth or fewer components.",
        )
        if at is not None:
            local["components"] = self._with_signs_of_nearest(local["components"], 1, at)
        return local | {"mean": local["mean"] + self._centre}

    def _with_signs_of_nearest(self, components: Array, n_rows: int, at: Array | None) -> Array:
        """The global components cannot sign a local one that lies almost across them."""
        if self.bandwidth_ == np.inf:
            return components
        engine = self._engine().nearest()
        values = self.components_.reshape(len(self.components_), -1)
        request = Request(window_sums, {"values": values}, at=at, footprint=values.shape[1])
        nearby = engine.map(request, n_rows)["sums"].reshape(components.shape)
        against = (components * nearby).sum(axis=2, keepdims=True) < 0
        return np.where(against, -components, components)

    def _transform(self, query: Rows) -> Array:
        local = self._decompose(query.places.coords)
        return apply(local["components"], query.features - local["mean"])

    def _output_names(self, features: list[str]) -> list[str]:
        return [f"gwpca{k}" for k in range(self.n_components_)]

    @property
    def _component_names(self) -> list[str]:
        return [f"pc{k + 1}" for k in range(self.n_components_)]

    def _columns(self, at: Array | None) -> dict[str, Any]:
        if at is None:
            loadings, variance = self.components_, self.explained_variance_
            ratio, extra = self.explained_variance_ratio_, self._map(self._errors_request())
        else:
            local, extra = self._decompose(at), {}
            loadings, variance, ratio = local["components"], local["variance"], local["ratio"]
        features = np.array(self._schema.feature_names, dtype=object)
        columns = {"variance_ratio": ratio.sum(axis=1)}
        for k, name in enumerate(self._component_names):
            columns |= {f"variance_{name}": variance[:, k], f"variance_ratio_{name}": ratio[:, k]}
            columns |= named_columns(features, **{f"loading_{name}": loadings[:, k]})
        columns["winning_variable"] = features[np.abs(loadings[:, 0]).argmax(axis=1)]
        return columns | ({"loo_error": extra["loss"]} if extra else {})

    def _surfaces(self) -> pd.DataFrame:
        return pd.DataFrame(self.explained_variance_, columns=self._component_names)

    def _surface_request(self) -> Request | None:
        return self._request(self._model.decompose)

    def _add_to_summary(self, summary: Summary) -> None:
        values = np.linalg.eigvalsh(self._covariance)[::-1]
        overall = values[: self.n_components_] / (values.sum() or 1.0)
        shares = five_numbers(self.explained_variance_ratio_, self._component_names, overall)
        names, first = self._schema.feature_names, self._model.reference[0]
        loadings = five_numbers(self.components_[:, 0], names, first)
        summary.tables["Share of the variance"] = shares
        summary.tables["Loadings of the first component"] = loadings
