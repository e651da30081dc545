"""Geographically weighted ridge regression."""

import numpy as np

from .._declaration import public_estimator
from .._engine.solve import RANK_TOLERANCE
from .._typing import Array
from ._penalized import BasePenalized, Covariances


def _solve_ridge(windows: Covariances, alphas: Array, default: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(windows.features)
    identified = (values > RANK_TOLERANCE * np.maximum(values[:, -1:], 1.0))[:, None]
    shrunk = values[:, None] + (alphas / windows.total[:, None])[:, :, None]
    fitted = (windows.target[:, None] @ vectors) / np.where(identified, shrunk, np.inf)
    is_open = ~identified & (alphas == 0)[:, :, None]
    slopes = np.where(is_open, (default @ vectors)[:, None], fitted) @ vectors.swapaxes(1, 2)
    return slopes, np.ones(len(slopes), dtype=bool)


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

    _solver = staticmethod(_solve_ridge)
    _cost_per_alpha = 0.06

    def _alpha_grid(self) -> Array:
        return np.geomspace(1e5, 1e-4, 28) * self._sample_weight[self._sample_weight > 0].mean()
