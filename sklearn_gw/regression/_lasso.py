"""Geographically weighted lasso."""

from typing import Any

import numpy as np

from .._estimator.declaration import public_estimator
from .._typing import Array, Arrays
from ._penalized import BasePenalized
from ._solvers.lasso import solve_lasso


@public_estimator
class GWLasso(BasePenalized):
    """Lasso regression around each place, which selects features locally.

    Each window is scikit-learn's ``Lasso`` with the kernel as ``sample_weight``, on globally
    standardised features. Read more in :doc:`/models/family`.

    Parameters
    ----------
    {alpha_parameter}
    {window_parameters}
    {cv_criterion}
    {slope_parameters}

    Attributes
    ----------
    {alpha_attributes}
    {bandwidth_attribute}
    {coefficient_attributes}

    Examples
    --------
    >>> from sklearn_gw import GWLasso
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWLasso(alpha=0.5, bandwidth=90)
    >>> model = model.fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> bool(model.local_results()["selected_PctRural"].all())
    True
    """

    _path_solver = staticmethod(solve_lasso)
    _cost_per_alpha = 0.8

    def _alpha_grid(self) -> Array:
        # No slope survives a penalty as large as the target's spread.
        spread = np.sqrt(self._z[:, -1] @ self._z[:, -1] / self._sample_weight.sum())
        return np.geomspace(1, 1e-4, 17) * (spread or 1.0)

    def _stiffness(self, estimates: Arrays) -> Array:
        # A slope that is held at zero cannot run wild; the others are barely steadied.
        is_zero = estimates["coef"][:, self._design.order] == 0
        return (is_zero & (estimates["alpha"] > 0)[:, None]) * 1e3 * self._sample_weight.sum()

    def _columns(self, at: Array | None) -> dict[str, Any]:
        columns = super()._columns(at)
        names = self._term_names[int(self._params.fit_intercept) :]
        selected = {f"selected_{name}": columns[f"coef_{name}"] != 0 for name in names}
        return columns | selected | {"n_selected": sum(selected.values())}
