"""Recognising the cells of a regular grid from their centres."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array

_MOST_CELLS = 10**9
_SLACK = 1e-3


@dataclass(frozen=True)
class Lattice:
    """The cells' ``edges`` in x and y, and each point's row and column, from the south-west."""

    edges: list[Array]
    cells: tuple[Array, Array]

    @classmethod
    def of(cls, xy: Array, cell_size: float | None = None) -> "Lattice":
        if (lattice := cls.find(xy, cell_size)) is None:
            raise ValueError(
                "The places are not the centres of a regular grid's cells, each given once. Get "
                "results at the places from make_grid, and keep them in its CRS."
            )
        return lattice

    @classmethod
    def find(cls, xy: Array, cell_size: float | None = None) -> "Lattice | None":
        steps = [cell_size or _step(axis) for axis in xy.T]
        if not any(steps):
            return None
        step = np.array([size or max(steps) for size in steps])
        position = (xy - xy.min(axis=0)) / step
        if np.prod(position.max(axis=0) + 1) > _MOST_CELLS:
            return None
        column, row = cells = position.round().astype(int).T
        is_distinct = len(np.unique(row * (column.max() + 1) + column)) == len(xy)
        if np.abs(position.T - cells).max() > _SLACK or not is_distinct:
            return None
        axes = zip(xy.min(axis=0), step, cells.max(axis=1), strict=True)
        edges = [low + size * (np.arange(last + 2) - 0.5) for low, size, last in axes]
        return cls(edges, (row, column))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.edges[1]) - 1, len(self.edges[0]) - 1


def _step(axis: Array) -> float:
    """The least gap beyond rounding, refined over the whole extent; 0 if there is none."""
    gaps, extent = np.diff(np.unique(axis)), np.ptp(axis)
    gaps = gaps[gaps > 1e-7 * extent]
    return float(extent / np.round(extent / gaps.min())) if len(gaps) else 0.0
