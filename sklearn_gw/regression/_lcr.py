"""Locally compensated ridge regression."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from .._engine.engine import Request
from .._engine.search import Objective
from .._estimator.declaration import NON_NEGATIVE, model_transient, parameter, public_estimator
from .._sklearn_compat import Interval
from .._typing import Array, Arrays
from ._gwr import BaseLinearSmoother
from ._least_squares import PooledLeastSquares
from ._solvers.compensated_ridge import CompensatedRidge


class CompensatingSolver(PooledLeastSquares):
    @model_transient
    def ridge(self) -> CompensatedRidge:
        model, params = self.model, self.model._params
        spread = model._X[model._precision > 0].std(axis=0, ddof=int(self.problem.criteria.n > 1))
        spread = model._join_terms(np.ones(()), np.where(spread > 0, spread, 1.0))
        from_scaled = np.linalg.inv(model._design.to_user) / spread
        threshold = params.cn_threshold or np.inf
        return CompensatedRidge(self.problem.solvers, from_scaled, threshold, params.alpha)

    @model_transient
    def raw(self) -> Array:
        return self.model._terms() * self.model._precision[:, None]

    def objective(self) -> Objective:
        engine, criterion = self.model._search_engine(), self.model._criterion
        return self.problem.objective_of(engine, criterion, self.ridge.assess, raw=self.raw)

    def estimate(self, X: Array | None, at: Array | None, bandwidth: float) -> Arrays:
        problem = self.shrinking(X, at, bandwidth)
        request = problem.request(replace(self.ridge, solvers=problem.solvers).estimate, X, at)
        request.rows["raw"] = self.raw
        return self.model._engine().map(request, bandwidth)

    def predict(self, X: Array, at: Array) -> Arrays:
        return self.fit_at(X, at)

    def surface_request(self) -> Request:
        return Request(self.ridge.estimate, {"z": self.problem.z, "raw": self.raw})

    def sandwich_variances(self, at: Array | None) -> Array:
        request = self.problem.estimate(None, at, self.model._error_sizes())
        request.rows["raw"] = self.raw
        return self.model._map(request._replace(function=self.ridge.estimate))["variance"]

    def hat_matrix(self) -> Any:
        raise TypeError("LCRGWRRegressor has no hat matrix to give. Its leverage_ is the diagonal.")


@public_estimator
class LCRGWRRegressor(BaseLinearSmoother):
    """Geographically weighted regression with a ridge only where features are collinear.

    As in GWmodel, the ridge is derived from columns of unit length, but applied to features
    divided by their standard deviations, and to the intercept. Read more in
    :doc:`/models/collinearity`.

    Parameters
    ----------
    cn_threshold : float or None, default=30.0
        Windows with a larger condition number get a ridge. None turns this off.
    alpha : float, default=0.0
        The ridge in all other windows.
    {window_parameters}
    criterion : {"cv", "place_cv", "aicc", "aic", "bic", "gcv"}, default="cv"
        As for :class:`GWRRegressor`.
    {slope_parameters}

    Attributes
    ----------
    condition_number_ : ndarray of shape (n_samples,)
        Each window's condition number before the ridge; infinite if it is singular.
    local_alpha_ : ndarray of shape (n_samples,)
        Each window's ridge.
    {smoother_attributes}

    Examples
    --------
    >>> from sklearn_gw import LCRGWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = LCRGWRRegressor(bandwidth=40, cn_threshold=15)
    >>> model = model.fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> bool(((model.local_alpha_ > 0) == (model.condition_number_ > 15)).all())
    True
    """

    criterion: str = "cv"
    cn_threshold: float | None = parameter(30.0, Interval(Real, 1, None, closed="right"), None)
    alpha: float = parameter(0.0, NON_NEGATIVE)

    _solver_type = CompensatingSolver
    _extra_columns = ("condition_number", "local_alpha")

    def _keep(self, estimates: Arrays) -> None:
        super()._keep(estimates)
        self.condition_number_ = estimates["condition_number"]
        self.local_alpha_ = estimates["local_alpha"]
