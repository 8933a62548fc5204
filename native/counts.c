#include "counts.h"

#include <string.h>

#include "newton.h"

/* Sums run in this many chains at once, since each addition waits for the one before it. */
enum { CHAINS = 8 };

void vc_resample(int32_t n, const uint32_t *bits, double *counts) {
    memset(counts, 0, sizeof(double) * (size_t)n);
    for (int32_t k = 0; k < n; k++) counts[(uint64_t)bits[k] * (uint64_t)n >> 32] += 1.0;
}

void vc_total(const vc_totals *of, const double *counts, double *totals) {
    const int32_t *person = of->person, *group = of->group;
    memset(totals, 0, sizeof(double) * (size_t)of->n_groups);
    const double *factor = of->factor;
    int32_t k = 0;
    for (; k + 4 <= of->n_entries; k += 4) { /* neighbours often share a group, and go in as one */
        double a = factor[k] * counts[person[k]], b = factor[k + 1] * counts[person[k + 1]];
        double c = factor[k + 2] * counts[person[k + 2]], d = factor[k + 3] * counts[person[k + 3]];
        const int32_t *g = group + k;
        if (g[0] == g[3] && g[0] == g[1] && g[0] == g[2]) totals[g[0]] += (a + b) + (c + d);
        else totals[g[0]] += a, totals[g[1]] += b, totals[g[2]] += c, totals[g[3]] += d;
    }
    for (; k < of->n_entries; k++) totals[group[k]] += factor[k] * counts[person[k]];
}

int vc_weigh(vc_weighting *w, const double *counts, double *weights) {
    const vc_totals *of = w->measured;
    double *people = w->scratch, *measured = people + of->n_groups, covered[VC_POOLS] = {0};
    vc_total(w->people, counts, people);
    vc_total(of, counts, measured);
    memset(w->everyone, 0, sizeof w->everyone);
    for (int32_t cell = 0; cell < of->n_groups; cell++) {
        w->everyone[w->pool[cell]] += people[cell];
        if (measured[cell] > 0) covered[w->pool[cell]] += people[cell];
    }
    for (int32_t cell = 0; cell < of->n_groups; cell++) {
        double shared = w->everyone[w->pool[cell]] / covered[w->pool[cell]];
        people[cell] = measured[cell] > 0 ? people[cell] * shared / measured[cell] : 0.0;
    }
    for (int32_t k = 0; k < of->n_entries; k++)
        weights[k] = counts[of->person[k]] * of->factor[k] * people[of->group[k]];
    int uncovered = 0;
    for (int pool = 0; pool < VC_POOLS; pool++)
        uncovered |= (w->everyone[pool] > 0 && !(covered[pool] > 0)) << pool;
    return uncovered;
}

static double long_dot(int32_t m, const double *x, const double *y) {
    double chain[CHAINS] = {0}, sum = 0.0;
    int32_t k = 0;
    for (; k + CHAINS <= m; k += CHAINS) {
#pragma GCC unroll 8
        for (int c = 0; c < CHAINS; c++) chain[c] += x[k + c] * y[k + c];
    }
    for (; k < m; k++) sum += x[k] * y[k];
    for (int c = 0; c < CHAINS; c++) sum += chain[c];
    return sum;
}

double vc_regress(vc_regression *r, const double *weights, double *coefficients) {
    const int32_t m = r->m, d = r->d;
    const double *response = r->columns + (size_t)d * (size_t)m;
    double *weighted = r->scratch, *right = weighted + m, squares = 0.0;
    for (int32_t i = 0; i <= d; i++) {
        const double *column = r->columns + (size_t)i * (size_t)m, *own = i ? weighted : weights;
        for (int32_t k = 0; i && k < m; k++) weighted[k] = weights[k] * column[k];
        *(i < d ? right + i : &squares) = long_dot(m, own, response);
        for (int32_t j = 0; i < d && j <= i; j++)
            r->gram[i * d + j] = r->gram[j * d + i] = long_dot(m, own, r->columns + (size_t)j * (size_t)m);
    }
    const double total = r->gram[0];
    for (int32_t i = 0; i < d; i++) r->gram[i * d + i] += total * r->ridge[i];
    const double pivot = vc_solve(d, 1.0, r->gram, right, coefficients, right + d);
    if (!(pivot > 0)) return 0.0;
    r->variance = (squares - long_dot(d, coefficients, right)) / total;
    return pivot / total;
}
