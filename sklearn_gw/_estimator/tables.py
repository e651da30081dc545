"""Per-place results as a DataFrame, or as a GeoDataFrame where the places came as geometry."""

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Arrays, Data


def result_table(columns: dict[str, Any], index: pd.Index | None, geometry: Any) -> pd.DataFrame:
    table = pd.DataFrame(columns, index=index)
    if geometry is None:
        return table
    import geopandas

    return geopandas.GeoDataFrame(table, geometry=geometry.array, copy=True)


def t_ratio(coef: Array, se: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.divide(coef, se, out=np.zeros_like(coef), where=(coef != 0) | (se != 0))


def named_columns(names: Data, **tables: Array) -> Arrays:
    """The columns of each table, as ``<its keyword>_<name>``."""
    return {
        f"{prefix}_{name}": column
        for prefix, table in tables.items()
        for name, column in zip(names, table.reshape(len(table), len(names)).T, strict=True)
    }


def estimates_in(columns: Any, names: list[str]) -> Arrays:
    """The ``coef``, and the ``se`` if there are any, from their `named_columns`."""
    prefixes = [prefix for prefix in ("coef", "se") if f"{prefix}_{names[0]}" in columns]
    return {p: np.column_stack([columns[f"{p}_{name}"] for name in names]) for p in prefixes}


def fit_columns(observed: Array | None, predicted: Array) -> Arrays:
    """Of the training rows, or without observations of other places."""
    if observed is None:
        return {"prediction": predicted}
    return {"fitted": predicted, "residual": observed - predicted}
