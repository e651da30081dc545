"""Turning what users pass into float arrays, with errors that name the cause and the fix."""

import re
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
import pandas as pd
from pandas.api import types
from sklearn.utils import check_array, column_or_1d

from .._typing import Array, Data


def as_matrix(values: Data, name: str) -> Array:
    """A finite float copy of a 2-D input."""
    if isinstance(values, pd.DataFrame) and values.size:
        labels = [f"column {label!r} of {name}" for label in values.columns]
        if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in values.dtypes):
            matrix = np.array(values.to_numpy(dtype=float), order="C")
        else:
            columns = [_as_numbers(values.iloc[:, j], label) for j, label in enumerate(labels)]
            matrix = np.column_stack(columns)
    else:
        matrix = check_array(values, dtype=None, ensure_all_finite=False, input_name=name)
        labels = [f"column {j} of {name}" for j in range(matrix.shape[1])]
        if matrix.dtype.kind in "biuf":
            matrix = np.array(matrix, dtype=float, order="C")
        else:
            matrix = np.column_stack(list(map(_as_numbers, map(pd.Series, matrix.T), labels)))
        if np.ma.is_masked(values):
            matrix[np.ma.getmaskarray(values)] = np.nan
    if not np.isfinite(matrix).all():
        for column, label in zip(matrix.T, labels, strict=True):
            _require_finite(column, label)
    return matrix


def as_vector(values: Data, name: str, n_rows: int, weight: Array | None = None) -> Array:
    """A float copy of an input that has one number for each row, finite where it has weight."""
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
    vector = _as_numbers(values, label)
    _require_finite(vector if weight is None else np.where(weight > 0, vector, 0.0), label)
    return vector


def set_aside(values: Array, weight: Array) -> tuple[Array, Array | None]:
    """Values with a harmless one in each row of weight zero, and what those rows held."""
    if weight.all():
        return values, None
    return np.where(weight > 0, values, values[weight.argmax()]), values[weight == 0]


def as_labels(values: Data, n_rows: int) -> Array:
    """Class labels, one for each row."""
    labels = column_or_1d(np.asarray(values), warn=True)
    require_length(labels, "y", n_rows)
    if labels.dtype.kind == "f":
        _require_finite(labels, "y")
    elif labels.dtype == object:
        _require_finite(np.where(pd.isna(labels), np.nan, 0.0), "y")
        if types.infer_dtype(labels) in ("boolean", "integer"):
            labels = np.array(labels.tolist())
    return labels


def as_sample_weight(values: Data, n_rows: int) -> Array:
    if values is None:
        return np.ones(n_rows)
    weights = as_vector(
        np.full(n_rows, values) if np.isscalar(values) else values, "sample_weight", n_rows
    )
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
    indexed = [
        (name, value.index)
        for name, value in inputs.items()
        if isinstance(value, pd.DataFrame | pd.Series)
    ]
    for name, index in indexed[1:]:
        first, reference = indexed[0]
        if len(index) != len(reference) or index.equals(reference):
            continue
        if index.isin(reference).all() and reference.isin(index).all():
            raise ValueError(
                f"The indexes of {first} and {name} hold the same labels in another order, and "
                f"rows are matched by position. Pass {name}.loc[{first}.index], or "
                f"{name}.to_numpy() if the order is right as it is."
            )


def resolve_bandwidth(bandwidth: Data, adaptive: bool, n_rows: int) -> float:
    """A neighbour count as an int, a distance as a float, or infinity."""
    if isinstance(bandwidth, bool) or not isinstance(bandwidth, Real) or not float(bandwidth) > 0:
        raise ValueError(
            "bandwidth must be a positive number, np.inf for the global model, or 'auto'; "
            f"got {bandwidth!r}."
        )
    value = float(bandwidth)
    if value == np.inf or not adaptive:
        return value
    if value <= 1:
        return max(round(value * n_rows), 2)
    if not value.is_integer():
        raise ValueError(
            "An adaptive bandwidth is a whole number of neighbours (2 or more) or a share of the "
            f"rows in (0, 1]; got {bandwidth!r}. For a distance, set adaptive=False."
        )
    return int(value)


def resolve_columns(
    columns: Data, names: Sequence[Data] | None, width: int, what: str
) -> list[int]:
    """The positions of columns given by name or by position."""
    positions = []
    for column in [columns] if isinstance(columns, str | Integral) else columns:
        if isinstance(column, Integral) and not isinstance(column, bool):
            if not -width <= int(column) < width:
                raise ValueError(
                    f"{what} has position {column}, but there are only {width} feature(s) in X."
                )
            positions.append(int(column) % width)
        elif names is None:
            raise ValueError(
                f"{what} names the column {column!r}, but X has no column names. Pass a DataFrame "
                "(in a Pipeline, call set_output(transform='pandas')), or give positions."
            )
        elif column not in names:
            raise ValueError(f"{what} names {column!r}, which is not among {list(names)}.")
        else:
            positions.append(list(names).index(column))
    if len(set(positions)) < len(positions):
        raise ValueError(f"{what} lists a column twice: {columns!r}.")
    return positions


def _as_numbers(column: pd.Series, label: str) -> Array:
    if column.dtype.name == "geometry":
        raise ValueError(f"The {label} is geometry. Drop it there, and pass it as coords=.")
    if column.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {label}.")
    if column.dtype.kind in "mM":
        raise ValueError(f"The {label} holds dates or times. Convert it to numbers first.")
    if types.is_numeric_dtype(column.dtype):
        return np.array(column.to_numpy(dtype=float, na_value=np.nan))
    cells = column.astype(object).where(column.notna(), np.nan).to_numpy()
    try:
        return cells.astype(float)
    except ValueError:
        unreadable = pd.isna(pd.to_numeric(cells, errors="coerce")) & pd.notna(cells)
        row = int(np.argmax(unreadable))
        if re.fullmatch(r"\s*[-+]?[\d.]*\d,[\d,.]+\s*", str(cells[row])):
            fix = "Read the file with decimal=',' for decimal commas, or with thousands=','."
        else:
            fix = "Clean the column, or encode categories first (OneHotEncoder)."
        raise ValueError(
            f"Text where a number is needed, in {label}: {cells[row]!r} at row {row}. {fix}"
        ) from None


def _require_finite(column: Array, label: str) -> None:
    bad = ~np.isfinite(column)
    if bad.any():
        kind = "NaN (missing values)" if np.isnan(column).any() else "infinity"
        raise ValueError(
            f"Found {kind} in {label}: {bad.sum()} row(s), the first at position {bad.argmax()}. "
            "Drop or impute those rows."
        )
