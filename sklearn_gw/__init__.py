"""Geographically weighted models as scikit-learn estimators."""

from .glm._classifier import GGWRClassifier
from .glm._poisson import GGWRPoisson
from .glm._regressor import GGWRRegressor
from .model_selection._search import BandwidthSearchCV
from .multivariate._da import GWDA
from .multivariate._pca import GWPCA
from .multivariate._summary_statistics import GWSummaryStatistics
from .regression._gwr import GWRRegressor
from .regression._heteroskedastic import HeteroskedasticGWR
from .regression._lasso import GWLasso
from .regression._lcr import LCRGWRRegressor
from .regression._local_linear import LocalLinearGWR
from .regression._mixed import MixedGWR
from .regression._multiscale import MultiscaleGWR
from .regression._quantile import GWQuantileRegressor
from .regression._ridge import GWRidge
from .regression._robust import RobustGWR

__version__ = "0.1.0"

__all__ = [
    "GWDA",
    "GWPCA",
    "BandwidthSearchCV",
    "GGWRClassifier",
    "GGWRPoisson",
    "GGWRRegressor",
    "GWLasso",
    "GWQuantileRegressor",
    "GWRRegressor",
    "GWRidge",
    "GWSummaryStatistics",
    "HeteroskedasticGWR",
    "LCRGWRRegressor",
    "LocalLinearGWR",
    "MixedGWR",
    "MultiscaleGWR",
    "RobustGWR",
]
