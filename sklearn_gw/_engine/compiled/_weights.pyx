"""Distances, radii and kernel weights, as dense blocks for stacks of tiles."""

import numpy as np

from libc.math cimport INFINITY

cdef extern from "weights.h" nogil:
    const char *INSTRUCTIONS
    bint has_vectors()
    enum: FEW
    void gaps_of "squared_gaps"(
        const double *, int, const double *, Py_ssize_t, Py_ssize_t, double *
    )
    double value_at_rank(
        const double *, Py_ssize_t, Py_ssize_t, Py_ssize_t, double, double *, int *
    )
    void weigh_one "weigh"(int, const double *, Py_ssize_t, double, double *)


def instructions():
    """The vector instructions that the loops use; None if this processor lacks them."""
    return INSTRUCTIONS.decode() if has_vectors() else None


cdef void transpose(const double[:, ::1] sites, double[:, ::1] axes) noexcept nogil:
    cdef Py_ssize_t axis, c
    for axis in range(axes.shape[0]):
        for c in range(axes.shape[1]):
            axes[axis, c] = sites[c, axis]


def squared_gaps(const double[:, :, ::1] points, const double[:, :, ::1] sites):
    """(n_tiles, m, d) and (n_tiles, c, d) to (n_tiles, m, c)."""
    cdef Py_ssize_t tile, place, d = sites.shape[2], n = sites.shape[1]
    result = np.empty((points.shape[0], points.shape[1], n))
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] axes = np.empty((d, n))
    with nogil:
        for tile in range(points.shape[0]):
            transpose(sites[tile], axes)
            for place in range(points.shape[1]):
                gaps_of(&points[tile, place, 0], d, &axes[0, 0], n, n, &out[tile, place, 0])
    return result


def marked_columns(const unsigned char[:, ::1] marks):
    """The marked columns of each row, padded to one length with the first unmarked ones."""
    cdef Py_ssize_t row, c, kept, spare, width = 1, n = marks.shape[1]
    cdef Py_ssize_t[::1] counts = np.empty(marks.shape[0], np.intp)
    cdef unsigned int count
    with nogil:
        for row in range(marks.shape[0]):
            count = 0
            for c in range(n):
                count += marks[row, c]
            counts[row], width = count, max(width, count)
    result = np.empty((marks.shape[0], width), np.intp)
    cdef Py_ssize_t[:, ::1] columns = result
    with nogil:
        for row in range(marks.shape[0]):
            c, kept, spare = 0, 0, width - counts[row]
            while spare:
                columns[row, c], spare, c = c, spare - (not marks[row, c]), c + 1
            kept = c
            while kept < width:
                if c + 4 <= n and not (
                    marks[row, c] | marks[row, c + 1] | marks[row, c + 2] | marks[row, c + 3]
                ):
                    c += 4
                    continue
                columns[row, kept] = c
                kept, c = kept + marks[row, c], c + 1
    return result


def order_statistics(const double[:, :, ::1] values, const Py_ssize_t[::1] ranks):
    """(n_tiles, m, n_ranks): the values at some ranks, from 0, of squared distances."""
    cdef Py_ssize_t tile, place, i, n = values.shape[2]
    result = np.empty((values.shape[0], values.shape[1], len(ranks)))
    cdef double[:, :, ::1] out = result
    cdef double[::1] scratch = np.empty(n + FEW)
    cdef int[::1] listed = np.empty(n + FEW, np.intc)
    cdef const double *own
    cdef double guess
    with nogil:
        for tile in range(values.shape[0]):
            for place in range(values.shape[1]):
                own = &values[tile, place, 0]
                for i in range(ranks.shape[0]):
                    # The last place's value changes only the time taken.
                    guess = out[tile, place - 1, i] if place else 0
                    if not 0 < guess < INFINITY:
                        guess = min(own[n // 2], 1e300) * (ranks[i] + 1) / n + 1e-300
                    out[tile, place, i] = value_at_rank(
                        own, n, 0, ranks[i], guess, &scratch[0], &listed[0]
                    )
    return result


def weigh(int kernel, const double[:, :, ::1] squares, const double[:, :, ::1] radii):
    """Squared distances (n_tiles, m, c) and radii (n_tiles, b, m) to (n_tiles, b, m, c)."""
    cdef Py_ssize_t tile, place, b, n = squares.shape[2]
    result = np.empty((radii.shape[0], radii.shape[1], radii.shape[2], n))
    cdef double[:, :, :, ::1] out = result
    with nogil:
        for tile in range(radii.shape[0]):
            for place in range(radii.shape[2]):
                for b in range(radii.shape[1]):
                    weigh_one(
                        kernel,
                        &squares[tile, place, 0],
                        n,
                        radii[tile, b, place],
                        &out[tile, b, place, 0],
                    )
    return result
