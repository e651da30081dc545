"""Per-place results as a DataFrame, or as a GeoDataFrame where the places came as geometry."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._inputs.parameters import check_confidence
from .._typing import Array, Arrays


def result_table(columns: dict[str, Any], index: pd.Index | None, geometry: Any) -> pd.DataFrame:
    table = pd.DataFrame(columns, index=index)
    if geometry is None:
        return table
    import geopandas

    return geopandas.GeoDataFrame(table, geometry=geometry.array, copy=True)


def t_ratio(coef: Array, se: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.divide(coef, se, out=np.zeros_like(coef), where=(coef != 0) | (se != 0))


@dataclass
class CoefficientColumns:
    """Columns that hold ``coef_<name>``, and the optional ones that follow from them."""

    columns: dict[str, Any]
    names: list[str]

    def get(self, prefix: str) -> Array:
        return np.column_stack([self.columns[f"{prefix}_{name}"] for name in self.names])

    def estimates(self) -> Arrays:
        """The ``coef``, and the ``se`` if there are any."""
        return {
            key: self.get(key) for key in ("coef", "se") if f"{key}_{self.names[0]}" in self.columns
        }

    def set_errors(self, se: Array) -> None:
        self.put(se=se, t=t_ratio(self.get("coef"), se))

    def add_limits(self, confidence: float, df: float) -> None:
        check_confidence(confidence)
        margin = stats.t.isf((1 - confidence) / 2, df) * self.get("se")
        self.put(lower=self.get("coef") - margin, upper=self.get("coef") + margin)

    def add_standardized(self, factors: Array) -> None:
        """With a factor for each term, which is NaN for the intercept."""
        for name, factor in zip(self.names, np.resize(factors, len(self.names)), strict=True):
            if not np.isnan(factor):
                self.columns[f"standardized_{name}"] = factor * self.columns[f"coef_{name}"]

    def put(self, **tables: Array) -> None:
        for prefix, table in tables.items():
            self.columns |= {f"{prefix}_{n}": c for n, c in zip(self.names, table.T, strict=True)}
