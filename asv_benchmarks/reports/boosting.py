"""The boosted models' held-out loss and processor time, over those of tuned LightGBM.

Five shuffled folds, or from 2,000 rows the first of them. GPBoost gets a time limit for each table.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from multiprocessing import TimeoutError, get_context

import lightgbm
import numpy as np
import pandas as pd
from sklearn import metrics
from sklearn.model_selection import KFold

import sklearn_gw as gw

from ..benchmarks.raw_tables import Problem, field_tables, unseen_tables
from ..benchmarks.real_sets import real_sets
from .measure import report

GPBOOST_SECONDS = 60
# Each loss's measure, and its names in LightGBM and GPBoost.
LOSSES = {
    "squared_error": (metrics.root_mean_squared_error, "l2", "gaussian"),
    "classes": (metrics.log_loss, "binary", "bernoulli_logit"),
    "poisson": (metrics.mean_poisson_deviance, "poisson", "poisson"),
    "gamma": (metrics.mean_gamma_deviance, "gamma", "gamma"),
}
Predictor = Callable[[Problem, Problem], np.ndarray]


def ours(train: Problem, test: Problem) -> np.ndarray:
    if train.loss == "classes":
        return gw.GWBoostClassifier().fit(*train[1:4]).predict_proba(test.X, test.coords)[:, 1]
    exposures = (part.exposure if train.loss == "poisson" else None for part in (train, test))
    model = gw.GWBoostRegressor(loss=train.loss).fit(*train[1:4], exposure=next(exposures))
    return model.predict(test.X, test.coords, next(exposures))


def with_axes(rows: Problem) -> pd.DataFrame:
    turns = np.exp(-1j * np.pi * np.arange(4) / 4)
    axes = np.outer(rows.coords @ [1, 1j], turns).real
    return rows.X.assign(**{f"axis_{k}": axis for k, axis in enumerate(axes.T)})


def tuned_lightgbm(train: Problem, test: Problem) -> np.ndarray:
    """Three-fold cross-validation chooses among three sizes of tree, and the rounds."""
    shared = {"objective": LOSSES[train.loss][1], "learning_rate": 0.05, "feature_fraction": 0.6}
    shared |= {"lambda_l2": 3, "verbose": -1, "num_threads": 1, "seed": 0}

    def rows() -> lightgbm.Dataset:
        return lightgbm.Dataset(with_axes(train), train.y / train.exposure, weight=train.exposure)

    def trial(leaves: int, least: int) -> tuple[float, int, dict]:
        params = shared | {"num_leaves": leaves, "min_data_in_leaf": least}
        stop = [lightgbm.early_stopping(30, verbose=False)]
        means, _ = lightgbm.cv(
            params, rows(), 2000, nfold=3, stratified=False, callbacks=stop
        ).values()
        return means[-1], len(means), params

    _, rounds, params = min(map(trial, (6, 24, 96), (10, 20, 10)), key=lambda found: found[0])
    return (
        lightgbm.train(params, rows(), int(1.2 * rounds)).predict(with_axes(test)) * test.exposure
    )


def untuned_gpboost(train: Problem, test: Problem) -> np.ndarray:
    import gpboost

    options = {"cov_function": "exponential", "gp_approx": "vecchia", "num_neighbors": 20}
    process = gpboost.GPModel(gp_coords=train.coords, likelihood=LOSSES[train.loss][2], **options)
    X, X_new = (pd.get_dummies(part.X).to_numpy(float) for part in (train, test))
    offsets = [np.log(part.exposure) if train.loss == "poisson" else None for part in (train, test)]
    data = gpboost.Dataset(X, train.y, init_score=offsets[0])
    settings = {"learning_rate": 0.05, "max_depth": 6, "verbose": -1}
    model = gpboost.train(settings, data, 100, gp_model=process)
    return model.predict(X_new, gp_coords_pred=test.coords, offset_pred=offsets[1])["response_mean"]


def held_out(predict: Predictor, rows: Problem, seed: int = 0) -> tuple[float, float]:
    """The loss, and the processor seconds for each fit."""
    warnings.simplefilter("ignore")
    folds = list(KFold(5, shuffle=True, random_state=seed).split(rows.X))
    folds, start = folds[: 5 if len(rows.y) < 2000 else 1], time.process_time()
    found = np.concatenate([predict(*map(rows.take, fold)) for fold in folds])
    seconds = (time.process_time() - start) / len(folds)
    return LOSSES[rows.loss][0](np.concatenate([rows.y[new] for _, new in folds]), found), seconds


def against_lightgbm(tables: Iterator[tuple[str, Problem]]) -> Iterator[tuple[str, str]]:
    ratios = []
    for name, rows in tables:
        (loss, seconds), (usual, time_taken) = (held_out(f, rows) for f in (ours, tuned_lightgbm))
        ratios.append(loss / usual)
        yield (
            f"{name}, {len(rows.y):,} rows",
            f"{ratios[-1]:.3f}, {seconds:.1f} s against {time_taken:.1f} s",
        )
    yield "Geometric mean", f"{np.exp(np.mean(np.log(ratios))):.3f}"


def unseen() -> Iterator[tuple[str, str]]:
    return against_lightgbm(unseen_tables())


def field() -> Iterator[tuple[str, str]]:
    return against_lightgbm(field_tables())


def numeric() -> Iterator[tuple[str, str]]:
    return against_lightgbm(
        (
            name,
            Problem("squared_error", pd.DataFrame(X).rename(columns=str), y, xy, np.ones(len(y))),
        )
        for name, (X, y, xy) in real_sets()
    )


def shuffles() -> Iterator[tuple[str, str]]:
    """Two hauls make half of the mackerel's loss, so one shuffle says little."""
    rows = dict(field_tables())["mackerel_eggs"]
    for seed in range(6):
        ratio = held_out(ours, rows, seed)[0] / held_out(tuned_lightgbm, rows, seed)[0]
        yield f"mackerel_eggs, shuffle {seed}", f"{ratio:.3f}"


def quantiles() -> Iterator[tuple[str, str]]:
    for name, rows in [*unseen_tables(), *field_tables()]:
        if rows.loss != "classes":
            folds = list(KFold(5, shuffle=True, random_state=0).split(rows.X))
            below = []
            for train, test in (
                map(rows.take, fold) for fold in folds[: 5 if len(rows.y) < 2000 else 1]
            ):
                model = gw.GWBoostRegressor(loss="quantile", quantile=0.9)
                model.fit(*train[1:4], exposure=train.exposure)
                below += list(test.y <= model.predict(test.X, test.coords, test.exposure))
            yield f"{name}, rows at or below the 0.9 quantile", f"{np.mean(below):.1%}"


def gpboost() -> Iterator[tuple[str, str]]:
    for name, rows in [*unseen_tables(), *field_tables()]:
        with get_context("spawn").Pool(1) as pool:
            try:
                loss, seconds = pool.apply_async(held_out, (untuned_gpboost, rows)).get(
                    GPBOOST_SECONDS
                )
                result = f"{loss / held_out(tuned_lightgbm, rows)[0]:.3f}, {seconds:.1f} s"
            except TimeoutError:
                result = f"not done in {GPBOOST_SECONDS} s"
            except Exception as error:
                result = f"failed: {error}"
        yield f"GPBoost, {name}", result


if __name__ == "__main__":
    report(__doc__, unseen, field, numeric, shuffles, quantiles, gpboost)
