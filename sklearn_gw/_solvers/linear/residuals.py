"""The residuals of a linear smoother, on a common scale."""

import numpy as np

from ..._typing import Array, Arrays
from .least_squares import LeastSquares


def residual_scale(problem: LeastSquares, estimates: Arrays) -> Array:
    """The variance of each weighted residual: the squared length of its row of I - S."""
    leverage = estimates["self_weight"] * problem.weight
    return (1 - 2 * leverage + problem.precision * estimates["spread"]).clip(min=0)


def studentize(residual: Array, scale: Array, sigma2: float, edf: float) -> tuple[Array, Array]:
    """Internally and externally studentised residuals; 0 for a row that is fitted exactly."""
    free = (scale > 1e-10) & (sigma2 > 0)
    internal = np.where(free, residual, 0.0) / np.sqrt(np.where(free, sigma2 * scale, 1.0))
    remaining = np.maximum(edf - internal**2, 1e-12)
    return internal, internal * np.sqrt(max(edf - 1, 0.0) / remaining)


def cooks_distance(squared_studentized: Array, leverage: Array) -> Array:
    """How far a row moves the fitted values; 0 for one that is fitted exactly."""
    odds = leverage / np.where(leverage < 1 - 1e-6, 1 - leverage, np.inf)
    return squared_studentized * odds / (leverage.sum() or 1.0)
