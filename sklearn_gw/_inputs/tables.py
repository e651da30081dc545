"""Turning users' tables into float arrays, with errors that name the cause and the fix."""

import re
from contextlib import suppress
from datetime import date, time, timedelta

import numpy as np
import pandas as pd
from pandas.api import types
from sklearn.utils import check_array

from .._typing import Array, Data

_NUMBER_WITH_UNIT = (
    r"\s*(?:[^\w\s.+-]\s*[-+]?\d[\d.,]*|[-+]?\d[\d.,]*\s*(?:%|[^\W\d]{1,4}[²³\d]?|[^\w\s.,]))\s*"
)
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    rf"\s*(?:\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}.*|\d{{8}}T\d+.*|\d{{4}}-(?:0\d|1[0-2])\s*"
    rf"|(?:\d{{1,2}}[ -])?{_MONTH}[ -](?:\d{{1,2}},? )?\d{{2,4}}\b.*)"
)
_TEXT_FIXES = {
    r"\s*[-+]?[\d.]*\d,[\d,.]+\s*": (
        "Read the file with decimal=',' for decimal commas, or with thousands=','."
    ),
    _NUMBER_WITH_UNIT: "Strip the sign or unit, as with .str.strip('%$ '), then use pd.to_numeric.",
    r"\s*(?:[-+]?\d{1,3}(?:[\s'\u2019]\d{3})+(?:[.,]\d+)?|\(\d[\d.,]*\))\s*": (
        "Remove the spaces or brackets from the numbers, then use pd.to_numeric."
    ),
    _DATE: "Parse the dates with pd.to_datetime, then convert them to numbers, as with .dt.year.",
}
_OTHER_FIX = "Clean the column, as with pd.to_numeric(errors='coerce')."
_DECLARE = "If it is a feature's class, use astype('category'), in a model with a target."
# What people type for a missing number.
_GAP_MARKS = r"(?i)\W*|\s*(?:n\.?/?[ad]\.?|nan|none|null|missing|unknown|#.*)\s*"
# So many different numbers among text are measurements, and no codes of classes.
_MANY_NUMBERS = 12
_TIMES = (date, time, timedelta, np.datetime64, np.timedelta64, pd.Period)


def as_pandas(values: Data) -> Data:
    """A polars, Arrow or Dask table or column in pandas, without importing them; else the input."""
    library = type(values).__module__.partition(".")[0]
    if library.startswith("dask"):
        return values.compute()
    if library not in ("polars", "pyarrow"):
        return values
    if hasattr(values, "collect"):
        raise TypeError("A lazy frame holds no rows yet. Call its collect() first.")
    if library == "pyarrow":
        if not hasattr(values, "column_names"):
            return values.to_pandas()
        columns = [column.to_pandas() for column in values.columns]
        return pd.concat(columns, axis=1, keys=values.column_names)
    if not hasattr(values, "get_columns"):
        is_category = values.dtype.base_type().__name__ in ("Categorical", "Enum")
        dtype = "category" if is_category else None
        return pd.Series(values.to_numpy(), name=values.name or None, dtype=dtype)
    return pd.DataFrame({column.name: as_pandas(column) for column in values.get_columns()})


def as_matrix(
    values: Data, name: str, *, allow_inf: bool = False, allow_nan: bool = False
) -> Array:
    """A float copy of a 2-D input, which is finite unless that is waived."""
    values = as_pandas(values)
    if isinstance(values, pd.DataFrame) and values.size:
        labels = [f"column {label!r} of {name}" for label in values.columns]
        if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in values.dtypes):
            matrix = np.array(values.to_numpy(dtype=float), order="C")
        else:
            columns = [as_numbers(values.iloc[:, j], label) for j, label in enumerate(labels)]
            matrix = np.column_stack(columns)
    else:
        values = values.to_numpy() if isinstance(values, pd.DataFrame) else values
        matrix = check_array(values, dtype=None, ensure_all_finite=False, input_name=name)
        labels = [f"column {j} of {name}" for j in range(matrix.shape[1])]
        if matrix.dtype.kind in "biuf":
            matrix = np.array(matrix, dtype=float, order="C")
        else:
            matrix = np.column_stack(list(map(as_numbers, map(pd.Series, matrix.T), labels)))
        if np.ma.is_masked(values):
            matrix[np.ma.getmaskarray(values)] = np.nan
    if not np.isfinite(matrix).all():
        for column, label in zip(matrix.T, labels, strict=True):
            waived = (np.isinf(column) & allow_inf) | (np.isnan(column) & allow_nan)
            require_finite(np.where(waived, 0.0, column), label)
    return matrix


def as_numbers(column: pd.Series, label: str) -> Array:
    if column.dtype.name == "geometry":
        raise ValueError(f"The {label} is geometry. Drop it there, and pass it as coords=.")
    if column.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {label}.")
    if types.is_numeric_dtype(column.dtype):
        return np.array(column.to_numpy(dtype=float, na_value=np.nan))
    cells = column.astype(object).where(column.notna(), np.nan).to_numpy()
    if column.dtype.kind not in "mM":
        with suppress(TypeError, ValueError):
            return cells.astype(float)
    row = next((i for i, cell in enumerate(cells) if not _is_number(cell)), 0)
    raise _explain(cells[row], row, label)


def numbers_or_labels(column: pd.Series) -> tuple[Array, Data]:
    """Values to draw or export, NaN where missing; and if they are codes, the labels."""
    kinds = ("floating", "integer", "mixed-integer-float", "decimal", "empty")
    if column.dtype.kind in "fiu" or types.infer_dtype(column) in kinds:
        return as_numbers(column, "values"), None
    codes, labels = pd.factorize(column, sort=True)
    return np.where(codes < 0, np.nan, codes), labels


def is_text(column: pd.Series) -> bool:
    """Whether a column holds text that is not all plain numbers."""
    if column.dtype.kind not in "OUS" or column.dtype.name == "geometry":
        return False
    try:
        cells = column.dropna().unique()
    except TypeError:
        return False
    is_plain = all(isinstance(cell, str) or _is_number(cell) for cell in cells)
    return is_plain and not all(map(_is_number, cells))


def require_no_disguise(column: pd.Series, counts: pd.Series, label: str) -> None:
    """Refuse numbers or dates that came as text. ``counts`` are those of its levels."""
    levels = counts.nlargest(1000)
    levels = levels[[not re.fullmatch(_GAP_MARKS, level) for level in levels.index]]

    def like(form: str) -> Array:
        return np.array([bool(re.fullmatch(form, text, re.DOTALL)) for text in levels.index], bool)

    is_plain = like(r"\s*[-+]?\d+([.,]\d+)?\s*")
    is_numeric = np.array([_is_number(text) or bool(_fix_for(text)) for text in levels.index], bool)
    most = levels.sum() / 2
    are_many = is_numeric.sum() >= _MANY_NUMBERS and levels[is_numeric].sum() > most
    units = {re.sub(r"^[-+]|[\d.,\s]", "", text) for text in levels.index}
    are_alike = (is_plain.any() and is_plain.all()) or (is_numeric.all() and len(units) == 1)
    if are_many or are_alike or levels[like(_DATE)].sum() > most:
        as_numbers(column, label)


def _fix_for(text: str) -> str | None:
    fixes = (fix for form, fix in _TEXT_FIXES.items() if re.fullmatch(form, text, re.DOTALL))
    return next(fixes, None)


def _is_number(cell: Data) -> bool:
    with suppress(TypeError, ValueError):
        float(cell)
        return not isinstance(cell, _TIMES)
    return False


def _explain(cell: Data, row: int, label: str) -> Exception:
    if isinstance(cell, _TIMES) or (not isinstance(cell, str) and pd.isna(cell) is True):
        return ValueError(
            f"The {label} holds dates, periods or times. Convert it to numbers first, such as the "
            "year, or the days since a start."
        )
    if isinstance(cell, pd.Interval):
        return ValueError(
            f"The {label} holds bins, such as {cell}. Use the values before binning, or make "
            "the bins a category, with labels= in pd.cut or with .astype(str)."
        )
    if not isinstance(cell, str | bytes):
        return TypeError(
            f"The {label} holds a {type(cell).__name__} at row {row}, but each argument must be a "
            "string or a number."
        )
    fix = f"{_fix_for(str(cell)) or _OTHER_FIX} {_DECLARE}"
    return ValueError(f"Text where a number is needed, in {label}: {cell!r} at row {row}. {fix}")


def require_finite(column: Array, label: str) -> None:
    bad = ~np.isfinite(column)
    if bad.any():
        kind = "NaN (missing values)" if np.isnan(column).any() else "infinity"
        takes_gaps = kind != "infinity" and label.endswith(" X")
        raise ValueError(
            f"Found {kind} in {label}: {bad.sum()} row(s), the first at position {bad.argmax()}. "
            "Drop or impute those rows." + " The boosted models take gaps in X." * takes_gaps
        )
