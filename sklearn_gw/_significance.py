"""P-values of local coefficients, corrected for testing at every place."""

import numpy as np
from scipy import stats

from ._typing import Array

CORRECTIONS = (
    "bonferroni",
    "benjamini-hochberg",
    "benjamini-yekutieli",
    "fotheringham-byrne",
    "da-silva-fotheringham",
)
DEFAULT_CORRECTION = "da-silva-fotheringham"
_SHORT_NAMES = dict(zip(("bh", "by", "fb", "dsf"), CORRECTIONS[1:], strict=True))


def corrected_pvalues(
    t_values: Array, df: float, correction: str | None, n_params_per_term: Array
) -> Array:
    """Two-sided p-values for (n_places, n_terms) t-values, each term being one family of tests."""
    pvalues = 2 * stats.t.sf(np.abs(t_values), df)
    if correction is None:
        return pvalues
    name = str(correction).lower().replace("_", "-")
    name = _SHORT_NAMES.get(name, name)
    if name not in CORRECTIONS:
        raise ValueError(f"correction must be None or one of {CORRECTIONS}; got {correction!r}.")
    n_places, n_terms = pvalues.shape
    if name.startswith("benjamini"):
        method = "bh" if name.endswith("hochberg") else "by"
        for column in pvalues.T:
            if (known := ~np.isnan(column)).any():
                column[known] = stats.false_discovery_control(column[known], method=method)
        return pvalues
    n_params = n_params_per_term.sum()
    factor = {
        "bonferroni": n_places,
        "fotheringham-byrne": 1 + n_params - n_params / (n_places * n_terms),
        "da-silva-fotheringham": np.maximum(n_params_per_term, 1.0),
    }[name]
    return np.minimum(pvalues * factor, 1.0)
