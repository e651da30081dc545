"""Errors that might have been: as alike in space, and locally as large, as a target's own.

A rough model of varying coefficients takes the slopes' variation out of the target. What is left
is whitened, given random signs, and coloured again. So each draw keeps the size of the errors at
every place and scale, and with it any heavy tails and uneven variance.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve
from scipy.optimize import nnls
from scipy.special import ndtri

from .._engine.engine import Engine
from .._engine.run.resources import count_batches
from .._typing import Array
from .varying.learning import Effort, learn
from .varying.level import coloured
from .varying.places import DistinctPlaces

_EFFORT = Effort(
    n_neighbours=12, n_rounds=2, places_per_knot=10, fewest_knots=12, most_knots=64, most_in_all=360
)
# The share of each draw's variance that is the model's, lest a few small residuals set it alone.
_MODEL_SHARE = 0.5
_VARIANCE_ROWS = 50_000


class CorrelatedNull:
    """``z`` is the standardised terms, of which the first is 1. Draws are in the target's units."""

    def __init__(
        self, z: Array, target: Array, weight: Array, engine: Engine, order: Array
    ) -> None:
        self.places = DistinctPlaces(engine.sites, weight / weight[weight > 0].mean(), order)
        self.fit = learn(z, target, self.places, engine, _EFFORT)
        self.dtype = np.float64 if len(z) <= 2000 else np.float32

    @cached_property
    def _residuals(self) -> Array:
        return self.fit.residuals()

    @cached_property
    def variation(self) -> Array:
        """(n_rows, n_terms): what each term's variation about its mean adds to the target."""
        rows, means = self.fit.rows, np.split(self.fit.posterior.mean, len(self.fit.overall))
        surfaces = self.places.to_rows(rows.on_places(np.transpose(means)))
        return self.fit.spread * rows.z * (surfaces - surfaces[self.places.rows].mean(axis=0))

    @cached_property
    def trend(self) -> Array:
        """What the terms add to the target where none of them varies."""
        return self._target - self.fit.spread * self._residuals[:, 0] - self.variation.sum(axis=1)

    @property
    def _target(self) -> Array:
        return self.fit.rows.z @ self.fit.overall + self.fit.spread * self.fit.y

    def errors(self, n_draws: int, rng: np.random.RandomState) -> Array:
        """(n_rows, n_draws), with the level among the errors."""
        fit, places, knots = self.fit, self.places, self.fit.rows.knots
        size = self._size_between[:, None]
        variance, reach = fit.search.variances_and_reaches(fit.position)[:, 0]
        root = np.linalg.cholesky(variance * knots.correlation(reach))
        drawn = np.empty((len(fit.y), n_draws), self.dtype)
        n_batches = count_batches(n_draws, len(drawn))
        for batch in np.array_split(np.arange(n_draws), n_batches):
            smooth = np.pad(root @ rng.standard_normal((len(root), len(batch))), [(1, 0), (0, 0)])
            level = coloured(fit.whitener, size * _signs(rng, len(size), len(batch)))
            errors = places.to_rows(level + fit.rows.on_places(smooth))
            if len(rows := places.shared_rows):
                within = np.zeros_like(errors)
                within[rows] = self._size_within[:, None] * _signs(rng, len(rows), len(batch))
                errors += within - places.to_rows(places.means(within))
            drawn[:, batch[0] : batch[-1] + 1] = fit.spread * errors
        return drawn

    @cached_property
    def _size_between(self) -> Array:
        """Of each place's whitened error."""
        white = self.fit.whitener @ self.places.means(self._residuals)
        return _blended(np.square(white).sum(axis=1), 1.0, self.fit.rows.mean_z)

    @cached_property
    def _size_within(self) -> Array:
        """Of each row's error, as its deviation from its place's mean shows it."""
        places, rows = self.places, self.places.shared_rows
        if not len(rows):
            return np.zeros(0)
        left = 1 - places.precision[rows] / places.weight[places.of_row[rows]]
        squares = np.square(places.deviations(self._residuals)).sum(axis=1) / left.clip(min=1e-9)
        size = _blended(squares, self.fit.level.nugget, self.fit.rows.z[rows])
        return size / np.sqrt(places.precision[rows])

    def inflation_if_constant(self) -> Array:
        """For each slope, how many times the draws' variance it would have, were it constant.

        What was taken for its variation is then error too, and may well have been.
        """
        fit, places, nugget = self.fit, self.places, self.fit.level.nugget

        def squares(values: Array) -> Array:
            between, within = fit.whitener @ places.means(values), places.deviations(values)
            return np.vstack([np.square(between), np.square(within) / nugget])

        weights = squares(fit.rows.z[:, 1:])
        restricted = squares(self._residuals[:, :1] + self.variation[:, 1:] / fit.spread)
        restricted += squares(self._residuals[:, 1:]).sum(axis=1, keepdims=True)
        within = np.square(self._size_within) * places.precision[places.shared_rows] / nugget
        drawn = np.append(np.square(self._size_between), within) @ weights
        return np.maximum((weights * restricted).sum(axis=0) / (drawn + 1e-300), 1.0)

    def independent_errors(self, n_draws: int, rng: np.random.RandomState) -> Array:
        """As large as `errors`, but as if the level were the same everywhere."""
        rows, weight = self.places.rows, self.places.precision
        size = self._errors[rows]
        size -= np.average(size, weights=weight[rows])
        size = np.hypot(size, self.fit.spread * np.linalg.norm(self._residuals[rows, 1:], axis=1))
        drawn = np.zeros((len(weight), n_draws), self.dtype)
        drawn[rows] = size[:, None].astype(self.dtype) * _signs(rng, len(rows), n_draws)
        return drawn

    def broad_variation(self, errors: Array) -> Array:
        """(n_terms - 1, 1 + n_draws): each slope's variance over the knots, then the errors'.

        Its smoothing is not learnt from the target, so chance favours the target no more than
        any draw.
        """
        fit, n_slopes = self.fit, len(self.fit.overall) - 1
        own = self._errors[:, None] + self.variation[:, 1:]
        targets = np.hstack([own, errors], dtype=errors.dtype)
        factor = fit.search.posterior(fit.search.with_prior_slopes(fit.position)).factor
        values = cho_solve((factor, True), fit.rows.scores(targets, fit.whitener, fit.level.nugget))
        sizes = values.reshape(n_slopes + 1, -1, targets.shape[1])[1:, 1:].var(axis=1)
        return np.column_stack([sizes.diagonal(), sizes[:, n_slopes:]])

    def rules_out(self, term: int, spread: float, confidence: float) -> bool:
        """Whether a one-sided likelihood ratio rejects a coefficient that varies by so much."""
        fit, position = self.fit, self.fit.position.copy()
        position[2 * term] = 2 * np.log(spread / fit.spread)
        if position[2 * term] <= fit.position[2 * term]:
            return False
        loss = fit.search.posterior(position).loss - fit.posterior.loss
        return bool(2 * loss > ndtri(confidence) ** 2)

    @property
    def error_spread(self) -> float:
        """The root mean square of the errors, with the level among them."""
        rows = self.places.rows
        variance = np.cov(self._errors[rows], aweights=self.places.precision[rows], ddof=0)
        return float(np.sqrt(variance))

    @property
    def _errors(self) -> Array:
        return self.fit.spread * self._residuals[:, 0] + self.variation[:, 0]


def _blended(squares: Array, variance: float, z: Array) -> Array:
    """Each error's size: partly its own, and partly what is usual for features like its own."""
    # Errors that grow with a feature would otherwise pass for variation in its slope.
    growth = np.square(np.column_stack([z[:, :1], z[:, 1:].clip(min=0), z[:, 1:].clip(max=0)]))
    some = slice(None, None, len(z) // _VARIANCE_ROWS + 1)
    usual = growth @ nnls(growth[some], squares[some], maxiter=100 * growth.shape[1])[0] + 1e-300
    return np.sqrt((1 - _MODEL_SHARE) * squares + _MODEL_SHARE * variance * usual / usual.mean())


def _signs(rng: np.random.RandomState, *shape: int) -> Array:
    return 2 * rng.randint(2, size=shape, dtype=np.int8) - 1
