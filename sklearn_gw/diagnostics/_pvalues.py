"""P-values of the local coefficients."""

from typing import Any

import pandas as pd

from .._estimator.coefficients import BaseCoefficientModel
from .._estimator.significance import DEFAULT_CORRECTION
from .._estimator.views import fitted_model


def local_pvalues(fitted: Any, correction: str | None = DEFAULT_CORRECTION) -> pd.DataFrame:
    """Return two-sided p-values of the local coefficients, corrected for testing at every place.

    Parameters
    ----------
    fitted : estimator
        A fitted GW model with standard errors.
    correction : str or None, default="auto"
        "max-t" compares each t-value with the largest on simulated maps of noise. "auto" is
        that where it is affordable, else "bonferroni". Also "benjamini-hochberg",
        "benjamini-yekutieli", "fotheringham-byrne", "da-silva-fotheringham", or None. Each
        term's places are one family of tests.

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
    model = fitted_model(fitted, BaseCoefficientModel, "local_pvalues", needs)
    if not hasattr(model, "coef_se_"):
        raise TypeError(f"local_pvalues needs {needs}; {type(model).__name__} has none.")
    pvalues = model._pvalues(None, correction)
    return pd.DataFrame(pvalues, index=model._index, columns=model._coefficient_names())
