"""The hat matrix of a linear smoother."""

from typing import Any

from scipy import sparse

from .._views.models import SmootherView


def hat_matrix(fitted: Any) -> sparse.csr_array:
    """Return the matrix that maps the targets to the fitted values.

    Parameters
    ----------
    fitted : estimator
        A fitted least-squares model. Weights that it learnt are taken as given. The matrices of
        mixed and multiscale models have no zeros, so they suit small data only.

    Returns
    -------
    hat : scipy.sparse.csr_array of shape (n_samples, n_samples)
        Its diagonal is ``leverage_``.

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.diagnostics import hat_matrix
    >>> georgia = load_georgia()
    >>> model = GWRRegressor(bandwidth=50).fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> hat_matrix(model).nnz == 159 * 49
    True
    """
    model = SmootherView.of(fitted, "hat_matrix", "a fitted least-squares GW model")
    return sparse.csr_array(model.hat_matrix())
