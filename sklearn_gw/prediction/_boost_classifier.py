"""Kriged class shares and tree ensembles, blended."""

from typing import Any

import numpy as np

from .._estimator.classification import GWClassifierMixin
from .._estimator.declaration import public_estimator
from .._estimator.tables import named_columns
from .._inputs.schema import Rows
from .._typing import Array, Arrays
from ._boosted import BaseBoosted
from ._solvers.blending import best_power, sharpened
from ._solvers.losses import LogLoss


@public_estimator
class GWBoostClassifier(GWClassifierMixin, BaseBoosted):
    """The best probabilities without tuning: kriged class shares feed tree ensembles.

    X may have missing values, text and categories. Read more in :doc:`/models/boost`.

    Parameters
    ----------
    {boosting_parameters}

    Attributes
    ----------
    {classes_attribute}
    {bandwidth_attribute}
    {boosting_attributes}

    Examples
    --------
    >>> from sklearn_gw import GWBoostClassifier
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWBoostClassifier().fit(georgia.data, georgia.target > 10, coords=georgia.coords)
    >>> model.predict_proba(georgia.data[:3], coords=georgia.coords[:3]).shape
    (3, 2)
    """

    def _accept(self, rows: Rows) -> None:
        self._y = self._keep_classes(rows.y)
        self._offset, self._has_offset = np.zeros(len(self._y)), False

    @property
    def _loss(self) -> LogLoss:
        return LogLoss()

    def _targets(self) -> Array:
        return np.eye(len(self.classes_))[self._y]

    def _learn_from_held_out(self, rows: Array, blended: Array, local: Arrays) -> None:
        self._power = best_power(blended, self._targets()[rows], self._precision[rows])

    def _probabilities(self, query: Rows) -> Array:
        return sharpened(self._blend(query.features, query.places.coords)["blended"], self._power)

    def _columns(self, at: Array | None) -> dict[str, Any]:
        parts = self._blend(*self._queries_at(at))
        probabilities, local = sharpened(parts["blended"], self._power), parts["kriged"]
        by_class = named_columns(self.classes_, local_part=local, trees_part=probabilities - local)
        return self._class_columns(probabilities) | by_class | {"remoteness": parts["remoteness"]}
