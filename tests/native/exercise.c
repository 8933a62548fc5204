/* Run all the C on random layouts, in arrays of exactly the sizes that the headers ask for, and
 * print a line for each. Sanitizers watch it, and other processors must print the same. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "risk_sets.h"
#include "flexible.h"
#include "replicate.h"
#include "spline.h"

static uint64_t state = 1;

static double uniform(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (double)(state >> 11) / 0x1p53;
}

static int below(int n) { return (int)(uniform() * n); }

static void *owned[128];
static int n_owned;

/* Zeroed, and freed after the layout. */
static void *space(size_t n, size_t size) { return owned[n_owned++] = calloc(n, size); }

/* A share `zeros` of the values are 0. */
static double *values(int n, double low, double high, double zeros) {
    double *x = space((size_t)n, sizeof(double));
    for (int i = 0; i < n; i++) x[i] = uniform() < zeros ? 0 : low + (high - low) * uniform();
    return x;
}

static double *blank(size_t n) { return space(n, sizeof(double)); }

static int32_t *indices(int n, int limit) {
    int32_t *x = space((size_t)n, sizeof(int32_t));
    for (int i = 0; i < n; i++) x[i] = below(limit);
    return x;
}

static vc_search search_from(int n, double low, double high) {
    vc_search s = {.n = n, .tolerance = 0.5, .trial = values(n, low, high, 0), .point = blank(n)};
    s.gradient = blank(n), s.hessian = blank(n * n), s.scratch = blank(n * (n + 1));
    return s;
}

static vc_totals totals(int n, int entries, int groups) {
    vc_totals of = {entries, groups, indices(entries, n), NULL, NULL};
    of.group = indices(entries, groups), of.factor = below(2) ? values(entries, 1, 2, 0) : NULL;
    return of;
}

/* The model's value, then a whole replicate, whose path need not agree between processors. */
static void replicate(vc_isa isa, vc_data *d, int dimension, double *value, double *sd) {
    const int size = d->n_intervals + below(4), n = 50 + below(90), m = 20 + below(50),
              p = 2 + below(3);
    int32_t *terms = indices(2 * dimension, size);
    for (int k = 0; k < dimension; k++) terms[2 * k] = k;
    vc_model model = {.isa = isa, .data = d, .size = size, .n_terms = dimension, .terms = terms};
    model.scratch = blank(vc_model_scratch_size(&model));
    model.moves = blank(d->n_levels * (1 + size));
    vc_search s = search_from(size, -0.3, 0);
    vc_open(&model, 100);
    *value = vc_evaluate(&model, s.trial, s.gradient, s.hessian);

    uint32_t *bits = space(n, sizeof(uint32_t));
    for (int i = 0; i < n; i++) bits[i] = (uint32_t)(uniform() * 0x1p32);
    double *counts = blank(n), *columns = blank((p + 1) * m);
    vc_resample(n, bits, counts);
    const double *x = values(m, -1, 1, 0), *knots = values(3, -1, 1, 0);
    const vc_splines splines = {p, 3, knots, values(5 * p, -1, 1, 0)};
    const int short_row = 1 + below(9);
    vc_evaluate_splines(&splines, &(vc_values){1, short_row, x, indices(1, 1), x, counts},
                        blank(p * short_row));
    vc_evaluate_splines(&splines, &(vc_values){1, m, x, indices(1, 1), x, values(1, 1, 2, 0)},
                        columns + m);
    for (int i = 0; i < m; i++) columns[i] = 1;
    const int32_t factor = 1, factors = below(2);
    vc_regression r = {m, p, factors, 5, columns, NULL, &factor, indices(factors * m, 5), 0, 1};
    r.ridge = values(p, 0.1, 1, 0), r.scratch = blank(m + p + p * p + 2 * 5);
    r.coefficients = blank(p), r.gram = blank(p * p), r.level_means = blank(5);

    const int sizes[][2] = {
        {n, 2}, {m, 2}, {n, d->n_rows}, {n, 2 * d->n_intervals}, {n, d->n_levels}};
    vc_totals of[5];
    for (int k = 0; k < 5; k++) of[k] = totals(n, sizes[k][1] ? sizes[k][0] : 0, sizes[k][1]);
    vc_weighting w = {of, of + 1, indices(2, VC_POOLS), blank(2 * 2), {0}};
    vc_distribution distribution = {
        &w, &r, {d->n_rows, blank(p * d->n_rows), indices(factors * d->n_rows, 5)}};
    vc_influence in = {n,
                       size,
                       d->n_levels,
                       blank(size + d->n_levels),
                       space(size * n, sizeof(float)),
                       of + 4,
                       of + 4,
                       space(n, sizeof(float)),
                       blank(d->n_levels)};
    vc_refit refit = {1, &distribution, of + 2, of + 3, &in, &model, &s, 1, 0, blank(d->n_nodes),
                      blank(d->n_nodes), blank(d->n_rows), blank(m + 2 * d->n_intervals)};
    if (d->n_rows < 30) vc_replicate(&refit, counts, blank(size + d->n_levels));
    *sd = r.sd;
}

/* The flexible model's two fits, and the risk sets. */
static void fit_others(vc_isa isa, double *found) {
    const int m = 20 + below(130), d = 1 + below(3), atoms = 2 + below(7), k = 1 + below(3);
    const double *x = values(d * m, -1, 1, 0), *ridge = values(k * d, 0.1, 1, 0);
    double *weights = values(m, 1, 2, 0.3), *side = blank(m);
    vc_tilt tilt = {m, d, atoms, k, values(atoms * k, -1, 1, 0), NULL, ridge, NULL};
    tilt.atom = indices(m, atoms), tilt.scratch = blank(vc_tilt_scratch_size(&tilt));
    vc_search s = search_from(atoms + k * d, -0.1, 0.1);
    s.concave = 1, s.enough = INFINITY;
    vc_fit_tilt(isa, &tilt, x, weights, &s);
    found[0] = s.value;

    for (int i = 0; i < m; i++) side[i] = below(3) - 1;
    vc_tobit tobit = {m, d, values(m, -1, 1, 0), side, ridge, blank(m + (d + 1) * (d + 2))};
    s = search_from(d + 1, 0.5, 1);
    vc_fit_tobit(&tobit, x, weights, &s);
    found[1] = s.value;

    vc_risk_sets sets = {
        m,        d,           2, x, indices(m, 3), NULL, blank(m + 3 * (1 + d)), blank(d * 2),
        blank(2), blank(d * d)};
    sets.events = values(2, 1, 3, 0);
    found[2] = vc_sum_risk_sets(&sets, values(m, 1, 2, 0));
    const int32_t cuts[] = {1, 4, 5}, ends[] = {3, 1, 2, 0};
    const vc_spans spans = {m, 3, 2, cuts, ends, ends + 2, blank(1 + 3)};
    vc_sum_spans(&spans, 1, weights, d, x, blank(d * 2));
}

static void run(vc_isa isa, double spread) {
    enum { RULES = 3 };
    vc_data d = {0};
    d.n_blocks = 1 + below(8), d.n_sets = 1 + below(3), d.n_intervals = 1 + below(5);
    d.n_features = below(6), d.n_nodes = 1 + below(33);
    d.n_node_features = 1 + below(below(2) ? 2 : VC_MAX_NODE_FEATURES);
    vc_block *blocks = space(d.n_blocks, sizeof(vc_block));
    for (vc_block *b = blocks; b < blocks + d.n_blocks; b++) {
        b->first = d.n_rows, b->rows = 1 + below(below(2) ? 6 : 600), b->set = below(d.n_sets);
        b->rule = below(RULES + 1) - 1, b->failed = below(2);
        b->interval = below(d.n_intervals + !b->failed);
        d.n_rows += b->rows;
    }
    d.own_nodes = !below(3), d.own_baselines = below(2), d.ruled_rows = d.n_rows;
    d.n_levels = below(2) * below(9);
    int gammas = d.n_intervals * (d.own_baselines ? d.n_sets : 1);
    int size = d.n_sets * (1 + d.n_features + d.n_node_features) + gammas;
    int32_t *level = indices(d.n_rows, d.n_levels);
    double *offsets = values(d.n_levels, -1, 1, 0);
    d.n_tilts = below(2) * below(VC_MAX_TILTS + 1);
    double *tilts = values(d.n_tilts * d.n_rows, -2, 2, 0);
    double *slopes = values(RULES * d.n_nodes * (1 + d.n_tilts), -spread, spread, 0);
    d.level = level, d.offsets = offsets, d.tilts = tilts, d.tilt_slopes = slopes;
    d.by_level = values(d.n_levels * (1 + size + gammas), 0, 0, 0);
    double *count = values(d.n_rows, 0.5, 3, 0.3);
    double *features = values(d.n_features * d.n_rows, -1, 1, 0);
    double *fraction = below(2) ? values(d.n_rows, 0, 1, 0.1) : NULL;
    double *weights = values(RULES * d.n_nodes, 0.01, 1, 0.2);
    for (int rule = 0; rule < RULES; rule++) weights[rule * d.n_nodes] = 0.5;
    int places = d.own_nodes ? d.n_rows : RULES;
    double *nodes = values(places * d.n_node_features * d.n_nodes, -1, 1, 0);
    d.blocks = blocks, d.count = count, d.features = features, d.fraction = fraction;
    d.weights = weights, d.nodes = nodes;

    double *theta = values(size, -spread, spread, 0), *gradient = blank(size);
    double *hessian = blank(size * size), *scores = blank(d.n_rows * (3 + d.n_node_features));
    d.scratch = blank(vc_scratch_size(&d));
    double found[8] = {vc_loglik(isa, &d, theta, gradient, hessian, scores)};
    found[1] = gradient[0], found[2] = hessian[0];
    replicate(isa, &d, size, found + 3, found + 4);
    fit_others(isa, found + 5);
    for (int k = 0; spread < 1 && k < 8; k++) printf("%.17g%c", found[k], k < 7 ? ' ' : '\n');
    while (n_owned) free(owned[--n_owned]);
}

int main(void) {
    for (vc_isa isa = VC_PORTABLE; isa <= VC_AVX2; isa++) {
        state = 1;
        for (int k = 0; vc_supports(isa) && k < 300; k++) run(isa, k % 3 ? 0.5 : pow(10, k % 7));
    }
    return 0;
}
