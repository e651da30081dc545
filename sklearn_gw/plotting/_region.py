"""The area that a surface fills: a boundary, or a smooth outline of the data."""

from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.path import Path
from scipy import ndimage

from .._inputs.geometry import shapes_in
from .._typing import Array
from .._views.neighbourhoods import distance_to_nearest
from ._painting import polygon_paths

_TRACED_CELLS = 300
# The outline bridges gaps up to about twice this many times its distance from the data.
_BRIDGED = 4.5
# Polygons bound a map if they hold this share of its places; otherwise they are only drawn.
_HELD_SHARE = 0.9


def boundary(shapes: Any, crs: Any, xy: Array) -> Path | None:
    """The union of some polygons, if they hold the places."""
    import shapely

    shapes = np.ravel(np.asarray(shapes_in(crs, shapes), dtype=object))
    shapes = shapes[shapely.is_geometry(shapes)]
    area = shapely.union_all(shapely.make_valid(shapes[shapely.get_dimensions(shapes) == 2]))
    some = xy[:: len(xy) // 2000 + 1]
    if area.is_empty or shapely.intersects_xy(area, *some.T).mean() < _HELD_SHARE:
        return None
    return polygon_paths([area])[0]


def outline_of(xy: Array) -> Path:
    """A buffer around the places, with narrow gaps closed and its corners rounded."""
    xy = np.unique(xy, axis=0)
    extent = np.ptp(xy, axis=0).max() or 1.0
    gaps = distance_to_nearest(xy, xy[:: len(xy) // 5000 + 1], k=min(3, len(xy)))
    reach = max(0.7 * np.quantile(gaps, 0.9), 0.015 * extent)
    border = (_BRIDGED + 1) * reach
    step = (extent + 2 * border) / _TRACED_CELLS
    x, y = (np.arange(axis.min() - border, axis.max() + border + step, step) for axis in xy.T)
    distances = distance_to_nearest(xy, np.stack(np.meshgrid(x, y), -1).reshape(-1, 2))
    depth = step * ndimage.distance_transform_edt(distances.reshape(len(y), -1) <= _BRIDGED * reach)
    depth = ndimage.gaussian_filter(depth, 0.5 * reach / step)
    return area_above(x, y, depth, (_BRIDGED - 1) * reach)


def area_above(x: Array, y: Array, heights: Array, level: float) -> Path:
    filled: Any = contour_generator(x, y, heights, fill_type="OuterCode").filled(level, np.inf)
    return Path.make_compound_path(*map(Path, *filled))


def cells_in(region: Path, x: Array, y: Array) -> Array:
    """Which cells, of these centres, the region touches or nearly does."""
    centres = np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)
    is_inside = np.zeros(len(centres), bool)
    for ring in region.to_polygons():
        # A point in a hole is inside two rings.
        is_inside ^= Path(ring).contains_points(centres)
    cells = is_inside.reshape(len(y), len(x))
    cells[_nearest(np.asarray(region.vertices), x, y)] = True
    return ndimage.binary_dilation(cells, np.ones((3, 3)), iterations=2)


def marked_area(x: Array, y: Array, cells: tuple[Array, ...], marked: Array) -> Path:
    share = np.zeros((len(y), len(x)))
    share[cells] = marked
    return area_above(x, y, ndimage.gaussian_filter(share, 0.6), 0.5)


def _nearest(points: Array, x: Array, y: Array) -> tuple[Array, ...]:
    pairs = (y, points[:, 1]), (x, points[:, 0])
    return tuple(np.searchsorted(axis, own).clip(max=len(axis) - 1) for axis, own in pairs)
