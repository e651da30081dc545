"""Local kriging and tree ensembles, blended."""

from typing import Any

import numpy as np

from .._estimator.declaration import public_estimator
from .._estimator.intervals import GWRegressorMixin
from .._inputs.schema import Rows
from .._inputs.vectors import set_aside
from .._typing import Array, Arrays
from ._boosted import BaseBoosted


@public_estimator
class GWBoostRegressor(GWRegressorMixin, BaseBoosted):
    """The best prediction without tuning: local kriging feeds tree ensembles, and all are blended.

    X may have missing values and pandas categories. Read more in :doc:`/models/boost`.

    Parameters
    ----------
    {boosting_parameters}
    {kriging_parameters}

    Attributes
    ----------
    {bandwidth_attribute}
    {boosting_attributes}

    Examples
    --------
    >>> from sklearn_gw import GWBoostRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWBoostRegressor().fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> model.predict_interval(georgia.data[:3], coords=georgia.coords[:3]).shape
    (3, 2)
    """

    def _accept(self, rows: Rows) -> None:
        self._y, self._ignored_y = set_aside(rows.y, rows.weight)

    def _targets(self) -> Array:
        return self._y[:, None]

    def _learn_from_held_out(self, rows: Array, blended: Array, local: Arrays) -> None:
        self._scores = np.full(len(self._y), np.nan)
        self._scores[rows] = (self._y[rows] - blended[:, 0]) / local["std"][rows]

    def _errors_of(self, is_kept: Array, rows: Array, at: Array) -> Array:
        """The kriging's, less the share by which the blend improves on it."""
        kriging, *_, blend = self._held_out_losses + 1e-300
        return BaseBoosted._errors_of(self, is_kept, rows, at) * min(np.sqrt(blend / kriging), 1)

    def _scaled_errors(self) -> Array:
        return self._scores

    def _predict(self, query: Rows) -> Array:
        return self._predict_with_scale(query)[0]

    def _predict_with_scale(self, rows: Rows) -> tuple[Array, Array]:
        parts = self._blend(rows.features, rows.places.coords)
        return parts["blended"][:, 0], parts["std"]

    def _columns(self, at: Array | None) -> dict[str, Any]:
        parts = self._blend_at(at)
        fitted, local = parts["blended"][:, 0], parts["kriged"][:, 0]
        columns = {"local_part": local, "trees_part": fitted - local, "local_std": parts["std"]}
        columns["remoteness"] = parts["remoteness"]
        if at is not None:
            return columns | {"prediction": fitted}
        return columns | {"fitted": fitted, "residual": self._observed - fitted}
