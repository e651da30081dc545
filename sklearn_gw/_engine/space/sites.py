"""The training locations."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from ..._typing import Array
from .. import compiled
from .cells import Cells
from .metrics import Metric, SpaceTime
from .ordering import Layout, group_ids, lay_out, order_in_bands


class Sites:
    """Where the training rows are. Their order and cells are built on first use.

    Rows that are not ``counted`` are places to fit at, but nobody's neighbours.
    """

    def __init__(
        self, coords: Array, metric: Metric, counted: Array | None = None, n_jobs: int | None = 1
    ) -> None:
        self.metric, self.counted, self.n_jobs = metric, counted, n_jobs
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
    def rows_per_place(self) -> float:
        """The mean number of rows at a row's address."""
        return float(np.bincount(self.place_ids)[self.place_ids].mean())

    @cached_property
    def layout(self) -> Layout:
        return self.lay_out(self.as_places, share=True)

    @cached_property
    def order(self) -> Array:
        """Every row, with near ones together."""
        order, shared_places = self.layout.order, self.layout.shared_places
        return np.concatenate([order, *shared_places]) if shared_places else order

    @cached_property
    def ranks(self) -> Array:
        """Each row's position in `order`."""
        ranks = np.empty(len(self), dtype=np.intp)
        ranks[self.order] = np.arange(len(self))
        return ranks

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.points, self.order, self.metric, self.n_jobs)

    @cached_property
    def counted_cells(self) -> Cells:
        if self.counted is None:
            return self.cells
        return Cells(self.points, self.order[self.counted[self.order]], self.metric, self.n_jobs)

    def build_cells(self) -> tuple[Cells, Cells]:
        return self.cells, self.counted_cells

    @cached_property
    def forecasting(self) -> "Sites":
        """The same rows, of which a place sees only the strictly earlier ones, and its own."""
        sites, metric = copy(self), copy(self.metric)
        assert isinstance(metric, SpaceTime)
        sites.metric, metric.forecasts = metric, True
        for name in ("cells", "counted_cells"):
            vars(sites).pop(name, None)
        return sites

    def first_at_each_place(self, order: Array) -> Array:
        """The rows of ``order``, in that order, less those at an address that came earlier."""
        return order[np.sort(np.unique(self.place_ids[order], return_index=True)[1])]

    def _of_points(self, points: Array, counted: Array | None = None) -> "Sites":
        sites = Sites(points, Metric(), counted)
        sites.metric = self.metric
        return sites

    def among(self, rows: Array) -> "Sites":
        """Only some of the rows, each of which counts."""
        sites = self._of_points(self.points[rows])
        if not self.metric.searchable:
            sites.as_places = self.as_places[rows]
        return sites

    def counting(self, counted: Array) -> "Sites":
        """The same rows, of which only some are anybody's neighbours."""
        sites = self._of_points(self.points, counted)
        sites.as_places, sites.layout = self.as_places, self.layout
        if self.metric.searchable:
            sites.cells = self.cells
        return sites

    @cached_property
    def undirected(self) -> "Sites":
        """The same rows, with later ones in reach too."""
        if not isinstance(metric := self.metric, SpaceTime) or not metric.past_only:
            return self
        sites = self._of_points(self.points, self.counted)
        sites.metric = SpaceTime(metric.space, metric.time_scale, False)
        return sites

    def merged(self, members: Any) -> "Sites":
        """One site at the middle of each group of rows, which is a row of a sparse matrix."""
        return self._of_points(members @ self.points / members.sum(axis=1)[:, None])

    def lay_out(self, points: Array, *, share: bool) -> Layout:
        if self.metric.past_only:
            return Layout(order_in_bands(points), [])
        if self.metric.searchable:
            return lay_out(points, self.n_jobs, share=share)
        return Layout(np.arange(len(points)), [])
