"""What the models that krige share: learning the process, and choosing its window."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from .._engine.bandwidths import typical_radius
from .._engine.search import Objective, total_loss
from .._engine.space.ordering import group_ids
from .._process.kriging.learning import learn
from .._process.kriging.model import Kriging, KrigingRows, Process
from .._process.neighbours import MOST_NEIGHBOURS
from .._typing import Array, Arrays, KernelLike
from .._warnings import warn
from .base import BaseGW
from .declaration import parameters, transient

# The neighbour counts that the automatic bandwidth compares, up to some number of rows.
_CANDIDATES = {5000: (24, 40, 64, 96), np.inf: (32, 48)}
_FEW_PLACES = 300


@parameters
class BaseKriged(BaseGW):
    """A subclass gives `_kriged_columns`, and calls `_keep_process` when it calibrates."""

    kernel: KernelLike = "boxcar"
    criterion: str = "cv"

    _models_repeats: ClassVar[bool] = True
    _pools_rows: ClassVar[bool] = True
    # The optimiser's steps before each refit of the trend.
    _learning_steps: ClassVar[tuple[int, ...]] = (7, 13)

    def _kriged_columns(self) -> tuple[Array, Array]:
        """The features, and the targets (n_rows, n_targets)."""
        raise NotImplementedError

    def _kriged_precision(self) -> Array:
        return self._precision

    @transient
    def _groups(self) -> Array:
        """Rows that are left out together."""
        if self._params.criterion == "place_cv":
            return self._sites.place_ids
        if self._copies is not None:
            return group_ids(self._coords, np.nan_to_num(self._X))
        return np.arange(len(self._X))

    @transient
    def _kriging_rows(self) -> KrigingRows:
        X, y = self._kriged_columns()
        return self._as_kriging_rows(X, y, self._kriged_precision())

    def _as_kriging_rows(self, X: Array, y: Array, precision: Array) -> KrigingRows:
        order = self._canonical_order
        return KrigingRows(self._sites, self._coords, X, y, precision, order, self._groups)

    @transient
    def _learnt(self) -> Any:
        """Learnt afresh from the rows held now."""
        rows = self._kriging_rows
        return Kriging(rows, learn(rows, self._engine(), self._learning_steps))

    @transient
    def _kriging(self) -> Any:
        """As the fit stored it."""
        return Kriging(self._kriging_rows, Process.restored(self._process))

    def _keep_process(self) -> Any:
        self._process = self._learnt.process.stored()
        n_rows = self.bandwidth_ if self._params.adaptive or self.bandwidth_ == np.inf else 0
        if min(n_rows, self._sites.n_counted) > MOST_NEIGHBOURS:
            warn(
                f"A kriging window keeps only its {MOST_NEIGHBOURS} nearest rows, and is slow with "
                "so many. Farther rows add little: use a bandwidth of 100 or less, or 'auto'."
            )
        return self._learnt

    def _kriged_from(self, is_kept: Array, rows: Array, at: Array) -> Arrays:
        """Many places teach the same process with some held out."""
        whole, trial = self._kriging_rows, self._subset(is_kept)
        precision = whole.precision[is_kept] / whole.precision[is_kept].mean()
        held = trial._as_kriging_rows(whole.X[is_kept], whole.y[is_kept], precision)
        if len(self._sites.residents) <= _FEW_PLACES:
            process = learn(held, trial._engine(), self._learning_steps)
        else:
            process = Process.restored(self._process)
        return Kriging(held, process).predict(trial._engine(), self.bandwidth_, whole.X[rows], at)

    def _rough_objective(self) -> Objective:
        rows, engine = self._kriging_rows, self._engine()
        objective = self._objective_of(Kriging(rows, learn(rows, engine, (2,))))
        return replace(objective, candidates=objective.candidates[1:2] or objective.candidates)

    def _objective(self) -> Objective:
        return self._objective_of(self._learnt)

    def _objective_of(self, kriging: Any) -> Objective:
        engine, held, n_rows = self._engine(), self._kriging_rows, len(self._X)

        def terms(bandwidths: Sequence[float], subset: Array | None) -> list[Arrays]:
            # A sample must be free of the rows' order.
            chosen = None if subset is None else held.sample(len(subset))
            rows = slice(None) if chosen is None else chosen
            found = (kriging.left_out(engine, b, chosen)["prediction"] for b in bandwidths)
            y, weight = held.y[rows], held.precision[rows]
            return [{"loss": weight * np.square(each - y).sum(axis=1)} for each in found]

        return Objective(terms, total_loss(n_rows), 3, cost=900, candidates=self._candidates())

    def _candidates(self) -> list[float]:
        engine, n_rows = self._engine(), len(self._X)
        wanted = next(counts for most, counts in _CANDIDATES.items() if n_rows <= most)
        # A kernel with tails draws on rows well beyond its radius.
        counts = sorted({min(k if engine.kernel.is_compact else k // 4, n_rows) for k in wanted})
        if engine.adaptive:
            return list(map(float, counts))
        return [typical_radius(engine, count, self._kriging_rows.sample(500)) for count in counts]
