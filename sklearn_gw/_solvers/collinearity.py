"""Collinearity in a window, from the moments of its uncentred terms under squared weights."""

import numpy as np

from .._engine.algebra.solve import diagonal
from .._typing import Array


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
