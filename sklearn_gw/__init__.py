"""Geographically weighted models as scikit-learn estimators."""

from .regression._gwr import GWRRegressor

__version__ = "0.1.0"

__all__ = ["GWRRegressor"]
