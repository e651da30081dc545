"""An exposure or an offset: a known part of the prediction, given as an argument or a column."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._inputs.schema import Given, Roles, Rows
from .._typing import Array
from .._warnings import warn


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
    rows, name = model._read(given), model._offset_name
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
        raise ValueError(
            f"The model was fitted with an {model._offset_name}, so score needs one too."
        )
    return rows
