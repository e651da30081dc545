"""Local kriging and tree ensembles, blended."""

from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.metrics import d2_pinball_score, d2_tweedie_score, r2_score
from sklearn.utils import Tags

from .._estimator import offsets
from .._estimator.declaration import QUANTILE, parameter, public_estimator
from .._estimator.lazy import by_partition
from .._estimator.offsets import offset_of, read_to_score, with_offset
from .._estimator.regression import GWRegressorMixin
from .._estimator.tables import fit_columns
from .._inputs.schema import Given, Roles, Rows
from .._inputs.vectors import set_aside
from .._typing import Array, Arrays, Data
from .._warnings import one_warning, warn
from ._boosted import BaseBoosted
from ._solvers.losses import SquaredError, make_loss, spread_power


@public_estimator
class GWBoostRegressor(GWRegressorMixin, BaseBoosted):
    """The best prediction without tuning: local kriging feeds tree ensembles, and all are blended.

    X may have missing values, text and categories. Read more in :doc:`/models/boost`.

    Parameters
    ----------
    loss : {"squared_error", "poisson", "gamma", "quantile"}, default="squared_error"
        "poisson" is for counts and other amounts that may be 0, and "gamma" for positive
        amounts; both predict the mean, on a log link. "quantile" predicts a `quantile`.
    quantile : float, default=None
        For ``loss="quantile"``: the share of rows that should lie below their predictions.
    {exposure_column}
    {boosting_parameters}

    Attributes
    ----------
    {bandwidth_attribute}
    {boosting_attributes}

    Examples
    --------
    >>> from sklearn_gw import GWBoostRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWBoostRegressor().fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> model.predict_interval(georgia.data[:3], coords=georgia.coords[:3]).shape
    (3, 2)
    """

    loss: str = parameter("squared_error", {"squared_error", "poisson", "gamma", "quantile"})
    quantile: float | None = parameter(None, QUANTILE, None)
    exposure_column: str | int | None = parameter(None, str, Integral, None)

    _offset_name = "exposure"

    __metadata_request__fit = {"exposure": True}
    __metadata_request__predict = {"exposure": True}
    __metadata_request__score = {"exposure": True}

    fit, predict_interval, score = offsets.fit, offsets.predict_interval, offsets.score

    @by_partition
    def predict(self, X: Data, coords: Data = None, exposure: Data = None) -> Array:
        """Predict each row's mean, or its quantile.

        Parameters
        ----------
        {query_parameters}
        exposure : array-like of shape (n_queries,), default=None
            1 gives rates. So does None, with a warning if the model was fitted with an exposure.

        Returns
        -------
        y : ndarray of shape (n_queries,)
            The predictions.
        """
        return self._predict_given(Given(X, coords, offset=exposure))

    def _interval(self, rows: Rows, confidence: float) -> Array:
        bounds = super()._interval(rows, confidence)
        if self._params.loss == "poisson" and (self._y == self._y.round()).all():
            # A lower bound of 0.01 would shut out every zero.
            bounds[:, 0] = np.floor(bounds[:, 0])
        return self._in_range(bounds)

    def _score(self, given: Given) -> float:
        with one_warning():
            self._check_range(rows := read_to_score(self, given))
            pair = set_aside(rows.y, rows.weight)[0], self._predict(rows)
        measures = {
            "squared_error": r2_score,
            "poisson": partial(d2_tweedie_score, power=1),
            "gamma": partial(d2_tweedie_score, power=2),
            "quantile": partial(d2_pinball_score, alpha=self._params.quantile),
        }
        return float(measures[self._params.loss](*pair, sample_weight=rows.weight))

    def _roles(self) -> Roles:
        return with_offset(super()._roles(), self)

    def _accept(self, rows: Rows) -> None:
        loss, quantile = self._params.loss, self._params.quantile
        if loss == "quantile" and quantile is None:
            raise ValueError("loss='quantile' needs a quantile, such as quantile=0.9.")
        self._check_range(rows)
        self._y, self._ignored_y = set_aside(rows.y, rows.weight)
        self._has_offset, self._offset = rows.offset is not None, offset_of(rows, "exposure")
        if loss == "poisson" and not self._y @ rows.weight:
            raise ValueError("y is 0 in every row, so there is no rate to learn.")
        if loss != "quantile" and quantile is not None:
            warn(f"quantile is ignored with loss={loss!r}. Set loss='quantile' to use it.")

    def _check_range(self, rows: Rows) -> None:
        loss, y = self._params.loss, rows.y
        is_outside = self._loss.is_logged & (y <= 0 if loss == "gamma" else y < 0)
        if (is_outside := is_outside & (rows.weight > 0)).any():
            allowed = "above 0" if loss == "gamma" else "0 or more"
            raise ValueError(
                f"y must be {allowed} for loss={loss!r}, but has {y[is_outside][0]:g} at row "
                f"{is_outside.argmax()}. Correct or drop such rows, or choose another loss: "
                "'poisson' takes zeros, and 'squared_error' any number."
            )

    @property
    def _loss(self) -> SquaredError:
        return make_loss(self._params.loss, self._params.quantile)

    def _losses_of(self, y: Array, prediction: Array) -> Array:
        return self._loss.of_rows(y[:, None], prediction[:, None])

    def _booster_objective(self) -> dict[str, Any]:
        return {"loss": self._params.loss, "quantile": self._params.quantile}

    def _targets(self) -> Array:
        return (self._y / np.exp(self._offset))[:, None]

    def _learn_from_held_out(self, rows: Array, blended: Array, local: Arrays) -> None:
        exposure = np.exp(self._offset[rows])
        mean, scale = blended[:, 0] * exposure, local["std"][rows] * exposure
        if self._loss.is_logged:
            mean = mean.clip(min=1e-3 * mean.mean())
            errors = (self._y[rows] - mean) * np.sqrt(self._precision[rows])
            self._spread_power = spread_power(errors, mean)
            scale = mean**self._spread_power / np.sqrt(self._precision[rows])
        self._scores = np.full(len(self._y), np.nan)
        self._scores[rows] = (self._y[rows] - mean) / scale

    def _errors_of(self, is_kept: Array, rows: Array, at: Array) -> Array:
        """The kriging's, less the share by which the blend improves on it."""
        kriging, *_, blend = self._held_out_losses + 1e-300
        local = self._kriged_from(is_kept, rows, at)
        rate = self._loss.from_kriging(local, self._link)[None]
        rate = self._loss.shifted(rate, self._shifts[:1], local["std"])[0, :, 0]
        mean, scale = self._for_exposure(rate, local["std"], self._offset[rows])
        errors = (self._y[rows] - mean) * np.sqrt(self._precision[rows]) / scale
        # On a log link the blend's gain near the rows says little of new places.
        return errors if self._loss.is_logged else errors * min(np.sqrt(blend / kriging), 1)

    def _scaled_errors(self) -> Array:
        return self._scores

    def _predict(self, query: Rows) -> Array:
        return self._predict_with_scale(query)[0]

    def _predict_with_scale(self, rows: Rows) -> tuple[Array, Array]:
        parts, offset = self._blend(rows.features, rows.places.coords), offset_of(rows, "exposure")
        prediction, scale = self._for_exposure(parts["blended"][:, 0], parts["std"], offset)
        return self._in_range(prediction), scale

    def _for_exposure(self, rate: Array, std: Array, offset: Array) -> tuple[Array, Array]:
        """A prediction and the size of its error, from those for a unit of exposure."""
        mean, power = rate * np.exp(offset), self._loss.exposure_power
        if self._loss.is_logged:
            return mean, mean**self._spread_power
        usual = np.average(np.exp(power * self._offset), weights=self._precision)
        return mean, std * np.exp((1 - power / 2) * offset) * np.sqrt(usual)

    def _in_range(self, values: Array) -> Array:
        """A target of one sign, as amounts are, keeps it. A mean under squared error is free."""
        y = self._y[self._precision > 0]
        if self._params.loss == "squared_error" or y.min() < 0:
            return values
        return values.clip(min=1e-3 * y.min())

    def _columns(self, at: Array | None) -> dict[str, Any]:
        parts = self._blend(*self._queries_at(at))
        exposure = np.exp(self._offset) if at is None else 1.0
        fitted = self._in_range(parts["blended"][:, 0] * exposure)
        local = parts["kriged"][:, 0] * exposure
        columns = {"local_part": local, "trees_part": fitted - local, "local_std": parts["std"]}
        columns["remoteness"] = parts["remoteness"]
        return columns | fit_columns(self._observed if at is None else None, fitted)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.loss in ("poisson", "gamma")
        return tags
