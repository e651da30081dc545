"""All that depends on scikit-learn's private modules, or on how it works inside."""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from traceback import walk_stack
from types import FrameType
from typing import Any

from sklearn import config_context, get_config
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing as take
from sklearn.utils._param_validation import HasMethods, Interval, StrOptions

__all__ = ["HasMethods", "Interval", "StrOptions", "take"]

_SELECTORS = {
    "sklearn.feature_selection._rfe": "RFE",
    "sklearn.feature_selection._from_model": "SelectFromModel",
    "sklearn.feature_selection._sequential": "SequentialFeatureSelector",
}


def callers() -> Iterator[tuple[str, FrameType]]:
    """The frames above the function that asks, each with its module's name."""
    return ((f.f_globals.get("__name__", ""), f) for f, _ in walk_stack(sys._getframe(2)))


def column_dropping_caller() -> str | None:
    """The tool, if any, that is fitting an estimator on columns of its own choice.

    Nothing in the arrays shows this, and other columns would silently pass for coordinates.
    """
    for module, frame in callers():
        if module in _SELECTORS:
            return _SELECTORS[module]
        is_bagging = module == "sklearn.ensemble._bagging"
        if is_bagging and frame.f_locals.get("requires_feature_indexing"):
            return "Bagging on features"
    return None


def calling_pipeline(estimator: Any) -> tuple[Pipeline | None, str | None]:
    """The Pipeline that is calling its last step, of this estimator's type, and the method.

    Only the stack shows this: a Pipeline tells its steps nothing. It serves messages alone.
    """
    for module, frame in callers():
        caller = frame.f_locals.get("self") if module == "sklearn.pipeline" else None
        if isinstance(caller, Pipeline) and type(caller[-1]) is type(estimator):
            return caller, frame.f_code.co_name
    return None, None


def names_from_pipeline(estimator: Any) -> list[str] | None:
    pipeline, _ = calling_pipeline(estimator)
    return None if pipeline is None or len(pipeline) < 2 else output_names(pipeline[:-1], None)


def output_names(steps: Pipeline, names: list[str] | None) -> list[str] | None:
    with suppress(AttributeError, ValueError):
        return _without_prefixes(list(map(str, steps.get_feature_names_out(names))))
    return None


def _without_prefixes(names: list[str]) -> list[str]:
    """Drop the step names that a ColumnTransformer puts first, if the rest tell columns apart."""
    short = [name.partition("__")[2] or name for name in names]
    return short if len(set(short)) == len(short) else names


def with_this_config(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """For workers, which do not share the caller's configuration.

    scikit-learn's own ``delayed`` also resets the warning filters, which is not safe in threads.
    """
    return partial(_call_with_config, get_config(), function)


def _call_with_config(config: dict[str, Any], function: Callable[[Any], Any], item: Any) -> Any:
    with config_context(**config):
        return function(item)
