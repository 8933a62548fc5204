/* Arithmetic on LANES doubles at once. The includer defines LANES and picks the instruction set.
 *
 * libm has no portable vector exp or log, so they are written out here. Both are good to a few
 * units in the last place.
 */
#include <stdint.h>

/* Inlining everything is most of the time to compile, which checks that need no speed can spare. */
#if defined(__OPTIMIZE__) && !defined(VC_QUICK_BUILD)
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif
#define UNROLLED _Pragma("GCC unroll 16")

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

#define LOG2_E 0x1.71547652b82fep0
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
    UNROLLED for (int lane = 0; lane < LANES; lane++) x[lane] = values[rows[lane]];
    return x;
}

/* Powers are taken BATCH at a time, in step: each is a chain of dependent operations, and one
 * chain alone would leave the processor waiting. */
enum { BATCH = 5 };

/* 2^z = scale (1 + excess), for each of n values up to 1000. Below -1000 it stays at 2^-1000. */
INLINE void split_powers(const vec *z, vec *scale, vec *excess, const int n) {
    /* (2^r - 1) / r on |r| <= 1/2: Taylor's series, economised with Chebyshev polynomials. */
    static const double series[] = {
        7.0725862145606216e-09, 1.020590594966105e-07,  1.3215442586429446e-06,
        1.5252672922171308e-05, 0.00015403530441738847, 0.001333355820079878,
        0.009618129107606887,   0.05550410866465165,    0.24022650695910097,
        0.6931471805599462};
    vec r[BATCH], sum[BATCH];
    UNROLLED for (int i = 0; i < n; i++) {
        vec clamped = larger(splat(-1000.0), z[i]), shifted = clamped + ROUNDER;
        r[i] = clamped - (shifted - ROUNDER);
        scale[i] = (vec)(((bits)shifted + 1023) << 52);
        sum[i] = splat(series[0]);
    }
    UNROLLED for (int term = 1; term < 10; term++) {
        UNROLLED for (int i = 0; i < n; i++) sum[i] = sum[i] * r[i] + series[term];
    }
    UNROLLED for (int i = 0; i < n; i++) excess[i] = sum[i] * r[i];
}

INLINE vec vec_exp(vec x) {
    vec z = x * LOG2_E, scale, excess;
    split_powers(&z, &scale, &excess, 1);
    return scale + scale * excess;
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
