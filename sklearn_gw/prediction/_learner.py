"""The one way to fit a user's estimator: with their own labels, column names, weights and seed."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from inspect import signature
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import has_fit_parameter

from .._typing import Array, Data

# What an estimator accepts is tried on this many rows.
_TRIAL_ROWS = 120


@dataclass(frozen=True)
class Learner:
    """Takes float features, and classes as their positions. ``estimator`` is never fitted."""

    estimator: Any
    # What the estimator sees of the classes; None for a regression.
    labels: Array | None = None
    # The features' names if it sees a DataFrame, and the levels of those that are categories.
    columns: list[str] | None = None
    levels: dict[int, list[str]] = field(default_factory=dict)

    def suited(self, X: Array, y: Array) -> Self:
        """Without the names or the labels, if the estimator refuses them, as some boosters do."""
        codes = None if self.labels is None else np.arange(len(self.labels))
        plainer = replace(self, labels=codes), replace(self, columns=None, levels={})
        forms = [self, *plainer, replace(plainer[1], labels=codes)]
        if self.columns is None and np.array_equal(self.labels, codes):  # type: ignore[arg-type]
            return self
        return next((form for form in forms if form.can_fit(X, y)), self)

    def can_fit(self, X: Array, y: Array) -> bool:
        rows = np.argsort(y, kind="stable")[:: len(y) // _TRIAL_ROWS + 1]
        # Other libraries have errors of their own. A true fault is raised again by the true fit.
        with suppress(Exception), np.errstate(all="ignore"):
            return self.fit(X[rows], y[rows], None) is not None
        return False

    def fit(self, X: Array, y: Array, weight: Array | None) -> Any:
        model = clone(self.estimator)
        if self.labels is not None:
            _drop_absent_classes(model, self.labels.tolist(), np.unique(y))
            y = self.labels[y]
        options = {} if weight is None else {_ask_for_weights(model): weight}
        return model.fit(self._table(X), y, **options)

    def outputs(self, model: Any, X: Array) -> Array:
        """(n_rows, 1) predictions, or (n_rows, n_classes) probabilities."""
        table = self._table(X)
        if self.labels is None:
            return np.reshape(model.predict(table), (len(X), 1))
        if not hasattr(model, "predict_proba"):
            return np.eye(len(self.labels))[self._positions(model.predict(table))]
        outputs = np.zeros((len(X), len(self.labels)))
        outputs[:, self._positions(model.classes_)] = model.predict_proba(table)
        return outputs

    def staged_outputs(self, booster: Any, X: Array) -> Array:
        """`outputs` after each round."""
        if self.labels is None:
            return np.array(list(booster.staged_predict(self._table(X))))[..., None]
        stages = np.array(list(booster.staged_predict_proba(self._table(X))))
        outputs = np.zeros((*stages.shape[:2], len(self.labels)))
        outputs[..., self._positions(booster.classes_)] = stages
        return outputs

    def importances(self, model: Any, n_features: int) -> Array:
        """A model's feature importances or coefficients; NaN for a feature that has none."""
        names = self.columns or [f"x{j}" for j in range(n_features)]
        last, seen = model, names
        while isinstance(last, Pipeline):
            last, seen = last[-1], _names_after(last[:-1], seen)
        for name in ("feature_importances_", "coef_"):
            if np.shape(found := getattr(last, name, 0))[-1:] == (len(seen),):
                rows = np.atleast_2d(found)
                values = rows[0] if len(rows) == 1 else np.abs(rows).mean(axis=0)
                own = dict(zip(seen, values, strict=True))
                return np.array([own.get(name, np.nan) for name in names])
        return np.full(n_features, np.nan)

    def _table(self, X: Array) -> Data:
        if self.columns is None:
            return X
        table = pd.DataFrame(X, columns=self.columns)
        for j, levels in self.levels.items():
            codes = np.nan_to_num(X[:, j], nan=-1).astype(int)
            table.isetitem(j, pd.Categorical.from_codes(codes, levels))
        return table

    def _positions(self, labels: Data) -> Array:
        assert self.labels is not None
        return np.searchsorted(self.labels, np.asarray(labels, dtype=self.labels.dtype))


def seeded(estimator: Any, seed: int) -> Any:
    """A clone, in which every part that has no seed of its own has this one."""
    params = estimator.get_params().items()
    unseeded = [name for name, value in params if name.endswith("random_state") and value is None]
    return clone(estimator).set_params(**dict.fromkeys(unseeded, seed))


def takes_gaps(estimator: Any) -> bool:
    """A Pipeline's own tags do not say whether it has a step that fills them."""
    tagged = [part for part in _parts(estimator) if hasattr(part, "__sklearn_tags__")]
    return any(get_tags(part).input_tags.allow_nan for part in tagged)


def weight_argument(estimator: Any) -> str:
    """The name under which an estimator takes sample weights, without metadata routing."""
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        return f"{name}__{weight_argument(last)}"
    if has_fit_parameter(estimator, "sample_weight"):
        return "sample_weight"
    if not any(p.kind is p.VAR_KEYWORD for p in signature(estimator.fit).parameters.values()):
        raise TypeError(
            f"The fit of {type(estimator).__name__} takes no sample_weight, which is how a "
            "window's kernel or your own weights reach it. Choose an estimator that does, such as "
            "a forest or Ridge."
        )
    inner = getattr(estimator, "regressor", getattr(estimator, "estimator", None))
    return "sample_weight" if inner is None else weight_argument(inner)


def _ask_for_weights(model: Any) -> str:
    """Under routing, the predictors inside get the weights, unless the user has said otherwise."""
    if not get_config()["enable_metadata_routing"]:
        return weight_argument(model)
    for part in _parts(model):
        routing = part.get_metadata_routing() if hasattr(part, "set_fit_request") else None
        requests = routing.fit.requests if isinstance(routing, MetadataRequest) else {}
        if requests.get("sample_weight", False) is None:
            part.set_fit_request(sample_weight=hasattr(part, "predict"))
    return "sample_weight"


def _parts(estimator: Any) -> list[Any]:
    nested = estimator.get_params().values() if hasattr(estimator, "get_params") else []
    return [estimator, *(part for part in nested if isinstance(part, BaseEstimator))]


def _drop_absent_classes(model: Any, labels: list[Any], present: Array) -> None:
    """scikit-learn refuses a weight for a class that a window lacks."""
    if len(present) < len(labels):
        absent = set(labels) - {labels[position] for position in present}
        for part in _parts(model):
            if isinstance(weights := getattr(part, "class_weight", None), dict):
                part.set_params(class_weight={c: w for c, w in weights.items() if c not in absent})


def _names_after(steps: Pipeline, names: list[str]) -> list[str]:
    """A step that cannot name its outputs is taken to keep them in place, unless it has parts."""
    for _, step in steps.steps:
        if step is None or step == "passthrough":
            continue
        try:
            # A step that was fitted on an array knows other names for the same columns.
            given = list(getattr(step, "feature_names_in_", names))
            known = dict(zip(given, names, strict=True))
            own = map(str, step.get_feature_names_out(given))
            names = [known.get(n) or known.get(n.partition("__")[2], n) for n in own]
        except (AttributeError, ValueError):
            names = names if len(_parts(step)) == 1 else []
    return names
