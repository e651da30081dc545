"""Space cut into parts, and the rows of other parts that a part's windows reach.

Points are as a metric embeds them. A chord is no longer than its arc, and grows no faster, so a
reach that is measured in chords covers a window on the sphere too.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ..._typing import Array
from .ordering import along_widest_axis

# Rows that tie for a window's edge must all be inside.
_SLACK = 1 + 1e-6
# A ball of places asks for rows once it is no wider than this share of their windows.
_NARROW = 0.5
_USUAL_NEIGHBOURS = 100
_FIRST_SPLITS, _MOST_SPLITS = 3, 64


@dataclass(frozen=True)
class Cuts:
    """A k-d tree whose leaves are the parts."""

    n_parts: int = 1
    axis: int = 0
    threshold: float = 0.0
    halves: tuple["Cuts", ...] = ()

    @classmethod
    def of(cls, sample: Array, n_parts: int) -> Self:
        """Up to ``n_parts`` of about equal size. Rows at one place stay together."""
        if n_parts == 1 or not (extents := np.ptp(sample, axis=0)).any():
            return cls()
        axis, sample = int(extents.argmax()), sample[along_widest_axis(sample)]
        steps = np.flatnonzero(np.diff(sample[:, axis])) + 1
        middle = steps[np.abs(steps - len(sample) * (n_parts // 2) / n_parts).argmin()]
        first = int(np.clip(round(n_parts * middle / len(sample)), 1, n_parts - 1))
        halves = cls.of(sample[:middle], first), cls.of(sample[middle:], n_parts - first)
        return cls(sum(half.n_parts for half in halves), axis, sample[middle, axis], halves)

    def part_of(self, points: Array) -> Array:
        parts = np.zeros(len(points), dtype=np.int64)
        if self.halves and len(points):
            (low, high), is_low = self.halves, points[:, self.axis] < self.threshold
            parts[is_low] = low.part_of(points[is_low])
            parts[~is_low] = low.n_parts + high.part_of(points[~is_low])
        return parts


@dataclass(frozen=True)
class Reach:
    """How far windows reach: ``support`` times their radius.

    A ball is a row of its centre, its own radius, and a bound on the window's at its centre.
    """

    bandwidth: float
    adaptive: bool
    support: float

    def requests(
        self, places: Array, rows: Array, boxes: Array, spacings: Array, own: int
    ) -> tuple[Array, Array]:
        """The other parts that windows at some places may reach, and a ball to send to each.

        ``rows`` are those of the part ``own``; each part has a box of two corners, and a
        `spacing`. Groups of places are halved until they lie well inside, or are narrow.
        """
        tree, groups = self._tree(rows), np.zeros(len(places), dtype=np.int64)
        others, found = np.delete(np.arange(len(boxes)), own), []
        dense_radii = spacings * np.sqrt(self.bandwidth if self.adaptive else _USUAL_NEIGHBOURS)
        for depth in range(_MOST_SPLITS + 1):
            if not (len(places) and len(others)):
                break
            sizes = np.bincount(groups)
            centres = np.column_stack([np.bincount(groups, axis) / sizes for axis in places.T])
            offsets = places - centres[groups]
            if depth >= _FIRST_SPLITS:
                spreads = np.zeros(len(sizes))
                np.maximum.at(spreads, groups, np.linalg.norm(offsets, axis=1))
                balls = np.column_stack([centres, spreads, self._radii(tree, centres)])
                touches = _gaps(centres, boxes[others]) <= self._of(balls)[:, None]
                rounding = 1e-12 * np.abs(centres).max()
                # A ball asks for too much by its own width, which could hold a whole dense cluster.
                scales = np.where(touches, dense_radii[others], balls[:, -1:])
                scales = np.minimum(scales.min(axis=1), balls[:, -1])
                is_narrow = (spreads <= _NARROW * scales + rounding) | (depth == _MOST_SPLITS)
                ball, part = np.nonzero(touches & is_narrow[:, None])
                found.append(np.column_stack([others[part], balls[ball]]))
                going = (touches.any(axis=1) & ~is_narrow)[groups]
                places, groups, offsets = places[going], groups[going], offsets[going]
            sides = (offsets > 0) @ (1 << np.arange(places.shape[1]))
            corners = (groups << places.shape[1]) + sides
            groups = (np.cumsum(np.bincount(corners) > 0) - 1)[corners]
        table = np.vstack([np.zeros((0, rows.shape[1] + 3)), *found])
        return table[:, 0].astype(np.int64), table[:, 1:]

    def reached(self, rows: Array, senders: Array, balls: Array) -> tuple[Array, Array]:
        """Pairs of a sender, and one of this part's rows that its balls' windows may hold."""
        pairs = [np.zeros((2, 0), dtype=np.int64)]
        if len(balls):
            # A window is no wider than any one part's rows would make it.
            centres, own = balls[:, :-2], self._radii(self._tree(rows), balls[:, :-2])
            reach = self._of(np.column_stack([balls[:, :-1], np.minimum(balls[:, -1], own)]))
            for sender in np.unique(senders):
                inside = _inside(rows, centres[senders == sender], reach[senders == sender])
                pairs.append(np.array([np.full(len(inside), sender), inside]))
        senders, positions = np.hstack(pairs)
        return senders, positions

    def counts(self, points: Array) -> Array:
        """For a fixed bandwidth: how many of the points lie in the windows of some of them."""
        some, reach = points[:: len(points) // 500 + 1], self.support * self.bandwidth
        return KDTree(points).query_ball_point(some, reach, return_length=True)

    def _tree(self, rows: Array) -> KDTree | None:
        if not self.adaptive or self.bandwidth > len(rows):
            return None
        return KDTree(rows, leafsize=64, balanced_tree=False, compact_nodes=False)

    def _radii(self, tree: KDTree | None, centres: Array) -> Array:
        if tree is None:
            return np.full(len(centres), np.inf if self.adaptive else self.bandwidth)
        return tree.query(centres, [int(self.bandwidth)])[0][:, 0]

    def _of(self, balls: Array) -> Array:
        spreads, radii = balls[:, -2:].T
        rounding = 1e-12 * np.abs(balls[:, :-2]).max()
        return _SLACK * (spreads + self.support * (radii + self.adaptive * spreads)) + rounding


def spacing(points: Array) -> float:
    """About how far a row is from the next, where they lie densest."""
    sample = points[:: len(points) // 4000 + 1]
    count = min(16, len(sample))
    radii = KDTree(sample).query(sample, [count])[0]
    return float(np.quantile(radii, 0.05) * np.sqrt(len(sample) / len(points) / count))


def _gaps(points: Array, boxes: Array) -> Array:
    squares = np.zeros((len(points), len(boxes)))
    for axis, (low, high) in zip(points.T[:, :, None], boxes.transpose(2, 1, 0), strict=True):
        squares += np.square(axis - axis.clip(low, high))
    return np.sqrt(squares)


def _inside(points: Array, centres: Array, radii: Array) -> Array:
    """The positions of the points that lie in any of the balls."""
    if np.isinf(radii).any():
        return np.arange(len(points))
    is_inside, sizes = np.zeros(len(points), dtype=bool), np.frexp(radii)[1] // 2
    for size in np.unique(sizes):
        own, radius = centres[sizes == size], radii[sizes == size, None]
        is_near = (points >= (own - radius).min(axis=0)) & (points <= (own + radius).max(axis=0))
        near = np.flatnonzero(is_near.all(axis=1) & ~is_inside)
        # Raised out of the points' space by the right heights, all balls have one radius.
        tree = KDTree(np.hstack([own, np.sqrt((radius.max() - radius) * (radius.max() + radius))]))
        flat = np.column_stack([points[near], np.zeros(len(near))])
        gaps = tree.query(flat, distance_upper_bound=_SLACK * radius.max() + 1e-100)[0]
        is_inside[near] = np.isfinite(gaps)
    return np.flatnonzero(is_inside)
