"""Local collinearity among the features."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._estimator.tables import named_columns
from .._views.models import CoefficientView
from .._warnings import warn_of


def local_collinearity(fitted: Any) -> pd.DataFrame:
    """Measure collinearity in the window of each training row, as GWmodel does.

    Parameters
    ----------
    fitted : estimator
        A fitted GW model with coefficients.

    Returns
    -------
    table : DataFrame
        ``corr_<a>_<b>`` for each pair of features, ``vif_<feature>``, the variance-decomposition
        proportions ``vdp_<term>`` of the smallest singular value, and ``condition_number``.
        ``flag_corr``, ``flag_vif``, ``flag_vdp`` and ``flag_condition_number`` mark an absolute
        correlation over 0.8, a VIF over 10, a proportion over 0.5 and a condition number over 30.

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.diagnostics import local_collinearity
    >>> georgia = load_georgia()
    >>> model = GWRRegressor().fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> bool(local_collinearity(model)["flag_vif"].any())
    False
    """
    model = CoefficientView.of(fitted, "local_collinearity")
    model.schema.require_features()
    local, features = model.collinearity(), model.schema.feature_names
    warn_of(
        np.isinf(local["vif"]).any(axis=1),
        "windows have a constant or exactly collinear feature. Its VIF is infinite there, and a "
        "constant's correlations are given as 0.",
    )
    columns = named_columns([f"{a}_{b}" for a, b in combinations(features, 2)], corr=local["corr"])
    columns |= named_columns(features, vif=local["vif"])
    columns |= named_columns(model.term_names, vdp=local["vdp"])
    flags = {
        "flag_corr": (np.abs(local["corr"]) > 0.8).any(axis=1),
        "flag_vif": (local["vif"] > 10).any(axis=1),
        "flag_vdp": (local["vdp"] > 0.5).any(axis=1),
        "flag_condition_number": local["condition_number"] > 30,
    }
    columns["condition_number"] = local["condition_number"]
    return pd.DataFrame(columns | flags, index=model.index)
