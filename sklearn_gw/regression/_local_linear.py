"""Local linear geographically weighted regression."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.stats import circmean

from .._estimator.declaration import public_estimator
from .._solvers.design import Design
from .._solvers.linear.least_squares import LeastSquares
from .._typing import Array, Arrays
from .._warnings import warn_of
from ._mixed import BaseMixed
from ._solvers.gradients import GradientLeastSquares


@public_estimator
class LocalLinearGWR(BaseMixed):
    """Geographically weighted regression whose coefficients slope within each window.

    It is less biased than :class:`GWRRegressor` at the edge of the map and where density
    changes. It needs real coordinates, not precomputed distances. With ``bandwidth=np.inf``
    each coefficient is a plane. Read more in :doc:`/models/family`.

    Parameters
    ----------
    {global_features}
    {smoother_parameters}

    Attributes
    ----------
    coef_gradient_, coef_gradient_se_ : ndarray of shape (n_samples, n_features, n_axes)
        The change in each coefficient for one unit of each coordinate, and its standard error.
    intercept_gradient_, intercept_gradient_se_ : ndarray of shape (n_samples, n_axes)
        The same for the intercept.
    {smoother_attributes}

    Examples
    --------
    >>> from sklearn_gw import LocalLinearGWR
    >>> from sklearn_gw.datasets import load_soil
    >>> soil = load_soil()
    >>> model = LocalLinearGWR(kernel="gaussian", adaptive=False, criterion="cv")
    >>> round(model.fit(soil.data, soil.target, coords=soil.coords).bandwidth_, 2)
    21.7
    """

    _extra_columns = ("gradient_coef", "gradient_se")

    def _local_problem(self, design: Design, X: Array) -> Callable[[Array], LeastSquares]:
        if self._metric == "precomputed":
            raise ValueError(
                "LocalLinearGWR fits gradients along the coordinates, which metric='precomputed' "
                "does not have. Pass coordinates, with a callable metric for your own distances."
            )
        meridian = None
        if self._schema.system.on_sphere:
            meridian = circmean(self._coords[self._precision > 0, 0], high=180, low=-180)
        return partial(GradientLeastSquares, design, X, self._precision, self._coords, meridian)

    def _with_errors(self, estimates: Arrays, sigma2: float) -> Arrays:
        if "gradient_variance" in estimates:
            se = np.sqrt(sigma2 * estimates["gradient_variance"])
            estimates["gradient_se"] = np.where(estimates["gradient_unidentified"], np.nan, se)
        return super()._with_errors(estimates, sigma2)

    def _keep(self, estimates: Arrays) -> None:
        super()._keep(estimates)
        self.intercept_gradient_, gradient = self._split_terms(self._extras["gradient_coef"])
        self.intercept_gradient_se_, se = self._split_terms(self._extras["gradient_se"])
        self.coef_gradient_, self.coef_gradient_se_ = gradient.swapaxes(1, 2), se.swapaxes(1, 2)

    def _warn_unidentified(self, estimates: Arrays) -> None:
        super()._warn_unidentified(estimates)
        warn_of(
            (estimates["gradient_unidentified"] & ~self._untestable).any(axis=(1, 2)),
            "windows cannot identify every gradient, as when places lie on a line; those gradients "
            "have no standard error. Use a wider bandwidth, or GWRRegressor.",
        )

    def _is_global_at(self, bandwidth: float) -> bool:
        # Even in one window for the whole map, each coefficient is a plane.
        return False

    def _estimate_columns(self, estimates: Arrays) -> Arrays:
        axes = self._schema.system.axis_names
        return {
            f"{prefix}_{term}_{axis}": estimates[key][:, a, t]
            for prefix, key in [("gradient", "gradient_coef"), ("gradient_se", "gradient_se")]
            for t, term in enumerate(self._term_names)
            for a, axis in enumerate(axes)
        }
