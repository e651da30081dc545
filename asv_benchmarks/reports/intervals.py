"""What 90% intervals hold away from the training rows, and their width in ideal ones.

An ideal interval is 3.29 times the held-out RMSE wide. The real sets are cut to 500 rows.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.linear_model import Ridge

import sklearn_gw as gw
from sklearn_gw.model_selection import SpatialKFold

from ..benchmarks.random_maps import random_map
from ..benchmarks.real_sets import real_sets
from ..benchmarks.workloads import N_JOBS, Rows
from .measure import report
from .placebo import sample

MODELS = (
    gw.GWRRegressor(),
    gw.MultiscaleGWR(),
    gw.VaryingCoefficientRegressor(),
    gw.GWKrigingRegressor(),
    gw.GWBoostRegressor(),
    gw.GWMetaRegressor(Ridge(), n_models=50),
)
N_NEW, N_SEEDS = 400, 4
# The rows, and which of them are new.
Trial = tuple[Rows, np.ndarray]


def survey(known: np.ndarray, own_spread: float, rng: np.random.Generator) -> Trial:
    """The new rows lie anywhere. Each place has a level of its own, beside a smooth one."""
    coords = np.vstack([known, rng.random((N_NEW, 2))])
    places = np.unique(coords, axis=0, return_inverse=True)[1].ravel()
    level = random_map(coords, rng, 0.25) + own_spread * rng.normal(size=len(coords))[places]
    X, noise = rng.normal(size=(len(coords), 1)), 0.1 * rng.normal(size=len(coords))
    return Rows(X, level + X[:, 0] + noise, coords), np.arange(len(coords)) >= len(known)


def judge(model: Any, rows: Rows, is_new: np.ndarray) -> tuple[float, float]:
    warnings.simplefilter("ignore")
    model.fit(*(part[~is_new] for part in rows))
    X, y, coords = (part[is_new] for part in rows)
    low, high = model.predict_interval(X, coords).T
    ideal = 3.29 * np.sqrt(np.mean(np.square(model.predict(X, coords) - y)))
    return np.mean((low <= y) & (y <= high)), np.mean(high - low) / ideal


def judged(label: str, trials: list[Trial]) -> Iterator[tuple[str, str]]:
    for model in MODELS:
        held, width = np.mean(Parallel(N_JOBS)(delayed(judge)(model, *t) for t in trials), axis=0)
        yield f"{type(model).__name__}, {label}", f"{held:.0%}, {width:.1f} wide"


def stations() -> Iterator[tuple[str, str]]:
    rngs = map(np.random.default_rng, range(N_SEEDS))
    trials = [survey(rng.random((40, 2)).repeat(15, axis=0), 0.3, rng) for rng in rngs]
    return judged("40 stations of 15 readings", trials)


def lines() -> Iterator[tuple[str, str]]:
    known = np.stack(np.meshgrid(np.linspace(0, 1, 150), np.linspace(0, 1, 6)), -1).reshape(-1, 2)
    rngs = map(np.random.default_rng, range(N_SEEDS))
    return judged("between 6 survey lines", [survey(known, 0.0, rng) for rng in rngs])


def areas() -> Iterator[tuple[str, str]]:
    sets = [sample(*rows) for name, rows in real_sets() if name in ("lucas", "election")]
    trials = [
        (rows, np.isin(np.arange(len(rows.y)), test))
        for rows in sets
        for _, test in SpatialKFold(4).split(rows.X, coords=rows.coords)
    ]
    return judged("spatial folds", trials)


if __name__ == "__main__":
    report(__doc__, stations, lines, areas)
