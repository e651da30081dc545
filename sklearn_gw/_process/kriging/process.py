"""What is computed in each window of the Gaussian process.

Rows are ``z`` (features), ``residual`` (from the trend, a column for each target), ``noise``
(the multiple of the nugget), ``points`` and ``sites`` (as the metric takes them), ``rank`` (which
breaks ties) and ``group`` (rows that are left out together). A place's own have the prefix
``own_``; with ``own_group`` it is a training row, and is left out. Those with ``far_`` list its
surrounding rows among the thinned ones.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._engine.algebra.solve import apply, dot, solve_symmetric
from ..._engine.space.metrics import Metric
from ..._engine.windows import Windows
from ..._typing import Array, Arrays
from ..neighbours import FAR, Neighbours, decay, nearest
from .covariance import Covariance

# The degrees of freedom of the Student-t likelihood, which keeps outliers from setting the ranges.
_DEGREES = 6.0
# The neighbours in a plain mean: a few, and some more.
_NEAREST = (4, 20)


class System(NamedTuple):
    """Each place, then its neighbours: arrays of shape (n_places, 1 + n_neighbours, ...)."""

    residual: Array
    distances: Array
    z: Array
    noise: Array
    matrix: Array
    # The neighbours that count. The others only pad the list.
    present: Array


@dataclass(frozen=True)
class LocalProcess:
    covariance: Covariance
    metric: Metric
    n_neighbours: int
    peak: float
    # The row arrays of the thinned rows, if the places have some of those as neighbours too.
    thinned: Arrays | None = None

    def likelihood(self, windows: Windows, **arrays: Array) -> Arrays:
        """Each training row's negative log-likelihood given its neighbours, with the gradient."""
        system = self._system(windows, arrays)
        residual, solved = system.residual, self._solve(system, system.residual)
        weights = np.column_stack([np.ones(len(solved)), -solved[:, :, 0]])
        variance = self._variance(system, solved[:, :, 0])[:, None]
        error = arrays["own_residual"] - np.einsum("nk,nkt->nt", solved[:, :, 0], residual)
        size = np.square(error) / (_DEGREES * variance)
        score = (_DEGREES + 1) / (1 + size)
        by_variance = ((1 - score * size) / (2 * variance)).sum(axis=1, keepdims=True)
        right = by_variance * weights
        right[:, 1:] -= apply(solved[:, :, 1:], score * error / (_DEGREES * variance))
        gradient = self.covariance.gradient(
            system.distances, system.z, system.noise, weights, right
        )
        loss = (np.log(variance) + (_DEGREES + 1) * np.log1p(size)).sum(axis=1) / 2
        return {"loss": loss, "gradient": gradient}

    def predict(self, windows: Windows, **arrays: Array) -> Arrays:
        """The kriged ``residual``, which may have any columns, and its error variance."""
        system = self._system(windows, arrays)
        return self._predictions(system, self._solve(system)[:, :, 0])

    def describe(self, windows: Windows, **arrays: Array) -> Arrays:
        """`predict`, with plain means of the nearest rows, which no covariance has shaped.

        They are each feature's ``contrast`` with its neighbours, and their residuals ``nearby``.
        """
        system = self._system(windows, arrays)
        away = np.where(system.present, system.distances[:, 0, 1:], FAR)
        # Rows at one distance share a rank, and beyond the last that counts all do.
        first = np.sort(away)[:, : _NEAREST[-1], None]
        ranks = (first < away[:, None] * (1 - 1e-6)).sum(axis=1, dtype=np.int8)
        weights = system.present / ((ranks + 2) * system.noise[:, 1:])
        weights = weights[:, None] * (ranks[:, None] < np.array(_NEAREST)[:, None])
        weights /= weights.sum(axis=2, keepdims=True) + 1e-300
        return self._predictions(system, self._solve(system)[:, :, 0]) | {
            "contrast": system.z[:, 0] - (weights[:, -1:] @ system.z[:, 1:])[:, 0],
            "nearby": weights @ system.residual,
        }

    def estimate(self, windows: Windows, to_user: Array, **arrays: Array) -> Arrays:
        """The kriged level and slopes of each target, combined as the rows of ``to_user``."""
        system, covariance = self._system(windows, arrays), self.covariance
        away = system.distances[:, 0, 1:, None]
        slopes = decay(away / -covariance.slope_range, 1.0) * system.z[:, 1:] * covariance.slopes
        level = decay(away / -covariance.level_range, covariance.level)
        crossed = np.dstack([level, slopes]) @ to_user.T
        solved = self._solve(system, crossed)
        prior = np.square(to_user) @ np.append(covariance.level, covariance.slopes)
        coef = solved[:, :, 1:].swapaxes(1, 2) @ system.residual
        variance = (prior - np.einsum("nkp,nkp->np", solved[:, :, 1:], crossed)).clip(min=0)
        own = {"coef": coef, "coef_variance": variance}
        return self._predictions(system, solved[:, :, 0]) | own

    def _predictions(self, system: System, weights: Array) -> Arrays:
        return {
            "kriged": (weights[:, None] @ system.residual)[:, 0],
            "variance": self._variance(system, weights),
            "n_rows": system.present.sum(axis=1),
            "nearest": np.where(system.present, system.distances[:, 0, 1:], FAR).min(axis=1),
        }

    def _variance(self, system: System, weights: Array) -> Array:
        variance = system.matrix[:, 0, 0] - dot(weights, system.matrix[:, 0, 1:])
        # Only a distance that is no true metric can take it below the nugget.
        return np.maximum(variance, self.covariance.nugget * system.noise[:, 0])

    def _solve(self, system: System, more: Array | None = None) -> Array:
        """The neighbours' covariance, solved for that with the place and for ``more`` columns."""
        sides = system.matrix[:, 1:, :1]
        sides = sides if more is None else np.dstack([sides, more])
        return solve_symmetric(system.matrix[:, 1:, 1:], sides) * system.present[:, :, None]

    def _system(self, windows: Windows, arrays: Arrays) -> System:
        near = nearest(windows, self.metric, self.n_neighbours, arrays)
        if self.thinned is not None:
            near, arrays = _with_surroundings(near, arrays, self.thinned, self.peak)
        distances = near.distances_among(self.metric, arrays["points"], arrays["sites"])
        z = np.hstack([arrays["own_z"][:, None], arrays["z"][near.rows]])
        noise = np.column_stack([arrays["own_noise"], near.noise(arrays["noise"], self.peak)])
        matrix = self.covariance.matrices(distances, z)
        np.einsum("nii->ni", matrix)[:] += self.covariance.nugget * noise
        return System(arrays["residual"][near.rows], distances, z, noise, matrix, near.weights > 0)


def _with_surroundings(
    near: Neighbours, arrays: Arrays, thinned: Arrays, peak: float
) -> tuple[Neighbours, Arrays]:
    """Both lists of neighbours as one, with row arrays that hold just them."""
    far, ranks = arrays["far_rows"], np.where(near.weights > 0, arrays["rank"][near.rows], -1)
    is_new = (thinned["rank"][far][:, :, None] != ranks[:, None]).all(axis=2)
    weights = np.hstack([near.weights, peak * (arrays["far_weights"] & is_new)])
    both = {name: np.hstack([arrays[name][near.rows], v[far]]) for name, v in thinned.items()}
    rows = {name: values.reshape(weights.size, *values.shape[2:]) for name, values in both.items()}
    distances = np.hstack([near.distances, arrays["far_distances"]])
    positions = np.arange(weights.size).reshape(weights.shape)
    return Neighbours(positions, weights, distances), arrays | rows
