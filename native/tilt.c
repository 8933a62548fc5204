/* The tilt's weighted multinomial likelihood, from the sums over groups of people. */
#include "tilt.h"

#include <math.h>

#include "blocks.h"
#include "sums.h"

static int size_of(const vc_tilt *t) { return t->n_atoms + t->k * t->d; }

static int n_sums(const vc_tilt *t) { return t->n_atoms * (1 + t->d) + t->k * t->k * t->d * t->d; }

size_t vc_tilt_scratch_size(const vc_tilt *t) {
    const int rows = 2 * (1 + t->d) + t->k + size_of(t) + VC_MAX_LANES;
    return (size_t)(size_of(t) + n_sums(t) + VC_MAX_LANES + VC_GROUP * rows);
}

/* The sum of the people's sufficient statistics. Returns that of their weights. */
static double observe(const vc_tilt *t, const double *x, const double *weights, double *observed) {
    double everyone = 0.0, *by_atom = observed + size_of(t);
    clear(observed, size_of(t) + t->n_atoms * t->d);
    for (int32_t i = 0; i < t->m; i++) {
        observed[t->atom[i]] += weights[i];
        for (int c = 0; c < t->d; c++)
            by_atom[t->atom[i] * t->d + c] += weights[i] * ROW(x, c, t->m)[i];
    }
    for (int j = 0; j < t->n_atoms; j++) {
        everyone += observed[j];
        for (int a = 0; a < t->k; a++)
            for (int c = 0; c < t->d; c++)
                observed[t->n_atoms + a * t->d + c] +=
                    t->statistics[j * t->k + a] * by_atom[j * t->d + c];
    }
    return everyone;
}

/* People whose weight is 0 are left out, but for those who fill the last group. */
static double sum_groups(vc_isa isa, const vc_group *g, const double *x, const double *weights) {
    const vc_tilt *t = g->tilt;
    double (*sum_group)(const vc_group *) = VC_FOR_ISA(isa, vc_group), logs = 0.0;
    for (int32_t next = 0; next < t->m;) {
        int32_t people[VC_GROUP], found = 0;
        for (; found < VC_GROUP && next < t->m; next++)
            people[found] = next, found += weights[next] > 0;
        clear(g->rows, VC_GROUP * (1 + t->d));
        for (int c = 0; c <= t->d; c++) {
            const double *values = c ? ROW(x, c - 1, t->m) : weights;
            for (int i = 0; i < found; i++) g->rows[c * VC_GROUP + i] = values[people[i]];
        }
        logs += sum_group(g);
    }
    return logs;
}

/* Take from the gradient and the Hessian's lower triangle the statistic's first two moments. */
static void subtract_moments(const vc_group *g, vc_search *s) {
    const vc_tilt *t = g->tilt;
    const int atoms = t->n_atoms, k = t->k, d = t->d, n = s->n;
    for (int j = 0; j < atoms; j++) {
        const double *own = g->by_atom + j * (1 + d);
        s->gradient[j] -= own[0], s->hessian[j * n + j] -= own[0];
        for (int i = 0; i < k * d; i++) {
            const double cross = t->statistics[j * k + i / d] * own[1 + i % d];
            s->gradient[atoms + i] -= cross, s->hessian[(atoms + i) * n + j] -= cross;
        }
    }
    for (int i = 0; i < k * d; i++)
        for (int j = 0; j <= i; j++)
            s->hessian[(atoms + i) * n + atoms + j] -=
                g->second[((i / d * k + j / d) * d + i % d) * d + j % d];
}

void vc_fit_tilt(vc_isa isa, const vc_tilt *t, const double *x, const double *weights,
                 vc_search *s) {
    const int atoms = t->n_atoms, n = size_of(t);
    double *observed = t->scratch, value;
    const double everyone = observe(t, x, weights, observed);
    vc_group g = {t, s->trial, vc_aligned(observed + n + n_sums(t)), s->hessian, observed + n,
                  observed + n + atoms * (1 + t->d)};
    vc_begin(s);
    do {
        clear(g.by_atom, n_sums(t)), clear(s->hessian, n * n), copy(s->gradient, observed, n);
        value = dot(n, s->trial, observed) - sum_groups(isa, &g, x, weights);
        subtract_moments(&g, s);
        for (int i = atoms; i < n; i++) {
            const double ridge = everyone * t->ridge[i - atoms];
            value -= ridge * s->trial[i] * s->trial[i] / 2;
            s->gradient[i] -= ridge * s->trial[i], s->hessian[i * n + i] -= ridge;
        }
        /* Pin what changes nothing: a constant added to log f0, and an absent atom. */
        for (int i = 0; i < atoms; i++) {
            const double share = observed[i] / everyone;
            for (int j = 0; j <= i; j++) s->hessian[i * n + j] -= share * observed[j];
            s->hessian[i * n + i] -= observed[i] == 0;
        }
        for (int i = 0; i < n; i++)
            for (int j = 0; j < i; j++) s->hessian[j * n + i] = s->hessian[i * n + j];
    } while (vc_advance(s, isfinite(value) ? value : -INFINITY));
}
