"""Geographically weighted ridge regression."""

import numpy as np

from .._estimator.declaration import public_estimator
from .._typing import Array
from ._penalized import BasePenalized
from ._solvers.penalty_path import solve_ridge


@public_estimator
class GWRidge(BasePenalized):
    """Ridge regression around each place.

    Each window is scikit-learn's ``Ridge`` with the kernel as ``sample_weight``, on globally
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
    >>> from sklearn_gw import GWRidge
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWRidge(bandwidth=90).fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> model.alpha_ > 0
    True
    """

    _path_solver = staticmethod(solve_ridge)
    _cost_per_alpha = 0.06

    def _alpha_grid(self) -> Array:
        return np.geomspace(1e5, 1e-4, 28) * self._sample_weight[self._sample_weight > 0].mean()
