"""Stacks of small symmetric systems, of shape (n_windows, p, p), on standardised columns."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from .. import compiled

# Up to this size, a plain loop beats a call of BLAS for each matrix.
_SMALL_SYSTEM = 16
# A direction is unidentified when its variance is under this share of the largest moment.
RANK_TOLERANCE = 1e-12
# Systems worse conditioned than this are inverted again by the rank-revealing method.
_DOUBTFUL_CONDITION = 1e9


class Inverse(NamedTuple):
    matrix: Array
    rank: Array

    @property
    def deficient(self) -> Array:
        return self.rank < self.matrix.shape[-1]


def product(a: Array, b: Array) -> Array:
    """Matrix products of two stacks."""
    is_small = a.ndim == b.ndim == 3 and len(a) == len(b) and a.shape[2] <= _SMALL_SYSTEM
    if is_small and compiled.takes(a, b):
        by_rows = (v if v.shape[2] == 1 or v.strides[2] == v.itemsize else v.copy() for v in (a, b))
        return compiled.loops.algebra.product(*by_rows)
    return a @ b


def apply(matrices: Array, vectors: Array) -> Array:
    """Matrix-vector products of two stacks."""
    if len(matrices) == len(vectors) and matrices.strides[2] == matrices.itemsize:
        return product(matrices, vectors[:, :, None])[:, :, 0]
    return np.einsum("nij,nj->ni", matrices, vectors)


def dot(a: Array, b: Array) -> Array:
    return np.einsum("ni,ni->n", a, b)


def diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=1, axis2=2)


def invert(grams: Array, *, anchored: bool) -> Inverse:
    """Invert each matrix, or the part of it that its window identifies.

    With ``anchored``, column 0 is the intercept, and the pseudo-inverse is taken about the
    window's mean: what is unidentified then gets a slope of zero, not a share of the intercept.
    """
    n_windows, p, _ = grams.shape
    inverse, doubtful = _invert_plainly(grams)
    rank = np.full(n_windows, p)
    if doubtful.any():
        reveal = _pseudo_invert_anchored if anchored else _pseudo_invert
        inverse[doubtful], rank[doubtful] = reveal(grams[doubtful], _largest(grams[doubtful]))
    return Inverse(inverse, rank)


def null_space_penalty(inverse: Inverse, grams: Array) -> Array:
    """A quadratic penalty on what each window leaves open, and on nothing else."""
    penalty = np.zeros(grams.shape)
    if (deficient := inverse.deficient).any():
        null = np.eye(grams.shape[1]) - inverse.matrix[deficient] @ grams[deficient]
        penalty[deficient] = null.swapaxes(1, 2) @ null
    return penalty


def whiten(grams: Array, *vectors: Array) -> list[Array]:
    """L^-1 v for each vector, where L L' is the matrix: u' A^-1 v is then a dot product.

    This is cheaper than inverting. Unidentified directions are dropped, which is exact for
    vectors that the window's rows span.
    """
    n_windows = max(len(grams), *map(len, vectors))
    p = grams.shape[1]
    if compiled.takes(grams, *vectors):
        whitened = np.stack([np.broadcast_to(v, (n_windows, p)) for v in vectors], axis=1).copy("C")
        grams = np.broadcast_to(grams, (n_windows, p, p))
        compiled.loops.algebra.whiten(grams, whitened, RANK_TOLERANCE)
        return list(whitened.swapaxes(0, 1))
    floor = RANK_TOLERANCE * _largest(grams)
    factor = np.empty((p + len(vectors), p, n_windows))
    factor[:p] = grams.transpose(1, 2, 0)
    for row, vector in zip(factor[p:], vectors, strict=True):
        row[:] = vector.T
    for j in range(p):
        column = factor[j:, j]
        if j:
            column -= np.einsum("ikn,kn->in", factor[j:, :j], factor[j, :j])
        column /= np.sqrt(np.where(column[0] > floor, column[0], np.inf))
    return [row.T for row in factor[p:]]


def _largest(grams: Array) -> Array:
    return diagonal(grams).max(axis=1, initial=0.0)


def _invert_plainly(grams: Array) -> tuple[Array, Array]:
    """Gauss-Jordan elimination, and where it is in doubt."""
    if compiled.takes(grams):
        return compiled.loops.algebra.invert(grams, _DOUBTFUL_CONDITION)
    a = np.array(grams.transpose(1, 2, 0), order="C")
    with np.errstate(all="ignore"):
        for j in range(len(a)):
            pivot = 1 / np.where(a[j, j] > 0, a[j, j], np.nan)
            scaled = a[j] * pivot
            a -= a[j][:, None] * scaled
            a[j] = a[:, j] = scaled
            a[j, j] = -pivot
        inverse = -a.transpose(2, 0, 1)
        condition = diagonal(inverse) * _largest(grams)[:, None]
    is_sure = ((condition > 0) & (condition < _DOUBTFUL_CONDITION)).all(axis=1)
    return inverse, np.logical_not(is_sure)


def solve_symmetric(matrices: Array, sides: Array) -> Array:
    if compiled.takes(sides):
        solved = compiled.loops.algebra.solve_positive(matrices, sides)
        if solved is not None:
            return solved
    return np.linalg.solve(matrices, sides)


def _pseudo_invert(grams: Array, largest: Array) -> Inverse:
    values, vectors = np.linalg.eigh(grams)
    kept = values > RANK_TOLERANCE * largest[:, None]
    scaled = vectors / np.where(kept, values, np.inf)[:, None, :]
    return Inverse(scaled @ vectors.swapaxes(1, 2), kept.sum(axis=1))


def _pseudo_invert_anchored(grams: Array, largest: Array) -> Inverse:
    occupied = grams[:, 0, 0] > 0
    share = 1 / np.where(occupied, grams[:, 0, 0], np.inf)
    mean = grams[:, 0, 1:] * share[:, None]
    slopes = _pseudo_invert(grams[:, 1:, 1:] - grams[:, 1:, :1] * mean[:, None, :], largest)
    shift = apply(slopes.matrix, mean)
    inverse = np.empty(grams.shape)
    inverse[:, 0, 0] = share + dot(mean, shift)
    inverse[:, 0, 1:] = inverse[:, 1:, 0] = -shift
    inverse[:, 1:, 1:] = slopes.matrix
    return Inverse(inverse, slopes.rank + occupied)
