"""Any regressor as the local model."""

from typing import Any

from .._estimator.declaration import public_estimator
from .._estimator.intervals import GWRegressorMixin
from .._estimator.meta import BaseMeta
from .._inputs.schema import Rows
from .._inputs.vectors import set_aside
from .._typing import Array


@public_estimator
class GWMetaRegressor(GWRegressorMixin, BaseMeta):
    """Fit any regressor around each place, with the kernel as its sample weights.

    With a random forest this is the geographically weighted forest. Read more in
    :doc:`/models/meta`.

    Parameters
    ----------
    {meta_parameters}
    {window_parameters}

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
        return self._outputs(query.features, query.places.coords)["outputs"][:, 0]

    def _left_out_errors(self) -> Array:
        return self._y - self._left_out()[:, 0]

    def _columns(self, at: Array | None) -> dict[str, Any]:
        local = self._outputs_at(at)
        fitted, columns = local["outputs"][:, 0], self._importance_columns(local)
        if at is not None:
            return columns | {"prediction": fitted}
        return columns | {"fitted": fitted, "residual": self._observed - fitted}
