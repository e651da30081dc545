"""Geographically weighted regression kriging, and what all Gaussian process regressions share."""

from dataclasses import asdict
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._estimator.declaration import parameters, public_estimator, transient
from .._estimator.kriged import BaseKriged
from .._estimator.lazy import by_partition
from .._estimator.solver import JointSolver
from .._estimator.summary import Summary, format_number
from .._inputs.schema import Given, Rows
from .._solvers.linear.least_squares import LeastSquares
from .._typing import Array, Arrays, Data, Responder
from .._warnings import warn_of
from ._base import BaseGWRegressor


class KrigingSolver(JointSolver):
    def responder(self, weight: Array, targets: Array) -> Responder:
        model = self.model
        return model._kriging.responder(model._engine(), model.bandwidth_, targets)


@parameters
class BaseKrigedRegressor(BaseKriged, BaseGWRegressor):
    # The level always varies, and the covariance holds the slopes back by itself.
    fit_intercept: ClassVar[bool] = True  # type: ignore[misc]
    max_leverage: ClassVar[float] = np.inf  # type: ignore[misc]

    _solver_type = KrigingSolver
    _models_correlation = True

    @by_partition
    def predict(self, X: Data, coords: Data = None, return_std: bool = False) -> Any:
        """Predict each row from the rows around its place.

        Parameters
        ----------
        {query_parameters}
        {return_std}
        """
        return self._predict_given(Given(X, coords), return_std)

    def _kriged_columns(self) -> tuple[Array, Array]:
        return self._X, self._y[:, None]

    def _calibrate(self) -> None:
        kriging = self._keep_process()
        estimates = self._describe(kriging.estimate(self._engine(), self.bandwidth_, None, None))
        self._keep(estimates)
        self.leverage_ = estimates["leverage"] * (self._precision > 0)
        self.effective_n_params_ = float(self.leverage_.sum())

    def _estimate(self, X: Array | None, at: Array | None, bandwidth: float) -> Arrays:
        return self._describe(self._kriging.estimate(self._engine(), bandwidth, X, at))

    def _describe(self, local: Arrays) -> Arrays:
        warn_if_trend_alone(local)
        unidentified = np.broadcast_to(self._untestable, local["coef"].shape)
        return local | {
            "prediction": local["prediction"][:, 0],
            "se": np.where(unidentified, np.nan, local["se"]),
            "rank": np.full(len(unidentified), self._global_rank),
            "unidentified": unidentified,
        }

    def _predict(self, query: Rows) -> Array:
        return self._predict_with_scale(query)[0]

    def _predict_with_scale(self, rows: Rows) -> tuple[Array, Array]:
        engine, at = self._engine(), rows.places.coords
        local = self._kriging.predict(engine, self.bandwidth_, rows.features, at)
        warn_if_trend_alone(local)
        return local["prediction"][:, 0], local["std"]

    def _predict_with_std(self, rows: Rows) -> tuple[Array, Array]:
        return self._predict_with_scale(rows)

    @transient
    def _left_out(self) -> Arrays:
        return self._kriging.left_out(self._engine(), self.bandwidth_)

    def _left_out_errors(self) -> Array:
        return (self._y - self._left_out["prediction"][:, 0]) * self._kriging.optimism

    def _scaled_errors(self) -> Array:
        return self._left_out_errors() / self._left_out["std"]

    def _test_degrees_of_freedom(self) -> float:
        # A rough level may fit every row, and yet leave the covariance well known.
        return max(self._sites.n_counted - self._global_rank, 1)

    def _linearised(self) -> LeastSquares:
        return self._least_squares()

    def _is_global_at(self, bandwidth: float) -> bool:
        return False

    def _global_estimates(self) -> Arrays:
        return self._engine().map(self._linearised().estimate(), np.inf)

    def _observation_columns(self) -> Arrays:
        return super()._observation_columns() | {"leverage": self.leverage_}

    def _add_to_summary(self, summary: Summary) -> None:
        super()._add_to_summary(summary)
        error = np.sqrt(np.average(np.square(self._left_out_errors()), weights=self._precision))
        summary.facts["Leave-one-out RMSE"] = format_number(error)


def warn_if_trend_alone(local: Arrays) -> None:
    remedy = "Use a wider or an adaptive bandwidth."
    warn_of(local["n_rows"] == 0, f"windows hold no row, and use the global trend alone. {remedy}")


_VARIANCES = ("level", "slopes", "likeness", "nugget")


@public_estimator
class GWKrigingRegressor(BaseKrigedRegressor):
    """A Gaussian process in a moving window, with a varying level and varying slopes.

    It learns its own covariance, around a global trend that may curve in each feature. Without
    features it is ordinary kriging. Read more in :doc:`/models/kriging`.

    Parameters
    ----------
    {kriging_parameters}

    Attributes
    ----------
    {bandwidth_attribute}
    {coefficient_attributes}
    coef_se_, intercept_se_ : ndarray
        The coefficients' standard errors.
    leverage_ : ndarray of shape (n_samples,)
        Each row's weight in its own prediction.
    effective_n_params_ : float
        The sum of those.
    covariance_ : dict
        The variances ``level``, ``slopes``, ``likeness`` and ``nugget``, the distances
        ``level_range``, ``slope_range`` and ``likeness_range``, and the features' ``lengths``.
        ``slopes`` and ``lengths`` are for standardised features.

    Examples
    --------
    >>> from sklearn_gw import GWKrigingRegressor
    >>> from sklearn_gw.datasets import make_gw_regression
    >>> data = make_gw_regression(random_state=0)
    >>> model = GWKrigingRegressor().fit(data.data[:400], data.target[:400], data.coords[:400])
    >>> model.score(data.data[400:], data.target[400:], data.coords[400:]) > 0.9
    True
    """

    def _calibrate(self) -> None:
        super()._calibrate()
        process = self._learnt.process
        self.covariance_ = {
            name: value * (process.unit if name in _VARIANCES else 1)
            for name, value in asdict(process.covariance).items()
        }

    def _errors_of(self, is_kept: Array, rows: Array, at: Array) -> Array:
        local = self._kriged_from(is_kept, rows, at)
        errors = (self._y[rows] - local["prediction"][:, 0]) / local["std"]
        return errors * np.sqrt(self._precision[rows])

    def _add_to_summary(self, summary: Summary) -> None:
        super()._add_to_summary(summary)
        ranges = [self.covariance_[f"{name}_range"] for name in ("level", "slope", "likeness")]
        variances = [np.sum(self.covariance_[name]) for name in _VARIANCES]
        table = {"variance": variances, "range": [*ranges, 0]}
        summary.tables["Covariance"] = pd.DataFrame(table, _VARIANCES)
