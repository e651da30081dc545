"""The error variance that each window's own residuals show.

It holds what a pooled variance misses: noisy districts, heavy tails, and coefficients that vary
inside the window, which are more noise to its slopes.
"""

from functools import partial

import numpy as np

from ..._engine.algebra.solve import apply, dot, invert
from ..._engine.cores import sums_only
from ..._engine.engine import Request
from ..._engine.windows import Windows
from ..._typing import Array, Arrays
from .least_squares import LeastSquares


def window_variances(problem: LeastSquares, target: Array, at: Array | None) -> Request:
    """For a row of precision 1; 0 where a window fits its rows exactly."""
    root = np.sqrt(problem.weight)
    x, target = problem.x * root[:, None], target * root
    # The sums of squares keep their digits once the global fit is taken out.
    z = np.column_stack([x, target - x @ np.linalg.lstsq(x, target)[0]])
    counted = (problem.precision > 0) * (1.0 if problem.trust is None else problem.trust)
    request = problem.request(partial(_variances, problem.design.anchored), at=at)
    return request._replace(rows=request.rows | {"z": z, "counted": counted})


@sums_only
def _variances(anchored: bool, windows: Windows, z: Array, counted: Array, **_: Array) -> Arrays:
    first, second = windows.moment_pair(z)
    inverse, products = invert(first[:, :-1, :-1], anchored=anchored).matrix, first[:, :-1, -1]
    squares = first[:, -1, -1] - dot(products, apply(inverse, products))
    total = windows.sum(counted)
    spare = total - np.einsum("nij,nij->n", inverse, second[:, :-1, :-1])
    return {"variance": squares.clip(min=0.0) / np.where(spare > 1e-6 * total, spare, np.inf)}
