"""Inputs with one value for each row: targets, weights and offsets."""

import numpy as np
import pandas as pd
from pandas.api import types
from sklearn.utils import column_or_1d

from .._typing import Array, Data
from .tables import as_numbers, as_pandas, require_finite


def as_vector(values: Data, name: str, n_rows: int, weight: Array | None = None) -> Array:
    """A float copy of an input that has one number for each row, finite where it has weight."""
    values = as_pandas(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1 and name != "y":
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series):
        array = np.asarray(values)
        if array.ndim != 1 and name != "y" and array.shape[1:] != (1,):
            raise ValueError(f"{name} must hold one number for each row; got shape {array.shape}.")
        missing = np.ma.getmaskarray(values).ravel() if np.ma.is_masked(values) else None
        values = pd.Series(column_or_1d(array, warn=name == "y"))
        values = values if missing is None else values.mask(missing)
    require_length(values, name, n_rows)
    label = name if values.name in (None, name) else f"{name} (column {values.name!r})"
    vector = as_numbers(values, label)
    require_finite(vector if weight is None else np.where(weight > 0, vector, 0.0), label)
    return vector


def set_aside(values: Array, weight: Array) -> tuple[Array, Array | None]:
    """Values with a harmless one in each row of weight zero, and what those rows held."""
    if weight.all():
        return values, None
    return np.where(weight > 0, values, values[weight.argmax()]), values[weight == 0]


def as_labels(values: Data, n_rows: int) -> Array:
    """Class labels, one for each row."""
    labels = column_or_1d(np.asarray(as_pandas(values)), warn=True)
    require_length(labels, "y", n_rows)
    if labels.dtype.kind == "f":
        require_finite(labels, "y")
    elif labels.dtype == object:
        require_finite(np.where(pd.isna(labels), np.nan, 0.0), "y")
        if types.infer_dtype(labels) in ("boolean", "integer"):
            labels = np.array(labels.tolist())
    return labels


def holds_floats(values: Data) -> bool:
    kind = types.infer_dtype(np.asarray(as_pandas(values)).ravel())
    return kind in ("floating", "mixed-integer-float", "decimal")


def as_sample_weight(values: Data, n_rows: int) -> Array:
    if values is None:
        return np.ones(n_rows)
    values = np.full(n_rows, values) if np.isscalar(values) else values
    weights = as_vector(values, "sample_weight", n_rows)
    if (weights < 0).any():
        raise ValueError("sample_weight has negative values. Use 0 to leave a row out.")
    if not weights.any():
        raise ValueError("Every sample_weight is zero. At least one weight must be non-zero.")
    return weights


def require_length(values: Data, name: str, n_rows: int) -> None:
    if len(values) != n_rows:
        raise ValueError(
            f"X has {n_rows} rows but {name} has {len(values)}: inconsistent numbers of samples. "
            f"Select the same rows from X and {name}."
        )


def require_aligned(**inputs: Data) -> None:
    """Rows are matched by position, so pandas inputs in different orders are a mistake."""
    indexed = [(n, v.index) for n, v in inputs.items() if isinstance(v, pd.DataFrame | pd.Series)]
    for name, index in indexed[1:]:
        first, reference = indexed[0]
        if len(index) != len(reference) or _same_labels(index, reference):
            continue
        if index.isin(reference).all() and reference.isin(index).all():
            raise ValueError(
                f"The indexes of {first} and {name} hold the same labels in another order, and "
                f"rows are matched by position. Pass {name}.loc[{first}.index], or "
                f"{name}.to_numpy() if the order is right as it is."
            )


def _same_labels(first: pd.Index, second: pd.Index) -> bool:
    """Whatever the types that hold them."""
    return first.equals(second) or first.astype(object).equals(second.astype(object))
