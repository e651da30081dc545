"""The default call, search and fit, on Lucas County, in basic fits at 200 neighbours."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression, Ridge

import sklearn_gw as gw

from ..benchmarks.workloads import N_JOBS, Rows, lucas, make, suited
from .measure import report, seconds


def persons(n_persons: int = 20_000, n_places: int = 72) -> Rows:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_persons, 5))
    coords = rng.random((n_places, 2))[np.arange(n_persons) % n_places]
    return Rows(X, 2 * coords[:, 0] * X[:, 0] + X[:, 1] + rng.logistic(size=n_persons) > 0, coords)


def in_basic_fits(work: dict[str, tuple[Any, Rows]]) -> Iterator[tuple[str, str]]:
    for name, (model, rows) in work.items():
        unit = min(seconds(make().fit, *lucas(), repeats=1) for _ in range(5))
        total = seconds(model.set_params(n_jobs=N_JOBS).fit, *rows, repeats=1)
        yield name, f"{total:.1f} s, {total / unit:.1f} fits"


def regressions() -> Iterator[tuple[str, str]]:
    models = {
        "GWRRegressor": gw.GWRRegressor(),
        "Gaussian kernel, adaptive": gw.GWRRegressor(kernel="gaussian"),
        "Gaussian kernel, fixed": gw.GWRRegressor(kernel="gaussian", adaptive=False),
        "MultiscaleGWR": gw.MultiscaleGWR(),
        "RobustGWR": gw.RobustGWR(),
        "GWQuantileRegressor": gw.GWQuantileRegressor(),
        "GWKrigingRegressor": gw.GWKrigingRegressor(),
        "GWBoostRegressor": gw.GWBoostRegressor(),
        "One fit at 20,000 neighbours": make(bandwidth=20_000),
    }
    return in_basic_fits({name: (model, lucas()) for name, model in models.items()})


def generalised() -> Iterator[tuple[str, str]]:
    rows = lucas()
    price = np.exp(rows.y)
    counts = np.random.default_rng(0).poisson(price / 22_000)
    thirds = np.digitize(price, np.quantile(price, [1 / 3, 2 / 3]))
    work = {
        "GGWRPoisson": (gw.GGWRPoisson(), rows._replace(y=counts)),
        "GGWRClassifier, halves": (gw.GGWRClassifier(), rows._replace(y=price > np.median(price))),
        "GGWRClassifier, thirds": (gw.GGWRClassifier(), rows._replace(y=thirds)),
        "GGWRClassifier, 20,000 persons at 72 places": (gw.GGWRClassifier(), persons()),
    }
    return in_basic_fits(work)


def every_model() -> Iterator[tuple[str, str]]:
    """On 5,000 rows, with each model's defaults."""
    needed = {
        "GWMetaRegressor": {"estimator": Ridge()},
        "GWMetaClassifier": {"estimator": LogisticRegression()},
        "MixedGWR": {"global_features": [3, 4]},
        "GGWRRegressor": {"family": "gamma"},
    }
    for name in sorted(set(gw.__all__) - {"BandwidthSearchCV", "show_versions"}):
        model = getattr(gw, name)(n_jobs=N_JOBS, **needed.get(name, {}))
        rows = suited(model, lucas(5000))
        if name == "GTWRRegressor":
            rows = rows._replace(coords=np.c_[rows.coords, np.arange(5000) % 6])
        yield name, f"{seconds(model.fit, *rows, repeats=1):.1f} s"


if __name__ == "__main__":
    report(__doc__, regressions, generalised, every_model)
