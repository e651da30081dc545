"""Checks and tests of a fitted estimator."""

from ._bandwidth_interval import bandwidth_interval
from ._collinearity import local_collinearity
from ._effects import effects
from ._f_tests import FTests, f_tests
from ._hat_matrix import hat_matrix
from ._importances import Importances, importances
from ._monte_carlo import MonteCarloTest, monte_carlo_test
from ._moran import MoranTest, moran_test
from ._pvalues import local_pvalues
from ._variogram import LocalVariogram, local_variogram
from ._wrapped import local_results, predict_interval, summary

__all__ = [
    "FTests",
    "Importances",
    "LocalVariogram",
    "MonteCarloTest",
    "MoranTest",
    "bandwidth_interval",
    "effects",
    "f_tests",
    "hat_matrix",
    "importances",
    "local_collinearity",
    "local_pvalues",
    "local_results",
    "local_variogram",
    "monte_carlo_test",
    "moran_test",
    "predict_interval",
    "summary",
]
