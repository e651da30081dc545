/* A row of a sparse matrix of kernel weights times some columns, in either precision. */
#pragma once
#include "vectors.h"

/* Several sets of sums, so that each addition need not wait for the last. */
#define STRIP_OF(name, real, items, count, sets)                                                   \
    INLINED void name(                                                                             \
        const double *weights, const int *columns, ptrdiff_t n, const real *in, ptrdiff_t m,       \
        real *out                                                                                  \
    ) {                                                                                            \
        items sums[sets][count];                                                                   \
        memset(sums, 0, sizeof sums);                                                              \
        ptrdiff_t c = 0;                                                                           \
        for (; c + sets <= n; c += sets) {                                                         \
            UNROLLED                                                                               \
            for (int set = 0; set < sets; set++) {                                                 \
                const items *row = (const items *)(in + columns[c + set] * m);                     \
                EACH_OF(count) sums[set][k] += (real)weights[c + set] * row[k];                    \
            }                                                                                      \
        }                                                                                          \
        for (; c < n; c++) {                                                                       \
            EACH_OF(count) sums[0][k] += (real)weights[c] * ((items *)(in + columns[c] * m))[k];   \
        }                                                                                          \
        for (int set = 1; set < sets; set++) {                                                     \
            EACH_OF(count) sums[0][k] += sums[set][k];                                             \
        }                                                                                          \
        EACH_OF(count)((items *)out)[k] = sums[0][k];                                              \
    }
#define EACH_OF(count)                                                                             \
    UNROLLED                                                                                       \
    for (int k = 0; k < count; k++)
#define UNALIGNED(real, n) __attribute__((vector_size(n * sizeof(real)), aligned(4), may_alias))

#define SPARSE_PRODUCT(real, lanes)                                                                \
    typedef real real##_lanes UNALIGNED(real, lanes);                                              \
    typedef real real##_two UNALIGNED(real, 2);                                                    \
    STRIP_OF(real##_wide, real, real##_lanes, 4, 2)                                                \
    STRIP_OF(real##_vector, real, real##_lanes, 1, 4)                                              \
    STRIP_OF(real##_pair, real, real##_two, 1, 4)                                                  \
    STRIP_OF(real##_single, real, real, 1, 4)                                                      \
    VECTORISED void real##_row(                                                                    \
        const double *weights, const int *columns, ptrdiff_t n, const real *in, ptrdiff_t m,       \
        real *out                                                                                  \
    ) {                                                                                            \
        ptrdiff_t k = 0;                                                                           \
        for (; k + 4 * lanes <= m; k += 4 * lanes)                                                 \
            real##_wide(weights, columns, n, in + k, m, out + k);                                  \
        for (; k + lanes <= m; k += lanes) real##_vector(weights, columns, n, in + k, m, out + k); \
        for (; k + 2 <= m; k += 2) real##_pair(weights, columns, n, in + k, m, out + k);           \
        if (k < m) real##_single(weights, columns, n, in + k, m, out + k);                         \
    }

SPARSE_PRODUCT(float, 2 * LANES)
SPARSE_PRODUCT(double, LANES)
