"""Basic geographically weighted regression, and the classical inference of linear smoothers."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._engine.run.workers import over_runs
from .._engine.search import Objective
from .._estimator.declaration import parameter, parameters, public_estimator, transient
from .._estimator.lazy import by_partition
from .._inputs.schema import Given, Rows
from .._solvers.linear.criteria import LINEAR_CRITERIA, MEASURES
from .._solvers.linear.least_squares import LeastSquares
from .._solvers.means import local_means
from .._solvers.measures import cooks_distance, studentize
from .._typing import Array, Arrays, Data
from .._warnings import warn
from ._base import BaseGWRegressor
from ._least_squares import LocalLeastSquares


class Inference(NamedTuple):
    leverage: Array
    # Each weighted residual's variance, and their sum: the residuals' degrees of freedom.
    residual_scale: Array
    edf: float
    measures: dict[str, float]


@parameters
class BaseLinearSmoother(BaseGWRegressor):
    """Plain local least squares, unless a subclass changes `_problem` or its solver."""

    criterion: str = parameter("aicc", LINEAR_CRITERIA)
    _solver_type: ClassVar[type] = LocalLeastSquares

    @by_partition
    def predict(self, X: Data, coords: Data = None, return_std: bool = False) -> Any:
        """Predict each row from a new local model at its place.

        Parameters
        ----------
        {query_parameters}
        {return_std}
        """
        return self._predict_given(Given(X, coords), return_std)

    @transient
    def _problem(self) -> LeastSquares:
        problem = self._least_squares()
        if self._is_past_only and not self._pools_rows:
            # What a window cannot identify must not come from later rows.
            times = np.where(self._precision > 0, self._coords[:, -1], np.inf)
            return problem.resting_on(times == times.min())
        return problem

    def _objective(self) -> Objective:
        return self._solver.objective()

    def _calibrate(self) -> None:
        self._keep(self._solver.fit_at_rows())

    def _predict(self, query: Rows) -> Array:
        estimates = self._solver.predict(query.features, query.places.coords)
        self._warn_of_windows(estimates)
        return estimates["prediction"]

    def _predict_with_std(self, query: Rows) -> tuple[Array, Array]:
        estimates = self._estimate_at(query.features, query.places.coords)
        variance = self._noise_variance(query.places.coords) + self.sigma2_ * estimates["spread"]
        self._warn_if_interpolating()
        return estimates["prediction"], np.sqrt(variance)

    def _linearised(self) -> LeastSquares:
        return self._problem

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

    def _error_sizes(self) -> Array:
        """Each row's residual in units of the model's error, had it one variance."""
        scale = np.where(self._residual_scale > 1e-10, self._residual_scale, np.inf)
        return np.abs(self._y - self.fitted_values_) * np.sqrt(self._problem.precision / scale)

    def _variance_ratio(self, at: Array | None) -> Array:
        squares = self._problem.weight * np.square(self._y - self.fitted_values_)
        values = np.column_stack([self._problem.counted * self._residual_scale, squares])
        local = local_means(self._engine(), values, self._window_bandwidth(), at)
        return local["means"][:, 0] / (self.sigma2_ or 1.0)

    def _noise_variance(self, at: Array) -> Array | float:
        return self.sigma2_

    def _fit_weight(self) -> Array:
        return self._problem.weight

    def _estimate_at(self, X: Array | None, at: Array) -> Arrays:
        estimates = self._solver.fit_at(X, at)
        self._warn_of_windows(estimates)
        return self._with_errors(estimates, self.sigma2_)

    def _with_errors(self, estimates: Arrays, sigma2: float) -> Arrays:
        se = np.empty(estimates["variance"].shape)

        def fill(run: slice) -> None:
            np.sqrt(sigma2 * estimates["variance"][run], out=se[run])
            se[run][estimates["unidentified"][run]] = np.nan

        over_runs(fill, len(se), self.n_jobs)
        return estimates | {"se": se}

    def _infer(self, estimates: Arrays) -> Inference:
        """From estimates at the training rows."""
        problem = self._problem
        leverage = estimates["self_weight"] * problem.weight
        scale = problem.residual_scale(estimates)
        edf = float(problem.counted @ scale)
        rss = float(problem.weight @ np.square(self._y - estimates["prediction"]))
        n_rows, trace = float(problem.counted.sum()), float(leverage.sum())
        fit = problem.criteria.measures(rss, n_rows, edf, trace) | self._of_all_parts
        return Inference(leverage, scale, fit.pop("edf", edf), fit)

    def _keep(self, estimates: Arrays) -> None:
        self.leverage_, self._residual_scale, self._edf, fit = self._infer(estimates)
        self.sigma2_, self.effective_n_params_ = fit["Error variance"], fit["Effective parameters"]
        self.aicc_, self.aic_, self.bic_ = fit["AICc"], fit["AIC"], fit["BIC"]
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
        estimates = self._solver.fit_globally()
        return self._with_errors(estimates, self._infer(estimates).measures["Error variance"])

    def _fit_measures(self, estimates: Arrays | None) -> dict[str, float]:
        own = {name: getattr(self, attribute) for attribute, name in MEASURES.items()}
        own = own if estimates is None else self._infer(estimates).measures
        return super()._fit_measures(estimates) | own


@public_estimator
class GWRRegressor(BaseLinearSmoother):
    """Geographically weighted regression: weighted least squares around each place.

    What a window cannot identify, such as a dummy that is constant nearby, keeps the global
    model's value. Read more in :doc:`/models/gwr`.

    Parameters
    ----------
    {smoother_parameters}

    Attributes
    ----------
    {smoother_attributes}

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWRRegressor().fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> model.bandwidth_, round(model.aicc_, 2)
    (93, 896.35)
    """
