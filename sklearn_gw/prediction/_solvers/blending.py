"""Weights for blending several models' predictions."""

import numpy as np
from scipy.optimize import minimize_scalar, nnls

from ..._solvers.probabilities import log_probabilities
from ..._typing import Array

# The prior spread of each weight: few rows cannot tell near rivals apart.
_WEIGHT_SPREAD = 0.08


def blend_weights(predictions: Array, y: Array, weight: Array, prior: Array) -> Array:
    """Non-negative weights that sum to 1, for held-out (n_members, n_rows, n_targets)."""
    errors = ((predictions - y) * np.sqrt(weight)[:, None]).reshape(len(prior), -1).T
    if not (scale := np.sqrt(np.mean(np.square(errors @ prior)))):
        return prior
    # As the weights sum to 1, the blend's error is the blend of the errors.
    misfit = np.linalg.qr(errors / scale, mode="r")
    total = 1e3 * np.sqrt(len(errors))
    system = np.vstack([misfit, np.eye(len(prior)) / _WEIGHT_SPREAD, np.full(len(prior), total)])
    found = nnls(system, np.r_[np.zeros(len(misfit)), prior / _WEIGHT_SPREAD, total])[0]
    return found / found.sum()


def sharpened(probabilities: Array, power: float) -> Array:
    return np.exp(log_probabilities(power * np.log(np.maximum(probabilities, 1e-4))))


def best_power(probabilities: Array, y: Array, weight: Array) -> float:
    """The power with the least log loss: an average of models is too timid."""

    def loss(log_power: float) -> float:
        log_chance = (y * np.log(sharpened(probabilities, np.exp(log_power)))).sum(axis=1)
        return -weight @ log_chance + (log_power / 0.2) ** 2 / 2

    return float(np.exp(minimize_scalar(loss, bounds=(-1, 1), method="bounded").x))
