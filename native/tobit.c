#include <math.h>

#include "flexible.h"
#include "sums.h"

#define LOG_ROOT_TWO_PI 0.91893853320467274178
#define ROOT_HALF 0.70710678118654752440

double vc_log_normal_below(double z) {
    if (z > -35) return log(erfc(-z * ROOT_HALF) / 2);
    const double u = 1 / (z * z); /* erfc is about to underflow, and its series is exact enough */
    return -z * z / 2 - LOG_ROOT_TWO_PI - log(-z) + log1p(-u * (1 - 3 * u * (1 - 5 * u)));
}

/* Column i of (-x, y), whose product with the parameters is the standardised residual. */
static const double *column(const vc_tobit *t, const double *x, int i) {
    return i < t->d ? ROW(x, i, t->m) : t->y;
}

static double sign(const vc_tobit *t, int i) { return i < t->d ? -1.0 : 1.0; }

/* Those whose response is seen enter through their cross-products. Returns their weight. */
static double gram_of_seen(const vc_tobit *t, const double *x, const double *weights,
                           double *gram) {
    const int n = t->d + 1;
    double *weighted = t->scratch, everyone = 0.0, seen = 0.0;
    for (int32_t k = 0; k < t->m; k++)
        everyone += weights[k], seen += weights[k] * (t->side[k] == 0);
    for (int i = 0; i < n; i++) {
        const double *own = column(t, x, i);
        for (int32_t k = 0; k < t->m; k++)
            weighted[k] = weights[k] * (1 - fabs(t->side[k])) * own[k];
        for (int j = 0; j <= i; j++)
            gram[i * n + j] = gram[j * n + i] =
                sign(t, i) * sign(t, j) * dot(t->m, weighted, column(t, x, j));
        if (i < t->d) gram[i * n + i] += everyone * t->ridge[i];
    }
    return seen;
}

static double evaluate(const vc_tobit *t, const double *x, const double *weights, double seen,
                       vc_search *s) {
    const int n = t->d + 1;
    double *gram = t->scratch + t->m, *beyond = gram + n * n, precision = s->trial[t->d];
    if (!(precision > 0)) return -INFINITY;
    for (int i = 0; i < n; i++) s->gradient[i] = -dot(n, gram + i * n, s->trial);
    for (int i = 0; i < n * n; i++) s->hessian[i] = -gram[i];
    double value = seen * log(precision) + dot(n, s->gradient, s->trial) / 2;
    s->gradient[t->d] += seen / precision;
    s->hessian[n * n - 1] -= seen / (precision * precision);

    for (int32_t k = 0; k < t->m; k++) {
        if (t->side[k] * weights[k] == 0) continue;
        for (int i = 0; i < n; i++) beyond[i] = -t->side[k] * sign(t, i) * column(t, x, i)[k];
        const double z = dot(n, beyond, s->trial), log_chance = vc_log_normal_below(z);
        const double hazard = exp(-z * z / 2 - LOG_ROOT_TWO_PI - log_chance);
        value += weights[k] * log_chance;
        for (int i = 0; i < n; i++) {
            const double pull = weights[k] * hazard * beyond[i];
            s->gradient[i] += pull;
            for (int j = 0; j < n; j++) s->hessian[i * n + j] -= pull * (z + hazard) * beyond[j];
        }
    }
    return value;
}

void vc_fit_tobit(const vc_tobit *t, const double *x, const double *weights, vc_search *search) {
    const double seen = gram_of_seen(t, x, weights, t->scratch + t->m);
    vc_begin(search);
    while (vc_advance(search, evaluate(t, x, weights, seen, search))) {}
}
