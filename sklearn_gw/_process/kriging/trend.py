"""The global trend: a line in each feature, and a penalised curve about it."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._engine.algebra.solve import dot
from ..._typing import Array

_N_KNOTS = 7
_PENALTIES = np.geomspace(1e5, 1e-3, 17)
# Standardised features bend toward this size, so that one wild value cannot rule a window.
_SQUASH = 4.0
# A curve is followed beyond the data as far as a line explains it, from the first share to the
# second. Even so, its slope there is in doubt by the last share.
_STRAIGHT, _DOUBT = (0.8, 0.95), 0.15


@dataclass(frozen=True)
class Features:
    """Standardises features within their training range, and spans curves in each."""

    low: Array
    high: Array
    centre: Array
    scale: Array
    # (n_knots, n_features): quantiles, between which each curve is straight.
    knots: Array

    @classmethod
    def of(cls, X: Array) -> Self:
        spread = X.std(axis=0)
        scale = np.where(spread > 0, spread, 1.0)
        knots = np.quantile(X, np.linspace(0.02, 0.98, _N_KNOTS), axis=0)
        return cls(X.min(axis=0), X.max(axis=0), X.mean(axis=0), scale, knots)

    @property
    def to_user(self) -> Array:
        """Maps a level and slopes of the `linear` features to those of the features as given."""
        to_user = np.diag(np.append(1.0, 1 / self.scale))
        to_user[0, 1:] = -self.centre / self.scale
        return to_user

    def linear(self, X: Array) -> Array:
        return (X.clip(self.low, self.high) - self.centre) / self.scale

    def squashed(self, X: Array) -> Array:
        return _SQUASH * np.tanh(self.linear(X) / _SQUASH)

    def beyond(self, X: Array) -> Array:
        """What `linear` cuts off. A constant feature has no slope to follow."""
        return (X - X.clip(self.low, self.high)) / self.scale * (self.low < self.high)

    def basis(self, X: Array) -> Array:
        """1, the squashed features, then a ramp between each two distinct knots."""
        step, feature = self._ramps
        start, end = self.knots[step, feature], self.knots[step + 1, feature]
        ramps = ((X[:, feature] - start) / (end - start)).clip(0, 1)
        return np.column_stack([np.ones(len(X)), self.squashed(X), ramps])

    @property
    def _ramps(self) -> tuple[Array, ...]:
        widths = np.diff(self.knots, axis=0)
        return np.nonzero((widths > 0) & (np.count_nonzero(widths, axis=0) > 1))

    def outer_slopes(self, X: Array, coef: Array, errors: Array) -> tuple[Array, Array]:
        """The slopes to follow below and above the range, and the variance that doubt adds.

        ``errors`` are the variances of the slopes inside it.
        """
        p, x = X.shape[1], self.linear(X)
        owners = np.append(np.arange(p), self._ramps[1])[:, None] == np.arange(p)
        curves = self.basis(X)[:, 1:] @ (coef[1:, None] * owners)
        curves, x = curves - curves.mean(axis=0), x - x.mean(axis=0)
        size, spread = np.square(curves).mean(axis=0), np.square(x).mean(axis=0) + 1e-300
        slopes = (curves * x).mean(axis=0) / spread
        straight = np.interp(np.square(slopes) * spread / (size + 1e-300), _STRAIGHT, [0, 1])
        clear = straight * slopes**4 / (slopes**4 + np.square(4 * errors) + 1e-300)
        # A long tail's few rows do not show that the line holds out there.
        ends = np.abs(self.linear(np.array([self.low, self.high])))
        followed = clear * (2 - ends / _SQUASH).clip(0, 1)
        return slopes * followed, size * np.square(_DOUBT + 1 - clear)


class TrendFit(NamedTuple):
    coef: Array
    # The inverse of the penalised moments, and each row's leverage.
    inverse: Array
    leverage: Array


def fit_trend(basis: Array, y: Array, n_linear: int, prior: Array | None = None) -> TrendFit:
    """Least squares on rows of unit variance, with the curves' penalty chosen by leaving one out.

    ``prior`` adds to the moments of the basis and y side by side.
    """
    q, both = basis.shape[1], np.hstack([basis, y])
    moments = both.T @ both + (0.0 if prior is None else prior)
    is_curve, size = np.arange(q) >= n_linear, np.mean(np.square(basis)) or 1.0

    def solve(penalty: float) -> tuple[float, TrendFit]:
        ridge = np.diag(np.where(is_curve, penalty, 1e-6) * size)
        inverse = np.linalg.inv(moments[:q, :q] + ridge)
        fit = TrendFit(inverse @ moments[:q, q:], inverse, dot(basis @ inverse, basis))
        errors = (y - basis @ fit.coef) / np.maximum(1 - fit.leverage, 1e-3)[:, None]
        return float(np.square(errors).sum()), fit

    tried = [solve(penalty) for penalty in (_PENALTIES if is_curve.any() else [0.0])]
    # The straightest whose loss is within one row's share of the least.
    least = min(loss for loss, _ in tried)
    return next(fit for loss, fit in tried if loss <= least * (1 + 1 / len(y)))
