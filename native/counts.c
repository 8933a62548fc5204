#include "counts.h"

#include "sums.h"

void vc_resample(int32_t n, const uint32_t *bits, double *counts) {
    clear(counts, n);
    for (int32_t k = 0; k < n; k++) counts[(uint64_t)bits[k] * (uint64_t)n >> 32] += 1.0;
}

static inline double entry(const vc_totals *of, const double *factor, const double *counts,
                           int32_t k) {
    return factor ? factor[k] * counts[of->person[k]] : counts[of->person[k]];
}

static inline void add_up(const vc_totals *of, const double *factor, const double *counts,
                          double *restrict totals) {
    int32_t k = 0;
    for (; k + 4 <= of->n_entries; k += 4) { /* neighbours often share a group, and go in as one */
        const double a = entry(of, factor, counts, k), b = entry(of, factor, counts, k + 1);
        const double c = entry(of, factor, counts, k + 2), d = entry(of, factor, counts, k + 3);
        const int32_t *g = of->group + k;
        if (g[0] == g[3] && g[0] == g[1] && g[0] == g[2]) totals[g[0]] += (a + b) + (c + d);
        else totals[g[0]] += a, totals[g[1]] += b, totals[g[2]] += c, totals[g[3]] += d;
    }
    for (; k < of->n_entries; k++) totals[of->group[k]] += entry(of, factor, counts, k);
}

void vc_total(const vc_totals *of, const double *counts, double *totals) {
    clear(totals, of->n_groups);
    if (of->factor) add_up(of, of->factor, counts, totals);
    else add_up(of, NULL, counts, totals);
}

int vc_weigh(vc_weighting *w, const double *counts, double *weights) {
    const vc_totals *of = w->measured;
    double *people = w->scratch, *measured = people + of->n_groups, covered[VC_POOLS] = {0};
    vc_total(w->people, counts, people);
    vc_total(of, counts, measured);
    clear(w->everyone, VC_POOLS);
    for (int32_t cell = 0; cell < of->n_groups; cell++) {
        w->everyone[w->pool[cell]] += people[cell];
        if (measured[cell] > 0) covered[w->pool[cell]] += people[cell];
    }
    for (int32_t cell = 0; cell < of->n_groups; cell++) {
        double shared = w->everyone[w->pool[cell]] / covered[w->pool[cell]];
        people[cell] = measured[cell] > 0 ? people[cell] * shared / measured[cell] : 0.0;
    }
    for (int32_t k = 0; k < of->n_entries; k++)
        weights[k] = entry(of, of->factor, counts, k) * people[of->group[k]];
    int uncovered = 0;
    for (int pool = 0; pool < VC_POOLS; pool++)
        uncovered |= (w->everyone[pool] > 0 && !(covered[pool] > 0)) << pool;
    return uncovered;
}
