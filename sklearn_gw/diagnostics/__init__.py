"""Checks and tests of a fitted estimator."""

from ._collinearity import local_collinearity
from ._f_tests import FTests, f_tests
from ._monte_carlo import MonteCarloTest, monte_carlo_test
from ._moran import MoranTest, moran_test
from ._pvalues import local_pvalues

__all__ = [
    "FTests",
    "MonteCarloTest",
    "MoranTest",
    "f_tests",
    "local_collinearity",
    "local_pvalues",
    "monte_carlo_test",
    "moran_test",
]
