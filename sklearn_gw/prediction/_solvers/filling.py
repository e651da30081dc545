"""Features with missing values and categories, as plain numbers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._typing import Array

# A category with more levels than this is given by its mean target, and its commonest levels.
_MOST_DUMMIES = 12
# The weight, in rows, of the overall mean in a level's mean.
_PRIOR_ROWS = 10.0


@dataclass(frozen=True)
class Filling:
    # For each numeric column: its position, its median, and whether training missed some.
    numeric: Array
    medians: Array
    has_gaps: Array
    # For each column of categories: its position, and the levels that get a dummy.
    dummies: list[tuple[int, Array]]
    # For those with many levels: the mean targets by level, outside each fold and then overall.
    means: list[tuple[int, Array]]

    @classmethod
    def of(cls, X: Array, y: Array, n_levels: dict[int, int], folds: Array, n_folds: int) -> Self:
        numeric = np.array([j for j in range(X.shape[1]) if j not in n_levels], dtype=int)
        known = [column[~np.isnan(column)] for column in X.T[numeric]]
        medians = np.array([np.median(column) if len(column) else 0.0 for column in known])
        has_gaps = np.array([0 < len(column) < len(X) for column in known], dtype=bool)
        dummies, means = [], []
        for j, count in n_levels.items():
            codes = np.nan_to_num(X[:, j], nan=count).astype(int)
            sizes = np.bincount(codes, minlength=count + 1)
            common = np.argsort(-sizes[:count], kind="stable")[:_MOST_DUMMIES]
            dummies.append((j, np.sort(common[sizes[common] > 0])))
            if count > _MOST_DUMMIES:
                others = [folds != fold for fold in range(n_folds + 1)]
                by_fold = [_level_means(codes[o], y[o], count + 1) for o in others]
                means.append((j, np.array(by_fold)))
        return cls(numeric, medians, has_gaps, dummies, means)

    def __call__(self, X: Array, folds: Array | None = None, *, keep_gaps: bool) -> Array:
        """Training rows come with their ``folds``, so that none sees its own target."""
        numbers = X[:, self.numeric]
        if not keep_gaps:
            gaps = np.isnan(numbers)
            numbers = np.hstack([np.where(gaps, self.medians, numbers), gaps[:, self.has_gaps]])
        parts = [numbers, *(X[:, [j]] == levels for j, levels in self.dummies)]
        fold = -1 if folds is None else folds
        for j, means in self.means:
            parts.append(means[fold, np.nan_to_num(X[:, j], nan=-1).astype(int)])
        return np.hstack(parts, dtype=float)

    def names(
        self, features: list[str], levels: dict[int, list[str]], *, keep_gaps: bool
    ) -> list[str]:
        """Of the columns that a call gives."""
        names = [features[j] for j in self.numeric]
        if not keep_gaps:
            names += [f"{features[j]}_missing" for j in self.numeric[self.has_gaps]]
        names += [f"{features[j]}_{levels[j][k]}" for j, common in self.dummies for k in common]
        return names + [f"{features[j]}_mean" for j, means in self.means for _ in means[0, 0]]


def _level_means(codes: Array, y: Array, n_levels: int) -> Array:
    overall = y.mean(axis=0) if len(y) else np.zeros(y.shape[1])
    sums = np.column_stack([np.bincount(codes, column, n_levels) for column in y.T])
    counts = np.bincount(codes, minlength=n_levels)[:, None]
    return (sums + _PRIOR_ROWS * overall) / (counts + _PRIOR_ROWS)
