"""Handing metadata to the steps that take them, whether or not metadata routing is on."""

from collections.abc import Callable
from contextlib import nullcontext
from inspect import Parameter, signature
from typing import Any

import numpy as np
from joblib import effective_n_jobs, parallel_config
from sklearn import get_config
from sklearn.base import clone, is_classifier
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.metrics import accuracy_score, r2_score
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object
from sklearn.utils.validation import check_memory

from .._estimator.bandwidth import RowsOnly
from .._inputs.ambient import offering
from .._typing import Array, Data
from .._warnings import held_warnings
from .models import ModelView
from .steps import gw_parts, gw_steps, steps_of, unsearched

# Inputs with a value for each row, beside X and y, by argument name.
Metadata = dict[str, Data]
_OTHER_METHODS = ("decision_function", "transform", "score")


def configure(estimator: Any, **params: Any) -> Any:
    """Set parameters of a GW estimator, even ones that a subclass's ``__init__`` leaves out."""
    vars(estimator).update(params)
    return estimator


def changes(estimator: Any, **params: Any) -> dict[str, Any]:
    """Those of some parameters that differ from an estimator's: a subclass may take only some."""
    return {name: value for name, value in params.items() if getattr(estimator, name) != value}


def probed(estimator: Any, prefix: str, X: Data, y: Data, metadata: Metadata) -> ModelView:
    """One GW step of an estimator, holding the rows as it would receive them."""
    receiver, trial = RowsOnly("auto"), clone(estimator)
    step = gw_steps(trial)[prefix]
    if "bandwidth" not in step.get_params() and step is not trial:
        raise TypeError(f"{type(step).__name__} must take a bandwidth, for it to be searched.")
    configure(step, bandwidth=receiver)
    try:
        # A worker would get a copy of the bandwidth, and leave the rows there.
        with held_warnings(), nullcontext() if step is trial else parallel_config("sequential"):
            fit(trial, X, y, metadata)
    except Exception:
        # Whatever follows the step finds it unfitted, and is not needed.
        if receiver.model is None:
            raise
    if receiver.model is None:
        raise TypeError("The GW step was never fitted. Its fit must call that of its base class.")
    return ModelView(receiver.model)


def accepted(
    estimator: Any, method: str, metadata: Metadata, *, by_default: bool = True
) -> Metadata:
    """The metadata that a method takes, or passes on to a GW estimator inside.

    What the estimator has requested or declined by name stands. The rest goes ``by_default``.
    """
    parameters = signature(getattr(estimator, method)).parameters
    names = set(parameters) if by_default else set()
    routing = get_routing_for_object(estimator)
    if any(parameter.kind is Parameter.VAR_KEYWORD for parameter in parameters.values()):
        inner = [getattr(part, method, part.fit) for part in gw_parts(estimator)]
        names.update(*(signature(function).parameters for function in inner))
        if not isinstance(routing, MetadataRequest) and get_config()["enable_metadata_routing"]:
            names.update(routing.consumes(method, list(metadata)))
    sources: dict[str, Any] = {name: name for name in metadata if name in names}
    if isinstance(routing, MetadataRequest) and hasattr(routing, method):
        for name, alias in getattr(routing, method).requests.items():
            if alias is not None and (name in parameters or method == "fit_transform"):
                sources[name] = name if alias is True else alias
    given = {name: metadata.get(source) for name, source in sources.items()}
    return {name: values for name, values in given.items() if values is not None}


def _invoke(
    step: Any, method: str, *args: Any, metadata: Metadata, by_default: bool = True, **options: Any
) -> Any:
    passes_nothing = isinstance(step, ColumnTransformer | FeatureUnion)
    if passes_nothing and not get_config()["enable_metadata_routing"]:
        is_weighted = method.startswith("fit") and metadata.get("sample_weight") is not None
        if is_weighted and gw_parts(step):
            raise TypeError(
                f"{type(step).__name__} passes sample_weight on only with "
                "enable_metadata_routing=True."
            )
        # Workers would not see the offer.
        coords = metadata.get("coords")
        alone = coords is not None and effective_n_jobs(step.n_jobs) > 1
        with offering(coords), parallel_config("sequential") if alone else nullcontext():
            return getattr(step, method)(*args, **options)
    own = accepted(step, method, metadata, by_default=by_default)
    return getattr(step, method)(*args, **own, **options)


def _fit_transformer(step: Any, X: Data, y: Data, metadata: Metadata) -> tuple[Data, Any]:
    is_local = bool(gw_parts(step))
    if hasattr(step, "fit_transform"):
        return _invoke(step, "fit_transform", X, y, metadata=metadata, by_default=is_local), step
    _invoke(step, "fit", X, y, metadata=metadata, by_default=is_local)
    return _invoke(step, "transform", X, metadata=metadata), step


def fit_transformers(
    pipeline: Pipeline, X: Data, y: Data, metadata: Metadata, n_steps: int
) -> Data:
    """Fit a Pipeline's first steps in place, from its ``memory`` where it has one."""
    fit_one = check_memory(pipeline.memory).cache(_fit_transformer)
    for position, (name, step) in enumerate(pipeline.steps[:n_steps]):
        if isinstance(step, Pipeline):
            X = fit_transformers(step, X, y, metadata, len(step))
        elif step is not None and step != "passthrough":
            X, fitted = fit_one(step, X, y, metadata)
            pipeline.steps[position] = name, fitted
    return X


def fit(estimator: Any, X: Data, y: Data, metadata: Metadata) -> Any:
    if isinstance(estimator, Pipeline):
        X = fit_transformers(estimator, X, y, metadata, len(estimator) - 1)
        fit(estimator[-1], X, y, metadata)
    elif estimator is not None and estimator != "passthrough":
        _invoke(estimator, "fit", X, y, metadata=metadata)
    return estimator


def fit_transform(estimator: Any, X: Data, y: Data, metadata: Metadata) -> Data:
    if isinstance(estimator, Pipeline):
        return fit_transformers(estimator, X, y, metadata, len(estimator))
    return _fit_transformer(estimator, X, y, metadata)[0]


def transformed(estimator: Any, X: Data, metadata: Metadata) -> Data:
    for step in steps_of(estimator):
        X = _invoke(step, "transform", X, metadata=metadata)
    return X


def call(
    estimator: Any, method: str, X: Data, *args: Any, metadata: Metadata, **options: Any
) -> Any:
    *transformers, last = steps_of(estimator)
    for step in transformers:
        X = transformed(step, X, metadata)
    if method == "score" and _scores_without_coords(last, metadata):
        # A wrapper such as TransformedTargetRegressor passes them to predict, but not to score.
        measure = accuracy_score if is_classifier(last) else r2_score
        predicted = _invoke(last, "predict", X, metadata=metadata)
        return measure(*args, predicted, sample_weight=metadata.get("sample_weight"))
    return _invoke(last, method, X, *args, metadata=metadata, **options)


def interval(fitted: Any, X: Data, confidence: float, metadata: Metadata) -> Array:
    fitted = unsearched(fitted)
    if isinstance(fitted, Pipeline):
        return interval(fitted[-1], transformed(fitted[:-1], X, metadata), confidence, metadata)
    if isinstance(fitted, TransformedTargetRegressor):
        bounds = interval(fitted.regressor_, X, confidence, metadata).reshape(-1, 1)
        # A falling transformation swaps the two ends.
        return np.sort(np.reshape(fitted.transformer_.inverse_transform(bounds), (-1, 2)))
    if not hasattr(fitted, "predict_interval"):
        name = type(fitted).__name__
        raise TypeError(f"predict_interval needs a GW regressor as the last step; got {name}.")
    require_used(fitted, metadata | {"coords": None})
    given = {name: values for name, values in metadata.items() if values is not None}
    return fitted.predict_interval(X, confidence=confidence, **given)


def _scores_without_coords(estimator: Any, metadata: Metadata) -> bool:
    if not hasattr(estimator, "predict"):
        return False
    to_predict, to_score = (accepted(estimator, name, metadata) for name in ("predict", "score"))
    return bool(to_predict.keys() - to_score.keys())


def unused(estimator: Any, metadata: Metadata) -> list[str]:
    """The metadata that no step takes."""
    steps = steps_of(estimator) + gw_parts(estimator)
    taken = {id(value) for step in steps for value in accepted(step, "fit", metadata).values()}
    return [name for name, own in metadata.items() if own is not None and id(own) not in taken]


def require_used(estimator: Any, metadata: Metadata) -> None:
    """An exposure that no step takes would be dropped without a word."""
    if names := unused(estimator, metadata):
        raise TypeError(f"{type(estimator).__name__} does not take {names}. Leave that out.")


class Bound:
    """A fitted estimator whose prediction methods need only X, as scorers expect."""

    def __init__(self, estimator: Any, metadata: Metadata) -> None:
        self._estimator, self._metadata = estimator, metadata

    def __sklearn_tags__(self) -> Any:
        return self._estimator.__sklearn_tags__()

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._estimator, name)
        is_method = name.startswith("predict") or name in _OTHER_METHODS
        return self._bind(name) if is_method else attribute

    def _bind(self, name: str) -> Callable[..., Any]:
        def method(X: Data, *args: Any, **options: Any) -> Any:
            # A scorer that knows of the metadata passes them itself.
            metadata = {key: value for key, value in self._metadata.items() if key not in options}
            return call(self._estimator, name, X, *args, metadata=metadata, **options)

        method.__name__ = name
        return method
