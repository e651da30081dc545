"""Locally compensated ridge regression."""

from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._engine.engine import Request
from .._engine.search import Objective
from .._estimator.declaration import public_estimator, transient
from .._inputs.schema import Rows
from .._sklearn_compat import Interval
from .._typing import Array, Arrays
from ._smoother import BaseLinearSmoother
from ._solvers.compensated_ridge import CompensatedRidge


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
    {bandwidth_attribute}
    {coefficient_attributes}
    {inference_attributes}
    {variance_attribute}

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
    cn_threshold: float | None = 30.0
    alpha: float = 0.0

    _parameter_constraints = BaseLinearSmoother._parameter_constraints | {
        "cn_threshold": [Interval(Real, 1, None, closed="right"), None],
        "alpha": [Interval(Real, 0, None, closed="left")],
    }
    _extra_columns = ("condition_number", "local_alpha")

    @transient
    def _ridge(self) -> CompensatedRidge:
        spread = self._X[self._precision > 0].std(axis=0, ddof=int(self._problem.criteria.n > 1))
        spread = self._join_terms(np.ones(()), np.where(spread > 0, spread, 1.0))
        from_scaled = np.linalg.inv(self._design.to_user) / spread
        threshold = np.inf if self._params.cn_threshold is None else self._params.cn_threshold
        return CompensatedRidge(self._problem.solvers, from_scaled, threshold, self._params.alpha)

    @transient
    def _raw_terms(self) -> Array:
        terms = self._join_terms(np.ones(len(self._X)), self._X)
        return terms * self._precision[:, None]

    def _request(self, request: Request) -> Request:
        return request._replace(rows=request.rows | {"raw": self._raw_terms})

    def _objective(self) -> Objective:
        problem, leave_out = self._problem, self._criterion == "cv"
        assess = partial(self._ridge.assess, leave_out=leave_out)
        request = self._request(problem.request(assess, y=self._y, weight=problem.weight))
        score = partial(problem.criteria.score, self._criterion, len(self._y))
        return Objective(self._search_engine().searcher(request), score, len(self._design) + 2)

    def _estimate(self, X: Array | None, at: Array | None, bandwidth: float) -> Arrays:
        problem = self._problem.shrinking(self._shrinkage_for(X, at, bandwidth))
        ridge = replace(self._ridge, solvers=problem.solvers)
        request = self._request(problem.request(ridge.estimate, X, at))
        return self._engine().map(request, bandwidth)

    def _predict(self, query: Rows) -> Array:
        return self._estimate_at(query.features, query.places.coords)["prediction"]

    def _keep(self, estimates: Arrays) -> None:
        super()._keep(estimates)
        self.condition_number_ = estimates["condition_number"]
        self.local_alpha_ = estimates["local_alpha"]

    def _surface_request(self) -> Request | None:
        return Request(self._ridge.estimate, {"z": self._problem.z, "raw": self._raw_terms})

    def _sandwich_variances(self, at: Array | None) -> Array:
        request = self._request(self._problem.estimate(None, at, self._error_sizes()))
        return self._map(request._replace(function=self._ridge.estimate))["variance"]

    def _hat_matrix(self) -> Any:
        raise TypeError("LCRGWRRegressor has no hat matrix to give. Its leverage_ is the diagonal.")

    def _smoother(self, term: int | None = None) -> LinearOperator | None:
        return None
