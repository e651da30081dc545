"""The tree ensembles that a boosted model blends, and how each is fitted."""

from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np
from sklearn import ensemble

from .._engine.run.resources import single_threaded_openmp
from .._typing import Array
from ._learner import Learner

# A tree sees at most this many rows, which bounds the forests' memory.
_MOST_TREE_ROWS = 50_000
# On fewer rows, a booster's threads cost more than they save.
_THREADED_ROWS = 5000
# Each member's share before any evidence, and where no training row is near. Those named
# "local" see the kriging's results; the others see only the features and the place.
PRIOR_SHARES = {
    "kriging": 0.05,
    "local_booster": 0.2,
    "local_trees": 0.15,
    "forest": 0.15,
    "trees": 0.2,
    "booster": 0.25,
}
FAR_SHARES = {
    "kriging": 0.1,
    "local_booster": 0.2,
    "local_trees": 0.1,
    "forest": 0.1,
    "trees": 0.15,
    "booster": 0.35,
}


class Table(NamedTuple):
    """What the members see of some rows."""

    plain: Array
    # The kriged targets, (n_rows, n_targets), and further results of the kriging.
    kriged: Array
    more: Array

    def take(self, rows: Array) -> "Table":
        return Table(*(part[rows] for part in self))

    def features_for(self, member: str) -> Array:
        return np.hstack(self) if member.startswith("local") else self.plain


def default_members(
    classifies: bool, n_rows: int, seed: int, n_jobs: int | None, *, trial: bool
) -> dict[str, Any]:
    """Sizes follow the rows, as early stopping is too noisy on few and wasteful on many."""
    kind = "Classifier" if classifies else "Regressor"
    booster, trees, forest = (
        getattr(ensemble, name + kind)
        for name in ("HistGradientBoosting", "ExtraTrees", "RandomForest")
    )
    n_steps = int(np.clip(2 * np.sqrt(n_rows), 20, 400))
    # On many rows, fewer and longer steps do as well.
    pace = 1 if n_rows < 10_000 else 4 if trial else 2
    boosting = {
        "early_stopping": False,
        "max_features": 0.5,
        "random_state": seed,
        "l2_regularization": 5.0,
    }
    bagging: dict[str, Any] = {"random_state": seed, "n_jobs": n_jobs}
    if n_rows > _MOST_TREE_ROWS:
        bagging |= {"bootstrap": True, "max_samples": _MOST_TREE_ROWS}
    n_trees = (100 if n_rows < 5000 else 40 if n_rows < 10_000 else 24) // (3 if trial else 1)
    leaf = (2 if n_rows < 2000 else 4) + 3 * classifies
    return {
        "local_booster": booster(learning_rate=0.03 * pace, max_iter=n_steps // pace, **boosting),
        "local_trees": trees(n_trees, max_features=0.5, min_samples_leaf=leaf, **bagging),
        "forest": forest(n_trees, max_features=0.4, min_samples_leaf=2 + 2 * classifies, **bagging),
        "trees": trees(n_trees, max_features=0.6, min_samples_leaf=leaf // 2, **bagging),
        "booster": booster(
            learning_rate=0.07 * pace,
            max_iter=(n_steps + 80) // pace,
            min_samples_leaf=10 if n_rows < 1000 else 20,
            **boosting,
        ),
    }


def member_target(name: str, learner: Learner, table: Table, y: Array) -> Array:
    """``y`` is (n_rows, n_targets), with a column for each class if there are classes."""
    if learner.labels is not None:
        return y.argmax(axis=1)
    return (y - table.kriged * (name == "local_booster"))[:, 0]


def fit_members(
    learners: dict[str, Learner], table: Table, y: Array, weight: Array | None
) -> dict[str, Any]:
    # A booster cannot cut a column that has no value into bins.
    table = table._replace(plain=np.where(np.isnan(table.plain).all(axis=0), 0.0, table.plain))
    with single_threaded_openmp() if len(y) < _THREADED_ROWS else nullcontext():
        members = {
            name: own.fit(table.features_for(name), member_target(name, own, table, y), weight)
            for name, own in learners.items()
        }
    for member in members.values():
        if hasattr(member, "estimators_") and hasattr(member, "n_jobs"):
            # Threads would add up the trees in an order of their own.
            member.n_jobs = 1
    return members


def predict_members(learners: dict[str, Learner], members: dict[str, Any], table: Table) -> Array:
    """(1 + n_members, n_rows, n_targets), with the kriging first."""
    predictions = [table.kriged]
    for name, member in members.items():
        is_residual = name == "local_booster" and learners[name].labels is None
        own = learners[name].outputs(member, table.features_for(name))
        predictions.append(own + table.kriged * is_residual)
    return np.array(predictions)
