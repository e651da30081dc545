"""How far places are from the data, and how much wider intervals must be there.

A row that is left out still has its neighbours. A new station, or a place between two survey
lines, has not. So blocks of the map are held out too, and their errors are read by distance.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from .._engine.engine import Engine, Request
from .._engine.windows import Windows
from .._typing import Array, Arrays
from .means import local_means

# A place is remote beyond this many times the gap that nearby rows had when they were left out.
_USUAL_GAPS = 3.0
_NEARBY_ROWS = 16
# Each fold holds out one of so many regions, and a share of the blocks at each finer scale.
_N_FOLDS = 6
_FINER, _FINE_SHARE, _MOST_BLOCKS = 8, 16, 30_000
# Errors are read in up to so many classes of distance, of at least so many places each.
_MOST_CLASSES, _CLASS_PLACES = 8, 12
# Kriging widens its own intervals, at times too much. They keep at least this share.
_LEAST_WIDTH = 0.5


def left_out_gaps(engine: Engine, *, by_place: bool) -> Array:
    """Each row's distance to its nearest other row, or place. All rows must count."""
    sites = engine.sites.undirected
    by_places = engine.nearest(sites.among(sites.residents)).radii([2])[0, sites.place_ids]
    is_alone = by_place | (np.bincount(sites.place_ids)[sites.place_ids] == 1)
    # The floor keeps new stations, beside repeated ones, apart by their distance.
    return np.where(is_alone, by_places, 1e-4 * np.median(by_places))


def remoteness(engine: Engine, gaps: Array, at: Array) -> Array:
    """The log of each place's distance to the rows, over the usual; 0 for no more than that."""
    engine = engine.nearest(engine.sites.undirected)
    values = np.column_stack([np.ones(len(gaps)), gaps])
    nearby = local_means(engine, values, _NEARBY_ROWS, at)
    usual = _USUAL_GAPS * nearby["means"][:, 0] + 1e-100
    distances = np.array([engine.radii([1], at)[0], nearby["radius"]])
    gap, reach = np.log((distances / usual).clip(1, 1e12))
    # The end of a line is no nearer than its side, but tells less: so the farther rows count too.
    return (gap + reach * np.minimum(gap, 1)) / 2


def block_folds(engine: Engine, coords: Array, order: Array) -> Iterator[Array]:
    """Yield which rows to hold out. ``order`` must be free of the rows' own order."""
    sites = engine.sites.undirected
    seeds = sites.first_at_each_place(order)
    seeds, blocks, count = np.random.default_rng(0).permutation(seeds), [], _N_FOLDS
    while count < min(_FINER * len(seeds), _MOST_BLOCKS):
        # A block is the rows nearest to one seed, which any metric can tell.
        ids = {"ids": np.arange(len(seeds[:count]))}
        nearest = engine.nearest(sites.among(seeds[:count]))
        blocks.append(nearest.map(Request(_first, ids, at=coords), 1)["id"])
        count *= _FINER
    for fold in range(_N_FOLDS):
        held = np.any([ids % _FINE_SHARE == fold for ids in blocks], axis=0)
        if 0 < held.sum() < len(held) - 1:
            yield held


def _first(windows: Windows, ids: Array) -> Arrays:
    return {"id": np.where(windows.weights > 0, windows.gather(ids), 1 << 30).min(axis=2).ravel()}


class HeldOut(NamedTuple):
    """Training rows, with their remoteness and scaled error when their blocks were held out."""

    rows: Array
    remoteness: Array
    errors: Array

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        empty = np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0)
        return cls(*map(np.concatenate, zip(empty, *parts, strict=True)))


def widened(
    bounds: Array, far: Array, held: HeldOut, held_bounds: Array, places: Array, confidence: float
) -> Array:
    """``bounds``, with the further error that held-out rows as remote needed beside theirs.

    ``far`` is the remoteness of the bounds' places, and ``places`` numbers the held-out rows'.
    """
    if not len(held.rows):
        return bounds
    misses = np.square(held.errors - held_bounds.mean(axis=1)) - np.square(_half(held_bounds))
    n_classes = int(np.clip(len(np.unique(places)) // _CLASS_PLACES, 1, _MOST_CLASSES))
    classes = np.array_split(np.argsort(held.remoteness, kind="stable"), n_classes)
    # Few places are easy by chance, so narrowing takes more evidence than widening.
    levels = [confidence, (1 + confidence) / 2]
    needed = [np.clip(0, *np.quantile(misses[some], levels)) for some in classes]
    knots = [np.median(held.remoteness[some]) for some in classes]
    extra = np.interp(far, [0, *knots], [0, *needed])
    squares = np.square(_half(bounds))
    growth = np.sqrt(np.maximum(squares + extra, _LEAST_WIDTH**2 * squares)) - _half(bounds)
    return bounds + np.outer(growth, [-1, 1])


def _half(bounds: Array) -> Array:
    return np.ptp(bounds, axis=1) / 2
