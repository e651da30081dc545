"""Colour scales for maps."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize, TwoSlopeNorm
from sklearn.utils import check_scalar

from .._typing import Array, Data
from ._display import GREY

_CLASSES = ("continuous", "quantile", "equal_interval")
_EXTENSIONS = ("neither", "min", "max", "both")
# A scale of one sign starts this far from the pale middle, so that no place is white on white.
_PALEST = 0.08
_MANY_VALUES, _TAIL = 2000, 0.02
_ROUND_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 15, 20)
# Rounding moves a quantile by at most this share of the classes beside it, and of the values.
_MOST_SHIFT, _MOST_MOVED = 0.25, 0.025


@dataclass(frozen=True)
class Scale:
    """``extend`` says which ends have values beyond them; ``constant`` is the only value."""

    cmap: Any
    norm: Any
    extend: str = "neither"
    constant: float | None = None


def numeric_scale(
    shown: Array,
    classes: Data = "continuous",
    n_classes: int = 5,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
) -> Scale:
    check_scalar(n_classes, "n_classes", Integral, min_val=2)
    finite = shown[np.isfinite(shown)] if np.isfinite(shown).any() else np.zeros(1)
    if not isinstance(classes, str):
        return _classed(_checked_breaks(classes), finite, cmap)
    if classes not in _CLASSES:
        raise ValueError(f"classes must be one of {_CLASSES}, or breaks; got {classes!r}.")
    low, high = _resistant_range(finite)
    low = min(low, high if vmax is None else vmax) if vmin is None else vmin
    high = max(low, high) if vmax is None else vmax
    if low > high:
        raise ValueError(f"vmin must not exceed vmax; got {vmin} and {vmax}.")
    if high - low <= 1e-9 * max(-low, high):
        colour = ListedColormap([_colours(cmap, low, high)(0.5)]).with_extremes(bad=GREY)
        margin = abs(low) or 1.0
        return Scale(colour, Normalize(low - margin, low + margin), constant=float(low))
    if classes == "continuous":
        colours = _colours(cmap, low, high).with_extremes(bad=GREY)
        if low < 0 < high:
            reach = max(-low, high)
            low, high = -reach if vmin is None else low, reach if vmax is None else high
        norm = Normalize(low, high) if low >= 0 or high <= 0 or low == -high else None
        return Scale(colours, norm or TwoSlopeNorm(0, low, high), _extension(finite, low, high))
    if classes == "equal_interval":
        return _classed(_round_intervals(low, high, n_classes), finite, cmap)
    edges = np.quantile(finite.clip(low, high), np.linspace(0, 1, n_classes + 1))
    # Zero becomes an edge, so that no class holds both signs.
    if low < 0 < high:
        edges = edges[np.abs(edges) > _MOST_SHIFT * np.diff(edges).min()]
    edges = np.unique([low, *edges, high, np.clip(0.0, low, high)])
    return _classed(_rounded(edges, np.sort(finite), keep=[vmin, vmax]), finite, cmap)


def _round_intervals(low: float, high: float, n_classes: int) -> Array:
    """The least round step at which so many classes cover the range. Zero may add one more."""
    power = 10 ** np.floor(np.log10((high - low) / n_classes))
    for step in power * np.array(_ROUND_STEPS):
        first, last = np.floor(low / step + 1e-9), np.ceil(high / step - 1e-9)
        if last - first <= n_classes + (low < 0 < high):
            break
    return _tidy(step * np.arange(first, last + 1))


def _rounded(edges: Array, ordered: Array, keep: list[float | None]) -> Array:
    """Each break at the roundest number that is near it, and the two ends outward."""
    gaps = np.diff(edges)
    slacks = _MOST_SHIFT * np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])
    rounded = edges.copy()
    for k, (edge, slack) in enumerate(zip(edges, slacks, strict=True)):
        snap = np.floor if k == 0 else np.ceil if k == len(edges) - 1 else np.round
        units = 10 ** np.ceil(np.log10(slack) + 1) * np.array([1, 0.5, 0.1, 0.05, 0.01, 0.001])
        near = snap(edge / units) * units
        moved = np.abs(np.searchsorted(ordered, near) - np.searchsorted(ordered, edge))
        is_near = (np.abs(near - edge) <= slack) & (moved <= _MOST_MOVED * len(ordered) + 1)
        rounded[k] = edge if edge in keep else near[is_near.argmax() if is_near.any() else -1]
    return np.unique(_tidy(rounded))


def _tidy(numbers: Array) -> Array:
    return np.array([float(f"{number:.13g}") for number in numbers]) + 0.0


def _resistant_range(values: Array) -> tuple[float, float]:
    """The extremes, apart from any that lie far outside the middle nine tenths.

    Of many values, the tails are left out too: they would leave all the rest pale.
    """
    low = np.quantile(values, 0.05, method="higher")
    high = np.quantile(values, 0.95, method="lower")
    if high > low and len(values) >= _MANY_VALUES:
        low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
        # The few of the other sign must still get its colour.
        low = np.median(values[values < 0]).clip(min=-high) if values.min() < 0 <= low else low
        high = np.median(values[values > 0]).clip(max=-low) if values.max() > 0 >= high else high
        return low, high
    if high > low:
        values = values[np.abs(values - (low + high) / 2) <= 1.5 * (high - low)]
    return values.min(), values.max()


def _colours(cmap: Any, low: float, high: float) -> Any:
    """One family: reds above zero, and blues below."""
    if cmap is not None or low < 0 < high:
        return plt.get_cmap("RdBu_r" if cmap is None else cmap)
    ends, name = ((0.5 + _PALEST, 1.0), "reds") if high > 0 else ((0.0, 0.5 - _PALEST), "blues")
    return ListedColormap(plt.get_cmap("RdBu_r")(np.linspace(*ends, 256)), name)


def _classed(edges: Array, values: Array, cmap: Any) -> Scale:
    shades = np.linspace(0, 1, len(edges) - 1)
    if edges[0] < 0 < edges[-1]:
        signs = (edges[:-1] >= 0).astype(int) - (edges[1:] <= 0)
        ranks = np.cumsum(signs > 0) - np.cumsum(signs[::-1] < 0)[::-1]
        shades = 0.5 + 0.5 * ranks / (np.abs(ranks).max() + 0.5)
    classed = ListedColormap(_colours(cmap, edges[0], edges[-1])(shades)).with_extremes(bad=GREY)
    norm = BoundaryNorm(edges, classed.N, clip=True)
    return Scale(classed, norm, _extension(values, edges[0], edges[-1]))


def _checked_breaks(classes: Data) -> Array:
    edges = np.asarray(classes, dtype=float)
    is_list = edges.ndim == 1 and len(edges) >= 2
    if not (is_list and np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
        raise ValueError(
            f"As breaks, classes must be two or more finite, rising numbers; got {classes!r}. "
            "For a number of classes, use n_classes."
        )
    return edges


def _extension(values: Array, low: float, high: float) -> str:
    return _EXTENSIONS[int(values.min() < low) + 2 * int(values.max() > high)]
