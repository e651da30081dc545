"""The blocks' results, put back in the places' order."""

import numpy as np

from ..._typing import Array, Arrays
from .task import Block


class Results:
    def __init__(self, n_bandwidths: int, n_places: int) -> None:
        self.n_bandwidths, self.n_places = n_bandwidths, n_places
        self._joined: Arrays = {}

    def add(self, block: Block) -> None:
        positions = (block.bandwidths[:, None] * self.n_places + block.places[:, None]).ravel()
        for name, values in block.result.items():
            if name not in self._joined:
                shape = (self.n_bandwidths * self.n_places, *values.shape[1:])
                self._joined[name] = np.zeros(shape, values.dtype)
            joined = self._joined[name]
            if values.dtype != joined.dtype:
                # A later block may hold longer text, or fractions after whole numbers.
                joined = joined.astype(np.result_type(joined, values), copy=False)
                self._joined[name] = joined
            if joined.ndim > 1 and joined.size and not joined.dtype.hasobject:
                _as_items(joined).put(positions, _as_items(values.astype(joined.dtype, copy=False)))
            else:
                joined[positions] = values

    def by_bandwidth(self) -> list[Arrays]:
        starts = self.n_places * np.arange(self.n_bandwidths)
        return [{n: v[s : s + self.n_places] for n, v in self._joined.items()} for s in starts]


def _as_items(values: Array) -> Array:
    """Each row as one item, which NumPy scatters several times as fast."""
    rows = np.ascontiguousarray(values).reshape(len(values), -1)
    return rows.view(f"V{rows[0].nbytes}")[:, 0]
