/* Small routines on arrays. Sums run in four chains, since each addition waits for the last. */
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

static inline void multiply(double *restrict to, const double *x, const double *y, int32_t n) {
    for (int32_t k = 0; k < n; k++) to[k] = x[k] * y[k];
}

/* A function for the sum of x[k] y[k], in vectors of 16 bytes, which every processor has. */
#define DEFINE_DOT(name, real)                                                                     \
    static inline double name(int32_t n, const real *x, const real *y) {                           \
        typedef real part __attribute__((vector_size(16), aligned(sizeof(real)), may_alias));      \
        enum { WIDTH = 16 / sizeof(real) };                                                        \
        part a = {0}, b = {0}, c = {0}, d = {0};                                                   \
        for (; n >= 4 * WIDTH; n -= 4 * WIDTH, x += 4 * WIDTH, y += 4 * WIDTH) {                   \
            const part *p = (const part *)x, *q = (const part *)y;                                 \
            a += p[0] * q[0], b += p[1] * q[1], c += p[2] * q[2], d += p[3] * q[3];                \
        }                                                                                          \
        double sum = 0.0;                                                                          \
        for (int32_t k = 0; k < n; k++) sum += x[k] * y[k];                                        \
        for (int k = 0; k < WIDTH; k++) sum += ((a + b) + (c + d))[k];                             \
        return sum;                                                                                \
    }

DEFINE_DOT(dot, double)
DEFINE_DOT(short_dot, float)

/* Row i of an array in C order. */
#define ROW(array, i, length) ((array) + (size_t)(i) * (size_t)(length))

#endif
