"""Finding the GW steps in Pipelines, searches and other wrappers."""

from dataclasses import replace
from typing import Any

from sklearn.pipeline import Pipeline

from .._estimator.base import BaseGW
from .._inputs.schema import Schema
from .._sklearn_compat import output_names


def is_gw(estimator: Any) -> bool:
    return isinstance(estimator, BaseGW)


def require_gw(estimator: Any, tool: str) -> None:
    if not is_gw(estimator):
        raise TypeError(f"{tool} needs a sklearn_gw estimator; got {type(estimator).__name__}.")


def gw_steps(estimator: Any) -> dict[str, Any]:
    """The GW estimators in an estimator, itself included, by their parameters' prefix."""
    nested = estimator.get_params() if hasattr(estimator, "get_params") else {}
    parts = {"": estimator} | {f"{name}__": part for name, part in nested.items()}
    return {prefix: part for prefix, part in parts.items() if is_gw(part)}


def gw_parts(estimator: Any) -> list[Any]:
    return list(gw_steps(estimator).values())


def steps_of(estimator: Any) -> list[Any]:
    """A Pipeline's working steps; anything else is one step."""
    if isinstance(estimator, Pipeline):
        return [nested for _, step in estimator.steps for nested in steps_of(step)]
    return [] if estimator is None or estimator == "passthrough" else [estimator]


def unsearched(fitted: Any) -> Any:
    """The winner of a search, which takes metadata whether or not the search does."""
    return unsearched(fitted.best_estimator_) if hasattr(fitted, "best_estimator_") else fitted


def final(fitted: Any) -> Any:
    """What makes the predictions in a search or a Pipeline."""
    return final(fitted[-1]) if isinstance(fitted := unsearched(fitted), Pipeline) else fitted


def unwrap(estimator: Any, names: list[str] | None = None) -> Any:
    """The last GW step, or None. ``names`` are those of the columns that reach the estimator."""
    if is_gw(estimator):
        has_schema = hasattr(estimator, "_stored_schema")
        return _with_schema(estimator, estimator._schema.named(names)) if has_schema else estimator
    if isinstance(estimator, Pipeline):
        for position, (_, step) in reversed(list(enumerate(estimator.steps))):
            own = output_names(estimator[:position], names) if position else names
            if (model := unwrap(step, own)) is not None:
                return _dated_like(model, unwrap(estimator[:position])) if position else model
        return None
    inner = [getattr(estimator, name, None) for name in ("best_estimator_", "regressor_")]
    inner += [step for _, step, *_ in getattr(estimator, "transformers_", [])]
    inner += [step for _, step in getattr(estimator, "transformer_list", [])]
    models = (unwrap(part) for part in reversed(inner) if part is not None)
    return next((model for model in models if model is not None), None)


def _with_schema(model: Any, schema: Schema) -> Any:
    return model if schema is model._schema else model._variant(_stored_schema=schema.stored())


def _dated_like(model: Any, earlier: Any) -> Any:
    """The model, knowing that its times are the dates that an earlier step passed on."""
    if not (hasattr(model, "_stored_schema") and hasattr(earlier, "_stored_schema")):
        return model
    schema, other = model._schema, earlier._schema.system
    if not other.is_dated or schema.system.period != other.period:
        return model
    return _with_schema(model, replace(schema, system=replace(schema.system, is_dated=True)))
