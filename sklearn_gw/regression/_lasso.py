"""Geographically weighted lasso."""

from typing import Any

import numpy as np

from .._declaration import public_estimator
from .._engine.solve import apply, diagonal
from .._typing import Array, Arrays
from ._penalized import BasePenalized, Covariances

_MOST_ROUNDS = 500
# A standardised feature with less variance than this is constant in its window.
_CONSTANT = 1e-12


def _solve_lasso(windows: Covariances, alphas: Array, default: Array) -> tuple[Array, Array]:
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
        pull = target[:, j] - np.einsum("nk,nk->n", covariance[:, j], slopes)
        pull += variance[:, j] * slopes[:, j]
        pull -= pull.clip(-alpha[:, 0], alpha[:, 0])
        np.divide(pull, variance[:, j], out=slopes[:, j], where=variance[:, j] > _CONSTANT)
    return slopes


def _newton_step(covariance: Array, target: Array, alpha: Array, slopes: Array) -> Array:
    """Move toward the optimum for the present signs, stopping where a slope reaches zero."""
    active = (slopes != 0) & (diagonal(covariance) > _CONSTANT)
    system = covariance * (active[:, :, None] & active[:, None, :])
    # The small ridge makes a singular system step along its null space, to the next zero.
    ridge = 1e-11 * np.maximum(diagonal(covariance).max(axis=1, keepdims=True, initial=0), 1.0)
    system += np.where(active, ridge, 1.0)[:, :, None] * np.eye(slopes.shape[1])
    pull = (target - apply(covariance, slopes) - alpha * np.sign(slopes)) * active
    step = np.linalg.solve(system, pull[:, :, None])[:, :, 0]
    crossing = (slopes * step < 0) & (alpha > 0)
    reach = np.divide(-slopes, step, out=np.full_like(step, np.inf), where=crossing)
    length = reach.min(axis=1, keepdims=True, initial=1.0)
    return np.where(reach <= length, 0.0, slopes + length * step)


def _is_optimal(covariance: Array, target: Array, alpha: Array, slopes: Array) -> Array:
    pull = target - apply(covariance, slopes)
    excess = np.where(slopes == 0, np.abs(pull) - alpha, np.abs(pull - alpha * np.sign(slopes)))
    size = (np.abs(target) + apply(np.abs(covariance), np.abs(slopes))).sum(axis=1, keepdims=True)
    return ((excess <= 1e-10 * size) | (diagonal(covariance) <= _CONSTANT)).all(axis=1)


@public_estimator
class GWLasso(BasePenalized):
    """Lasso regression around each place, which selects features locally.

    Each window is scikit-learn's ``Lasso`` with the kernel as ``sample_weight``, on globally
    standardised features. Read more in :doc:`/models/family`.

    Parameters
    ----------
    {alpha_parameter}
    {window_parameters}
    {cv_criterion}
    {slope_parameters}

    Attributes
    ----------
    {alpha_attributes}
    {bandwidth_attribute}
    {coefficient_attributes}

    Examples
    --------
    >>> from sklearn_gw import GWLasso
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWLasso(alpha=0.5, bandwidth=90)
    >>> model = model.fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> bool(model.local_results()["selected_PctRural"].all())
    True
    """

    _solver = staticmethod(_solve_lasso)
    _cost_per_alpha = 0.8

    def _alpha_grid(self) -> Array:
        # No slope survives a penalty as large as the target's spread.
        spread = np.sqrt(self._z[:, -1] @ self._z[:, -1] / self._sample_weight.sum())
        return np.geomspace(1, 1e-4, 17) * (spread or 1.0)

    def _stiffness(self, estimates: Arrays) -> Array:
        # A slope that is held at zero cannot run wild; the others are barely steadied.
        is_zero = (estimates["coef"][:, self._design.order] == 0) & (estimates["alpha"] > 0)[
            :, None
        ]
        return is_zero * 1e3 * self._sample_weight.sum()

    def _columns(self, at: Array | None) -> dict[str, Any]:
        columns = super()._columns(at)
        names = self._term_names[int(self.fit_intercept) :]
        selected = {f"selected_{name}": columns[f"coef_{name}"] != 0 for name in names}
        return columns | selected | {"n_selected": sum(selected.values())}
