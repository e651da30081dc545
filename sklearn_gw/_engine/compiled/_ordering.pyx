"""The k-d order of points."""

import numpy as np


cdef extern from "weights.h" nogil:
    enum: FEW
    ctypedef struct Bracket:
        double low, high
    Bracket span(const double *, Py_ssize_t)
    Py_ssize_t count_within(const double *, Py_ssize_t, double)
    double value_at_rank(
        const double *, Py_ssize_t, Py_ssize_t, Py_ssize_t, double, double *, int *
    )


cdef class Ordering:
    # Two copies of (n_axes + 1, n_points), whose last row numbers the points. A split swaps them.
    cdef double[:, :, ::1] tables
    cdef double[::1] keys, scratch
    cdef Py_ssize_t[::1] order
    cdef int[::1] moves
    cdef Py_ssize_t smallest_run

    cdef void split(self, Py_ssize_t first, Py_ssize_t n, bint side) noexcept nogil:
        cdef Py_ssize_t row, c, half = 1, n_axes = self.tables.shape[1] - 1
        cdef const double *source = &self.tables[side, n_axes, first]
        cdef double *target
        if n <= min(2 * self.smallest_run, FEW):
            self.sort(first, n, side)
            return
        if n <= self.smallest_run:
            for c in range(n):
                self.order[first + c] = <Py_ssize_t>source[c]
            return
        while 2 * half < n:
            half *= 2
        self.choose_moves(first, n, side, half)
        cdef const int *moves = &self.moves[0]
        for row in range(n_axes + 1):
            source, target = &self.tables[side, row, first], &self.tables[not side, row, first]
            for c in range(n):
                target[moves[c]] = source[c]
        self.split(first, half, not side)
        self.split(first + half, n - half, not side)

    cdef const double *widest_axis(
        self, Py_ssize_t first, Py_ssize_t n, bint side, Bracket *limits
    ) noexcept nogil:
        cdef Py_ssize_t axis, widest = 0
        cdef Bracket own
        for axis in range(self.tables.shape[1] - 1):
            own = span(&self.tables[side, axis, first], n)
            if axis == 0 or own.high - own.low > limits.high - limits.low:
                widest, limits[0] = axis, own
        return &self.tables[side, widest, first]

    cdef void sort(self, Py_ssize_t first, Py_ssize_t n, bint side) noexcept nogil:
        """The last split sorts, so that nothing is left of the points' given order."""
        cdef Bracket limits = Bracket(0, 0)
        cdef const double *values = self.widest_axis(first, n, side, &limits)
        cdef const double *numbers = &self.tables[side, self.tables.shape[1] - 1, first]
        cdef Py_ssize_t c, rank, taken = 0
        for c in range(n):
            rank = count_within(values, n, values[c]) - 1
            while taken >> rank & 1:
                rank -= 1
            self.order[first + rank], taken = <Py_ssize_t>numbers[c], taken | 1 << rank

    cdef void choose_moves(
        self, Py_ssize_t first, Py_ssize_t n, bint side, Py_ssize_t half
    ) noexcept nogil:
        """Send the lowest points along the widest axis to the front."""
        cdef Py_ssize_t c, front = 0, back = half
        cdef Bracket limits = Bracket(0, 0)
        cdef const double *values = self.widest_axis(first, n, side, &limits)
        cdef double *keys = &self.keys[0]
        cdef int *moves = &self.moves[0]
        for c in range(n):
            keys[c] = values[c] - limits.low
        cdef double guess = (limits.high - limits.low) * half / n + 1e-300
        cdef double middle = value_at_rank(keys, n, 0, half - 1, guess, &self.scratch[0], moves)
        # The first of those that tie with the middle one go behind.
        cdef Py_ssize_t is_front, is_spare, n_spare = count_within(keys, n, middle) - half
        for c in range(n):
            is_spare = (keys[c] == middle) & (n_spare > 0)
            is_front = (keys[c] <= middle) - is_spare
            moves[c] = back + is_front * (front - back)
            front, back, n_spare = front + is_front, back + 1 - is_front, n_spare - is_spare


def kd_order(points, smallest_run):
    """The points' extents must be finite."""
    cdef Ordering ordering = Ordering()
    tables = np.empty((2, points.shape[1] + 1, len(points)))
    tables[0, : points.shape[1]], tables[0, points.shape[1]] = points.T, np.arange(len(points))
    ordering.tables, ordering.smallest_run = tables, smallest_run
    ordering.keys, ordering.scratch = np.empty((2, len(points) + FEW))
    ordering.moves = np.empty(len(points) + FEW, np.intc)
    ordering.order = result = np.empty(len(points), np.intp)
    with nogil:
        ordering.split(0, ordering.order.shape[0], False)
    return result
