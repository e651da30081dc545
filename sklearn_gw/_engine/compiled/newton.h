/* The gradient and the information of one window's likelihood. */
#pragma once
#include "algebra.h"

/* Rows are taken in runs that stay in the nearest cache. */
#define RUN 192
enum { LOG_LINK, LOGIT_LINK, MULTINOMIAL };

typedef struct {
    int kind, n_predictors, p;
    /* Under the log link, the variance over the mean is a quadratic in it with these coefficients.
     */
    const double *shape;
} Family;

/* The rows of a window's table are its p columns, then these. They are padded with zeros. */
enum { TARGET, OFFSET, WEIGHT, KERNEL };

INLINED void predictors(
    int p, const double *table, ptrdiff_t stride, ptrdiff_t n, const double *coef,
    double *restrict out
) {
    for (ptrdiff_t c = 0; c < n; c += LANES) {
        vec eta = AT(table + (p + OFFSET) * stride + c);
        UNROLLED
        for (int j = 0; j < p; j++) eta += coef[j] * AT(table + j * stride + c);
        AT(out + c) = eta;
    }
}

/* In place. Four vectors at a time keep the processor busy through each one's long chain. */
INLINED void exponentials(double *values, ptrdiff_t n, double sign, double limit) {
    ptrdiff_t c = 0;
    for (; c + 4 * LANES <= n; c += 4 * LANES) {
        vec x[4];
        for (int k = 0; k < 4; k++) x[k] = clip(sign * AT(values + c + k * LANES), -limit, limit);
        exponentials_of(4, x);
        for (int k = 0; k < 4; k++) AT(values + c + k * LANES) = x[k];
    }
    for (; c < n; c += LANES)
        AT(values + c) = exponential(clip(sign * AT(values + c), -limit, limit));
}

/* Each row's weighted scores, and then the lower triangle of its information, as runs.
The predictors are the log odds of each later class against the first. */
INLINED void class_terms(
    int k, int p, const double *table, ptrdiff_t stride, ptrdiff_t n, const double *coef,
    double *restrict terms
) {
    const double *y = table + (p + TARGET) * stride, *weight = table + (p + WEIGHT) * stride;
    for (int a = 0; a < k; a++) {
        double *odds = terms + a * RUN;
        FOR_SIZE(p, predictors, table, stride, n, coef + a * p, odds);
        exponentials(odds, n, 1, 300);
    }
    for (ptrdiff_t c = 0; c < n; c += LANES) {
        vec sum = splat(1), chance[k], gain = AT(weight + c) * AT(weight + stride + c);
        UNROLLED
        for (int a = 0; a < k; a++) sum += chance[a] = AT(terms + a * RUN + c);
        sum = 1 / sum;
        double *information = terms + k * RUN + c;
        UNROLLED
        for (int a = 0; a < k; a++) {
            vec expected = gain * (chance[a] *= sum);
            AT(terms + a * RUN + c) =
                where((bits)(AT(y + c) == a + 1.0), gain, splat(0)) - expected;
            for (int b = 0; b <= a; b++, information += RUN)
                AT(information) = expected * ((double)(a == b) - chance[b]);
        }
    }
}

INLINED void mean_terms(
    int p, Family family, const double *table, ptrdiff_t stride, ptrdiff_t n, const double *coef,
    double *restrict terms
) {
    const double *y = table + (p + TARGET) * stride, *weight = table + (p + WEIGHT) * stride,
                 *shape = family.shape;
    /* Short loops let the processor overlap the long chains of their steps. */
    FOR_SIZE(p, predictors, table, stride, n, coef, terms);
    if (family.kind == LOGIT_LINK) {
        exponentials(terms, n, -1, 34);
        for (ptrdiff_t c = 0; c < n; c += LANES) {
            vec mean = 1 / (1 + AT(terms + c)), gain = AT(weight + c) * AT(weight + stride + c);
            AT(terms + c) = gain * (AT(y + c) - mean);
            AT(terms + RUN + c) = gain * mean * (1 - mean);
        }
        return;
    }
    exponentials(terms, n, 1, 100);
    for (ptrdiff_t c = 0; c < n; c += LANES) {
        vec mean = AT(terms + c), gain = AT(weight + c) * AT(weight + stride + c);
        if (shape[1] || shape[2]) gain /= shape[0] + mean * (shape[1] + mean * shape[2]);
        AT(terms + c) = gain * (AT(y + c) - mean);
        AT(terms + RUN + c) = gain * mean;
    }
}

/* Some rows of the triangle: few enough for their sums to stay in registers. */
INLINED void add_band(
    int first, int last, const double *table, ptrdiff_t stride, ptrdiff_t n, const double *factors,
    double *sums
) {
    vec own[21] = {{0}};
    for (ptrdiff_t c = 0; c < n && first < last; c += LANES) {
        UNROLLED
        for (int i = first; i < last; i++) {
            vec factor = AT(factors + c) * AT(table + i * stride + c);
            UNROLLED
            for (int j = 0; j <= i; j++)
                own[i * (i + 1) / 2 + j] += factor * AT(table + j * stride + c);
        }
    }
    _Pragma("GCC unroll 21")
    for (int j = first * (first + 1) / 2; j < last * (last + 1) / 2; j++)
        AT(sums + j * LANES) += own[j];
}

INLINED void add_corner(
    int p, const double *table, ptrdiff_t stride, ptrdiff_t n, const double *factors, double *sums
) {
    add_band(0, p < 4 ? p : 4, table, stride, n, factors, sums);
    add_band(4, p < 6 ? p : 6, table, stride, n, factors, sums);
}

VECTORISED void add_triangle(
    int p, const double *table, ptrdiff_t stride, ptrdiff_t n, const double *factors, double *sums
) {
    FOR_SIZE(p < 6 ? p : 6, add_corner, table, stride, n, factors, sums);
    for (int i = 6; i < p; i++)
        add_products(
            i + 1, table, stride, n, factors, table + i * stride, sums + i * (i + 1) / 2 * LANES
        );
}

/* The numbers of work that likelihood_sums needs. */
static inline ptrdiff_t work_size(Family family) {
    ptrdiff_t k = family.n_predictors, p = family.p, pairs = k * (k + 1) / 2;
    return (k + pairs) * RUN + (k * p + pairs * p * (p + 1)) * LANES;
}

/* From a triangle of vectors for each pair of predictors. */
INLINED void unpack_blocks(int k, int p, const double *sums, double *matrix) {
    int q = k * p;
    for (int a = 0; a < k; a++)
        for (int b = 0; b <= a; b++)
            for (int i = 0; i < p; i++)
                for (int j = 0; j <= i; j++, sums += LANES) {
                    double *below = matrix + a * p * q + b * p, *above = matrix + b * p * q + a * p;
                    below[i * q + j] = below[j * q + i] = above[i * q + j] = above[j * q + i] =
                        total(AT(sums));
                }
}

/* n is a multiple of LANES. The noise is the information under the squared kernel. It may be NULL,
and so may both. */
VECTORISED void likelihood_sums(
    Family family, const double *table, ptrdiff_t stride, ptrdiff_t n, const double *coef,
    double *work, double *gradient, double *information, double *noise
) {
    int k = family.n_predictors, p = family.p, q = k * p, pairs = k * (k + 1) / 2;
    ptrdiff_t triangle = p * (p + 1) / 2 * LANES;
    double *scores = work + (k + pairs) * RUN, *sums = scores + q * LANES;
    memset(scores, 0, (q * LANES + (!!information + !!noise) * pairs * triangle) * sizeof(double));
    for (ptrdiff_t first = 0; first < n; first += RUN, table += RUN) {
        ptrdiff_t size = n - first < RUN ? n - first : RUN;
        if (family.kind != MULTINOMIAL) mean_terms(p, family, table, stride, size, coef, work);
        else if (k == 2) class_terms(2, p, table, stride, size, coef, work);
        else class_terms(k, p, table, stride, size, coef, work);
        for (int a = 0; a < k; a++)
            add_products(p, table, stride, size, work + a * RUN, NULL, scores + a * p * LANES);
        for (int pair = 0; information && pair < pairs; pair++) {
            double *terms = work + (k + pair) * RUN;
            add_triangle(p, table, stride, size, terms, sums + pair * triangle);
            if (!noise) continue;
            for (ptrdiff_t c = 0; c < size; c += LANES)
                AT(terms + c) *= AT(table + (p + KERNEL) * stride + c);
            add_triangle(p, table, stride, size, terms, sums + (pairs + pair) * triangle);
        }
    }
    for (int j = 0; j < q; j++) gradient[j] = total(AT(scores + j * LANES));
    if (information) unpack_blocks(k, p, sums, information);
    if (noise) unpack_blocks(k, p, sums + pairs * triangle, noise);
}
