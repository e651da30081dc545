"""Weighted means of row values in every window."""

import numpy as np

from .._engine.engine import Engine, Request
from .._engine.summed import sums_only
from .._engine.windows import Windows
from .._typing import Array, Arrays


def local_means(engine: Engine, values: Array, bandwidth: float, at: Array | None = None) -> Arrays:
    """Each window's ``radius``, and its ``means``: the sums of the columns over the first one's.

    A window that holds no row has the means of all rows.
    """
    local = engine.map(Request(window_sums, {"values": values}, at=at), bandwidth)
    sums = np.where(local["sums"][:, :1] > 0, local["sums"], values.sum(axis=0))
    return {"means": sums[:, 1:] / sums[:, :1], "radius": local["radius"]}


def own_share(windows: Windows, counted: Array) -> Arrays:
    total = windows.sum(counted)
    return {"share": windows.own_weight() / np.where(total > 0, total, np.inf)}


@sums_only
def window_sums(windows: Windows, values: Array) -> Arrays:
    return {"sums": windows.sum(values), "radius": windows.radius}
