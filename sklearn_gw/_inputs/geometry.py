"""GeoPandas geometry as coordinates. GeoPandas is recognised without importing it."""

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Data
from .tables import as_matrix


def geometry_of(coords: Data) -> Any:
    """The GeoSeries in ``coords``, or None."""
    if isinstance(coords, pd.DataFrame | pd.Series):
        return coords.geometry if hasattr(type(coords), "geom_type") else None
    if getattr(getattr(coords, "dtype", None), "name", None) == "geometry":
        import geopandas

        return geopandas.GeoSeries(coords)
    return None


def shapes_in(crs: Any, shapes: Data) -> Any:
    """Shapely shapes, reprojected if both they and the caller have a CRS."""
    if (series := geometry_of(shapes)) is None:
        return shapes
    return (series if crs is None or series.crs is None else series.to_crs(crs)).array


def is_geographic(crs: Any) -> bool:
    return crs is not None and bool(crs.is_geographic)


def degrees_per_unit(crs: Any) -> float:
    """1, but for the few geographic systems that count in grads or radians."""
    if not is_geographic(crs):
        return 1.0
    return round(float(np.degrees(crs.axis_info[0].unit_conversion_factor)), 12)


def centroids(geometry: Any, *, on_sphere: bool) -> Array:
    import shapely

    shapes = np.array(geometry.array)
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if absent.any():
        raise ValueError(
            f"coords has empty or missing geometry in {absent.sum()} row(s), the first at index "
            f"{geometry.index[absent.argmax()]!r}. Drop those rows."
        )
    if on_sphere or is_geographic(geometry.crs):
        _join_across_date_line(shapes, 360 / degrees_per_unit(geometry.crs))
    return as_matrix(shapely.get_coordinates(shapely.centroid(shapes)), "coords")


def has_heights(geometry: Any) -> bool:
    import shapely

    if not geometry.has_z.any():
        return False
    heights = shapely.get_coordinates(np.asarray(geometry.array), include_z=True)[:, 2]
    return bool(np.nanmax(heights) > np.nanmin(heights))


def shapes_to_store(geometry: Any) -> Array | None:
    """Well-known binary, unless the coordinates alone restore the geometry."""
    is_plain = (geometry.geom_type == "Point").all() and not geometry.has_z.any()
    is_plain = is_plain and degrees_per_unit(geometry.crs) == 1
    return None if is_plain else geometry.to_wkb().to_numpy()


def _join_across_date_line(shapes: Array, turn: float) -> None:
    """A shape that is cut at the date line has its centroid on the far side of the globe."""
    import shapely

    def widths(some: Array) -> Array:
        west, _, east, _ = shapely.bounds(some).T
        return east - west

    if len(wide := np.flatnonzero(widths(shapes) > turn / 2)):
        joined = shapely.transform(shapes[wide], lambda xy: xy + (xy[:, :1] < 0) * [turn, 0])
        shapes[wide] = np.where(widths(joined) < turn / 2, joined, shapes[wide])
