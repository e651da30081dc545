"""Local scoring: backfitting the working response of a GLM, until its predictor settles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._solvers.design import Design
from ..._solvers.linear.backfitting import Backfitter
from ..._solvers.linear.least_squares import LeastSquares
from ..._typing import Array, Arrays
from .families import Family

_MOST_STEPS = 20
# A step that has not solved its backfitting by then leaves the rest to the next.
_MOST_SWEEPS = 40
# No predictor moves by more than this in a step, nor this far from the global fit's.
_LONGEST_STEP = 3.0
_FARTHEST = 12.0


@dataclass(frozen=True)
class LocalScoring:
    """``rows`` are ``y``, ``offset`` and ``weight``. Predictors lack the offset."""

    family: Family
    design: Design
    X: Array
    rows: Arrays
    start: Array
    has_free_dispersion: bool

    def problem(self, eta: Array) -> LeastSquares:
        """The least squares that approximates the likelihood about a predictor."""
        terms = self.family.terms(self.rows["y"], (eta + self.rows["offset"])[None])
        information = np.maximum(terms.information[0, 0], 1e-10)
        working = eta + terms.score[0] / information
        problem = LeastSquares(self.design, self.X, working, self.rows["weight"] * information)
        problem.criteria = replace(problem.criteria, is_variance_known=not self.has_free_dispersion)
        problem.redundant = self._redundant
        return problem

    @cached_property
    def _redundant(self) -> Array:
        """Columns that earlier ones add up to. Scoring would let them cancel without bound."""
        x = LeastSquares(self.design, self.X, self.start, self.rows["weight"]).x
        x = x[self.rows["weight"] > 0]
        products = x.T @ x
        leading = (products[:k, :k] for k in range(1, x.shape[1] + 1))
        ranks = [np.linalg.matrix_rank(block, rtol=1e-11) for block in leading]
        return np.diff(ranks, prepend=0) == 0

    def settle(
        self, fitter: Backfitter, bandwidths: Sequence[float], eta: Array, tol: float
    ) -> tuple[Array, bool]:
        """The predictor, and whether it settled."""
        counted, coef = self.rows["weight"] > 0, None
        for _ in range(_MOST_STEPS):
            problem = self.problem(eta)
            fitter = fitter.with_problem(problem)
            coef, solved = fitter.solve(
                bandwidths, fitter.residual[:, None], tol / 10, coef, most_sweeps=_MOST_SWEEPS
            )
            found = problem.y - fitter.residual + np.einsum("kn,kn->n", fitter.x, coef[:, :, 0])
            step = (found.clip(self.start - _FARTHEST, self.start + _FARTHEST) - eta) * counted
            eta = eta + step.clip(-_LONGEST_STEP, _LONGEST_STEP)
            # The next step of Newton's method is about the square of this one.
            if np.abs(step).max() <= (np.sqrt(tol) if solved else tol):
                return eta, True
        return eta, False
