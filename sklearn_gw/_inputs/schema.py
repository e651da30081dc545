"""The one way in: what users pass to a method becomes `Rows`, checked against a `Schema`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.utils.validation import validate_data

from .._engine.run.workers import over_runs
from .._sklearn_compat import calling_pipeline, column_dropping_caller, names_from_pipeline
from .._typing import Array, Data, MetricLike
from .._warnings import held_warnings, warn
from .ambient import offered_coords
from .categories import Levels, encode_levels, find_levels, may_hold_text, with_dummies
from .parameters import resolve_columns, unique_names, would_lose
from .places import CoordinateSystem, Places, degree_axes, read_places
from .tables import as_matrix, as_pandas
from .vectors import (
    as_labels,
    as_sample_weight,
    as_vector,
    holds_floats,
    require_aligned,
    require_length,
)

# A feature this many times its training range beyond that range is taken for a mistake.
_FAR_FEATURE = 10.0


@dataclass(frozen=True)
class Given:
    """The arguments of a call, as they came. ``offset`` may be an exposure."""

    X: Data
    coords: Data = None
    y: Data = None
    sample_weight: Data = None
    offset: Data = None


@dataclass(frozen=True)
class Roles:
    """What an estimator wants of its inputs."""

    metric: MetricLike
    coord_columns: Data = None
    # "numbers", "labels", "either", or None for no target.
    target: str | None = None
    metric_params: dict[str, Any] | None = None
    # "exposure" or "offset", and the column of X that may hold it instead.
    offset_name: str | None = None
    offset_column: Data = None
    # Whether X may have missing values, and keeps its categories as codes.
    takes_mixed: bool = False


@dataclass(frozen=True)
class Rows:
    """Checked rows. In those of weight zero, ``y`` and ``offset`` may hold anything."""

    features: Array
    places: Places
    index: pd.Index | None
    weight: Array
    y: Any
    offset: Array | None
    # The coordinates as the columns of X held them, if they did.
    coord_values: Array | None


@dataclass(frozen=True)
class Schema:
    """What `fit` learnt of the inputs: the columns' names and roles, and the coordinate system."""

    names: list[str]
    is_named: bool
    # Columns of X that are not features, by the parameter that claims them.
    reserved: dict[str, list[int]]
    target: str | None
    offset_name: str | None
    n_rows: int
    system: CoordinateSystem
    # Each feature's least and greatest training value.
    ranges: Array | None = None
    # The levels of each column of categories. None if X may have neither those nor gaps.
    categories: Levels | None = None
    # The order in which a transformer passes the coordinate columns on, unless it is theirs.
    passed_order: list[int] | None = None
    # Whether each category becomes dummies, against its first level. X may then have no gaps.
    has_dummies: bool = False

    @classmethod
    def learn(cls, estimator: Any, roles: Roles, given: Given) -> tuple[Self, Rows]:
        """Read the training rows. ``estimator`` gets scikit-learn's record of the columns."""
        if given.y is None and roles.target:
            name = type(estimator).__name__
            raise ValueError(f"{name} requires y to be passed, but the target y is None.")
        given = given if roles.target else replace(given, y=None)
        given = _checked_call(estimator, given, roles.offset_name, roles.coord_columns is not None)
        categories = _find_categories(roles, given)
        unknown = CoordinateSystem(roles.metric, 0)
        schema = cls([], False, {}, roles.target, roles.offset_name, 0, unknown)
        has_dummies = bool(categories) and not roles.takes_mixed
        schema = replace(schema, categories=categories, has_dummies=has_dummies)
        # Only rows of weight zero can have levels that were not found.
        with held_warnings():
            values, labels = schema._read_table(estimator, given, roles.coord_columns, reset=True)
        if len(values) < 2:
            raise ValueError(f"{type(estimator).__name__} needs at least 2 rows; X has 1 sample.")
        names = unique_names(labels or [f"x{j}" for j in range(values.shape[1])])
        schema = replace(schema, names=names, is_named=bool(labels), n_rows=len(values))
        schema = replace(schema, reserved=_reserve(roles, labels, len(names)))
        places = read_places(schema._coords_of(values, given), roles.metric)
        rows = schema._rows(values, places, given)
        counted = None if rows.weight.all() else rows.weight > 0
        system, places = CoordinateSystem.learn(places, roles.metric, counted, roles.metric_params)
        features = rows.features if counted is None else rows.features[counted]
        order = _documented_order(rows.places, len(schema.coord_columns))
        schema = replace(schema, system=system, ranges=_ranges(features, estimator.n_jobs))
        return replace(schema, passed_order=order), replace(rows, places=places)

    def read(self, estimator: Any, given: Given) -> Rows:
        """Read rows to predict, transform or score."""
        given = _checked_call(estimator, given, self.offset_name, bool(self.coord_columns))
        values, _ = self._read_table(estimator, given, self.coord_columns, reset=False)
        rows = self._new_rows(values, given)
        self._warn_of_far_features(estimator, rows.features)
        return rows

    def read_outputs(self, estimator: Any, given: Given, width: int) -> Rows:
        """Read a transformer's output: ``width`` columns, then any coordinate columns."""
        axes = [self.names[j] for j in self.passed_columns]
        given = _checked_call(estimator, given, None, bool(axes))
        values = as_matrix(given.X, "X")
        if values.shape[1] != width + len(axes):
            raise ValueError(
                f"X has {values.shape[1]} columns, but transform gives {width + len(axes)}. Pass "
                "its output."
            )
        reserved = {"coord_columns": list(range(width, values.shape[1]))} if axes else {}
        outputs = replace(self, names=[""] * width + axes, reserved=reserved)
        return replace(outputs, passed_order=None, has_dummies=False)._new_rows(values, given)

    def read_places(self, coords: Data) -> Places:
        """Read places alone. A whole table will do, if it has the coordinate columns."""
        names = [self.names[j] for j in self.coord_columns]
        if names and set(names) <= set(getattr(table := as_pandas(coords), "columns", [])):
            coords = table[names]
        return self.system.read(coords, self.n_rows)

    @property
    def coord_columns(self) -> list[int]:
        return self.reserved.get("coord_columns", [])

    @property
    def passed_columns(self) -> list[int]:
        """The coordinate columns, as a transformer appends them to its output."""
        return [self.coord_columns[j] for j in self.passed_order or range(len(self.coord_columns))]

    @property
    def feature_columns(self) -> list[int]:
        claimed = {j for columns in self.reserved.values() for j in columns}
        return [j for j in range(len(self.names)) if j not in claimed]

    @property
    def _dummy_levels(self) -> Levels:
        return (self.categories or {}) if self.has_dummies else {}

    @property
    def feature_sources(self) -> list[tuple[int, str | None]]:
        """Each feature's column of X, and its level if it is a dummy."""
        dummies = {j: levels[1:] for j, levels in self._dummy_levels.items()}
        return [(j, level) for j in self.feature_columns for level in dummies.get(j, [None])]

    @property
    def feature_names(self) -> list[str]:
        sources = [(self.names[j], level) for j, level in self.feature_sources]
        return unique_names([n if level is None else f"{n}={level}" for n, level in sources])

    @property
    def references(self) -> dict[str, str]:
        """By column, the level against which its dummies stand."""
        return {self.names[j]: levels[0] for j, levels in self._dummy_levels.items()}

    def features_of(self, name: Data) -> list[str]:
        """The features that a column of X became."""
        pairs = zip(self.feature_names, self.feature_sources, strict=True)
        return [feature for feature, (j, _) in pairs if self.names[j] == name]

    def named(self, names: list[str] | None) -> Self:
        """With names for columns that came without any."""
        if names is None or self.is_named or len(names) != len(self.names):
            return self
        return replace(self, names=unique_names(names))

    def as_known_to(self, estimator: Any) -> Self:
        """For a warning: with the names that the steps of a calling Pipeline give the columns."""
        return self if self.is_named else self.named(names_from_pipeline(estimator))

    @property
    def feature_levels(self) -> dict[int, list[str]]:
        """The levels of the features that hold codes, by position among the features."""
        categories = {} if self.has_dummies else self.categories or {}
        return {k: categories[j] for k, j in enumerate(self.feature_columns) if j in categories}

    def require_features(self) -> None:
        if not self.feature_columns:
            raise ValueError(
                f"X has {len(self.names)} feature(s), all of them coordinates. Add a variable."
            )

    def stored(self) -> dict[str, Any]:
        """In built-in types, under the keys of the stored format."""
        stored = dict(vars(self))
        frame = dict(vars(stored.pop("system")))
        return {"frame": frame, "side": stored.pop("offset_name")} | stored

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        stored = dict(stored)
        system, offset_name = CoordinateSystem(**stored.pop("frame")), stored.pop("side")
        return cls(**stored, system=system, offset_name=offset_name)

    def _read_table(
        self, estimator: Any, given: Given, coord_columns: Data, *, reset: bool
    ) -> tuple[Array, list[Data] | None]:
        """X as numbers, and its columns' labels."""
        X, levels = given.X, self.categories
        validate = partial(validate_data, estimator, reset=reset, skip_check_array=True)
        if is_frame := isinstance(X, pd.DataFrame):
            # Wrong names say more than whatever is wrong inside those columns.
            validate(X)
        table = encode_levels(X, levels, for_dummies=self.has_dummies) if levels else X
        if is_frame and coord_columns is not None and self.system.metric == "spacetime":
            # These may hold dates and geometry, and are left for `read_places`.
            table = pd.DataFrame(table).copy()
            for j in resolve_columns(coord_columns, list(X.columns), X.shape[1], "coord_columns"):
                table.isetitem(j, np.zeros(len(table)))
        if given.coords is not None and getattr(table, "shape", ())[1:] == (0,):
            values = np.empty(table.shape)
        else:
            values = as_matrix(table, "X", allow_nan=levels is not None and not self.has_dummies)
        if not is_frame:
            validate(X if hasattr(X, "columns") else values)
        return values, list(X.columns) if hasattr(X, "columns") else None

    def _new_rows(self, values: Array, given: Given) -> Rows:
        places = self.system.read(self._coords_of(values, given), self.n_rows)
        return self._rows(values, places, given)

    def _coords_of(self, values: Array, given: Given) -> Data:
        if not self.coord_columns:
            return given.coords
        if self.system.metric == "spacetime" and isinstance(given.X, pd.DataFrame):
            return given.X.iloc[:, self.coord_columns]
        columns = values[:, self.coord_columns]
        if callable(self.system.metric) and (columns == columns.round()).all():
            # Node ids that came among the floats of X are whole numbers again.
            columns = columns.astype(np.int64)
        names = [self.names[j] for j in self.coord_columns]
        return pd.DataFrame(columns, columns=names, copy=False)

    def _rows(self, values: Array, places: Places, given: Given) -> Rows:
        n_rows = len(values)
        require_length(places.coords, "coords", n_rows)
        weight, y = as_sample_weight(given.sample_weight, n_rows), None
        are_classes = self.target == "either" and not holds_floats(given.y)
        is_label = self.target == "labels" or are_classes
        if given.y is not None and is_label:
            y = as_labels(given.y, n_rows)
        elif given.y is not None and self.target:
            y = as_vector(given.y, "y", n_rows, weight)
        index = None if self.coord_columns else places.index
        index = given.X.index if isinstance(given.X, pd.DataFrame) else index
        features, offset = self._features_of(values), self._offset_of(values, given.offset, weight)
        return Rows(features, places, index, weight, y, offset, self._coord_values(values, given))

    def _features_of(self, values: Array) -> Array:
        if self.has_dummies:
            return with_dummies(values, self.feature_columns, self._dummy_levels)
        return values.take(self.feature_columns, axis=1) if self.reserved else values

    def _coord_values(self, values: Array, given: Given) -> Array | None:
        if not self.coord_columns:
            return None
        columns = values[:, self.passed_columns]
        if self.system.metric == "spacetime" and isinstance(given.X, pd.DataFrame):
            table = given.X.iloc[:, self.passed_columns]
            columns = read_places(table, "spacetime", is_time_last=bool(self.passed_order)).coords
        return columns

    def _offset_of(self, values: Array, offset: Data, weight: Array) -> Array | None:
        if (column := self.reserved.get(f"{self.offset_name}_column")) is not None:
            if offset is not None:
                name = self.offset_name
                raise ValueError(
                    f"The {name} was given twice, as {name} and as {name}_column. Leave one out."
                )
            return values[:, column[0]]
        if offset is None:
            return None
        offset = np.full(len(values), offset) if np.isscalar(offset) else offset
        return as_vector(offset, str(self.offset_name), len(values), weight)

    def _warn_of_far_features(self, estimator: Any, features: Array) -> None:
        if self.ranges is None:
            return
        (low, high), (least, most) = self.ranges, _ranges(features)
        is_far = (np.maximum(low - least, most - high) > _FAR_FEATURE * (high - low)) & (low < high)
        if is_far.any():
            names = np.array(self.as_known_to(estimator).feature_names)
            warn(
                "Some values lie far outside the training range, so their results are wild "
                f"guesses: {', '.join(names[is_far])}. Check the units, and "
                "look for codes of missing values."
            )


def _documented_order(places: Places, n_columns: int) -> list[int] | None:
    """Longitude, latitude, time: what a later step assumes of columns without names."""
    order = list(range(n_columns))
    if order and places.time_position is not None:
        order.append(order.pop(places.time_position))
    if order and degree_axes(places.names) == [1, 0]:
        order[:2] = order[1::-1]
    return None if order == sorted(order) else order


def _ranges(features: Array, n_jobs: int | None = 1) -> Array:
    def of_run(run: slice) -> list[Array]:
        columns = np.ascontiguousarray(features[run].T)
        return [np.fmin.reduce(columns, axis=1), np.fmax.reduce(columns, axis=1)]

    low, high = np.stack(over_runs(of_run, len(features), n_jobs), axis=1)
    return np.array([np.fmin.reduce(low), np.fmax.reduce(high)])


def _checked_call(
    estimator: Any, given: Given, offset_name: str | None, has_coord_columns: bool
) -> Given:
    if given.coords is None and not has_coord_columns:
        given = replace(given, coords=offered_coords())
    if given.coords is None and not has_coord_columns:
        is_dropped = calling_pipeline(estimator)[1] == "score"
        if is_dropped and not get_config()["enable_metadata_routing"]:
            raise ValueError(
                f"{type(estimator).__name__} needs coordinates, and Pipeline.score drops coords= "
                "while metadata routing is off. Call sklearn.set_config(enable_metadata_routing="
                "True) first; or score pipe.predict(X, coords=xy) with a metric such as r2_score; "
                "or use coord_columns."
            )
        raise ValueError(
            f"{type(estimator).__name__} needs coordinates. Pass coords=xy to this method, or name "
            "the columns of X that hold them: coord_columns=['x', 'y']. Pipeline and "
            "cross-validation pass coords on only with enable_metadata_routing=True, and to a "
            "named scorer only through coords_scorer; coord_columns needs neither."
        )
    if given.coords is not None and has_coord_columns:
        raise ValueError(
            "The coordinates were given twice, as coords and as coord_columns. Leave out "
            "coords, or set coord_columns=None."
        )
    inputs = {"y": given.y, "coords": given.coords, "sample_weight": given.sample_weight}
    require_aligned(X=given.X, **inputs, **{offset_name or "offset": given.offset})
    if given.X is None and given.coords is not None:
        coords = as_pandas(given.coords)
        return replace(given, X=np.empty((len(coords), 0)), coords=coords)
    return replace(given, X=as_pandas(given.X))


def _find_categories(roles: Roles, given: Given) -> Levels | None:
    found, X = {}, given.X
    if roles.target and may_hold_text(X):
        labels = list(X.columns) if isinstance(X, pd.DataFrame) else None
        claimed = [j for columns in _reserve(roles, labels, X.shape[1]).values() for j in columns]
        counted = None if roles.takes_mixed else as_sample_weight(given.sample_weight, len(X)) > 0
        found = find_levels(X, claimed, counted)
    return found if found or roles.takes_mixed else None


def _reserve(roles: Roles, labels: list[Data] | None, width: int) -> dict[str, list[int]]:
    claims = {"coord_columns": roles.coord_columns}
    claims[f"{roles.offset_name}_column"] = roles.offset_column
    claims = {name: columns for name, columns in claims.items() if columns is not None}
    if claims and (tool := column_dropping_caller()):
        # RFE ranks only the features, so it keeps the last columns in their place.
        positions = np.hstack(list(claims.values()))
        are_last = positions.dtype.kind == "i" and set(positions) == set(range(-len(positions), 0))
        if tool != "RFE" or not are_last:
            raise would_lose(tool, claims)
    reserved = {name: resolve_columns(own, labels, width, name) for name, own in claims.items()}
    if reserved.get("coord_columns") == []:
        raise ValueError("coord_columns is empty. List the columns that hold the coordinates.")
    return reserved
