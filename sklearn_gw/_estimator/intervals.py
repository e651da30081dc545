"""What every regressor has: predictions, their score, and prediction intervals."""

from numbers import Real

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import check_scalar

from .._inputs.schema import Given, Rows
from .._inputs.vectors import set_aside
from .._solvers.conformal import local_quantiles
from .._typing import Array, Data
from .._warnings import held_warnings, one_warning, warn
from .declaration import documented, transient
from .lazy import by_partition


class GWRegressorMixin(RegressorMixin):
    """A subclass gives `_predict`, `_left_out_errors` and perhaps `_predict_with_scale`."""

    @by_partition
    @documented
    def predict(self, X: Data, coords: Data = None) -> Array:
        """Predict each row from a new local model at its place.

        Parameters
        ----------
        {query_parameters}

        Returns
        -------
        y : ndarray of shape (n_queries,)
            The predictions.
        """
        with one_warning():
            return self._predict(self._read(Given(X, coords)))

    @documented
    def score(self, X: Data, y: Data, coords: Data = None, sample_weight: Data = None) -> float:
        """Return the R² of the predictions.

        Parameters
        ----------
        {score_parameters}

        Returns
        -------
        score : float
            1 for a perfect fit, 0 for predicting the mean.
        """
        with one_warning():
            rows = self._read(Given(X, coords, y, sample_weight))
            predicted = self.predict(X, coords)
        return float(
            r2_score(set_aside(rows.y, rows.weight)[0], predicted, sample_weight=rows.weight)
        )

    @documented
    def predict_interval(self, X: Data, coords: Data = None, confidence: float = 0.9) -> Array:
        """Return an interval for each row's target, from the errors of left-out rows nearby.

        Parameters
        ----------
        {query_parameters}
        {confidence_parameter}

        Returns
        -------
        bounds : ndarray of shape (n_queries, 2)
            The lower and the upper bound.
        """
        with one_warning():
            return self._interval(self._read(Given(X, coords)), confidence)

    def _interval(self, rows: Rows, confidence: float) -> Array:
        check_scalar(
            confidence, "confidence", Real, min_val=0, max_val=1, include_boundaries="neither"
        )
        prediction, scale = self._predict_with_scale(rows)
        scores = np.where(self._sample_weight > 0, self._calibration, np.nan)
        if (n_known := np.count_nonzero(~np.isnan(scores))) < 2 / (1 - confidence) - 1:
            warn(
                f"{n_known} rows are too few for a confidence of {confidence}, so the intervals "
                "are too narrow. Lower it, or use more rows."
            )
        bounds = local_quantiles(self._engine(), scores, rows.places.coords, confidence)
        return prediction[:, None] + np.reshape(scale, (-1, 1)) * bounds

    def _predict_with_scale(self, rows: Rows) -> tuple[Array, Array | float]:
        """The predictions, and the size of their errors up to a factor that may vary by place."""
        return self._predict(rows), 1.0

    def _scaled_errors(self) -> Array:
        """Each training row's left-out error over that size; NaN where there is none."""
        return self._left_out_errors() * np.sqrt(self._precision)

    @transient
    def _calibration(self) -> Array:
        with held_warnings():
            return self._scaled_errors()
