"""The weighted minimum covariance determinant, by concentration steps on stacks of windows.

Rows are (n_windows, n_features, n_rows), and weights (n_windows, n_rows) that sum to 1.
"""

from typing import NamedTuple

import numpy as np

from ..._engine.windows import Windows
from ..._typing import Array

_SUPPORT = 0.75
_MOST_STEPS = 60
# Keeps a subset with a constant dummy invertible, in units of the global spread.
_RIDGE = 1e-9
_RANDOM_STARTS = 150
_ROWS_FOR_STARTS = 1500


class _Ellipsoid(NamedTuple):
    mean: Array
    covariance: Array
    factor: Array
    log_determinant: Array

    def take(self, index: Array) -> "_Ellipsoid":
        return _Ellipsoid(*(part[index] for part in self))


def local_mcd(
    windows: Windows, z: Array, weight: Array, global_covariance: Array
) -> tuple[Array, Array, Array]:
    """Total weight, mean and covariance of rows that are centred on the global estimate."""
    spread = np.sqrt(np.diag(global_covariance))
    spread = np.where(spread > 0, spread, 1.0)
    windows = windows.with_weights(windows.weights * windows.gather(weight)).separated()
    x, total = windows.gather(z) / spread[:, None], windows.weights.sum(axis=(1, 2))
    shares = windows.weights[:, 0] / np.where(total > 0, total, 1.0)[:, None]
    plain = _fit(x, shares)
    correlation = global_covariance / np.outer(spread, spread)
    overall = _ellipsoid(np.zeros((1, len(spread))), correlation[None])
    # The starts are the whole window, the rows typical of the whole map, and its central rows.
    starts = [_distances(x, plain), _distances(x, overall), _distances_from_median(x, shares)]
    tried = [_concentrate(x, shares, _fit(x, _nearest(d, shares)), 2) for d in starts]
    stacked = _Ellipsoid(*map(np.stack, zip(*tried, strict=True)))
    # Starts that differ only by rounding must not be chosen by it.
    near_best = stacked.log_determinant <= stacked.log_determinant.min(axis=0) + 1e-6
    chosen = _Ellipsoid(*(part[near_best.argmax(axis=0), np.arange(len(x))] for part in stacked))
    best = _concentrate(x, shares, chosen, _MOST_STEPS)
    return total, best.mean * spread, best.covariance * np.outer(spread, spread)


def global_mcd(X: Array, weight: Array, rng: np.random.RandomState) -> tuple[Array, Array]:
    """The mean and covariance of the whole data, from many random starts."""
    # Sorted rows make the starts independent of the rows' order.
    order = np.lexsort(X.T)
    order = order[weight[order] > 0]
    centre, spread = np.median(X[order], axis=0), X[order].std(axis=0)
    spread = np.where(spread > 0, spread, 1.0)
    x, weight = ((X[order] - centre) / spread).T[None], weight[order][None]
    some = rng.permutation(len(order))[:_ROWS_FOR_STARTS]
    few, shares = x[:, :, some], weight[:, some] / weight[:, some].sum()
    elemental = rng.random((_RANDOM_STARTS, len(some))).argsort(axis=1) <= X.shape[1]
    few, shares = (np.repeat(values, _RANDOM_STARTS, axis=0) for values in (few, shares))
    starts = _fit(few, elemental / elemental.sum(axis=1, keepdims=True))
    tried = _concentrate(few, shares, _fit(few, _nearest(_distances(few, starts), shares)), 10)
    start, shares = tried.take(tried.log_determinant.argsort()[:1]), weight / weight.sum()
    best = _concentrate(x, shares, _fit(x, _nearest(_distances(x, start), shares)), _MOST_STEPS)
    return centre + best.mean[0] * spread, best.covariance[0] * np.outer(spread, spread)


def _concentrate(x: Array, shares: Array, best: _Ellipsoid, n_steps: int) -> _Ellipsoid:
    """Refit on the rows nearest to the last fit, while the determinant falls."""
    running, latest = np.arange(len(x)), best
    for _ in range(n_steps):
        latest = _fit(x, _nearest(_distances(x, latest), shares))
        falling = latest.log_determinant < best.log_determinant[running] - 1e-7
        if not falling.all():
            running, x, shares = running[falling], x[falling], shares[falling]
            latest = latest.take(falling)
        for kept, part in zip(best, latest, strict=True):
            kept[running] = part
        if not len(running):
            break
    return best


def _fit(x: Array, shares: Array) -> _Ellipsoid:
    mean = x @ shares[:, :, None]
    centred = x - mean
    return _ellipsoid(mean[:, :, 0], (centred * shares[:, None]) @ centred.swapaxes(1, 2))


def _ellipsoid(mean: Array, covariance: Array) -> _Ellipsoid:
    ridge = _RIDGE * (1 + np.trace(covariance, axis1=1, axis2=2))[:, None, None]
    factor = np.linalg.cholesky(covariance + ridge * np.eye(mean.shape[1]))
    log_determinant = 2 * np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1)
    return _Ellipsoid(mean, covariance, factor, log_determinant)


def _distances(x: Array, ellipsoid: _Ellipsoid) -> Array:
    whitened = np.linalg.inv(ellipsoid.factor) @ (x - ellipsoid.mean[:, :, None])
    return np.einsum("npc,npc->nc", whitened, whitened)


def _distances_from_median(x: Array, shares: Array) -> Array:
    order = x.argsort(axis=2)
    below = np.take_along_axis(shares[:, None], order, axis=2).cumsum(axis=2)
    middle = np.take_along_axis(order, (below >= 0.5 - 1e-9).argmax(axis=2)[:, :, None], axis=2)
    return np.square(x - np.take_along_axis(x, middle, axis=2)).sum(axis=1)


def _nearest(distances: Array, shares: Array) -> Array:
    """The shares of the nearest rows that fill the support; those at its edge count in part."""
    order = distances.argsort(axis=1)
    filled = np.take_along_axis(shares, order, axis=1).cumsum(axis=1)
    last = np.take_along_axis(order, (filled >= _SUPPORT).argmax(axis=1)[:, None], axis=1)
    edge = np.take_along_axis(distances, last, axis=1)
    inside = shares * (distances < edge * (1 - 1e-7))
    tied = shares * (distances <= edge * (1 + 1e-7)) - inside
    room, wanted = _SUPPORT - inside.sum(axis=1, keepdims=True), tied.sum(axis=1, keepdims=True)
    return (inside + tied * (room / np.where(wanted > 0, wanted, 1.0))) / _SUPPORT
