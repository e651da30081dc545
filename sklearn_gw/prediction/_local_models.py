"""A scikit-learn estimator in every window, fitted with the kernel as its sample weights."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.dummy import DummyClassifier

from .._engine.windows import Windows
from .._typing import Array, Arrays
from ._learner import Learner


@dataclass(frozen=True)
class LocalModels:
    """Window functions. Rows are ``X``, ``y``, ``weight``, and a ``rank`` that orders them."""

    learner: Learner

    @property
    def n_classes(self) -> int:
        """0 for a regression."""
        return 0 if self.learner.labels is None else len(self.learner.labels)

    def fit_one(self, X: Array, y: Array, weight: Array) -> Any:
        is_single = self.n_classes and (y == y[0]).all()
        learner = replace(self.learner, estimator=DummyClassifier()) if is_single else self.learner
        return learner.fit(X, y, weight)

    def fit(self, windows: Windows, **rows: Array) -> Arrays:
        """Each window's ``model``; None where it holds no row."""
        return {"model": np.fromiter(self._each(windows, **rows), object, len(windows))}

    def predict(self, windows: Windows, own_X: Array, **rows: Array) -> Arrays:
        """What the models say at their own places, without keeping them. NaN for no model."""
        outputs = np.full((len(own_X), self.n_classes or 1), np.nan)
        traits = np.full(own_X.shape, np.nan)
        is_single = np.zeros(len(own_X), dtype=bool)
        for i, model in enumerate(self._each(windows, **rows)):
            own = slice(None) if len(windows) < len(own_X) else slice(i, i + 1)
            if model is not None:
                outputs[own] = self.learner.outputs(model, own_X[own])
                traits[own] = self.learner.importances(model, own_X.shape[1])
                is_single[own] = isinstance(model, DummyClassifier)
        return {"outputs": outputs, "importances": traits, "one_class": is_single}

    def assess(self, windows: Windows, tests: Array, **rows: Array) -> Arrays:
        """Each window's outputs for its own test features; None where it holds no row."""
        models = self._each(windows, **rows)
        pairs = zip(models, tests, strict=True)
        outputs = (None if model is None else self.learner.outputs(model, X) for model, X in pairs)
        return {"outputs": np.fromiter(outputs, object, len(tests))}

    def _each(
        self, windows: Windows, X: Array, y: Array, weight: Array, rank: Array
    ) -> Iterator[Any]:
        for candidates, tile in zip(windows.rows, windows.weights, strict=True):
            order = np.argsort(rank[candidates])
            for kernel in tile:
                rows = candidates[order]
                weights = kernel[order] * weight[rows]
                rows, weights = rows[weights > 0], weights[weights > 0]
                yield self.fit_one(X[rows], y[rows], weights) if len(rows) else None
