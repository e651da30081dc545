"""What the regressions of a continuous target share."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.metrics import r2_score

from .._estimator.coefficients import BaseCoefficientModel
from .._estimator.declaration import parameters, transient
from .._estimator.regression import GWRegressorMixin
from .._estimator.summary import Summary
from .._estimator.tables import fit_columns
from .._inputs.schema import Rows
from .._inputs.vectors import set_aside
from .._solvers.linear.least_squares import LeastSquares
from .._solvers.means import local_means
from .._solvers.measures import explained_share
from .._typing import Array, Arrays


@parameters
class BaseGWRegressor(GWRegressorMixin, BaseCoefficientModel):
    """A subclass gives `_objective` and `_estimate`."""

    _row_arrays = (*BaseCoefficientModel._row_arrays, "_y")
    # Per-place estimates that become columns of local_results as they are.
    _extra_columns: ClassVar[tuple[str, ...]] = ()

    def _estimate(self, X: Array | None, at: Array | None, bandwidth: float) -> Arrays:
        """``coef``, ``rank`` and ``unidentified`` at some coordinates, or at the training rows.

        With features, or at the training rows, also ``prediction``.
        """
        raise NotImplementedError

    def _accept(self, rows: Rows) -> None:
        self._y, self._ignored_y = set_aside(rows.y, rows.weight)

    def _calibrate(self) -> None:
        self._keep(self._estimate(None, None, self._window_bandwidth()))

    def _keep(self, estimates: Arrays) -> None:
        self._keep_coefficients(estimates)
        self.fitted_values_ = estimates["prediction"]
        self._extras = {name: estimates[name] for name in self._extra_columns}

    def _with_predictions(self, estimates: Arrays, X: Array | None, at: Array | None) -> Arrays:
        """Add ``prediction`` from the coefficients, wherever the features are known."""
        if at is not None and X is None:
            return estimates
        intercept, coef = self._split_terms(estimates["coef"])
        prediction = intercept + np.einsum("ni,ni->n", coef, self._X if X is None else X)
        return estimates | {"prediction": prediction}

    def _held_back(self, estimates: Arrays, shrunk: Array | None, overall: Array) -> Arrays:
        """Leave the standardised part ``shrunk`` of the queries to the coefficients ``overall``."""
        if shrunk is None:
            return estimates
        change = np.linalg.solve(self._design.to_user, (estimates["coef"] - overall).T).T
        prediction = estimates["prediction"] - np.einsum("ni,ni->n", shrunk, change)
        return estimates | {"prediction": prediction, "held": self._design.is_held(shrunk)}

    def _least_squares(self, trust: Array | None = None) -> LeastSquares:
        return LeastSquares(self._design, self._X, self._y, self._precision, trust, self.n_jobs)

    def _left_out_errors(self) -> Array:
        """Each training row's error, had it been left out."""
        raise NotImplementedError

    def _target_spread(self) -> float:
        return float(np.sqrt(np.cov(self._y, aweights=self._precision, ddof=0))) or 1.0

    def _pearson_residuals(self) -> Array:
        return ((self._y - self.fitted_values_) * np.sqrt(self._fit_weight()))[:, None]

    def _working_targets(self) -> list[tuple[Array, Array]]:
        return [(self._y, self._fit_weight())]

    def _redrawn(self, predictor: Array, rng: np.random.RandomState) -> Self:
        return self._variant(_y=self._draw(predictor, rng))

    def _draw(self, predictor: Array, rng: np.random.RandomState) -> Array:
        # Random signs keep each row's own error variance.
        return predictor[:, 0] + self._errors * rng.choice([-1.0, 1.0], len(predictor))

    @transient
    def _errors(self) -> Array:
        return self._left_out_errors()

    def _predict(self, query: Rows) -> Array:
        return self._estimate_at(query.features, query.places.coords)["prediction"]

    def _estimate_at(self, X: Array | None, at: Array) -> Arrays:
        estimates = self._estimate(X, at, self._window_bandwidth())
        self._warn_of_windows(estimates)
        return estimates

    def _columns(self, at: Array | None) -> dict[str, Any]:
        if at is None:
            estimates = self._kept_coefficients() | self._extras
        else:
            estimates = self._estimate_at(None, at)
        columns = self._coefficient_columns(estimates) | self._estimate_columns(estimates)
        columns |= self._local_fit(at) | {"rank": estimates["rank"]}
        return columns | (self._observation_columns() if at is None else {})

    def _estimate_columns(self, estimates: Arrays) -> Arrays:
        return {name: estimates[name] for name in self._extra_columns}

    def _observation_columns(self) -> Arrays:
        return fit_columns(self._observed, self.fitted_values_)

    def _fit_weight(self) -> Array:
        """Each row's weight in measures of fit."""
        return self._precision

    def _local_fit(self, at: Array | None) -> Arrays:
        y = self._y - self._y.mean()
        error = np.square(self._y - self.fitted_values_)
        values = self._fit_weight()[:, None] * np.column_stack([np.ones_like(y), y, y * y, error])
        local = local_means(self._engine(), values, self._window_bandwidth(), at)
        mean, square, variance = local["means"].T
        explained = explained_share(variance, square - mean**2, square)
        return {"local_r2": explained, "local_variance": variance, "radius": local["radius"]}

    def _global_estimates(self) -> Arrays:
        return self._estimate(None, None, np.inf)

    def _fit_measures(self, estimates: Arrays | None) -> dict[str, float]:
        """Measures of the global model's estimates, or by default of this model."""
        fitted = self.fitted_values_ if estimates is None else estimates["prediction"]
        weight = self._fit_weight()
        return {
            "R2": r2_score(self._y, fitted, sample_weight=weight),
            "Residual sum of squares": float(weight @ np.square(self._y - fitted)),
        }

    def _add_to_summary(self, summary: Summary) -> None:
        overall = self._global_estimates()
        measures = {"global": self._fit_measures(overall), "local": self._fit_measures(None)}
        summary.tables["Fit"] = pd.DataFrame(measures)
        self._add_coefficients(summary, overall)
