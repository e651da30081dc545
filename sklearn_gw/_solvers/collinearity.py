"""Collinearity in a window, from the moments of its uncentred terms under squared weights."""

import numpy as np

from .._engine.algebra.moments import mean_and_covariance
from .._engine.algebra.solve import diagonal
from .._engine.windows import Windows
from .._typing import Array, Arrays


def unit_columns(grams: Array) -> Array:
    """The moments, had every column length 1. Columns of zeros stay so."""
    length = np.sqrt(diagonal(grams))
    length = np.where(length > 0, length, 1.0)
    return grams / length[:, :, None] / length[:, None, :]


def singular_values(eigenvalues: Array) -> Array:
    """Roots of ascending eigenvalues, with what is only rounding error set to 0."""
    return np.sqrt(np.where(eigenvalues > 1e-14 * eigenvalues[:, -1:], eigenvalues, 0.0))


def condition_numbers(singular: Array) -> Array:
    """Infinite for a singular window."""
    smallest, largest = singular[:, 0], singular[:, -1]
    return np.divide(largest, smallest, out=np.full(len(singular), np.inf), where=smallest > 0)


def measure_collinearity(windows: Windows, z: Array, raw: Array) -> Arrays:
    _, mean, covariance = mean_and_covariance(windows.moments(z))
    varies = diagonal(covariance) > 1e-12 * np.square(mean)
    correlation = unit_columns(covariance * (varies[:, :, None] & varies[:, None, :]))
    vif = _variance_parts(correlation)[1].sum(axis=2)
    eigenvalues, parts = _variance_parts(unit_columns(windows.squared().moments(raw)))
    return {
        "corr": correlation[:, *np.triu_indices(z.shape[1] - 1, 1)].clip(-1, 1),
        "vif": np.where(vif < 1e10, vif, np.inf),
        "vdp": parts[:, :, 0] / parts.sum(axis=2),
        "condition_number": condition_numbers(singular_values(eigenvalues)),
    }


def _variance_parts(matrices: Array) -> tuple[Array, Array]:
    """Eigenvalues, and what each adds to each diagonal entry of the inverse."""
    values, vectors = np.linalg.eigh(matrices)
    return values, np.square(vectors) / np.maximum(values, 1e-15)[:, None, :]
