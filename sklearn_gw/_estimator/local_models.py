"""A scikit-learn estimator in every window, fitted with the kernel as its sample weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._engine.windows import Windows
from .._typing import Array, Arrays


def weight_argument(estimator: Any) -> str:
    """The name under which an estimator, or a Pipeline's last step, takes sample weights."""
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        inner = weight_argument(last)
        return inner if get_config()["enable_metadata_routing"] else f"{name}__{inner}"
    if not has_fit_parameter(estimator, "sample_weight"):
        raise TypeError(
            f"The fit of {type(estimator).__name__} takes no sample_weight, which is how a "
            "window's kernel reaches it. Choose an estimator that does, such as a forest or Ridge."
        )
    return "sample_weight"


@dataclass(frozen=True)
class LocalModels:
    """Window functions. Rows are ``X``, ``y``, ``weight``, and a ``rank`` that orders them."""

    estimator: Any
    # 0 for a regression.
    n_classes: int

    def fit_one(self, X: Array, y: Array, weight: Array) -> Any:
        if self.n_classes and (y == y[0]).all():
            return DummyClassifier().fit(X, y)
        return clone(self.estimator).fit(X, y, **{weight_argument(self.estimator): weight})

    def outputs(self, model: Any, X: Array) -> Array:
        """(n_rows, 1) predictions, or (n_rows, n_classes) probabilities."""
        if not self.n_classes:
            return np.reshape(model.predict(X), (len(X), 1))
        if not hasattr(model, "predict_proba"):
            return np.eye(self.n_classes)[model.predict(X)]
        outputs = np.zeros((len(X), self.n_classes))
        outputs[:, model.classes_] = model.predict_proba(X)
        return outputs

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
                outputs[own], traits[own] = (
                    self.outputs(model, own_X[own]),
                    importances(model, own_X.shape[1]),
                )
                is_single[own] = isinstance(model, DummyClassifier)
        return {"outputs": outputs, "importances": traits, "one_class": is_single}

    def assess(self, windows: Windows, tests: Array, **rows: Array) -> Arrays:
        """Each window's outputs for its own test features; None where it holds no row."""
        models = self._each(windows, **rows)
        outputs = (
            None if m is None else self.outputs(m, X) for m, X in zip(models, tests, strict=True)
        )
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


def importances(model: Any, n_features: int) -> Array:
    """A model's feature importances or coefficients; NaN if it has none for each feature."""
    model = model[-1] if isinstance(model, Pipeline) else model
    for name in ("feature_importances_", "coef_"):
        if np.shape(found := getattr(model, name, 0))[-1:] == (n_features,):
            rows = np.atleast_2d(found)
            return rows[0] if len(rows) == 1 else np.abs(rows).mean(axis=0)
    return np.full(n_features, np.nan)
