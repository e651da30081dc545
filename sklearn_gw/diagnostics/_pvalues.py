"""P-values of the local coefficients."""

from typing import Any

import pandas as pd

from .._estimator.significance import DEFAULT_CORRECTION
from .._typing import Data
from .._views.models import CoefficientView
from .._warnings import one_warning


def local_pvalues(
    fitted: Any,
    correction: str | None = DEFAULT_CORRECTION,
    *,
    errors: str = "auto",
    coords: Data = None,
) -> pd.DataFrame:
    """Return two-sided p-values of the local coefficients, corrected for testing at every place.

    Parameters
    ----------
    fitted : estimator
        A fitted GW model with standard errors.
    correction : str or None, default="auto"
        "auto" controls the false discovery rate among the training rows, and holds any other
        place to the same standard. "max-t" compares each t-value with the largest on simulated
        maps of independent noise. Also "bonferroni", "benjamini-hochberg",
        "benjamini-yekutieli", "fotheringham-byrne", "da-silva-fotheringham", or None. Each
        term's places are one family of tests.
    errors : {"auto", "spatial", "model", "local", "sandwich"}, default="auto"
        The standard errors, as for ``local_results``. "auto" is "spatial" for the default
        correction, and "model" for any other, which then gives the classical numbers.
    coords : array-like of shape (n_places, n_axes), GeoSeries or GeoDataFrame, default=None
        The places, such as a grid. By default the training rows.

    Returns
    -------
    pvalues : DataFrame
        A column for each term, to compare directly with 0.05. NaN where a window cannot
        identify the coefficient.

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.diagnostics import local_pvalues
    >>> georgia = load_georgia()
    >>> model = GWRRegressor().fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> bool((local_pvalues(model)["PctRural"] < 0.05).all())
    True
    """
    needs = "a fitted GW model with standard errors"
    model = CoefficientView.of(fitted, "local_pvalues", needs)
    if not model.has_errors:
        raise TypeError(f"local_pvalues needs {needs}; {model.name} has none.")
    with one_warning():
        places = None if coords is None else model.schema.read_places(coords)
        pvalues = model.pvalues(correction, errors, None if places is None else places.coords)
    index = model.index if places is None else places.index
    return pd.DataFrame(pvalues, index=index, columns=model.coefficient_names)
