"""Geographically weighted Poisson regression."""

from numbers import Integral
from typing import Any

from .._estimator import offsets
from .._estimator.declaration import parameter, public_estimator
from .._estimator.lazy import by_partition
from .._inputs.schema import Given
from .._typing import Data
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
    {exposure_column}
    {glm_parameters}

    Attributes
    ----------
    {bandwidth_attribute}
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

    quasi: bool = parameter(False, "boolean")
    exposure_column: str | int | None = parameter(None, str, Integral, None)

    _offset_name = "exposure"

    __metadata_request__fit = {"exposure": True}
    __metadata_request__predict = {"exposure": True}
    __metadata_request__score = {"exposure": True}

    fit, predict_interval, score = offsets.fit, offsets.predict_interval, offsets.score

    @by_partition
    def predict(
        self, X: Data, coords: Data = None, exposure: Data = None, return_std: bool = False
    ) -> Any:
        """{predict_with_exposure}"""
        return self._predict_given(Given(X, coords, offset=exposure), return_std)

    def _family(self) -> Family:
        return Poisson(LINKS["log"])

    def _has_free_dispersion(self) -> bool:
        return bool(self._params.quasi)
