"""All that depends on scikit-learn's private modules."""

import inspect

from sklearn.utils import _safe_indexing as take
from sklearn.utils._param_validation import HasMethods, Interval, StrOptions

__all__ = ["HasMethods", "Interval", "StrOptions", "column_dropping_caller", "take"]

_SELECTORS = {
    "sklearn.feature_selection._rfe": "RFE",
    "sklearn.feature_selection._from_model": "SelectFromModel",
    "sklearn.feature_selection._sequential": "SequentialFeatureSelector",
}


def column_dropping_caller() -> str | None:
    """The tool, if any, that is fitting an estimator on columns of its own choice.

    Nothing in the arrays shows this, and other columns would silently pass for coordinates.
    """
    frame = inspect.currentframe()
    while frame := frame.f_back if frame else None:
        module = frame.f_globals.get("__name__")
        if module in _SELECTORS:
            return _SELECTORS[module]
        if module == "sklearn.ensemble._bagging" and frame.f_locals.get(
            "requires_feature_indexing"
        ):
            return "Bagging on features"
    return None
