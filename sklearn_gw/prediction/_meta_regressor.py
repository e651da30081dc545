"""Any regressor as the local model."""

from typing import Any

import numpy as np

from .._estimator.declaration import public_estimator
from .._estimator.regression import OUT_OF_RANGE, GWRegressorMixin
from .._estimator.tables import fit_columns
from .._inputs.schema import Rows
from .._inputs.vectors import set_aside
from .._typing import Array
from .._warnings import warn_of
from ._meta import BaseMeta

# How far predictions may lie beyond the training targets, as a share of their range.
_ROOM = 0.5


@public_estimator
class GWMetaRegressor(GWRegressorMixin, BaseMeta):
    """Fit any regressor around each place, with the kernel as its sample weights.

    With a random forest this is the geographically weighted forest. Read more in
    :doc:`/models/meta`.

    Parameters
    ----------
    {meta_parameters}

    Attributes
    ----------
    {bandwidth_attribute}
    {meta_attributes}

    Examples
    --------
    >>> from sklearn.tree import DecisionTreeRegressor
    >>> from sklearn_gw import GWMetaRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWMetaRegressor(DecisionTreeRegressor(max_depth=3), bandwidth=60, n_models=20)
    >>> model = model.fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> "importance_PctRural" in model.local_results()
    True
    """

    def _accept(self, rows: Rows) -> None:
        self._y, self._ignored_y = set_aside(rows.y, rows.weight)
        super()._accept(rows)

    def _predict(self, query: Rows) -> Array:
        outputs = self._outputs(query.features, query.places.coords)["outputs"]
        return self._held_back(outputs[:, 0], query.features)

    def _held_back(self, predictions: Array, X: Array) -> Array:
        """A window's few rows can send a model anywhere. Unusual features earn more room."""
        if not self._varies:
            return predictions
        (low, high), y = self._feature_ranges, self._y[self._precision > 0]
        widths = np.where(low < high, high - low, np.inf)
        beyond = np.nansum(np.abs(X - X.clip(low, high)) / widths, axis=1)
        room = np.ptp(y) * _ROOM * (1 + 10 * beyond) + 1e-9 * np.abs(y).max()
        bounded = predictions.clip(y.min() - room, y.max() + room)
        warn_of(bounded != predictions, f"{OUT_OF_RANGE} Use a wider bandwidth.")
        return bounded

    def _left_out_errors(self) -> Array:
        return self._y - self._left_out()[:, 0]

    def _columns(self, at: Array | None) -> dict[str, Any]:
        X, coords = self._queries_at(at)
        local, observed = self._outputs(X, coords), self._observed if at is None else None
        fitted = self._held_back(local["outputs"][:, 0], X)
        return self._importance_columns(local) | fit_columns(observed, fitted)
