"""How a model's terms share windows, as far as its tests need to know."""

from typing import Any, NamedTuple

import numpy as np

from .._solvers.linear.least_squares import LeastSquares
from .._typing import Array, Responder


class Part(NamedTuple):
    """Terms that share windows, as least squares whose t-values are correlated as theirs are."""

    terms: Array
    problem: LeastSquares
    bandwidth: float


class JointSolver:
    """All terms are fitted together in each window."""

    is_joint = True

    def __init__(self, model: Any) -> None:
        self.model = model

    def parts(self) -> list[Part]:
        model = self.model
        return [Part(np.arange(len(model._design)), model._linearised(), model._window_bandwidth())]

    def responder(self, weight: Array, targets: Array) -> Responder:
        model = self.model
        problem = LeastSquares(model._design, model._X, targets[:, 0], weight)
        return problem.responder(model._engine(), model._window_bandwidth(), targets)

    def n_params_per_term(self) -> Array:
        n_terms = len(self.model._coefficient_names())
        return np.full(n_terms, self.model.effective_n_params_ / n_terms)

    def single_tests(self) -> Array:
        """Which terms have one coefficient for the whole map, so that nothing needs correcting."""
        model = self.model
        return np.full(len(model._design), model._is_global_at(model._window_bandwidth()))
