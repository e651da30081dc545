"""Parameters whose meaning depends on the data: bandwidths, and columns of X."""

from collections.abc import Iterable, Sequence
from importlib import import_module
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from .._typing import Data

COLUMN_TOOL_ADVICE = (
    "Tools that drop or shuffle columns cannot keep track of such columns: pass coords= to them "
    "instead, or choose features with sklearn_gw.model_selection.forward_selection."
)


def would_lose(tool: str, parameters: Iterable[str]) -> ValueError:
    return ValueError(f"{tool} would lose {' and '.join(parameters)}. {COLUMN_TOOL_ADVICE}")


def check_confidence(confidence: Data) -> None:
    check_scalar(confidence, "confidence", Real, min_val=0, max_val=1, include_boundaries="neither")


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
                    f"{what} has position {column}, but there are only {width} feature(s) in X. "
                    + COLUMN_TOOL_ADVICE
                )
            positions.append(int(column) % width)
        elif names is None:
            raise ValueError(
                f"{what} names the column {column!r}, but X has no column names. Pass a DataFrame "
                "(in a Pipeline, call set_output(transform='pandas')), or give positions. "
                + COLUMN_TOOL_ADVICE
            )
        elif column not in names:
            raise ValueError(f"{what} names {column!r}, which is not among {list(names)}.")
        else:
            positions.append(list(names).index(column))
    if len(set(positions)) < len(positions):
        raise ValueError(f"{what} lists a column twice: {columns!r}.")
    return positions


def unique_names(names: list[Data]) -> list[str]:
    """Names as text, with a number after each repeat."""
    unique: dict[str, None] = {}
    for name in map(str, names):
        candidate, copy = name, 1
        while candidate in unique:
            copy += 1
            candidate = f"{name}_{copy}"
        unique[candidate] = None
    return list(unique)


def require_extra(module: str, tool: str, extra: str) -> Any:
    """Import an optional package."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{tool} needs {module}. Install it with 'pip install {module}', or install "
            f"sklearn-gw with its {extra!r} extra."
        ) from error
