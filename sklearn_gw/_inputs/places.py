"""Reading coordinates: arrays, DataFrames and GeoPandas geometry."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Data, MetricLike
from .._warnings import warn
from .tables import as_matrix


@dataclass(frozen=True)
class Places:
    """Coordinates, with what else the user's object said about them."""

    coords: Array
    index: pd.Index | None = None
    names: list[str] | None = None
    # A GeoSeries, when the coordinates came as geometry.
    geometry: Any = None

    @property
    def crs(self) -> Any:
        return None if self.geometry is None else self.geometry.crs

    @property
    def is_geographic(self) -> bool:
        return self.crs is not None and bool(self.crs.is_geographic)


def geometry_of(coords: Data) -> Any:
    """The GeoSeries in ``coords``, or None. GeoPandas is recognised without importing it."""
    if isinstance(coords, pd.DataFrame | pd.Series):
        return coords.geometry if hasattr(type(coords), "geom_type") else None
    if getattr(getattr(coords, "dtype", None), "name", None) == "geometry":
        import geopandas

        return geopandas.GeoSeries(coords)
    return None


def read_places(coords: Data, metric: MetricLike = "auto") -> Places:
    is_pandas = isinstance(coords, pd.DataFrame | pd.Series)
    index = coords.index if is_pandas else None
    if (geometry := geometry_of(coords)) is not None:
        return Places(_centroids(geometry), index, geometry=geometry)
    names = [str(name) for name in coords.columns] if isinstance(coords, pd.DataFrame) else None
    if isinstance(coords, pd.Series):
        coords = coords.to_frame()
    elif not is_pandas and np.ndim(coords) == 1:
        coords = np.reshape(coords, (-1, 1))
    values = as_matrix(coords, "coords")
    if callable(metric) and np.asarray(coords).dtype.kind in "iu":
        # Node ids must stay whole, so that the user's function can index with them.
        values = np.array(coords)
    return Places(values, index, names)


def resolve_metric(metric: MetricLike, places: Places) -> MetricLike:
    if metric == "auto":
        return "haversine" if places.is_geographic else "euclidean"
    if places.is_geographic and isinstance(metric, str) and metric != "haversine":
        warn(
            f"The coordinates have a geographic CRS, so {metric} distance is in degrees, which "
            "distorts it. Use metric='haversine', or project the geometry with to_crs."
        )
    if metric == "haversine" and places.crs is not None and not places.is_geographic:
        raise ValueError(
            "metric='haversine' needs longitude, latitude in degrees, but coords has a projected "
            "CRS. Use metric='euclidean'."
        )
    return metric


def check_for_metric(coords: Array, metric: MetricLike, n_training_rows: int) -> None:
    if metric == "haversine":
        if coords.shape[1] != 2:
            raise ValueError("metric='haversine' needs coords with 2 columns: longitude, latitude.")
        for axis, name, limit in [(1, "latitude", 90), (0, "longitude", 360)]:
            if (largest := np.abs(coords[:, axis]).max()) > limit:
                raise ValueError(
                    f"coords has a {name} of {largest:g}, beyond {limit} degrees. The order is "
                    "longitude, latitude; for projected coordinates use metric='euclidean'."
                )
    elif metric == "precomputed":
        if coords.shape[1] != n_training_rows:
            raise ValueError(
                f"With metric='precomputed', coords holds distances to the {n_training_rows} "
                f"training rows, but it has {coords.shape[1]} columns. In cross-validation, use "
                "BandwidthSearchCV, or a callable metric over row ids."
            )
        if (coords < 0).any():
            raise ValueError("With metric='precomputed', coords must hold no negative distance.")


def describe_frame(places: Places) -> dict[str, Any]:
    """The frame of reference in built-in types, for a fitted estimator to keep."""
    return {
        "n_axes": places.coords.shape[1],
        "names": places.names,
        "crs": None if places.crs is None else places.crs.to_wkt(),
        "crs_name": None if places.crs is None else places.crs.to_string(),
        "is_geometry": places.geometry is not None,
        "shapes": _shapes_as_wkb(places.geometry),
    }


def check_same_frame(places: Places, frame: dict[str, Any]) -> None:
    crs = places.crs
    if crs is not None and frame["crs"] and not crs.equals(frame["crs"], ignore_axis_order=True):
        raise ValueError(
            f"coords has the CRS {crs.to_string()}, but the model was fitted in "
            f"{frame['crs_name']}. Convert it with coords.to_crs."
        )
    if places.coords.shape[1] != frame["n_axes"]:
        raise ValueError(
            f"coords has {places.coords.shape[1]} column(s), but had {frame['n_axes']} in fit. "
            f"Pass an array of shape (n_places, {frame['n_axes']})."
        )
    names, fitted = places.names, frame["names"]
    if names and fitted and names != fitted and sorted(names) == sorted(fitted):
        raise ValueError(
            f"coords has its columns in another order than in fit. Pass coords[{fitted}]."
        )


def restore_geometry(coords: Array, frame: dict[str, Any]) -> Any:
    """The training geometry as a GeoSeries, or None if there was none."""
    if not frame["is_geometry"]:
        return None
    import geopandas

    if frame["shapes"] is None:
        return geopandas.GeoSeries.from_xy(*coords.T, crs=frame["crs"])
    return geopandas.GeoSeries.from_wkb(frame["shapes"], crs=frame["crs"])


def _shapes_as_wkb(geometry: Any) -> Array | None:
    if geometry is None or (geometry.geom_type == "Point").all():
        return None
    return geometry.to_wkb().to_numpy()


def _centroids(geometry: Any) -> Array:
    import shapely

    shapes = np.asarray(geometry.array)
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if absent.any():
        raise ValueError(
            f"coords has empty or missing geometry in {absent.sum()} row(s), the first at index "
            f"{geometry.index[absent.argmax()]!r}. Drop those rows."
        )
    return as_matrix(shapely.get_coordinates(shapely.centroid(shapes)), "coords")
