"""The errors: a rough level that near places share, and each row's own noise."""

from dataclasses import astuple, dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from ..._engine.algebra.solve import apply, dot, solve_symmetric
from ..._engine.engine import Engine, Request
from ..._engine.run.results import concatenated
from ..._engine.space.metrics import Metric
from ..._engine.windows import Windows
from ..._typing import Array, Arrays
from ..neighbours import Neighbours, decay, listed
from .places import DistinctPlaces
from .prior import Prior

# The first places see all before them. Each later group doubles the places so far.
_FIRST_GROUP = 192
# The likelihood takes the first places, which alone tell of long distances, and a sample.
_COARSE_PLACES, _FINE_PLACES = 500, 1000
# Normal priors of the parameters' logs, the reach being in typical distances.
_PRIOR = Prior(np.array([-1.0, -1.5, -3.0, -1.0]), np.array([2.0, 1.0, 2.0, 2.0]))


@dataclass(frozen=True)
class Level:
    """Two places have the covariance ``variance * exp(-distance / reach)``.

    Rows at one place also share its ``own`` variance, and a row of weight 1 adds the ``nugget``.
    """

    variance: float
    reach: float
    own: float
    nugget: float

    def times(self, factor: float) -> Self:
        variance, own, nugget = (float(factor) * v for v in (self.variance, self.own, self.nugget))
        return type(self)(variance, self.reach, own, nugget)

    def covariance(self, distances: Array, noise: Array) -> Array:
        """Among each place and its neighbours, whose ``noise`` is in nuggets."""
        matrix = decay(distances * (-1 / self.reach), self.variance)
        np.einsum("nii->ni", matrix)[:] += self.own + self.nugget * noise
        is_same = (distances[:, 0, 1:] == 0) * self.own
        matrix[:, 0, 1:] += is_same
        matrix[:, 1:, 0] += is_same
        return matrix

    def krige(self, distances: Array, noise: Array) -> tuple[Array, Array]:
        """The neighbours' weights, and the variance that they leave."""
        matrix = self.covariance(distances, noise)
        weights = solve_symmetric(matrix[:, 1:, 1:], matrix[:, 1:, :1])[:, :, 0]
        return weights, self.variance_left(matrix, weights, noise)

    def variance_left(self, matrix: Array, weights: Array, noise: Array) -> Array:
        # Only a distance that is no true metric can take it below the nugget.
        variance = matrix[:, 0, 0] - dot(weights, matrix[:, 0, 1:])
        return np.maximum(variance, self.nugget * noise[:, 0])


class Chain:
    """Each place with its nearest among the earlier ones."""

    def __init__(self, places: DistinctPlaces, engine: Engine, n_neighbours: int) -> None:
        self.places, self.engine = places, engine
        found, start = [], 0
        while start < len(places):
            stop = min(max(2 * start, _FIRST_GROUP), len(places))
            sites = places.sites.among(ids := np.arange(stop))
            rows = {"sites": sites.points, "rank": ids / stop, "ids": ids}
            own = {"own_points": sites.as_places, "own_rank": rows["rank"]}
            function = partial(_earlier, sites.metric, n_neighbours)
            request = Request(function, rows, own, subset=ids[start:], share=False, depth=4)
            window = 3 * n_neighbours if start else stop
            found.append(engine.nearest(sites).map(request._replace(footprint=window), window))
            start = stop
        self.neighbours = Neighbours(**concatenated(found))

    def systems(self, some: Array) -> tuple[Array, Array]:
        """The distances and the noise of some places, each with its neighbours."""
        near, sites = Neighbours(*(values[some] for values in self.neighbours)), self.places.sites
        noise = 1 / self.places.weight
        distances = near.distances_among(sites.metric, sites.as_places, sites.points)
        return distances, np.column_stack([noise[some], near.noise(noise, 1.0)])

    def whitener(self, level: Level, n_places: int) -> sparse.csr_array:
        """The lower triangle that makes the first places' means independent, of variance 1."""

        def entries(some: Array) -> Array:
            weights, variance = level.krige(*self.systems(some))
            return np.column_stack([np.ones(len(some)), -weights]) / np.sqrt(variance)[:, None]

        ids = np.arange(n_places)
        values = np.vstack(list(self.engine.in_runs(entries, ids, "Whitening")))
        # Older SciPy solves a triangle only if its indices have 32 bits.
        columns = np.column_stack([ids, self.neighbours.rows[:n_places]]).astype(np.intc)
        kept = np.column_stack([ids >= 0, self.neighbours.weights[:n_places] > 0])
        starts = np.append(0, kept.sum(axis=1).cumsum()).astype(np.intc)
        return sparse.csr_array((values[kept], columns[kept], starts), (n_places, n_places))


def coloured(whitener: sparse.csr_array, white: Array) -> Array:
    """The errors that the whitener would turn into the given columns."""
    return spsolve_triangular(whitener, white, overwrite_b=True)


def _earlier(metric: Metric, count: int, windows: Windows, **arrays: Array) -> Arrays:
    is_earlier = windows.gather(arrays["rank"]) < windows.by_tile(arrays["own_rank"])[..., None]
    return listed(metric, count, windows.with_weights(windows.weights * is_earlier), **arrays)


class LevelSearch:
    """Finds the most probable level for some residuals."""

    def __init__(self, chain: Chain) -> None:
        self.places, n_places = chain.places, len(chain.places)
        fine = np.linspace(_COARSE_PLACES, n_places - 1, _FINE_PLACES).round().astype(int)
        self.some = np.union1d(np.arange(_COARSE_PLACES), fine)[:n_places]
        # How many places each one stands for.
        self.counts = np.diff(self.some, prepend=-1)
        self.rows = np.column_stack([self.some, chain.neighbours.rows[self.some]])
        self.distances, self.noise = chain.systems(self.some)
        self.n_repeats = len(self.places.rows) - n_places
        self.units = np.array([1.0, self.places.typical_distance, 1.0, 1.0])
        # Without repeats or weights, nothing tells a place's own variance from the nugget.
        if not self.n_repeats and np.ptp(self.places.weight) == 0:
            self.units[2] = 1e-12

    def improve(self, residuals: Array, start: Level | None) -> Level:
        """The columns' products with themselves sum to those that the residuals should have."""
        means = self.places.means(residuals)[self.rows]
        within = float(np.square(self.places.deviations(residuals)).sum())

        def likelihood(position: Array) -> tuple[float, Array]:
            return self._likelihood(Level(*np.exp(position) * self.units), means, within)

        position = _PRIOR.mean if start is None else np.log(astuple(start) / self.units)
        steps = np.full(4, np.sqrt(50 / (50 + len(self.places.rows))))
        position = _PRIOR.most_probable(likelihood, position, steps)
        return Level(*map(float, np.exp(position) * self.units))

    def _likelihood(self, level: Level, means: Array, within: float) -> tuple[float, Array]:
        """Minus the log-likelihood, and its gradient by the parameters' logs."""
        matrix = level.covariance(self.distances, self.noise)
        solved = solve_symmetric(matrix[:, 1:, 1:], np.dstack([matrix[:, 1:, :1], means[:, 1:]]))
        variance = level.variance_left(matrix, solved[:, :, 0], self.noise)
        left = np.column_stack([np.ones(len(solved)), -solved[:, :, 0]])
        errors = np.einsum("nk,nkt->nt", left, means)
        size = dot(errors, errors) / variance
        # Each derivative is left' (the matrix's derivative) right.
        right = left * ((1 - size) / 2)[:, None]
        right[:, 1:] -= apply(solved[:, :, 1:], errors)
        right *= (self.counts / variance)[:, None]
        own = left * right
        np.einsum("nii->ni", matrix)[:] = level.variance
        gradient = [
            np.vdot(left, apply(matrix, right)),
            np.vdot(left, apply(matrix * (self.distances / level.reach).clip(max=100), right)),
            level.own * own.sum(),
            level.nugget * np.vdot(own, self.noise) + (self.n_repeats - within / level.nugget) / 2,
        ]
        loss = self.counts @ (np.log(variance) + size)
        loss += self.n_repeats * np.log(level.nugget) + within / level.nugget
        return float(loss) / 2, np.array(gradient)
