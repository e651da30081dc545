"""The bandwidths that the data cannot tell from the best."""

from typing import Any

import pandas as pd

from .._inputs.parameters import check_confidence
from .._views.models import ModelView
from .._warnings import held_warnings


def bandwidth_interval(fitted: Any, confidence: float = 0.95) -> pd.DataFrame:
    """Return the range of bandwidths that holds a share of the Akaike weights.

    This follows Li et al. (2020). Evenly spaced bandwidths weigh exp(-AICc / 2), and the heaviest
    are gathered until they reach `confidence`. In a multiscale model each term is judged with
    the others held as they are. A bandwidth that the model chose always lies inside the limits.

    Parameters
    ----------
    fitted : estimator
        A fitted GW model that has an AICc.
    confidence : float, default=0.95
        The share of the weights.

    Returns
    -------
    table : DataFrame
        ``bandwidth``, ``lower`` and ``upper``: in one row, or in one for each term. An infinite
        upper limit means that the global model fits about as well.

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.diagnostics import bandwidth_interval
    >>> georgia = load_georgia()
    >>> model = GWRRegressor().fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> bandwidth, lower, upper = bandwidth_interval(model).iloc[0]
    >>> bool(lower < bandwidth < upper)
    True
    """
    needs = "a fitted GW model with an AICc"
    model = ModelView.of(fitted, "bandwidth_interval", needs).without_ignored_rows()
    if not hasattr(model.estimator, "aicc_"):
        raise TypeError(f"bandwidth_interval needs {needs}; {model.name} has none.")
    check_confidence(confidence)
    with held_warnings():
        rows = model.bandwidth_limits(confidence)
    return pd.DataFrame(rows, ["bandwidth", "lower", "upper"], dtype=float).T
