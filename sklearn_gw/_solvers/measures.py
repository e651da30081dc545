"""Measures of fit: losses, probabilities, scaled residuals and information criteria."""

import numpy as np
from scipy.special import log_softmax

from .._typing import Array


def log_probabilities(scores: Array) -> Array:
    """Bounded below, so that no probability rounds to 0 or 1."""
    return log_softmax(np.maximum(scores - scores.max(axis=1, keepdims=True), -34.0), axis=1)


def decision_scores(scores: Array) -> Array:
    """For two classes, the second's score against the first's."""
    return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores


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


def explained_share(unexplained: Array, total: Array, scale: Array) -> Array:
    """1 - unexplained / total; as in r2_score, 1 or 0 where there is nothing to explain."""
    noise = 1e-13 * scale
    ratio = unexplained / np.where(total > noise, total, 1.0)
    return np.where(total > noise, 1 - ratio, unexplained <= noise)


def pinball(residual: Array, quantile: float) -> Array:
    return residual * (quantile - (residual < 0))


def penalised(criterion: str, misfit: float, k: float, n: int | np.integer) -> float:
    """An information criterion, from minus twice the log-likelihood of n rows and k parameters."""
    if criterion == "aicc":
        return float(misfit + 2 * k * n / (n - k - 1)) if n - k - 1 > 1e-6 else np.inf
    return misfit + k * (2 if criterion == "aic" else np.log(n))
