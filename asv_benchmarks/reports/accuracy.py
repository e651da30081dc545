"""Held-out RMSE over that of the best of least squares, a forest and boosting.

Those three get the coordinates as features. Sets of 5,000 rows or more use the first of the five
shuffled folds; under spatial folds they are cut to 5,000 rows, and use all five.
"""

import warnings
from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
)
from sklearn.linear_model import LinearRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold

import sklearn_gw as gw
from sklearn_gw.model_selection import SpatialKFold

from ..benchmarks.real_sets import read, real_sets
from ..benchmarks.workloads import N_JOBS, Rows
from .measure import report, seconds

LARGE = 5000
BOOSTING = {"max_iter": 2000, "learning_rate": 0.05, "early_stopping": True, "n_iter_no_change": 30}
RIVALS = {
    "least squares": LinearRegression(),
    "forest": RandomForestRegressor(200, max_features=0.5, min_samples_leaf=2, random_state=0),
    "boosting": HistGradientBoostingRegressor(**BOOSTING, random_state=0),
}
OURS = {
    "GWRRegressor": gw.GWRRegressor(),
    "GWKrigingRegressor": gw.GWKrigingRegressor(),
    "GWBoostRegressor": gw.GWBoostRegressor(),
}


def part(rows: Rows, which: np.ndarray) -> Rows:
    return Rows(*(values[which] for values in rows))


def folds(rows: Rows, spatial: bool) -> list[tuple[Rows, Rows]]:
    if spatial:
        rows = part(rows, np.sort(np.random.default_rng(0).permutation(len(rows.y))[:LARGE]))
        splits = list(SpatialKFold(5).split(rows.X, coords=rows.coords))
    else:
        splits = list(KFold(5, shuffle=True, random_state=0).split(rows.X))
        splits = splits[: 5 if len(rows.y) < LARGE else 1]
    return [(part(rows, train), part(rows, test)) for train, test in splits]


def flat(rows: Rows) -> np.ndarray:
    return np.c_[rows.X, rows.coords]


def held_out(train: Rows, test: Rows) -> pd.DataFrame:
    """Each model's errors, whether our intervals hold, and each row's quarter of the map."""
    warnings.simplefilter("ignore")
    rivals = dict(RIVALS)
    if find_spec("lightgbm"):
        from lightgbm import LGBMRegressor

        rivals["LightGBM"] = LGBMRegressor(
            n_estimators=400, learning_rate=0.05, verbose=-1, n_jobs=1
        )
    errors = {n: clone(m).fit(flat(train), train.y).predict(flat(test)) for n, m in rivals.items()}
    covered = {}
    for name, model in OURS.items():
        errors[name] = (model := clone(model).fit(*train)).predict(test.X, test.coords)
        low, high = model.predict_interval(test.X, test.coords).T
        covered[name] = (low <= test.y) & (test.y <= high)
    quarter = (test.coords > np.median(train.coords, axis=0)) @ [1, 2]
    parts = {"error": pd.DataFrame(errors).sub(test.y, axis=0), "covered": pd.DataFrame(covered)}
    return pd.concat(parts, axis=1).set_axis(quarter)


def tables(spatial: bool) -> Iterator[tuple[str, str]]:
    jobs = [(name, fold) for name, rows in real_sets() for fold in folds(rows, spatial)]
    results = Parallel(N_JOBS)(delayed(held_out)(*fold) for _, fold in jobs)
    rows = pd.concat(results, keys=[name for name, _ in jobs])
    rmse = np.sqrt(np.square(rows["error"]).groupby(level=0, sort=False).mean())
    ratios = rmse.div(rmse[list(RIVALS)].min(axis=1), axis=0)
    ratios.loc["mean"] = np.exp(np.log(ratios).mean())
    yield (
        "Spatial folds" if spatial else "Shuffled folds",
        " ".join(f"{n[:7]:>7}" for n in ratios.index),
    )
    for name, column in ratios.items():
        yield name, " ".join(f"{ratio:7.3f}" for ratio in column)
    whole = rows["covered"].groupby(level=0, sort=False).mean()
    worst = (
        rows["covered"].groupby(level=[0, 1], sort=False).mean().groupby(level=0, sort=False).min()
    )
    for label, table in [("90% intervals cover", whole), ("in the worst quarter", worst)]:
        for name, column in table.items():
            yield f"{name}, {label}", " ".join(f"{share:7.1%}" for share in column)


def shuffled() -> Iterator[tuple[str, str]]:
    return tables(spatial=False)


def spatial() -> Iterator[tuple[str, str]]:
    return tables(spatial=True)


def classes() -> Iterator[tuple[str, str]]:
    sets = dict(real_sets())
    price = sets["lucas"].y
    thirds = np.digitize(price, np.quantile(price, [1 / 3, 2 / 3]))
    problems = {"Lucas price thirds": sets["lucas"]._replace(y=thirds)}
    if (counties := read("us_election_2004")) is not None:
        X = np.c_[sets["election"].X, sets["election"].y]
        problems["Election winner"] = Rows(X, counties.winner.to_numpy(), sets["election"].coords)
    for name, rows in problems.items():
        train, test = folds(rows, spatial=False)[0]
        ours = gw.GWBoostClassifier(n_jobs=N_JOBS).fit(*train).predict_proba(test.X, test.coords)
        rival = HistGradientBoostingClassifier(**BOOSTING, random_state=0).fit(flat(train), train.y)
        losses = [log_loss(test.y, p) for p in (ours, rival.predict_proba(flat(test)))]
        yield f"{name}, log loss on one fold", "ours {:.3f}, boosting {:.3f}".format(*losses)


def times() -> Iterator[tuple[str, str]]:
    rows = dict(real_sets())["lucas"]
    forest = seconds(
        clone(RIVALS["forest"]).set_params(n_jobs=N_JOBS).fit, flat(rows), rows.y, repeats=1
    )
    ours = seconds(gw.GWBoostRegressor(n_jobs=N_JOBS).fit, *rows, repeats=1)
    yield "GWBoostRegressor on Lucas County", f"{ours:.1f} s, {ours / forest:.1f} times the forest"


if __name__ == "__main__":
    report(__doc__, shuffled, spatial, classes, times)
