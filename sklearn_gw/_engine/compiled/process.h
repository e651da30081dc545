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

/* z is (p, stride), in whole vectors, and divided by the lengths. */
INLINED Parts parts_of(
    const Covariance *with, vec distance, const double *z, int p, ptrdiff_t stride, int row, int c
) {
    vec slopes = {0}, unlikeness = {0};
    for (int j = 0; j < p; j++) {
        vec other = AT(z + j * stride + c), difference = other - z[j * stride + row];
        slopes += with->loadings[j] * z[j * stride + row] * other;
        unlikeness += difference * difference;
    }
    unlikeness = root(larger(unlikeness, splat(1e-10)));
    vec level = with->level * decayed(distance * with->level_rate);
    vec slope_decay = decayed(distance * with->slope_rate);
    vec likeness = with->likeness * decayed(distance * with->likeness_rate - unlikeness);
    return (Parts){distance, level, slope_decay, slopes * slope_decay, likeness, unlikeness};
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
