"""Handing side inputs to the steps that take them, whether or not metadata routing is on."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any

from sklearn.pipeline import Pipeline

from .._estimator.base import BaseGW
from .._typing import Data

# Inputs with a value for each row, beside X and y, by argument name.
Side = dict[str, Data]


def gw_parts(estimator: Any) -> list[BaseGW]:
    """The GW estimators in an estimator, itself included."""
    nested = estimator.get_params().values() if hasattr(estimator, "get_params") else []
    return [part for part in (estimator, *nested) if isinstance(part, BaseGW)]


def require_gw(estimator: Any, tool: str) -> None:
    if not isinstance(estimator, BaseGW):
        raise TypeError(f"{tool} needs a sklearn_gw estimator; got {type(estimator).__name__}.")


def steps_of(estimator: Any, prefix: str = "") -> list[tuple[str, Any]]:
    """A Pipeline's working steps with their parameter prefixes; anything else is one step."""
    if not isinstance(estimator, Pipeline):
        return [(prefix, estimator)]
    return [
        nested
        for name, step in estimator.steps
        if step is not None and step != "passthrough"
        for nested in steps_of(step, f"{prefix}{name}__")
    ]


def accepted(estimator: Any, method: str, side: Side) -> Side:
    """The side inputs that a method takes, or passes on to a GW estimator inside."""
    parameters = signature(getattr(estimator, method)).parameters
    names = set(parameters)
    if any(parameter.kind is Parameter.VAR_KEYWORD for parameter in parameters.values()):
        inner = [getattr(part, method, part.fit) for part in gw_parts(estimator)]
        names.update(*(signature(function).parameters for function in inner))
    return {name: value for name, value in side.items() if value is not None and name in names}


def fit_transformers(steps: list[tuple[str, Any]], X: Data, y: Data, side: Side) -> Data:
    for _, step in steps:
        own = side if gw_parts(step) else {}
        if hasattr(step, "fit_transform"):
            X = step.fit_transform(X, y, **accepted(step, "fit_transform", own))
        else:
            X = call(step.fit(X, y, **accepted(step, "fit", own)), "transform", X, side=own)
    return X


def fit(estimator: Any, X: Data, y: Data, side: Side) -> Any:
    *transformers, (_, last) = steps_of(estimator)
    last.fit(fit_transformers(transformers, X, y, side), y, **accepted(last, "fit", side))
    return estimator


def call(estimator: Any, method: str, X: Data, *args: Any, side: Side, **options: Any) -> Any:
    *transformers, (_, last) = steps_of(estimator)
    for _, step in transformers:
        X = step.transform(X, **accepted(step, "transform", side))
    return getattr(last, method)(X, *args, **accepted(last, method, side), **options)


def require_used(estimator: Any, side: Side) -> None:
    """An exposure that no step takes would be dropped without a word."""
    used = {name for _, step in steps_of(estimator) for name in accepted(step, "fit", side)}
    if unused := [name for name, value in side.items() if value is not None and name not in used]:
        raise TypeError(f"{type(estimator).__name__} does not take {unused}. Leave that out.")


class Bound:
    """A fitted estimator whose prediction methods need only X, as scorers expect."""

    def __init__(self, estimator: Any, side: Side) -> None:
        self._estimator, self._side = estimator, side

    def __sklearn_tags__(self) -> Any:
        return self._estimator.__sklearn_tags__()

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._estimator, name)
        is_method = name.startswith("predict") or name in (
            "decision_function",
            "transform",
            "score",
        )
        return self._bind(name) if is_method else attribute

    def _bind(self, name: str) -> Callable[..., Any]:
        def method(X: Data, *args: Any, **options: Any) -> Any:
            # A scorer that knows of the side inputs passes them itself.
            side = {key: value for key, value in self._side.items() if key not in options}
            return call(self._estimator, name, X, *args, side=side, **options)

        method.__name__ = name
        return method
