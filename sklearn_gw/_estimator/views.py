"""Finding the fitted GW estimator in what a user hands to a diagnostic or a plot."""

from typing import Any, TypeVar

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .base import BaseGW

Model = TypeVar("Model")


def fitted_model(estimator: Any, kind: type[Model], tool: str, needs: str) -> Model:
    """The estimator itself, a search's best estimator, or a Pipeline's last GW step."""
    model = _unwrap(estimator)
    if not isinstance(model, kind):
        raise TypeError(f"{tool} needs {needs}; got {type(model or estimator).__name__}.")
    check_is_fitted(model)
    return model


def _unwrap(estimator: Any) -> BaseGW | None:
    if isinstance(estimator, Pipeline):
        steps = (_unwrap(step) for _, step in reversed(estimator.steps))
        return next((step for step in steps if step is not None), None)
    if hasattr(estimator, "best_estimator_"):
        return _unwrap(estimator.best_estimator_)
    return estimator if isinstance(estimator, BaseGW) else None
