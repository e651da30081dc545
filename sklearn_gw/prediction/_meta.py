"""What the meta-estimators share: models at anchors, and a smooth blend of them."""

from dataclasses import MISSING, replace
from itertools import compress, pairwise
from typing import Any, ClassVar

import numpy as np
from sklearn.base import is_classifier
from sklearn.dummy import DummyClassifier
from sklearn.utils import Tags, check_random_state

from .._engine.bandwidths import typical_radius
from .._engine.engine import Engine, Request
from .._engine.matrices.operators import weight_matrix
from .._engine.search import Objective
from .._engine.space.kernels import KERNELS
from .._engine.space.ordering import central_rows
from .._estimator.base import BaseGW
from .._estimator.declaration import COUNT, SHARE, parameter, parameters, transient
from .._estimator.summary import Summary, five_numbers
from .._estimator.transformer import warn_if_empty
from .._inputs.schema import Roles, Rows
from .._sklearn_compat import HasMethods
from .._typing import Array, Arrays, Data
from .._warnings import held_warnings
from ._learner import Learner, seeded, takes_gaps, weight_argument
from ._local_models import LocalModels

# A place blends its nearest anchors, with weights that reach zero at this one.
_BLENDED = 5
# The search fits at this many places, and tests on the nearest rows of a held-out fold.
_TRIAL_PLACES, _TRIAL_ROWS, _N_FOLDS = 24, 20, 4
# Fitting an estimator costs far more than its window's weights, so tasks are kept small.
_DEPTH = 1 << 12


@parameters
class BaseMeta(BaseGW):
    """A subclass keeps ``_y``: numbers, or the positions of classes."""

    estimator: Any = parameter(MISSING, HasMethods(["fit", "predict"]), kw_only=False)
    criterion: str = "cv"
    n_models: int | None = parameter(200, COUNT, None)
    global_weight: float = parameter(0.0, SHARE)
    random_state: Data = parameter(0, "random_state")

    _row_arrays = (*BaseGW._row_arrays, "_y")
    _models_repeats: ClassVar[bool] = True

    def _accept(self, rows: Rows) -> None:
        self._schema.require_features()
        estimator = self._params.estimator
        weight_argument(estimator)
        if is_classifier(estimator) != is_classifier(self):
            kind = "classifier" if is_classifier(self) else "regressor"
            raise TypeError(f"estimator must be a {kind}; got {type(estimator).__name__}.")
        seed, schema = check_random_state(self._params.random_state).randint(2**31), self._schema
        columns = schema.feature_names if hasattr(self, "feature_names_in_") else None
        labels, counted = getattr(self, "classes_", None), rows.weight > 0
        learner = Learner(seeded(estimator, seed), labels, columns, schema.feature_levels)
        self._learner = vars(learner.suited(self._X[counted], self._y[counted]))

    def _roles(self) -> Roles:
        return replace(super()._roles(), takes_mixed=takes_gaps(self._params.estimator))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = takes_gaps(self.estimator)
        return tags

    @transient
    def _models(self) -> LocalModels:
        return LocalModels(Learner(**self._learner))

    @transient
    def _targets(self) -> Array:
        n_classes = self._models.n_classes
        return np.eye(n_classes)[self._y] if n_classes else self._y[:, None]

    def _request(
        self, function: Any, at: Array | None, weight: Array | None = None, **places: Array
    ) -> Request:
        weight = self._sample_weight if weight is None else weight
        rows = {"X": self._X, "y": self._y, "weight": weight}
        rows["rank"] = np.argsort(self._canonical_order)
        return Request(function, rows, places, at, depth=_DEPTH, holds_gil=True)

    def _spread_rows(self, count: int) -> Array:
        """Rows at distinct places, spread as the places are."""
        order = self._canonical_order[self._precision[self._canonical_order] > 0]
        order = self._sites.first_at_each_place(order)
        if count >= len(order):
            return order
        return order[central_rows(self._sites.as_places[order][:, :8].clip(max=1e100), count)]

    def _global_model(self, weight: Array) -> Any:
        rows = self._canonical_order[weight[self._canonical_order] > 0]
        return self._models.fit_one(self._X[rows], self._y[rows], weight[rows])

    @transient
    def _folds(self) -> Array:
        groups = self._sites.place_ids if self._judges_by_place else np.arange(len(self._y))
        return self._assign_folds(groups, _N_FOLDS)

    def _objective(self) -> Objective:
        is_held = self._folds == 1
        weight, at = self._sample_weight * ~is_held, self._coords[self._spread_rows(_TRIAL_PLACES)]
        engine = self._engine()
        n_near = int(np.clip(len(weight) / _TRIAL_PLACES, 2 * _N_FOLDS, _N_FOLDS * _TRIAL_ROWS))
        near = weight_matrix(engine.nearest(), n_near, at)
        tests = [rows[is_held[rows]] for rows in np.split(near.indices, near.indptr[1:-1])]
        at, tests = at[[len(rows) > 0 for rows in tests]], [rows for rows in tests if len(rows)]
        if not tests:
            raise ValueError("There are too few distinct places to choose a bandwidth. Give one.")
        rows, features = np.concatenate(tests), np.fromiter((self._X[t] for t in tests), object)
        overall = self._models.learner.outputs(self._global_model(weight), self._X[rows])
        request = self._request(self._models.assess, at, weight, tests=features)

        def losses(bandwidth: float) -> Arrays:
            outputs = overall.copy()
            if bandwidth < np.inf:
                found = engine.map(request._replace(share=False), bandwidth)["outputs"]
                by_test = np.split(outputs, np.cumsum(list(map(len, tests)))[:-1])
                for output, own in zip(by_test, found, strict=True):
                    output[:] = output if own is None else own
            errors = self._with_global(outputs, overall) - self._targets[rows]
            return {"loss": self._precision[rows] * np.square(errors).sum(axis=1)}

        return Objective(
            lambda bandwidths, _: list(map(losses, bandwidths)),
            lambda terms: float(terms["loss"].mean()),
            3,
            can_sample=False,
            candidates=self._candidates(),
        )

    def _candidates(self) -> list[float]:
        engine, n_rows = self._engine(), len(self._y)
        # A window must reach well past the next anchors.
        fewest = max(32, 5 * self._X.shape[1], 3 * n_rows // (self._params.n_models or n_rows))
        counts = [round(k) for k in fewest * 2.5 ** np.arange(4) if k < n_rows]
        sample = self._spread_rows(200)
        finite = [k if engine.adaptive else typical_radius(engine, k, sample) for k in counts]
        return [*finite, np.inf]

    def _left_out_losses(self) -> Array:
        return self._precision * np.square(self._left_out() - self._targets).sum(axis=1)

    def _left_out(self) -> Array:
        """Each row's outputs from a fit without its fold."""
        outputs = self._targets.copy()
        for is_held in (self._folds == fold for fold in range(_N_FOLDS)):
            if is_held.any() and (weight := self._sample_weight * ~is_held).any():
                trial = self._variant(_sample_weight=weight)
                with held_warnings():
                    trial._calibrate()
                    local = trial._outputs(self._X[is_held], self._coords[is_held])
                outputs[is_held] = local["outputs"]
        return outputs

    def _calibrate(self) -> None:
        self.global_estimator_ = self._global_model(self._sample_weight)
        self.estimators_, self._anchors = [], np.arange(0)
        if self._params.n_models is not None and self._varies:
            self._anchors = self._spread_rows(self._params.n_models)
            request = self._request(self._models.fit, self._coords[self._anchors])
            models = self._map(request._replace(share=False))["model"]
            self.estimators_ = [self.global_estimator_ if m is None else m for m in models]
        self.anchors_ = self._coords[self._anchors]

    @property
    def _varies(self) -> bool:
        return self.bandwidth_ < np.inf or self._is_past_only

    @transient
    def _anchor_engine(self) -> Engine:
        anchors = self._with_coords_of(self._anchors, _counted=None)._sites
        return Engine(anchors, KERNELS["bisquare"], True)

    def _outputs(self, X: Array, at: Array) -> Arrays:
        """``outputs``, ``importances``, and the share of the windows that hold ``one_class``."""
        models, shape = self._models, (len(X), X.shape[1])
        if self.estimators_:
            local = self._blend(X, at)
        elif self._varies:
            local = self._map(self._request(models.predict, at, own_X=X))
        else:
            traits = np.broadcast_to(self._importances(self.global_estimator_), shape)
            outputs = models.learner.outputs(self.global_estimator_, X)
            return {"outputs": outputs, "importances": traits, "one_class": np.zeros(len(X))}
        empty = np.isnan(local["outputs"][:, 0])
        if empty.any() or self._params.global_weight:
            warn_if_empty(empty)
            overall = models.learner.outputs(self.global_estimator_, X)
            filled = np.where(empty[:, None], overall, local["outputs"])
            local["outputs"] = self._with_global(filled, overall)
        return local

    def _blend(self, X: Array, at: Array) -> Arrays:
        at = at[:, self._anchors] if self._metric == "precomputed" else at
        shares = weight_matrix(replace(self._anchor_engine, n_jobs=self.n_jobs), _BLENDED, at)
        outputs, by_anchor = np.zeros((len(X), self._models.n_classes or 1)), shares.tocsc()
        for model, (first, last) in zip(self.estimators_, pairwise(by_anchor.indptr), strict=True):
            if len(rows := by_anchor.indices[first:last]):
                own = self._models.learner.outputs(model, X[rows])
                outputs[rows] += by_anchor.data[first:last, None] * own
        traits = np.array(list(map(self._importances, self.estimators_)))
        is_single = np.array([isinstance(m, DummyClassifier) for m in self.estimators_], float)
        sums = shares.sum(axis=1), shares @ ~np.isnan(traits)
        total, informed = (np.where(each > 0, each, np.nan) for each in sums)
        return {
            "outputs": outputs / total[:, None],
            "importances": shares @ np.nan_to_num(traits) / informed,
            "one_class": np.nan_to_num(shares @ is_single / total),
        }

    def _with_global(self, outputs: Array, overall: Array) -> Array:
        return outputs + self._params.global_weight * (overall - outputs)

    def _importances(self, model: Any) -> Array:
        return self._models.learner.importances(model, self._X.shape[1])

    def _importance_columns(self, local: Arrays) -> Arrays:
        """Those of a window with one class, which has no model, are 0."""
        is_known = ~np.isnan(self._importances(self.global_estimator_))
        names = (f"importance_{name}" for name in compress(self._schema.feature_names, is_known))
        return dict(zip(names, np.nan_to_num(local["importances"]).T[is_known], strict=True))

    def _add_to_summary(self, summary: Summary) -> None:
        summary.facts["Local model"] = type(self._models.learner.estimator).__name__
        n_anchors = len(self.estimators_)
        summary.facts["Local fits"] = f"{n_anchors} anchors" if n_anchors else "at each place"
        summary.facts["Weight of the global model"] = f"{self._params.global_weight:g}"
        if columns := self._importance_columns(self._outputs(self._X, self._coords)):
            names = [name.removeprefix("importance_") for name in columns]
            local = np.column_stack(list(columns.values()))
            overall = self._importances(self.global_estimator_)
            summary.tables["Importances"] = five_numbers(local, names, overall[~np.isnan(overall)])
