"""Wide windows, whose inner rows are summed once for a whole tile.

Inside its radius, a kernel such as the bisquare is a power of 1 - z², which is a dot product of a
few factors of the place and a few of the row. Expanded, that power has a few dozen terms, and each
is summed over the rows that lie inside every window of the tile. Only the rim needs weights.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self, TypeVar

import numpy as np
from scipy.special import factorial

from .._typing import Array
from .space.cells import SLACK
from .windows import Windows

Function = TypeVar("Function", bound=Callable[..., Any])


def sums_only(function: Function) -> Function:
    """Mark a window function that never reads the weights, so that it may get `CoredWindows`."""
    function.sums_only = True  # type: ignore[attr-defined]
    return function


def is_sums_only(function: Callable[..., Any]) -> bool:
    return hasattr(function, "sums_only") or hasattr(getattr(function, "func", None), "sums_only")


def split(gaps: Array, extent: float, least: float, most: float) -> tuple[Array, Array]:
    """The positions of the core and of the rim, by the rows' gaps from a tile's centre.

    The radii lie between ``least`` and ``most``. Rows among the places join the rim, so that each
    place's own can be left out.
    """
    is_core = (gaps > extent * SLACK) & (gaps < least / SLACK - extent)
    return np.flatnonzero(is_core), np.flatnonzero(~is_core & (gaps <= (most + extent) * SLACK))


@dataclass(frozen=True)
class Core:
    """Rows whose weights are ``(place_factors.T @ row_factors) ** power``."""

    rows: Array
    place_factors: Array
    row_factors: Array
    power: int

    @classmethod
    def of(cls, rows: Array, sites: Array, points: Array, radii: Array, power: int) -> Self:
        """``sites`` and ``points`` are axes by rows, about the tile's centre."""
        unit = radii.max()
        sites, points, inverse = sites / unit, points / unit, np.square(unit / radii)
        level = 1 - inverse * np.square(points).sum(axis=0)
        by_row = np.vstack([np.ones(len(rows)), sites, np.square(sites).sum(axis=0)])
        return cls(rows, np.vstack([level, 2 * inverse * points, -inverse]), by_row, power)

    def squared(self) -> Self:
        return replace(self, power=2 * self.power)

    def terms(self) -> Windows:
        """A window for each term of the expanded power, whose sums `mix` combines."""
        terms = _monomials(self.row_factors, self.power)
        return Windows(terms[None], self.rows[None], np.zeros(len(terms)), None)

    def mix(self, sums: Array) -> Array:
        exponents = _exponents(len(self.row_factors), self.power)
        ways = factorial(self.power) / factorial(exponents).prod(axis=1)
        return np.tensordot(_monomials(self.place_factors, self.power).T * ways, sums, axes=1)

    def among_squared(self) -> Array:
        """Which terms of the squared weights are this core's own: the first factor is 1."""
        return _exponents(len(self.row_factors), 2 * self.power)[:, 0] >= self.power


@dataclass(frozen=True)
class CoredWindows(Windows):
    """The windows of one tile. ``weights`` and ``rows`` are those of the rim alone."""

    core: Core

    def totals(self) -> Array:
        return super().totals() + self.core.mix(self.core.terms().totals())

    def sum(self, values: Array) -> Array:
        return super().sum(values) + self.core.mix(self.core.terms().sum(values))

    def moments(self, z: Array) -> Array:
        return super().moments(z) + self.core.mix(self.core.terms().moments(z))

    def moment_pair(self, z: Array) -> list[Array]:
        (first, second), squared = super().moment_pair(z), self.core.squared()
        sums = squared.terms().moments(z)
        return [first + self.core.mix(sums[self.core.among_squared()]), second + squared.mix(sums)]

    def squared(self) -> Self:
        return replace(super().squared(), core=self.core.squared())

    def select(self, places: Array) -> Self:
        core = replace(self.core, place_factors=self.core.place_factors[:, places])
        return replace(super().select(places), core=core)


def _monomials(factors: Array, degree: int, times: np.ufunc = np.multiply) -> Array:
    """Every product of ``degree`` of the rows of ``factors``, each once."""
    terms = np.full((1, factors.shape[1]), float(times.identity))
    # How many of the terms hold no factor after each one.
    counts = np.ones(len(factors), dtype=int)
    for _ in range(degree):
        lower, ends = terms, np.cumsum(counts)
        terms = np.empty((ends[-1], factors.shape[1]))
        for factor, count, end in zip(factors, counts, ends, strict=True):
            times(lower[:count], factor, out=terms[end - count : end])
        counts = ends
    return terms


@cache
def _exponents(n_factors: int, degree: int) -> Array:
    """How often each factor occurs in each of the `_monomials`."""
    return _monomials(np.eye(n_factors), degree, np.add)
