"""Metrics: how coordinates become points, and points become squared distances."""

from collections.abc import Callable
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np

from ..._typing import Array, MetricLike
from .. import compiled

EARTH_RADIUS_KM = 6371.0088
_NAMED_POWERS = {"euclidean": 2.0, "manhattan": 1.0, "chebyshev": np.inf, "minkowski": 2.0}
METRICS = (*_NAMED_POWERS, "haversine", "precomputed", "spacetime")


class Metric:
    """A Minkowski distance, and the interface of the other metrics.

    A *gap* is the p-norm between two embedded points, which is what a k-d tree measures.
    It never exceeds the distance.
    """

    # Whether the distance is a function of the gap, so that both rank the rows alike.
    follows_gap = True
    # Whether rows later than a place are out of its reach.
    past_only = False
    # Whether those at its own time are too, but for those at the place.
    forecasts = False

    def __init__(self, p: float = 2.0, theta: float = 0.0) -> None:
        self.p = p
        self.theta = theta
        # A tree needs the triangle inequality.
        self.searchable = p >= 1

    @property
    def is_euclidean(self) -> bool:
        """Whether the distance is the straight line between the points."""
        return self.p == 2 and self.searchable and self.follows_gap

    @property
    def diameter(self) -> float | None:
        """Of the sphere whose arcs the distances are: 0 for straight lines, None for neither."""
        return 0.0 if self.is_euclidean else None

    def embed(self, coords: Array) -> Array:
        """Turn the coordinates of places into points."""
        if not self.theta:
            return coords
        if coords.shape[1] != 2:
            raise ValueError("metric_params['theta'] turns a plane: coords must have 2 columns.")
        x, y = coords.T
        cos, sin = np.cos(self.theta), np.sin(self.theta)
        return np.column_stack([x * cos - y * sin, x * sin + y * cos])

    def embed_sites(self, coords: Array) -> Array:
        """Turn the coordinates of the training rows into points."""
        return self.embed(coords)

    def distance(self, gap: Array) -> Array:
        return gap

    def squared_gaps(self, points: Array, sites: Array) -> Array:
        """Map stacks of points (t, m, d) and of sites (t, c, d) to (t, m, c)."""
        # Differences, not an expanded square: a pair's distance must not depend on its tile.
        if self.p == 2 and compiled.takes(points, sites):
            return compiled.loops.weights.squared_gaps(*compiled.packed(points, sites))
        site_axes = np.ascontiguousarray(np.moveaxis(sites, -1, 0))
        total = self._axis_term(points[:, :, :1] - site_axes[0][:, None, :])
        term = None
        for axis in range(1, len(site_axes)):
            term = np.subtract(points[:, :, axis, None], site_axes[axis][:, None, :], out=term)
            (np.maximum if self.p == np.inf else np.add)(total, self._axis_term(term), out=total)
        if self.p in (1, np.inf):
            return np.square(total, out=total)
        return total if self.p == 2 else np.power(total, 2 / self.p, out=total)

    def lengths(self, offsets: Array) -> Array:
        """The gap that each row of differences spans. They are overwritten."""
        first, *others = self._axis_term(offsets).T
        total = reduce(np.maximum if self.p == np.inf else np.add, others, first)
        return total if self.p in (1, np.inf) else total ** (1 / self.p)

    def squared_distances(self, points: Array, sites: Array) -> Array:
        return self.squared_gaps(points, sites)

    def sees(self, times: Array, row_times: Array) -> Array:
        """Under ``past_only``, whether places at some times can reach any row at others."""
        return row_times < times if self.forecasts else row_times <= times

    def _axis_term(self, difference: Array) -> Array:
        if self.p == 2:
            return np.square(difference, out=difference)
        np.abs(difference, out=difference)
        return difference if self.p in (1, np.inf) else np.power(difference, self.p, out=difference)


class Haversine(Metric):
    """Great-circle kilometres. Points lie on a sphere in space, and gaps are its chords."""

    is_euclidean = False
    diameter = 2 * EARTH_RADIUS_KM

    def embed(self, coords: Array) -> Array:
        longitude, latitude = np.radians(coords).T
        ring = np.cos(latitude)
        unit = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
        return EARTH_RADIUS_KM * np.column_stack(unit)

    def distance(self, gap: Array) -> Array:
        arc = gap * (1 / self.diameter)
        np.arcsin(arc.clip(0.0, 1.0, out=arc), out=arc)
        arc *= self.diameter
        return arc

    def squared_distances(self, points: Array, sites: Array) -> Array:
        chord2 = self.squared_gaps(points, sites)
        if compiled.takes(chord2):
            return compiled.loops.sums.arcs(chord2, self.diameter)
        return np.square(self.distance(np.sqrt(chord2, out=chord2)), out=chord2)


class SpaceTime(Metric):
    """The last coordinate is time, and each unit of it is as far as ``time_scale``."""

    def __init__(self, space: Metric, time_scale: float, past_only: bool) -> None:
        super().__init__()
        # The floor keeps the order in time, at no distance to speak of.
        self.space, self.time_scale, self.past_only = space, max(time_scale, 1e-60), past_only
        self.on_sphere = isinstance(space, Haversine)
        self.follows_gap = not (self.on_sphere or past_only)

    def embed(self, coords: Array) -> Array:
        return np.column_stack([self.space.embed(coords[:, :-1]), self.time_scale * coords[:, -1]])

    def distance(self, gap: Array) -> Array:
        """On a sphere, the longest distance that a gap can stand for."""
        if not self.on_sphere:
            return gap
        chord = gap.clip(1e-9, 2 * EARTH_RADIUS_KM)
        return gap * self.space.distance(chord) / chord

    def squared_distances(self, points: Array, sites: Array) -> Array:
        if self.on_sphere:
            squared = self.space.squared_distances(points[..., :-1], sites[..., :-1])
            squared += np.square(points[:, :, -1:] - sites[:, None, :, -1])
        else:
            squared = self.squared_gaps(points, sites)
        if self.past_only:
            is_unseen = ~self.sees(points[:, :, -1:], sites[:, None, :, -1])
            squared[is_unseen & (squared > 0) if self.forecasts else is_unseen] = np.inf
        return squared


class Precomputed(Metric):
    """A point is a row of distances, and a site is a column number."""

    def __init__(self) -> None:
        super().__init__()
        self.searchable = False

    def embed_sites(self, coords: Array) -> Array:
        return np.arange(len(coords))[:, None]

    def squared_distances(self, points: Array, sites: Array) -> Array:
        return np.square(np.take_along_axis(points, sites.swapaxes(1, 2), axis=2))


class UserMetric(Metric):
    """A function of two coordinate arrays that returns their distance matrix."""

    def __init__(self, function: Callable[..., Array], params: dict[str, Any]) -> None:
        super().__init__()
        self.function = function
        self.params = params
        self.searchable = False

    def squared_distances(self, points: Array, sites: Array) -> Array:
        return np.square([self._call(a, b) for a, b in zip(points, sites, strict=True)])

    def _call(self, a: Array, b: Array) -> Array:
        distances = np.asarray(self.function(a, b, **self.params), dtype=float)
        if distances.shape != (len(a), len(b)):
            raise ValueError(
                "A callable metric f(A, B) must return a matrix of shape (len(A), len(B)) = "
                f"{(len(a), len(b))}; it returned shape {distances.shape}."
            )
        if not (distances >= 0).all():
            raise ValueError(
                "The callable metric returned a negative or NaN distance. Give pairs that are not "
                "connected an infinite one."
            )
        return distances


def make_metric(metric: MetricLike, params: dict[str, Any] | None) -> Metric:
    params = dict(params or {})
    if callable(metric):
        return UserMetric(metric, params)
    if metric not in METRICS:
        raise ValueError(f"metric must be 'auto', a callable or one of {METRICS}; got {metric!r}.")
    if metric == "spacetime":
        return _make_spacetime(**params)
    allowed = ["p"] * (metric == "minkowski") + ["theta"] * (metric in _NAMED_POWERS)
    if unknown := [name for name in params if name not in allowed]:
        raise ValueError(
            f"metric={metric!r} does not take metric_params {unknown}; it takes {allowed}."
        )
    if metric == "haversine":
        return Haversine()
    if metric == "precomputed":
        return Precomputed()
    p, theta = params.get("p", _NAMED_POWERS[metric]), params.get("theta", 0.0)
    if not isinstance(p, Real) or not float(p) > 0:
        raise ValueError(f"metric_params['p'] must be a positive number; got {p!r}.")
    if not isinstance(theta, Real) or not np.isfinite(float(theta)):
        raise ValueError(f"metric_params['theta'] must be an angle in radians; got {theta!r}.")
    return Metric(float(p), float(theta))


def _make_spacetime(
    time_scale: Any = "auto", past_only: Any = False, space: Any = "euclidean", **unknown: Any
) -> Metric:
    if unknown:
        raise ValueError(
            f"metric='spacetime' does not take metric_params {list(unknown)}; it takes "
            "['time_scale', 'past_only', 'space']."
        )
    if not isinstance(time_scale, Real) or not 0 <= float(time_scale) < np.inf:
        raise ValueError(
            "time_scale must be the distance that a unit of time counts as, or, for an estimator, "
            f"'auto'; got {time_scale!r}."
        )
    if not isinstance(past_only, bool | np.bool_):
        raise ValueError(f"past_only must be True or False; got {past_only!r}.")
    return SpaceTime(make_metric(space, None), float(time_scale), bool(past_only))
