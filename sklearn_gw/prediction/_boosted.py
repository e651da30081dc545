"""What the boosted models share: kriging, tree ensembles on top, and a blend learnt out of fold."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import is_classifier
from sklearn.utils import Tags, check_random_state, get_tags

from .._engine.bandwidths import typical_radius
from .._estimator.declaration import parameters, transient
from .._estimator.kriged import BaseKriged
from .._estimator.summary import Summary
from .._inputs.parameters import unique_names
from .._inputs.schema import Roles
from .._sklearn_compat import HasMethods
from .._typing import Array, Arrays, Data
from ._learner import Learner, seeded
from ._members import (
    FAR_SHARES,
    PRIOR_SHARES,
    Table,
    default_members,
    fit_members,
    member_target,
    predict_members,
)
from ._solvers.blending import blend_weights
from ._solvers.filling import Filling

_N_FOLDS = 5
# Folds are held out until they hold this many rows.
_ENOUGH_HELD_OUT = 2500
# A place is out of reach this many times farther from a row than nine in ten training rows are.
_OUT_OF_REACH = 5.0


@parameters
class BaseBoosted(BaseKriged):
    """A subclass keeps ``_y``, and gives `_targets` and `_learn_from_held_out`."""

    final_estimator: Any = None
    random_state: Data = 0

    _parameter_constraints = BaseKriged._parameter_constraints | {
        "final_estimator": [HasMethods(["fit", "predict"]), None],
        "random_state": ["random_state"],
    }
    _row_arrays: ClassVar[tuple[str, ...]] = (*BaseKriged._row_arrays, "_y")

    def _targets(self) -> Array:
        """(n_rows, n_targets), with a column for each class if there are classes."""
        raise NotImplementedError

    def _learn_from_held_out(self, rows: Array, blended: Array, local: Arrays) -> None:
        """Keep what more the held-out predictions of some rows say."""
        raise NotImplementedError

    def _roles(self) -> Roles:
        return replace(super()._roles(), takes_mixed=True)

    @transient
    def _folds(self) -> Array:
        return self._assign_folds(self._groups, _N_FOLDS)

    @transient
    def _filling(self) -> Filling:
        counted = self._precision > 0
        n_levels = {j: len(levels) for j, levels in self._schema.feature_levels.items()}
        return Filling.of(
            self._X[counted], self._targets()[counted], n_levels, self._folds[counted], _N_FOLDS
        )

    def _kriged_columns(self) -> tuple[Array, Array]:
        return self._filling(self._X, self._folds, keep_gaps=False), self._targets()

    def _calibrate(self) -> None:
        local = self._keep_process().left_out(self._engine(), self.bandwidth_)
        order = self._kriging_rows.order
        self._reach = float(np.quantile(local["nearest"][order], 0.9))
        self._reach = self._reach or typical_radius(
            self._engine(), 2, self._kriging_rows.sample(500)
        )
        table = self._table(self._X, self._coords, local, self._folds)
        seed = check_random_state(self._params.random_state).randint(2**31)
        self._forms = self._choose_forms(table.take(order), self._targets()[order], seed)
        self.estimators_ = self._fit_members(table, order, seed, trial=False)
        # Too few rows to hold any out leave only the training rows to judge by.
        rows, predictions = self._hold_out(table, seed) or (
            order,
            self._predict_members(self.estimators_, table.take(order)),
        )
        names, y, weight = (
            ["kriging", *self.estimators_],
            self._targets()[rows],
            self._precision[rows],
        )
        is_kriged = np.array([name.startswith(("kriging", "local")) for name in names])
        predictions[is_kriged] = y + (predictions[is_kriged] - y) * self._learnt.process.optimism
        shares = blend_weights(predictions, y, weight, _shares(PRIOR_SHARES, names))
        self.weights_, blended = (
            dict(zip(names, shares.tolist(), strict=True)),
            np.tensordot(shares, predictions, 1),
        )
        self._held_out_losses = np.average(
            np.square([*predictions, blended] - y).sum(axis=2), 1, weight
        )
        self._learn_from_held_out(rows, blended, local)

    def _hold_out(self, table: Table, seed: int) -> tuple[Array, Array] | None:
        """Some rows, and each member's predictions of them from the other rows."""
        order, predictions = self._kriging_rows.order, []
        rows: list[Array] = []
        for fold in range(_N_FOLDS):
            is_held = self._folds[order] == fold
            can_fit = is_held.any() and len(np.unique(self._y[order[~is_held]])) > 1
            if can_fit and sum(map(len, rows)) < _ENOUGH_HELD_OUT:
                members = self._fit_members(table, order[~is_held], seed, trial=True)
                rows.append(order[is_held])
                predictions.append(self._predict_members(members, table.take(rows[-1])))
        return (np.concatenate(rows), np.concatenate(predictions, axis=1)) if rows else None

    def _choose_forms(self, table: Table, y: Array, seed: int) -> dict[str, dict[str, Any]]:
        """By member, what its `Learner` shows it of the classes and the columns."""
        final, labels = self._params.final_estimator, getattr(self, "classes_", None)
        if final is None:
            codes = None if labels is None else np.arange(len(labels))
            return {name: {"labels": codes} for name in list(PRIOR_SHARES)[1:]}
        if is_classifier(final) != is_classifier(self):
            kind = "classifier with predict_proba" if is_classifier(self) else "regressor"
            raise TypeError(f"final_estimator must be a {kind}; got {type(final).__name__}.")

        def suited(name: str) -> tuple[Learner, Array, Array]:
            X = table.features_for(name)
            learner = Learner(seeded(final, seed), labels, self._column_names(X.shape[1]))
            target = member_target(name, learner, table, y)
            return learner.suited(X, target), X, target

        # One for counts or amounts cannot learn residuals, so it learns the target itself.
        local = (
            "local_booster"
            if labels is not None or Learner.can_fit(*suited("local_booster"))
            else "local_trees"
        )
        learners = {name: suited(name)[0] for name in (local, "booster")}
        return {
            name: {"labels": own.labels, "columns": own.columns} for name, own in learners.items()
        }

    def _column_names(self, width: int) -> list[str] | None:
        if not hasattr(self, "feature_names_in_"):
            return None
        schema = self._schema
        own = self._filling.names(
            schema.feature_names, schema.feature_levels, keep_gaps=self._keeps_gaps
        )
        return unique_names([*own, *(f"spatial_{j}" for j in range(width - len(own)))])

    @property
    def _keeps_gaps(self) -> bool:
        final = self._params.final_estimator
        return final is None or get_tags(final).input_tags.allow_nan

    def _fit_members(self, table: Table, rows: Array, seed: int, *, trial: bool) -> dict[str, Any]:
        weight, final = self._precision[rows], self._params.final_estimator
        if final is None:
            members = default_members(
                is_classifier(self), len(rows), seed, self.n_jobs, trial=trial
            )
        else:
            members = dict.fromkeys(self._forms, seeded(final, seed))
        learners = {name: Learner(member, **self._forms[name]) for name, member in members.items()}
        return fit_members(
            learners, table.take(rows), self._targets()[rows], weight if np.ptp(weight) else None
        )

    def _predict_members(self, members: dict[str, Any], table: Table) -> Array:
        learners = {name: Learner(None, **form) for name, form in self._forms.items()}
        return predict_members(learners, members, table)

    def _table(self, X: Array, coords: Array, local: Arrays, folds: Array | None = None) -> Table:
        plain = np.hstack(
            [self._filling(X, folds, keep_gaps=self._keeps_gaps), self._place_features(coords)]
        )
        kriged = local["prediction"]
        if is_classifier(self):
            kriged = kriged.clip(0.01, 1) / kriged.clip(0.01, 1).sum(axis=1, keepdims=True)
        return Table(
            plain, kriged, np.column_stack([local["prediction"] - local["trend"], local["std"]])
        )

    @transient
    def _map_box(self) -> tuple[Array, float]:
        points = self._sites.as_places[self._precision > 0]
        return points.min(axis=0), float(np.ptp(points, axis=0).max()) or 1.0

    def _place_features(self, coords: Array) -> Array:
        """Trees cut along axes, so a plane gets its diagonals too."""
        if self._metric == "precomputed":
            return np.minimum(coords[:, self._kriging_rows.sample(4)], 1e30)
        points = (self._sites.metric.embed(coords) - self._map_box[0]) / self._map_box[1]
        return (
            np.hstack([points, points[:, :2] @ [[1, 1], [1, -1]]])
            if points.shape[1] > 1
            else points
        )

    def _blend(self, X: Array, at: Array) -> Arrays:
        """The ``blended`` and the ``kriged`` predictions, and the kriging's ``std``."""
        features = self._filling(X, keep_gaps=False)
        local = self._kriging.predict_in_range(self._engine(), self.bandwidth_, features, at)
        table = self._table(X if is_classifier(self) else X.clip(*self._feature_ranges), at, local)
        remoteness = np.log((local["nearest"] / self._reach).clip(1, _OUT_OF_REACH)) / np.log(
            _OUT_OF_REACH
        )
        near, far = np.array([*self.weights_.values()]), _shares(FAR_SHARES, list(self.weights_))
        weights = near + np.outer(remoteness, far - near)
        blended = np.einsum("nm,mnt->nt", weights, self._predict_members(self.estimators_, table))
        parts = {"prediction": blended, "std": local["std"]}
        if not is_classifier(self):
            # Trees are flat beyond a feature's range, so the kriging's trend carries the blend on.
            parts = self._kriging.extended(parts, features)
        if "local_booster" not in self.estimators_:
            parts["prediction"] = parts["prediction"].clip(min=min(self._y.min(), 0))
        return {
            "blended": parts["prediction"],
            "kriged": table.kriged,
            "std": parts["std"],
            "remoteness": remoteness,
        }

    def _blend_at(self, at: Array | None) -> Arrays:
        """At the training rows, or at other places for a typical row."""
        if at is None:
            return self._blend(self._X, self._coords)
        return self._blend(np.tile(self._typical_row(), (len(at), 1)), at)

    def _add_to_summary(self, summary: Summary) -> None:
        measure = "held-out Brier score" if is_classifier(self) else "held-out MSE"
        table = pd.Series(self.weights_ | {"blend": 1.0}).to_frame("weight")
        table[measure] = self._held_out_losses
        summary.tables["Members (the forest and the plain booster are global)"] = table

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _shares(shares: dict[str, float], names: list[str]) -> Array:
    own = np.array([shares[name] for name in names])
    return own / own.sum()
