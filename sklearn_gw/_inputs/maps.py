"""Places as a map has them: east, then north, and in one piece across the date line."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from .._typing import Array, Data
from .geometry import is_geographic
from .places import Places, is_named_degrees, is_north_first, read_places


@dataclass(frozen=True)
class MapPlaces:
    xy: Array
    # A GeoSeries, when the places came as geometry.
    shapes: Any
    crs: Any
    in_degrees: bool
    names: list[str] | None
    is_north_first: bool

    @classmethod
    def read(cls, coords: Data, *, in_degrees: bool = False) -> Self:
        """``in_degrees`` speaks for coordinates that have no CRS and no telling names."""
        return cls.of(read_places(coords), in_degrees=in_degrees)

    @classmethod
    def of(cls, places: Places, *, in_degrees: bool = False) -> Self:
        xy, shapes = places.coords.astype(float), places.geometry
        swap = is_north_first(places.names)
        in_degrees = in_degrees or is_named_degrees(places)
        in_degrees = in_degrees if places.crs is None else is_geographic(places.crs)
        if swap:
            xy[:, :2] = xy[:, 1::-1].copy()
        if in_degrees and (west := _western_edge(xy[:, 0], shapes)) is not None:
            xy[:, 0] = _east_of(west, xy[:, 0])
            shapes = None if shapes is None else _shapes_east_of(west, shapes)
        return cls(xy, shapes, places.crs, in_degrees, places.names, swap)

    def as_given(self, xy: Array) -> Array:
        """Other places of this map, with their axes in the order in which these came."""
        return xy[:, ::-1] if self.is_north_first else xy

    def aligned(self, shapes: Any) -> Any:
        """Other shapes in this CRS, on the same side of the date line as these places."""
        if not self.in_degrees or np.abs(self.xy[:, 0]).max() <= 180:
            return shapes
        return _shapes_east_of(self.xy[:, 0].mean() - 180, shapes)


def _western_edge(longitudes: Array, shapes: Any) -> float | None:
    """A meridian west of places that span under half the globe, if their numbers span more."""
    if shapes is not None:
        import shapely

        parts = shapely.get_parts(np.asarray(shapes.array))
        if np.ptp(shapely.bounds(parts)[:, ::2], axis=1).max() > 180:
            return None
        longitudes = shapely.get_coordinates(parts)[:, 0]
    if np.ptp(longitudes) <= 180:
        return None
    ordered = np.sort(pd.unique(longitudes))
    widest = np.diff(ordered).argmax()
    before, after = ordered[widest : widest + 2]
    # Two corners of a box are not places on each side of the line.
    if after - before <= 180 or len(ordered) == 2:
        return None
    return float((before + after) / 2 - 360 * (after > 180))


def _east_of(west: float, longitudes: Array) -> Array:
    return longitudes - 360 * np.floor((longitudes - west) / 360)


def _shapes_east_of(west: float, shapes: Any) -> Any:
    import geopandas
    import shapely

    def move(xy: Array) -> Array:
        return np.column_stack([_east_of(west, xy[:, 0]), xy[:, 1]])

    if not isinstance(shapes, pd.Series):
        return shapely.transform(np.asarray(shapes), move)
    moved = shapely.transform(np.asarray(shapes.array), move)
    return geopandas.GeoSeries(moved, shapes.index, shapes.crs)
