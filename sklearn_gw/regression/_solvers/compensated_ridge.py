"""Least squares with a ridge in just those windows whose columns are collinear."""

from dataclasses import dataclass

import numpy as np

from ..._engine.algebra.solve import Inverse, apply, diagonal, dot, invert
from ..._engine.windows import Windows
from ..._solvers.collinearity import condition_numbers, singular_values, unit_columns
from ..._solvers.linear.local_solvers import LocalSolvers, Solved
from ..._typing import Array, Arrays


@dataclass(frozen=True)
class CompensatedRidge:
    solvers: LocalSolvers
    # Maps coefficients of the scaled, uncentred terms to those of the standardised columns.
    from_scaled: Array
    threshold: float
    alpha: float

    def estimate(
        self,
        windows: Windows,
        z: Array,
        raw: Array,
        x: Array | None = None,
        precision: Array | None = None,
        z_noise: Array | None = None,
    ) -> Arrays:
        p, squared = len(self.from_scaled), windows.squared()
        moments = windows.moments(z)
        condition, ridge = self.compensate(squared.moments(raw), windows)
        coef, inverse = self.solve(moments, ridge)
        noise = squared.moments(z if z_noise is None else z_noise)[:, :p, :p]
        solved = Solved(coef, inverse.matrix @ noise @ inverse.matrix, inverse, moments[:, :p, :p])
        described, _ = self.solvers.describe(windows, z, solved, x, precision)
        return described | {"condition_number": condition, "local_alpha": ridge}

    def assess(
        self,
        windows: Windows,
        z: Array,
        raw: Array,
        x: Array,
        y: Array,
        weight: Array,
        leave_out: bool,
    ) -> Arrays:
        moments_of = Windows.moments_without_own if leave_out else Windows.moments
        moments = moments_of(windows, z)
        _, ridge = self.compensate(moments_of(windows.squared(), raw), windows)
        coef, inverse = self.solve(moments, ridge)
        return {
            "loss": weight * np.square(y - dot(x, coef[:, :, 0])),
            "leverage": windows.own_weight() * weight * dot(x, apply(inverse.matrix, x)),
        }

    def compensate(self, raw_moments: Array, windows: Windows) -> tuple[Array, Array]:
        """Each window's condition number and ridge."""
        singular = singular_values(np.linalg.eigvalsh(unit_columns(raw_moments)))
        condition = condition_numbers(singular)
        ridge = np.full(len(condition), float(self.alpha))
        if (high := condition > self.threshold).any():
            excess = singular[high, -1] - self.threshold * singular[high, 0]
            ridge[high] = excess / (self.threshold - 1)
        # Far from all rows the weights fade, and a full ridge would shrink predictions to 0.
        return condition, ridge * np.minimum(windows.weights.sum(axis=2).ravel(), 1.0)

    def solve(self, moments: Array, ridge: Array) -> tuple[Array, Inverse]:
        p = len(self.from_scaled)
        coef, inverse = self.solvers.solve(moments)
        if (ridged := ridge > 0).any():
            basis, grams = self.from_scaled, np.ascontiguousarray(moments[ridged, :p, :p])
            system = basis.T @ grams @ basis + ridge[ridged, None, None] * np.eye(p)
            length = np.sqrt(np.abs(diagonal(system)))
            unit = basis / length[:, None, :]
            scaled = invert(system / length[:, :, None] / length[:, None, :], anchored=False)
            matrix = unit @ np.ascontiguousarray(scaled.matrix) @ unit.swapaxes(1, 2)
            coef[ridged] = matrix @ (moments[ridged, :p, p:] + grams @ self.solvers.coef)
            inverse.matrix[ridged], inverse.rank[ridged] = matrix, p
        return coef, inverse
