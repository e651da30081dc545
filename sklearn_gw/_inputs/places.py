"""Reading coordinates, and the coordinate system that later ones must fit."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._engine.space.metrics import Metric, make_metric
from .._typing import Array, Data, MetricLike
from .._warnings import warn, warn_of
from .geometry import (
    centroids,
    degrees_per_unit,
    geometry_of,
    has_heights,
    is_geographic,
    shapes_to_store,
)
from .tables import as_matrix, as_pandas
from .times import as_times, require_like_days, split_time, words_in

_AXIS_WORDS = ({"lon", "long", "lng", "longitude"}, {"lat", "latitude"})
_MAP_WORDS = ({"x", "east", "easting"}, {"y", "north", "northing"})


@dataclass(frozen=True)
class Places:
    """Coordinates as the engine takes them, with what else the user's object said of them."""

    coords: Array
    index: pd.Index | None = None
    names: list[str] | None = None
    # A GeoSeries, when the coordinates came as geometry.
    geometry: Any = None
    # Whether the last coordinate came as dates, and so counts days.
    is_dated: bool = False
    # Where the time stood among the columns, unless it was last.
    time_position: int | None = None

    @property
    def crs(self) -> Any:
        return None if self.geometry is None else self.geometry.crs


def read_places(coords: Data, metric: MetricLike = "auto", *, is_time_last: bool = False) -> Places:
    """Coordinates as they stand. `CoordinateSystem` puts them into a model's terms."""
    coords = as_pandas(coords)
    index = coords.index if isinstance(coords, pd.DataFrame | pd.Series) else None
    if metric == "spacetime":
        space, time, position = split_time(coords, is_last=is_time_last)
        places, (times, is_dated) = read_places(space), as_times(time)
        names = None if places.names is None else [*places.names, str(time.name)]
        values = np.column_stack([places.coords, times])
        moved = position if names and position < len(names) - 1 else None
        return Places(values, index, names, places.geometry, is_dated, moved)
    if (geometry := geometry_of(coords)) is not None:
        return Places(centroids(geometry, on_sphere=metric == "haversine"), index, None, geometry)
    names = [str(name) for name in coords.columns] if isinstance(coords, pd.DataFrame) else None
    if isinstance(coords, pd.Series):
        coords = coords.to_frame()
    elif names is None and np.ndim(coords) == 1:
        coords = np.reshape(coords, (-1, 1))
    values = as_matrix(coords, "coords", allow_inf=metric == "precomputed")
    if callable(metric) and np.asarray(coords).dtype.kind in "iu":
        # Node ids must stay whole, so that the user's function can index with them.
        values = np.array(coords)
    return Places(values, index, names)


def degree_axes(names: list[str] | None) -> list[int] | None:
    """The positions of the longitude and the latitude, if the first two names say so."""
    return _named_axes(names, _AXIS_WORDS)


def is_north_first(names: list[str] | None) -> bool:
    """Whether the first two names are those of a map's vertical axis, then of its horizontal."""
    return (degree_axes(names) or _named_axes(names, _MAP_WORDS)) == [1, 0]


def _named_axes(names: list[str] | None, axes: tuple[set[str], set[str]]) -> list[int] | None:
    words = list(map(words_in, (names or [])[:2]))
    found = [[j for j, own in enumerate(words) if own & axis] for axis in axes]
    return [*found[0], *found[1]] if sorted(found) == [[0], [1]] else None


@dataclass(frozen=True)
class CoordinateSystem:
    """How a model's coordinates are to be read, in built-in types."""

    metric: MetricLike
    n_axes: int
    names: list[str] | None = None
    crs: str | None = None
    crs_name: str | None = None
    is_geometry: bool = False
    shapes: Array | None = None
    # Under great-circle distance: whether latitude came first (None if names were not heeded),
    # and the degrees in a unit.
    latitude_first: bool | None = None
    degrees_per_unit: float = 1.0
    # The corners of the box around the training places, as the metric embeds them.
    extent: Array | None = None
    # Under "spacetime": the metric of the other coordinates, and whether times are dates.
    space: str | None = None
    is_dated: bool = False
    # The first and the last time; and where its column stood, unless it was last.
    period: list[float] | None = None
    time_position: int | None = None

    @classmethod
    def learn(
        cls,
        places: Places,
        metric: MetricLike,
        counted: Array | None = None,
        metric_params: dict[str, Any] | None = None,
    ) -> tuple[Self, Places]:
        """The coordinate system of some training places, and those places in it."""
        crs, geometry = places.crs, places.geometry
        own: dict[str, Any] = {}
        if metric == "spacetime":
            times = places.coords[:, -1]
            own = {"is_dated": places.is_dated, "time_position": places.time_position}
            own["space"] = _resolve_space(metric_params or {}, places)
            own["period"] = [float(times.min()), float(times.max())]
            if places.coords.shape[1] < 3 and not places.is_dated:
                warn(
                    "The last coordinate is read as time, which leaves no plane. Unless the places "
                    "lie on a line, pass three columns: x, y and the time."
                )
        else:
            metric = _resolve_metric(metric, places)
        if geometry is not None:
            own |= {"is_geometry": True, "shapes": shapes_to_store(geometry)}
            if has_heights(geometry):
                warn(
                    "The geometry has heights, which are ignored. To use them, pass "
                    "coords=geometry.get_coordinates(include_z=True), all in one unit."
                )
        if crs is not None:
            own |= {"crs": crs.to_wkt(), "crs_name": crs.to_string()}
        if "haversine" in (metric, own.get("space")):
            own["latitude_first"] = degree_axes(places.names) == [1, 0]
            own["degrees_per_unit"] = degrees_per_unit(crs)
        system = cls(metric, places.coords.shape[1], places.names, **own)
        places = system._convert(places, bool(system.latitude_first))
        system._check_for_metric(places.coords, len(places.coords))
        if (points := system._embed(places.coords)) is not None:
            axes = (points if counted is None else points[counted]).T
            system = replace(system, extent=np.array([[a.min(), a.max()] for a in axes]).T)
        return system, places

    @property
    def on_sphere(self) -> bool:
        return "haversine" in (self.metric, self.space)

    @property
    def axis_names(self) -> list[str]:
        """In the order of the engine's coordinates."""
        names = self.names or [f"axis{j}" for j in range(self.n_axes)]
        return [*names[1::-1], *names[2:]] if self.latitude_first else names

    def read(self, coords: Data, n_training_rows: int) -> Places:
        """New places, in this system."""
        coords, is_matched = self._in_fitted_order(as_pandas(coords))
        geometry = geometry_of(coords)
        if geometry is None or (crs := self._crs_to_convert_to(geometry.crs)) is None:
            places = read_places(coords, self.metric, is_time_last=is_matched)
            return self.admit(places, n_training_rows)
        places = read_places(coords.to_crs(crs), self.metric)
        return replace(self.admit(places, n_training_rows), geometry=geometry)

    def admit(self, places: Places, n_training_rows: int) -> Places:
        if self.metric != "precomputed" and places.coords.shape[1] != self.n_axes:
            raise ValueError(
                f"coords has {places.coords.shape[1]} column(s), but had {self.n_axes} in fit. "
                f"Pass an array of shape (n_places, {self.n_axes})."
            )
        if places.is_dated and not self.is_dated:
            raise ValueError("coords has dates, but its times were numbers in fit. Pass numbers.")
        if self.is_dated and not places.is_dated and self.period is not None:
            require_like_days(places.coords[:, -1], self.period)
        places = self._convert(places, self._is_latitude_first(places))
        self._check_for_metric(places.coords, n_training_rows)
        warn_of(
            self._remoteness(places.coords) > 1,
            "places lie far outside the training places: farther than the map is wide. Check that "
            "coords has the units, the CRS and the order of axes that it had in fit.",
        )
        return places

    def without_time(self) -> Self:
        """For reading places alone, in a model of space and time."""
        assert self.space is not None
        names, n_axes = self.names and self.names[:-1], self.n_axes - 1
        timeless = replace(self, space=None, is_dated=False, time_position=None)
        return replace(timeless, metric=self.space, names=names, n_axes=n_axes)

    def make_metric(self, params: dict[str, Any] | None) -> Metric:
        own = {} if self.space is None else {"space": self.space}
        return make_metric(self.metric, (params or {}) | own)

    def in_space(self, coords: Array) -> Array:
        return coords if self.space is None else coords[:, :-1]

    def geometry(self, coords: Array) -> Any:
        """The training geometry as a GeoSeries, or None if there was none."""
        if not self.is_geometry:
            return None
        import geopandas

        if self.shapes is None:
            return geopandas.GeoSeries.from_xy(*coords.T[:2], crs=self.crs)
        return geopandas.GeoSeries.from_wkb(self.shapes, crs=self.crs)

    def _in_fitted_order(self, coords: Data) -> tuple[Data, bool]:
        """And whether that order is known: by name, or for an array as the columns stood in fit."""
        if not self.names or self.metric == "precomputed":
            return coords, False
        names = list(map(str, coords.columns)) if isinstance(coords, pd.DataFrame) else []
        if sorted(names) == sorted(self.names) and len(set(names)) == len(names):
            return coords.iloc[:, [names.index(name) for name in self.names]], True
        if self.time_position is None or names or np.shape(coords)[1:] != (self.n_axes,):
            return coords, False
        order = np.delete(np.arange(self.n_axes), self.time_position)
        return np.asarray(coords)[:, [*order, self.time_position]], True

    def _crs_to_convert_to(self, crs: Any) -> str | None:
        if crs is None:
            return None
        if self.crs is None:
            return "EPSG:4326" if self.on_sphere and not is_geographic(crs) else None
        return None if crs.equals(self.crs, ignore_axis_order=True) else self.crs

    def _is_latitude_first(self, places: Places) -> bool:
        if self.latitude_first is not None and (axes := degree_axes(places.names)) is not None:
            return axes == [1, 0]
        if not self.latitude_first or places.geometry is not None:
            return False
        # Columns without names may follow the training table, or the documented order.
        swapped, as_given = (self._convert(places, swap).coords for swap in (True, False))
        return self._remoteness(swapped).mean() <= self._remoteness(as_given).mean()

    def _convert(self, places: Places, latitude_first: bool) -> Places:
        if not latitude_first and self.degrees_per_unit == 1:
            return places
        coords = places.coords.copy()
        coords[:, :2] = self.degrees_per_unit * coords[:, [1, 0] if latitude_first else [0, 1]]
        return replace(places, coords=coords)

    def _embed(self, coords: Array) -> Array | None:
        if callable(self.metric) or self.metric == "precomputed":
            return None
        return make_metric(self.space or self.metric, None).embed(self.in_space(coords))

    def _remoteness(self, coords: Array) -> Array:
        """How far each place is outside the training places' box, in diagonals of it."""
        if self.extent is None or not (diagonal := np.linalg.norm(np.ptp(self.extent, axis=0))):
            return np.zeros(len(coords))
        points = self._embed(coords)
        assert points is not None
        return np.linalg.norm(points - points.clip(*self.extent), axis=1) / diagonal

    def _check_for_metric(self, coords: Array, n_training_rows: int) -> None:
        if self.on_sphere:
            _check_degrees(self.in_space(coords))
        elif self.metric == "precomputed":
            if coords.shape[1] != n_training_rows:
                raise ValueError(
                    f"With metric='precomputed', coords holds distances to the {n_training_rows} "
                    f"training rows, but it has {coords.shape[1]} columns. In cross-validation, "
                    "use BandwidthSearchCV, or a callable metric over row ids."
                )
            if (coords < 0).any():
                raise ValueError(
                    "With metric='precomputed', coords must hold no negative distance."
                )


def _resolve_metric(metric: MetricLike, places: Places) -> MetricLike:
    in_degrees = is_geographic(places.crs)
    if metric == "auto":
        metric = "haversine" if in_degrees else "euclidean"
    if metric == "haversine" and places.crs is not None and not in_degrees:
        raise ValueError(
            "metric='haversine' needs longitude, latitude in degrees, but coords has a projected "
            "CRS. Use metric='euclidean'."
        )
    is_flat = isinstance(metric, str) and metric not in ("haversine", "precomputed")
    if is_flat and (in_degrees or is_named_degrees(places)):
        sign = "have a geographic CRS" if in_degrees else "are named longitude and latitude"
        warn(
            f"The coordinates {sign}, so {metric} distance is in degrees, which distorts it. Use "
            "metric='haversine', or project them."
        )
    return metric


def _resolve_space(metric_params: dict[str, Any], places: Places) -> str:
    if (space := metric_params.get("space", "auto")) not in ("auto", "euclidean", "haversine"):
        raise ValueError(
            f"Beside time, space is 'auto', 'euclidean' or 'haversine'; got {space!r}."
        )
    space = "haversine" if space == "auto" and is_named_degrees(places) else space
    return str(_resolve_metric(space, places))


def is_named_degrees(places: Places) -> bool:
    return degree_axes(places.names) is not None and np.abs(places.coords[:, :2]).max() <= 360


def _check_degrees(coords: Array) -> None:
    if coords.shape[1] != 2:
        raise ValueError("metric='haversine' needs coords with 2 columns: longitude, latitude.")
    for axis, name, limit in [(1, "latitude", 90), (0, "longitude", 360)]:
        if (largest := np.abs(coords[:, axis]).max()) > limit:
            raise ValueError(
                f"coords has a {name} of {largest:g}, beyond {limit} degrees. The order is "
                "longitude, latitude; for projected coordinates use metric='euclidean'."
            )
