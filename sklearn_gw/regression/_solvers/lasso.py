"""The lasso in every window, by coordinate descent and Newton steps."""

import numpy as np

from ..._engine.algebra.solve import apply, diagonal
from ..._typing import Array
from .penalty_path import Covariances

_MOST_ROUNDS = 500
# A standardised feature with less variance than this is constant in its window.
_CONSTANT = 1e-12


def solve_lasso(windows: Covariances, alphas: Array, default: Array) -> tuple[Array, Array]:
    """Coordinate descent finds the signs, and a Newton step then solves exactly for them."""
    n_windows, n_alphas = alphas.shape
    window, alpha = np.repeat(np.arange(n_windows), n_alphas), alphas.reshape(-1, 1)
    slopes = np.where(alpha == 0, default, 0.0)
    running = np.arange(len(slopes))
    for _ in range(_MOST_ROUNDS):
        problem = windows.features[window[running]], windows.target[window[running]], alpha[running]
        slopes[running] = _newton_step(*problem, _descend(*problem, slopes[running]))
        running = running[~_is_optimal(*problem, slopes[running])]
        if not len(running):
            break
    converged = np.bincount(window[running], minlength=n_windows) == 0
    return slopes.reshape(n_windows, n_alphas, -1), converged


def _descend(covariance: Array, target: Array, alpha: Array, slopes: Array) -> Array:
    variance = diagonal(covariance)
    for j in [*range(slopes.shape[1])] * 2:
        score = target[:, j] - np.einsum("nk,nk->n", covariance[:, j], slopes)
        score += variance[:, j] * slopes[:, j]
        score -= score.clip(-alpha[:, 0], alpha[:, 0])
        np.divide(score, variance[:, j], out=slopes[:, j], where=variance[:, j] > _CONSTANT)
    return slopes


def _newton_step(covariance: Array, target: Array, alpha: Array, slopes: Array) -> Array:
    """Move toward the optimum for the present signs, stopping where a slope reaches zero."""
    active = (slopes != 0) & (diagonal(covariance) > _CONSTANT)
    system = covariance * (active[:, :, None] & active[:, None, :])
    # The small ridge makes a singular system step along its null space, to the next zero.
    ridge = 1e-11 * np.maximum(diagonal(covariance).max(axis=1, keepdims=True, initial=0), 1.0)
    system += np.where(active, ridge, 1.0)[:, :, None] * np.eye(slopes.shape[1])
    score = (target - apply(covariance, slopes) - alpha * np.sign(slopes)) * active
    step = np.linalg.solve(system, score[:, :, None])[:, :, 0]
    crossing = (slopes * step < 0) & (alpha > 0)
    reach = np.divide(-slopes, step, out=np.full_like(step, np.inf), where=crossing)
    length = reach.min(axis=1, keepdims=True, initial=1.0)
    return np.where(reach <= length, 0.0, slopes + length * step)


def _is_optimal(covariance: Array, target: Array, alpha: Array, slopes: Array) -> Array:
    score = target - apply(covariance, slopes)
    excess = np.where(slopes == 0, np.abs(score) - alpha, np.abs(score - alpha * np.sign(slopes)))
    size = (np.abs(target) + apply(np.abs(covariance), np.abs(slopes))).sum(axis=1, keepdims=True)
    return ((excess <= 1e-10 * size) | (diagonal(covariance) <= _CONSTANT)).all(axis=1)
