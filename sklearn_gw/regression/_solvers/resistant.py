"""A first fit that neither a gross value nor many outliers can drag along."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array

# The median absolute value of standard normal errors.
_NORMAL_MAD = 0.6745
# Cuts that keep 95% of the efficiency of least squares, in standard deviations.
_HUBER_CUT = 1.345
_BISQUARE_CUT = 4.685
# Features this many resistant deviations from their median are distrusted at first.
_FAR_FEATURE = 10.0
_SOFT_STEPS = 3


def resistant_scale(residual: Array) -> float:
    """The spread of the errors, from the median size of those that are not outliers."""
    size = np.sort(np.abs(residual))
    # Where most rows are fitted exactly, the others still need a scale.
    scale = np.median(size) / _NORMAL_MAD or size.mean()
    for _ in range(2):
        scale = np.median(size[: np.searchsorted(size, 3 * scale, "right")]) / _NORMAL_MAD or scale
    return float(scale)


def resistant_residuals(
    residuals: Callable[[Array], Array], X: Array, y: Array, counted: Array
) -> Array:
    """``residuals`` maps each row's trust to the residuals of the fit that it gives.

    The first steps trust every row a little, so that an area whose rows all stand out from the
    map keeps a fit of its own.
    """
    typical, residual = _typicality(X, counted), y - np.median(y[counted])
    for step in range(_SOFT_STEPS + 1):
        size = np.abs(residual) / (resistant_scale(residual[counted]) or 1.0)
        trust = _HUBER_CUT / np.maximum(size, _HUBER_CUT)
        if step == _SOFT_STEPS:
            trust *= np.square(1 - np.square(np.minimum(size / _BISQUARE_CUT, 0.99)))
        residual = residuals(trust * typical)
    return residual


def _typicality(X: Array, counted: Array) -> Array:
    """1, but near 0 for a row whose features are so far out that any fit would pass through it."""
    offsets = np.abs(X - np.median(X[counted], axis=0))
    spread = np.quantile(offsets[counted], 0.9, axis=0) / 1.645
    size = (offsets / np.where(spread > 0, spread, np.inf)).max(axis=1, initial=0.0)
    return (_FAR_FEATURE / np.maximum(size, _FAR_FEATURE)) ** 4
