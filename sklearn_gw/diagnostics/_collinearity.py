"""Local collinearity among the features."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._engine.algebra.moments import mean_and_covariance
from .._engine.algebra.solve import diagonal
from .._engine.engine import Request
from .._engine.windows import Windows
from .._estimator.views import CoefficientView
from .._solvers.collinearity import condition_numbers, singular_values, unit_columns
from .._solvers.design import Design
from .._typing import Array, Arrays
from .._warnings import warn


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
    needs = "a fitted GW model with coefficients"
    model = CoefficientView.of(fitted, "local_collinearity", needs)
    model.schema.require_features()
    X, weight, features = model.features, model.weight[:, None], model.schema.feature_names
    rows = {
        "z": Design.of(X, True, model.weight).standardise(X) * np.sqrt(weight),
        "raw": model.terms() * weight,
    }
    local = model.map(Request(_measure, rows, label="Collinearity"))
    if count := np.count_nonzero(np.isinf(local["vif"]).any(axis=1)):
        warn(
            f"{count:,} windows have a constant or exactly collinear feature. Its VIF is infinite "
            "there, and a constant's correlations are given as 0."
        )
    names = {
        "corr": [f"{a}_{b}" for a, b in combinations(features, 2)],
        "vif": features,
        "vdp": model.term_names,
    }
    columns = {
        f"{kind}_{name}": column
        for kind, labels in names.items()
        for name, column in zip(labels, local[kind].T, strict=True)
    }
    flags = {
        "flag_corr": (np.abs(local["corr"]) > 0.8).any(axis=1),
        "flag_vif": (local["vif"] > 10).any(axis=1),
        "flag_vdp": (local["vdp"] > 0.5).any(axis=1),
        "flag_condition_number": local["condition_number"] > 30,
    }
    columns["condition_number"] = local["condition_number"]
    return pd.DataFrame(columns | flags, index=model.index)


def _measure(windows: Windows, z: Array, raw: Array) -> Arrays:
    _, mean, covariance = mean_and_covariance(windows.moments(z))
    varies = diagonal(covariance) > 1e-12 * np.square(mean)
    correlation = unit_columns(covariance * (varies[:, :, None] & varies[:, None, :]))
    vif = _variance_parts(correlation)[1].sum(axis=2)
    eigenvalues, parts = _variance_parts(unit_columns(windows.squared().moments(raw)))
    return {
        "corr": correlation[:, *np.triu_indices(z.shape[1] - 1, 1)].clip(-1, 1),
        "vif": np.where(vif < 1e10, vif, np.inf),
        "vdp": parts[:, :, 0] / parts.sum(axis=2),
        "condition_number": condition_numbers(singular_values(eigenvalues)),
    }


def _variance_parts(matrices: Array) -> tuple[Array, Array]:
    """Eigenvalues, and what each adds to each diagonal entry of the inverse."""
    values, vectors = np.linalg.eigh(matrices)
    return values, np.square(vectors) / np.maximum(values, 1e-15)[:, None, :]
