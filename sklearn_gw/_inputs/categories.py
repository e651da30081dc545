"""pandas categories as codes, for the models that take them."""

import numpy as np
import pandas as pd

from .._typing import Data
from .tables import as_pandas


def find_categories(X: Data) -> dict[int, list[str]]:
    """The levels in use, as text, by the position of their column."""
    if not isinstance(X := as_pandas(X), pd.DataFrame):
        return {}
    return {
        position: sorted(set(_as_text(X.iloc[:, position].dropna().unique())))
        for position, dtype in enumerate(X.dtypes)
        if isinstance(dtype, pd.CategoricalDtype)
    }


def encode_categories(X: Data, categories: dict[int, list[str]]) -> pd.DataFrame:
    """Levels are matched by value. One that training did not see is missing."""
    table = pd.DataFrame(X).copy()
    for position, levels in categories.items():
        if position < table.shape[1]:
            codes, found = pd.factorize(table.iloc[:, position])
            known = np.append(pd.Index(levels, dtype=object).get_indexer(_as_text(found)), -1)[
                codes
            ]
            table.isetitem(position, np.where(known < 0, np.nan, known))
    return table


def _as_text(levels: Data) -> list[str]:
    # A missing value turns whole numbers into floats, which must still match.
    return [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in levels]
