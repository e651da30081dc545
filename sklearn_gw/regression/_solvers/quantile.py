"""Quantile regression in every window."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._engine.algebra.solve import dot, invert
from ..._engine.windows import Windows
from ..._solvers.design import Design
from ..._solvers.measures import pinball
from ..._typing import Array, Arrays
from .interior_point import minimise_pinball


@dataclass(frozen=True)
class QuantileFit:
    """Windows fit the residuals from ``coef``, so what they cannot identify keeps that value."""

    design: Design
    quantile: float
    coef: Array

    def solve(
        self, windows: Windows, x_rows: Array, residual: Array, weight: Array, roughly: bool = False
    ) -> Arrays:
        windows = windows.with_weights(windows.weights * windows.gather(weight)).separated()
        largest = windows.weights.max(axis=2, keepdims=True)
        weights = windows.weights / np.where(largest > 0, largest, 1.0)
        x, y = windows.gather(x_rows), windows.gather(residual)
        grams = (x * weights) @ x.swapaxes(1, 2)
        inverse = invert(grams, anchored=self.design.anchored)
        change, converged = minimise_pinball(x, y, weights, self.quantile, grams, inverse, roughly)
        loss = (weights * pinball(y - change[:, None] @ x, self.quantile)).sum(axis=(1, 2))
        loss /= np.maximum(weights.sum(axis=(1, 2)), 1.0)
        found = {"coef": self.coef + change, "converged": converged, "pinball_loss": loss}
        return found | self.design.identified(inverse, grams)

    def estimate(self, windows: Windows, **rows: Any) -> Arrays:
        solution = self.solve(windows, **rows)
        return solution | {"coef": solution["coef"] @ self.design.to_user.T}

    def assess(
        self, windows: Windows, x: Array, y: Array, own_weight: Array, **rows: Any
    ) -> Arrays:
        error = y - dot(x, self.solve(windows, **rows)["coef"])
        return {"loss": own_weight * pinball(error, self.quantile), "error": error}
