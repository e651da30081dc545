"""Least squares in which some terms are the same everywhere.

With S the smoother of the local terms and G the global columns, let U = (I - S) G. The global
coefficients are M y, where M = U⁺ (I - S), and the local ones are fitted to y - G M y.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..._engine.algebra.solve import diagonal, dot
from ..._engine.engine import Engine, Request
from ..._engine.search import Objective
from ..._engine.windows import Windows
from ..._solvers.design import Design
from ..._solvers.linear.least_squares import LeastSquares
from ..._solvers.linear.local_solvers import LocalSolvers
from ..._typing import Array, Arrays


@dataclass(frozen=True)
class MixedLeastSquares:
    """``local`` makes the problem of the local terms, for any targets."""

    local: Callable[[Array], LeastSquares]
    design: Design
    columns: Array
    y: Array
    precision: Array

    def objective(self, engine: Engine, criterion: str) -> Objective:
        problem, request = self._smoothing()
        smooth, quiet = engine.searcher(request), engine.quiet()

        def assess(bandwidth: float, smoothed: Arrays, subset: Array | None) -> Arrays:
            rows = slice(None) if subset is None else subset
            left = self.columns[rows] - smoothed["fitted"][:, 1:]
            error = self.y[rows] - smoothed["fitted"][:, 0]
            projector = _projector(left, self.precision[rows])
            error -= left @ (projector.T @ error)
            if subset is None:
                weights = self._through_smoother(quiet, problem, bandwidth, projector)
            else:
                # A sample cannot apply the smoother again; each global term then counts as one.
                weights = projector * (len(error) / len(self.y))
            leverage = smoothed["leverage"] + dot(left, weights)
            if criterion == "cv":
                error = np.where(leverage < 1 - 1e-6, error / np.maximum(1 - leverage, 1e-6), 1e100)
            return {"loss": self.precision[rows] * np.square(error), "leverage": leverage}

        def terms(bandwidths: Sequence[float], subset: Array | None) -> list[Arrays]:
            return list(map(partial(assess, subset=subset), bandwidths, smooth(bandwidths, subset)))

        score = partial(problem.criteria.score, criterion, len(self.y))
        return Objective(terms, score, len(problem.solvers.coef) + 2)

    def solve(self, engine: Engine, bandwidth: float) -> Arrays:
        """``weights``, which is M transposed, and which global terms are ``unidentified``."""
        problem, request = self._smoothing()
        left = self.columns - engine.map(request, bandwidth)["fitted"][:, 1:]
        projector = _projector(left, self.precision)
        open_directions = self.design.to_user @ (np.eye(left.shape[1]) - projector.T @ left)
        size = np.linalg.norm(self.design.to_user, axis=1)
        return {
            "weights": self._through_smoother(engine, problem, bandwidth, projector),
            "unidentified": np.linalg.norm(open_directions, axis=1) > 1e-4 * size,
        }

    def estimator(self, weights: Array) -> tuple[LeastSquares, Callable[..., Arrays], Arrays]:
        """The local problem, a window function of its global fit, and the global estimates."""
        # M, times the errors' covariance.
        influence = weights / np.where(self.precision > 0, self.precision, np.inf)[:, None]
        coef, covariance = weights.T @ self.y, weights.T @ influence
        targets = np.column_stack([self.y - self.columns @ coef, self.columns, influence])
        own = {"coef": self.design.to_user @ coef, "influence": influence}
        own["variance"] = self.design.variances(covariance[None])[0]
        return self.local(targets), partial(_estimate, coef, covariance), own

    def smoother(self, local: LinearOperator, weights: Array, fitted: bool) -> LinearOperator:
        """Extend a map of the local terms alone by its path through the global coefficients."""
        left = self.columns * fitted - local @ self.columns
        return local + aslinearoperator(left) @ aslinearoperator(weights.T)

    def _smoothing(self) -> tuple[LeastSquares, Request]:
        problem = self.local(np.column_stack([self.y, self.columns]))
        return problem, problem.request(problem.solvers.smooth, weight=self.precision)

    def _through_smoother(
        self, engine: Engine, problem: LeastSquares, bandwidth: float, projector: Array
    ) -> Array:
        return projector - problem.smoother(engine, bandwidth, store=False).rmatmat(projector)


def _projector(left: Array, precision: Array) -> Array:
    """The weighted pseudo-inverse of U, transposed. What the local terms absorb is dropped."""
    root = np.sqrt(precision)[:, None]
    u, singular, vt = np.linalg.svd(root * left, full_matrices=False)
    kept = singular > 1e-9 * np.sqrt(len(left))
    return root * (u[:, kept] / singular[kept]) @ vt[kept]


def _estimate(
    global_coef: Array,
    global_covariance: Array,
    fit: LocalSolvers,
    windows: Windows,
    z: Array,
    x: Array | None = None,
    precision: Array | None = None,
    **places: Any,
) -> Arrays:
    """`LocalSolvers.estimate`, allowing for the estimation of the global coefficients."""
    solved = fit.solve_with_covariance(windows, z, None)
    result, predictions = fit.describe(windows, z, solved, x, precision)
    of_columns, of_influence = np.split(np.ascontiguousarray(solved.coef[:, :, 1:]), 2, axis=2)
    a, b = fit.design.to_user @ of_columns, fit.design.to_user @ of_influence
    added = diagonal((a @ global_covariance - 2 * b) @ a.swapaxes(1, 2))
    result["variance"] = (result["variance"] + added).clip(min=0.0)
    if x is not None:
        local_columns, local_influence = np.split(predictions[:, 1:], 2, axis=1)
        left = places["columns"] - local_columns
        shared = 2 * local_influence + left @ global_covariance
        result["prediction"] += places["columns"] @ global_coef
        result["spread"] = (result["spread"] + dot(left, shared)).clip(min=0.0)
        if "self_weight" in result:
            result["self_weight"] += dot(left, places["influence"])
    return result
