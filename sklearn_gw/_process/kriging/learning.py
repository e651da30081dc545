"""Learning the trend and the covariance, by how well each row follows from its neighbours."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from ..._engine.bandwidths import typical_radius
from ..._engine.engine import Engine
from ..._typing import Array, Arrays
from .covariance import Covariance
from .model import KrigingRows, Process
from .process import LocalProcess
from .surroundings import count_thinned
from .trend import Features, fit_trend

# The neighbours that a row is predicted from, and how many rows are, while learning.
_NEIGHBOURS = 40
_COVARIANCE_ROWS = 1000
_TREND_ROWS = 4000
# Rows' worth of plain least squares in the trend: neighbours alone say nothing of its level.
_PLAIN_ROWS = 15.0
# The prior spread of a parameter's log, and of one feature's slope and length about the others'.
_SPREAD, _SLOPE_SPREAD, _LENGTH_SPREAD = 1.3, 0.6, 0.45

# About how many parameters that prior leaves free.
_EFFECTIVE_PARAMS = 16


class _Scale(NamedTuple):
    """Rows that are predicted from each other: all of them, or only the thinned ones."""

    rows: KrigingRows
    engine: Engine
    # Their positions among all rows.
    positions: Array

    def left_out(
        self, function: Any, covariance: Covariance, z: Array, residual: Array, size: int
    ) -> Arrays:
        z, residual = z[self.positions], residual[self.positions]
        request = self.rows.left_out(function, covariance, z, residual, _NEIGHBOURS)
        return self.engine.map(request._replace(subset=self.rows.sample(size)), _NEIGHBOURS + 1)

    def whitened(self, covariance: Covariance, z: Array, columns: Array) -> Array:
        local = self.left_out(LocalProcess.predict, covariance, z, columns, _TREND_ROWS)
        own = columns[self.positions[self.rows.sample(_TREND_ROWS)]]
        return (own - local["kriged"]) / np.sqrt(local["variance"])[:, None]


def learn(rows: KrigingRows, engine: Engine, steps: tuple[int, ...]) -> Process:
    """The optimiser takes so many ``steps`` before each refit of the trend."""
    engine = engine.nearest()
    scales = [_Scale(rows, engine, np.arange(len(rows.X)))]
    # Rows that crowd together say nothing of the distances between their lines or stations.
    if n_thinned := count_thinned(engine, rows.spread, rows.order):
        thinned = rows.among(rows.spread[:n_thinned])
        scales.append(_Scale(thinned, engine.nearest(thinned.sites), rows.spread[:n_thinned]))
    some, root = rows.sample(_TREND_ROWS), np.sqrt(rows.precision)[:, None]
    features, n_linear = Features.of(rows.X[rows.order]), rows.X.shape[1] + 1
    basis, level = features.basis(rows.X), rows.y[rows.order].mean(axis=0)
    trend = fit_trend((basis * root)[some], ((rows.y - level) * root)[some], n_linear)
    spread = np.sqrt(np.mean(np.square((rows.y - level - basis @ trend.coef) * root)[some]))
    spread = max(spread, 1e-9 * np.abs(rows.y[some]).max()) or 1.0
    both, q = np.hstack([basis, (rows.y - level) / spread]), basis.shape[1]
    plain = (both * root)[some].T @ (both * root)[some] * (_PLAIN_ROWS / len(some))
    search = _CovarianceSearch(scales, features.squashed(rows.X))
    coef = trend.coef / spread
    for n_steps in steps:
        covariance = search.improve(both[:, q:] - basis @ coef, n_steps)
        white = np.vstack([scale.whitened(covariance, search.z, both) for scale in scales])
        trend = fit_trend(white[:, :q], white[:, q:], n_linear, plain)
        coef = trend.coef
    # The likelihood gives a scale of heavy-tailed errors. Users want their variance.
    errors = (white[:, q:] - white[:, :q] @ coef) / np.maximum(1 - trend.leverage, 0.1)[:, None]
    inflation = max(float(np.mean(np.square(errors))), 1e-12)
    coef = coef * spread
    coef[0] += level
    leverage = np.zeros(len(basis))
    leverage[some] = trend.leverage[: len(some)].clip(0, 0.9) * (len(some) == len(rows.order))
    optimism = 1 + _EFFECTIVE_PARAMS / len(rows.order)
    return Process(
        features,
        covariance,
        coef,
        trend.inverse,
        float(spread),
        inflation,
        leverage,
        optimism,
        n_thinned,
    )


class _CovarianceSearch:
    """Moves the parameters' logs, in units of their weak prior."""

    def __init__(self, scales: list[_Scale], z: Array) -> None:
        self.scales, self.z, p, (rows, engine, _) = scales, z, z.shape[1], scales[-1]
        reach = 2 * typical_radius(engine, _NEIGHBOURS, rows.sample(_COVARIANCE_ROWS))
        slopes, lengths = [0.1 / max(p, 1)] * p, [2 * np.sqrt(p)] * p
        self.centre = np.log([0.4, reach, reach, 0.2, reach, 0.3, *slopes, *lengths])
        blocks = [_SPREAD**2 + own**2 * np.eye(p) for own in (_SLOPE_SPREAD, _LENGTH_SPREAD)]
        self.root = np.linalg.cholesky(block_diag(_SPREAD**2 * np.eye(6), *blocks))
        self.position = np.zeros(len(self.centre))

    def improve(self, residual: Array, n_steps: int) -> Covariance:
        def objective(position: Array) -> tuple[float, Array]:
            arguments = LocalProcess.likelihood, self._at(position), self.z, residual
            size = _COVARIANCE_ROWS // len(self.scales)
            terms = [scale.left_out(*arguments, size) for scale in self.scales]
            loss = sum(own["loss"].sum() for own in terms)
            gradient = sum(own["gradient"].sum(axis=0) for own in terms) @ self.root
            n_places = sum(len(own["loss"]) for own in terms)
            return (loss + position @ position / 2) / n_places, (gradient + position) / n_places

        options = {"maxfun": n_steps, "maxiter": n_steps, "ftol": 1e-5}
        bounds = [(-6, 6)] * len(self.position)
        self.position = minimize(
            objective, self.position, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
        return self._at(self.position)

    def _at(self, position: Array) -> Covariance:
        return Covariance.from_logs(self.centre + self.root @ position)
