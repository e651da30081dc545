"""One row for each term: how large its effect is, and whether it varies."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.utils import check_random_state

from .._inputs.parameters import check_confidence
from .._typing import Data
from .._views.models import CoefficientView
from .._warnings import held_warnings

_N_DRAWS = 199


def effects(
    fitted: Any, terms: Data = None, *, confidence: float = 0.95, random_state: Data = 0
) -> pd.DataFrame:
    """Say of each term how large its effect is, and whether it varies over the map.

    Everything allows for errors that are alike in space. The intercept stands for the level at
    the features' means, so that no verdict depends on a feature's origin or unit. Read more in
    :doc:`/inference`.

    Parameters
    ----------
    fitted : estimator
        A fitted GW model with coefficients, or a Pipeline or search that holds one. Its
        ``n_jobs`` and ``verbose`` apply.
    terms : str or list of str, default=None
        Which terms; by default all. A category's name stands for all its levels.
    confidence : float, default=0.95
        That of the interval. A term varies if its p-value is at most ``1 - confidence``.
    random_state : int, RandomState or None, default=0
        The seed of the test's draws.

    Returns
    -------
    table : DataFrame
        ``effect`` is the coefficient's mean over the rows, between ``lower`` and ``upper``.
        ``spread`` is its standard deviation over them, and ``pvalue`` that of
        :func:`monte_carlo_test`. The ``verdict`` is "varies"; "constant" if the data rule out a
        variation that matters; or else "cannot tell". A term that the design cannot identify
        has no interval and no p-value.

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import make_gw_regression
    >>> from sklearn_gw.diagnostics import effects
    >>> data = make_gw_regression(n_features=3, random_state=0)
    >>> model = GWRRegressor().fit(data.data, data.target, coords=data.coords)
    >>> effects(model)["verdict"].tolist()
    ['varies', 'varies', 'varies', 'varies']
    """
    model = CoefficientView.of(fitted, "effects")
    check_confidence(confidence)
    chosen = model.chosen(terms)
    miss, model = 1 - confidence, model.without_ignored_rows()
    with held_warnings():
        errors, rng = model.correlated_errors(), check_random_state(random_state)
        pvalues = errors.variation(max(_N_DRAWS, round(4 / miss) - 1), rng).pvalues
        surfaces, error = errors.centred_surfaces(), errors.errors_of_means()
        varies = pvalues <= miss * (1 + 1e-9)
        is_constant = errors.rule_out_variation(confidence)
    margin = stats.t.isf(miss / 2, errors.degrees_of_freedom) * error
    margin[np.isnan(pvalues)] = np.nan
    effect = surfaces.mean(axis=0)
    is_constant &= ~np.isnan(pvalues)
    verdict = np.select([varies, is_constant], ["varies", "constant"], "cannot tell")
    columns = {
        "effect": effect,
        "lower": effect - margin,
        "upper": effect + margin,
        "spread": (surfaces - surfaces[0]).std(axis=0),
        "pvalue": pvalues,
        "verdict": verdict,
    }
    return pd.DataFrame(columns, index=model.coefficient_names).loc[chosen]
