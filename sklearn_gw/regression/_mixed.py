"""Geographically weighted regression with some global terms."""

from .._estimator.declaration import public_estimator
from ._partly_global import BaseMixed


@public_estimator
class MixedGWR(BaseMixed):
    """Geographically weighted regression in which some coefficients are the same everywhere.

    The global coefficients keep their columns in `coef_` and `coef_se_`, where they are
    constant. Read more in :doc:`/models/family`.

    Parameters
    ----------
    {global_features}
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
    >>> from sklearn_gw import MixedGWR
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = MixedGWR(global_features=["PctPov"], bandwidth=90)
    >>> model = model.fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> len(set(model.coef_[:, 1]))
    1
    """

    _pools_rows = True
