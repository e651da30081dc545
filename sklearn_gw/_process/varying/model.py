"""A learnt model of varying coefficients, and what follows from it at any place."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..._engine.algebra.solve import dot
from ..._engine.engine import Engine
from ..._engine.space.metrics import Metric
from ..._engine.windows import Windows
from ..._solvers.design import Design
from ..._typing import Array, Arrays, Responder
from ..kriging.model import KrigingRows
from ..neighbours import nearest, system_request, system_windows
from .knots import Knots, matern
from .learning import FULL_EFFORT, VaryingFit, VaryingRows, products
from .level import Chain, Level
from .places import DistinctPlaces


@dataclass(frozen=True)
class VaryingProcess:
    """All that is learnt, for standardised terms and in units of ``spread``."""

    overall: Array
    spread: float
    level: Level
    variances: Array
    reaches: Array
    knot_reach: float
    # (n_terms, 1 + n_knots); and a matrix whose product with its transpose is their covariance.
    mean: Array
    root: Array
    # By place: a training row there, and its rows' total weight, mean terms and mean residual.
    residents: Array
    weight: Array
    mean_z: Array
    residual: Array

    @classmethod
    def of(cls, fit: VaryingFit) -> Self:
        rows, posterior = fit.rows, fit.posterior
        residual = rows.places.means(fit.y[:, None] - rows.signal(posterior.mean[:, None]))
        variances, reaches = fit.search.variances_and_reaches(fit.position)
        return cls(
            fit.overall,
            fit.spread,
            fit.level,
            variances,
            reaches,
            rows.knots.reach,
            posterior.mean.reshape(len(fit.overall), -1),
            np.ascontiguousarray(lapack.dtrtri(posterior.factor, lower=True)[0].T),
            rows.places.residents,
            rows.places.weight,
            rows.mean_z,
            residual[:, 0],
        )

    def stored(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        return replace(cls(**stored), level=Level(**stored["level"]))


@dataclass(frozen=True)
class _Posterior:
    """The window functions. Their rows are the distinct places."""

    knots: Knots
    level: Level
    mean: Array
    root: Array
    variances: Array
    reaches: Array

    @cached_property
    def _covariances(self) -> list[tuple[Array, Array]]:
        """Each term's posterior and prior covariance."""
        terms = zip(np.split(self.root, len(self.mean)), self.variances, self.reaches, strict=True)
        return [(r @ r.T, variance * self.knots.correlation(reach)) for r, variance, reach in terms]

    def local(
        self, metric: Metric, limit: int, peak: float, windows: Windows, **arrays: Array
    ) -> Arrays:
        """``own_z`` stacks the terms of which to predict the sum: (n_places, n_sums, n_terms)."""
        near = nearest(windows, metric, limit, arrays)
        noise = np.column_stack([arrays["own_noise"], near.noise(arrays["noise"], peak)])
        distances = near.distances_among(metric, arrays["points"], arrays["sites"])
        weights, variance = self.level.krige(distances, noise)
        weights *= near.weights > 0
        to_knots = self.knots.distances_from(arrays["own_points"])
        basis = self.knots.basis(to_knots)
        result = {
            "surfaces": basis @ self.mean.T,
            "kriged": dot(weights, arrays["residual"][near.rows]),
            "variance": variance,
            "n_rows": np.count_nonzero(near.weights, axis=1),
        }
        if "own_z" not in arrays:
            return result
        # What the neighbours' residuals undo of an error in the surfaces.
        used, columns = np.unique(near.rows, return_inverse=True)
        starts = np.arange(len(weights) + 1) * weights.shape[1]
        kriging = sparse.csr_array((weights.ravel(), columns.ravel(), starts))
        theirs = self.knots.basis(self.knots.distances_from(arrays["points"][used]))
        undone = np.hstack([kriging @ (theirs * z[:, None]) for z in arrays["z"][used].T])
        errors = ((products(z, basis) - undone) @ self.root for z in arrays["own_z"].swapaxes(0, 1))
        result["sum_variance"] = np.column_stack([dot(error, error) for error in errors])
        return result | self._surface_variances(basis, to_knots)

    def _surface_variances(self, basis: Array, to_knots: Array) -> Arrays:
        """That of the values at the knots, and that of the detail ``between`` them."""
        weights, at_knots, between = basis[:, 1:], [], []
        for (posterior, prior), variance, reach in zip(
            self._covariances, self.variances, self.reaches, strict=True
        ):
            at_knots.append(dot(basis @ posterior, basis))
            shared = 2 * variance * matern(to_knots, reach)
            between.append(variance + dot(weights @ prior - shared, weights))
        return {"at_knots": np.transpose(at_knots), "between": np.transpose(between).clip(min=0)}


class VaryingCoefficients:
    """A process with its training rows. Its results are as those of `Kriging`."""

    # Left-out errors are corrected by each row's leverage instead.
    optimism = 1.0

    def __init__(self, process: VaryingProcess, rows: KrigingRows, design: Design) -> None:
        self.process, self.rows, self.coords, self.design = process, rows, rows.coords, design
        self.row_sites, self.sites = rows.sites, rows.sites.among(process.residents)
        first = process.residents[: process.mean.shape[1] - 1]
        self.knots = Knots(rows.sites.undirected.among(first), process.knot_reach)
        learnt = process.level, process.mean, process.root, process.variances, process.reaches
        self._posterior = _Posterior(self.knots, *learnt)

    def predict(
        self, engine: Engine, bandwidth: float, X: Array, at: Array, *, with_std: bool = True
    ) -> Arrays:
        z = self.design.standardise(X)
        local = self._map(engine, bandwidth, at, {"own_z": z[:, None]} if with_std else {})
        return self._finish(local, z)

    def left_out(self, engine: Engine, bandwidth: float, subset: Array | None = None) -> Arrays:
        """`predict` for the training rows, as if each one's place had been left out."""
        some = slice(None) if subset is None else subset
        z, y = self.design.standardise(self.rows.X[some]), self.rows.y[some]
        own = {
            "own_z": z[:, None],
            "own_noise": self.rows.arrays["noise"][some],
            "own_group": self.row_sites.place_ids[some],
        }
        local = self._map(engine, bandwidth, self.coords[some], own)
        kept = 1 - np.minimum(local["sum_variance"][:, 0] / local["variance"], 0.9)
        return {
            "prediction": y - (y - self._finish(local, z)["prediction"]) / kept[:, None],
            "std": self.process.spread * np.sqrt(local["variance"] / kept),
        }

    def estimate(
        self, engine: Engine, bandwidth: float, X: Array | None, at: Array | None
    ) -> Arrays:
        """With ``coef`` and ``se``; by default at the rows, with their ``leverage``."""
        weight = self.rows.precision if at is None else 1
        X, at = (self.rows.X, self.coords) if at is None else (X, at)
        process, to_user = self.process, self.design.to_user
        # The intercept is the prediction for features of zero.
        sums = [np.broadcast_to(to_user[0], (len(at), len(to_user)))]
        sums += [] if X is None else [self.design.standardise(X)]
        local = self._map(engine, bandwidth, at, {"own_z": np.stack(sums, axis=1)})
        coef = process.overall + process.spread * local["surfaces"]
        coef[:, 0] += process.spread * local["kriged"]
        signal = local["sum_variance"] + (local["variance"] - process.level.nugget)[:, None]
        variance = (local["at_knots"] + local["between"]) @ np.square(to_user).T
        variance[:, 0] = signal[:, 0] + local["between"] @ np.square(to_user[0])
        return self._finish(local, sums[-1]) | {
            "coef": coef @ to_user.T,
            "se": process.spread * np.sqrt(variance),
            "leverage": (signal[:, -1] * weight / process.level.nugget).clip(0, 1),
        }

    def responder(self, engine: Engine, bandwidth: float, targets: Array) -> Responder:
        """The coefficients of any columns of targets, under this covariance."""
        process, level = self.process, self.process.level
        places = DistinctPlaces(self.row_sites, self.rows.precision, self.rows.order)
        chain = Chain(places, engine, FULL_EFFORT.n_neighbours)
        rows = VaryingRows(chain, self.knots, self.design.standardise(self.rows.X))
        whitener = chain.whitener(level, len(places))
        values = process.root @ (process.root.T @ rows.scores(targets, whitener, level.nugget))
        residual = places.means(targets - rows.signal(values))
        noise = whitener.T @ (whitener @ residual) * (level.nugget / places.weight)[:, None]
        by_knot = np.hstack(np.split(values, len(self.design)))

        def respond(some: Array) -> Array:
            coef = self.knots.surfaces(self.row_sites.as_places[some], by_knot)
            coef = coef.reshape(len(some), len(self.design), -1)
            coef[:, 0] += residual[places.of_row[some]] - noise[places.of_row[some]]
            return self.design.to_user @ coef

        return respond

    def _map(self, engine: Engine, bandwidth: float, at: Array, own: Arrays) -> Arrays:
        process, sites = self.process, self.sites
        engine, bandwidth, limit = system_windows(replace(engine, sites=sites), bandwidth)
        rows = {
            "z": process.mean_z,
            "residual": process.residual,
            "noise": 1 / process.weight,
            "points": sites.as_places,
            "sites": sites.points,
            "rank": np.arange(len(sites)) / len(sites),
            "group": self.row_sites.place_ids[process.residents],
        }
        own = {"own_points": sites.metric.embed(at), "own_noise": np.ones(len(at))} | own
        function = partial(self._posterior.local, sites.metric, limit, engine.kernel.peak)
        return engine.map(system_request(function, rows, own, at, limit), bandwidth)

    def _finish(self, local: Arrays, z: Array) -> Arrays:
        process = self.process
        own = dot(z, local["surfaces"]) + local["kriged"]
        prediction = z @ process.overall + process.spread * own
        result = {"prediction": prediction[:, None], "n_rows": local["n_rows"]}
        if "between" in local:
            variance = local["variance"] + local["sum_variance"][:, -1]
            result["std"] = process.spread * np.sqrt(variance + dot(z * z, local["between"]))
        return result
