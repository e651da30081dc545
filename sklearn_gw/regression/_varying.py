"""Regression whose coefficients are spatial processes."""

from typing import Any

import numpy as np
import pandas as pd

from .._estimator.declaration import public_estimator, transient
from .._estimator.summary import Summary
from .._inputs.schema import Rows
from .._process.varying.learning import FULL_EFFORT, learn
from .._process.varying.model import VaryingCoefficients, VaryingProcess
from .._process.varying.places import DistinctPlaces
from .._typing import Array
from ._kriging import BaseKrigedRegressor, warn_if_trend_alone


@public_estimator
class VaryingCoefficientRegressor(BaseKrigedRegressor):
    """Regression in which each slope is a spatial process, and the errors are correlated.

    Each slope learns its own variance and range, and shrinks to a constant unless the data
    object. This is the model for maps that explain. The window's parameters say only from which
    places the errors are kriged, and count places, not rows. Read more in :doc:`/models/varying`.

    Parameters
    ----------
    {varying_parameters}
    criterion : {"cv", "place_cv"}, default="cv"
        Both leave out each place with all its rows.

    Attributes
    ----------
    {bandwidth_attribute}
    {coefficient_attributes}
    coef_se_, intercept_se_ : ndarray
        The coefficients' posterior standard deviations.
    leverage_ : ndarray of shape (n_samples,)
        Each row's weight in its own prediction.
    effective_n_params_ : float
        The sum of those.
    covariance_ : dict
        The variances ``slopes``, in the slopes' own units, with their ``slope_ranges``. The level
        has a ``smooth`` and a ``rough`` variance, with ``smooth_range`` and ``rough_range``. Rows
        at one place share the variance ``place``, and a row of average weight adds ``nugget``.

    Examples
    --------
    >>> from sklearn_gw import VaryingCoefficientRegressor
    >>> from sklearn_gw.datasets import make_gw_regression
    >>> data = make_gw_regression(random_state=0)
    >>> model = VaryingCoefficientRegressor().fit(data.data, data.target, coords=data.coords)
    >>> bool(abs(model.coef_ - data.coef).mean() < 0.15)
    True
    """

    _judges_by_place = True

    @transient
    def _learnt(self) -> VaryingCoefficients:
        places = DistinctPlaces(self._sites, self._precision, self._canonical_order)
        z = self._design.standardise(self._X)
        fit = learn(z, self._y, places, self._engine(), FULL_EFFORT)
        return self._holding(VaryingProcess.of(fit))

    @transient
    def _kriging(self) -> VaryingCoefficients:
        return self._holding(VaryingProcess.restored(self._process))

    def _holding(self, process: VaryingProcess) -> VaryingCoefficients:
        return VaryingCoefficients(process, self._kriging_rows, self._design)

    def _calibrate(self) -> None:
        super()._calibrate()
        process = self._learnt.process
        unit, level = process.spread**2, process.level
        variances = unit * process.variances / np.square(self._design.scale)
        self.covariance_: dict[str, Any] = {
            "slopes": variances[1:],
            "slope_ranges": process.reaches[1:].copy(),
            "smooth": float(variances[0]),
            "smooth_range": float(process.reaches[0]),
            "rough": unit * level.variance,
            "rough_range": level.reach,
            "place": unit * level.own,
            "nugget": unit * level.nugget,
        }

    def _predict(self, query: Rows) -> Array:
        engine, at = self._engine(), query.places.coords
        local = self._kriging.predict(engine, self.bandwidth_, query.features, at, with_std=False)
        warn_if_trend_alone(local)
        return local["prediction"][:, 0]

    def _add_to_summary(self, summary: Summary) -> None:
        super()._add_to_summary(summary)
        found = self.covariance_
        slopes = {"standard deviation": np.sqrt(found["slopes"]), "range": found["slope_ranges"]}
        summary.tables["How the slopes vary"] = pd.DataFrame(slopes, self._term_names[1:])
        parts = ("smooth", "rough", "place", "nugget")
        digits = 5 - int(np.log10(self._process["spread"]))
        errors = {
            "standard deviation": np.sqrt([found[part] for part in parts]).round(digits),
            "range": [found.get(f"{part}_range", 0.0) for part in parts],
        }
        summary.tables["Level and errors"] = pd.DataFrame(errors, parts)
