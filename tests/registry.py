"""Every estimator, in each of its modes. One that is listed here gets all the common tests."""

import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.linear_model import Ridge
from sklearn.naive_bayes import GaussianNB
from sklearn.utils import get_tags

import sklearn_gw as gw

ESTIMATORS = {
    "gwr": gw.GWRRegressor(),
    "robust": gw.RobustGWR(),
    "robust-filter": gw.RobustGWR(method="filter"),
    "lcr": gw.LCRGWRRegressor(),
    "mixed": gw.MixedGWR(global_features=[0]),
    "local-linear": gw.LocalLinearGWR(),
    "heteroskedastic": gw.HeteroskedasticGWR(),
    "multiscale": gw.MultiscaleGWR(),
    "ridge": gw.GWRidge(),
    "lasso": gw.GWLasso(alpha="local"),
    "quantile": gw.GWQuantileRegressor(quantile=0.4),
    "poisson": gw.GGWRPoisson(),
    "gamma": gw.GGWRRegressor(family="gamma"),
    "classifier": gw.GGWRClassifier(),
    "lda": gw.GWDA(),
    "qda": gw.GWDA(discriminant="quadratic"),
    "pca": gw.GWPCA(n_components=1),
    "robust-pca": gw.GWPCA(n_components=1, robust=True),
    "statistics": gw.GWSummaryStatistics(statistics=["all", 0.9]),
    "gtwr": gw.GTWRRegressor(time_scale=1.0),
    "multiscale-poisson": gw.MultiscaleGGWRPoisson(),
    "multiscale-classifier": gw.MultiscaleGGWRClassifier(),
    "kriging": gw.GWKrigingRegressor(),
    "varying": gw.VaryingCoefficientRegressor(),
    "encoder": gw.GWTargetEncoder(bandwidth="auto"),
    # Quick stand-ins for the ensembles, which have tests of their own.
    "boost": gw.GWBoostRegressor(final_estimator=Ridge(solver="svd")),
    "boost-poisson": gw.GWBoostRegressor(loss="poisson", final_estimator=Ridge(solver="svd")),
    "boost-classifier": gw.GWBoostClassifier(final_estimator=GaussianNB()),
    "meta": gw.GWMetaRegressor(Ridge(solver="svd"), n_models=12),
    "meta-classifier": gw.GWMetaClassifier(GaussianNB(), n_models=12),
}
BOOSTED = gw.GWBoostRegressor | gw.GWBoostClassifier
KRIGED = BOOSTED | gw.GWKrigingRegressor | gw.VaryingCoefficientRegressor
META = gw.GWMetaRegressor | gw.GWMetaClassifier

every_estimator = pytest.mark.parametrize("estimator", ESTIMATORS.values(), ids=ESTIMATORS)


def make(estimator, **params):
    return clone(estimator).set_params(**params)


def each(keep):
    """`every_estimator`, for those that a function keeps."""
    kept = {name: estimator for name, estimator in ESTIMATORS.items() if keep(estimator)}
    return pytest.mark.parametrize("estimator", kept.values(), ids=kept)


def all_but(*kinds):
    return each(lambda estimator: not isinstance(estimator, kinds))


def target_for(estimator, y):
    """Turn a continuous target into the kind that the estimator takes."""
    y = np.asarray(y, dtype=float)
    if is_classifier(estimator):
        noisy = y + y.std() * np.random.default_rng(0).normal(size=len(y))
        cuts = [0.35, 0.7] if get_tags(estimator).classifier_tags.multi_class else [0.5]
        return np.array(["low", "mid", "top"])[np.digitize(noisy, np.quantile(noisy, cuts))]
    if get_tags(estimator).target_tags.positive_only:
        return np.exp(0.5 * (y - y.mean()) / y.std())
    return y


def output(model, X, coords=None):
    """The model's numeric output for some rows."""
    for method in ("predict_proba", "predict", "transform"):
        if hasattr(model, method):
            return np.asarray(getattr(model, method)(X, coords=coords))


def at_most(estimator, bandwidth):
    """Kriging takes the cube of a window's rows, so its windows stay small."""
    return min(bandwidth, 30) if isinstance(estimator, KRIGED) else bandwidth


def takes(estimator, parameter):
    return parameter in estimator.get_params(deep=False)
