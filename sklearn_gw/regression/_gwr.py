"""Basic geographically weighted regression."""

from .._estimator.declaration import public_estimator
from ._smoother import BaseLinearSmoother


@public_estimator
class GWRRegressor(BaseLinearSmoother):
    """Geographically weighted regression: weighted least squares around each place.

    What a window cannot identify, such as a dummy that is constant nearby, keeps the global
    model's value. Read more in :doc:`/models/gwr`.

    Parameters
    ----------
    {window_parameters}
    {linear_criterion}
    {slope_parameters}

    Attributes
    ----------
    {bandwidth_attribute}
    {coefficient_attributes}
    {inference_attributes}
    {variance_attribute}

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWRRegressor().fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> model.bandwidth_, round(model.aicc_, 2)
    (93, 896.35)
    """
