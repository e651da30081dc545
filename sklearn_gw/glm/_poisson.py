"""Geographically weighted Poisson regression."""

from numbers import Integral
from typing import Any, Self

from .._estimator.declaration import documented, public_estimator
from .._estimator.lazy import by_partition
from .._inputs.schema import Given
from .._typing import Array, Data
from ._numeric import BaseGLMRegressor
from ._solvers.families import Family, Poisson
from ._solvers.links import LINKS


@public_estimator
class GGWRPoisson(BaseGLMRegressor):
    """Poisson regression around each place, for counts and rates.

    Read more in :doc:`/models/glm`.

    Parameters
    ----------
    quasi : bool, default=False
        Whether to estimate the dispersion. It widens standard errors, and keeps the automatic
        bandwidth from chasing the extra noise.
    exposure_column : str or int, default=None
        The column of X that holds the exposure, instead of passing ``exposure``.
    {glm_parameters}
    {window_parameters}
    {slope_parameters}

    Attributes
    ----------
    {bandwidth_attribute}
    {coefficient_attributes}
    {inference_attributes}
    {glm_attributes}

    Examples
    --------
    >>> from sklearn_gw import GGWRPoisson
    >>> from sklearn_gw.datasets import load_nc_sids
    >>> sids = load_nc_sids()
    >>> model = GGWRPoisson(bandwidth=60, metric="haversine")
    >>> model = model.fit(sids.data, sids.target, coords=sids.coords, exposure=sids.exposure)
    >>> round(1000 * float(model.predict(sids.data, sids.coords, exposure=1).mean()))
    2
    """

    quasi: bool = False
    exposure_column: str | int | None = None

    _parameter_constraints = BaseGLMRegressor._parameter_constraints | {
        "quasi": ["boolean"],
        "exposure_column": [str, Integral, None],
    }
    _offset_name = "exposure"

    __metadata_request__fit = {"exposure": True}
    __metadata_request__predict = {"exposure": True}
    __metadata_request__score = {"exposure": True}

    @documented
    def fit(
        self,
        X: Data,
        y: Data = None,
        coords: Data = None,
        sample_weight: Data = None,
        exposure: Data = None,
    ) -> Self:
        """{fit_with_exposure}"""
        return self._fit(Given(X, coords, y, sample_weight, exposure))

    @by_partition
    @documented
    def predict(
        self, X: Data, coords: Data = None, exposure: Data = None, return_std: bool = False
    ) -> Any:
        """{predict_with_exposure}"""
        return self._predict_given(Given(X, coords, offset=exposure), return_std)

    @documented
    def predict_interval(
        self, X: Data, coords: Data = None, confidence: float = 0.9, exposure: Data = None
    ) -> Array:
        """{predict_interval_with_exposure}"""
        return self._interval_given(Given(X, coords, offset=exposure), confidence)

    @documented
    def score(
        self,
        X: Data,
        y: Data,
        coords: Data = None,
        sample_weight: Data = None,
        exposure: Data = None,
    ) -> float:
        """{score_with_exposure}"""
        return self._score(Given(X, coords, y, sample_weight, exposure))

    def _family(self) -> Family:
        return Poisson(LINKS["log"])

    def _has_free_dispersion(self) -> bool:
        return bool(self._params.quasi)
