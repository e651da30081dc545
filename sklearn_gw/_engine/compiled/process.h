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

/* One row, and its distances to the first n. z is (p, stride), divided by the lengths. */
typedef struct {
    const Covariance *with;
    const double *distances, *z;
    int n, p, row;
    ptrdiff_t stride;
} Pairs;

/* A few vectors of the others at a time share each load of the row's own features. */
#define SHARING 4
#define IN_STRIPS(function, pairs, ...)                                                            \
    for (int c = 0; c < pairs.n; c += SHARING * LANES) switch ((pairs.n - c - 1) / LANES) {        \
        case 0: function(1, &pairs, c, __VA_ARGS__); break;                                        \
        case 1: function(2, &pairs, c, __VA_ARGS__); break;                                        \
        case 2: function(3, &pairs, c, __VA_ARGS__); break;                                        \
        default: function(SHARING, &pairs, c, __VA_ARGS__);                                        \
        }

INLINED void find_parts(int count, const Pairs *pairs, int c, Parts *parts) {
    const Covariance *with = pairs->with;
    vec slopes[SHARING] = {{0}}, squares[SHARING] = {{0}};
    for (int j = 0; j < pairs->p; j++) {
        const double *column = pairs->z + j * pairs->stride;
        vec own = splat(column[pairs->row]), loaded = own * with->loadings[j];
        EACH
        {
            vec other = AT(column + c + k * LANES), difference = other - own;
            slopes[k] += loaded * other, squares[k] += difference * difference;
        }
    }
    EACH
    {
        vec distance = load(pairs->distances + c + k * LANES, pairs->n - c - k * LANES);
        vec unlikeness = root(larger(squares[k], splat(1e-10)));
        vec decays[3] = {
            distance * with->level_rate, distance * with->slope_rate,
            distance * with->likeness_rate - unlikeness
        };
        for (int term = 0; term < 3; term++) decays[term] = larger(decays[term], splat(-100));
        exponentials_of(3, decays);
        vec level = with->level * decays[0], likeness = with->likeness * decays[2];
        parts[k] = (Parts){distance, level, decays[1], slopes[k] * decays[1], likeness, unlikeness};
    }
}

INLINED void covariances_of(int count, const Pairs *pairs, int c, double *restrict out) {
    Parts parts[SHARING];
    find_parts(count, pairs, c, parts);
    EACH
    {
        vec sum = parts[k].level + parts[k].slopes + parts[k].likeness;
        store(out + c + k * LANES, pairs->n - c - k * LANES, sum);
    }
}

VECTORISED void covariances(Pairs pairs, double *out) { IN_STRIPS(covariances_of, pairs, out); }

INLINED void
derivatives_of(int count, const Pairs *pairs, int c, const double *weights, double *restrict sums) {
    Parts parts[SHARING];
    vec by_slope[SHARING], by_length[SHARING];
    find_parts(count, pairs, c, parts);
    EACH
    {
        vec weight = AT(weights + c + k * LANES), far = weight * parts[k].distance;
        AT(sums) += weight * parts[k].level;
        AT(sums + LANES) += far * parts[k].level;
        AT(sums + 2 * LANES) += far * parts[k].slopes;
        AT(sums + 3 * LANES) += weight * parts[k].likeness;
        AT(sums + 4 * LANES) += far * parts[k].likeness;
        by_slope[k] = weight * parts[k].slope_decay;
        by_length[k] = weight * parts[k].likeness / parts[k].unlikeness;
    }
    for (int j = 0; j < pairs->p; j++) {
        const double *column = pairs->z + j * pairs->stride;
        vec own = splat(column[pairs->row]), slope = {0}, length = {0};
        EACH
        {
            vec other = AT(column + c + k * LANES), difference = other - own;
            slope += by_slope[k] * other, length += by_length[k] * difference * difference;
        }
        AT(sums + (5 + j) * LANES) += own * slope;
        AT(sums + (5 + pairs->p + j) * LANES) += length;
    }
}

/* Adds the weighted terms to 5 + 2p vectors of sums, from which the gradient follows. The weights
are padded with zeros. */
VECTORISED void add_derivatives(Pairs pairs, const double *weights, double *sums) {
    IN_STRIPS(derivatives_of, pairs, weights, sums);
}

VECTORISED void take_roots(double *values, ptrdiff_t n) {
    for (ptrdiff_t c = 0; c < n; c += LANES)
        store(values + c, n - c, root(load(values + c, n - c)));
}
