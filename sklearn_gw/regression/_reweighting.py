"""Regressions that learn a weight for each row from their own residuals."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._engine.search import Objective, search
from .._estimator.declaration import parameters
from .._solvers.linear.least_squares import LeastSquares
from .._typing import Array
from .._warnings import warn
from ._gwr import BaseLinearSmoother
from ._least_squares import PooledLeastSquares

Residuals = Callable[[LeastSquares], Array]

# Rounds of choosing a rough bandwidth and weighing the rows at it, before the real search.
_PILOT_ROUNDS = 3
_PILOT_TOLERANCE = 0.2
# On large data a pilot takes the small samples of a model of this cost, and few refits.
_PILOT_COST = 64
_PILOT_REFITS = 3


@parameters
class BaseReweighted(BaseLinearSmoother):
    """A subclass gives `_reweigh`, and a `_problem` that uses the weights it kept."""

    _solver_type = PooledLeastSquares
    _pools_rows: ClassVar[bool] = True

    def _reweigh(self, bandwidth: float) -> tuple[LeastSquares, int, bool]:
        """The weighted rows, the number of refits, and whether the weights settled."""
        raise NotImplementedError

    def _residuals_at(self, bandwidth: float) -> Residuals:
        """A function for the residuals of refits."""
        engine = self._engine()
        return lambda problem: self._y - engine.map(problem.predict(), bandwidth)["prediction"]

    def _objective(self) -> Objective:
        # Candidates are compared under one set of weights, or their scores would not be alike.
        engine, pilot, is_large = self._search_engine(), None, len(self._y) > 5000
        objective = self._least_squares().objective(engine, self._criterion)
        n_refits = min(self._params.max_iter, _PILOT_REFITS)
        hasty = self._variant(max_iter=n_refits) if is_large else self
        for _ in range(_PILOT_ROUNDS):
            cost = _PILOT_COST if is_large else objective.cost
            rough = replace(objective, exhaustive_rows=0, tolerance=_PILOT_TOLERANCE, cost=cost)
            previous, pilot = pilot, search(engine, rough).best
            # On large data the weights hardly depend on the bandwidth, and cost the most.
            slack = _PILOT_TOLERANCE * is_large
            if previous is not None and np.isclose(pilot, previous, rtol=slack, atol=0):
                break
            objective = hasty._reweigh(pilot)[0].objective(engine, self._criterion)
        return objective

    def _settle_weights(self) -> LeastSquares:
        problem, self.n_iter_, settled = self._reweigh(self.bandwidth_)
        if not settled:
            warn(
                f"The weights of {type(self).__name__} had not settled after {self.n_iter_} "
                "refit(s). Raise max_iter or tol, or use a wider bandwidth.",
                category=ConvergenceWarning,
            )
        return problem

    def _left_out_losses(self) -> Array:
        objective = self._problem.objective(self._search_engine(), "cv")
        return objective.terms([self.bandwidth_], None)[0]["loss"]
