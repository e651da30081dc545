"""The distances and covariances within kriging's windows."""

import numpy as np


cdef extern from "process.h" nogil:
    enum: LANES
    ctypedef struct Covariance:
        double level, level_rate, slope_rate, likeness, likeness_rate
        const double *loadings
    ctypedef struct Pairs:
        const Covariance *covariance "with"
        const double *distances
        const double *z
        int n, p, row
        Py_ssize_t stride
    void squared_gaps(const double *, int, const double *, Py_ssize_t, Py_ssize_t, double *)
    void take_roots(double *, Py_ssize_t)
    void decay_all "decay"(double *, Py_ssize_t, double)
    void covariances(Pairs, double *)
    void add_derivatives(Pairs, const double *, double *)


def decay(double[::1] exponents, double height):
    """``height * exp(exponents)``, in place."""
    with nogil:
        decay_all(&exponents[0], exponents.shape[0], height)


def distance_matrices(
    const double[:, ::1] points, const Py_ssize_t[:, ::1] rows, const double[:, ::1] first
):
    """Straight-line distances among each list of rows, after a ``first`` row and column."""
    cdef Py_ssize_t system, i, axis, m = rows.shape[1], d = points.shape[1]
    result = np.empty((len(rows), m + 1, m + 1))
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] axes = np.empty((d, m))
    with nogil:
        for system in range(rows.shape[0]):
            out[system, 0, 0] = 0
            for i in range(m):
                out[system, 0, i + 1] = out[system, i + 1, 0] = first[system, i]
                for axis in range(d):
                    axes[axis, i] = points[rows[system, i], axis]
            for i in range(m):
                squared_gaps(
                    &points[rows[system, i], 0], d, &axes[0, 0], m, m, &out[system, i + 1, 1]
                )
                take_roots(&out[system, i + 1, 1], m)
    return result


cdef class Systems:
    """For symmetric distances (n, m, m) and features (n, m, p). The nugget is left out."""

    cdef Covariance covariance
    cdef const double[::1] loadings, rates
    cdef const double[:, :, ::1] distances, z
    cdef double[:, ::1] scaled
    cdef int m, p

    def __init__(self, own, distances, z):
        self.distances, self.z, (self.m, self.p) = distances, z, z.shape[1:]
        self.loadings = np.append(own.slopes * own.lengths**2, 0.0)
        self.rates = 1 / np.append(own.lengths, 1.0)
        self.covariance = Covariance(
            own.level,
            -1 / own.level_range,
            -1 / own.slope_range,
            own.likeness,
            -1 / own.likeness_range,
            &self.loadings[0],
        )
        self.scaled = np.zeros((self.p + 1, (self.m // LANES + 1) * LANES))

    cdef void take(self, Py_ssize_t system) noexcept nogil:
        cdef int i, j
        for i in range(self.m):
            for j in range(self.p):
                self.scaled[j, i] = self.z[system, i, j] * self.rates[j]

    cdef Pairs pairs(self, Py_ssize_t system, int row) noexcept nogil:
        """A row with those up to itself, in whole vectors."""
        cdef const double *distances = &self.distances[system, row, 0]
        cdef int n = min((row // LANES + 1) * LANES, self.m)
        cdef const double *z = &self.scaled[0, 0]
        return Pairs(&self.covariance, distances, z, n, self.p, row, self.scaled.shape[1])

    def matrices(self):
        cdef Py_ssize_t system, i, j
        result = np.empty((len(self.z), self.m, self.m))
        cdef double[:, :, ::1] out = result
        with nogil:
            for system in range(out.shape[0]):
                self.take(system)
                for i in range(self.m):
                    covariances(self.pairs(system, i), &out[system, i, 0])
                for i in range(self.m):
                    for j in range(i):
                        out[system, j, i] = out[system, i, j]
        return result

    def derivative_sums(self, const double[:, ::1] left, const double[:, ::1] right):
        """The sums of ``add_derivatives`` over all pairs, each weighted by left times right."""
        cdef Py_ssize_t system, i, j
        result = np.zeros((len(left), 5 + 2 * self.p, LANES))
        cdef double[:, :, ::1] out = result
        cdef double[::1] weights = np.empty(self.m + LANES)
        with nogil:
            for system in range(out.shape[0]):
                self.take(system)
                weights[:] = 0
                for i in range(self.m):
                    for j in range(i):
                        weights[j] = (
                            left[system, i] * right[system, j] + left[system, j] * right[system, i]
                        )
                    weights[i] = left[system, i] * right[system, i]
                    add_derivatives(self.pairs(system, i), &weights[0], &out[system, 0, 0])
        return result.sum(axis=2)
