"""The solver of the linear smoothers: weighted least squares in each window."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._engine.engine import Request
from .._engine.matrices.operators import count_pairs, stored
from .._engine.run.resources import require_memory
from .._engine.search import Objective
from .._estimator.solver import JointSolver
from .._solvers.linear.least_squares import LeastSquares
from .._typing import Array, Arrays


class LocalLeastSquares(JointSolver):
    """Estimates add, for unit error variance, ``variance`` of the coefficients and ``spread`` of
    the predictions; at the training rows also ``self_weight``, the leverage for unit weight.
    """

    @property
    def problem(self) -> LeastSquares:
        return self.model._problem

    def shrinking(self, X: Array | None, at: Array | None, bandwidth: float) -> LeastSquares:
        return self.problem.shrinking(self.model._shrinkage_for(X, at, bandwidth))

    def objective(self) -> Objective:
        return self.problem.objective(self.model._search_engine(), self.model._criterion)

    def estimate(self, X: Array | None, at: Array | None, bandwidth: float) -> Arrays:
        return self.model._engine().map(self.shrinking(X, at, bandwidth).estimate(X, at), bandwidth)

    def fit_at_rows(self) -> Arrays:
        return self.estimate(None, None, self.model._window_bandwidth())

    def fit_at(self, X: Array | None, at: Array) -> Arrays:
        return self.estimate(X, at, self.model._window_bandwidth())

    def fit_globally(self) -> Arrays:
        return self.estimate(None, None, np.inf)

    def predict(self, X: Array, at: Array) -> Arrays:
        """`fit_at`, perhaps without the coefficients and variances."""
        return self.model._map(self.shrinking(X, at, self.model._window_bandwidth()).predict(X, at))

    def row_weights(self) -> Array:
        return self.problem.weight

    def sandwich_variances(self, at: Array | None) -> Array:
        request = self.problem.estimate(None, at, self.model._error_sizes())
        return self.model._map(request)["variance"]

    def smoother(self, term: int | None = None) -> LinearOperator | None:
        """The matrix that maps y to the fitted values, or to a term's local coefficients.

        None if the classical tests do not apply to it.
        """
        model = self.model
        return self.problem.smoother(model._engine().quiet(), model._window_bandwidth(), term)

    def hat_matrix(self) -> Any:
        """Sparse or dense."""
        engine, bandwidth = self.model._engine(), self.model._window_bandwidth()
        size = count_pairs(engine, bandwidth)
        require_memory(36 * size, f"A hat matrix of {size:,.0f} entries", "Use leverage_.")
        return stored(engine, self.problem.hat_request(), bandwidth)

    def surface_map(self, term: int) -> Callable[[Array], Array] | None:
        return None if (smoother := self.smoother(term)) is None else smoother.matmat

    def surface_request(self) -> Request | None:
        return Request(self.problem.solvers.coefficients, {"z": self.problem.z})


class PooledLeastSquares(LocalLeastSquares):
    """Where something more is learnt from the target, so that each draw needs a whole fit."""

    def smoother(self, term: int | None = None) -> LinearOperator | None:
        return None

    def surface_request(self) -> Request | None:
        return None
