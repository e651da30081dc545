"""Kernels, as in-place functions of (distance / radius) squared."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._typing import Array, KernelLike
from .. import compiled

# Squared distances this close count as equal, so that rounding cannot break a grid's ties.
TIE_TOLERANCE = 1e-9
# Rows that weigh under 1e-18 of the nearest one are lost in rounding, and may be left out.
_TAIL_EXPONENT = np.log(1e18)
# A search of large data leaves out about this share of a window's weight.
_SEARCH_EXPONENT = np.log(1e5)
# Weights under exp(-300) become 0: their squares would be denormal numbers, which are slow.
_UNDERFLOW_EXPONENT = 300.0


@dataclass(frozen=True)
class Kernel:
    """A weight function, and the distance in radii beyond which rows can be ignored."""

    weigh: Callable[[Array], Array]
    support: float = 1.0
    # The same where the nearest row is a whole radius away, as in an adaptive window it may be.
    adaptive_support: float = 1.0

    @property
    def is_compact(self) -> bool:
        return self.support == 1.0

    @property
    def peak(self) -> float:
        """The weight of a row at the place itself."""
        return float(self.weigh(np.zeros(1))[0])

    @property
    def code(self) -> int | None:
        """Its number in the compiled loops; None for a user's own."""
        return _COMPILED.index(self.weigh) if self.weigh in _COMPILED else None

    def weigh_windows(self, distances: Array, radii: Array) -> Array:
        """Squared distances (n_tiles, m, c) and radii (n_tiles, b, m) to (n_tiles, b, m, c)."""
        if self.code is not None and compiled.takes(distances, radii):
            return compiled.loops.weights.weigh(self.code, *compiled.packed(distances, radii))
        return self.weigh(distances[:, None] / radii[..., None])


def _epanechnikov(z2: Array) -> Array:
    np.subtract(1.0, z2, out=z2)
    return z2.clip(0.0, 1.0, out=z2)


def _bisquare(z2: Array) -> Array:
    return np.square(_epanechnikov(z2), out=z2)


def _triweight(z2: Array) -> Array:
    base = _epanechnikov(z2)
    base *= np.square(base)
    return base


def _tricube(z2: Array) -> Array:
    z2 *= np.sqrt(z2)
    return _triweight(z2)


def _triangular(z2: Array) -> Array:
    return _epanechnikov(np.sqrt(z2, out=z2))


def _boxcar(z2: Array) -> Array:
    return np.less_equal(z2, 1.0 + TIE_TOLERANCE, out=z2)


def _decay(exponent: Array) -> Array:
    np.exp(exponent.clip(-_UNDERFLOW_EXPONENT - 1.0, 0.0, out=exponent), out=exponent)
    exponent -= np.exp(-_UNDERFLOW_EXPONENT)
    return exponent.clip(0.0, 1.0, out=exponent)


def _gaussian(z2: Array) -> Array:
    z2 *= -0.5
    return _decay(z2)


def _exponential(z2: Array) -> Array:
    return _decay(np.negative(np.sqrt(z2, out=z2), out=z2))


def _gaussian_down_to(exponent: float) -> Kernel:
    return Kernel(_gaussian, float(np.sqrt(2 * exponent)), float(np.sqrt(2 * exponent + 1)))


def _exponential_down_to(exponent: float) -> Kernel:
    return Kernel(_exponential, float(exponent), float(exponent + 1))


def _call_user_kernel(function: Callable[[Array], Array], z2: Array) -> Array:
    reached = np.isfinite(z2)
    weights = np.array(function(np.sqrt(np.where(reached, z2, 0.0))), dtype=float)
    if weights.shape != z2.shape or not (np.isfinite(weights).all() and (weights >= 0).all()):
        raise ValueError(
            "A callable kernel must map an array of distance / radius to finite, non-negative "
            "weights of the same shape. Use NumPy operations, such as np.exp(-z)."
        )
    return weights * reached


# In the order of the compiled loop's codes.
_COMPILED = (
    _boxcar,
    _epanechnikov,
    _bisquare,
    _triweight,
    _tricube,
    _triangular,
    _gaussian,
    _exponential,
)
KERNELS = {
    "gaussian": _gaussian_down_to(_TAIL_EXPONENT),
    "exponential": _exponential_down_to(_TAIL_EXPONENT),
    "bisquare": Kernel(_bisquare),
    "tricube": Kernel(_tricube),
    "boxcar": Kernel(_boxcar),
    "triangular": Kernel(_triangular),
    "epanechnikov": Kernel(_epanechnikov),
    "triweight": Kernel(_triweight),
}


def with_short_tail(kernel: Kernel) -> Kernel:
    """For a search, which only ranks bandwidths."""
    if kernel.weigh is _gaussian:
        return _gaussian_down_to(_SEARCH_EXPONENT)
    if kernel.weigh is _exponential:
        return _exponential_down_to(_SEARCH_EXPONENT + 2)
    return kernel


def make_kernel(kernel: KernelLike) -> Kernel:
    if callable(kernel):
        return Kernel(partial(_call_user_kernel, kernel), np.inf, np.inf)
    if kernel not in KERNELS:
        raise ValueError(f"kernel must be a callable or one of {list(KERNELS)}; got {kernel!r}.")
    return KERNELS[kernel]
