"""The blocks' results, put back in the places' order."""

from collections.abc import Sequence

import numpy as np

from ..._typing import Array, Arrays
from .task import Block


class Results:
    """Several threads may add blocks at once."""

    def __init__(self, n_bandwidths: int, n_places: int) -> None:
        self.n_bandwidths, self.n_places = n_bandwidths, n_places
        self._joined: Arrays = {}
        # Values of another type than the first: longer text, or fractions after whole numbers.
        self._misfits: list[tuple[str, Array, Array]] = []

    def add(self, block: Block) -> None:
        positions = (block.bandwidths[:, None] * self.n_places + block.places[:, None]).ravel()
        for name, values in block.result.items():
            if (joined := self._joined.get(name)) is None:
                shape = (self.n_bandwidths * self.n_places, *values.shape[1:])
                joined = self._joined.setdefault(name, np.zeros(shape, values.dtype))
            if values.dtype != joined.dtype:
                self._misfits.append((name, positions, values))
            elif joined.ndim > 1 and joined.size and not joined.dtype.hasobject:
                _as_items(joined).put(positions, _as_items(values))
            else:
                joined[positions] = values

    def by_bandwidth(self) -> list[Arrays]:
        joined = self._joined
        for name, positions, values in self._misfits:
            joined[name] = joined[name].astype(np.result_type(joined[name], values), copy=False)
            joined[name][positions] = values
        starts = self.n_places * np.arange(self.n_bandwidths)
        return [{n: v[s : s + self.n_places] for n, v in joined.items()} for s in starts]


def _as_items(values: Array) -> Array:
    """Each row as one item, which NumPy scatters several times as fast."""
    rows = np.ascontiguousarray(values).reshape(len(values), -1)
    return rows.view(f"V{rows[0].nbytes}")[:, 0]


def concatenated(parts: Sequence[Arrays]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
