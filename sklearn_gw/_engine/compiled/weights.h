/* From one place and its candidates to distances, radii and kernel weights. */
#pragma once
#include "vectors.h"

#define TIE_TOLERANCE 1e-9
#define FEW 16
enum { BOXCAR, EPANECHNIKOV, BISQUARE, TRIWEIGHT, TRICUBE, TRIANGULAR, GAUSSIAN, EXPONENTIAL };

/* A fused multiply-add would round the axes differently, and so break a grid's exact ties. */
#ifdef __clang__
#define UNFUSED
#else
#define UNFUSED __attribute__((optimize("fp-contract=off")))
#endif

/* axes is (n_axes, stride). */
VECTORISED UNFUSED void squared_gaps(
    const double *point, int n_axes, const double *axes, ptrdiff_t stride, ptrdiff_t n,
    double *restrict out
) {
    int axis = n_axes > 1 ? 2 : 0;
    if (!axis) memset(out, 0, n * sizeof(double));
    else
        for (ptrdiff_t c = 0; c < n; c++) {
            double x = point[0] - axes[c], y = point[1] - axes[stride + c], xx = x * x, yy = y * y;
            out[c] = xx + yy;
        }
    for (; axis < n_axes; axis++)
        for (ptrdiff_t c = 0; c < n; c++) {
            double difference = point[axis] - axes[axis * stride + c],
                   square = difference * difference;
            out[c] += square;
        }
}

/* Squared chords of a sphere become squared arcs. */
VECTORISED UNFUSED void to_arcs(double *squares, ptrdiff_t n, double diameter) {
    double inverse = 1 / (diameter * diameter);
    for (ptrdiff_t c = 0; c < n; c += LANES) {
        /* Within 180 km on the Earth, these terms of the series are exact to rounding. */
        vec square = load(squares + c, n - c), s = square * inverse;
        vec arc = square + square * s * (1. / 3 + s * (8. / 45 + s * (4. / 35)));
        for (int lanes = lanes_of((bits)(s > 2e-4)); lanes; lanes &= lanes - 1) {
            int lane = __builtin_ctz(lanes);
            double length = diameter * asin(s[lane] < 1 ? sqrt(s[lane]) : 1);
            arc[lane] = length * length;
        }
        store(squares + c, n - c, arc);
    }
}

VECTORISED void keep_least(const double *values, ptrdiff_t n, double less, double *restrict least) {
    for (ptrdiff_t c = 0; c < n; c++)
        least[c] = values[c] - less < least[c] ? values[c] - less : least[c];
}

/* Hoare's selection, which shuffles the values. */
INLINED double select_rank(double *values, ptrdiff_t n, ptrdiff_t rank) {
    for (ptrdiff_t first = 0, last = n - 1; first < last;) {
        double pivot = values[rank];
        ptrdiff_t i = first, j = last;
        while (i <= j) {
            while (values[i] < pivot) i++;
            while (values[j] > pivot) j--;
            if (i <= j) {
                double swapped = values[i];
                values[i++] = values[j];
                values[j--] = swapped;
            }
        }
        if (j < rank) first = i;
        if (rank < i) last = j;
    }
    return values[rank];
}

typedef struct {
    /* The value lies above low and up to high, and n_low values lie up to low. */
    double low, high;
    ptrdiff_t n_low;
} Bracket;

VECTORISED Bracket span(const double *values, ptrdiff_t n) {
    vec low = splat(values[0]), high = low;
    ptrdiff_t c = 0;
    for (; c + LANES <= n; c += LANES)
        low = smaller(low, AT(values + c)), high = larger(high, AT(values + c));
    for (; c < n; c++) low = smaller(low, splat(values[c])), high = larger(high, splat(values[c]));
    for (int lane = 1; lane < LANES; lane++)
        low = smaller(low, splat(low[lane])), high = larger(high, splat(high[lane]));
    return (Bracket){low[0], high[0], 0};
}

/* About the value at a rank from 0, among squared distances and n_inner smaller ones that are not
given. Counting is far quicker than sorting, and the count is nearly linear in the limit, so a few
counts from a positive guess leave about width values in doubt. */
VECTORISED Bracket bracket_rank(
    const double *values, ptrdiff_t n, ptrdiff_t n_inner, ptrdiff_t rank, double guess,
    ptrdiff_t width
) {
    double low = -1, high = INFINITY;
    ptrdiff_t n_low = 0, n_high = n_inner + n;
    for (int step = 0; step < 12 && n_high - (low < 0 ? n_inner : n_low) > width; step++) {
        ptrdiff_t count = n_inner + count_within(values, n, guess);
        if (count > rank) high = guess, n_high = count;
        else low = guess, n_low = count;
        double aim = rank + 0.1 * (rank - count) + (count > rank ? -0.2 : 0.25) * width,
               from = low > 0 ? low : 0;
        double share = (aim - n_low) / (n_high - n_low);
        if (high == INFINITY) guess *= (aim + 1) / (count + 0.5);
        else guess = from + (high - from) * (share < 0.01 ? 0.01 : share > 0.998 ? 0.998 : share);
    }
    return (Bracket){low, high, low < 0 ? n_inner : n_low};
}

/* The value itself. Both scratch arrays need room for n + FEW. */
VECTORISED double value_at_rank(
    const double *values, ptrdiff_t n, ptrdiff_t n_inner, ptrdiff_t rank, double guess,
    double *scratch, int *listed
) {
    Bracket about = bracket_rank(values, n, n_inner, rank, guess, FEW);
    ptrdiff_t c, kept = list_between(values, n, about.low, about.high, listed);
    for (c = 0; c < kept; c++) scratch[c] = values[listed[c]];
    if ((rank -= about.n_low) >= kept || rank < 0) return NAN;
    if (kept > FEW) return select_rank(scratch, kept, rank);
    for (c = kept; c < FEW; c++) scratch[c] = INFINITY;
    bits counts[FEW / LANES] = {{0}};
    for (c = 0; c < kept; c++) {
        UNROLLED
        for (int k = 0; k < FEW / LANES; k++)
            counts[k] -= (bits)(scratch[c] <= AT(scratch + k * LANES));
    }
    vec found = splat(INFINITY);
    UNROLLED
    for (int k = 0; k < FEW / LANES; k++)
        found = smaller(found, where(counts[k] > rank, AT(scratch + k * LANES), found));
    for (int lane = 1; lane < LANES; lane++) found = smaller(found, splat(found[lane]));
    return found[0];
}

INLINED vec weights_of(int kernel, vec squares, double radius, double inverse) {
    if (kernel == BOXCAR)
        return where((bits)(squares <= radius * (1 + TIE_TOLERANCE)), splat(1), splat(0));
    if (kernel >= GAUSSIAN) {
        vec exponent = kernel == GAUSSIAN ? squares * (-0.5 * inverse) : -root(squares * inverse);
        /* Weights under exp(-300) become 0: their squares would be denormal, which is slow. */
        return larger(
            exponential(larger(exponent, splat(-301))) - 5.148200222412013e-131, splat(0)
        );
    }
    /* Each form is exactly 0 at the radius, and 1 at the place. */
    vec z2 = squares / radius;
    vec base = larger(
        1 - (kernel == TRICUBE      ? z2 * root(z2)
             : kernel == TRIANGULAR ? root(z2)
                                    : z2),
        splat(0)
    );
    return kernel == BISQUARE                         ? base * base
           : kernel == TRIWEIGHT || kernel == TRICUBE ? base * base * base
                                                      : base;
}

INLINED void
weigh_with(int kernel, const double *squares, ptrdiff_t n, double radius, double *out) {
    double inverse = 1 / radius;
    ptrdiff_t c = 0;
    _Pragma("GCC unroll 2")
    for (; c + LANES <= n; c += LANES)
        AT(out + c) = weights_of(kernel, AT(squares + c), radius, inverse);
    if (c < n) store(out + c, n - c, weights_of(kernel, load(squares + c, n - c), radius, inverse));
}

/* The radius is squared too. */
VECTORISED void weigh(int kernel, const double *squares, ptrdiff_t n, double radius, double *out) {
    FOR_SIZE(kernel, weigh_with, squares, n, radius, out);
}
