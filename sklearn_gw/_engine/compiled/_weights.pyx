"""Candidates, distances, radii and kernel weights, for stacks of tiles."""

import numpy as np

from libc.math cimport INFINITY

cdef extern from "weights.h" nogil:
    const char *INSTRUCTIONS
    bint has_vectors()
    void gaps_of "squared_gaps"(const double *, int, const double *, Py_ssize_t, double *)
    void mark_within(const double *, Py_ssize_t, double, unsigned char *)
    void keep_least(const double *, Py_ssize_t, double, double *)
    double value_at_rank(const double *, Py_ssize_t, Py_ssize_t, double, double *)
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
                gaps_of(&points[tile, place, 0], d, &axes[0, 0], n, &out[tile, place, 0])
    return result


def in_balls(const double[:, ::1] centres, const double[::1] radii, const double[:, ::1] axes):
    """(n_balls, n_sites) marks, for sites given as (d, n_sites)."""
    cdef Py_ssize_t ball, n = axes.shape[1]
    result = np.empty((centres.shape[0], n), np.uint8)
    cdef unsigned char[:, ::1] marks = result
    cdef double[::1] gaps = np.empty(n)
    with nogil:
        for ball in range(centres.shape[0]):
            gaps_of(&centres[ball, 0], axes.shape[0], &axes[0, 0], n, &gaps[0])
            mark_within(&gaps[0], n, radii[ball] * radii[ball], &marks[ball, 0])
    return result.view(bool)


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


cdef void rank_values(
    const double *values,
    Py_ssize_t n,
    const Py_ssize_t[::1] ranks,
    double *guesses,
    double *scratch,
    double *out,
) noexcept nogil:
    """Each place starts from the last one's values, which changes only the time taken."""
    cdef Py_ssize_t i
    for i in range(ranks.shape[0]):
        if guesses[i] == 0:
            guesses[i] = min(values[n // 2], 1e300) * (ranks[i] + 1) / n + 1e-300
        out[i] = value_at_rank(values, n, ranks[i], guesses[i], scratch)
        if 0 < out[i] < INFINITY:
            guesses[i] = out[i]


def order_statistics(const double[:, :, ::1] values, const Py_ssize_t[::1] ranks):
    """(n_tiles, m, n_ranks): the values at some ranks, from 0, of squared distances."""
    cdef Py_ssize_t tile, place, n = values.shape[2]
    result = np.empty((values.shape[0], values.shape[1], len(ranks)))
    cdef double[:, :, ::1] out = result
    cdef double[::1] guesses = np.zeros(len(ranks)), scratch = np.empty(n)
    cdef const double *own
    with nogil:
        for tile in range(values.shape[0]):
            for place in range(values.shape[1]):
                own = &values[tile, place, 0]
                rank_values(own, n, ranks, &guesses[0], &scratch[0], &out[tile, place, 0])
    return result


def rank_gaps(
    const double[:, :, ::1] points,
    const double[:, :, ::1] sites,
    const Py_ssize_t[::1] ranks,
    double reach,
):
    """`order_statistics` of `squared_gaps`; and marks of the sites within reach of some place.

    The reach is a multiple of each place's last statistic.
    """
    cdef Py_ssize_t tile, place, d = sites.shape[2], n = sites.shape[1], last = len(ranks) - 1
    result = np.empty((points.shape[0], points.shape[1], len(ranks)))
    marked = np.empty((points.shape[0], n), np.uint8)
    cdef double[:, :, ::1] out = result
    cdef unsigned char[:, ::1] marks = marked
    cdef double[:, ::1] axes = np.empty((d, n))
    cdef double[::1] gaps = np.empty(n), scratch = np.empty(n), excess = np.empty(n)
    cdef double[::1] guesses = np.zeros(len(ranks))
    with nogil:
        for tile in range(points.shape[0]):
            transpose(sites[tile], axes)
            excess[:] = INFINITY
            for place in range(points.shape[1]):
                gaps_of(&points[tile, place, 0], d, &axes[0, 0], n, &gaps[0])
                rank_values(&gaps[0], n, ranks, &guesses[0], &scratch[0], &out[tile, place, 0])
                keep_least(&gaps[0], n, reach * out[tile, place, last], &excess[0])
            mark_within(&excess[0], n, 0, &marks[tile, 0])
    return result, marked.view(bool)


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
