"""An exposure or an offset: a known part of the prediction, given as an argument or a column."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .._inputs.schema import Given, Roles, Rows
from .._typing import Array, Data
from .._warnings import warn
from .base import BaseGW
from .declaration import documented

Model = TypeVar("Model", bound=BaseGW)


def with_offset(roles: Roles, model: Any) -> Roles:
    name = model._offset_name
    return replace(roles, offset_name=name, offset_column=getattr(model._params, f"{name}_column"))


def offset_of(rows: Rows, name: str) -> Array:
    """The offset, or the exposure's log. Rows of weight zero may hold anything."""
    if (values := rows.offset) is None:
        return np.zeros(len(rows.weight))
    if name == "exposure":
        if (bad := (values <= 0) & (rows.weight > 0)).any():
            raise ValueError(
                f"exposure must be above 0, but is {values[bad][0]:g} at row {bad.argmax()}. "
                "Drop the rows with nothing at risk."
            )
        values = np.log(np.where(values > 0, values, 1.0))
    return np.where(np.isfinite(values), values, 0.0)


def read_to_predict(model: Any, given: Given) -> Rows:
    rows, name = model._read(given), model._schema.offset_name
    if rows.offset is None and model._has_offset:
        warn(
            f"The model was fitted with an {name}, but predicts here without one, so its "
            f"predictions are not on the scale of y. Named scorers drop it: use {name}_column or "
            f"coords_scorer. If you mean this, pass {name}={int(name == 'exposure')}."
        )
    return rows


def read_to_score(model: Any, given: Given) -> Rows:
    rows = model._read(given)
    if rows.offset is None and model._has_offset:
        name = model._offset_name
        raise ValueError(f"The model was fitted with an {name}, so score needs one too.")
    return rows


# The methods of every model that takes an exposure.


@documented
def fit(
    self: Model,
    X: Data,
    y: Data = None,
    coords: Data = None,
    sample_weight: Data = None,
    exposure: Data = None,
) -> Model:
    """{fit_with_exposure}"""
    return self._fit(Given(X, coords, y, sample_weight, exposure))


@documented
def predict_interval(
    self: Any, X: Data, coords: Data = None, confidence: float = 0.9, exposure: Data = None
) -> Array:
    """{predict_interval_with_exposure}"""
    return self._interval_given(Given(X, coords, offset=exposure), confidence)


@documented
def score(
    self: Any,
    X: Data,
    y: Data,
    coords: Data = None,
    sample_weight: Data = None,
    exposure: Data = None,
) -> float:
    """{score_with_exposure}"""
    return self._score(Given(X, coords, y, sample_weight, exposure))
