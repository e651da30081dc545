"""Stacks of small symmetric systems, of shape (n_windows, p, p), on standardised columns."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._typing import Array

# Up to this size, whole-stack arithmetic beats one BLAS call for each matrix.
SMALL_SYSTEM = 10
# Up to this many, one call of LAPACK beats the many of whole-stack arithmetic.
_FEW_SYSTEMS = 96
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
    if len(a) > 1 and a.strides[0] == a.itemsize:
        return np.einsum("nij,njk->nik", a, b)
    return a @ b


def apply(matrices: Array, vectors: Array) -> Array:
    """Matrix-vector products of two stacks."""
    if matrices.strides[0] == matrices.itemsize:
        vectors = np.asfortranarray(vectors)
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
    largest = diagonal(grams).max(axis=1, initial=0.0)
    with np.errstate(all="ignore"):
        inverse = invert_unchecked(grams)
        scaled = diagonal(inverse) * largest[:, None]
    doubtful = ~((scaled > 0) & (scaled < _DOUBTFUL_CONDITION)).all(axis=1)
    rank = np.full(n_windows, p)
    if doubtful.any():
        reveal = _pseudo_invert_anchored if anchored else _pseudo_invert
        inverse[doubtful], rank[doubtful] = reveal(grams[doubtful], largest[doubtful])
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
    floor = RANK_TOLERANCE * diagonal(grams).max(axis=1, initial=0.0)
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


def invert_unchecked(grams: Array) -> Array:
    """Singular matrices give NaN or nonsense, and floating-point warnings."""
    p = grams.shape[1]
    if len(grams) <= _FEW_SYSTEMS and p > 2:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.inv(grams)
    if p <= SMALL_SYSTEM:
        return _sweep(grams)
    # Unlike LAPACK, inversion by blocks does not stop at the first singular matrix.
    half = p // 2
    corner = np.ascontiguousarray(invert_unchecked(grams[:, :half, :half]))
    edge = np.ascontiguousarray(grams[:, :half, half:])
    slopes = corner @ edge
    rest = invert_unchecked(grams[:, half:, half:] - edge.swapaxes(1, 2) @ slopes)
    cross = -slopes @ np.ascontiguousarray(rest)
    return np.block([[corner - cross @ slopes.swapaxes(1, 2), cross], [cross.swapaxes(1, 2), rest]])


def _sweep(grams: Array) -> Array:
    """Gauss-Jordan elimination across the stack. A pivot that is not positive gives NaN."""
    a = np.array(grams.transpose(1, 2, 0), order="C")
    update = np.empty_like(a)
    for j in range(len(a)):
        pivot = 1 / np.where(a[j, j] > 0, a[j, j], np.nan)
        scaled = a[j] * pivot
        a -= np.multiply(a[j][:, None], scaled, out=update)
        a[j] = a[:, j] = scaled
        a[j, j] = -pivot
    return np.negative(a, out=a).transpose(2, 0, 1)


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
