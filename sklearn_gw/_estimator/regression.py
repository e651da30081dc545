"""What every regressor has: predictions, their score, and prediction intervals."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from .._engine.run.resources import single_threaded_blas
from .._inputs.parameters import check_confidence
from .._inputs.places import Places
from .._inputs.schema import Given, Rows
from .._inputs.vectors import set_aside
from .._solvers.conformal import local_quantiles
from .._solvers.remoteness import HeldOut, block_folds, left_out_gaps, remoteness, widened
from .._typing import Array, Data
from .._warnings import held_warnings, one_warning, warn
from .declaration import documented, transient
from .lazy import by_partition
from .offsets import read_to_predict

_MOST_HELD_ROWS = 1000
OUT_OF_RANGE = (
    "predictions were held back, as they lay far outside the range of the training targets."
)


@documented
class GWRegressorMixin(RegressorMixin):
    """A subclass gives `_predict`, `_left_out_errors` and perhaps `_predict_with_scale`."""

    @by_partition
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
        return self._predict_given(Given(X, coords))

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
            predicted = np.asarray(self.predict(X, coords))
        observed = set_aside(rows.y, rows.weight)[0]
        return float(r2_score(observed, predicted, sample_weight=rows.weight))

    def predict_interval(self, X: Data, coords: Data = None, confidence: float = 0.9) -> Array:
        """Return an interval for each row's target, from the errors of left-out rows nearby.

        It widens with the distance from the training rows. To learn by how much, the first call
        for a remote place refits the model six times.

        Parameters
        ----------
        {query_parameters}
        {confidence_parameter}

        Returns
        -------
        bounds : ndarray of shape (n_queries, 2)
            The lower and the upper bound.
        """
        return self._interval_given(Given(X, coords), confidence)

    def _predict_given(self, given: Given, return_std: bool = False) -> Any:
        with one_warning():
            rows = read_to_predict(self, given)
            return self._predict_with_std(rows) if return_std else self._predict(rows)

    def _interval_given(self, given: Given, confidence: float) -> Array:
        with one_warning():
            return self._interval(read_to_predict(self, given), confidence)

    def _interval(self, rows: Rows, confidence: float) -> Array:
        check_confidence(confidence)
        prediction, scale = self._predict_with_scale(rows)
        scores = np.where(self._sample_weight > 0, self._calibration, np.nan)
        if (n_known := np.count_nonzero(~np.isnan(scores))) < 2 / (1 - confidence) - 1:
            warn(
                f"{n_known} rows are too few for a confidence of {confidence}, so the intervals "
                "are too narrow. Lower it, or use more rows."
            )
        alike = self._sites.rows_per_place if self._judges_by_place else 1.0
        engine, at, model = self._engine(), rows.places.coords, self._counted_model
        quantiles = partial(local_quantiles, engine, scores, confidence=confidence, alike=alike)
        bounds = quantiles(at)
        far = remoteness(model._engine(), self._gaps, self._among_counted(at))
        if far.any() and len((held := self._held_out_blocks).rows):
            coords = self._coords[self._sample_weight > 0][held.rows]
            places = model._sites.place_ids[held.rows]
            bounds = widened(bounds, far, held, quantiles(coords), places, confidence)
        return prediction[:, None] + np.reshape(scale, (-1, 1)) * bounds

    @transient
    def _counted_model(self) -> Any:
        # A copy, as a model's transient must not keep that model alive.
        return self._variant()._weighted_rows()

    @transient
    def _gaps(self) -> Array:
        return left_out_gaps(self._counted_model._engine(), by_place=self._judges_by_place)

    @transient
    def _held_out_blocks(self) -> HeldOut:
        model, parts = self._counted_model, []
        order = model._canonical_order
        for is_held in block_folds(model._engine(), model._coords, order):
            trial, rows = model._subset(~is_held), order[is_held[order]]
            at = model._coords[rows][:, ~is_held if self._metric == "precomputed" else slice(None)]
            far = remoteness(trial._engine(), self._gaps[~is_held], at)
            chosen = np.argsort(far, kind="stable")[np.count_nonzero(far == 0) :]
            if len(chosen := chosen[:: len(chosen) // _MOST_HELD_ROWS + 1]):
                with held_warnings(), single_threaded_blas():
                    errors = model._errors_of(~is_held, rows[chosen], at[chosen])
                parts.append(HeldOut(rows[chosen], far[chosen], errors))
        return HeldOut.joined(parts)

    def _errors_of(self, is_kept: Array, rows: Array, at: Array) -> Array:
        """The scaled errors on some training rows, had the model been fitted to others."""
        trial = self._subset(is_kept)
        trial._calibrate()
        prediction, scale = trial._predict_with_scale(self._as_queries(rows, at))
        return (self._y[rows] - prediction) * np.sqrt(self._precision[rows]) / scale

    def _losses_of(self, y: Array, prediction: Array) -> Array:
        """Each row's share of what the model minimises."""
        return np.square(y - prediction)

    def _as_queries(self, rows: Array, at: Array) -> Rows:
        return Rows(self._X[rows], Places(at), None, self._sample_weight[rows], None, None, None)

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
