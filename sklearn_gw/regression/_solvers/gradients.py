"""Least squares in which every column also enters times its offset from the window's centre."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..._engine.algebra.solve import invert
from ..._engine.engine import Request
from ..._engine.windows import Windows
from ..._solvers.design import Design
from ..._solvers.linear.least_squares import LeastSquares
from ..._solvers.linear.local_solvers import LocalSolvers
from ..._typing import Array


class GradientLeastSquares(LeastSquares):
    """Coefficients come in blocks: the values, then the gradients along each axis.

    On a sphere, longitudes run on without a jump around the ``meridian``.
    """

    def __init__(
        self,
        design: Design,
        X: Array,
        precision: Array,
        coords: Array,
        meridian: float | None,
        y: Array,
    ) -> None:
        super().__init__(design, X, y, precision)
        self.meridian, self.positions = meridian, _positions(meridian, coords)
        self.n_added = len(design) * coords.shape[1]
        to_user = block_diag(*[design.to_user] * (1 + coords.shape[1]))
        self.solvers = LocalSolvers(
            replace(design, to_user=to_user),
            np.pad(self.solvers.coef, [(0, self.n_added), (0, 0)]),
            np.pad(self.solvers.covariance, (0, self.n_added)),
        )

    def request(
        self,
        function: Callable[..., Any],
        X: Array | None = None,
        at: Array | None = None,
        **places: Array,
    ) -> Request:
        wrapped = partial(_with_gradients, function, len(self.design))
        request = super().request(wrapped, X, at, **places)
        request.rows["positions"], places = self.positions, request.places
        if "x" in places:
            places["x"] = np.pad(places["x"], [(0, 0), (0, self.n_added)])
        places["centres"] = self.positions if at is None else _positions(self.meridian, at)
        return request._replace(footprint=(self.z.shape[1] + self.n_added) ** 2)

    def _global_smoother(self, request: Request) -> LinearOperator:
        spread = self.positions.std(axis=0)
        offsets = (self.positions - self.positions.mean(axis=0)) / np.where(spread > 0, spread, 1)
        columns, at_places = (
            np.hstack([x, *(x * axis[:, None] for axis in offsets.T)])
            for x in (self.x, request.places["x"][:, : len(self.design)])
        )
        weighted = columns * self.weight[:, None]
        inverse = invert((columns.T @ weighted)[None], anchored=self.design.anchored).matrix[0]
        return aslinearoperator(at_places @ inverse) @ aslinearoperator(weighted.T)


@dataclass(frozen=True)
class _GradientWindows(Windows):
    """Sums are formed about each tile's origin, then moved to each place and scaled by ``unit``."""

    n_columns: int
    offsets: Array  # (n_tiles, n_axes, n_candidates), from the tile's origin
    shift: Array  # (n_places, n_axes), from the origin to the place
    unit: Array  # (n_places,)

    def gather(self, values: Array) -> Array:
        z, p = super().gather(values), self.n_columns
        sloped = [z[:, :p] * self.offsets[:, axis, None] for axis in range(self.shift.shape[1])]
        return np.concatenate([z[:, :p], *sloped, z[:, p:]], axis=1)

    def _moments(self, z: Array, n_powers: int) -> list[Array]:
        # Each tile's rows have columns of their own.
        rows = self.gather(z).swapaxes(1, 2).reshape(self.rows.size, -1)
        positions = np.arange(len(rows)).reshape(self.rows.shape)
        listed = Windows(self.weights, positions, self.radius, None)
        return list(map(self._move, listed._moments(rows, n_powers)))

    def dots(self, vectors: Array, z: Array) -> Array:
        blocks = vectors.reshape(len(vectors), -1, self.n_columns).copy()
        blocks[:, 1:] /= self.unit[:, None, None]
        blocks[:, 0] -= np.einsum("na,nap->np", self.shift, blocks[:, 1:])
        return super().dots(blocks.reshape(len(vectors), -1), z)

    def select(self, places: Array) -> Self:
        tiles = places // (len(self.unit) // len(self.rows))
        shift, unit = self.shift[places], self.unit[places]
        return replace(super().select(places), offsets=self.offsets[tiles], shift=shift, unit=unit)

    def _move(self, moments: Array) -> Array:
        p, size = self.n_columns, moments.shape[1]
        move = np.zeros((len(self.unit), size, size))
        move[:, np.arange(size), np.arange(size)] = 1.0
        for axis, shift in enumerate(self.shift.T, start=1):
            block = axis * p + np.arange(p)
            move[:, block, block] = 1 / self.unit[:, None]
            move[:, block, np.arange(p)] = -(shift / self.unit)[:, None]
        return move @ np.ascontiguousarray(moments) @ move.swapaxes(1, 2)


def _with_gradients(
    function: Callable[..., Any],
    n_columns: int,
    windows: Windows,
    positions: Array,
    centres: Array,
    **arrays: Array,
) -> Any:
    by_tile = centres.reshape(len(windows.rows), -1, centres.shape[1])
    origin = by_tile.mean(axis=1, keepdims=True)
    offsets = windows.gather(positions) - origin.swapaxes(1, 2)
    shift = (by_tile - origin).reshape(centres.shape)
    unit = _typical_offset(windows, offsets, shift)
    sloped = _GradientWindows(
        **vars(windows), n_columns=n_columns, offsets=offsets, shift=shift, unit=unit
    )
    result = function(sloped, **arrays)
    if isinstance(result, dict) and "coef" in result:
        result["coef"][:, n_columns:] /= unit[:, None]
        result["variance"][:, n_columns:] /= np.square(unit)[:, None]
    return result


def _typical_offset(windows: Windows, offsets: Array, shift: Array) -> Array:
    """The root mean square distance from each place to its rows, to keep systems well scaled."""
    squares = np.square(offsets).sum(axis=1, keepdims=True)
    terms = np.concatenate([np.ones_like(squares), squares, offsets], axis=1)
    sums = (windows.weights @ terms.swapaxes(1, 2)).reshape(len(windows), -1)
    means = sums[:, 1:] / np.where(sums[:, :1] > 0, sums[:, :1], 1.0)
    moved = np.square(shift).sum(axis=1)
    # The floor stops rounding error from posing as spread when all rows share one address.
    squared = np.maximum(means[:, 0] - 2 * (means[:, 1:] * shift).sum(axis=1) + moved, 1e-2 * moved)
    return np.sqrt(np.where(squared > 0, squared, 1.0))


def _positions(meridian: float | None, coords: Array) -> Array:
    positions = coords.astype(float)
    if meridian is not None:
        positions[:, 0] = (positions[:, 0] - meridian + 180) % 360
    return positions
