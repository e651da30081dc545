"""Learning the varying coefficients and the level, by restricted maximum likelihood."""

from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from ..._engine.engine import Engine
from ..._typing import Array
from .knots import Knots
from .level import Chain, Level, LevelSearch
from .places import DistinctPlaces
from .surfaces import Posterior, SurfaceSearch

# All rounds but the last learn the surfaces from this many places.
_PILOT_PLACES = 6000
_N_POSTERIOR_DRAWS = 8
# The reach of the knots' interpolation, in typical distances.
_INTERPOLATION_REACH = 0.5


class Effort(NamedTuple):
    """How closely the exact model is approximated."""

    n_neighbours: int
    n_rounds: int
    # Each term has a knot for every few places, within limits on its own and on all terms'.
    places_per_knot: int
    fewest_knots: int
    most_knots: int
    most_in_all: int

    def n_knots(self, n_places: int, n_terms: int) -> int:
        wanted = np.clip(n_places // self.places_per_knot, self.fewest_knots, self.most_knots)
        return int(min(wanted, max(self.most_in_all // n_terms, 3), n_places))


FULL_EFFORT = Effort(
    n_neighbours=20, n_rounds=3, places_per_knot=7, fewest_knots=24, most_knots=256, most_in_all=960
)


def products(z: Array, basis: Array) -> Array:
    """Each term times each column of the basis."""
    return (z[:, :, None] * basis[:, None]).reshape(len(z), -1)


@dataclass(frozen=True)
class VaryingRows:
    """``z`` is the standardised terms, of which the first is 1."""

    chain: Chain
    knots: Knots
    z: Array

    @property
    def places(self) -> DistinctPlaces:
        return self.chain.places

    @cached_property
    def mean_z(self) -> Array:
        return self.places.means(self.z)

    def basis(self, some: Array) -> Array:
        return self.knots.basis(self.knots.distances_from(self.places.sites.as_places[some]))

    def on_places(self, values: Array) -> Array:
        """(1 + n_knots, n_surfaces) values, interpolated to every place."""
        points, ids = self.places.sites.as_places, np.arange(len(self.places))
        engine = self.chain.engine.quiet()
        runs = engine.in_runs(lambda some: self.knots.surfaces(points[some], values), ids, "")
        return np.vstack(list(runs))

    def signal(self, values: Array) -> Array:
        """(n_rows, n_columns): what the terms add up to, for columns like a posterior's mean."""

        by_knot, points = np.hstack(np.split(values, self.z.shape[1])), self.places.sites.as_places

        def add_up(rows: Array) -> Array:
            surfaces = self.knots.surfaces(points[self.places.of_row[rows]], by_knot)
            return np.einsum("nj,njc->nc", self.z[rows], surfaces.reshape(*self.z[rows].shape, -1))

        signal, rows = np.zeros((len(self.z), values.shape[1])), self.places.rows
        signal[rows] = np.vstack(list(self.chain.engine.quiet().in_runs(add_up, rows, "")))
        return signal

    def moments(self, y: Array, whitener: sparse.csr_array, nugget: float) -> tuple[Array, int]:
        """Of the whitened basis and target at the whitener's places; and how many rows are."""
        places, engine, n_places = self.places, self.chain.engine, whitener.shape[0]
        between = partial(self._between, whitener, places.means(y[:, None]))
        # Near places share their neighbours, whose basis is then built once.
        order = places.sites.order
        moments = reduce(np.add, engine.in_runs(between, order[order < n_places], "Fitting"))
        shared = np.flatnonzero(places.of_row[places.shared_rows] < n_places)
        if len(shared):
            within = partial(self._within, places.deviations(np.column_stack([self.z, y])))
            moments += sum(engine.in_runs(within, shared, "Fitting")) / nugget
        return moments, int(np.sum(places.of_row[places.rows] < n_places))

    def scores(self, targets: Array, whitener: sparse.csr_array, nugget: float) -> Array:
        """The basis times the errors' precision times each target."""
        places, shared = self.places, self.places.shared_rows
        between = whitener.T @ (whitener @ places.means(targets))
        weighted = places.to_rows(between / places.weight[:, None]) * places.precision[:, None]
        root = np.sqrt(places.precision[shared, None])
        weighted[shared] += places.deviations(targets) * root / nugget

        def add_up(rows: Array) -> Array:
            return products(self.z[rows], self.basis(places.of_row[rows])).T @ weighted[rows]

        return reduce(np.add, self.chain.engine.in_runs(add_up, places.rows, "Drawing"))

    def _between(self, whitener: sparse.csr_array, y: Array, some: Array) -> Array:
        block = whitener[some]
        used, columns = np.unique(block.indices, return_inverse=True)
        block = sparse.csr_array((block.data, columns, block.indptr), (len(some), len(used)))
        basis = self.basis(used)
        by_term = [block @ (basis * z[:, None]) for z in self.mean_z[used].T]
        white = np.hstack([*by_term, block @ y[used]])
        return white.T @ white

    def _within(self, deviations: Array, some: Array) -> Array:
        basis = self.basis(self.places.of_row[self.places.shared_rows[some]])
        white = np.hstack([products(deviations[some, :-1], basis), deviations[some, -1:]])
        return white.T @ white


@dataclass(frozen=True)
class VaryingFit:
    """All is for ``y``: the target's residual from ``overall``, in units of ``spread``."""

    rows: VaryingRows
    overall: Array
    spread: float
    y: Array
    level: Level
    whitener: sparse.csr_array
    search: SurfaceSearch
    position: Array
    posterior: Posterior

    def residuals(self) -> Array:
        """The residual, then columns whose products sum to about its posterior covariance."""
        mean, factor = self.posterior.mean, self.posterior.factor
        white = np.random.default_rng(0).standard_normal((len(mean), _N_POSTERIOR_DRAWS))
        draws = solve_triangular(factor, white / np.sqrt(_N_POSTERIOR_DRAWS), lower=True, trans=1)
        residuals = -self.rows.signal(np.column_stack([mean, draws]))
        residuals[:, 0] += self.y
        return residuals


def learn(
    z: Array, target: Array, places: DistinctPlaces, engine: Engine, effort: Effort
) -> VaryingFit:
    """Rounds of finding the level for the surfaces' residuals, and the surfaces for that level."""
    first = places.sites.among(np.arange(effort.n_knots(len(places), z.shape[1])))
    knots = Knots(first, _INTERPOLATION_REACH * places.typical_distance)
    rows = VaryingRows(Chain(places, engine, effort.n_neighbours), knots, z)
    counted, root = places.rows, np.sqrt(places.precision[places.rows])
    overall = np.linalg.lstsq(z[counted] * root[:, None], target[counted] * root, rcond=1e-9)[0]
    y = (target - z @ overall) * (places.precision > 0)
    spread = np.sqrt(np.mean(np.square(y[counted] * root)))
    spread = float(max(spread, 1e-9 * np.abs(target[counted]).max()) or 1.0)
    y /= spread
    levels, fit = LevelSearch(rows.chain), None
    for rounds_left in reversed(range(effort.n_rounds)):
        residuals = y[:, None] if fit is None else fit.residuals()
        level = levels.improve(residuals, fit.level if fit else None)
        n_places = min(len(places), _PILOT_PLACES) if rounds_left else len(places)
        whitener = rows.chain.whitener(level, n_places)
        moments, n_rows = rows.moments(y, whitener, level.nugget)
        search = SurfaceSearch(knots, moments, n_rows, places.typical_distance)
        position = search.improve(np.append(fit.position[:-1], 0.0) if fit else None)
        factor, posterior = np.exp(position[-1]), search.posterior(position)
        level, whitener = level.times(factor), whitener / np.sqrt(factor)
        fit = VaryingFit(rows, overall, spread, y, level, whitener, search, position, posterior)
    assert fit is not None
    return fit
