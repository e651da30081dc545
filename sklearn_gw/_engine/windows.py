"""What a model sees of the engine: a stack of windows, and sums over them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._typing import Array
from . import compiled
from .algebra.moments import weighted_grams


@dataclass(frozen=True)
class Windows:
    """The kernel weights of a stack of tiles.

    Per-window results have one entry for each place, tile by tile. Places at one address may
    share a single window, so combine such results with per-place arrays by broadcasting.

    Attributes
    ----------
    weights : ndarray of shape (n_tiles, n_windows_per_tile, n_candidates)
    rows : ndarray of shape (n_tiles, n_candidates)
        Each candidate's position in the row arrays that the model function receives.
    radius : ndarray of shape (n_windows,)
    own : ndarray of shape (n_places,), or None
        Each place's own position in the row arrays, when the places are training rows.
    """

    weights: Array
    rows: Array
    radius: Array
    own: Array | None

    @classmethod
    def over_all(cls, n_rows: int) -> Self:
        """One window that weighs every row alike: the global model."""
        return cls(np.ones((1, 1, n_rows)), np.arange(n_rows)[None], np.full(1, np.inf), None)

    def __len__(self) -> int:
        return len(self.radius)

    def gather(self, values: Array) -> Array:
        """Row values, (n_rows,) or (n_rows, p), by candidate: (n_tiles, 1 or p, n_candidates)."""
        taken = values.take(self.rows, axis=0)
        return taken[:, None] if values.ndim == 1 else np.ascontiguousarray(taken.swapaxes(1, 2))

    def by_tile(self, values: Array) -> Array:
        """Per-window values as (n_tiles, n_windows_per_tile, ...)."""
        return values.reshape(*self.weights.shape[:2], *values.shape[1:])

    def totals(self) -> Array:
        return self.weights.sum(axis=2).ravel()

    def sum(self, values: Array) -> Array:
        """The weighted sum of row values, (n_rows, ...), in each window."""
        taken = values.take(self.rows, axis=0).reshape(*self.rows.shape, -1)
        return (self.weights @ taken).reshape(len(self), *values.shape[1:])

    def moments(self, z: Array) -> Array:
        """The weighted sum of z z' in each window: (n_windows, p, p)."""
        return self._moments(z, 1)[0]

    def moment_pair(self, z: Array) -> list[Array]:
        """The moments under the weights, and under their squares."""
        return self._moments(z, 2)

    def _moments(self, z: Array, n_powers: int) -> list[Array]:
        if compiled.takes(z, self.weights):
            arrays = compiled.packed(z, self.rows.astype(np.intp, copy=False), self.weights)
            sums = compiled.loops.sums.moments(*arrays, n_powers)
            return list(sums.reshape(n_powers, -1, z.shape[1], z.shape[1]))
        squares = [np.square(self.weights)] if n_powers == 2 else []
        return weighted_grams(self.gather(z), self.weights, *squares)

    def sum_without_own(self, values: Array) -> Array:
        """`sum` of (n_rows, p) values, as for `moments_without_own`."""
        assert self.own is not None
        if len(self) == len(self.own):
            return self.leave_own_out().sum(values)
        return self.sum(values) - self.own_weight()[:, None] * values[self.own]

    def moments_without_own(self, z: Array) -> Array:
        """`moments` for each training row, had it been left out. The weights may be changed."""
        assert self.own is not None
        if len(self) == len(self.own):
            return self.leave_own_out().moments(z)
        own = z[self.own]
        return self.moments(z) - np.einsum("n,ni,nj->nij", self.own_weight(), own, own)

    def dots(self, vectors: Array, z: Array) -> Array:
        """Each place's vector times each of its candidates' rows, in the shape of the weights."""
        return vectors.reshape(len(self.rows), -1, vectors.shape[1]) @ self.gather(z)

    def with_weights(self, weights: Array) -> Self:
        return replace(self, weights=weights)

    def squared(self) -> Self:
        return self.with_weights(np.square(self.weights))

    def own_weight(self) -> Array:
        """The weight of each place's own row in its window."""
        own = self._own_column().reshape(len(self), -1)
        return take_columns(self.weights.reshape(len(self), -1), own).ravel()

    def leave_own_out(self) -> Self:
        """Zero the weight of each place's own row, in place. No window may be shared."""
        np.put_along_axis(self.weights, self._own_column(), 0.0, axis=2)
        return self

    def select(self, places: Array) -> Self:
        """A copy of the windows of some places, each as a tile of its own."""
        chosen = places if len(self) > 1 else np.zeros_like(places)
        weights = self.weights.reshape(len(self), 1, -1)[chosen]
        own = None if self.own is None else self.own[places]
        rows = self.rows[chosen // self.weights.shape[1]]
        return replace(self, weights=weights, rows=rows, radius=self.radius[chosen], own=own)

    def trimmed(self) -> Self:
        """Drop candidates that no window of their tile weighs; this pays for repeated sums."""
        columns = marked_columns(self.weights.max(axis=1) > 0)
        if columns.shape[1] > 0.9 * self.rows.shape[1]:
            return self
        return self._keep(columns)

    def separated(self) -> Self:
        """Each window as a tile that lists just its own rows, for sorting or subsetting them."""
        rows = np.repeat(self.rows, self.weights.shape[1], axis=0)
        single = replace(self, weights=self.weights.reshape(len(self), 1, -1), rows=rows)
        return single._keep(marked_columns(single.weights[:, 0] > 0))

    def _keep(self, columns: Array) -> Self:
        weights = np.take_along_axis(self.weights, columns[:, None], axis=2)
        # A place's own row may be among those dropped.
        return replace(self, weights=weights, rows=take_columns(self.rows, columns), own=None)

    def _own_column(self) -> Array:
        assert self.own is not None, "only training rows have a row of their own"
        # Each tile's rows are sorted, so with an offset per tile one search serves them all.
        tile = np.arange(len(self.rows))[:, None]
        offset = tile * (self.rows[:, -1].max() + 1)
        own = self.own.reshape(len(self.rows), -1)
        found = np.searchsorted((self.rows + offset).ravel(), own + offset)
        return (found - tile * self.rows.shape[1])[:, :, None]


def take_columns(table: Array, columns: Array) -> Array:
    """Some columns of each row: take_along_axis, in a third of the time."""
    return table.take(columns + np.arange(len(table))[:, None] * table.shape[1])


def marked_columns(marked: Array) -> Array:
    """The marked columns of each row, padded to one length with unmarked ones, in order."""
    if compiled.loops is not None:
        return compiled.loops.weights.marked_columns(np.ascontiguousarray(marked).view(np.uint8))
    counts = np.count_nonzero(marked, axis=1)
    width = max(int(counts.max()), 1)
    head = marked[:, :width]
    padding = np.cumsum(~head, axis=1) <= width - counts[:, None]
    padded = np.hstack([head | padding, marked[:, width:]])
    return np.nonzero(padded)[1].reshape(-1, width)
