"""A pandas index in arrays and built-in types, which any serialiser can store."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd


def store_index(index: pd.Index | None) -> Any:
    """What `restore_index` takes. An index that would not come back the same is kept as it is."""
    if index is None:
        return None
    if isinstance(index, pd.RangeIndex):
        return {"range": [index.start, index.stop, index.step], "name": index.name}
    with suppress(TypeError, ValueError):
        stored = {"levels": [_store_level(index.get_level_values(j)) for j in range(index.nlevels)]}
        restored = restore_index(stored)
        if restored is not None and restored.dtype == index.dtype and restored.equals(index):
            return stored
    return index


def restore_index(stored: Any) -> pd.Index | None:
    if not isinstance(stored, dict):
        return stored
    if "range" in stored:
        return pd.RangeIndex(*stored["range"], name=stored["name"])
    levels = [
        pd.Index(values, name=name, tupleize_cols=False).astype(dtype)
        for values, dtype, name in stored["levels"]
    ]
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _store_level(level: pd.Index) -> list[Any]:
    is_text = isinstance(level, pd.PeriodIndex) or getattr(level, "tz", None) is not None
    return [np.array(level.astype(str) if is_text else level), str(level.dtype), level.name]
