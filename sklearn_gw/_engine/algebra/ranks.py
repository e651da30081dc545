"""Selecting by rank."""

import numpy as np

from ..._typing import Array
from .. import compiled

# For more ranks than this, one sort is quicker than selecting each.
_FEW_RANKS = 12


def order_statistics(values: Array, ranks: Array) -> Array:
    """The values at some ascending ranks, from 0, along the last axis of (n_tiles, m, c) >= 0."""
    if len(ranks) <= _FEW_RANKS and compiled.takes(values):
        return compiled.loops.weights.order_statistics(*compiled.packed(values, ranks))
    return (np.partition(values, ranks[0]) if len(ranks) == 1 else np.sort(values))[..., ranks]
