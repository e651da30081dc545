"""Stacks of small systems."""

import numpy as np

from libc.string cimport memcpy

cdef extern from "algebra.h" nogil:
    enum: LANES
    void sweep(int, double *)
    void multiply(int, int, int, const double *, Py_ssize_t, const double *, Py_ssize_t, double *)
    void factorise(int, int, double, double *)
    bint eliminate(int, int, Py_ssize_t, double *)


cdef aligned_zeros(Py_ssize_t n_rows, Py_ssize_t width):
    """Each row is whole vectors, none of which straddles a line of the cache."""
    width = (width + LANES - 1) // LANES * LANES
    spare = np.zeros(n_rows * width + LANES)
    cdef double[::1] view = spare
    cdef size_t start = (LANES - <size_t>&view[0] // 8 % LANES) % LANES
    return spare[start : start + n_rows * width].reshape(n_rows, width)


def invert(const double[:, :, :] matrices, double most_condition):
    """The inverses, and which are doubtful: not positive definite, or worse conditioned."""
    cdef Py_ssize_t window, i, j, p = matrices.shape[1]
    results = np.empty((len(matrices), p, p)), np.zeros(len(matrices), bool)
    cdef double[:, :, ::1] out = results[0]
    cdef unsigned char[::1] doubtful = results[1].view(np.uint8)
    cdef double largest
    with nogil:
        for window in range(matrices.shape[0]):
            largest = 0
            for i in range(p):
                largest = max(largest, matrices[window, i, i])
                for j in range(p):
                    out[window, i, j] = matrices[window, i, j]
            sweep(p, &out[window, 0, 0])
            for i in range(p):
                doubtful[window] |= not 0 < out[window, i, i] * largest < most_condition
    return results


def product(const double[:, :, :] a, const double[:, :, :] b):
    """The last axis of each is contiguous."""
    cdef Py_ssize_t i, m = a.shape[1], p = a.shape[2], q = b.shape[2]
    cdef Py_ssize_t a_stride = a.strides[1] // 8, b_stride = b.strides[1] // 8
    result = np.empty((a.shape[0], m, q))
    cdef double[:, :, ::1] out = result
    with nogil:
        for i in range(a.shape[0]):
            multiply(m, p, q, &a[i, 0, 0], a_stride, &b[i, 0, 0], b_stride, &out[i, 0, 0])
    return result


def whiten(const double[:, :, :] grams, double[:, :, ::1] vectors, double tolerance):
    """(n_windows, n_vectors, p) vectors become L^-1 times themselves, in place."""
    cdef Py_ssize_t window, i, j, p = grams.shape[1], size = vectors.shape[1] * p * sizeof(double)
    cdef double[:, ::1] work = np.empty((p + vectors.shape[1], p))
    cdef double largest
    with nogil:
        for window in range(vectors.shape[0]):
            largest = 0
            for i in range(p):
                largest = max(largest, grams[window, i, i])
                for j in range(i + 1):
                    work[i, j] = grams[window, i, j]
            memcpy(&work[p, 0], &vectors[window, 0, 0], size)
            factorise(p, work.shape[0], tolerance * largest, &work[0, 0])
            memcpy(&vectors[window, 0, 0], &work[p, 0], size)


def solve_positive(const double[:, :, :] matrices, const double[:, :, :] sides):
    """None if one of the symmetric matrices is not positive definite."""
    cdef Py_ssize_t system, i, j, n = matrices.shape[1], n_sides = sides.shape[2]
    result = np.empty((matrices.shape[0], n, n_sides))
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] work = aligned_zeros(n, n + n_sides)
    cdef bint is_solved = True
    with nogil:
        for system in range(matrices.shape[0]):
            for i in range(n):
                for j in range(i // LANES * LANES, n):
                    work[i, j] = matrices[system, i, j]
                for j in range(n_sides):
                    work[i, n + j] = sides[system, i, j]
            is_solved &= eliminate(n, n_sides, work.shape[1], &work[0, 0])
            for i in range(n):
                memcpy(&out[system, i, 0], &work[i, n], n_sides * sizeof(double))
    return result if is_solved else None
