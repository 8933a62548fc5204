#include "risk_sets.h"

#include <math.h>

#include "sums.h"

void vc_sum_spans(const vc_spans *s, int32_t rows, const double *values, int32_t p, const double *x,
                  double *sums) {
    double *totals = s->scratch;
    totals[0] = 0.0;
    for (int32_t row = 0; row < rows; row++, values += s->m)
        for (int32_t f = 0; f < p; f++) {
            for (int32_t k = 0, end = s->m; k < s->n_cuts; k++) {
                const int32_t cut = s->cuts[s->n_cuts - 1 - k];
                totals[k + 1] = totals[k] + dot(end - cut, values + cut, ROW(x, f, s->m) + cut);
                end = cut;
            }
            for (int32_t e = 0; e < s->n_spans; e++)
                *sums++ = totals[s->start[e]] - totals[s->stop[e]];
        }
}

/* Fill in the means and the jumps, and leave the cumulative hazards in `sums`' first row. */
static double sweep(const vc_risk_sets *s, double *sums) {
    const int32_t times = s->n_times;
    double logs = 0.0, total = 0.0;
    for (int32_t t = 0; t < times; t++) {
        total += sums[t];
        logs += s->events[t] * log(total), sums[t] = 1.0 / total;
        s->jumps[t] = s->events[t] * sums[t];
    }
    for (int32_t f = 0; f < s->p; f++) {
        const double *own = ROW(sums, 1 + f, times + 1);
        double *means = ROW(s->means, f, times), sum = 0.0;
        for (int32_t t = 0; t < times; t++) means[t] = (sum += own[t]) * sums[t];
    }
    sums[times] = 0.0;
    for (int32_t t = times - 1; t >= 0; t--) sums[t] = sums[t + 1] + s->jumps[t];
    return logs;
}

double vc_sum_risk_sets(const vc_risk_sets *s, double *risk) {
    const int32_t n = s->n, p = s->p, times = s->n_times;
    double *weighted = s->scratch, *sums = weighted + n;
    clear(sums, (times + 1) * (1 + p));
    for (int32_t i = 0; i < n; i++) {
        sums[s->first[i]] += risk[i];
        for (int32_t f = 0; f < p; f++)
            ROW(sums, 1 + f, times + 1)[s->first[i]] += risk[i] * ROW(s->x, f, n)[i];
    }
    const double logs = sweep(s, sums);
    for (int32_t i = 0; i < n; i++) risk[i] *= sums[s->first[i]];
    for (int32_t f = 0; f < p; f++) {
        multiply(weighted, risk, ROW(s->x, f, n), n);
        multiply(sums, s->events, ROW(s->means, f, times), times);
        for (int32_t g = 0; g <= f; g++)
            s->information[f * p + g] = s->information[g * p + f] =
                dot(n, weighted, ROW(s->x, g, n)) - dot(times, sums, ROW(s->means, g, times));
    }
    return logs;
}
