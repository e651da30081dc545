"""Multiscale geographically weighted Poisson regression."""

from numbers import Real
from typing import ClassVar

from .._estimator.declaration import COUNT, parameter, public_estimator
from .._typing import Data
from ._multiscale import ScoringBackfitting, ScoringTermBandwidths
from ._poisson import GGWRPoisson


@public_estimator
class MultiscaleGGWRPoisson(GGWRPoisson):
    """Poisson regression with a bandwidth for each coefficient.

    Read more in :doc:`/models/multiscale`.

    Parameters
    ----------
    quasi : bool, default=False
        Whether to estimate the dispersion.
    exposure_column : str or int, default=None
        The column of X that holds the exposure, instead of passing ``exposure``.
    {multiscale_parameters}
    criterion : {"aicc", "aic", "bic", "cv", "place_cv"}, default="aicc"
        What the automatic bandwidths minimise, on the working response.
    {other_window_parameters}
    {slope_parameters}

    Attributes
    ----------
    {multiscale_attributes}
    {coefficient_attributes}
    {inference_attributes}
    {glm_attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_gw import MultiscaleGGWRPoisson
    >>> from sklearn_gw.datasets import load_nc_sids
    >>> sids = load_nc_sids()
    >>> model = MultiscaleGGWRPoisson(bandwidth=[50, np.inf], metric="haversine")
    >>> model = model.fit(sids.data, sids.target, coords=sids.coords, exposure=sids.exposure)
    >>> len(set(model.coef_[:, 0].round(9)))
    1
    """

    bandwidth: Data = parameter("auto", Real, {"auto"}, "array-like")
    max_iter: int = parameter(30, COUNT)
    n_probes: int = parameter(64, COUNT)
    random_state: Data = parameter(0, "random_state")
    # Backfitting has no penalty.
    alpha: ClassVar[float] = 0.0  # type: ignore[misc]

    _chooser_type = ScoringTermBandwidths
    _solver_type = ScoringBackfitting
    _pools_rows = True
