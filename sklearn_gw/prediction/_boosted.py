"""What the boosted models share: kriging, tree ensembles on top, and a blend learnt out of fold."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier
from sklearn.utils import Tags, check_random_state, get_tags

from .._engine.bandwidths import typical_radius
from .._engine.run.task import take_rows
from .._estimator.declaration import parameter, parameters, transient
from .._estimator.kriged import BaseKriged
from .._estimator.summary import Summary
from .._inputs.parameters import unique_names
from .._inputs.schema import Roles
from .._process.kriging.model import Kriging, Process
from .._sklearn_compat import HasMethods
from .._typing import Array, Arrays, Data
from ._learner import Learner, seeded
from ._members import FAR_SHARES, PRIOR_SHARES, Defaults, Members, Table, Targets, member_target
from ._solvers.blending import best_stage, blend_weights
from ._solvers.filling import Filling
from ._solvers.losses import SquaredError

_N_FOLDS = 5
# Folds are held out until they hold this many rows.
_ENOUGH_HELD_OUT = 2200
# On fewer rows, three folds do: each fit costs much the same, however small.
_FEW_ROWS = 2000
# A place is out of reach this many times farther from a row than nine in ten training rows are.
_OUT_OF_REACH = 5.0


@parameters
class BaseBoosted(BaseKriged):
    """A subclass keeps ``_y`` and ``_offset``, the log of each exposure, and gives what follows."""

    final_estimator: Any = parameter(None, HasMethods(["fit", "predict"]), None)
    random_state: Data = parameter(0, "random_state")

    # The trees make up for a covariance that is a little off.
    _learning_steps = (4, 6)
    _row_arrays = (*BaseKriged._row_arrays, "_offset", "_y")

    def _targets(self) -> Array:
        """(n_rows, n_targets), for a unit of exposure; or with a column for each class."""
        raise NotImplementedError

    @property
    def _loss(self) -> SquaredError:
        raise NotImplementedError

    def _booster_objective(self) -> dict[str, Any] | None:
        return None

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
        X, y = self._X[counted], self._working[0][counted]
        return Filling.of(X, y, n_levels, self._folds[counted], _N_FOLDS)

    @transient
    def _working(self) -> tuple[Array, Array]:
        return self._loss.working(self._targets(), np.exp(self._offset), self._precision)

    @transient
    def _member_weights(self) -> Array:
        return _averaging_one(self._precision * np.exp(self._loss.exposure_power * self._offset))

    def _kriged_columns(self) -> tuple[Array, Array]:
        return self._filling(self._X, self._folds, keep_gaps=False), self._working[0]

    def _kriged_precision(self) -> Array:
        return _averaging_one(self._precision * self._working[1])

    @property
    def _members(self) -> Members:
        return Members(self._loss, self._forms, self._params.final_estimator is None, self.n_jobs)

    @transient
    def _kriging(self) -> Kriging:
        process = Process.restored(self._process)
        return Kriging(self._kriging_rows, process, describes=self._has_context)

    def _calibrate(self) -> None:
        # At a station or on a line, the nearest rows would give a training row's target away.
        is_clustered = self._keep_process().process.n_thinned
        # For numbers, the context gained little on large tables, and lost on small or wide ones.
        is_suited = self._params.final_estimator is None and is_classifier(self)
        self._has_context = is_suited and not is_clustered
        local = self._kriging.left_out(self._engine(), self.bandwidth_)
        order, y, weight = self._kriging_rows.order, self._targets(), self._member_weights
        self._reach = float(np.quantile(local["nearest"][order], 0.9))
        if not self._reach:
            self._reach = typical_radius(self._engine(), 2, self._kriging_rows.sample(500))
        in_order = take_rows(local, order)
        self._link = self._loss.learn_link(in_order, y[order], weight[order])
        table = self._table(self._X, self._coords, local, self._folds)
        seed = check_random_state(self._params.random_state).randint(2**31)
        targets = Targets(y, self._working[0], weight, np.ones(len(y)))
        exposure = np.exp(self._offset[order])
        targets.steadiness[order] = self._loss.steadiness(y[order], table.kriged[order], exposure)
        self._forms = self._choose_forms(table.take(order), targets.take(order), seed)
        rows, predictions, rounds = self._hold_out(table, targets, seed)
        self.estimators_ = self._fit_members(table, targets, order, seed, rounds)
        if not len(rows):
            # Too few rows to hold any out leave only the training rows to judge by.
            rows, predictions = order, self._members.predict(self.estimators_, table.take(order))
        blended = self._learn_blend(predictions, y[rows], weight[rows], local["std"][rows])
        self._learn_from_held_out(rows, blended, local)

    def _learn_blend(self, predictions: Array, y: Array, weight: Array, std: Array) -> Array:
        """Keep the members' weights and shifts, and return the blend of held-out predictions."""
        names, loss = ["kriging", *self.estimators_], self._loss
        if not loss.is_logged:
            is_kriged = np.array([name.startswith(("kriging", "local")) for name in names])
            flattered = y + (predictions[is_kriged] - y) * self._learnt.process.optimism
            predictions[is_kriged] = flattered.clip(0, 1) if is_classifier(self) else flattered
        self._shifts = loss.shifts(predictions, y, std, weight)
        predictions = loss.shifted(predictions, self._shifts, std)
        prior = _shares(PRIOR_SHARES, names)
        shares = blend_weights(lambda blend: weight * loss.of_rows(y, blend), predictions, prior)
        self.weights_ = dict(zip(names, shares.tolist(), strict=True))
        blended = np.tensordot(shares, predictions, 1)
        # A blend errs less than its members, so its quantile lies nearer.
        nearer = loss.shifts(blended[None], y, std, weight)
        self._shifts, blended = self._shifts + nearer, loss.shifted(blended[None], nearer, std)[0]
        measure = SquaredError() if is_classifier(self) else loss
        losses = measure.of_rows(y, np.array([*predictions, blended]))
        self._held_out_losses = np.average(losses, 1, weight)
        return blended

    def _hold_out(
        self, table: Table, targets: Targets, seed: int
    ) -> tuple[Array, Array, dict[str, int]]:
        """Some rows, each member's predictions of them from the others, and its best round."""
        order, stages, names = self._kriging_rows.order, [], []
        folds = self._folds if len(order) >= _FEW_ROWS else self._assign_folds(self._groups, 3)
        rows = order[:0]
        for fold in range(_N_FOLDS):
            is_held = folds[order] == fold
            can_fit = is_held.any() and len(np.unique(self._y[order[~is_held]])) > 1
            if can_fit and len(rows) < _ENOUGH_HELD_OUT:
                members = self._fit_members(table, targets, order[~is_held], seed, None)
                rows, names = np.append(rows, order[is_held]), ["kriging", *members]
                stages.append(self._members.stages(members, table.take(order[is_held]), every=True))
        y, weight, best, rounds = targets.y[rows], targets.weight[rows], [], {}
        for name, *parts in zip(names, *stages, strict=True):
            own = np.concatenate(parts, axis=1)
            stage = best_stage(weight * self._loss.of_rows(y, own))
            best.append(own[stage])
            rounds[name] = stage + 1
        return rows, np.array(best), rounds

    def _choose_forms(self, table: Table, targets: Targets, seed: int) -> dict[str, dict[str, Any]]:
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
            target, _ = member_target(name, learner, self._loss, table, targets)
            return learner.suited(X, target), X, target

        # One for counts or amounts cannot learn residuals, so it learns the target itself.
        learns_residuals = labels is not None or Learner.can_fit(*suited("local_booster"))
        names = "local_booster" if learns_residuals else "local_trees", "booster"
        learners = {name: suited(name)[0] for name in names}
        return {n: {"labels": own.labels, "columns": own.columns} for n, own in learners.items()}

    def _column_names(self, width: int) -> list[str] | None:
        if not hasattr(self, "feature_names_in_"):
            return None
        names, levels = self._schema.feature_names, self._schema.feature_levels
        own = self._filling.names(names, levels, keep_gaps=self._keeps_gaps)
        return unique_names([*own, *(f"spatial_{j}" for j in range(width - len(own)))])

    @property
    def _keeps_gaps(self) -> bool:
        final = self._params.final_estimator
        return final is None or get_tags(final).input_tags.allow_nan

    def _fit_members(
        self, table: Table, targets: Targets, rows: Array, seed: int, rounds: dict[str, int] | None
    ) -> dict[str, Any]:
        if (final := self._params.final_estimator) is None:
            y = self._y[self._precision > 0]
            share = np.mean(y > 0) if self._loss.is_logged else 1.0
            defaults = Defaults(self._booster_objective(), len(y), share, seed, self.n_jobs)
            members = defaults.members(rounds)
        else:
            members = dict.fromkeys(self._forms, seeded(final, seed))
        return self._members.fit(members, table.take(rows), targets.take(rows))

    def _table(self, X: Array, coords: Array, local: Arrays, folds: Array | None = None) -> Table:
        features = self._filling(X, folds, keep_gaps=self._keeps_gaps)
        plain = np.hstack([features, self._place_features(coords)])
        more = [local["prediction"] - local["trend"]]
        # With an exposure, a left-out row's error has another size than a new row's.
        more += [] if self._loss.is_logged or self._has_offset else [local["std"]]
        context = np.zeros((len(X), 0))
        if self._has_context:
            # The classes' residuals sum to zero.
            nearby = local["nearby"][:, :, 1:].reshape(len(X), -1)
            context = np.hstack([nearby, local["contrast"][:, : len(self._filling.numeric)]])
        kriged = self._loss.from_kriging(local, self._link)
        return Table(plain, kriged, np.column_stack(more), context)

    @transient
    def _map_box(self) -> tuple[Array, float]:
        points = self._sites.as_places[self._precision > 0]
        return points.min(axis=0), float(np.ptp(points, axis=0).max()) or 1.0

    def _place_features(self, coords: Array) -> Array:
        """Trees cut along axes, so a plane gets its diagonals too."""
        if self._metric == "precomputed":
            return np.minimum(coords[:, self._kriging_rows.sample(4)], 1e30)
        points = (self._sites.metric.embed(coords) - self._map_box[0]) / self._map_box[1]
        diagonals = [points[:, :2] @ [[1, 1], [1, -1]]] if points.shape[1] > 1 else []
        return np.hstack([points, *diagonals])

    def _blend(self, X: Array, at: Array) -> Arrays:
        """The ``blended`` and the ``kriged`` predictions, and the kriging's ``std``."""
        features = self._filling(X, keep_gaps=False)
        local = self._kriging.predict_in_range(self._engine(), self.bandwidth_, features, at)
        table = self._table(X if is_classifier(self) else X.clip(*self._feature_ranges), at, local)
        reaches = (local["nearest"] / self._reach).clip(1, _OUT_OF_REACH)
        remoteness = np.log(reaches) / np.log(_OUT_OF_REACH)
        near, far = np.array([*self.weights_.values()]), _shares(FAR_SHARES, list(self.weights_))
        weights = near + np.outer(remoteness, far - near)
        members = self._members.predict(self.estimators_, table)
        members = self._loss.shifted(members, self._shifts, local["std"])
        blended = np.einsum("nm,mnt->nt", weights, members)
        parts = {"prediction": blended, "std": local["std"]}
        if not (is_classifier(self) or self._loss.is_logged):
            # Trees are flat beyond a feature's range, so the kriging's trend carries the blend on.
            parts = self._kriging.extended(parts, features)
        blended = parts.pop("prediction")
        if self._loss.is_logged:
            blended = blended.clip(min=1e-3 * table.kriged)
        elif "local_booster" not in self.estimators_:
            blended = blended.clip(min=min(self._y.min(), 0))
        return parts | {"blended": blended, "kriged": table.kriged, "remoteness": remoteness}

    def _add_to_summary(self, summary: Summary) -> None:
        table = pd.Series(self.weights_ | {"blend": 1.0}).to_frame("weight")
        table[f"held-out {self._loss.name}"] = self._held_out_losses
        summary.tables["Members (the forest and the plain booster are global)"] = table

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _shares(shares: dict[str, float], names: list[str]) -> Array:
    """The plain trees stand in for a missing forest."""
    stands_in = np.equal(names, "trees") & ("forest" not in names)
    own = np.array([shares[name] for name in names]) + shares["forest"] * stands_in
    return own / own.sum()


def _averaging_one(weight: Array) -> Array:
    counted = weight[weight > 0]
    return weight / (counted.mean() if np.ptp(counted) else counted[0])
