"""Every regressor's held-out RMSE over that of least squares, on half of each real set.

The halves are random, of at most 3,000 rows each, and the parameters are the defaults.
GTWRRegressor is left out, as the sets have no times.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.metrics import root_mean_squared_error
from sklearn.utils import get_tags

import sklearn_gw as gw

from ..benchmarks.real_sets import real_sets
from ..benchmarks.workloads import N_JOBS, Rows
from .measure import report

MOST_ROWS = 6000
REGRESSORS = {
    "basic": gw.GWRRegressor(),
    "robust": gw.RobustGWR(),
    "LCR": gw.LCRGWRRegressor(),
    "mixed": gw.MixedGWR(global_features=[0]),
    "local linear": gw.LocalLinearGWR(),
    "heteroskedastic": gw.HeteroskedasticGWR(),
    "multiscale": gw.MultiscaleGWR(),
    "ridge": gw.GWRidge(),
    "lasso": gw.GWLasso(),
    "quantile": gw.GWQuantileRegressor(),
    "quasi-Poisson": gw.GGWRPoisson(quasi=True),
    "gamma": gw.GGWRRegressor(family="gamma"),
    "multiscale quasi-Poisson": gw.MultiscaleGGWRPoisson(quasi=True),
    "meta, of least squares": gw.GWMetaRegressor(LinearRegression()),
    "kriging": gw.GWKrigingRegressor(),
    "boost": gw.GWBoostRegressor(),
}


def error_ratio(model: Any, rows: Rows) -> float:
    order = np.random.default_rng(0).permutation(len(rows.y))[:MOST_ROWS]
    train, test = (Rows(*(part[half] for part in rows)) for half in (order[::2], order[1::2]))
    if get_tags(model).target_tags.positive_only:
        train = train._replace(y=np.maximum(train.y, train.y.mean() / 100))
    with warnings.catch_warnings(action="ignore"):
        local = model.fit(*train).predict(test.X, test.coords)
    plain = LinearRegression().fit(train.X, train.y).predict(test.X)
    return root_mean_squared_error(test.y, local) / root_mean_squared_error(test.y, plain)


def sweep(adaptive: bool) -> Iterator[tuple[str, str]]:
    sets = dict(real_sets())
    yield "", " ".join(f"{name[:7]:>7}" for name in sets)
    for name, model in REGRESSORS.items():
        model = clone(model).set_params(adaptive=adaptive)
        jobs = (delayed(error_ratio)(model, rows) for rows in sets.values())
        ratios = pd.Series(Parallel(N_JOBS)(jobs))
        label = f"{name}, {'adaptive' if adaptive else 'fixed'}"
        yield label, " ".join(f"{ratio:7.3f}" for ratio in ratios)


def adaptive() -> Iterator[tuple[str, str]]:
    return sweep(True)


def fixed() -> Iterator[tuple[str, str]]:
    return sweep(False)


if __name__ == "__main__":
    report(__doc__, adaptive, fixed)
