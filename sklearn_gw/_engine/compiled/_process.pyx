"""The covariance matrices of kriging's windows."""

import numpy as np

cdef extern from "process.h" nogil:
    enum: LANES
    ctypedef struct Covariance:
        double level, level_range, slope_range, likeness, likeness_range
        const double *slopes
        const double *lengths
    void decay_all "decay"(double *, Py_ssize_t, double)
    void covariances(
        const Covariance *, const double *, int, const double *, int, Py_ssize_t, int, double *
    )


def decay(double[::1] exponents, double height):
    """``height * exp(exponents)``, in place."""
    with nogil:
        decay_all(&exponents[0], exponents.shape[0], height)


def covariance_matrices(own, const double[:, :, ::1] distances, const double[:, :, ::1] z):
    """Without the nugget, for symmetric distances (n, m, m) and features (n, m, p)."""
    cdef Py_ssize_t system, i, j, m = z.shape[1], p = z.shape[2], n
    cdef const double[::1] slopes = np.append(own.slopes, 0.0)
    cdef const double[::1] lengths = np.append(own.lengths, 1.0)
    cdef Covariance covariance = Covariance(
        own.level,
        own.level_range,
        own.slope_range,
        own.likeness,
        own.likeness_range,
        &slopes[0],
        &lengths[0],
    )
    result = np.empty((z.shape[0], m, m))
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] scaled = np.zeros((p + 1, m + LANES))
    with nogil:
        for system in range(z.shape[0]):
            for i in range(m):
                for j in range(p):
                    scaled[j, i] = z[system, i, j] / lengths[j]
            for i in range(m):
                n = min((i // LANES + 1) * LANES, m)
                covariances(
                    &covariance,
                    &distances[system, i, 0],
                    n,
                    &scaled[0, 0],
                    p,
                    m + LANES,
                    i,
                    &out[system, i, 0],
                )
            for i in range(m):
                for j in range(i):
                    out[system, j, i] = out[system, i, j]
    return result
