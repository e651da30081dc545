"""Colour scales for maps."""

from numbers import Integral
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from sklearn.utils import check_scalar

from .._typing import Array
from ._display import GREY

_CLASSES = ("continuous", "quantile", "equal_interval")


def numeric_scale(
    values: Array, classes: str, n_classes: int, cmap: Any, vmin: float | None, vmax: float | None
) -> tuple[Any, Any]:
    """A colour map and its norm, which diverge about zero when the values differ in sign."""
    if classes not in _CLASSES:
        raise ValueError(f"classes must be one of {_CLASSES}; got {classes!r}.")
    check_scalar(n_classes, "n_classes", Integral, min_val=2)
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high = finite.min() if vmin is None else vmin, finite.max() if vmax is None else vmax
    diverges, reach = low < 0 < high, max(-low, high)
    colours = plt.get_cmap(cmap or ("RdBu_r" if diverges else "viridis"))
    norm = Normalize(-reach, reach) if diverges else Normalize(low, high)
    if classes == "continuous" or low == high:
        return colours.with_extremes(bad=GREY), norm
    steps = np.linspace(0, 1, n_classes + 1)
    if classes == "quantile":
        edges = np.unique(np.quantile(finite.clip(low, high), steps))
    else:
        edges = low + steps * (high - low)
    shades = np.linspace(0, 1, len(edges) - 1)
    if diverges:
        # Zero becomes an edge, so that no class holds both signs.
        edges = np.unique([*edges, 0.0])
        ranks = np.arange(len(edges) - 1) - np.count_nonzero(edges < 0) + 0.5
        shades = 0.5 + 0.5 * (ranks + 0.5 * np.sign(ranks)) / (np.abs(ranks).max() + 1)
    classed = ListedColormap(colours(shades)).with_extremes(bad=GREY)
    return classed, BoundaryNorm(edges, classed.N, clip=True)
