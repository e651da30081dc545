"""Weighted statistics of each window."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._engine.algebra.moments import mean_and_covariance
from .._engine.algebra.solve import diagonal
from .._engine.windows import Windows
from .._typing import Array, Arrays

MOMENT_STATISTICS = ("mean", "std", "variance", "skewness", "cv", "sem", "standardized_difference")
PAIR_STATISTICS = ("covariance", "correlation", "spearman")
ORDER_STATISTICS = ("median", "iqr", "quantile_imbalance")


class WindowStatistics:
    """Each statistic is an attribute of shape (n_windows, n_features or n_pairs).

    It is NaN where it is undefined. ``noise`` is each feature's variance about its local means.
    """

    def __init__(
        self, windows: Windows, x: Array, weight: Array, centre: Array, noise: Array
    ) -> None:
        self.windows, self.x, self.weight = windows, x, weight
        self.centre, self.noise = centre, noise
        self.centred = x - centre
        self.pairs = np.triu_indices(x.shape[1], 1)

    def table(self, statistics: Sequence[str | float]) -> Array:
        columns = [getattr(self, s) if isinstance(s, str) else self.quantile(s) for s in statistics]
        return np.hstack(columns)

    @cached_property
    def total(self) -> Array:
        return self.windows.sum(self.weight[:, None])

    @cached_property
    def _raw_moments(self) -> list[Array]:
        square = np.square(self.centred)
        powers = np.hstack([self.centred, square, square * self.centred]) * self.weight[:, None]
        return np.split(_ratio(self.windows.sum(powers), self.total), 3, axis=1)

    @property
    def mean(self) -> Array:
        return self._raw_moments[0] + self.centre

    @cached_property
    def variance(self) -> Array:
        first, second, _ = self._raw_moments
        variance = second - np.square(first)
        return np.where(variance > 1e-13 * second, variance, 0.0)

    @property
    def std(self) -> Array:
        return np.sqrt(self.variance)

    @property
    def skewness(self) -> Array:
        first, second, third = self._raw_moments
        return _ratio(third - 3 * first * second + 2 * first**3, self.variance * self.std)

    @property
    def cv(self) -> Array:
        is_zero = np.abs(self.mean) <= 1e-13 * np.abs(self.centre)
        return _ratio(self.std, np.where(is_zero, 0.0, self.mean))

    @cached_property
    def sem(self) -> Array:
        # Weights are relative to the total first, as the squares of tiny ones underflow.
        return np.sqrt(np.square(self._shares).sum(axis=2).reshape(-1, 1) * self.noise)

    @property
    def standardized_difference(self) -> Array:
        first, second, _ = self._raw_moments
        return _ratio(np.where(np.square(first) > 1e-26 * second, -first, 0.0), self.sem)

    @cached_property
    def covariance(self) -> Array:
        z = np.column_stack([np.ones(len(self.x)), self.centred]) * np.sqrt(self.weight)[:, None]
        return mean_and_covariance(self.windows.moments(z))[2][:, *self.pairs]

    @property
    def correlation(self) -> Array:
        first, second = self.pairs
        return _ratio(self.covariance, self.std[:, first] * self.std[:, second]).clip(-1, 1)

    @property
    def spearman(self) -> Array:
        shares = self._shares
        ranks = np.stack([self._mid_ranks(*column) - 0.5 for column in self._sorted], axis=2)
        products = (ranks * shares[:, :, None]) @ ranks.swapaxes(2, 3)
        products = products.reshape(-1, *products.shape[2:])
        spread = np.sqrt(np.where(diagonal(products) > 1e-20, diagonal(products), 0.0))
        first, second = self.pairs
        return _ratio(products[:, first, second], spread[:, first] * spread[:, second]).clip(-1, 1)

    @property
    def median(self) -> Array:
        return self.quantile(0.5)

    @property
    def iqr(self) -> Array:
        return self.quantile(0.75) - self.quantile(0.25)

    @property
    def quantile_imbalance(self) -> Array:
        low, high = self.quantile(0.25), self.quantile(0.75)
        return _ratio(2 * self.median - low - high, high - low)

    def quantile(self, level: float) -> Array:
        columns = []
        for values, _, below in self._sorted:
            # The margin keeps rounding from deciding where equal weights meet the level exactly.
            needed = np.maximum(level * below[:, :, -1:] * (1 - 1e-13), 1e-300)
            position = (below >= needed).argmax(axis=2)
            columns.append(np.take_along_axis(values[:, 0], position, axis=1).ravel())
        return np.column_stack(columns)

    @cached_property
    def _shares(self) -> Array:
        total = self.windows.by_tile(np.where(self.total > 0, self.total, 1.0))
        return self.windows.weights * self.windows.gather(self.weight) / total

    @cached_property
    def _sorted(self) -> list[tuple[Array, Array, Array]]:
        """For each feature: each tile's sorted values, their order, and the weight up to each."""
        values = self.windows.gather(self.x)
        orders = values.argsort(axis=2)
        ordered = np.take_along_axis(values, orders, axis=2)
        features = [slice(j, j + 1) for j in range(values.shape[1])]
        below = [_take_columns(self._shares, orders[:, j]).cumsum(axis=2) for j in features]
        return [(ordered[:, j], orders[:, j], own) for j, own in zip(features, below, strict=True)]

    def _mid_ranks(self, values: Array, order: Array, below: Array) -> Array:
        """The weight of smaller values, and half that of equal ones."""
        positions = np.arange(values.shape[2])
        starts = np.diff(values, axis=2, prepend=-np.inf) > 0
        first = np.maximum.accumulate(np.where(starts, positions, 0), axis=2)
        ends = np.where(np.roll(starts, -1, axis=2), positions, len(positions))
        last = np.minimum.accumulate(ends[:, :, ::-1], axis=2)[:, :, ::-1]
        place = order.argsort(axis=2)
        first, last = (np.take_along_axis(edge, place, axis=2) for edge in (first, last))
        before = _take_columns(below, np.maximum(first - 1, 0)) * (first > 0)
        return (before + _take_columns(below, last)) / 2


def describe(
    statistics: Sequence[str | float], centre: Array, noise: Array, windows: Windows, **rows: Array
) -> Arrays:
    local = WindowStatistics(windows.trimmed(), centre=centre, noise=noise, **rows)
    return {"table": local.table(statistics), "empty": local.total[:, 0] <= 0}


def _take_columns(values: Array, columns: Array) -> Array:
    """`take_along_axis` for columns that a tile's windows share, but faster."""
    tiles = zip(values, columns, strict=True)
    return np.stack([tile.take(kept[0], axis=1) for tile, kept in tiles])


def _ratio(numerator: Array, denominator: Array) -> Array:
    return numerator / np.where(denominator != 0, denominator, np.nan)


def mean_and_leverage(windows: Windows, x: Array, weight: Array) -> Arrays:
    total = windows.sum(weight)
    total = np.where(total > 0, total, np.inf)
    mean = windows.sum(x * weight[:, None]) / total[:, None]
    return {"mean": mean, "leverage": windows.own_weight() / total}


def mean_error(
    windows: Windows, x: Array, weight: Array, own_x: Array, own_weight: Array
) -> Arrays:
    sums = windows.sum_without_own(np.column_stack([weight, x * weight[:, None]]))
    mean = sums[:, 1:] / np.where(sums[:, :1] > 0, sums[:, :1], np.inf)
    return {"loss": own_weight * np.square(own_x - mean).sum(axis=1)}


def median_error(
    windows: Windows, x: Array, weight: Array, own_x: Array, own_weight: Array
) -> Arrays:
    zero = np.zeros(x.shape[1])
    local = WindowStatistics(windows.trimmed(), x, weight, zero, zero)
    return {"loss": own_weight * np.abs(own_x - local.median * (local.total > 0)).sum(axis=1)}
