"""A map of one value for each place."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter

from .._inputs.maps import MapPlaces
from .._inputs.places import Places
from .._inputs.tables import as_pandas, numbers_or_labels
from .._inputs.vectors import require_aligned, require_length
from .._typing import Array, Data
from .._views.models import ModelView
from ..grids._lattice import Lattice
from ._display import GREY, PLAIN, Display, colours, legend, one_axes
from ._furniture import add_outline, add_scale_bar
from ._painting import (
    cell_edges,
    cell_paths,
    clip_to,
    hatch,
    paint_pixels,
    paint_points,
    paint_polygons,
    polygon_paths,
)
from ._region import boundary, cells_in, marked_area, outline_of
from ._scales import Scale, numeric_scale

_KINDS = ("auto", "points", "polygons", "surface")


@dataclass(frozen=True)
class Canvas:
    xy: Array
    shapes: Any
    crs: Any
    geographic: bool
    kind: str
    resolution: int = 100
    lattice: Lattice | None = None
    # Whether the model's first coordinate is the map's vertical one.
    is_north_first: bool = False
    # Shapes to draw on top, which bound a surface if they hold its places.
    outline: Any = None

    @classmethod
    def of(
        cls,
        model: ModelView,
        geometry: Data = None,
        kind: str = "auto",
        resolution: int = 100,
        outline: Any = None,
    ) -> "Canvas":
        system = model.schema.system
        n_axes = 0 if system.metric == "precomputed" else system.n_axes - model.has_time
        if kind == "surface" and (n_axes != 2 or geometry is not None):
            raise ValueError("A surface is drawn in the model's own 2 coordinates. Use points.")
        if geometry is not None:
            rows = None if model.index is None else pd.Series(0, model.index)
            require_aligned(X=rows, geometry=geometry)
            canvas = cls.at(geometry, kind, geographic=model.is_in_degrees)
            require_length(canvas.xy, "geometry", len(model))
            return canvas
        if n_axes < 2:
            raise ValueError("This model has no map coordinates. Pass geometry=, one for each row.")
        shapes = None if system.shapes is None else system.geometry(model.coords)
        own = Places(model.coords[:, :2], None, system.axis_names, shapes)
        in_degrees = model.is_in_degrees or str(system.crs).startswith("GEOG")
        places, kind = MapPlaces.of(own, in_degrees=in_degrees), _kind(kind, shapes)
        canvas = cls(places.xy, places.shapes, system.crs, places.in_degrees, kind, resolution)
        return replace(canvas, is_north_first=places.is_north_first, outline=outline)

    @classmethod
    def at(cls, coords: Data, kind: str = "auto", *, geographic: bool = False) -> "Canvas":
        """``geographic`` speaks for coordinates with no CRS. A surface must be a grid."""
        places = MapPlaces.read(coords, in_degrees=geographic)
        if places.xy.shape[1] < 2:
            raise ValueError("A map needs 2 coordinates for each row.")
        xy, kind = places.xy[:, :2], _kind(kind, places.shapes)
        lattice = Lattice.of(xy) if kind == "surface" else None
        return cls(xy, places.shapes, places.crs, places.in_degrees, kind, lattice=lattice)

    @property
    def aspect(self) -> float:
        latitude = np.clip((self.xy[:, 1].min() + self.xy[:, 1].max()) / 2, -80, 80)
        return 1 / np.cos(np.radians(latitude)) if self.geographic else 1.0

    @property
    def panel_height(self) -> float:
        width, height = np.ptp(self.xy, axis=0)
        return float(np.clip(3.2 * self.aspect * height / (width or 1.0), 1.3, 4) + 0.8)

    def places(self, model: ModelView, time: Data = None) -> Array | None:
        """The places that `draw` expects values at; None for the training rows."""
        if time is None:
            if self.kind == "surface" and model.has_time:
                raise ValueError("A surface of a model in space and time needs time=.")
            return self.as_coords(self._grid[0]) if self.kind == "surface" else None
        if not model.has_time:
            raise ValueError("time= needs a model in space and time, such as GTWRRegressor.")
        places = self.as_coords(self._grid[0]) if self.kind == "surface" else model.coords[:, :-1]
        return np.column_stack([places, np.repeat(model.read_times([time]), len(places))])

    def as_coords(self, xy: Array) -> Array:
        """From the map's order of axes to the model's, or back."""
        return xy[..., ::-1] if self.is_north_first else xy

    def draw(
        self,
        values: Data,
        title: str,
        ax: Any = None,
        *,
        uncertain: Array | None = None,
        scaled_to: Array | None = None,
        outline: Any = None,
        scale_bar: bool | str = True,
        colorbar: bool = True,
        **style: Any,
    ) -> Display:
        """``scaled_to`` holds the values of all the panels that share this one's scale."""
        names = "classes", "n_classes", "cmap", "vmin", "vmax"
        choices = {name: style.pop(name) for name in names if name in style}
        numbers, labels = numbers_or_labels(pd.Series(as_pandas(values)))
        if labels is None:
            scale = numeric_scale(numbers if scaled_to is None else scaled_to, **choices)
            ends = numbers.clip(scale.norm.vmin, scale.norm.vmax)
            numbers = np.where(np.isinf(numbers), ends, numbers)
        else:
            scale = _category_scale(len(labels), choices.get("cmap"))
            if self.kind == "surface":
                # Between two classes' codes would lie a third.
                style = {"interpolation_stage": "rgba"} | style
        ax = one_axes(ax, self.panel_height)
        style = {"cmap": scale.cmap, "norm": scale.norm} | style
        artist = self._paint(ax, numbers, style, uncertain)
        self.frame(ax, title, outline, scale_bar)
        if labels is not None:
            patches = [Patch(color=shade) for shade in scale.cmap.colors]
            legend(ax, patches, list(labels), loc="upper left", bbox_to_anchor=(1, 1))
        if labels is not None or not colorbar:
            return Display(ax, [artist])
        bar = _colour_bar(ax, artist, scale, bool(np.isfinite(numbers).any()))
        return Display(ax, [artist], [bar])

    def frame(
        self, ax: Axes, title: str, outline: Any = None, scale_bar: bool | str = True
    ) -> None:
        if outline is not None:
            add_outline(ax, outline, self.crs)
        ax.set_title(title, **PLAIN)
        ax.set(aspect=self.aspect, xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
        if scale_bar:
            aspect = self.aspect if self.geographic else None
            add_scale_bar(ax, self.xy, self.crs, aspect, scale_bar)

    def _paint(
        self, ax: Axes, numbers: Array, style: dict[str, Any], uncertain: Array | None
    ) -> Any:
        if self.kind == "points":
            return paint_points(ax, self.xy, numbers, style, uncertain)
        marked = np.zeros(len(numbers), dtype=bool) if uncertain is None else uncertain
        if self.kind == "polygons":
            artist = paint_polygons(ax, self._paths, numbers, style)
            hatch(ax, list(compress(self._paths, marked)))
            return artist
        before = {*ax.images, *ax.patches}
        if self.lattice is not None:
            edges, cells = self.lattice.edges, self.lattice.cells
            artist = paint_pixels(ax, edges, cells, numbers, style)
            hatch(ax, cell_paths(edges, cells, marked))
        else:
            smooth = {"interpolation": "bilinear", "interpolation_stage": "data"}
            artist = paint_pixels(ax, self._edges, self._grid[1], numbers, smooth | style)
            x, y = self._centres
            hatch(ax, [marked_area(x, y, self._grid[1], marked)] if marked.any() else [])
        if self._region is not None:
            clip_to(ax, self._region, list({*ax.images, *ax.patches} - before))
        return artist

    @cached_property
    def _paths(self) -> list[Any]:
        return polygon_paths(self.shapes)

    @cached_property
    def _region(self) -> Path | None:
        """What a surface is clipped to. A user's own grid has its own shape."""
        for shapes in (self.outline, self.shapes if _has_polygons(self.shapes) else None):
            if shapes is not None and (region := boundary(shapes, self.crs, self.xy)) is not None:
                return region
        return outline_of(self.xy) if self.lattice is None else None

    @cached_property
    def _edges(self) -> list[Array]:
        assert self._region is not None
        return cell_edges(np.asarray(self._region.vertices), self.resolution)

    @property
    def _centres(self) -> list[Array]:
        return [(edge[1:] + edge[:-1]) / 2 for edge in self._edges]

    @cached_property
    def _grid(self) -> tuple[Array, tuple[Array, ...]]:
        """The centres of the cells that cover the region, and those cells' rows and columns."""
        assert self._region is not None
        x, y = self._centres
        row, column = cells = np.nonzero(cells_in(self._region, x, y))
        if self.geographic:
            y = y.clip(-90, 90)
        return np.column_stack([x[column], y[row]]), cells


def add_note(ax: Axes, note: str) -> None:
    """Under the map, clear of the scale bar."""
    text = "\n".join(filter(None, [ax.get_xlabel(), note]))
    ax.set_xlabel(text, color="0.4", fontsize="small", loc="right")


def _has_polygons(shapes: Any) -> bool:
    return shapes is not None and shapes.geom_type.str.endswith("Polygon").all()


def _kind(kind: str, shapes: Any) -> str:
    if kind not in _KINDS:
        raise ValueError(f"kind must be one of {_KINDS}; got {kind!r}.")
    has_polygons = _has_polygons(shapes)
    if kind == "polygons" and not has_polygons:
        raise ValueError("kind='polygons' needs polygons: as coords in fit, or as geometry=.")
    return kind if kind != "auto" else "polygons" if has_polygons else "points"


def _category_scale(count: int, cmap: Any) -> Scale:
    shades = colours(count, cmap)
    return Scale(ListedColormap(shades).with_extremes(bad=GREY), Normalize(-0.5, count - 0.5))


def _colour_bar(ax: Axes, artist: Any, scale: Scale, shows_any: bool) -> Any:
    breaks = getattr(scale.norm, "boundaries", None)
    bar = ax.figure.colorbar(
        artist,
        cax=ax.inset_axes((1.03, 0.05, 0.04, 0.9)),
        extend=scale.extend,
        ticks=breaks if scale.constant is None else [float(f"{scale.constant:.3g}")],
        format=None if breaks is None and scale.constant is None else FuncFormatter(_short_number),
    )
    bar.ax.tick_params(labelsize="small", length=2)
    bar.outline.set_linewidth(0.5)
    bar.ax.set_visible(shows_any)
    if shows_any and scale.constant is not None:
        add_note(ax, f"constant: {_short_number(float(f'{scale.constant:.3g}'), None)}")
    return bar


def _short_number(value: float, position: int | None) -> str:
    return f"{value:,.10g}" if 1e3 <= abs(value) < 1e9 else f"{value:.6g}"
