"""The data and the estimators that are measured."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.utils import get_tags

import sklearn_gw as gw
from sklearn_gw.datasets import load_lucas_county, make_gw_regression

N_JOBS = 2
NEIGHBOURS = 200
LUCAS_ROWS = 25_357

ESTIMATORS = {
    "GWRRegressor": gw.GWRRegressor(),
    "RobustGWR": gw.RobustGWR(),
    "LCRGWRRegressor": gw.LCRGWRRegressor(),
    "MixedGWR": gw.MixedGWR(global_features=[3, 4]),
    "LocalLinearGWR": gw.LocalLinearGWR(),
    "HeteroskedasticGWR": gw.HeteroskedasticGWR(),
    "GWRidge": gw.GWRidge(alpha=1.0),
    "GWLasso": gw.GWLasso(alpha=0.01),
    "GWQuantileRegressor": gw.GWQuantileRegressor(),
    "MultiscaleGWR": gw.MultiscaleGWR(),
    "GWKrigingRegressor": gw.GWKrigingRegressor(),
    "VaryingCoefficientRegressor": gw.VaryingCoefficientRegressor(),
    "GWTargetEncoder": gw.GWTargetEncoder(),
    "GGWRPoisson": gw.GGWRPoisson(),
    "GGWRRegressor": gw.GGWRRegressor(family="gamma"),
    "GGWRClassifier": gw.GGWRClassifier(),
    "GWDA": gw.GWDA(),
    "GWDA, quadratic": gw.GWDA(discriminant="quadratic"),
    "GWPCA": gw.GWPCA(),
    "GWPCA, robust": gw.GWPCA(robust=True),
    "GWSummaryStatistics": gw.GWSummaryStatistics(
        statistics=["mean", "std", "skewness", "cv", "covariance", "correlation"]
    ),
}


class Rows(NamedTuple):
    """In the order of the arguments of ``fit``."""

    X: np.ndarray
    y: np.ndarray
    coords: np.ndarray


def lucas(n_rows: int = LUCAS_ROWS) -> Rows:
    """Log price on five standardised features, for all Lucas County sales or a sample."""
    houses = load_lucas_county()
    frame = houses.frame if n_rows == LUCAS_ROWS else houses.frame.sample(n_rows, random_state=0)
    X, y, coords = (
        np.array(houses[part].loc[frame.index]) for part in ("data", "target", "coords")
    )
    return Rows((X - X.mean(axis=0)) / X.std(axis=0), y, coords)


def simulated(n_rows: int, n_features: int = 5, **options: Any) -> Rows:
    data = make_gw_regression(n_rows, n_features, random_state=0, **options)
    return Rows(*(np.array(part) for part in (data.data, data.target, data.coords)))


def make(name: str = "GWRRegressor", **params: Any) -> Any:
    # Kriging solves a system as large as its window, so it uses few neighbours.
    is_kriged = name in ("GWKrigingRegressor", "VaryingCoefficientRegressor", "GWTargetEncoder")
    defaults = {"bandwidth": 40 if is_kriged else NEIGHBOURS, "n_jobs": N_JOBS}
    return clone(ESTIMATORS[name]).set_params(**defaults | params)


def suited(estimator: Any, rows: Rows) -> Rows:
    """Draw classes or counts around the target, where the estimator needs them."""
    rng, z = np.random.default_rng(0), (rows.y - rows.y.mean()) / rows.y.std()
    if is_classifier(estimator):
        return rows._replace(y=(z + rng.logistic(size=len(z)) > 0).astype(float))
    if isinstance(estimator, gw.GGWRPoisson):
        return rows._replace(y=rng.poisson(np.exp(1 + z / 2)).astype(float))
    if get_tags(estimator).target_tags.positive_only:
        return rows._replace(y=np.exp(z / 2))
    return rows
