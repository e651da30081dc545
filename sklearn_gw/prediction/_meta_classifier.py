"""Any classifier as the local model."""

from typing import Any

import numpy as np

from .._estimator.classification import GWClassifierMixin
from .._estimator.declaration import public_estimator
from .._inputs.schema import Rows
from .._typing import Array
from ._meta import BaseMeta

# No class is ruled out merely because no row nearby has it.
_LEAST_PROBABILITY = 1e-4


@public_estimator
class GWMetaClassifier(GWClassifierMixin, BaseMeta):
    """Fit any classifier around each place, with the kernel as its sample weights.

    A window that holds one class predicts it. Read more in :doc:`/models/meta`.

    Parameters
    ----------
    {meta_parameters}

    Attributes
    ----------
    {classes_attribute}
    {bandwidth_attribute}
    {meta_attributes}

    Examples
    --------
    >>> from sklearn.tree import DecisionTreeClassifier
    >>> from sklearn_gw import GWMetaClassifier
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWMetaClassifier(DecisionTreeClassifier(max_depth=3), bandwidth=60, n_models=20)
    >>> model = model.fit(georgia.data, georgia.target > 10, coords=georgia.coords)
    >>> "importance_PctRural" in model.local_results()
    True
    """

    def _accept(self, rows: Rows) -> None:
        self._y = self._keep_classes(rows.y)
        super()._accept(rows)

    def _probabilities(self, query: Rows) -> Array:
        return _floored(self._outputs(query.features, query.places.coords)["outputs"])

    def _columns(self, at: Array | None) -> dict[str, Any]:
        local = self._outputs(*self._queries_at(at))
        columns = self._class_columns(_floored(local["outputs"])) | self._importance_columns(local)
        return columns | {"one_class": local["one_class"] > 0.5}


def _floored(probabilities: Array) -> Array:
    # Rounding error must not break a tie one way here and another in the scores.
    floored = np.maximum(probabilities.round(13), _LEAST_PROBABILITY)
    return floored / floored.sum(axis=1, keepdims=True)
