"""The training locations, and the only neighbour search in the package."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..._typing import Array
from .. import compiled
from .cells import SLACK, Balls, Cells
from .kernels import Kernel
from .metrics import Metric, SpaceTime
from .ordering import Layout, group_ids, lay_out
from .past import Past, order_in_bands

# The compiled loop scans this many rows in the time that the tree takes for each neighbour.
_ROWS_A_STEP = 100


class Sites:
    """Where the training rows are. The tree and the order are built on first use.

    Rows that are not ``counted`` are places to fit at, but nobody's neighbours.
    """

    def __init__(self, coords: Array, metric: Metric, counted: Array | None = None) -> None:
        self.metric, self.counted = metric, counted
        self.n_counted = len(coords) if counted is None else int(counted.sum())
        self.points = metric.embed_sites(coords)
        # The training rows as places to fit at; only precomputed distances make them differ.
        self.as_places = self.points if metric.searchable else metric.embed(coords)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def is_compiled(self) -> bool:
        """Whether the compiled loops can find the rows' neighbours."""
        is_plain = self.counted is None and self.metric.diameter is not None
        return is_plain and compiled.takes(self.points)

    @cached_property
    def tree(self) -> cKDTree:
        """Of the rows in `order`, which makes it twice as quick to build."""
        return cKDTree(self._ordered, leafsize=32, balanced_tree=False)

    @cached_property
    def _ordered(self) -> Array:
        return self.points.take(self.order, axis=0)

    @cached_property
    def _counted_tree(self) -> cKDTree:
        return self.tree if self.counted is None else cKDTree(self.points[self.counted])

    @cached_property
    def place_ids(self) -> Array:
        """A number from 0 for each row, which rows at one address share."""
        return group_ids(self.as_places)

    @cached_property
    def residents(self) -> Array:
        """A row at each address, and a counted one if there is any."""
        residents = np.empty(self.place_ids.max() + 1, dtype=np.intp)
        residents[self.place_ids] = np.arange(len(self))
        if self.counted is not None:
            residents[self.place_ids[self.counted]] = np.flatnonzero(self.counted)
        return residents

    @cached_property
    def crowding(self) -> float:
        """The mean number of rows at a row's address."""
        return float(np.bincount(self.place_ids)[self.place_ids].mean())

    @cached_property
    def layout(self) -> Layout:
        return self.lay_out(self.as_places, share=True)

    @cached_property
    def order(self) -> Array:
        """Every row, with near ones together."""
        return np.concatenate([self.layout.order, *self.layout.crowds])

    @cached_property
    def ranks(self) -> Array:
        """Each row's position in `order`."""
        ranks = np.empty(len(self), dtype=np.intp)
        ranks[self.order] = np.arange(len(self))
        return ranks

    @cached_property
    def cells(self) -> Cells:
        return Cells(self._ordered, self.metric)

    @cached_property
    def _past(self) -> Past:
        return Past(self.points if self.counted is None else self.points[self.counted])

    @cached_property
    def forecasting(self) -> "Sites":
        """The same rows, of which a place sees only the strictly earlier ones, and its own."""
        sites, metric = copy(self), copy(self.metric)
        assert isinstance(metric, SpaceTime)
        sites.metric, metric.forecasts = metric, True
        return sites

    def first_at_each_place(self, order: Array) -> Array:
        """The rows of ``order``, in that order, less those at an address that came earlier."""
        return order[np.sort(np.unique(self.place_ids[order], return_index=True)[1])]

    def among(self, rows: Array) -> "Sites":
        """Only some of the rows, each of which counts."""
        sites = Sites(self.points[rows], Metric())
        sites.metric = self.metric
        if not self.metric.searchable:
            sites.as_places = self.as_places[rows]
        return sites

    def counting(self, counted: Array) -> "Sites":
        """The same rows, of which only some are anybody's neighbours."""
        sites = Sites(self.points, Metric(), counted)
        sites.metric, sites.as_places, sites.layout = self.metric, self.as_places, self.layout
        if self.metric.searchable:
            sites.tree, sites.cells = self.tree, self.cells
        return sites

    @cached_property
    def undirected(self) -> "Sites":
        """The same rows, with later ones in reach too."""
        if not isinstance(metric := self.metric, SpaceTime) or not metric.past_only:
            return self
        sites = Sites(self.points, Metric(), self.counted)
        sites.metric = SpaceTime(metric.space, metric.time_scale, False)
        return sites

    def merged(self, members: Any) -> "Sites":
        """One site at the middle of each group of rows, which is a row of a sparse matrix."""
        merged = Sites(members @ self.points / members.sum(axis=1)[:, None], Metric())
        merged.metric = self.metric
        return merged

    def lay_out(self, points: Array, *, share: bool) -> Layout:
        if self.metric.past_only:
            return Layout(order_in_bands(points), [])
        if self.metric.searchable:
            return lay_out(points, share=share)
        return Layout(np.arange(len(points)), [])

    def reach(
        self,
        centres: Array,
        extents: Array,
        earliest: Array,
        kernel: Kernel,
        bandwidth: float,
        adaptive: bool,
        workers: int,
    ) -> Array:
        """The gap from each centre that holds the windows of all places within its extent."""
        if adaptive:
            radius = self._kth_gap(centres, int(bandwidth), workers, earliest) + extents
            if not kernel.is_compact:
                radius = kernel.adaptive_support * self.metric.distance(radius)
            elif not self.metric.follows_gap:
                radius = self.metric.distance(radius)
        elif kernel.is_compact:
            radius = np.full(len(centres), bandwidth)
        else:
            # Tails are cut relative to the nearest row but one, as a place's own may be left out.
            nearest = self.metric.distance(self._kth_gap(centres, 2, workers, earliest) + extents)
            radius = kernel.support * bandwidth + nearest
        return (radius + extents) * SLACK

    def nearest(self, coords: Array, k: int = 1) -> Array:
        """The distance from each place to its k-th nearest site."""
        return self.metric.distance(self._kth_gap(self.metric.embed(coords), k, 1))

    def count(self, centres: Array, reach: Array, workers: int = 1) -> Array:
        return self.tree.query_ball_point(
            centres, reach, p=self.metric.p, return_length=True, workers=workers
        )

    def cover(self, centres: Array, reach: Array, counts: Array) -> Array | None:
        """Sorted rows that include all within reach of any centre; None stands for every row."""
        if counts.max() > len(self) // 2:
            return None
        rows = np.sort(self.order[self.cells.near(Balls(centres, reach))])
        # A task with no row in reach still gets one, which weighs nothing.
        return rows if len(rows) else np.arange(1)

    def _kth_gap(
        self, centres: Array, k: int, workers: int, earliest: Array | None = None
    ) -> Array:
        if self.metric.past_only and earliest is not None:
            return self._past.kth_gap(centres, earliest, k)
        rank = [min(k, self.n_counted)]
        if (
            self.metric.p == 2
            and k * _ROWS_A_STEP > self.n_counted
            and compiled.takes(centres, self.points)
        ):
            arrays = compiled.packed(
                centres, self._counted_tree.data.T, np.array(rank, np.intp) - 1
            )
            return np.sqrt(compiled.loops.neighbours.ranked_gaps(*arrays).ravel())
        return self._counted_tree.query(centres, rank, p=self.metric.p, workers=workers)[0][:, 0]
