/* Covariances that decay with distance. */
#pragma once
#include "weights.h"

/* Denormal numbers would slow the solver down. */
INLINED vec decayed(vec exponent) { return exponential(larger(exponent, splat(-100))); }

VECTORISED void decay(double *exponents, ptrdiff_t n, double height) {
    for (ptrdiff_t c = 0; c < n; c += LANES)
        store(exponents + c, n - c, height * decayed(load(exponents + c, n - c)));
}

typedef struct {
    /* A rate is minus one over a range, and a loading is a slope's variance times length². */
    double level, level_rate, slope_rate, likeness, likeness_rate;
    const double *loadings;
} Covariance;

/* The terms of the covariance between one row and a vector of others. */
typedef struct {
    vec distance, level, slope_decay, slopes, likeness, unlikeness;
} Parts;

/* z is (p, stride) and a row of zeros, in whole vectors, and divided by the lengths. */
INLINED Parts parts_of(
    const Covariance *with, vec distance, const double *z, int p, ptrdiff_t stride, int row, int c
) {
    /* Two sets of sums, and three exponentials together, shorten the chains of steps. */
    vec slopes[2] = {{0}}, squares[2] = {{0}};
    for (int j = 0; j < p; j += 2)
        for (int k = 0; k < 2; k++) {
            const double *column = z + (j + k) * stride;
            vec other = AT(column + c), difference = other - column[row];
            slopes[k] += with->loadings[j + k] * column[row] * other;
            squares[k] += difference * difference;
        }
    vec unlikeness = root(larger(squares[0] + squares[1], splat(1e-10)));
    vec decays[3] = {
        distance * with->level_rate, distance * with->slope_rate,
        distance * with->likeness_rate - unlikeness
    };
    for (int k = 0; k < 3; k++) decays[k] = larger(decays[k], splat(-100));
    exponentials_of(3, decays);
    vec level = with->level * decays[0], likeness = with->likeness * decays[2];
    vec by_slopes = (slopes[0] + slopes[1]) * decays[1];
    return (Parts){distance, level, decays[1], by_slopes, likeness, unlikeness};
}

/* Of one row with the first n. */
VECTORISED void covariances(
    const Covariance *with, const double *distances, int n, const double *z, int p,
    ptrdiff_t stride, int row, double *restrict out
) {
    for (int c = 0; c < n; c += LANES) {
        Parts parts = parts_of(with, load(distances + c, n - c), z, p, stride, row, c);
        store(out + c, n - c, parts.level + parts.slopes + parts.likeness);
    }
}

/* Adds one row's weighted terms to 5 + 2p vectors of sums, from which the gradient follows. The
weights are padded with zeros. */
VECTORISED void add_derivatives(
    const Covariance *with, const double *distances, int n, const double *z, int p,
    ptrdiff_t stride, int row, const double *weights, double *restrict sums
) {
    for (int c = 0; c < n; c += LANES) {
        Parts parts = parts_of(with, load(distances + c, n - c), z, p, stride, row, c);
        vec weight = AT(weights + c), far = weight * parts.distance;
        AT(sums) += weight * parts.level;
        AT(sums + LANES) += far * parts.level;
        AT(sums + 2 * LANES) += far * parts.slopes;
        AT(sums + 3 * LANES) += weight * parts.likeness;
        AT(sums + 4 * LANES) += far * parts.likeness;
        vec by_slope = weight * parts.slope_decay;
        vec by_length = weight * parts.likeness / parts.unlikeness;
        for (int j = 0; j < p; j++) {
            vec other = AT(z + j * stride + c), difference = other - z[j * stride + row];
            AT(sums + (5 + j) * LANES) += by_slope * z[j * stride + row] * other;
            AT(sums + (5 + p + j) * LANES) += by_length * difference * difference;
        }
    }
}

VECTORISED void take_roots(double *values, ptrdiff_t n) {
    for (ptrdiff_t c = 0; c < n; c += LANES)
        store(values + c, n - c, root(load(values + c, n - c)));
}
