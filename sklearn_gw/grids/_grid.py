"""Regular grids of places."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_scalar

from .._inputs.geometry import geometry_of, shapes_in
from .._inputs.maps import MapPlaces
from .._inputs.tables import as_pandas
from .._typing import Array, Data
from .._views.neighbourhoods import distance_to_nearest

_MOST_CELLS = 10**8


def make_grid(
    region: Data, cell_size: float, *, mask: Data = None, max_distance: float | None = None
) -> Any:
    """Make the centres of square cells that cover points or polygons.

    Parameters
    ----------
    region : array-like of shape (n_points, 2), GeoSeries, GeoDataFrame or polygon
        The grid covers the points' bounding box, or the inside of the polygons.
    cell_size : float
        In the units of the coordinates. Cell edges are multiples of it, so grids line up.
    mask : polygons, callable or array-like of bool, default=None
        Keeps the cells whose centres are inside the polygons, or where ``mask(xy)`` is true. An
        array has the shape of the whole grid, with north at the top.
    max_distance : float, default=None
        Keeps the cells this near to one of the points, in the units of the coordinates.

    Returns
    -------
    grid : DataFrame or GeoDataFrame
        To pass as ``coords``: from the north-west, row by row. Geometry gives points in its CRS,
        and a table keeps its columns' names and order. Across the date line, longitudes run on
        past 180.

    Examples
    --------
    >>> from sklearn_gw.grids import make_grid
    >>> make_grid([[1, 1], [19, 9]], 10)
          x    y
    0   5.0  5.0
    1  15.0  5.0
    """
    check_scalar(
        cell_size, "cell_size", Real, min_val=0, max_val=np.inf, include_boundaries="neither"
    )
    region = as_pandas(region)
    is_shape = hasattr(region, "geom_type") and geometry_of(region) is None
    places = MapPlaces.read(np.reshape(region.bounds, (2, 2)) if is_shape else region)
    points, shapes = places.xy, places.shapes
    if points.shape[1] != 2:
        raise ValueError(f"A grid needs 2 coordinates; region has {points.shape[1]}.")
    corners = points if shapes is None else shapes.total_bounds.reshape(2, 2)
    if max_distance is not None:
        check_scalar(max_distance, "max_distance", Real, min_val=0)
    if places.in_degrees:
        extent = np.ptp(corners, axis=0).max()
        _require_degrees(extent, cell_size=cell_size, max_distance=max_distance)
    xy, shape = _centres(corners, cell_size)
    keep = np.ones(len(xy), dtype=bool)
    area = region if is_shape else shapes
    if area is not None and pd.Series(area.geom_type).str.endswith("Polygon").all():
        keep &= _inside(area, xy, places)
    if mask is not None:
        keep &= _masked(mask, xy, shape, places)
    if max_distance is not None:
        keep &= distance_to_nearest(points, xy) <= max_distance
    if not keep.any():
        raise ValueError("No cell is left. Use a smaller cell_size, or check the mask's CRS.")
    if shapes is not None:
        import geopandas

        centres = geopandas.points_from_xy(*xy[keep].T, crs=places.crs)
        grid = geopandas.GeoDataFrame(geometry=centres)
    else:
        names = region.columns if isinstance(region, pd.DataFrame) else places.names or ["x", "y"]
        grid = pd.DataFrame(places.as_given(xy[keep]), columns=names)
    grid.attrs["cell_size"] = float(cell_size)
    return grid


def _require_degrees(extent: float, **lengths: float | None) -> None:
    for name, length in lengths.items():
        if length is not None and (length > 90 or length >= max(extent, 10)):
            raise ValueError(
                f"{name}={length:g} is in degrees, as the coordinates are, and they span only "
                f"{extent:.3g}. If it is metres, pass about {length / 111_195:.2g}, or project the "
                "places first, as with to_crs(places.estimate_utm_crs())."
            )


def _centres(points: Array, size: float) -> tuple[Array, tuple[int, int]]:
    first = np.floor(points.min(axis=0) / size)
    counts = np.maximum(np.ceil(points.max(axis=0) / size) - first, 1)
    if not counts.prod() <= _MOST_CELLS:
        raise ValueError(
            f"cell_size={size:g} gives {counts.prod():.2g} cells. It is in the units of the "
            "coordinates: use a larger one."
        )
    x, y = ((start + np.arange(n) + 0.5) * size for start, n in zip(first, counts, strict=True))
    return np.stack(np.meshgrid(x, y[::-1]), axis=-1).reshape(-1, 2), (len(y), len(x))


def _masked(mask: Data, xy: Array, shape: tuple[int, int], places: MapPlaces) -> Array:
    if hasattr(mask, "geom_type"):
        return _inside(mask, xy, places)
    keep = np.asarray(mask(places.as_given(xy)) if callable(mask) else mask)
    if keep.dtype != bool or keep.shape not in (shape, (len(xy),)):
        raise ValueError(
            f"mask must be polygons, or give booleans of shape {shape}; got {keep.dtype} of shape "
            f"{keep.shape}."
        )
    return keep.ravel()


def _inside(polygons: Any, xy: Array, places: MapPlaces) -> Array:
    import shapely

    shapes = places.aligned(np.asarray(shapes_in(places.crs, polygons)))
    area = shapely.union_all(shapely.make_valid(shapes))
    shapely.prepare(area)
    return shapely.intersects_xy(area, *xy.T)
