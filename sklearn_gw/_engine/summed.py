"""Windows whose weights are never stored: the compiled loop weighs each row as it sums it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from .._typing import Array
from . import compiled

Function = TypeVar("Function", bound=Callable[..., Any])


def sums_only(function: Function) -> Function:
    """Mark a window function that needs no more of `Windows` than `SummedWindows` has."""
    function.sums_only = True  # type: ignore[attr-defined]
    return function


def is_sums_only(function: Callable[..., Any]) -> bool:
    return hasattr(function, "sums_only") or hasattr(getattr(function, "func", None), "sums_only")


@dataclass(frozen=True)
class SummedWindows:
    """The methods are those of `Windows`."""

    # The sites, (n_axes, n_sites); the kernel's code; the sphere's diameter, or 0 on a plane.
    axes: Array
    kernel: int
    diameter: float
    leaves_place_out: bool
    # By window: its place, and the gap beyond which no row counts.
    points: Array
    reach: Array
    squared_radius: Array
    # Whether its nearest rows are equally far and share the weight, as the kernel gives them none.
    is_flat: Array
    own: Array | None
    # So many windows in turn have one place.
    repeats: int
    leaves_own_out: bool = False
    is_squared: bool = False

    def __len__(self) -> int:
        return len(self.points)

    @property
    def radius(self) -> Array:
        return np.sqrt(self.squared_radius)

    @property
    def left_out(self) -> Array:
        return self.own if self.leaves_own_out and self.own is not None else np.full(len(self), -1)

    def totals(self) -> Array:
        return self.sum(np.ones(self.axes.shape[1]))

    def sum(self, values: Array) -> Array:
        return self._add(values.reshape(len(values), -1), 0).reshape(len(self), *values.shape[1:])

    def moments(self, z: Array) -> Array:
        return self._add(z, 1).reshape(len(self), z.shape[1], z.shape[1])

    def moment_pair(self, z: Array) -> list[Array]:
        return list(self._add(z, 2).reshape(2, len(self), z.shape[1], z.shape[1]))

    def _add(self, z: Array, n_powers: int) -> Array:
        return compiled.loops.sums.window_sums(self, np.ascontiguousarray(z, float), n_powers)

    def entries(self) -> tuple[Array, Array, Array]:
        """The weights that are not zero, their rows, and each window's count of them."""
        return compiled.loops.sums.window_entries(self, 256 * len(self))

    def squared(self) -> Self:
        return replace(self, is_squared=True)

    def own_weight(self) -> Array:
        return np.full(len(self), float(not (self.leaves_own_out or self.leaves_place_out)))

    def leave_own_out(self) -> Self:
        return replace(self, leaves_own_out=True)

    def select(self, places: Array) -> Self:
        names = ["points", "reach", "squared_radius", "is_flat", *["own"] * (self.own is not None)]
        return replace(self, repeats=1, **{name: getattr(self, name)[places] for name in names})
