"""Regressions whose fitted values are linear in y, and so have the classical inference."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._engine.engine import Request
from .._engine.matrices.operators import count_pairs, stored
from .._engine.run.resources import require_memory
from .._engine.run.workers import over_runs
from .._engine.search import Objective
from .._estimator.declaration import documented, parameters, transient
from .._estimator.lazy import by_partition
from .._estimator.regressor import BaseGWRegressor
from .._inputs.schema import Given, Rows
from .._sklearn_compat import StrOptions
from .._solvers.linear.criteria import LINEAR_CRITERIA
from .._solvers.linear.least_squares import LeastSquares
from .._solvers.linear.residuals import cooks_distance, residual_scale, studentize
from .._solvers.means import fill_empty, window_means
from .._typing import Array, Arrays, Data
from .._warnings import one_warning, warn

_MEASURE_NAMES = {
    "sigma2": "Error variance",
    "n_params": "Effective parameters",
    "aicc": "AICc",
    "aic": "AIC",
    "bic": "BIC",
}


@parameters
class BaseLinearSmoother(BaseGWRegressor):
    """Plain local least squares, unless a subclass changes `_problem` or `_estimate`.

    Estimates add, for unit error variance, ``variance`` of the coefficients and ``spread`` of
    the predictions; at the training rows also ``self_weight``, the leverage for unit weight.
    """

    _parameter_constraints = BaseGWRegressor._parameter_constraints | {
        "criterion": [StrOptions(LINEAR_CRITERIA)]
    }

    @by_partition
    @documented
    def predict(self, X: Data, coords: Data = None, return_std: bool = False) -> Any:
        """Predict each row from a new local model at its place.

        Parameters
        ----------
        {query_parameters}
        {return_std}
        """
        if not return_std:
            return super().predict(X, coords)
        with one_warning():
            query = self._read(Given(X, coords))
            estimates = self._estimate_at(query.features, query.places.coords)
            variance = (
                self._noise_variance(query.places.coords) + self.sigma2_ * estimates["spread"]
            )
            self._warn_if_interpolating()
        return estimates["prediction"], np.sqrt(variance)

    @transient
    def _problem(self) -> LeastSquares:
        problem = self._least_squares()
        if self._is_past_only and not self._pools_rows:
            # What a window cannot identify must not come from later rows.
            times = np.where(self._precision > 0, self._coords[:, -1], np.inf)
            return problem.resting_on(times == times.min())
        return problem

    def _objective(self) -> Objective:
        return self._problem.objective(self._search_engine(), self._criterion)

    def _estimate(self, X: Array | None, at: Array | None, bandwidth: float) -> Arrays:
        problem = self._problem.shrinking(self._shrinkage_for(X, at, bandwidth))
        return self._engine().map(problem.estimate(X, at), bandwidth)

    def _predict(self, query: Rows) -> Array:
        X, at = query.features, query.places.coords
        problem = self._problem.shrinking(self._shrinkage_for(X, at, self._window_bandwidth()))
        estimates = self._map(problem.predict(X, at))
        self._warn_of_windows(estimates)
        return estimates["prediction"]

    def _linearised(self) -> LeastSquares:
        return self._problem

    def _row_weights(self) -> Array:
        return self._problem.weight

    def _predict_with_scale(self, rows: Rows) -> tuple[Array, Array | float]:
        if self._judges_by_place:
            return super()._predict_with_scale(rows)
        estimates = self._estimate_at(rows.features, rows.places.coords)
        return estimates["prediction"], np.sqrt(1 + estimates["spread"])

    def _scaled_errors(self) -> Array:
        variance = np.where(self._residual_scale > 1e-10, self._residual_scale, np.nan)
        if self._judges_by_place or np.isnan(variance).all():
            return super()._scaled_errors()
        return (self._y - self.fitted_values_) * np.sqrt(self._precision / variance)

    def _left_out_errors(self) -> Array:
        if self._judges_by_place:
            rows = self._as_queries(np.arange(len(self._X)), self._coords)
            return self._y - self._variant(_leaves_place_out=True)._predict(rows)
        errors = (self._y - self.fitted_values_) / np.maximum(1 - self.leverage_, 1e-6)
        if (alone := self.leverage_ > 1 - 1e-6).any():
            errors[alone] = (self._y - self._global_estimates()["prediction"])[alone]
        return errors

    def _surface_map(self, term: int) -> Callable[[Array], Array] | None:
        return None if (smoother := self._smoother(term)) is None else smoother.matmat

    def _surface_request(self) -> Request | None:
        return Request(self._problem.solvers.coefficients, {"z": self._problem.z})

    def _smoother(self, term: int | None = None) -> LinearOperator | None:
        """The matrix that maps y to the fitted values, or to a term's local coefficients.

        None if the classical tests do not apply to it.
        """
        return self._problem.smoother(self._engine().quiet(), self.bandwidth_, term)

    def _hat_matrix(self) -> Any:
        """Sparse or dense."""
        engine, bandwidth = self._engine(), self._window_bandwidth()
        n_entries = count_pairs(engine, bandwidth)
        require_memory(
            36 * n_entries, f"A hat matrix of {n_entries:,.0f} entries", "Use leverage_."
        )
        return stored(engine, self._problem.hat_request(), bandwidth)

    def _error_sizes(self) -> Array:
        """Each row's residual in units of the model's error, had it one variance."""
        scale = np.where(self._residual_scale > 1e-10, self._residual_scale, np.inf)
        return np.abs(self._y - self.fitted_values_) * np.sqrt(self._problem.precision / scale)

    def _variance_ratio(self, at: Array | None) -> Array:
        problem = self._problem
        counted = (problem.precision > 0) * (1.0 if problem.trust is None else problem.trust)
        squares = problem.weight * np.square(self._y - self.fitted_values_)
        values = np.column_stack([counted * self._residual_scale, squares])
        local = self._map(Request(window_means, {"values": values}, at=at))
        return fill_empty(local, values)[:, 0] / (self.sigma2_ or 1.0)

    def _sandwich_variances(self, at: Array | None) -> Array:
        return self._map(self._problem.estimate(None, at, self._error_sizes()))["variance"]

    def _noise_variance(self, at: Array) -> Array | float:
        return self.sigma2_

    def _fit_weight(self) -> Array:
        return self._problem.weight

    def _estimate_at(self, X: Array | None, at: Array) -> Arrays:
        return self._with_errors(super()._estimate_at(X, at), self.sigma2_)

    def _with_errors(self, estimates: Arrays, sigma2: float) -> Arrays:
        se = np.empty(estimates["variance"].shape)

        def fill(run: slice) -> None:
            np.sqrt(sigma2 * estimates["variance"][run], out=se[run])
            se[run][estimates["unidentified"][run]] = np.nan

        over_runs(fill, len(se), self.n_jobs)
        return estimates | {"se": se}

    def _infer(self, estimates: Arrays) -> dict[str, Any]:
        """The fit's statistics, from estimates at the training rows."""
        problem = self._problem
        leverage = estimates["self_weight"] * problem.weight
        scale = residual_scale(problem, estimates)
        counted = (problem.precision > 0) * (1.0 if problem.trust is None else problem.trust)
        edf = float(counted @ scale)
        rss = float(problem.weight @ np.square(self._y - estimates["prediction"]))
        trace = float(leverage.sum())
        return {
            "leverage": leverage,
            "residual_scale": scale,
            "edf": edf,
            "sigma2": rss / edf if edf > 1e-6 else np.nan,
            "n_params": float(counted.sum()) - edf,
            **{name: problem.criteria.value(name, rss, trace) for name in ("aicc", "aic", "bic")},
            **self._of_all_parts,
        }

    def _keep(self, estimates: Arrays) -> None:
        fit = self._infer(estimates)
        self.leverage_, self._residual_scale = fit["leverage"], fit["residual_scale"]
        self.sigma2_, self.effective_n_params_, self._edf = (
            fit["sigma2"],
            fit["n_params"],
            fit["edf"],
        )
        self.aicc_, self.aic_, self.bic_ = fit["aicc"], fit["aic"], fit["bic"]
        super()._keep(self._with_errors(estimates, self.sigma2_))
        self._warn_if_interpolating()

    def _warn_if_interpolating(self) -> None:
        if np.isnan(self.sigma2_):
            warn(
                "Every row is fitted exactly, so the error variance and all standard errors are "
                "NaN. Use a wider bandwidth or fewer features."
            )

    def _test_degrees_of_freedom(self) -> float:
        return self._edf

    def _observation_columns(self) -> Arrays:
        columns = super()._observation_columns()
        weighted = (self._y - self.fitted_values_) * np.sqrt(self._problem.precision)
        internal, external = studentize(weighted, self._residual_scale, self.sigma2_, self._edf)
        return columns | {
            "studentized_residual": internal,
            "external_residual": external,
            "leverage": self.leverage_,
            "cooks_distance": cooks_distance(np.square(internal), self.leverage_),
        }

    def _global_estimates(self) -> Arrays:
        estimates = super()._global_estimates()
        return self._with_errors(estimates, self._infer(estimates)["sigma2"])

    def _fit_measures(self, estimates: Arrays | None) -> dict[str, float]:
        if estimates is None:
            values = [self.sigma2_, self.effective_n_params_, self.aicc_, self.aic_, self.bic_]
        else:
            fit = self._infer(estimates)
            values = [fit[name] for name in _MEASURE_NAMES]
        own = dict(zip(_MEASURE_NAMES.values(), values, strict=True))
        return super()._fit_measures(estimates) | own
