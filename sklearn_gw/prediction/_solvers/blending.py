"""Weights for blending several models' predictions."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from ..._solvers.measures import log_probabilities
from ..._typing import Array

# The prior spread of each weight: few rows cannot tell near rivals apart.
_WEIGHT_SPREAD = 0.08
# That of the log of a booster's rounds.
_STAGE_SPREAD = 0.6
# The mean square of the losses over their squared mean: 3 for normal errors, more for real ones.
_USUAL_TAILS = 8


def blend_weights(losses: Callable[[Array], Array], predictions: Array, prior: Array) -> Array:
    """Non-negative weights that sum to 1, for held-out (n_members, n_rows, n_targets)."""
    usual = losses(np.tensordot(prior, predictions, 1))
    if not usual.any():
        return prior
    n_rows = telling_rows(usual)

    def objective(shares: Array) -> float:
        misfit = losses(np.tensordot(shares, predictions, 1)).sum() / usual.sum()
        return misfit + np.square((shares - prior) / _WEIGHT_SPREAD).sum() / n_rows

    found = minimize(
        objective,
        prior,
        method="SLSQP",
        bounds=[(0, 1)] * len(prior),
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
        options={"ftol": 1e-9, "eps": 1e-5},
    ).x.clip(min=0)
    return found / found.sum()


def telling_rows(losses: Array) -> float:
    """How many rows tell as much as these losses do: few, if a few rows hold most of the loss."""
    return float(min(_USUAL_TAILS * losses.sum() ** 2 / (losses @ losses + 1e-300), len(losses)))


def best_stage(losses: Array) -> int:
    """Of a booster's held-out (n_stages, n_rows). Few rows cannot move it far from the middle."""
    doubt = np.log(np.arange(1, len(losses) + 1) / (0.5 * len(losses))) / _STAGE_SPREAD
    misfit = telling_rows(losses[len(losses) // 2]) * np.log(losses.mean(axis=1) + 1e-300)
    return int(np.argmin(misfit + np.square(doubt)))


def sharpened(probabilities: Array, power: float) -> Array:
    return np.exp(log_probabilities(power * np.log(np.maximum(probabilities, 1e-4))))


def best_power(probabilities: Array, y: Array, weight: Array) -> float:
    """The power with the least log loss: an average of models is too timid."""

    def loss(log_power: float) -> float:
        log_chance = (y * np.log(sharpened(probabilities, np.exp(log_power)))).sum(axis=1)
        return -weight @ log_chance + (log_power / 0.2) ** 2 / 2

    return float(np.exp(minimize_scalar(loss, bounds=(-1, 1), method="bounded").x))
