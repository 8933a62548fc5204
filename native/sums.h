/* Sums of products, in several chains at once, since each addition waits for the one before it. */
#ifndef VECURVE_SUMS_H
#define VECURVE_SUMS_H

#include <stdint.h>
#include <string.h>

static inline void clear(double *values, int32_t n) {
    memset(values, 0, sizeof(double) * (size_t)n);
}

static inline void copy(double *to, const double *from, int32_t n) {
    memcpy(to, from, sizeof(double) * (size_t)n);
}

static inline double dot(int32_t n, const double *x, const double *y) {
    enum { CHAINS = 8 };
    double chain[CHAINS] = {0}, sum = 0.0;
    int32_t k = 0;
    for (; k + CHAINS <= n; k += CHAINS) {
#pragma GCC unroll 8
        for (int c = 0; c < CHAINS; c++) chain[c] += x[k + c] * y[k + c];
    }
    for (; k < n; k++) sum += x[k] * y[k];
    return sum + (((chain[0] + chain[2]) + (chain[4] + chain[6])) +
                  ((chain[1] + chain[3]) + (chain[5] + chain[7])));
}

/* Row i of an array in C order. */
#define ROW(array, i, length) ((array) + (size_t)(i) * (size_t)(length))

#endif
