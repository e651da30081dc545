"""Held-out scores, with the metadata split along with the rows."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import check_cv

from .._engine.run.workers import run_on_workers
from .._inputs.vectors import require_aligned, require_length
from .._progress import Progress
from .._sklearn_compat import take
from .._typing import Array, Arrays, Data
from .._views import routing
from .._views.routing import Metadata
from .._views.steps import gw_parts
from .._warnings import held_warnings
from ._scorer import coords_scorer

Folds = list[tuple[Array, Array]]


def make_folds(
    cv: Data, X: Data, y: Data, groups: Data, metadata: Metadata, classifier: bool
) -> Folds:
    require_aligned(X=X, y=y, groups=groups, **metadata)
    for name, values in {"y": y, **metadata}.items():
        if values is not None:
            require_length(values, name, np.shape(X)[0])
    splitter = check_cv(cv, y, classifier=classifier)
    own = [getattr(splitter, name, None) for name in ("coords", "coord_columns")]
    has_own = any(places is not None for places in own)
    places = {} if has_own else routing.accepted(splitter, "split", metadata)
    return list(splitter.split(X, y, groups, **places))


def cross_score(
    trials: Sequence[tuple[Any, Data, Metadata]],
    y: Data,
    folds: Folds,
    scoring: dict[str, Any],
    n_jobs: int | None,
    verbose: int,
) -> Arrays:
    """For trials of (estimator, X, metadata): each time and test score, (n_trials, n_folds)."""
    jobs = ((*trial, y, *fold, scoring) for trial in trials for fold in folds)
    results = []
    with Progress(verbose)("Cross-validating", len(trials) * len(folds)) as advance:
        for result in run_on_workers(_fit_and_score, jobs, n_jobs, "threads"):
            results.append(result)
            advance(1)
    shape = (len(trials), len(folds))
    return {name: np.reshape([result[name] for result in results], shape) for name in results[0]}


def means_and_spreads(results: Arrays) -> Arrays:
    return {
        f"{statistic.__name__}_{name}": statistic(values, axis=1)
        for name, values in results.items()
        for statistic in (np.mean, np.std)
    }


def score(estimator: Any, X: Data, y: Data, metadata: Metadata, scoring: Any) -> float:
    if scoring is None:
        return float(routing.call(estimator, "score", X, y, metadata=metadata))
    return coords_scorer(scoring)(estimator, X, y, **metadata)


def _fit_and_score(job: tuple[Any, ...]) -> dict[str, float]:
    estimator, X, metadata, y, train, test, scoring = job
    precomputed = any(step.metric == "precomputed" for step in gw_parts(estimator))

    def part(rows: Array) -> tuple[Data, Data, Metadata]:
        own = {name: take(v, rows) for name, v in metadata.items() if v is not None}
        if precomputed and "coords" in own:
            own["coords"] = np.asarray(own["coords"])[:, train]
        return take(X, rows), None if y is None else take(y, rows), own

    # Trial fits say nothing: what matters is said once, by the final fit.
    with held_warnings():
        started = time.perf_counter()
        model = routing.fit(clone(estimator), *part(train))
        fitted = time.perf_counter()
        scores = {f"test_{name}": score(model, *part(test), how) for name, how in scoring.items()}
    return scores | {"fit_time": fitted - started, "score_time": time.perf_counter() - fitted}
