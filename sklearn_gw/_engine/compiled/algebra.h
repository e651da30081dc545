/* Sums over one window, and its small systems. Matrices are dense, row by row. */
#pragma once
#include "vectors.h"

INLINED void products_of(int p, const double *z, double *restrict out) {
    UNROLLED
    for (int i = 0; i < p; i++) {
        UNROLLED
        for (int j = 0; j <= i; j++) *out++ = z[i] * z[j];
    }
}

/* The lower triangle of z z', row by row. */
VECTORISED void products(int p, const double *z, double *out) { FOR_SIZE(p, products_of, z, out); }

INLINED void unpack_of(int p, const double *packed, double *restrict out) {
    UNROLLED
    for (int i = 0; i < p; i++) {
        UNROLLED
        for (int j = 0; j <= i; j++) out[i * p + j] = out[j * p + i] = *packed++;
    }
}

VECTORISED void unpack(int p, const double *packed, double *out) {
    FOR_SIZE(p, unpack_of, packed, out);
}

/* Asks for numbers ahead of their use, where the processor cannot foresee the jump to them. */
static inline void fetch(const double *values, ptrdiff_t n) {
    for (ptrdiff_t c = 0; c < n; c += 8) __builtin_prefetch(values + c);
}

#define STRIP 7

INLINED void sum_strip(
    int width, const double *table, ptrdiff_t stride, const int *listed, const double *weights,
    ptrdiff_t n, double *first, double *second
) {
    vec once[STRIP], twice[STRIP];
    if (width > STRIP) __builtin_unreachable();
    UNROLLED
    for (int k = 0; k < width; k++) once[k] = AT(first + k * LANES);
    if (second) {
        UNROLLED
        for (int k = 0; k < width; k++) twice[k] = AT(second + k * LANES);
        for (ptrdiff_t c = 0; c < n; c++) {
            const unaligned *row = (const unaligned *)(table + listed[c] * stride);
            vec weight = splat(weights[listed[c]]);
            /* Squaring in place leaves a register for every sum. */
            UNROLLED
            for (int k = 0; k < width; k++) once[k] += weight * row[k];
            __asm__ volatile("" ::: "memory");
            weight *= weight;
            UNROLLED
            for (int k = 0; k < width; k++) twice[k] += weight * row[k];
        }
        UNROLLED
        for (int k = 0; k < width; k++) AT(second + k * LANES) = twice[k];
    } else
        for (ptrdiff_t c = 0; c < n; c++) {
            const unaligned *row = (const unaligned *)(table + listed[c] * stride);
            UNROLLED
            for (int k = 0; k < width; k++) once[k] += weights[listed[c]] * row[k];
        }
    UNROLLED
    for (int k = 0; k < width; k++) AT(first + k * LANES) = once[k];
}

/* Adds the rows of a table under their weights and, if second is given, under the squares.
The stride is a multiple of LANES, and listed is scratch for list_weighted. */
VECTORISED void add_rows(
    const double *table, ptrdiff_t stride, const double *weights, ptrdiff_t n, int *listed,
    double *first, double *second
) {
    ptrdiff_t count = list_weighted(weights, n, listed);
    for (ptrdiff_t k = 0; count && k < stride; k += STRIP * LANES) {
        int width = stride - k < STRIP * LANES ? (stride - k) / LANES : STRIP;
        FOR_SIZE(
            width, sum_strip, table + k, stride, listed, weights, count, first + k,
            second ? second + k : NULL
        );
    }
}

INLINED void add_columns(
    int count, const double *table, ptrdiff_t stride, ptrdiff_t n, const double *factors,
    const double *column, double *sums
) {
    vec own[STRIP] = {{0}};
    if (count > STRIP) __builtin_unreachable();
    for (ptrdiff_t c = 0; c < n; c += LANES) {
        vec factor = AT(factors + c);
        if (column) factor *= AT(column + c);
        UNROLLED
        for (int j = 0; j < count; j++) own[j] += factor * AT(table + j * stride + c);
    }
    UNROLLED
    for (int j = 0; j < count; j++) AT(sums + j * LANES) += own[j];
}

/* The first count columns times some factors, and perhaps times one more column. */
INLINED void add_products(
    int count, const double *table, ptrdiff_t stride, ptrdiff_t n, const double *factors,
    const double *column, double *sums
) {
    for (int j = 0; j < count; j += STRIP)
        FOR_SIZE(
            count - j < STRIP ? count - j : STRIP, add_columns, table + j * stride, stride, n,
            factors, column, sums + j * LANES
        );
}

/* Adds each column of a table, under the weights, to a vector of sums. n is whole vectors. */
VECTORISED void add_weighted(
    int count, const double *table, ptrdiff_t stride, ptrdiff_t n, const double *weights,
    double *sums
) {
    add_products(count, table, stride, n, weights, NULL, sums);
}

INLINED void sweep_of(int p, double *a) {
    double row[p];
    UNROLLED
    for (int j = 0; j < p; j++) {
        double pivot = a[j * p + j] > 0 ? 1 / a[j * p + j] : NAN;
        a[j * p + j] = 1;
        for (int k = 0; k < p; k++) row[k] = a[j * p + k] * pivot;
        UNROLLED
        for (int i = 0; i < p; i++) {
            double factor = a[i * p + j];
            a[i * p + j] = 0;
            for (int k = 0; k < p; k++) a[i * p + k] -= factor * row[k];
        }
        for (int k = 0; k < p; k++) a[j * p + k] = row[k];
    }
}

/* Gauss-Jordan inversion in place. A pivot that is not positive gives NaN. */
VECTORISED void sweep(int p, double *a) { FOR_SIZE(p, sweep_of, a); }

INLINED void multiply_of(
    int q, int m, int p, const double *a, ptrdiff_t a_stride, const double *b, ptrdiff_t b_stride,
    double *restrict out
) {
    for (int i = 0; i < m; i++, out += q, a += a_stride) {
        int k = 0;
        for (; k + LANES <= q; k += LANES) {
            vec sum = {0};
            for (int j = 0; j < p; j++) sum += a[j] * AT(b + j * b_stride + k);
            AT(out + k) = sum;
        }
        for (; k < q; k++) {
            double sum = 0;
            for (int j = 0; j < p; j++) sum += a[j] * b[j * b_stride + k];
            out[k] = sum;
        }
    }
}

INLINED void multiply_square(
    int p, int m, int q, const double *a, ptrdiff_t a_stride, const double *b, ptrdiff_t b_stride,
    double *restrict out
) {
    if (q == p) multiply_of(p, m, p, a, a_stride, b, b_stride, out);
    else multiply_of(q, m, p, a, a_stride, b, b_stride, out);
}

/* (m, p) by (p, q), whose rows lie a stride apart. */
VECTORISED void multiply(
    int m, int p, int q, const double *a, ptrdiff_t a_stride, const double *b, ptrdiff_t b_stride,
    double *out
) {
    FOR_SIZE(p, multiply_square, m, q, a, a_stride, b, b_stride, out);
}

INLINED void factorise_of(int p, int n_rows, double least, double *a) {
    UNROLLED
    for (int j = 0; j < p; j++) {
        double pivot = a[j * p + j];
        UNROLLED
        for (int k = 0; k < j; k++) pivot -= a[j * p + k] * a[j * p + k];
        double scale = pivot > least ? 1 / sqrt(pivot) : 0;
        for (int i = j + 1; i < n_rows; i++) {
            double rest = a[i * p + j];
            UNROLLED
            for (int k = 0; k < j; k++) rest -= a[i * p + k] * a[j * p + k];
            a[i * p + j] = rest * scale;
        }
    }
}

/* Cholesky's steps on a matrix with further rows below it, which become L^-1 times those rows.
A column whose pivot is no more than least is dropped. */
VECTORISED void factorise(int p, int n_rows, double least, double *a) {
    FOR_SIZE(p, factorise_of, n_rows, least, a);
}

/* Solves a symmetric (n, n) system in place. Each row of a is the matrix's, then the sides', in
whole vectors. Returns 0 if the matrix is not positive definite. */
VECTORISED int eliminate(int n, int n_sides, ptrdiff_t stride, double *a) {
    for (int j = 0; j < n; j++) {
        double *pivot = a + j * stride;
        if (!(pivot[j] > 0)) return 0;
        double inverse = 1 / pivot[j];
        /* A vector's width of rows at a time; what lands below the diagonal is never read. */
        for (int i = j + 1; i < n;) {
            int start = i / LANES * LANES;
            if (i == start && i + LANES <= n) {
                vec factors = AT(pivot + i) * inverse;
                for (int k = start; k < stride; k += LANES) {
                    vec above = AT(pivot + k);
                    UNROLLED
                    for (int r = 0; r < LANES; r++)
                        AT(a + (i + r) * stride + k) -= factors[r] * above;
                }
                i += LANES;
                continue;
            }
            double factor = pivot[i] * inverse;
            for (int k = start; k < stride; k += LANES)
                AT(a + i * stride + k) -= factor * AT(pivot + k);
            i++;
        }
    }
    for (int j = n - 1; j >= 0; j--) {
        double *solved = a + j * stride + n;
        for (int s = 0; s < n_sides; s++) solved[s] /= a[j * stride + j];
        for (int s = 0; s < n_sides; s++)
            for (int i = 0; i < j; i++) a[i * stride + n + s] -= a[i * stride + j] * solved[s];
    }
    return 1;
}
