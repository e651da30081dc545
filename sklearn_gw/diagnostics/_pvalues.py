"""P-values of the local coefficients."""

from typing import Any

import pandas as pd

from .._estimator.significance import DEFAULT_CORRECTION
from .._estimator.views import CoefficientView


def local_pvalues(
    fitted: Any, correction: str | None = DEFAULT_CORRECTION, *, errors: str = "model"
) -> pd.DataFrame:
    """Return two-sided p-values of the local coefficients, corrected for testing at every place.

    Parameters
    ----------
    fitted : estimator
        A fitted GW model with standard errors.
    correction : str or None, default="auto"
        "max-t" compares each t-value with the largest on simulated maps of noise. "auto" also
        allows for a search and for noisy windows, and uses "bonferroni" where that costs too much.
        Also "benjamini-hochberg", "benjamini-yekutieli", "fotheringham-byrne",
        "da-silva-fotheringham", or None. Each term's places are one family of tests.
    errors : {"model", "local", "sandwich"}, default="model"
        The standard errors, as for ``local_results``.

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
        raise TypeError(f"local_pvalues needs {needs}; {type(model.estimator).__name__} has none.")
    pvalues = model.pvalues(correction, errors)
    return pd.DataFrame(pvalues, index=model.index, columns=model.coefficient_names)
