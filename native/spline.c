#include "spline.h"

#include <string.h>

#define LANES 2
#include "lanes.h"

enum { VECTORS = 4, AT_ONCE = VECTORS * LANES };

INLINE void some(const double *values, int n_knots, const double *knots, const double *mixing,
                 double *spline) {
    vec x[VECTORS], sum[VECTORS];
    memcpy(x, values, sizeof x);
    UNROLLED for (int v = 0; v < VECTORS; v++) sum[v] = mixing[0] + mixing[1] * x[v];
    for (int k = 0; k < n_knots; k++) {
        if (mixing[2 + k] == 0) continue;
        UNROLLED for (int v = 0; v < VECTORS; v++) {
            vec past = x[v] - knots[k];
            sum[v] += mixing[2 + k] * past * past * (vec)((bits)past & (bits)(past > 0));
        }
    }
    memcpy(spline, sum, sizeof sum);
}

void vc_splines(size_t n, const double *values, int n_knots, const double *knots, int q,
                const double *mixing, double *splines) {
    const size_t left = n % AT_ONCE, whole = n - left;
    for (int l = 0; l < q; l++, mixing += 2 + n_knots, splines += n) {
        for (size_t i = 0; i < whole; i += AT_ONCE)
            some(values + i, n_knots, knots, mixing, splines + i);
        double last[AT_ONCE] = {0};
        memcpy(last, values + whole, sizeof(double) * left);
        some(last, n_knots, knots, mixing, last);
        memcpy(splines + whole, last, sizeof(double) * left);
    }
}
