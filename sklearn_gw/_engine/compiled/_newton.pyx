"""Newton's method in every window of a generalised linear model."""

import numpy as np

from libc.math cimport fabs, isfinite
from libc.string cimport memcpy, memset


cdef extern from "newton.h" nogil:
    enum: LANES, KERNEL
    ctypedef struct Family:
        int kind, n_predictors, p
        const double *shape
    Py_ssize_t work_size(Family)
    Py_ssize_t list_weighted(const double *, Py_ssize_t, int *)
    Py_ssize_t count_within(const double *, Py_ssize_t, double)
    void sweep(int, double *)
    void multiply(int, int, int, const double *, Py_ssize_t, const double *, Py_ssize_t, double *)
    void likelihood_sums(
        Family,
        const double *,
        Py_ssize_t,
        Py_ssize_t,
        const double *,
        double *,
        double *,
        double *,
        double *,
    )

cdef int MOST_STEPS = 40
# For standardised columns, on the logit or log scale.
cdef double LONGEST_STEP = 3.0
# The information is renewed once the coefficients have moved this far. A neighbour's is nearly due.
cdef double MOST_DRIFT = 0.011
# A window's rows are copied out if they are under this share of its tile's.
cdef double SPARSE = 0.55


cdef class Likelihoods:
    """A stack of windows. ``x`` is the design, and ``others`` the target, offset and weight."""

    cdef Family family
    cdef const double[::1] shape, prior
    cdef const double[:, ::1] x, others
    cdef const Py_ssize_t[:, ::1] rows
    cdef const double[:, :, ::1] weights
    cdef double[:, ::1] tile, window
    cdef double[::1] work, gradient, step, coef, spare
    cdef int[::1] listed
    cdef int q
    cdef double tolerance
    # The table of the window in hand, and its padded length.
    cdef double *table
    cdef Py_ssize_t n_rows
    cdef bint is_sparse

    def __init__(self, int kind, int n_predictors, shape, x, others, rows, weights):
        self.shape, self.x, self.others, self.rows, self.weights = shape, x, others, rows, weights
        self.family = Family(kind, n_predictors, x.shape[1], &self.shape[0])
        self.q = n_predictors * self.family.p
        # An odd number of vectors keeps the rows from evicting each other in the cache.
        cdef Py_ssize_t stride = (weights.shape[2] // LANES + 2 | 1) * LANES
        tables = np.zeros(2 * (x.shape[1] + KERNEL + 1) * stride + LANES)
        tables = tables[-tables.ctypes.data // 8 % LANES :][: len(tables) - LANES]
        self.tile, self.window = tables.reshape(2, -1, stride)
        self.work, self.listed = np.empty(work_size(self.family)), np.empty(stride, np.intc)
        self.gradient, self.step, self.coef, self.spare = np.empty((4, self.q))

    cdef void take(self, Py_ssize_t tile, Py_ssize_t place) noexcept nogil:
        cdef Py_ssize_t j, c, row, count, n = self.weights.shape[2], p = self.family.p
        cdef Py_ssize_t last = p + KERNEL, stride = self.tile.shape[1]
        cdef const double *weights = &self.weights[tile, place, 0]
        cdef const double *source
        cdef double *own = &self.tile[0, 0]
        cdef int *listed = &self.listed[0]
        for c in range(n if place == 0 else 0):
            row = self.rows[tile, c]
            for j in range(p):
                own[j * stride + c] = self.x[row, j]
            for j in range(KERNEL):
                own[(p + j) * stride + c] = self.others[j, row]
        if place % 8 == 0:
            self.is_sparse = count_within(weights, n, 0) > (1 - SPARSE) * n
        if self.is_sparse:
            self.table, count = &self.window[0, 0], list_weighted(weights, n, listed)
            for j in range(last + 1):
                source, own = weights, &self.window[j, 0]
                if j < last:
                    source = &self.tile[j, 0]
                for c in range(count):
                    own[c] = source[listed[c]]
        else:
            self.table, count = &self.tile[0, 0], n
            memcpy(&self.tile[last, 0], weights, n * sizeof(double))
        memset(self.table + last * stride + count, 0, LANES * sizeof(double))
        self.n_rows = (count // LANES + 1) * LANES

    def maximise(
        self,
        prior,
        const double[:, :, ::1] penalty,
        const double[:, ::1] most_variance,
        double tolerance,
        bint with_noise,
    ):
        """The change from the prior, the information's inverse, the noise, and which settled.

        Nothing here guards against separation or a step that does harm: such a window just fails
        to settle. Each starts from the one before it if that did, and else from the prior.
        """
        cdef Py_ssize_t i, n = len(penalty), m = self.weights.shape[1]
        self.prior, self.tolerance = prior, tolerance
        results = np.zeros((n, self.q)), *np.zeros((2, n, self.q, self.q)), np.zeros(n, bool)
        cdef double[:, ::1] change = results[0]
        cdef double[:, :, ::1] inverse = results[1], noise = results[2]
        cdef unsigned char[::1] settled = results[3].view(np.uint8)
        cdef bint is_warm
        with nogil:
            for i in range(n):
                self.take(i // m, i % m)
                is_warm = i > 0 and settled[i - 1]
                if is_warm:
                    memcpy(&change[i, 0], &change[i - 1, 0], self.q * sizeof(double))
                    memcpy(&inverse[i, 0, 0], &inverse[i - 1, 0, 0], inverse.strides[0])
                settled[i] = self.iterate(
                    is_warm and tolerance < 1e-4,
                    &penalty[i, 0, 0],
                    &most_variance[i, 0],
                    &change[i, 0],
                    &inverse[i, 0, 0],
                    &noise[i, 0, 0] if with_noise else NULL,
                )
        return results

    cdef bint iterate(
        self,
        bint has_inverse,
        const double *penalty,
        const double *most_variance,
        double *change,
        double *inverse,
        double *noise,
    ) noexcept nogil:
        cdef int j, q = self.q
        cdef double size = MOST_DRIFT, drift = 0.9 * MOST_DRIFT if has_inverse else 1
        cdef bint is_fresh, is_last
        for _ in range(MOST_STEPS):
            for j in range(q):
                self.coef[j] = self.prior[j] + change[j]
            # A step with old information costs about half, and leaves an error of about its own
            # size times the drift since that information.
            is_last = size * drift < self.tolerance
            is_fresh = is_last or drift > MOST_DRIFT
            likelihood_sums(
                self.family,
                self.table,
                self.tile.shape[1],
                self.n_rows,
                &self.coef[0],
                &self.work[0],
                &self.gradient[0],
                inverse if is_fresh else NULL,
                noise if is_last else NULL,
            )
            if is_fresh:
                drift = 0
                for j in range(q * q):
                    inverse[j] += penalty[j]
                sweep(q, inverse)
            multiply(1, q, q, change, q, penalty, q, &self.spare[0])
            for j in range(q):
                self.gradient[j] -= self.spare[j]
            multiply(1, q, q, &self.gradient[0], q, inverse, q, &self.step[0])
            size = 0
            for j in range(q):
                if not (0 < inverse[j * q + j] < most_variance[j] and isfinite(self.step[j])):
                    return False
                size = max(size, fabs(self.step[j]))
            for j in range(q):
                change[j] += self.step[j] / max(size / LONGEST_STEP, 1)
            if is_fresh and size < self.tolerance and (is_last or not noise):
                return True
            drift += size
        return False
