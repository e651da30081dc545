"""Stored kernel matrices, and a step of backfitting with one."""

import numpy as np

from cython cimport floating


cdef extern from "smoother.h" nogil:
    void float_row(const double *, const int *, Py_ssize_t, const float *, Py_ssize_t, float *)
    void double_row(const double *, const int *, Py_ssize_t, const double *, Py_ssize_t, double *)


def multiply(matrix, floating[:, ::1] vectors):
    """A CSR matrix with 32-bit indices, times some columns."""
    cdef const double[::1] values = matrix.data
    cdef const int[::1] columns = matrix.indices, starts = matrix.indptr
    result = np.zeros((matrix.shape[0], vectors.shape[1]), np.asarray(vectors).dtype)
    cdef floating[:, ::1] out = result
    cdef Py_ssize_t i, first, n, m = vectors.shape[1]
    with nogil:
        for i in range(out.shape[0]):
            first, n = starts[i], starts[i + 1] - starts[i]
            if n == 0:
                continue
            if floating is float:
                float_row(&values[first], &columns[first], n, &vectors[0, 0], m, &out[i, 0])
            else:
                double_row(&values[first], &columns[first], n, &vectors[0, 0], m, &out[i, 0])
    return result


def release(
    const int[::1] cells,
    const double[::1] x,
    const double[::1] weighted,
    floating[:, ::1] residual,
    floating[:, ::1] coef,
):
    """Add a column's part to the residuals. Return their weighted sums in each of its cells."""
    cdef Py_ssize_t i, k, m = coef.shape[1]
    result = np.zeros_like(coef)
    cdef floating[:, ::1] sums = result
    cdef floating own, factor
    cdef floating *cell
    cdef floating *errors
    cdef floating *slopes
    with nogil:
        for i in range(x.shape[0]):
            own, factor, cell = x[i], weighted[i], &sums[cells[i], 0]
            errors, slopes = &residual[i, 0], &coef[cells[i], 0]
            for k in range(m):
                errors[k] += own * slopes[k]
                cell[k] += factor * errors[k]
    return result


def explain(
    const int[::1] cells, const double[::1] x, floating[:, ::1] residual, floating[:, ::1] coef
):
    """Take a column's part from the residuals."""
    cdef Py_ssize_t i, k, m = coef.shape[1]
    cdef floating own
    cdef floating *errors
    cdef floating *slopes
    with nogil:
        for i in range(x.shape[0]):
            own, errors, slopes = x[i], &residual[i, 0], &coef[cells[i], 0]
            for k in range(m):
                errors[k] -= own * slopes[k]
