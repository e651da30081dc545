"""How a model's terms share windows, and what its tests need to know of that."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._engine.engine import Request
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

    def row_weights(self) -> Array:
        return self.model._precision

    def sandwich_variances(self, at: Array | None) -> Array:
        raise ValueError(f"{type(self.model).__name__} has no sandwich errors. Try 'spatial'.")

    def surface_request(self) -> Request | None:
        return None

    def surface_map(self, term: int) -> Callable[[Array], Array] | None:
        """The linear map from columns of targets to a term's coefficients, if there is one."""
        return None
