"""The training rows that an estimator holds, and the engine over them."""

from types import SimpleNamespace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .._engine.engine import Engine
from .._engine.run.resources import require_memory
from .._engine.space.kernels import make_kernel
from .._engine.space.sites import Sites
from .._inputs.index import store_index
from .._inputs.parameters import resolve_bandwidth
from .._inputs.repeats import find_copies
from .._inputs.schema import Rows, Schema
from .._progress import Progress
from .._typing import Array, Data, MetricLike
from .._warnings import held_warnings, warn_of
from .declaration import transient
from .migration import migrate
from .time_scale import natural_time_scale

# Bytes for each squared feature: a stack of 16 windows, in about a dozen working copies.
_BYTES_PER_SQUARED_FEATURE = 8 * 16 * 12


class TrainingRows(BaseEstimator):
    """After `fit`, parameters are read from `_params`. Only n_jobs and verbose stay live."""

    _snapshot: dict[str, Any]
    n_jobs: int | None
    verbose: int

    # Stored arrays with an entry for each row, beside the coordinates. The outcome comes last.
    _row_arrays: ClassVar[tuple[str, ...]] = ("_sample_weight", "_X")
    # A variant sets this to see how the model does without each place's own rows.
    _leaves_place_out = False
    # During a fit, the bar that all its passes share.
    _progress: Progress | None = None
    # Whether the fit was given an exposure or an offset.
    _has_offset = False

    @transient
    def _params(self) -> Any:
        return SimpleNamespace(**self._snapshot)

    def _variant(self, **changes: Any) -> Self:
        """A shallow copy with some parameters or stored attributes replaced, for trial fits."""
        variant = object.__new__(type(self))
        params = {name: value for name, value in changes.items() if name in self._snapshot}
        variant.__dict__ = vars(self) | changes | {"_snapshot": self._snapshot | params}
        return variant

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrate(type(self), state))

    def __dir__(self) -> list[str]:
        # scikit-learn and notebooks read every listed attribute, which must build nothing.
        def is_listed(name: str) -> bool:
            if not name.startswith("_"):
                return hasattr(self, name)
            is_lazy = isinstance(getattr(type(self), name, None), transient | property)
            return not is_lazy or name.startswith("_repr")

        return list(filter(is_listed, object.__dir__(self)))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "bandwidth_")

    def _hold(self, schema: Schema, rows: Rows) -> None:
        n_features = rows.features.shape[1]
        require_memory(
            _BYTES_PER_SQUARED_FEATURE * n_features**2,
            f"Local models of {n_features:,} features",
            "Reduce the features first, with PCA or SelectKBest.",
        )
        self._stored_schema, self._stored_index = schema.stored(), store_index(rows.index)
        self._X, self._coords, self._sample_weight = rows.features, rows.places.coords, rows.weight
        # What the rows of weight zero held, where `_y` has a harmless value.
        self._ignored_y: Array | None = None
        if self._metric == "spacetime":
            self.time_scale_ = self._metric_params().get("time_scale", "auto")
            if self.time_scale_ == "auto":
                self.time_scale_ = natural_time_scale(schema.system, self._coords[rows.weight > 0])
        self._accept(rows)
        self._counted = None if self._sample_weight.all() else self._sample_weight > 0
        self._copies = self._weighted_rows()._find_copies()

    def _accept(self, rows: Rows) -> None:
        """Keep the target, and check what only this model can."""

    def _calibrate(self) -> None:
        """Fit at the training rows with ``bandwidth_``, and set the fitted attributes."""
        raise NotImplementedError

    @transient
    def _schema(self) -> Schema:
        return Schema.restored(self._stored_schema)

    @property
    def _metric(self) -> MetricLike:
        return self._schema.system.metric

    @transient
    def _sites(self) -> Sites:
        params = self._metric_params()
        if self._metric == "spacetime":
            params["time_scale"] = self.time_scale_
        metric = self._schema.system.make_metric(params)
        return Sites(self._coords, metric, self._counted, self.n_jobs)

    def _metric_params(self) -> dict[str, Any]:
        return dict(self._params.metric_params or {})

    @property
    def _is_past_only(self) -> bool:
        return self._metric == "spacetime" and bool(self._metric_params().get("past_only"))

    def _engine(self) -> Engine:
        kernel, adaptive = make_kernel(self._params.kernel), bool(self._params.adaptive)
        progress = self._progress or Progress(self.verbose)
        engine = Engine(self._sites, kernel, adaptive, self.n_jobs, progress)
        return engine.without_own_place() if self._leaves_place_out else engine

    @transient
    def _precision(self) -> Array:
        """The sample weights, scaled so that the rows that count average 1."""
        weight = self._sample_weight
        return weight * (np.count_nonzero(weight) / weight.sum())

    @property
    def _observed(self) -> Array:
        """The target as it was given, in the rows of weight zero too."""
        if self._ignored_y is None:
            return self._y
        observed = self._y.copy()
        observed[self._sample_weight == 0] = self._ignored_y
        return observed

    @transient
    def _canonical_order(self) -> Array:
        """The rows by their values, for random draws and ties to be free of the given order."""
        coords = np.sort(self._coords)[:, 1:4] if self._metric == "precomputed" else self._coords
        columns = [getattr(self, name).reshape(len(coords), -1).T for name in self._row_arrays]
        return np.lexsort([*np.vstack(columns[::-1]), *coords.T])

    @transient
    def _feature_ranges(self) -> Array:
        """Each feature's least and greatest training value."""
        X = pd.DataFrame(self._X[self._precision > 0])
        return np.array([X.min().fillna(-np.inf), X.max().fillna(np.inf)])

    def _queries_at(self, at: Array | None) -> tuple[Array, Array]:
        """The training rows; or at other places, each feature's median or commonest category."""
        if at is None:
            return self._X, self._coords
        X = pd.DataFrame(self._X[self._precision > 0])
        typical = X.median().to_numpy(copy=True)
        for j in self._schema.feature_levels:
            typical[j] = X[j].mode().min()
        return np.tile(typical, (len(at), 1)), at

    def _assign_folds(self, groups: Array, n_folds: int) -> Array:
        """A fold for each row, shared within ``groups``; ``n_folds`` for rows of weight zero."""
        order = self._canonical_order[self._precision[self._canonical_order] > 0]
        folds = np.full(len(groups), n_folds)
        folds[order] = pd.factorize(groups[order])[0] % n_folds
        return folds

    @property
    def _judges_by_place(self) -> bool:
        """Whether leaving a row out must leave out the others at its place."""
        is_asked = self._params.criterion == "place_cv"
        return is_asked or self._copies is not None or self._is_past_only

    def _resolve(self, bandwidth: Data) -> float:
        return resolve_bandwidth(bandwidth, self._params.adaptive, self._sites.n_counted)

    def _with_coords_of(self, rows: Array, **changes: Any) -> Self:
        columns = rows if self._metric == "precomputed" else slice(None)
        return self._variant(_coords=self._coords[rows][:, columns], **changes)

    def _subset(self, rows: Array) -> Self:
        """This model before its fit, holding only some rows."""
        arrays = {name: getattr(self, name)[rows] for name in self._row_arrays}
        return self._with_coords_of(
            rows, _counted=None, _ignored_y=None, _stored_index=None, **arrays
        )

    def _among_counted(self, at: Array) -> Array:
        """Coordinates as `_weighted_rows` takes them."""
        is_cut = self._metric == "precomputed" and self._counted is not None
        return at[:, self._counted] if is_cut else at

    def _weighted_rows(self) -> Self:
        return self if self._counted is None else self._subset(self._counted)

    def _without_ignored_rows(self) -> Self:
        """The same fit, had the rows of weight zero been dropped."""
        model = self._weighted_rows()
        if model is not self:
            with held_warnings():
                model._calibrate()
        return model

    def _find_copies(self) -> Array | None:
        *given, outcome = (getattr(self, name) for name in self._row_arrays[1:])
        copies = find_copies(self._coords, given, outcome, self.n_jobs)
        if copies is not None:
            warn_of(
                copies,
                "rows are exact duplicates of others, as a join makes them. An automatic bandwidth "
                "counts each once, but the fit counts them all, so standard errors and criteria "
                "are too small. Use drop_duplicates first.",
            )
        return copies
