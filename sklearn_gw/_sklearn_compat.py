"""All that depends on scikit-learn's private modules, or on how it works inside."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn import config_context, get_config
from sklearn.utils import _safe_indexing as take
from sklearn.utils._param_validation import HasMethods, Interval, StrOptions

__all__ = [
    "HasMethods",
    "Interval",
    "StrOptions",
    "column_dropping_caller",
    "take",
    "with_this_config",
]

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


def with_this_config(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """For workers, which do not share the caller's configuration.

    scikit-learn's own ``delayed`` also resets the warning filters, which is not safe in threads.
    """
    return partial(_call_with_config, get_config(), function)


def _call_with_config(config: dict[str, Any], function: Callable[[Any], Any], item: Any) -> Any:
    with config_context(**config):
        return function(item)
