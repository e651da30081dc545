# A run of places in k-d order narrows its candidates, and hands them to its quarters in turn.

from libc.math cimport INFINITY, sqrt
from libc.stdlib cimport free, malloc

import numpy as np


cdef extern from "weights.h" nogil:
    enum: FEW
    void squared_gaps(const double *, int, const double *, Py_ssize_t, Py_ssize_t, double *)
    Py_ssize_t list_between(const double *, Py_ssize_t, double, double, int *)


ctypedef struct Candidates:
    # (n_axes, n), and each one's position among all the sites.
    double *axes
    int *ids
    Py_ssize_t n

# Limits grow by this factor, to cover rounding in the gaps.
cdef double SLACK = 1 + 1e-8


cdef class Runs:
    cdef const double[:, ::1] points
    cdef double[::1] gaps, centre
    cdef int[::1] listed
    cdef Candidates everyone
    cdef object held
    cdef int n_axes

    def __init__(self, points, const double[:, ::1] axes):
        cdef int[::1] ids = np.arange(axes.shape[1], dtype=np.intc)
        self.points, self.n_axes, self.held = points, len(axes), (axes, ids)
        self.everyone = Candidates(<double *>&axes[0, 0], &ids[0], len(ids))
        self.gaps, self.listed = np.empty(len(ids) + FEW), np.empty(len(ids) + FEW, np.intc)
        self.centre = np.empty(self.n_axes)

    cdef void measure(self, const double *point, Candidates some) noexcept nogil:
        squared_gaps(point, self.n_axes, some.axes, some.n, some.n, &self.gaps[0])

    cdef double enclose(
        self, Py_ssize_t first, Py_ssize_t last, const double *reach
    ) noexcept nogil:
        """Set the centre of a run. Return the gap that holds its places, and any reach of theirs.

        The mean lies in every ball that holds the places, so the parent's candidates serve it.
        """
        cdef Py_ssize_t i, axis
        cdef double total, extent = 0
        for axis in range(self.n_axes):
            total = 0
            for i in range(first, last):
                total += self.points[i, axis] - self.points[first, axis]
            self.centre[axis] = self.points[first, axis] + total / (last - first)
        for i in range(first, last):
            total = 0
            for axis in range(self.n_axes):
                total += (self.points[i, axis] - self.centre[axis]) ** 2
            extent = max(extent, sqrt(total) + reach[i] if reach else total)
        return extent if reach else sqrt(extent)

    cdef int keep(self, Candidates *some, double inner, double outer) except -1 nogil:
        """Narrow to those whose squared gaps lie between two limits. The caller frees the axes."""
        cdef Py_ssize_t c, axis
        cdef int *listed = &self.listed[0]
        cdef Py_ssize_t n = list_between(&self.gaps[0], some.n, inner, outer, listed)
        cdef double *axes = <double *>malloc(n * (self.n_axes * sizeof(double) + sizeof(int)) + 1)
        if not axes:
            raise MemoryError()
        cdef int *ids = <int *>(axes + n * self.n_axes)
        cdef Candidates old = some[0]
        cdef const double *last = old.axes + (self.n_axes - 1) * old.n
        for c in range(n):
            ids[c], axes[c] = old.ids[listed[c]], old.axes[listed[c]]
            axes[(self.n_axes - 1) * n + c] = last[listed[c]]
        for axis in range(1, self.n_axes - 1):
            for c in range(n):
                axes[axis * n + c] = old.axes[axis * old.n + listed[c]]
        some[0] = Candidates(axes, ids, n)
        return 0


cdef inline Py_ssize_t quarter(Py_ssize_t size, Py_ssize_t least) noexcept nogil:
    """The length of a run's parts: ``least`` times a power of four, so that they stay cells."""
    while 4 * least < size:
        least *= 4
    return least
