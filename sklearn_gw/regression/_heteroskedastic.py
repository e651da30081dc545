"""Geographically weighted regression whose error variance varies over the map."""

from dataclasses import replace

import numpy as np

from .._engine.engine import Request
from .._estimator.declaration import COUNT, NON_NEGATIVE, parameter, public_estimator, transient
from .._solvers.linear.least_squares import LeastSquares
from .._solvers.means import local_means, own_share
from .._typing import Array, Arrays
from ._reweighting import BaseReweighted

# No place's variance falls below this share of the mean, or an exact fit would take all weight.
_LEAST_VARIANCE = 1e-6


@public_estimator
class HeteroskedasticGWR(BaseReweighted):
    """Geographically weighted regression with a local error variance.

    Rows in quiet areas count for more, and ``predict(return_std=True)`` follows the local
    noise. Read more in :doc:`/models/family`.

    Parameters
    ----------
    max_iter : int, default=50
        The most refits.
    tol : float, default=1e-4
        Refits stop when no local variance moves by more than this share.
    {smoother_parameters}

    Attributes
    ----------
    local_variance_ : ndarray of shape (n_samples,)
        The kernel-weighted mean of the squared residuals around each row.
    n_iter_ : int
        The number of refits.
    {smoother_attributes}

    Examples
    --------
    >>> from sklearn_gw import HeteroskedasticGWR
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = HeteroskedasticGWR(bandwidth=90)
    >>> model.fit(georgia.data, georgia.target, coords=georgia.coords).local_variance_.shape
    (159,)
    """

    max_iter: int = parameter(50, COUNT)
    tol: float = parameter(1e-4, NON_NEGATIVE)

    @transient
    def _problem(self) -> LeastSquares:
        return self._weighing(self._learnt_precision, self._variance_params(self.bandwidth_))

    def _weighing(self, precision: Array, n_params: float) -> LeastSquares:
        problem = LeastSquares(self._design, self._X, self._y, precision)
        problem.criteria = replace(problem.criteria, other_params=n_params)
        return problem

    def _variance_params(self, bandwidth: float) -> float:
        """The local variances are fitted too: the trace of their smoother, less the one usual."""
        counted = (self._precision > 0).astype(float)
        shares = self._engine().quiet().map(Request(own_share, {"counted": counted}), bandwidth)
        return max(float(counted @ shares["share"]) - 1, 0.0)

    def _calibrate(self) -> None:
        self._learnt_precision = self._settle_weights().precision
        super()._calibrate()
        self.local_variance_ = self._variance(self._y - self.fitted_values_, self.bandwidth_)

    def _reweigh(self, bandwidth: float) -> tuple[LeastSquares, int, bool]:
        residuals = self._residuals_at(bandwidth)
        variance = self._variance(residuals(self._least_squares()), bandwidth)
        n_params = self._variance_params(bandwidth)
        for n_refits in range(1, self._params.max_iter + 1):
            precision = self._precision / variance
            precision *= np.count_nonzero(precision) / precision.sum()
            problem = self._weighing(precision, n_params)
            before, variance = variance, self._variance(residuals(problem), bandwidth)
            if np.abs(variance / before - 1)[self._precision > 0].max() <= self._params.tol:
                return problem, n_refits, True
        return problem, self._params.max_iter, False

    def _variance(self, residual: Array, bandwidth: float, at: Array | None = None) -> Array:
        counted = self._precision > 0
        values = np.column_stack([counted, self._precision * np.square(residual)])
        local = local_means(self._engine(), values, bandwidth, at)["means"]
        rounding = 1e-22 * np.mean(np.square(self._y[counted])) + 1e-150
        floor = max(_LEAST_VARIANCE * values[counted, 1].mean(), rounding)
        return np.maximum(local[:, 0], floor)

    def _noise_variance(self, at: Array) -> Array:
        # Residuals are smaller than errors, by the share of degrees of freedom that the fit uses.
        inflation = np.count_nonzero(self._precision) / max(self._edf, 1e-6)
        return inflation * self._variance(self._y - self.fitted_values_, self.bandwidth_, at)

    def _fit_weight(self) -> Array:
        return self._precision

    def _local_fit(self, at: Array | None) -> Arrays:
        variance = self._variance(self._y - self.fitted_values_, self.bandwidth_, at)
        return super()._local_fit(at) | {"local_variance": variance}
