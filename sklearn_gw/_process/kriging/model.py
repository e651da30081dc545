"""A learnt process, the training rows, and the passes that join the two."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ..._engine.engine import Engine, Request
from ..._engine.space.sites import Sites
from ..._typing import Array, Arrays, Responder
from ..neighbours import system_request, system_windows
from .covariance import Covariance
from .process import LocalProcess
from .surroundings import N_SURROUNDING, surrounding
from .trend import Features


@dataclass(frozen=True)
class Process:
    """All that is learnt. The covariance is in units of ``spread`` squared."""

    features: Features
    covariance: Covariance
    # (n_basis, n_targets), in the targets' units; and its covariance, in the covariance's.
    trend: Array
    trend_covariance: Array
    spread: float
    # What makes the kriging variances match the squared errors of left-out rows.
    inflation: float
    # Each training row's leverage on the trend, where that is not negligible.
    leverage: Array
    # How much smaller left-out errors are than new ones, as those rows chose the covariance.
    optimism: float
    # How many thinned rows surround the places; 0 where their nearest rows do.
    n_thinned: int = 0

    def stored(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Self:
        features, covariance = Features(**stored["features"]), Covariance(**stored["covariance"])
        return replace(cls(**stored), features=features, covariance=covariance)

    @property
    def unit(self) -> float:
        """One unit of the covariance, in the targets' units squared."""
        return self.inflation * (self.optimism * self.spread) ** 2

    def trend_at(self, X: Array) -> Array:
        return self.features.basis(X) @ self.trend


@dataclass(eq=False)
class KrigingRows:
    """``y`` is (n_rows, n_targets). ``order`` must be free of the rows' own order, and rows of one
    of the ``groups`` are left out together.
    """

    sites: Sites
    coords: Array
    X: Array
    y: Array
    precision: Array
    order: Array
    groups: Array

    def __post_init__(self) -> None:
        rank = np.empty(len(self.order))
        rank[self.order] = np.arange(len(rank)) / len(rank)
        self.metric, self.order = self.sites.metric, self.order[self.precision[self.order] > 0]
        self.arrays = {"points": self.sites.as_places, "sites": self.sites.points, "rank": rank}
        self.arrays["noise"] = 1 / np.where(self.precision > 0, self.precision, 1.0)
        self.arrays["group"] = self.groups

    def sample(self, size: int) -> Array:
        positions = np.linspace(0, len(self.order) - 1, size).round().astype(int)
        return self.order[np.unique(positions)]

    @cached_property
    def spread(self) -> Array:
        """A row at each place, in random order."""
        order = np.random.default_rng(0).permutation(self.order)
        return self.sites.first_at_each_place(order)

    def among(self, some: Array) -> "KrigingRows":
        ids, arrays = np.arange(len(some)), (self.coords, self.X, self.y, self.precision)
        coords, X, y, precision = (values[some] for values in arrays)
        return KrigingRows(self.sites.among(some), coords, X, y, precision, ids, ids)

    def left_out(
        self, function: Any, covariance: Covariance, z: Array, residual: Array, limit: int
    ) -> Request:
        """A pass over the training rows, each without its own group, for a kernel of peak 1."""
        rows = self.arrays | {"z": z, "residual": residual}
        own = _own(rows, "residual", "group")
        process = LocalProcess(covariance, self.metric, limit, 1.0)
        return system_request(partial(function, process), rows, own, None, limit)


class Kriging:
    """With ``describes``, predictions come with the means of `LocalProcess.describe`."""

    def __init__(self, rows: KrigingRows, process: Process, *, describes: bool = False) -> None:
        self._predictor = LocalProcess.describe if describes else LocalProcess.predict
        self.rows, self.process, self.trend = rows, process, process.trend_at(rows.X)
        residual = (rows.y - self.trend) * (rows.precision > 0)[:, None] / process.spread
        self.arrays = rows.arrays | {"z": process.features.squashed(rows.X), "residual": residual}

    def predict(self, engine: Engine, bandwidth: float, X: Array, at: Array) -> Arrays:
        """The ``prediction``, its ``trend`` and ``std``, and the gap to the ``nearest`` row."""
        return self.extended(self.predict_in_range(engine, bandwidth, X, at), X)

    def predict_in_range(self, engine: Engine, bandwidth: float, X: Array, at: Array) -> Arrays:
        """`predict`, with each feature held to its training range."""
        local = self._map(self._predictor, engine, bandwidth, self._places(X, at), at)
        return self._finish(local, self.process.trend_at(X))

    def extended(self, local: Arrays, X: Array) -> Arrays:
        """Carry the first target's ``prediction`` and ``std`` beyond the features' ranges."""
        if not (beyond := self.process.features.beyond(X)).any():
            return local
        slopes, variances = self._outer_slopes
        change = (beyond * np.where(beyond < 0, *slopes)).sum(axis=1, keepdims=True)
        std = np.sqrt(np.square(local["std"]) + np.square(beyond) @ variances)
        return local | {"prediction": local["prediction"] + change, "std": std}

    @cached_property
    def _outer_slopes(self) -> tuple[Array, Array]:
        """Each feature's slope below and above its range, and the variance of the true one."""
        process, X = self.process, self.rows.X[self.rows.sample(4000)]
        line = self._straight_part[1:]
        errors = process.unit * np.einsum("ja,ab,jb->j", line, process.trend_covariance, line)
        slopes, doubts = process.features.outer_slopes(X, process.trend[:, 0], errors)
        return slopes, doubts + errors + process.unit * process.covariance.slopes

    def left_out(self, engine: Engine, bandwidth: float, subset: Array | None = None) -> Arrays:
        """`predict` for training rows, as if each had been left out."""
        own = _own(self.arrays, "group")
        local = self._map(self._predictor, engine, bandwidth, own, None, subset)
        some = slice(None) if subset is None else subset
        result, y = self._finish(local, self.trend[some]), self.rows.y[some]
        errors = (y - result["prediction"]) / (1 - self.process.leverage[some, None])
        return result | {"prediction": y - errors}

    def estimate(
        self, engine: Engine, bandwidth: float, X: Array | None, at: Array | None
    ) -> Arrays:
        """`predict`, with the first target's ``coef`` and ``se``; by default at the rows."""
        process, features = self.process, self.process.features
        if at is None:
            X, own = self.rows.X, _own(self.arrays)
        else:
            X = np.tile(features.centre, (len(at), 1)) if X is None else X
            own = self._places(X, at)
        to_user = features.to_user
        function = partial(LocalProcess.estimate, to_user=to_user)
        local = self._map(function, engine, bandwidth, own, at)
        line = to_user @ self._straight_part
        variance = local["coef_variance"] + np.diag(line @ process.trend_covariance @ line.T)
        # What is left of the signal's variance, in nuggets, is a row's weight in its own fit.
        leverage = local["variance"] / (process.covariance.nugget * own["own_noise"]) - 1
        return self.extended(self._finish(local, process.trend_at(X)), X) | {
            "coef": line @ process.trend[:, 0] + process.spread * local["coef"][:, :, 0],
            "se": np.sqrt(process.unit * variance),
            "leverage": leverage.clip(0, 1),
        }

    def responder(self, engine: Engine, bandwidth: float, targets: Array) -> Responder:
        """The coefficients of any columns of targets, about a plane, under this covariance."""
        features, root = self.process.features, np.sqrt(self.rows.precision)[:, None]
        plane = np.column_stack([np.ones(len(root)), features.linear(self.rows.X)])
        overall = np.linalg.pinv(plane * root, rcond=1e-9) @ (targets * root)
        function = partial(LocalProcess.estimate, to_user=features.to_user)
        residual = targets - plane @ overall

        def respond(rows: Array) -> Array:
            own = _own(self.arrays)
            local = self._map(function, engine, bandwidth, own, None, rows, residual=residual)
            return features.to_user @ overall + local["coef"]

        return respond

    @property
    def optimism(self) -> float:
        return self.process.optimism

    @cached_property
    def _straight_part(self) -> Array:
        """Maps the trend's coefficients to those of the plane that is nearest to it."""
        features, X = self.process.features, self.rows.X[self.rows.sample(4000)]
        plane = np.column_stack([np.ones(len(X)), features.linear(X)])
        return np.linalg.lstsq(plane, features.basis(X), rcond=1e-9)[0]

    def _places(self, X: Array, at: Array) -> Arrays:
        z, points = self.process.features.squashed(X), self.rows.metric.embed(at)
        return {"own_z": z, "own_noise": np.ones(len(z)), "own_points": points}

    def _map(
        self,
        function: Any,
        engine: Engine,
        bandwidth: float,
        own: Arrays,
        at: Array | None,
        subset: Array | None = None,
        **rows: Array,
    ) -> Arrays:
        engine, bandwidth, limit = system_windows(engine, bandwidth)
        rows, thinned, size = self.arrays | rows, None, limit
        if count := self.process.n_thinned:
            some, size = self.rows.spread[:count], limit + N_SURROUNDING
            if at is None:
                chosen = slice(None) if subset is None else subset
                own = {name: values[chosen] for name, values in own.items()}
                at, subset = self.rows.coords[chosen], None
            own = own | surrounding(engine, some, rows, own, at)
            thinned = {name: values[some] for name, values in rows.items()}
        covariance, peak = self.process.covariance, engine.kernel.peak
        process = LocalProcess(covariance, self.rows.metric, limit, peak, thinned)
        request = system_request(partial(function, process), rows, own, at, size)
        return engine.map(request._replace(subset=subset), bandwidth)

    def _finish(self, local: Arrays, trend: Array) -> Arrays:
        prediction = trend + self.process.spread * local.pop("kriged")
        std = np.sqrt(self.process.unit * local["variance"])
        return local | {"prediction": prediction, "trend": trend, "std": std}


def _own(rows: Arrays, *more: str) -> Arrays:
    return {f"own_{name}": rows[name] for name in ("z", "noise", "points", *more)}
