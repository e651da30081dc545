"""Weighted means of row values in every window."""

import numpy as np

from .._engine.summed import sums_only
from .._engine.windows import Windows
from .._typing import Array, Arrays


@sums_only
def window_means(windows: Windows, values: Array) -> Arrays:
    """Weighted means of the columns after the first, which holds the rows' weights."""
    sums = windows.sum(values)
    total = sums[:, :1]
    means = sums[:, 1:] / np.where(total > 0, total, np.nan)
    return {"means": means, "radius": windows.radius}


def fill_empty(local: Arrays, values: Array) -> Array:
    """The result of `window_means`, with the global means for windows that hold no row."""
    overall = values[:, 1:].sum(axis=0) / values[:, 0].sum()
    return np.where(np.isnan(local["means"]), overall, local["means"])


def explained_share(unexplained: Array, total: Array, scale: Array) -> Array:
    """1 - unexplained / total; as in r2_score, 1 or 0 where there is nothing to explain."""
    noise = 1e-13 * scale
    ratio = unexplained / np.where(total > noise, total, 1.0)
    return np.where(total > noise, 1 - ratio, unexplained <= noise)


def own_share(windows: Windows, counted: Array) -> Arrays:
    total = windows.sum(counted)
    return {"share": windows.own_weight() / np.where(total > 0, total, np.inf)}


def window_sums(windows: Windows, values: Array) -> Arrays:
    return {"sums": windows.sum(values)}
