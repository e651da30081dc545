"""Newton's method in every window of a generalised linear model."""

import numpy as np

from libc.math cimport fabs, isfinite
from libc.string cimport memcpy

cdef extern from "newton.h" nogil:
    enum: LANES, TARGET, OFFSET, WEIGHT
    ctypedef struct Family:
        int kind, n_predictors, p
        const double *shape
    Py_ssize_t work_size(Family)
    Py_ssize_t list_weighted(const double *, Py_ssize_t, int *)
    void sweep(int, double *)
    void multiply(int, int, int, const double *, const double *, double *)
    void likelihood_sums(
        Family, const double *, Py_ssize_t, Py_ssize_t, const double *, double *, double *, double *
    )

cdef int MOST_STEPS = 40
# For standardised columns, on the logit or log scale.
cdef double LONGEST_STEP = 3.0
# A window's rows are copied out if they are under this share of its tile's.
cdef double SPARSE = 0.65


cdef class Likelihoods:
    """A stack of windows. ``columns`` is (n_tiles, p + 2, c): the design, target and offset."""

    cdef Family family
    cdef const double[::1] shape
    cdef const double[:, :, ::1] columns, weights
    cdef double[:, ::1] tile, window
    cdef double[::1] work, gradient, step, coef, spare
    cdef int[::1] listed
    cdef int q
    # The table of the window in hand, and its padded length.
    cdef double *table
    cdef Py_ssize_t n_rows

    def __init__(self, int kind, int n_predictors, shape, columns, weights):
        self.shape, self.columns, self.weights = shape, columns, weights
        self.family = Family(kind, n_predictors, columns.shape[1] - 2, &self.shape[0])
        self.q = n_predictors * self.family.p
        # An odd number of vectors keeps the rows from evicting each other in the cache.
        cdef Py_ssize_t stride = (weights.shape[2] // LANES + 1 | 1) * LANES
        tables = np.zeros(2 * (self.family.p + 3) * stride + LANES)
        tables = tables[-tables.ctypes.data // 8 % LANES :][: len(tables) - LANES]
        self.tile, self.window = tables.reshape(2, -1, stride)
        self.work, self.listed = np.empty(work_size(self.family)), np.empty(stride + 4, np.intc)
        self.gradient, self.step, self.coef, self.spare = np.empty((4, self.q))

    cdef void take(self, Py_ssize_t tile, Py_ssize_t place, bint squared) noexcept nogil:
        cdef Py_ssize_t j, c, count = 0, n = self.weights.shape[2], last = self.family.p + WEIGHT
        cdef const double *weights = &self.weights[tile, place, 0]
        cdef const double *source
        cdef double *own
        cdef int *listed = &self.listed[0]
        if place == 0:
            for j in range(last):
                for c in range(n):
                    self.tile[j, c] = self.columns[tile, j, c]
        for c in range(0, n, 16):
            count += 16 * (weights[c] != 0)
        if count < SPARSE * n:
            self.table = &self.window[0, 0]
            count = list_weighted(weights, n, listed)
            for j in range(last + 1):
                source, own = weights, &self.window[j, 0]
                if j < last:
                    source = &self.tile[j, 0]
                for c in range(count):
                    own[c] = source[listed[c]]
        else:
            self.table, own, count = &self.tile[0, 0], &self.tile[last, 0], n
            for c in range(n):
                own[c] = weights[c]
        own, self.n_rows = self.table + last * self.tile.shape[1], (count // LANES + 1) * LANES
        for c in range(count, self.n_rows):
            own[c] = 0
        for c in range(count * squared):
            own[c] *= own[c]

    cdef void add_up(self, const double *coef, double *information) noexcept nogil:
        likelihood_sums(
            self.family,
            self.table,
            self.tile.shape[1],
            self.n_rows,
            coef,
            &self.work[0],
            &self.gradient[0],
            information,
        )

    def noise(self, const double[:, ::1] coef):
        """Each window's information under its squared weights."""
        cdef Py_ssize_t i, m = self.weights.shape[1]
        result = np.empty((len(coef), self.q, self.q))
        cdef double[:, :, ::1] out = result
        with nogil:
            for i in range(coef.shape[0]):
                self.take(i // m, i % m, True)
                self.add_up(&coef[i, 0], &out[i, 0, 0])
        return result

    def maximise(
        self,
        const double[::1] prior,
        const double[:, :, ::1] penalty,
        const double[:, ::1] most_variance,
        double tolerance,
    ):
        """The change from the prior, the inverse of the information, and which windows settled.

        Nothing here guards against separation or a step that does harm: such a window just fails
        to settle. Each starts from the one before it if that did, and else from the prior.
        """
        cdef Py_ssize_t i, n = len(penalty), m = self.weights.shape[1]
        results = np.zeros((n, self.q)), np.zeros((n, self.q, self.q)), np.zeros(n, np.uint8)
        cdef double[:, ::1] change = results[0]
        cdef double[:, :, ::1] inverse = results[1]
        cdef unsigned char[::1] settled = results[2]
        cdef bint is_warm
        with nogil:
            for i in range(n):
                self.take(i // m, i % m, False)
                is_warm = i > 0 and settled[i - 1]
                if is_warm:
                    memcpy(&change[i, 0], &change[i - 1, 0], self.q * sizeof(double))
                    memcpy(&inverse[i, 0, 0], &inverse[i - 1, 0, 0], inverse.strides[0])
                settled[i] = self.iterate(
                    is_warm and tolerance < 1e-4,
                    &prior[0],
                    &penalty[i, 0, 0],
                    &most_variance[i, 0],
                    tolerance,
                    &change[i, 0],
                    &inverse[i, 0, 0],
                )
        return results[0], results[1], results[2].view(bool)

    cdef bint iterate(
        self,
        bint has_inverse,
        const double *prior,
        const double *penalty,
        const double *most_variance,
        double tolerance,
        double *change,
        double *inverse,
    ) noexcept nogil:
        cdef int j, q = self.q
        cdef double size = 0.01
        cdef bint is_fresh = has_inverse
        for _ in range(MOST_STEPS):
            for j in range(q):
                self.coef[j] = prior[j] + change[j]
            # Near the answer, the last information serves for one more step, at half the cost.
            is_fresh = not is_fresh or size > 0.05 or size * size < tolerance / 4
            self.add_up(&self.coef[0], inverse if is_fresh else NULL)
            if is_fresh:
                for j in range(q * q):
                    inverse[j] += penalty[j]
                sweep(q, inverse)
            multiply(1, q, q, change, penalty, &self.spare[0])
            for j in range(q):
                self.gradient[j] -= self.spare[j]
            multiply(1, q, q, &self.gradient[0], inverse, &self.step[0])
            size = 0
            for j in range(q):
                if not (0 < inverse[j * q + j] < most_variance[j] and isfinite(self.step[j])):
                    return False
                size = max(size, fabs(self.step[j]))
            for j in range(q):
                change[j] += self.step[j] / max(size / LONGEST_STEP, 1)
            if is_fresh and size < tolerance:
                return True
        return False
