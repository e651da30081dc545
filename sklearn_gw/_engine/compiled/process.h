/* Covariances that decay with distance. */
#pragma once
#include "vectors.h"

/* Denormal numbers would slow the solver down. */
INLINED vec decayed(vec exponent) { return exponential(larger(exponent, splat(-100))); }

VECTORISED void decay(double *exponents, ptrdiff_t n, double height) {
    for (ptrdiff_t c = 0; c < n; c += LANES)
        store(exponents + c, n - c, height * decayed(load(exponents + c, n - c)));
}

typedef struct {
    double level, level_range, slope_range, likeness, likeness_range;
    const double *slopes, *lengths;
} Covariance;

/* Of one row with the first n. z is (p, stride), in whole vectors, and divided by the lengths. */
VECTORISED void covariances(
    const Covariance *with, const double *distances, int n, const double *z, int p,
    ptrdiff_t stride, int row, double *restrict out
) {
    double level_rate = -1 / with->level_range, slope_rate = -1 / with->slope_range;
    double likeness_rate = -1 / with->likeness_range, loadings[p + 1];
    for (int j = 0; j < p; j++)
        loadings[j] = with->slopes[j] * with->lengths[j] * with->lengths[j] * z[j * stride + row];
    for (int c = 0; c < n; c += LANES) {
        vec distance = load(distances + c, n - c), slopes = {0}, unlikeness = {0};
        for (int j = 0; j < p; j++) {
            vec other = AT(z + j * stride + c), difference = other - z[j * stride + row];
            slopes += loadings[j] * other;
            unlikeness += difference * difference;
        }
        unlikeness = root(larger(unlikeness, splat(1e-10)));
        vec sum =
            with->level * decayed(distance * level_rate) + slopes * decayed(distance * slope_rate);
        store(
            out + c, n - c, sum + with->likeness * decayed(distance * likeness_rate - unlikeness)
        );
    }
}
