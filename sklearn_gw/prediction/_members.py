"""The ensembles that a boosted model blends, and how each is fitted."""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from sklearn import ensemble
from sklearn.impute import SimpleImputer
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer

from .._engine.run.resources import openmp_threads
from .._typing import Array
from ._learner import Learner
from ._solvers.losses import SquaredError

# A tree sees at most this many rows, which bounds the forests' memory.
_MOST_TREE_ROWS = 50_000
# Leaves of this many rows are found as well from half of them.
_LARGE_LEAF = 20
# On fewer rows, the threads of a forest, and of a booster, cost more than they save.
_FOREST_THREAD_ROWS, _BOOSTER_THREAD_ROWS = 2000, 50_000
# A trial booster takes steps this many times as long.
_TRIAL_PACE = 2.5
_CUT_SHORT = 0.75
_BINS = 255
# Each member's share before any evidence, and where no training row is near. Those named
# "local" see the kriging's results. They and the "trees" see the context, where there is one.
PRIOR_SHARES = {
    "kriging": 0.05,
    "local_booster": 0.25,
    "local_trees": 0.15,
    "local_logistic": 0.2,
    "forest": 0.1,
    "trees": 0.2,
    "booster": 0.24,
    "shallow_booster": 0.14,
}
FAR_SHARES = {
    "kriging": 0.1,
    "local_booster": 0.2,
    "local_trees": 0.1,
    "local_logistic": 0.1,
    "forest": 0.1,
    "trees": 0.15,
    "booster": 0.35,
    "shallow_booster": 0.1,
}


class Table(NamedTuple):
    """What the members see of some rows."""

    plain: Array
    # The kriged targets, (n_rows, n_targets), and further results of the kriging.
    kriged: Array
    more: Array
    # The nearest rows' mean residuals, and how each number differs from their mean.
    context: Array

    def take(self, rows: Array) -> "Table":
        return Table(*(part[rows] for part in self))

    def features_for(self, member: str) -> Array:
        if member.startswith("local"):
            return np.hstack(self)
        return np.hstack([self.plain, self.context]) if member == "trees" else self.plain


class Targets(NamedTuple):
    """What they learn: (n_rows, n_targets), with a column for each class."""

    y: Array
    # On the scale of the link.
    working: Array
    weight: Array
    # What multiplies the weight in a booster, where large counts scatter more than it expects.
    steadiness: Array

    def take(self, rows: Array) -> "Targets":
        return Targets(*(part[rows] for part in self))


@dataclass(frozen=True)
class Defaults:
    """scikit-learn's ensembles, in sizes that follow the rows."""

    # The boosters' ``loss`` and ``quantile``; None for classes.
    objective: dict[str, Any] | None
    n_rows: int
    # The share of the rows that are no zeros, among counts. Only those teach a tree much.
    event_share: float
    seed: int
    n_jobs: int | None

    def members(self, rounds: dict[str, int] | None = None) -> dict[str, Any]:
        """Quick ones for a trial; or full ones, given the trial boosters' best ``rounds``."""
        n_rows, classifies = self.n_rows, self.objective is None
        root = np.sqrt(n_rows * self.event_share)
        n_trees = 60 if n_rows < 5000 else 30 if n_rows < 10_000 else 24
        n_trees = n_trees if rounds is not None else 12 if n_rows < 5000 else 8
        leaf = (2 if n_rows < 2000 else 4) + 3 * classifies
        # Kriging leaves more to do on the scale of a link than on the target's own.
        is_linear = (self.objective or {}).get("loss") in ("squared_error", "quantile")
        members = {"local_trees": self._forest("ExtraTrees", n_trees, 0.5, leaf)}
        n_exact = 2 * n_trees // 3
        if is_linear or classifies:
            members["forest"] = self._forest("RandomForest", n_exact, 0.4, 2 + 2 * classifies)
            members["trees"] = self._forest("ExtraTrees", n_trees, 0.6, leaf // 2)
        else:
            # On a link's scale, more random splits do as much as exact ones, for less.
            members["trees"] = self._forest("ExtraTrees", n_trees + n_exact, 1.0, leaf // 2)
        # The rate, the most rounds, and the leaves.
        local_rate, local_leaves = 0.04 if is_linear else 0.08, int(np.clip(root / 6, 6, 31))
        boosters = {
            "local_booster": (local_rate, np.clip(2.4 * root, 50, 400), local_leaves),
            "booster": (0.07, min(2 * root + 60, 400), int(np.clip(root / 2, 8, 31))),
        }
        if n_rows >= 2000:
            boosters["shallow_booster"] = 0.12, min(3 * root, 400), 6
        for name, (rate, most, leaves) in boosters.items():
            if rounds is None:
                members[name] = self._booster(rate * _TRIAL_PACE, round(most / _TRIAL_PACE), leaves)
                continue
            best = _TRIAL_PACE * rounds.get(name, 16)
            # One that was still gaining at its end has more to learn than small trees can hold.
            is_cut_short = best >= _CUT_SHORT * most and name != "shallow_booster"
            members[name] = self._booster(rate, round(1.1 * best), 31 if is_cut_short else leaves)
        if classifies:
            members["local_logistic"] = self._smooth_classifier()
        return {name: members[name] for name in PRIOR_SHARES if name in members}

    def _forest(self, kind: str, n_trees: int, features: float, leaf: int) -> Any:
        options: dict[str, Any] = {"max_features": features, "random_state": self.seed}
        leaf = int(leaf / max(self.event_share, 0.05) ** 1.5)
        if self.n_rows > _MOST_TREE_ROWS:
            options |= {"bootstrap": True, "max_samples": _MOST_TREE_ROWS // 2}
        elif leaf >= _LARGE_LEAF:
            options |= {"bootstrap": True, "max_samples": 0.5}
            leaf = int(0.4 * leaf)
        options["min_samples_leaf"] = leaf
        if self.n_rows >= _FOREST_THREAD_ROWS:
            options["n_jobs"] = self.n_jobs
        return self._kind_of(kind)(n_trees, **options)

    def _booster(self, rate: float, n_rounds: int, n_leaves: int) -> Any:
        return self._kind_of("HistGradientBoosting")(
            learning_rate=rate,
            max_iter=n_rounds,
            max_leaf_nodes=n_leaves,
            min_samples_leaf=10 if self.n_rows < 1000 else 20,
            early_stopping=False,
            max_features=0.5,
            l2_regularization=5.0,
            random_state=self.seed,
            **self.objective or {},
        )

    def _smooth_classifier(self) -> Any:
        """Trees draw a smooth boundary badly from few rows."""
        n_points = min(self.n_rows // 3 + 1, 150)
        return make_pipeline(
            SimpleImputer(strategy="median", keep_empty_features=True),
            QuantileTransformer(n_quantiles=min(n_points, 32), random_state=self.seed),
            Nystroem(n_components=n_points, random_state=self.seed),
            LogisticRegression(C=5.0, solver="newton-cholesky"),
        )

    def _kind_of(self, name: str) -> Any:
        return getattr(ensemble, name + ("Classifier" if self.objective is None else "Regressor"))


@dataclass(frozen=True)
class Members:
    """Fits and reads the members."""

    loss: SquaredError
    # By member, what its `Learner` shows it of the classes and the columns.
    forms: dict[str, dict[str, Any]]
    # Whether they are the `Defaults`, whose threads are ours to limit.
    are_own: bool
    n_jobs: int | None

    def fit(self, members: dict[str, Any], table: Table, targets: Targets) -> dict[str, Any]:
        # A booster cannot cut a column that has no value into bins.
        table = table._replace(plain=np.where(np.isnan(table.plain).all(axis=0), 0.0, table.plain))
        fitted = {}
        for name, member in members.items():
            learner, X = Learner(member, **self.forms[name]), table.features_for(name)
            is_forest = self.are_own and name.endswith(("trees", "forest"))
            y, weight = member_target(name, learner, self.loss, table, targets)
            # On the target's own scale, a few huge counts would choose every split.
            splits_on_link = is_forest and self.loss.is_logged
            is_weighted = bool((weight != 1).any())
            if is_weighted and self.are_own and name.endswith("booster"):
                X = _binned(X)
            with self._threads(len(y)):
                target = targets.working[:, 0] if splits_on_link else y
                fitted[name] = member = learner.fit(X, target, weight if is_weighted else None)
            if splits_on_link:
                _fill_leaves(member, X, y, weight)
            if hasattr(member, "estimators_") and hasattr(member, "n_jobs"):
                # Threads would add up the trees in an order of their own.
                member.n_jobs = 1
        return fitted

    def predict(self, members: dict[str, Any], table: Table) -> Array:
        """(1 + n_members, n_rows, n_targets), with the kriging first."""
        return np.concatenate(self.stages(members, table, every=False))

    def stages(self, members: dict[str, Any], table: Table, *, every: bool) -> list[Array]:
        """Each member's predictions: after ``every`` round of a default booster, or at the end."""
        stages = [table.kriged[None]]
        for name, member in members.items():
            learner, X = Learner(None, **self.forms[name]), table.features_for(name)
            with self._threads(len(X)):
                if every and self.are_own and name.endswith("booster"):
                    own = learner.staged_outputs(member, X)
                else:
                    own = learner.outputs(member, X)[None]
            is_residual = name == "local_booster" and learner.labels is None
            stages.append(self.loss.with_residual(table.kriged, own) if is_residual else own)
        return stages

    def _threads(self, n_rows: int) -> Any:
        if n_rows < _BOOSTER_THREAD_ROWS:
            return openmp_threads(1)
        return openmp_threads(effective_n_jobs(self.n_jobs)) if self.are_own else nullcontext()


def member_target(
    name: str, learner: Learner, loss: SquaredError, table: Table, targets: Targets
) -> tuple[Array, Array]:
    y, weight = targets.y, targets.weight * (targets.steadiness if name.endswith("booster") else 1)
    if learner.labels is not None:
        return y.argmax(axis=1), weight
    if name == "local_booster":
        y, weight = loss.residual(y, table.kriged, weight)
    elif loss.is_logged and name.endswith("booster") and y.any():
        # A booster's penalty and least leaf must not depend on the unit of the exposure.
        weight = weight / np.mean(weight * y[:, 0] ** loss.exposure_power)
    return y[:, 0], weight


def _fill_leaves(forest: Any, X: Array, y: Array, weight: Array) -> None:
    """Give each leaf the mean of its rows."""
    for tree, leaves in zip(forest.estimators_, forest.apply(X).T, strict=True):
        sums, totals = (np.bincount(leaves, v, tree.tree_.node_count) for v in (weight * y, weight))
        tree.tree_.value[:, 0, 0] = sums / np.where(totals > 0, totals, 1.0)


def _binned(X: Array) -> Array:
    """A value for each bin: scikit-learn's search for weighted bins takes longer than its trees."""
    binned = X.copy()
    for column in binned.T:
        known = ~np.isnan(column)
        if len(np.unique(ordered := np.sort(column[known]))) > _BINS:
            bins = np.searchsorted(ordered, column[known]) * _BINS // len(ordered)
            column[known] = ordered[((bins + 0.5) * len(ordered) / _BINS).astype(int)]
    return binned
