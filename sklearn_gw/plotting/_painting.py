"""Three ways to put numbers on a map: markers, polygons and pixels."""

from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import PatchCollection, PathCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from .._typing import Array
from ._display import GREY

Style = dict[str, Any]

# More markers than this overlap, and the order of a sorted file would decide which are seen.
_FEW_MARKERS = 400
# More points than this are painted into pixels, as markers would be slow.
_MOST_MARKERS = 100_000
_PIXELS = 400
# Markers above this area have an outline.
_OUTLINED = 15
_GROUND = "0.84"
# What is left of an uncertain marker's opacity and area.
_FADED, _SHRUNK = 0.5, 0.4
_HATCH = "/////"
# A dark line on a pale one shows on every colour.
_HATCH_LINES = ((1, 1, 1, 0.45), 1.2), ((0.15, 0.15, 0.15, 0.7), 0.4)


def paint_points(ax: Axes, xy: Array, numbers: Array, style: Style, uncertain: Array | None) -> Any:
    size = np.clip(6000 / len(xy), 1 if len(xy) > 50_000 else 3, 40)
    if uncertain is not None:
        style = style | {
            "alpha": np.where(uncertain, _FADED, 1.0) * style.get("alpha", 1.0),
            "s": np.where(uncertain, max(_SHRUNK, 1 / size), 1.0) * style.get("s", size),
        }
    if size <= _OUTLINED and len(xy) <= _MOST_MARKERS:
        # Small dots have no outline, and pale ones would vanish on white.
        width = np.sqrt(np.median(style.get("s", size)) if uncertain is None else size) + 0.9
        ground = {"markersize": width, "markeredgewidth": 0, "color": _GROUND, "zorder": 0.5}
        ax.plot(*xy.T, "o", rasterized=len(xy) > 5000, **ground)
    if len(xy) > _FEW_MARKERS:
        order = np.random.default_rng(0).permutation(len(xy))
        xy, numbers = xy[order], numbers[order]
        style = {
            name: np.asarray(value)[order] if np.shape(value)[:1] == order.shape else value
            for name, value in style.items()
        }
    if len(xy) > _MOST_MARKERS:
        edges = cell_edges(xy, _PIXELS)
        cells = ((axis - e[0]) / (e[1] - e[0]) for axis, e in zip(xy.T, edges, strict=True))
        column, row = (cell.astype(int) for cell in cells)
        return paint_pixels(ax, edges, (row, column), numbers, style)
    defaults: Style = {"s": size, "rasterized": len(xy) > 5000}
    # Large markers get an outline, or those in the pale middle of a scale would vanish.
    defaults |= {"linewidths": 0.3, "edgecolors": "0.5"} if size > _OUTLINED else {"linewidths": 0}
    style = normalize_kwargs(defaults, PathCollection) | normalize_kwargs(style, PathCollection)
    return ax.scatter(xy[:, 0], xy[:, 1], c=numbers, plotnonfinite=True, **style)


def paint_polygons(ax: Axes, paths: list[Path], numbers: Array, style: Style) -> Any:
    defaults: Style = {"edgecolor": "0.4", "linewidth": min(0.3, 100 / len(numbers))}
    style = defaults | normalize_kwargs(style, PatchCollection)
    collection = PatchCollection([PathPatch(path) for path in paths], **style)
    collection.set_array(np.ma.masked_invalid(numbers))
    ax.add_collection(collection)
    ax.autoscale_view()
    return collection


def paint_pixels(
    ax: Axes, edges: list[Array], cells: tuple[Array, ...], numbers: Array, style: Style
) -> Any:
    """Cells without data are clear, and those with a missing value are grey."""
    x, y = edges
    pixels = np.full((len(y) - 1, len(x) - 1), np.nan)
    extent = x[0], x[-1], y[0], y[-1]
    layout: Style = {"extent": extent, "origin": "lower", "interpolation": "nearest"}
    pixels[cells] = np.where(np.isnan(numbers), 0.0, np.nan)
    ax.imshow(pixels.copy(), cmap=ListedColormap([GREY]), **layout)
    pixels[cells] = numbers
    style = {name: value for name, value in style.items() if name not in ("s", "marker")}
    if np.shape(style.get("alpha", 1.0)) == numbers.shape:
        alphas, style["alpha"] = style["alpha"], np.ones(pixels.shape)
        style["alpha"][cells] = alphas
    return ax.imshow(pixels, **layout | style | {"cmap": style["cmap"].with_extremes(bad="none")})


def clip_to(ax: Axes, region: Path, artists: list[Any]) -> None:
    """The edge is drawn too, which keeps pale values apart from the page."""
    edge = PathPatch(region, facecolor="none", edgecolor="0.35", linewidth=0.5, zorder=2.5)
    ax.add_patch(edge)
    for artist in artists:
        artist.set_clip_path(edge)


def hatch(ax: Axes, paths: list[Path]) -> None:
    if paths:
        area, marks = Path.make_compound_path(*paths), {"facecolor": "none", "linewidth": 0}
        for colour, width in _HATCH_LINES:
            with rc_context({"hatch.linewidth": width}):
                ax.add_artist(PathPatch(area, edgecolor=colour, hatch=_HATCH, **marks))


def cell_paths(edges: list[Array], cells: tuple[Array, ...], marked: Array) -> list[Path]:
    """A rectangle for each run of marked cells in a row."""
    x, y = edges
    grid = np.zeros((len(y) - 1, len(x) + 1), dtype=np.int8)
    grid[:, 1:-1][cells] = marked
    (rows, starts), (_, stops) = (np.nonzero(np.diff(grid) == step) for step in (1, -1))
    sides = zip(x[starts], x[stops], y[rows], y[rows + 1], strict=True)
    return [Path([(w, s), (e, s), (e, n), (w, n), (w, s)], closed=True) for w, e, s, n in sides]


def cell_edges(xy: Array, n_cells: int) -> list[Array]:
    step = (np.ptp(xy, axis=0).max() or 1.0) / n_cells
    return [np.arange(axis.min() - 2 * step, axis.max() + 3 * step, step) for axis in xy.T]


def polygon_paths(shapes: Any) -> list[Path]:
    import shapely

    # Normal form winds holes against their shells, which is how matplotlib tells them apart.
    return [
        Path.make_compound_path(*(Path(ring.coords, closed=True) for ring in rings))
        for shape in shapely.force_2d(shapely.normalize(np.asarray(shapes, dtype=object)))
        for rings in [shapely.get_rings(shapely.get_parts(shape))]
    ]
