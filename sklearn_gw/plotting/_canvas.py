"""Drawing one value for each place: as points, as polygons, or as a surface."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import PatchCollection, PathCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter

from .._engine.space.metrics import Metric
from .._engine.space.sites import Sites
from .._estimator.views import ModelView
from .._inputs.geometry import is_geographic
from .._inputs.places import read_places
from .._inputs.vectors import require_aligned, require_length
from .._typing import Array, Data
from ._display import GREY, PLAIN, Display, colours, legend, one_axes
from ._scales import numeric_scale

_KINDS = ("auto", "points", "polygons", "surface")
# More points than this are painted into pixels, as markers would be slow and hide each other.
_MOST_MARKERS = 100_000
_PIXELS = 400


@dataclass(frozen=True)
class Canvas:
    xy: Array
    shapes: Any
    geographic: bool
    kind: str
    resolution: int

    @classmethod
    def of(
        cls, model: ModelView, geometry: Data = None, kind: str = "auto", resolution: int = 100
    ) -> "Canvas":
        if kind not in _KINDS:
            raise ValueError(f"kind must be one of {_KINDS}; got {kind!r}.")
        frame = model.schema.frame
        metric = frame.metric
        is_flat = metric != "precomputed" and frame.n_axes >= 2
        if kind == "surface" and (not is_flat or frame.n_axes > 2 or geometry is not None):
            raise ValueError("A surface is drawn in the model's own 2 coordinates. Use points.")
        if geometry is not None:
            rows = None if model.index is None else pd.Series(0, model.index)
            require_aligned(X=rows, geometry=geometry)
            places = read_places(geometry)
            require_length(places.coords, "geometry", len(model))
            geographic = is_geographic(places.crs) or (places.crs is None and metric == "haversine")
            xy, shapes, is_flat = places.coords, places.geometry, places.coords.shape[1] >= 2
        else:
            xy, shapes = model.coords, None
            if frame.shapes is not None:
                shapes = frame.geometry(xy)
            geographic = metric == "haversine" or str(frame.crs).startswith("GEOG")
        if not is_flat:
            raise ValueError("This model has no map coordinates. Pass geometry=, one for each row.")
        has_polygons = shapes is not None and shapes.geom_type.str.endswith("Polygon").all()
        if kind == "polygons" and not has_polygons:
            raise ValueError("kind='polygons' needs polygons: as coords in fit, or as geometry=.")
        kind = kind if kind != "auto" else "polygons" if has_polygons else "points"
        return cls(xy[:, :2].astype(float), shapes, bool(geographic), kind, resolution)

    @property
    def aspect(self) -> float:
        latitude = np.clip((self.xy[:, 1].min() + self.xy[:, 1].max()) / 2, -80, 80)
        return 1 / np.cos(np.radians(latitude)) if self.geographic else 1.0

    @property
    def panel_height(self) -> float:
        width, height = np.ptp(self.xy, axis=0)
        return float(np.clip(3.2 * self.aspect * height / (width or 1.0), 1.3, 4) + 0.6)

    def results(self, model: ModelView) -> pd.DataFrame:
        """The local results at the places that `draw` expects."""
        return model.table(self._grid[0] if self.kind == "surface" else None)

    def draw(
        self,
        values: Data,
        title: str,
        ax: Axes | None = None,
        *,
        greyed: Array | None = None,
        classes: str = "continuous",
        n_classes: int = 5,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
        **style: Any,
    ) -> Display:
        values, labels = pd.Series(values), None
        if values.dtype.kind in "fiu":
            numbers = values.to_numpy(dtype=float)
            cmap, norm = numeric_scale(numbers, classes, n_classes, cmap, vmin, vmax)
            numbers = np.where(np.isinf(numbers), numbers.clip(norm.vmin, norm.vmax), numbers)
        else:
            numbers, labels = pd.factorize(values, sort=True)
            shades = colours(len(labels))
            if cmap is not None:
                shades = numeric_scale(numbers, "continuous", 2, cmap, None, None)[0]
                shades = list(shades(np.linspace(0, 1, len(labels))))
            cmap = ListedColormap(shades).with_extremes(bad=GREY)
            norm = Normalize(-0.5, len(labels) - 0.5)
        if greyed is not None:
            numbers = np.where(greyed, np.nan, numbers)
        ax = one_axes(ax)
        paint = {"points": self._points, "polygons": self._polygons, "surface": self._surface}
        artist = paint[self.kind](ax, numbers, {"cmap": cmap, "norm": norm} | style)
        self.frame(ax, title)
        if labels is not None:
            patches = [Patch(color=shade) for shade in cmap.colors]
            legend(ax, patches, list(labels), loc="upper left", bbox_to_anchor=(1, 1))
            return Display(ax, [artist])
        ticks = None if classes == "continuous" else FuncFormatter(_short_number)
        bar = ax.figure.colorbar(artist, cax=ax.inset_axes((1.03, 0.05, 0.04, 0.9)), format=ticks)
        return Display(ax, [artist], [bar])

    def frame(self, ax: Axes, title: str) -> None:
        ax.set_title(title, **PLAIN)
        ax.set(aspect=self.aspect, xticks=[], yticks=[])
        ax.spines[:].set_visible(False)

    def _points(self, ax: Axes, numbers: Array, style: dict[str, Any]) -> Any:
        if len(numbers) > _MOST_MARKERS:
            edges = self._edges(_PIXELS)
            column, row = (
                ((axis - edge[0]) / (edge[1] - edge[0])).astype(int)
                for axis, edge in zip(self.xy.T, edges, strict=True)
            )
            return _image(ax, edges, (row, column), numbers, style)
        size = np.clip(6000 / len(numbers), 1, 40)
        defaults: dict[str, Any] = {"s": size, "rasterized": len(numbers) > 5000}
        # Large markers get an outline, or those in the pale middle of a scale would vanish.
        defaults |= {"linewidths": 0.3, "edgecolors": "0.5"} if size > 15 else {"linewidths": 0}
        style = normalize_kwargs(defaults, PathCollection) | normalize_kwargs(style, PathCollection)
        return ax.scatter(self.xy[:, 0], self.xy[:, 1], c=numbers, plotnonfinite=True, **style)

    def _polygons(self, ax: Axes, numbers: Array, style: dict[str, Any]) -> Any:
        style = {"edgecolor": "0.4", "linewidth": min(0.3, 100 / len(numbers)), **style}
        collection = PatchCollection([PathPatch(path) for path in self._paths], **style)
        collection.set_array(np.ma.masked_invalid(numbers))
        ax.add_collection(collection)
        ax.autoscale_view()
        return collection

    def _surface(self, ax: Axes, numbers: Array, style: dict[str, Any]) -> Any:
        return _image(ax, self._edges(self.resolution), self._grid[1], numbers, style)

    @cached_property
    def _paths(self) -> list[Path]:
        import shapely

        # Normal form winds holes against their shells, which is how matplotlib tells them apart.
        return [
            Path.make_compound_path(*(Path(ring.coords, closed=True) for ring in rings))
            for shape in shapely.force_2d(shapely.normalize(np.asarray(self.shapes.array)))
            for rings in [shapely.get_rings(shapely.get_parts(shape))]
        ]

    def _edges(self, n_cells: int) -> list[Array]:
        step = (np.ptp(self.xy, axis=0).max() or 1.0) / n_cells
        return [np.arange(axis.min() - 2 * step, axis.max() + 3 * step, step) for axis in self.xy.T]

    @cached_property
    def _grid(self) -> tuple[Array, tuple[Array, ...]]:
        """The centres of the cells that are near data, and those cells' rows and columns."""
        edges, sites = self._edges(self.resolution), Sites(self.xy, Metric())
        centres = np.stack(np.meshgrid(*((edge[1:] + edge[:-1]) / 2 for edge in edges)), axis=-1)
        gaps = sites.nearest(self.xy[:: len(self.xy) // 5000 + 1], k=min(3, len(self.xy)))
        cell, extent = edges[0][1] - edges[0][0], np.ptp(self.xy, axis=0).max()
        reach = max(np.quantile(gaps, 0.9), 1.5 * cell, 0.015 * extent)
        near = sites.nearest(centres.reshape(-1, 2)).reshape(centres.shape[:2]) <= reach
        return centres[near], np.nonzero(near)


def _short_number(value: float, position: int | None) -> str:
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"


def _image(
    ax: Axes, edges: list[Array], cells: tuple[Array, ...], numbers: Array, style: dict[str, Any]
) -> Any:
    """Cells without data are clear, and those with a missing value are grey."""
    x, y = edges
    pixels = np.full((len(y) - 1, len(x) - 1), np.nan)
    layout: dict[str, Any] = {
        "extent": (x[0], x[-1], y[0], y[-1]),
        "origin": "lower",
        "interpolation": "nearest",
    }
    pixels[cells] = 0
    ax.imshow(pixels.copy(), cmap=ListedColormap([GREY]), **layout)
    pixels[cells] = numbers
    style = {name: value for name, value in style.items() if name not in ("s", "marker")}
    return ax.imshow(pixels, **layout | style | {"cmap": style["cmap"].with_extremes(bad="none")})
