"""Per-place results as a DataFrame, or as a GeoDataFrame where the places came as geometry."""

from typing import Any

import pandas as pd


def result_table(columns: dict[str, Any], index: pd.Index | None, geometry: Any) -> pd.DataFrame:
    table = pd.DataFrame(columns, index=index)
    if geometry is None:
        return table
    import geopandas

    return geopandas.GeoDataFrame(table, geometry=geometry.array, copy=True)
