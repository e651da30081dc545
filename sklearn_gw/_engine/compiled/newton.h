/* The gradient and the information of one window's likelihood. */
#pragma once
#include "algebra.h"

/* Rows are taken in runs that stay in the nearest cache. */
#define RUN 256
enum { LOG_LINK, LOGIT_LINK, MULTINOMIAL };

typedef struct {
    int kind, n_predictors, p;
    /* Under the log link, the variance over the mean is a quadratic in it with these coefficients.
    For several classes, these are the (n_predictors + 1, n_predictors) contrasts. */
    const double *shape;
} Family;

/* The rows of a window's table are its p columns, then these. They are padded with zeros. */
enum { TARGET, OFFSET, WEIGHT };

INLINED vec predictor(int p, const double *table, ptrdiff_t stride, const double *coef) {
    vec eta = AT(table + (p + OFFSET) * stride);
    UNROLLED
    for (int j = 0; j < p; j++) eta += coef[j] * AT(table + j * stride);
    return eta;
}

/* Each row's weighted scores, and then the lower triangle of its information, as runs. */
INLINED void class_terms(
    int k, Family family, const double *table, ptrdiff_t stride, ptrdiff_t n, const double *coef,
    double *terms
) {
    const double *contrasts = family.shape;
    int p = family.p;
    vec eta[k], odds[k + 1], expected[k];
    for (ptrdiff_t c = 0; c < n; c += LANES) {
        vec y = AT(table + (p + TARGET) * stride + c),
            weight = AT(table + (p + WEIGHT) * stride + c);
        vec top = splat(-INFINITY), sum = {0};
        UNROLLED
        for (int a = 0; a < k; a++) eta[a] = predictor(p, table + c, stride, coef + a * p);
        UNROLLED
        for (int label = 0; label <= k; label++) {
            odds[label] = splat(0);
            UNROLLED
            for (int a = 0; a < k; a++) odds[label] += contrasts[label * k + a] * eta[a];
            top = larger(top, odds[label]);
        }
        UNROLLED
        for (int label = 0; label <= k; label++)
            sum += odds[label] = exponential(clip(odds[label] - top, -34, 0));
        sum = 1 / sum;
        double *information = terms + k * RUN + c;
        for (int a = 0; a < k; a++) {
            vec observed = expected[a] = splat(0);
            for (int label = 0; label <= k; label++) {
                expected[a] += odds[label] * sum * contrasts[label * k + a];
                observed +=
                    where((bits)(y == (double)label), splat(contrasts[label * k + a]), splat(0));
            }
            AT(terms + a * RUN + c) = weight * (observed - expected[a]);
            for (int b = 0; b <= a; b++, information += RUN) {
                vec moment = {0};
                for (int label = 0; label <= k; label++)
                    moment += odds[label] * (contrasts[label * k + a] * contrasts[label * k + b]);
                AT(information) = weight * (moment * sum - expected[a] * expected[b]);
            }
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
    for (ptrdiff_t c = 0; c < n; c += LANES) AT(terms + c) = predictor(p, table + c, stride, coef);
    if (family.kind == LOGIT_LINK) {
        for (ptrdiff_t c = 0; c < n; c += LANES)
            AT(terms + c) = exponential(clip(-AT(terms + c), -34, 34));
        for (ptrdiff_t c = 0; c < n; c += LANES) {
            vec mean = 1 / (1 + AT(terms + c));
            AT(terms + c) = AT(weight + c) * (AT(y + c) - mean);
            AT(terms + RUN + c) = AT(weight + c) * mean * (1 - mean);
        }
        return;
    }
    for (ptrdiff_t c = 0; c < n; c += LANES)
        AT(terms + c) = exponential(clip(AT(terms + c), -100, 100));
    for (ptrdiff_t c = 0; c < n; c += LANES) {
        vec mean = AT(terms + c), gain = AT(weight + c);
        if (shape[1] || shape[2]) gain /= shape[0] + mean * (shape[1] + mean * shape[2]);
        AT(terms + c) = gain * (AT(y + c) - mean);
        AT(terms + RUN + c) = gain * mean;
    }
}

INLINED void add_triangle(
    int p, const double *table, ptrdiff_t stride, ptrdiff_t n, const double *factors, double *sums
) {
    if (p > STRIP) {
        for (int i = 0; i < p; i++)
            add_products(
                i + 1, table, stride, n, factors, table + i * stride, sums + i * (i + 1) / 2 * LANES
            );
        return;
    }
    vec own[STRIP * (STRIP + 1) / 2] = {{0}};
    for (ptrdiff_t c = 0; c < n; c += LANES) {
        UNROLLED
        for (int i = 0; i < p; i++) {
            vec factor = AT(factors + c) * AT(table + i * stride + c);
            UNROLLED
            for (int j = 0; j <= i; j++)
                own[i * (i + 1) / 2 + j] += factor * AT(table + j * stride + c);
        }
    }
    _Pragma("GCC unroll 28")
    for (int j = 0; j < p * (p + 1) / 2; j++) AT(sums + j * LANES) += own[j];
}

/* The numbers of work that likelihood_sums needs. */
static inline ptrdiff_t work_size(Family family) {
    ptrdiff_t k = family.n_predictors, p = family.p, pairs = k * (k + 1) / 2;
    return (k + pairs) * RUN + (k * p + pairs * p * (p + 1) / 2) * LANES;
}

/* n is a multiple of LANES. The information is left out if it is NULL. */
VECTORISED void likelihood_sums(
    Family family, const double *table, ptrdiff_t stride, ptrdiff_t n, const double *coef,
    double *work, double *gradient, double *information
) {
    int k = family.n_predictors, p = family.p, q = k * p, pairs = k * (k + 1) / 2;
    ptrdiff_t triangle = p * (p + 1) / 2 * LANES;
    double *scores = work + (k + pairs) * RUN, *sums = scores + q * LANES;
    memset(scores, 0, (q * LANES + pairs * triangle) * sizeof(double));
    for (ptrdiff_t first = 0; first < n; first += RUN, table += RUN) {
        ptrdiff_t size = n - first < RUN ? n - first : RUN;
        if (family.kind != MULTINOMIAL) {
            FOR_SIZE(p, mean_terms, family, table, stride, size, coef, work);
        } else if (k == 2) class_terms(2, family, table, stride, size, coef, work);
        else class_terms(k, family, table, stride, size, coef, work);
        for (int a = 0; a < k; a++)
            add_products(p, table, stride, size, work + a * RUN, NULL, scores + a * p * LANES);
        for (int pair = 0; information && pair < pairs; pair++)
            FOR_SIZE(
                p, add_triangle, table, stride, size, work + (k + pair) * RUN,
                sums + pair * triangle
            );
    }
    for (int j = 0; j < q; j++) gradient[j] = total(AT(scores + j * LANES));
    for (int a = 0; information && a < k; a++)
        for (int b = 0; b <= a; b++)
            for (int i = 0; i < p; i++)
                for (int j = 0; j <= i; j++, sums += LANES) {
                    double *below = information + a * p * q + b * p,
                           *above = information + b * p * q + a * p;
                    below[i * q + j] = below[j * q + i] = above[i * q + j] = above[j * q + i] =
                        total(AT(sums));
                }
}
