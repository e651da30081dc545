"""The principal components of each window."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._engine.algebra.moments import mean_and_covariance
from ..._engine.algebra.solve import apply
from ..._engine.windows import Windows
from ..._typing import Array, Arrays
from .mcd import local_mcd


@dataclass(frozen=True)
class LocalPCA:
    """Window functions, on features centred on the global mean. ``weight`` makes them robust."""

    covariance: Array
    n_components: int

    @cached_property
    def reference(self) -> Array:
        """The global components, which the local signs follow."""
        axes = np.linalg.eigh(self.covariance)[1].T[::-1][: self.n_components]
        largest = np.take_along_axis(axes, np.abs(axes).argmax(axis=1)[:, None], axis=1)
        return axes * np.sign(largest)

    def decompose(self, windows: Windows, z: Array, weight: Array | None = None) -> Arrays:
        if weight is not None:
            return self._components(*local_mcd(windows, z, weight, self.covariance))
        return self._components(*mean_and_covariance(windows.moments(z)))

    def left_out_error(
        self, windows: Windows, z: Array, x: Array, weight: Array | None = None, scale: Any = 1.0
    ) -> Arrays:
        if weight is not None:
            local = self.decompose(windows, z, weight)
        else:
            local = self._components(*mean_and_covariance(windows.moments_without_own(z)))
        return {"loss": scale * reconstruction_error(x - local["mean"], local["components"])}

    def _components(self, total: Array, mean: Array, covariance: Array) -> Arrays:
        empty, kept = total <= 0, slice(-1, -self.n_components - 1, -1)
        covariance = np.where(empty[:, None, None], self.covariance, covariance)
        values, vectors = np.linalg.eigh(covariance)
        rounding = 1e-14 * (values[:, -1] + np.square(mean).sum(axis=1))
        values = np.where(values > rounding[:, None], values, 0.0)
        if (flat := values[:, -self.n_components] == 0).any():
            # Directions without variance would be arbitrary; a trace of the global one fixes them.
            share = 1e6 * rounding[flat] / (np.trace(self.covariance) or 1.0) + 1e-200
            nudged = covariance[flat] + share[:, None, None] * self.covariance
            vectors[flat] = np.linalg.eigh(nudged)[1]
        components = vectors[:, :, kept].swapaxes(1, 2)
        against = (components * self.reference).sum(axis=2, keepdims=True) < 0
        whole = values.sum(axis=1, keepdims=True)
        return {
            "variance": values[:, kept],
            "ratio": values[:, kept] / np.where(whole > 0, whole, 1.0),
            "components": np.where(against, -components, components),
            "mean": mean,
            "empty": empty,
            "flat": flat,
        }


def reconstruction_error(centred: Array, components: Array) -> Array:
    rebuilt = apply(components.swapaxes(1, 2), apply(components, centred))
    return np.square(centred - rebuilt).sum(axis=1)
