/* Vectors of doubles, in the extensions that GCC and Clang share.

On x86-64 the functions marked VECTORISED use AVX2 and FMA, and the package calls them only where
has_vectors() finds both. Other machines get the vectors that all of their kind have. */
#pragma once
#include <math.h>
#include <stddef.h>
#include <string.h>

#ifdef __x86_64__
#include <immintrin.h>
#define LANES 4
#define VECTORISED static inline __attribute__((target("avx2,fma")))
#define INSTRUCTIONS "AVX2"
#define has_vectors() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#else
#define LANES 2
#define VECTORISED static inline
#define INSTRUCTIONS "baseline"
#define has_vectors() 1
#endif

#define INLINED VECTORISED __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")
/* With a small size known at compile time, loops unroll and sums stay in registers. */
#define FOR_SIZE(size, function, ...)                                                              \
    switch (size) {                                                                                \
    case 1: function(1, __VA_ARGS__); break;                                                       \
    case 2: function(2, __VA_ARGS__); break;                                                       \
    case 3: function(3, __VA_ARGS__); break;                                                       \
    case 4: function(4, __VA_ARGS__); break;                                                       \
    case 5: function(5, __VA_ARGS__); break;                                                       \
    case 6: function(6, __VA_ARGS__); break;                                                       \
    case 7: function(7, __VA_ARGS__); break;                                                       \
    default: function(size, __VA_ARGS__);                                                          \
    }

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef double unaligned __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef long long bits __attribute__((vector_size(8 * LANES)));
#define AT(pointer) (*(unaligned *)(pointer))

INLINED vec splat(double value) { return value - (vec){0}; }

INLINED vec where(bits marked, vec yes, vec no) {
    return (vec)((marked & (bits)yes) | (~marked & (bits)no));
}

#ifdef __x86_64__
INLINED vec larger(vec a, vec b) { return _mm256_max_pd(a, b); }
INLINED vec smaller(vec a, vec b) { return _mm256_min_pd(a, b); }
INLINED vec root(vec x) { return _mm256_sqrt_pd(x); }
INLINED int lanes_of(bits marked) { return _mm256_movemask_pd((vec)marked); }
#else
INLINED vec larger(vec a, vec b) { return where((bits)(a > b), a, b); }
INLINED vec smaller(vec a, vec b) { return where((bits)(a < b), a, b); }
INLINED vec root(vec x) { return (vec){sqrt(x[0]), sqrt(x[1])}; }
INLINED int lanes_of(bits marked) { return (marked[0] & 1) | (marked[1] & 2); }
#endif

INLINED vec clip(vec x, double low, double high) {
    return smaller(splat(high), larger(splat(low), x));
}

INLINED double total(vec x) {
    double sum = x[0];
    for (int lane = 1; lane < LANES; lane++) sum += x[lane];
    return sum;
}

/* For the end of an array, where fewer than LANES numbers may be left. */
INLINED vec load(const double *from, ptrdiff_t left) {
    if (left >= LANES) return AT(from);
    vec x = {0};
    for (int lane = 0; lane < LANES; lane++) x[lane] = lane < left ? from[lane] : 0;
    return x;
}

INLINED void store(double *to, ptrdiff_t left, vec x) {
    if (left >= LANES) AT(to) = x;
    else
        for (int lane = 0; lane < left; lane++) to[lane] = x[lane];
}

/* Appends the positions of the marked lanes, which start at c. There must be room for 4. */
INLINED ptrdiff_t list_lanes(bits marks, int c, int *listed) {
    typedef int positions __attribute__((vector_size(16), aligned(4), may_alias));
    /* A table by the pattern of the marks, as a branch for each would be mispredicted. */
    static const positions marked[16] = {
        {0}, {0},    {1},    {0, 1},    {2},    {0, 2},    {1, 2},    {0, 1, 2},
        {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3},
    };
    *(positions *)listed = marked[lanes_of(marks)] + c;
    return __builtin_popcount(lanes_of(marks));
}

/* The positions of the values above low and up to high. The list needs room for n + 4. */
VECTORISED ptrdiff_t
list_between(const double *values, ptrdiff_t n, double low, double high, int *listed) {
    ptrdiff_t count = 0, c = 0;
    for (; c + LANES <= n; c += LANES)
        count += list_lanes(
            (bits)(AT(values + c) > low) & (bits)(AT(values + c) <= high), c, listed + count
        );
    for (; c < n; c++) listed[count] = c, count += (values[c] > low) & (values[c] <= high);
    return count;
}

/* The same for the weights that are not zero. */
VECTORISED ptrdiff_t list_weighted(const double *weights, ptrdiff_t n, int *listed) {
    ptrdiff_t count = 0, c = 0;
    for (; c + LANES <= n; c += LANES)
        count += list_lanes((bits)(AT(weights + c) != 0), c, listed + count);
    for (; c < n; c++) listed[count] = c, count += weights[c] != 0;
    return count;
}

VECTORISED ptrdiff_t count_within(const double *values, ptrdiff_t n, double limit) {
    bits counts = {0};
    ptrdiff_t c = 0, count = 0;
    _Pragma("GCC unroll 4")
    for (; c + LANES <= n; c += LANES) counts -= (bits)(AT(values + c) <= limit);
    for (; c < n; c++) count += values[c] <= limit;
    for (int lane = 0; lane < LANES; lane++) count += counts[lane];
    return count;
}

#define EACH                                                                                       \
    UNROLLED                                                                                       \
    for (int k = 0; k < count; k++)

/* In place, to rounding, for |x| < 700: a power of two times the Taylor series of the rest. */
INLINED void exponentials_of(int count, vec *x) {
    typedef unsigned long long unsigned_bits __attribute__((vector_size(8 * LANES)));
    static const double factorials[] = {1,   1,    2,     6,      24,      120,
                                        720, 5040, 40320, 362880, 3628800, 39916800};
    const double shift = 0x1.8p52;
    vec shifted[count], series[count];
    EACH
    shifted[k] = x[k] * 1.4426950408889634 + shift;
    EACH
    x[k] = x[k] - (shifted[k] - shift) * 6.93147180369123816490e-01 -
           (shifted[k] - shift) * 1.90821492927058770002e-10;
    EACH
    series[k] = splat(1. / 479001600);
    _Pragma("GCC unroll 12")
    for (int power = 11; power >= 0; power--) {
        EACH
        series[k] = series[k] * x[k] + 1 / factorials[power];
    }
    EACH
    x[k] = (vec)((unsigned_bits)series[k] + ((unsigned_bits)shifted[k] << 52));
}

INLINED vec exponential(vec x) {
    exponentials_of(1, &x);
    return x;
}
