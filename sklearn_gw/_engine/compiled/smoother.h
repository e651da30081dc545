/* A sparse matrix of kernel weights times some columns, in either precision. */
#pragma once
#include "vectors.h"

#define SPARSE_PRODUCT(real)                                                                       \
    INLINED void real##_strip(                                                                     \
        int width, const double *weights, const int *columns, ptrdiff_t n, const real *in,         \
        ptrdiff_t m, real *out                                                                     \
    ) {                                                                                            \
        /* Two sets of sums, so that each addition need not wait for the last. */                  \
        real even[32] = {0}, odd[32] = {0};                                                        \
        for (ptrdiff_t c = n % 2; c < n; c += 2) {                                                 \
            const real *first = in + columns[c] * m, *second = in + columns[c + 1] * m;            \
            _Pragma("GCC unroll 4")                                                                \
            for (int k = 0; k < width; k++)                                                        \
                even[k] += (real)weights[c] * first[k],                                            \
                    odd[k] += (real)weights[c + 1] * second[k];                                    \
        }                                                                                          \
        for (int k = 0; k < width; k++)                                                            \
            out[k] = even[k] + odd[k] + (n % 2 ? weights[0] * in[columns[0] * m + k] : 0);         \
    }                                                                                              \
    VECTORISED void real##_row(                                                                    \
        const double *weights, const int *columns, ptrdiff_t n, const real *in, ptrdiff_t m,       \
        real *out                                                                                  \
    ) {                                                                                            \
        ptrdiff_t k = 0;                                                                           \
        for (; k + 32 <= m; k += 32) real##_strip(32, weights, columns, n, in + k, m, out + k);    \
        for (; k + 8 <= m; k += 8) real##_strip(8, weights, columns, n, in + k, m, out + k);       \
        for (; k + 2 <= m; k += 2) real##_strip(2, weights, columns, n, in + k, m, out + k);       \
        if (k < m) real##_strip(1, weights, columns, n, in + k, m, out + k);                       \
    }

SPARSE_PRODUCT(float)
SPARSE_PRODUCT(double)
