"""Weak normal priors on the logs of variances and distances."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._typing import Array

_LEAST_LOG, _GREATEST_LOG = -16.0, 8.0
_MOST_EVALUATIONS = 25
# The search stops within about this many standard errors of the mode.
_TOLERANCE = 0.15


class Prior(NamedTuple):
    mean: Array
    spread: Array

    def most_probable(
        self, likelihood: Callable[[Array], tuple[float, Array]], start: Array, steps: Array
    ) -> Array:
        """``likelihood`` gives minus its log, and the gradient. ``steps`` are rough errors."""

        def objective(scaled: Array) -> tuple[float, Array]:
            loss, gradient = likelihood(scaled * steps)
            away = (scaled * steps - self.mean) / self.spread
            return loss + away @ away / 2, (gradient + away / self.spread) * steps

        start = start.clip(_LEAST_LOG, _GREATEST_LOG) / steps
        bounds = np.outer(1 / steps, [_LEAST_LOG, _GREATEST_LOG])
        options = {"maxfun": _MOST_EVALUATIONS, "ftol": 1e-12, "gtol": _TOLERANCE}
        found = minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return found.x * steps
