"""Forward selection of features."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import get_tags

from .._estimator.declaration import published_in
from .._estimator.summary import Report, Summary, format_number
from .._inputs.tables import as_pandas
from .._sklearn_compat import take
from .._typing import Data
from .._views.routing import changes, configure, fit, probed, require_used
from .._views.steps import require_gw
from .._warnings import held_warnings, one_warning


@published_in("sklearn_gw.model_selection")
@dataclass(repr=False, eq=False)
class ForwardSelection(Report):
    """The result of :func:`forward_selection`.

    Attributes
    ----------
    models : DataFrame
        Every model tried: its ``step``, the feature ``added``, its ``features``, ``bandwidth``
        and ``score``, and whether it was ``selected`` at that step.
    order : list of str
        The features in the order of their entry.
    best_features : list of str
        The features of the model with the lowest score, in the order of X.
    best_score : float
        Its criterion.
    best_estimator : estimator
        That model, fitted on those columns of X and any coordinate columns.
    criterion : str
        What the scores are.
    """

    models: pd.DataFrame
    order: list[str]
    best_features: list[str]
    best_score: float
    best_estimator: Any
    criterion: str

    def _summary(self) -> Summary:
        path = self.models[self.models["selected"]].set_index("step")
        best = {"Best features": ", ".join(self.best_features)}
        best[f"Their {self.criterion}"] = format_number(self.best_score)
        return Summary("Forward selection", best, {"Path": path[["added", "bandwidth", "score"]]})


def forward_selection(
    estimator: Any,
    X: Data,
    y: Data,
    *,
    coords: Data = None,
    criterion: str | None = None,
    **fit_params: Data,
) -> ForwardSelection:
    """Add features one at a time, each time the one that lowers the criterion most.

    Parameters
    ----------
    estimator : estimator
        A GW regressor or classifier. With ``bandwidth="auto"`` each model gets its own.
    X : array-like of shape (n_samples, n_features)
        The candidate features, and any coordinate columns.
    y : array-like of shape (n_samples,)
        The target.
    coords : array-like of shape (n_samples, n_axes), GeoSeries or GeoDataFrame, default=None
        Where the rows are, unless the estimator has `coord_columns`.
    criterion : str, default=None
        Such as "aicc" or "cv"; by default the estimator's own.
    **fit_params : dict
        ``sample_weight``, ``exposure`` or ``offset``.

    Returns
    -------
    selection : ForwardSelection
        Every model tried, and the best.

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.model_selection import forward_selection
    >>> georgia = load_georgia()
    >>> model = GWRRegressor(bandwidth=90)
    >>> forward_selection(model, georgia.data, georgia.target, coords=georgia.coords).order[0]
    'PctRural'
    """
    require_gw(estimator, "forward_selection")
    has_global = getattr(estimator, "global_features", None) is not None
    if has_global or not get_tags(estimator).target_tags.required:
        raise TypeError("forward_selection needs a model of a target, without global_features.")
    require_used(estimator, fit_params)
    template = clone(estimator)
    template.set_params(**changes(estimator, criterion=criterion or estimator.criterion))
    metadata = {"coords": coords, **fit_params}
    schema = probed(template, "", X, y, metadata).schema
    schema.require_features()
    names, X = schema.names, as_pandas(X)
    X = X if isinstance(X, pd.DataFrame) else np.asarray(X)

    def subset(features: list[int]) -> tuple[Any, Data]:
        columns = sorted({*features}.union(*schema.reserved.values()))
        moved = {name: list(map(columns.index, own)) for name, own in schema.reserved.items()}
        params = {name: at if name == "coord_columns" else at[0] for name, at in moved.items()}
        return clone(template).set_params(**params), take(X, columns, axis=1)

    def assess(features: list[int]) -> dict[str, Any]:
        model, columns = subset(features)
        with held_warnings():
            candidates = None if isinstance(model.bandwidth, str) else [model.bandwidth]
            scored = probed(model, "", columns, y, metadata).score_bandwidths(candidates)
        bandwidth, score = min(reversed(scored), key=lambda pair: pair[1])
        return {"columns": features, "bandwidth": bandwidth, "score": score}

    chosen: list[int] = []
    rows: list[dict[str, Any]] = []
    while remaining := [j for j in schema.feature_columns if j not in chosen]:
        tried = [assess([*chosen, j]) for j in remaining]
        chosen = min(tried, key=lambda row: row["score"])["columns"]
        rows += [row | {"selected": row["columns"] == chosen} for row in tried]
    best = min(rows, key=lambda row: row["score"])
    if not np.isfinite(best["score"]):
        raise ValueError(f"No model has a finite {template.criterion}. Use a wider bandwidth.")
    model, columns = subset(best["columns"])
    with one_warning():
        fit(configure(model, bandwidth=best["bandwidth"]), columns, y, metadata)
    table = pd.DataFrame(rows)
    features = table.pop("columns").map(lambda columns: tuple(names[j] for j in columns))
    labels = {"step": features.map(len), "added": features.str[-1], "features": features}
    table = pd.concat([pd.DataFrame(labels), table], axis=1)
    order, kept = [names[j] for j in chosen], [names[j] for j in sorted(best["columns"])]
    return ForwardSelection(table, order, kept, float(best["score"]), model, template.criterion)
