/* Arithmetic on LANES doubles at once. The includer defines LANES and picks the instruction set.
 *
 * libm has no portable vector exp or log, so they are written out here. Both are good to about
 * two units in the last place.
 */
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

#define LN2_HIGH 0x1.62e42fee00000p-1
#define LN2_LOW 0x1.a39ef35793c76p-33
/* Adding this rounds to an integer, and leaves that integer in the low bits. */
#define ROUNDER 0x1.8p52

INLINE vec splat(double x) { return x - (vec){0}; }

#ifdef NATIVE_MAX
INLINE vec larger(vec a, vec b) { return NATIVE_MAX(a, b); }
#else
INLINE vec larger(vec a, vec b) {
    bits first = (bits)(a > b);
    return (vec)((first & (bits)a) | (~first & (bits)b));
}
#endif

INLINE vec smaller(vec a, vec b) { return -larger(-a, -b); }

INLINE double total(vec x) {
    double sum = x[0];
    for (int lane = 1; lane < LANES; lane++) sum += x[lane];
    return sum;
}

INLINE vec gather(const double *values, const int32_t *rows) {
    vec x = {0};
#pragma GCC unroll 4
    for (int lane = 0; lane < LANES; lane++) x[lane] = values[rows[lane]];
    return x;
}

/* e^x = scale (1 + excess), for x up to 709. Below -700 it stays at e^-700. */
typedef struct {
    vec scale, excess;
} exp_parts;

INLINE exp_parts split_exp(vec x) {
    x = larger(splat(-700.0), x);
    vec shifted = x * 0x1.71547652b82fep0 + ROUNDER;
    vec twos = shifted - ROUNDER;
    vec r = x - twos * LN2_HIGH - twos * LN2_LOW;
    /* Taylor's series on |r| <= ln(2)/2, grouped so that its terms do not wait on each other. */
    vec r2 = r * r, r4 = r2 * r2;
    vec low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
    vec middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
    vec high = (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600);
    return (exp_parts){(vec)(((bits)shifted + 1023) << 52),
                       r + r2 * (low + r4 * (middle + r4 * high))};
}

INLINE vec vec_exp(vec x) {
    exp_parts e = split_exp(x);
    return e.scale + e.scale * e.excess;
}

/* For positive normal x. */
INLINE vec vec_log(vec x) {
    /* x = 2^twos m, with m between sqrt(1/2) and sqrt(2). */
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
    bits biased = ((bits)x + (one - root_half)) >> 52;
    vec m = (vec)((bits)x - (biased << 52) + one);
    vec twos = (vec)(biased | (bits)splat(ROUNDER)) - (ROUNDER + 1023);
    /* log m = 2 atanh s */
    vec s = (m - 1.0) / (m + 1.0), s2 = s * s, s4 = s2 * s2, s8 = s4 * s4;
    vec low = (2.0 / 3 + s2 * (2.0 / 5)) + s4 * (2.0 / 7 + s2 * (2.0 / 9));
    vec high = (2.0 / 11 + s2 * (2.0 / 13)) + s4 * (2.0 / 15 + s2 * (2.0 / 17));
    vec series = s2 * (low + s8 * (high + s8 * (2.0 / 19)));
    return twos * LN2_HIGH + (2.0 * s + (s * series + twos * LN2_LOW));
}
