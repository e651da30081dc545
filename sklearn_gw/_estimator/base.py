"""What every estimator shares: parameters, inputs, the bandwidth and result tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from .._engine.engine import Engine, Request
from .._engine.run.resources import require_memory, single_threaded_blas
from .._engine.search import Objective, SearchResult, bandwidth_range, search
from .._engine.space.kernels import KERNELS, make_kernel
from .._engine.space.metrics import METRICS, make_metric
from .._engine.space.sites import Sites
from .._inputs.places import (
    Places,
    check_for_metric,
    check_same_frame,
    describe_frame,
    read_places,
    resolve_metric,
    restore_geometry,
)
from .._inputs.repeats import find_copies, repeated_share
from .._inputs.tables import (
    as_matrix,
    as_sample_weight,
    require_aligned,
    require_length,
    resolve_bandwidth,
    resolve_columns,
)
from .._sklearn_compat import StrOptions
from .._typing import Array, Arrays, Data, KernelLike, MetricLike
from .._warnings import held_warnings, one_warning, warn
from .declaration import documented, forget_transients, parameters, transient
from .migration import FORMAT, migrate
from .summary import Summary, format_number

# Bytes for each squared feature: a stack of 16 windows, in about a dozen working copies.
_BYTES_PER_SQUARED_FEATURE = 8 * 16 * 12
# With fewer rows than this at repeated places, a criterion is not suspected of being fooled.
_MANY_REPEATS = 0.3
# It was fooled if its choice predicts other places this much worse than a wider bandwidth does.
FOOLED_RATIO = 1.1


@dataclass(frozen=True)
class Query:
    """Rows to fit or predict."""

    features: Array
    places: Places
    # Columns of X that are neither features nor coordinates, by parameter name.
    reserved: Arrays


@parameters
class BaseGW(BaseEstimator):
    """A subclass says what is fitted in a window: `_objective`, `_calibrate` and `_columns`."""

    bandwidth: float | str = "auto"
    adaptive: bool = True
    kernel: KernelLike = "bisquare"
    metric: MetricLike = "auto"
    metric_params: dict[str, Any] | None = None
    criterion: str = "aicc"
    coord_columns: Data = None
    n_jobs: int | None = None
    verbose: int = 0

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "bandwidth": [Real, StrOptions({"auto"})],
        "adaptive": ["boolean"],
        "kernel": [StrOptions(set(KERNELS)), callable],
        "metric": [StrOptions({"auto", *METRICS}), callable],
        "metric_params": [dict, None],
        "criterion": [StrOptions({"cv", "place_cv"})],
        "coord_columns": ["array-like", str, Integral, None],
        "n_jobs": [Integral, None],
        "verbose": ["verbose"],
    }

    # Stored arrays with an entry for each row, beside the coordinates.
    _row_arrays: ClassVar[tuple[str, ...]] = ("_X", "_sample_weight")

    __metadata_request__fit = {"coords": True}
    __metadata_request__predict = {"coords": True}
    __metadata_request__predict_proba = {"coords": True}
    __metadata_request__predict_log_proba = {"coords": True}
    __metadata_request__decision_function = {"coords": True}
    __metadata_request__transform = {"coords": True}
    __metadata_request__inverse_transform = {"coords": True}
    __metadata_request__score = {"coords": True}

    @documented
    def fit(self, X: Data, y: Data = None, coords: Data = None, sample_weight: Data = None) -> Self:
        """Choose the bandwidth if it is "auto", and fit a local model at every row.

        Parameters
        ----------
        {fit_parameters}

        Returns
        -------
        self : object
            The fitted estimator.
        """
        return self._fit(X, y, coords, sample_weight)

    def local_results(self, coords: Data = None) -> pd.DataFrame:
        """Tabulate the local results, at the training rows or at any other places.

        Parameters
        ----------
        coords : array-like of shape (n_places, n_axes), GeoSeries or GeoDataFrame, default=None
            The places, such as a grid. By default the training rows, which adds the columns
            that need an observation, such as residuals.

        Returns
        -------
        results : DataFrame or GeoDataFrame
            One row for each place, on the index of X or of ``coords``. It is a GeoDataFrame
            when the coordinates came as geometry.
        """
        check_is_fitted(self)
        with one_warning():
            places = None if coords is None else self._read_new_places(coords)
            columns = self._columns(None if places is None else places.coords)
        if places is None:
            index, geometry = self._index, restore_geometry(self._coords, self._frame)
        else:
            index, geometry = places.index, places.geometry
        table = pd.DataFrame(columns, index=index)
        if geometry is None:
            return table
        import geopandas

        return geopandas.GeoDataFrame(table, geometry=geometry.array, copy=True)

    def summary(self) -> Summary:
        """Report the fit, with the global model beside the local one.

        Returns
        -------
        summary : object
            Prints as text, and shows as HTML in a notebook. Its ``tables`` are DataFrames.
        """
        check_is_fitted(self)
        kernel, metric = self._window["kernel"], self._window["metric"]
        facts = {
            "Rows": f"{self._sites.n_counted:,}",
            "Kernel": getattr(kernel, "__name__", str(kernel)),
            "Distance": getattr(metric, "__name__", str(metric)),
            "Bandwidth": self._describe_bandwidth(self.bandwidth_),
        }
        if self._search_scores:
            facts["Chosen by"] = self.criterion
        summary = Summary(type(self).__name__, facts)
        with one_warning():
            self._without_ignored_rows()._add_to_summary(summary)
        return summary

    def _objective(self) -> Objective:
        """The criterion as a function of the bandwidth."""
        raise NotImplementedError

    def _calibrate(self) -> None:
        """Fit at the training rows with ``bandwidth_``, and set the fitted attributes."""
        raise NotImplementedError

    def _columns(self, at: Array | None) -> dict[str, Any]:
        """The columns of `local_results`, at some coordinates or at the training rows."""
        raise NotImplementedError

    def _add_to_summary(self, summary: Summary) -> None:
        raise NotImplementedError

    def _surfaces(self) -> pd.DataFrame:
        """What the Monte Carlo test examines: a column for each quantity, a row for each place."""
        raise TypeError(
            f"{type(self).__name__} has no local coefficients, statistics or eigenvalues to test. "
            "Compare it with a global model instead, with compare_models."
        )

    def _surface_request(self) -> Request | None:
        """A single pass on row arrays alone, if there is one, whose first result is `_surfaces`."""
        return None

    def _read_target(self, y: Data, query: Query, **side_inputs: Data) -> None:
        """Check and keep the target, if the model has one."""

    def _reserved_columns(self) -> dict[str, Data]:
        """Parameters that claim columns of X."""
        return {"coord_columns": self.coord_columns}

    def _fit(self, X: Data, y: Data, coords: Data, sample_weight: Data, **side: Data) -> Self:
        with one_warning(), single_threaded_blas(), self._all_or_nothing():
            self._read_training(X, y, coords, sample_weight, **side)
            self.bandwidth_ = self._choose_bandwidth()
            self._calibrate()
        return self

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """Start clean, and undo everything if the fit fails or is interrupted."""
        before = dict(vars(self))
        for name in before:
            if name.endswith("_") and not name.startswith("_"):
                delattr(self, name)
        forget_transients(self)
        try:
            yield
        except BaseException:
            self.__dict__ = before
            forget_transients(self)
            raise

    def _read_training(
        self, X: Data, y: Data = None, coords: Data = None, sample_weight: Data = None, **side: Data
    ) -> None:
        self._validate_params()
        supervised = self.__sklearn_tags__().target_tags.required
        if y is None and supervised:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        y = y if supervised else None
        require_aligned(X=X, y=y, coords=coords, sample_weight=sample_weight, **side)
        query = self._read_rows(X, coords, reset=True)
        n_rows, n_features = query.features.shape
        if n_rows < 2:
            raise ValueError(f"{type(self).__name__} needs at least 2 rows; X has 1 sample.")
        require_memory(
            _BYTES_PER_SQUARED_FEATURE * n_features**2,
            f"Local models of {n_features:,} features",
            "Reduce the features first, with PCA or SelectKBest.",
        )
        metric = resolve_metric(self.metric, query.places)
        check_for_metric(query.places.coords, metric, n_rows)
        self._window: dict[str, Any] = {
            "adaptive": bool(self.adaptive),
            "kernel": self.kernel,
            "metric": metric,
            "metric_params": dict(self.metric_params or {}),
        }
        self._frame = describe_frame(query.places)
        self._index = X.index if isinstance(X, pd.DataFrame) else query.places.index
        self._X, self._coords = query.features, query.places.coords
        self._sample_weight = as_sample_weight(sample_weight, n_rows)
        self._search_scores: dict[float, float] = {}
        self._format = FORMAT
        self._ignored_y: Array | None = None
        self._read_target(y, query, **side)
        self._counted = None if self._sample_weight.all() else self._sample_weight > 0
        self._copies = self._weighted_rows()._find_copies()

    def _find_copies(self) -> Array | None:
        *given, outcome = (getattr(self, n) for n in self._row_arrays if n != "_sample_weight")
        copies = find_copies(self._coords, given, outcome)
        if copies is not None:
            warn(
                f"{copies.sum():,} of {len(copies):,} rows are exact duplicates of others, as a "
                "join makes them. An automatic bandwidth counts each once, but the fit counts them "
                "all, so standard errors and criteria are too small. Use drop_duplicates first."
            )
        return copies

    def _subset(self, rows: Array) -> Self:
        """This model before its fit, holding only some rows."""
        coords = self._coords[rows]
        return self._variant(
            _coords=coords[:, rows] if self._window["metric"] == "precomputed" else coords,
            _counted=None,
            _ignored_y=None,
            _index=None if self._index is None else self._index[rows],
            **{name: getattr(self, name)[rows] for name in self._row_arrays},
        )

    def _weighted_rows(self) -> Self:
        return self if self._counted is None else self._subset(self._counted)

    def _without_ignored_rows(self) -> Self:
        """The same fit, had the rows of weight zero been dropped."""
        model = self._weighted_rows()
        if model is not self:
            with held_warnings():
                model._calibrate()
        return model

    def _independent_rows(self) -> tuple[Self, float]:
        """The rows that a criterion can judge by, and how much wider a bandwidth is on all."""
        model = self._weighted_rows()
        if self._copies is None:
            return model, 1.0
        stretch = len(self._copies) / np.count_nonzero(~self._copies) if self.adaptive else 1.0
        return model._subset(~self._copies)._variant(_copies=None), stretch

    def _read_query(self, X: Data, coords: Data, **aligned: Data) -> Query:
        check_is_fitted(self)
        require_aligned(X=X, coords=coords, **aligned)
        query = self._read_rows(X, coords, reset=False)
        self._check_new_places(query.places)
        return query

    def _read_rows(self, X: Data, coords: Data, *, reset: bool) -> Query:
        self._require_one_way(coords)
        if isinstance(X, pd.DataFrame):
            # Wrong names say more than whatever is wrong inside those columns.
            validate_data(self, X, reset=reset, skip_check_array=True)
        values = as_matrix(X, "X")
        if not isinstance(X, pd.DataFrame):
            validate_data(
                self, X if hasattr(X, "columns") else values, reset=reset, skip_check_array=True
            )
        if reset:
            self._assign_columns(list(X.columns) if hasattr(X, "columns") else None)
        reserved = {name: values[:, columns] for name, columns in self._reserved.items()}
        if coords is None:
            coords = self._as_coords(reserved.pop("coord_columns"))
        places = read_places(coords, self.metric)
        require_length(places.coords, "coords", len(values))
        features = values.take(self._feature_columns, axis=1) if self._reserved else values
        return Query(features, places, reserved)

    def _as_coords(self, columns: Array) -> Array:
        """Node ids that came among the floats of X are whole numbers again."""
        if callable(self.metric) and (columns == columns.round()).all():
            return columns.astype(np.int64)
        return columns

    def _require_features(self) -> None:
        if not self._X.shape[1]:
            raise ValueError(
                f"X has {self.n_features_in_} feature(s), all of them coordinates. Add a variable."
            )

    def _require_one_way(self, coords: Data) -> None:
        if coords is None and self.coord_columns is None:
            raise ValueError(
                f"{type(self).__name__} needs coordinates. Pass coords=xy to this method, or name "
                "the columns of X that hold them: coord_columns=['x', 'y']. Pipeline and "
                "cross-validation pass coords on only with enable_metadata_routing=True, and to a "
                "named scorer only through coords_scorer; coord_columns works everywhere."
            )
        if coords is not None and self.coord_columns is not None:
            raise ValueError(
                "The coordinates were given twice, as coords and as coord_columns. Leave out "
                "coords, or set coord_columns=None."
            )

    def _assign_columns(self, names: list[Data] | None) -> None:
        width = self.n_features_in_
        self._reserved = {
            parameter: resolve_columns(columns, names, width, parameter)
            for parameter, columns in self._reserved_columns().items()
            if columns is not None
        }
        if self._reserved.get("coord_columns") == []:
            raise ValueError("coord_columns is empty. List the columns that hold the coordinates.")
        claimed = {j for columns in self._reserved.values() for j in columns}
        self._feature_columns = [j for j in range(width) if j not in claimed]
        self._column_names = unique_names(names or [f"x{j}" for j in range(width)])

    def _read_new_places(self, coords: Data) -> Places:
        if self.coord_columns is not None and isinstance(coords, pd.DataFrame):
            names = [self._column_names[j] for j in self._reserved["coord_columns"]]
            coords = coords[names] if set(names) <= set(coords.columns) else coords
        places = read_places(coords, self.metric)
        self._check_new_places(places)
        return places

    def _check_new_places(self, places: Places) -> None:
        check_for_metric(places.coords, self._window["metric"], len(self._X))
        check_same_frame(places, self._frame)

    @property
    def _feature_names(self) -> list[str]:
        return [self._column_names[j] for j in self._feature_columns]

    def _choose_bandwidth(self) -> float:
        if not self._is_automatic:
            return self._resolve(self.bandwidth)
        model, stretch = self._independent_rows()
        result = search(model._search_engine(), model._objective())
        self._search_scores = {stretched(b, stretch): s for b, s in result.scores.items()}
        best = self._resolve(stretched(result.best, stretch))
        if not model._warn_if_fooled(result.best):
            self._warn_of_optimum(result, best)
        return best

    def _warn_if_fooled(self, bandwidth: Data) -> bool:
        """Rows at one place can predict each other well, and yet say little of other places."""
        if is_fooled := (
            self.criterion != "place_cv"
            and np.min(bandwidth) < np.inf
            and repeated_share(self._coords) >= _MANY_REPEATS
            and self._predicts_other_places_badly(self._as_at_a_new_place(bandwidth))
        ):
            warn(
                "Many rows share a place, as in a panel or a survey, and the bandwidth search took "
                "them for independent. Its choice predicts other places worse than a wider one, "
                "so the model probably fits noise. Use criterion='place_cv'."
            )
        return is_fooled

    def _as_at_a_new_place(self, bandwidth: Data) -> Data:
        """The bandwidth whose windows, less their own place, are like those of new places."""
        engine = replace(self._engine(), leaves_place_out=True)
        widened = np.add(bandwidth, round(self._sites.crowding) * engine.adaptive)
        return np.maximum(widened, bandwidth_range(engine, 3).low)

    def _predicts_other_places_badly(self, bandwidth: Data) -> bool:
        objective, order = self._variant(criterion="place_cv")._objective(), self._sites.order
        sample = None if len(order) <= 4000 else order[:: len(order) // 2000]
        bandwidths = [bandwidth * factor for factor in (1, 2, 4, 8, np.inf)]
        chosen, *others = map(objective.score, objective.terms(bandwidths, sample))
        return chosen > FOOLED_RATIO * min(others) > 0

    @property
    def _criterion(self) -> str:
        """The formula of the score. What "place_cv" leaves out is up to `_search_engine`."""
        return "cv" if self.criterion == "place_cv" else self.criterion

    def _search_engine(self) -> Engine:
        return replace(self._engine(), leaves_place_out=self.criterion == "place_cv")

    @property
    def _is_automatic(self) -> bool:
        return isinstance(self.bandwidth, str)

    def _score_bandwidths(self, bandwidths: Data) -> list[tuple[Data, float]]:
        """The criterion at given bandwidths, or at those that the search compares."""
        resolved = None if bandwidths is None else [self._resolve(b) for b in bandwidths]
        model, stretch = self._independent_rows()
        objective = model._objective()
        if resolved is not None:
            scores = objective.scores([stretched(b, 1 / stretch) for b in resolved])
            return list(zip(bandwidths, scores, strict=True))
        result, shift = search(model._search_engine(), objective), 0.0
        if len(result.terms["loss"]) < len(model._X):
            # Scores from a sample of places are moved to meet the optimum's exact score.
            shift = objective.scores([result.best])[0] - result.scores[result.best]
        return [
            (self._resolve(stretched(b, stretch)), score + shift)
            for b, score in result.scores.items()
        ]

    def _left_out_losses(self) -> Array:
        """Each training row's part of the leave-one-out score, at ``bandwidth_``."""
        criterion = "place_cv" if self.criterion == "place_cv" else "cv"
        objective = self._variant(criterion=criterion)._objective()
        loss = objective.terms([self.bandwidth_], None)[0]["loss"]
        return loss if loss.ndim == 1 else loss[:, loss.sum(axis=0).argmin()]

    def _resolve(self, bandwidth: Data) -> float:
        return resolve_bandwidth(bandwidth, self.adaptive, self._sites.n_counted)

    def _warn_of_optimum(self, result: SearchResult, best: float) -> None:
        if result.scores[result.best] == np.inf:
            warn(
                f"No bandwidth has a finite {self.criterion} on these {len(self._X)} rows, so the "
                "global model is used. Use more rows or fewer features, or give a bandwidth."
            )
        elif result.best == result.smallest:
            warn(
                f"The best bandwidth, {self._describe_bandwidth(best)}, is the smallest one "
                "allowed, so the model may be fitting noise. Look for repeated rows, or try "
                "another criterion."
            )

    def _describe_bandwidth(self, bandwidth: float) -> str:
        if bandwidth == np.inf:
            return "infinite: this is the global model"
        if self._window["adaptive"]:
            return f"{bandwidth:.0f} neighbours"
        return format_number(bandwidth) + (" km" if self._window["metric"] == "haversine" else "")

    @transient
    def _sites(self) -> Sites:
        metric = make_metric(self._window["metric"], self._window["metric_params"])
        return Sites(self._coords, metric, self._counted)

    def _engine(self) -> Engine:
        kernel = make_kernel(self._window["kernel"])
        return Engine(self._sites, kernel, self._window["adaptive"], self.n_jobs, self.verbose)

    def _variant(self, **state: Any) -> Self:
        """A shallow copy with some attributes replaced, for trial fits."""
        variant = copy(self)
        variant.__dict__.update(state)
        return variant

    def _map(self, request: Request) -> Arrays:
        return self._engine().map(request, self._window_bandwidth())

    def _window_bandwidth(self) -> float:
        """The one bandwidth that stands for the model in local diagnostics."""
        return self.bandwidth_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "bandwidth_")

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrate(type(self), state))


def stretched(bandwidth: float, stretch: float) -> float:
    is_kept = stretch == 1 or bandwidth == np.inf
    return bandwidth if is_kept else float(max(round(bandwidth * stretch), 2))


def unique_names(names: list[Data]) -> list[str]:
    """Names as text, with a number after each repeat."""
    unique: dict[str, None] = {}
    for name in map(str, names):
        candidate, copy = name, 1
        while candidate in unique:
            copy += 1
            candidate = f"{name}_{copy}"
        unique[candidate] = None
    return list(unique)
