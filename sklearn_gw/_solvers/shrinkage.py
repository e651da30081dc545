"""Holding back predictions that their windows cannot support.

A nearly singular window has full rank, and its slopes are nonsense away from its own rows. Such
a query is moved toward the window's mean, and the global slopes carry it the rest of the way.
"""

from dataclasses import dataclass

import numpy as np

from .._engine.algebra.solve import apply, dot, invert
from .._engine.summed import sums_only
from .._engine.windows import Windows
from .._typing import Array, Arrays

# How steeply the local slopes fade beyond the limit.
_POWER = 4


@dataclass(frozen=True)
class Shrinkage:
    limit: float
    # The kernel's weight at distance 0.
    peak: float
    anchored: bool

    def shrunk_part(
        self,
        windows: Windows,
        z: Array,
        x: Array,
        grams: Array,
        inverse: Array,
        precision: Array | None = None,
    ) -> Array:
        """The part of each query's columns ``x`` that is left to the global slopes.

        The leverage is the variance of the slopes' part of the prediction. That ignores how
        faint the weights are, so it is at least half of x'(X'WX)⁻¹x, which does not.
        """
        unit = np.ones(len(x))
        if precision is not None:
            total = windows.totals()
            unit *= windows.sum(precision) / np.where(total > 0, total, 1.0)
        reach = unit * self.peak * dot(x, apply(inverse, x))
        shrunk = np.zeros(x.shape)
        # The variance cannot exceed the reach, so only a few windows need it worked out.
        if not len(doubtful := np.flatnonzero(reach > self.limit)):
            return shrunk
        if len(windows) < len(x):
            doubtful = np.arange(len(x))
        else:
            windows, grams, inverse = windows.select(doubtful), grams[doubtful], inverse[doubtful]
        offsets, p = x[doubtful], x.shape[1]
        if self.anchored:
            mean = grams[:, 0] / np.where(grams[:, 0, :1] > 0, grams[:, 0, :1], 1.0)
            offsets = offsets - offsets[:, :1] * mean
        gain = apply(inverse, offsets)
        variance = unit[doubtful] * dot(gain, apply(windows.squared().moments(z)[:, :p, :p], gain))
        leverage = np.maximum(variance, reach[doubtful] / 2)
        shrunk[doubtful] = offsets * self.yielded(leverage)[:, None]
        return shrunk

    def yielded(self, leverage: Array) -> Array:
        """The share of the local slopes that is given up: 0 up to the limit, then toward 1."""
        return 1 - (self.limit / np.maximum(leverage, self.limit)) ** _POWER

    @sums_only
    def measure(
        self,
        windows: Windows,
        z: Array,
        x: Array,
        precision: Array | None = None,
        penalty: Array | None = None,
    ) -> Arrays:
        """`shrunk_part` as a pass of its own; ``penalty`` adds to the moments' diagonals."""
        grams = windows.moments(z)
        system = grams if penalty is None else grams + penalty[:, :, None] * np.eye(x.shape[1])
        inverse = invert(system, anchored=self.anchored).matrix
        return {"shrunk": self.shrunk_part(windows, z, x, grams, inverse, precision)}


def uneven(precision: Array) -> Arrays:
    """The row array that `Shrinkage.shrunk_part` needs where the rows' precisions differ."""
    return {} if (precision == 1).all() else {"precision": precision}


def folded_back(value: Array, bounded: Array, fallback: Array) -> Array:
    """``bounded``, but the farther a value overshot it, the nearer to a fallback inside."""
    excess = value - fallback
    share = (bounded - fallback) / np.where(excess == 0, 1.0, excess)
    return np.where((share > 0) & (share < 1), fallback + excess * share**_POWER, bounded)
