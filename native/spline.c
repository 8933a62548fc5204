#include "spline.h"

#include "sums.h"

#define LANES 2
#include "lanes.h"

enum { VECTORS = 4, AT_ONCE = VECTORS * LANES };

INLINE void some(const vc_splines *s, const double *mixing, const double *nodes, double shift,
                 double *found) {
    vec x[VECTORS], sum[VECTORS];
    memcpy(x, nodes, sizeof x);
    UNROLLED for (int v = 0; v < VECTORS; v++) x[v] += shift, sum[v] = mixing[0] + mixing[1] * x[v];
    for (int k = 0; k < s->n_knots; k++) {
        if (mixing[2 + k] == 0) continue;
        UNROLLED for (int v = 0; v < VECTORS; v++) {
            vec past = x[v] - s->knots[k];
            sum[v] += mixing[2 + k] * past * past * (vec)((bits)past & (bits)(past > 0));
        }
    }
    memcpy(found, sum, sizeof sum);
}

static void one_row(const vc_splines *s, const double *mixing, int32_t n, const double *nodes,
                    double shift, double *found) {
    if (n < AT_ONCE) {
        double padded[AT_ONCE] = {0};
        copy(padded, nodes, n), some(s, mixing, padded, shift, padded), copy(found, padded, n);
        return;
    }
    for (int32_t j = 0; j < n; j += AT_ONCE) {
        const int32_t first = j + AT_ONCE <= n ? j : n - AT_ONCE; /* the last few overlap */
        some(s, mixing, nodes + first, shift, found + first);
    }
}

void vc_evaluate_splines(const vc_splines *s, const vc_values *at, double *found) {
    for (int32_t l = 0; l < s->q; l++)
        for (int32_t i = 0; i < at->n_rows; i++, found += at->length)
            if (at->counts[i] > 0)
                one_row(s, ROW(s->mixing, l, 2 + s->n_knots), at->length,
                        ROW(at->nodes, at->rule[i], at->length), at->shifts[i], found);
}
