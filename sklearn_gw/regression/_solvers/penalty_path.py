"""Penalised least squares: windows as covariances, solved for several penalties at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._engine.algebra.moments import mean_and_covariance
from ..._engine.algebra.solve import RANK_TOLERANCE, invert
from ..._engine.windows import Windows
from ..._solvers.design import Design
from ..._typing import Array, Arrays


class Covariances(NamedTuple):
    """Each window's total weight, and its features' covariance with themselves and the target."""

    total: Array
    features: Array
    target: Array


# Maps covariances and (n_windows, n_alphas) penalties to (n_windows, n_alphas, n_features)
# slopes, and says which windows converged. What is left open takes the given default slopes.
PathSolver = Callable[[Covariances, Array, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class PenaltyPath:
    solver: PathSolver
    design: Design
    level: float
    global_moments: Array
    global_slopes: Array

    def solve(self, moments: Array, alphas: Array) -> tuple[Array, Array]:
        """Standardised coefficients (n_windows, n_alphas, n_columns), and convergence."""
        empty = moments[:, 0, 0] <= 0
        moments = np.where(empty[:, None, None], self.global_moments, moments)
        total, mean, covariance = mean_and_covariance(moments)
        if not self.design.anchored:
            covariance = moments[:, 1:, 1:] / total[:, None, None]
        features = np.ascontiguousarray(covariance[:, :-1, :-1])
        windows = Covariances(total, features, covariance[:, :-1, -1])
        slopes, converged = self.solver(windows, alphas, self.global_slopes)
        if not self.design.anchored:
            return slopes, converged
        intercept = self.level + mean[:, None, -1:] - slopes @ mean[:, :-1, None]
        return np.concatenate([intercept, slopes], axis=2), converged

    def estimate(self, windows: Windows, z: Array, alpha: Array) -> Arrays:
        moments, columns = windows.moments(z), slice(int(not self.design.anchored), -1)
        if len(moments) < len(alpha) and (alpha != alpha[0]).any():
            moments = np.repeat(moments, len(alpha), axis=0)
        alpha = alpha[: len(moments)]
        coef, converged = self.solve(moments, alpha[:, None])
        grams = moments[:, columns, columns]
        result = self.design.identified(invert(grams, anchored=self.design.anchored), grams)
        # A penalty settles everything, unless the window is empty.
        result["unidentified"] &= ((alpha == 0) | (moments[:, 0, 0] <= 0))[:, None]
        return result | {"coef": coef[:, 0] @ self.design.to_user.T, "converged": converged}

    def assess(
        self, alphas: Array, windows: Windows, z: Array, x: Array, y: Array, weight: Array
    ) -> Arrays:
        """Each training row's ``loss`` at each penalty, had it been left out."""
        errors = self.left_out_errors(alphas, windows, z, x, y)["error"]
        return {"loss": weight[:, None] * np.square(errors)}

    def left_out_errors(
        self, alphas: Array, windows: Windows, z: Array, x: Array, y: Array
    ) -> Arrays:
        coef, _ = self.solve(windows.moments_without_own(z), np.tile(alphas, (len(x), 1)))
        return {"error": y[:, None] - (coef @ x[:, :, None])[:, :, 0]}


def solve_ridge(windows: Covariances, alphas: Array, default: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(windows.features)
    identified = (values > RANK_TOLERANCE * np.maximum(values[:, -1:], 1.0))[:, None]
    shrunk = values[:, None] + (alphas / windows.total[:, None])[:, :, None]
    fitted = (windows.target[:, None] @ vectors) / np.where(identified, shrunk, np.inf)
    is_open = ~identified & (alphas == 0)[:, :, None]
    slopes = np.where(is_open, (default @ vectors)[:, None], fitted) @ vectors.swapaxes(1, 2)
    return slopes, np.ones(len(slopes), dtype=bool)
