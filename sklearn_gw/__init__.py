"""Geographically weighted models as scikit-learn estimators."""

from ._views.versions import show_versions
from .glm._classifier import GGWRClassifier
from .glm._multiscale import MultiscaleGGWRClassifier, MultiscaleGGWRPoisson
from .glm._poisson import GGWRPoisson
from .glm._regressor import GGWRRegressor
from .model_selection._search import BandwidthSearchCV
from .multivariate._da import GWDA
from .multivariate._pca import GWPCA
from .multivariate._summary_statistics import GWSummaryStatistics
from .prediction._boost_classifier import GWBoostClassifier
from .prediction._boost_regressor import GWBoostRegressor
from .prediction._meta_classifier import GWMetaClassifier
from .prediction._meta_regressor import GWMetaRegressor
from .prediction._target_encoder import GWTargetEncoder
from .regression._gtwr import GTWRRegressor
from .regression._gwr import GWRRegressor
from .regression._heteroskedastic import HeteroskedasticGWR
from .regression._kriging import GWKrigingRegressor
from .regression._lcr import LCRGWRRegressor
from .regression._local_linear import LocalLinearGWR
from .regression._mixed import MixedGWR
from .regression._multiscale import MultiscaleGWR
from .regression._penalized import GWLasso, GWRidge
from .regression._quantile import GWQuantileRegressor
from .regression._robust import RobustGWR
from .regression._varying import VaryingCoefficientRegressor

__version__ = "0.1.0"

__all__ = [
    "GWDA",
    "GWPCA",
    "BandwidthSearchCV",
    "GGWRClassifier",
    "GGWRPoisson",
    "GGWRRegressor",
    "GTWRRegressor",
    "GWBoostClassifier",
    "GWBoostRegressor",
    "GWKrigingRegressor",
    "GWLasso",
    "GWMetaClassifier",
    "GWMetaRegressor",
    "GWQuantileRegressor",
    "GWRRegressor",
    "GWRidge",
    "GWSummaryStatistics",
    "GWTargetEncoder",
    "HeteroskedasticGWR",
    "LCRGWRRegressor",
    "LocalLinearGWR",
    "MixedGWR",
    "MultiscaleGGWRClassifier",
    "MultiscaleGGWRPoisson",
    "MultiscaleGWR",
    "RobustGWR",
    "VaryingCoefficientRegressor",
    "show_versions",
]
