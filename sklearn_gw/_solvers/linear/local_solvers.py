"""The window functions of least squares, which correct the global fit.

Windows fit the global model's residuals. A full-rank window gives the usual estimate; in any
other, a slope that cannot be identified keeps its global value, and the intercept makes up for it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._engine.algebra.solve import Inverse, apply, dot, invert, product, whiten
from ..._engine.summed import sums_only
from ..._engine.windows import Windows
from ..._typing import Array, Arrays
from ..design import Design
from ..shrinkage import Shrinkage

# Above this leverage, e / (1 - leverage) has too few digits left, and the window is refitted.
_FULL_LEVERAGE = 1 - 1e-6


class Solved(NamedTuple):
    coef: Array  # (n_windows, n_columns, n_targets)
    # For unit error variance.
    covariance: Array
    inverse: Inverse
    grams: Array


@dataclass(frozen=True)
class LocalSolvers:
    """The global estimates, and the window functions that correct them.

    In those functions a row of ``z`` is the standardised columns, then the global residual of
    each target, all times the root of the row's weight. ``x`` is the columns at the places.
    """

    design: Design
    coef: Array  # (n_columns, n_targets)
    covariance: Array
    # For predictions at new places.
    shrinkage: Shrinkage | None = None

    def solve(self, moments: Array) -> tuple[Array, Inverse]:
        """Local coefficients (n_windows, n_columns, n_targets)."""
        p = len(self.coef)
        inverse = invert(moments[:, :p, :p], anchored=self.design.anchored)
        return product(inverse.matrix, moments[:, :p, p:]) + self.coef, inverse

    def solve_with_covariance(self, windows: Windows, z: Array, z_noise: Array | None) -> Solved:
        if z_noise is None:
            first, second = windows.moment_pair(z)
        else:
            first, second = windows.moments(z), windows.squared().moments(z_noise)
        p = len(self.coef)
        coef, inverse = self.solve(first)
        covariance = product(product(inverse.matrix, second[:, :p, :p]), inverse.matrix)
        if (deficient := inverse.deficient).any():
            # What stays global brings the global fit's uncertainty with it.
            kept = inverse.matrix[deficient] @ first[deficient, :p, :p]
            covariance[deficient] += self.covariance - kept @ self.covariance @ kept.swapaxes(1, 2)
        return Solved(coef, covariance, inverse, first[:, :p, :p])

    @sums_only
    def estimate(
        self,
        windows: Windows,
        z: Array,
        z_noise: Array | None = None,
        x: Array | None = None,
        precision: Array | None = None,
    ) -> Arrays:
        """Coefficients and their variances; with ``x``, predictions and theirs."""
        solved = self.solve_with_covariance(windows, z, z_noise)
        return self.describe(windows, z, solved, x, precision)[0]

    def combine(self, coef: Array, x: Array, shrunk: Array | None) -> Array:
        """Each target's prediction, with the part ``shrunk`` of x left to the global fit."""
        if shrunk is None:
            return apply(coef.swapaxes(1, 2), x)
        return apply(coef.swapaxes(1, 2), x - shrunk) + shrunk @ self.coef

    def describe(
        self, windows: Windows, z: Array, solved: Solved, x: Array | None, precision: Array | None
    ) -> tuple[Arrays, Array]:
        """The first target's estimates; and with ``x``, every target's predictions."""
        coef, covariance, inverse, grams = solved
        result = self.design.identified(inverse, grams)
        result["coef"] = coef[:, :, 0] @ self.design.to_user.T
        result["variance"] = self.design.variances(covariance)
        if x is None:
            return result, np.zeros(0)
        shrunk, local = None, x
        if self.shrinkage is not None:
            shrunk = self.shrinkage.shrunk_part(windows, z, x, grams, inverse.matrix, precision)
            local, result["held"] = x - shrunk, self.design.is_held(shrunk)
        predictions, spread = self.combine(coef, x, shrunk), dot(local, apply(covariance, local))
        if shrunk is not None:
            # The local and the global fit have the global fit's covariance between them.
            spread += dot(shrunk @ self.covariance, x + local)
        if windows.own is not None:
            result["self_weight"] = windows.own_weight() * dot(x, apply(inverse.matrix, x))
        result |= {"prediction": predictions[:, 0], "spread": spread.clip(min=0.0)}
        return result, predictions

    @sums_only
    def predict(
        self, windows: Windows, z: Array, x: Array, precision: Array | None = None
    ) -> Arrays:
        moments, p = windows.moments(z), len(self.coef)
        (coef, inverse), grams, shrunk = self.solve(moments), moments[:, :p, :p], None
        result = self.design.identified(inverse, grams)
        if self.shrinkage is not None:
            shrunk = self.shrinkage.shrunk_part(windows, z, x, grams, inverse.matrix, precision)
            result["held"] = self.design.is_held(shrunk)
        return result | {"prediction": self.combine(coef, x, shrunk)[:, 0]}

    def forecast(
        self, windows: Windows, y: Array, weight: Array, leave_out: bool, **arrays: Array
    ) -> Arrays:
        """`assess`, for windows that do not hold their own rows."""
        error = y - self.predict(windows, **arrays)["prediction"]
        return {"loss": weight * np.square(error), "leverage": np.zeros(len(y))}

    @sums_only
    def smooth(self, windows: Windows, z: Array, x: Array, weight: Array) -> Arrays:
        """Fitted values of every target, and the leverages, without a full inverse."""
        moments, p = windows.moments(z), len(self.coef)
        row, *targets = whiten(moments[:, :p, :p], x, *moments[:, :p, p:].transpose(2, 0, 1))
        return {
            "fitted": x @ self.coef + np.column_stack([dot(row, target) for target in targets]),
            "leverage": windows.own_weight() * weight * dot(row, row),
        }

    @sums_only
    def coefficients(self, windows: Windows, z: Array) -> Arrays:
        return {"coef": self.solve(windows.moments(z))[0][:, :, 0] @ self.design.to_user.T}

    @sums_only
    def leverage_parts(self, windows: Windows, z: Array, x: Array) -> Arrays:
        """Each column's part of a training row's leverage, for unit weight."""
        inverse = self.solve(windows.moments(z))[1].matrix
        return {"parts": windows.own_weight()[:, None] * x * apply(inverse, x)}

    def hat_entries(self, windows: Windows, z: Array, weighted: Array, x: Array) -> Array:
        """How much each row's target counts in ``x @ coef`` at each place."""
        inverse = invert(windows.moments(z), anchored=self.design.anchored)
        return windows.dots(apply(inverse.matrix, x), weighted) * windows.weights

    def responses(self, windows: Windows, z: Array, weighted: Array, targets: Array) -> Arrays:
        """Each column's coefficient for many targets: (n_windows, n_columns, n_targets)."""
        inverse = invert(windows.moments(z), anchored=self.design.anchored).matrix
        is_whole = windows.rows.shape == (1, len(targets))
        taken = targets[None] if is_whole else targets.take(windows.rows, axis=0)
        # Gradients, if there are any, follow the columns.
        gains = inverse.swapaxes(0, 1)[: z.shape[1]]
        entries = (windows.dots(gain, weighted) * windows.weights for gain in gains)
        coef = np.stack([each.astype(targets.dtype) @ taken for each in entries], axis=2)
        return {"responses": coef.reshape(-1, *coef.shape[2:])}

    def largest_z(self, windows: Windows, z: Array, loading: Array, noise: Array) -> Array:
        """For each column of ``noise`` as the errors, each term's largest |z| in these windows."""
        inverse = invert(windows.moments(z), anchored=self.design.anchored).matrix
        is_whole = windows.rows.shape == (1, len(noise))
        errors = noise[None] if is_whole else noise.take(windows.rows, axis=0)
        largest = []
        # Gradients, if there are any, follow the terms.
        for term in self.design.to_user[: z.shape[1]]:
            entries = windows.dots(inverse @ term, loading) * windows.weights
            length = np.sqrt(np.einsum("tmc,tmc->tm", entries, entries))[:, :, None]
            entries /= np.where(length > 0, length, 1.0)
            largest.append(np.abs(entries.astype(noise.dtype) @ errors).max(axis=(0, 1)))
        return np.array(largest)

    @sums_only
    def assess(
        self, windows: Windows, z: Array, x: Array, y: Array, weight: Array, *, leave_out: bool
    ) -> Arrays:
        """Each training row's weighted squared error and leverage, without a full inverse."""
        moments, p = windows.moments(z), len(self.coef)
        row, target = whiten(moments[:, :p, :p], x, moments[:, :p, p])
        leverage = windows.own_weight() * weight * dot(row, row)
        error = y - x @ self.coef[:, 0] - dot(row, target)
        if leave_out:
            error /= 1 - np.minimum(leverage, _FULL_LEVERAGE)
            if len(alone := np.flatnonzero(leverage > _FULL_LEVERAGE)):
                others = windows.select(alone).leave_own_out()
                error[alone] = y[alone] - dot(x[alone], self.solve(others.moments(z))[0][:, :, 0])
        return {"loss": weight * np.square(error), "leverage": leverage}
