"""Geographically weighted regression kriging."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from .._estimator.declaration import public_estimator
from .._estimator.summary import Summary
from ._kriged import BaseKrigedRegressor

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

    def _add_to_summary(self, summary: Summary) -> None:
        super()._add_to_summary(summary)
        ranges = [self.covariance_[f"{name}_range"] for name in ("level", "slope", "likeness")]
        variances = [np.sum(self.covariance_[name]) for name in _VARIANCES]
        table = {"variance": variances, "range": [*ranges, 0]}
        summary.tables["Covariance"] = pd.DataFrame(table, _VARIANCES)
