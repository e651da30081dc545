"""pandas categories as codes, for the models that take them."""

import numpy as np
import pandas as pd

from .._typing import Data
from .._warnings import warn
from .parameters import resolve_columns

_LISTED = 5


def find_categories(X: Data, coord_columns: Data) -> dict[int, list[str]]:
    """The levels in use, as text, by the position of their column."""
    if not isinstance(X, pd.DataFrame):
        return {}
    given = [] if coord_columns is None else coord_columns
    coordinates = resolve_columns(given, list(X.columns), X.shape[1], "coord_columns")
    return {
        position: sorted(set(_as_text(X.iloc[:, position].dropna().unique())))
        for position, dtype in enumerate(X.dtypes)
        if isinstance(dtype, pd.CategoricalDtype) and position not in coordinates
    }


def encode_categories(X: Data, categories: dict[int, list[str]]) -> pd.DataFrame:
    """Levels are matched by value. One that training did not see is missing."""
    table, unseen = pd.DataFrame(X).copy(), []
    for position, levels in categories.items():
        if position < table.shape[1]:
            codes, found = pd.factorize(table.iloc[:, position])
            known = pd.Index(levels, dtype=object).get_indexer(_as_text(found))
            table.isetitem(position, np.append(np.where(known < 0, np.nan, known), np.nan)[codes])
            if new := [repr(level) for level in _as_text(found[known < 0])]:
                listed = ", ".join(new[:_LISTED]) + ", ..." * (len(new) > _LISTED)
                unseen.append(f"{table.columns[position]} ({listed})")
    if unseen:
        warn(
            f"Some categories were not seen in fit, and count as missing: {'; '.join(unseen)}. "
            "Check their spelling."
        )
    return table


def _as_text(levels: Data) -> list[str]:
    # A missing value turns whole numbers into floats, which must still match.
    return [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in levels]
