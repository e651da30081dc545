"""A GLM's rows in a stack of windows, and the sums that a Newton step needs."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from ..._engine.algebra.moments import weighted_grams
from ..._engine.windows import Windows
from ..._typing import Array, Arrays
from .families import Family, Terms


@dataclass(frozen=True)
class Sample:
    """The candidates' ``x``, ``y`` and ``offset``, and their weights in each window."""

    windows: Windows
    x: Array
    y: Array
    offset: Array

    @classmethod
    def of(cls, windows: Windows, rows: Arrays) -> Self:
        """The rows' own weights join the kernel's."""
        if ((weight := windows.gather(rows["weight"])) != 1).any():
            windows = windows.with_weights(windows.weights * weight)
        return cls._weighed(windows, rows)

    def select(self, places: Array, rows: Arrays) -> Self:
        return self._weighed(self.windows.select(places), rows)

    @classmethod
    def _weighed(cls, windows: Windows, rows: Arrays) -> Self:
        windows = windows.trimmed()
        return cls(windows, *(windows.gather(rows[name]) for name in ("x", "y", "offset")))

    def terms(self, family: Family, coef: Array) -> Terms:
        return family.terms(self.y, self.predictors(coef))

    def predictors(self, coef: Array) -> Array:
        """For coefficients of shape (n_windows, n_predictors * n_columns)."""
        by_predictor = self.windows.by_tile(coef.reshape(len(coef), -1, self.x.shape[1]))
        if (by_predictor == by_predictor[:, :1]).all():
            # As at the start: one set of terms serves every window of a tile.
            by_predictor = by_predictor[:, :1]
        eta = np.ascontiguousarray(np.moveaxis(by_predictor, 2, 0)) @ self.x
        eta += self.offset
        return eta

    def total(self, values: Array) -> Array:
        return np.einsum("tmc,tmc->tm", self.windows.weights, values).ravel()

    def gradient(self, score: Array) -> Array:
        sums = (score * self.windows.weights) @ self.x.swapaxes(1, 2)
        return np.moveaxis(sums, 0, 2).reshape(len(self.windows), -1)

    def information(self, information: Array, weights: Array) -> Array:
        n_predictors, p = len(information), self.x.shape[1]
        pairs = list(combinations_with_replacement(range(n_predictors), 2))
        blocks = weighted_grams(self.x, *(weights * information[pair] for pair in pairs))
        if n_predictors == 1:
            return blocks[0]
        whole = np.empty((len(self.windows), n_predictors, p, n_predictors, p))
        for (a, b), block in zip(pairs, blocks, strict=True):
            whole[:, a, :, b] = whole[:, b, :, a] = block
        return whole.reshape(len(whole), n_predictors * p, -1)
