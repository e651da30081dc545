"""A target's local level, spread and regression, each shrunk toward the whole map's."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._engine.algebra.moments import mean_and_covariance
from ..._engine.algebra.solve import diagonal
from ..._engine.windows import Windows
from ..._typing import Array, Arrays

N_FOLDS = 10
# The weight of the whole map, in rows, in a window's level and spread.
_PRIOR_ROWS = 1.0


@dataclass(frozen=True)
class LocalTargets:
    """A row of ``z`` is (1, features, targets) times the root of its weight.

    A place's ``own_fold`` names the rows that its window has left out; `N_FOLDS` names none.
    """

    # The mean moments of the rows outside each fold, then of all rows.
    overall: Array
    n_features: int
    peak: float

    @classmethod
    def of(cls, z: Array, fold: Array, n_features: int, peak: float) -> Self:
        by_fold = np.array([z[fold == k].T @ z[fold == k] for k in range(N_FOLDS + 1)])
        # Summed afresh, as a difference from the total would keep a trace of the fold's targets.
        others = np.tensordot(1 - np.eye(N_FOLDS + 1), by_fold, axes=1)
        total = others[:, :1, :1]
        return cls(others / np.where(total > 0, total, 1.0), n_features, peak)

    def describe(self, windows: Windows, z: Array, own_x: Array, own_fold: Array) -> Arrays:
        moments = windows.moments(z) / self.peak
        overall, p = self.overall[own_fold], self.n_features
        total, mean, covariance = mean_and_covariance(moments + _PRIOR_ROWS * overall)
        # Slopes need more rows than a level does: the whole map counts as one for each feature.
        pooled = total[:, None, None] * covariance + (p + 1) * mean_and_covariance(overall)[2]
        slopes = np.linalg.solve(pooled[:, :p, :p] + 1e-6 * np.eye(p), pooled[:, :p, p:])
        return {
            "prediction": mean[:, p:] + np.einsum("np,npt->nt", own_x - mean[:, :p], slopes),
            "level": mean[:, p:],
            "spread": np.sqrt(diagonal(covariance)[:, p:].clip(min=0.0)),
        }

    def assess(self, windows: Windows, own_y: Array, own_weight: Array, **arrays: Array) -> Arrays:
        errors = own_y - self.describe(windows, **arrays)["prediction"]
        return {"loss": own_weight * np.square(errors).sum(axis=1)}
