"""Many weighted quantile regressions at once, by a predictor-corrector interior point method.

Each residual is split as ``over - under``, both positive. The dual variable ``share`` lies in
(0, 1); at the optimum ``share * under`` and ``(1 - share) * over`` both vanish.
"""

import numpy as np

from ..._engine.algebra.solve import Inverse, apply, diagonal, null_space_penalty
from ..._typing import Array

_MOST_STEPS = 200
# The duality gap, as a share of the loss, bounds the loss's distance from its minimum.
_GAP = 1e-9
_ROUGH_GAP = 3e-4
_STEP_BACK = 0.9995


def minimise_pinball(
    x: Array,
    y: Array,
    weights: Array,
    quantile: float,
    grams: Array,
    inverse: Inverse,
    roughly: bool = False,
) -> tuple[Array, Array]:
    """Coefficients and convergence, for x (n, p, n_rows), and y and weights (n, 1, n_rows)."""
    coef = apply(inverse.matrix, ((weights * y) @ x.swapaxes(1, 2))[:, 0])
    size = np.abs(weights * y).sum(axis=(1, 2))
    x, residual = x * weights, weights * (y - coef[:, None] @ x)
    pin = null_space_penalty(inverse, grams)
    margin = np.abs(residual).mean(axis=2, keepdims=True)
    over, under = np.maximum(residual, 0) + margin, np.maximum(-residual, 0) + margin
    share = np.full_like(residual, 1 - quantile)
    running = np.arange(len(x))
    for _ in range(_MOST_STEPS):
        gap = _inner(share, under) + _inner(1 - share, over)
        loss = (quantile * over + (1 - quantile) * under).sum(axis=(1, 2))
        allowed = (_ROUGH_GAP if roughly else _GAP) * loss + 1e-13 * size[running] + 1e-280
        going = gap.ravel() > allowed
        if not going.all():
            state = running, x, pin, share, over, under, gap
            running, x, pin, share, over, under, gap = (values[going] for values in state)
        if not len(running):
            break
        coef[running] += _step(x, pin, share, over, under, gap)
    return coef, ~np.isin(np.arange(len(coef)), running)


def _step(x: Array, pin: Array, share: Array, over: Array, under: Array, gap: Array) -> Array:
    """Advance ``share``, ``over`` and ``under`` in place, and return the coefficients' change."""
    rest = 1 - share
    over_rate, under_rate = over / rest, under / share
    ease = 1 / (over_rate + under_rate)
    eased = x * ease
    system = eased @ x.swapaxes(1, 2)
    scale = diagonal(system).max(axis=1)[:, None, None]
    system += scale * (pin + 1e-15 * np.eye(x.shape[1]))

    def direction(to_over: Array, to_under: Array) -> tuple[Array, ...]:
        target = to_under - to_over
        d_coef = np.linalg.solve(system, eased @ target.swapaxes(1, 2)).swapaxes(1, 2)
        d_share = ease * (target - d_coef @ x)
        d_over, d_under = to_over + over_rate * d_share, to_under - under_rate * d_share
        dual = _longest(-d_share / share, d_share / rest)
        primal = _longest(-d_over / over, -d_under / under)
        return d_coef, d_share, d_over, d_under, dual, primal

    _, d_share, d_over, d_under, dual, primal = direction(-over, -under)
    moved = share + dual * d_share
    reached = _inner(moved, under + primal * d_under) + _inner(1 - moved, over + primal * d_over)
    centre = (reached / gap) ** 3 * gap / (2 * x.shape[2])
    to_over = (centre + d_share * d_over) / rest - over
    to_under = (centre - d_share * d_under) / share - under
    d_coef, d_share, d_over, d_under, dual, primal = direction(to_over, to_under)
    np.minimum(share + dual * d_share, 1 - 1e-16, out=share)
    over += primal * d_over
    under += primal * d_under
    return (primal * d_coef)[:, 0]


def _inner(a: Array, b: Array) -> Array:
    return a @ b.swapaxes(1, 2)


def _longest(first_rate: Array, second_rate: Array) -> Array:
    """The longest step, up to 1, that keeps two shrinking quantities positive."""
    fastest = np.maximum(first_rate.max(axis=2), second_rate.max(axis=2))
    return _STEP_BACK / np.maximum(fastest, _STEP_BACK)[:, :, None]
