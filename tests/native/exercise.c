/* Run all the C on random layouts, in arrays of exactly the sizes that the headers ask for, and
 * print a line for each. Sanitizers watch it, and other processors must print the same. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "counts.h"
#include "model.h"
#include "spline.h"

static uint64_t state = 1;

static double uniform(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (double)(state >> 11) / 0x1p53;
}

static int below(int n) { return (int)(uniform() * n); }

static void *owned[64];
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

/* A few steps of a search, whose path need not agree between processors. Returns the first value. */
static double climb(vc_isa isa, vc_data *d, int dimension) {
    const int n = 1 + below(dimension);
    int32_t *terms = indices(2 * dimension, n);
    for (int k = 0; k < dimension; k++) terms[2 * k] = k;
    vc_model m = {.isa = isa, .data = d, .size = n, .n_terms = dimension, .terms = terms};
    m.scratch = blank(vc_model_scratch_size(&m)), m.moves = blank(d->n_levels * (1 + n));
    vc_search s = {.n = n, .tolerance = 0.5, .trial = values(n, -0.3, 0, 0), .point = blank(n)};
    s.gradient = blank(n), s.hessian = blank(n * n), s.scratch = blank(n * (n + 1));
    vc_open(&m, 100);
    const double value = vc_evaluate(&m, s.trial, s.gradient, s.hessian);
    if (d->n_rows < 20) vc_climb(&m, &s, blank(n + d->n_levels));
    return value;
}

/* From a resample to a spline's regression, for n people. */
static double regress(int n) {
    const int m = 20 + below(n), cells = 1 + below(6), d = 1 + below(4);
    uint32_t *bits = space(n, sizeof(uint32_t));
    for (int i = 0; i < n; i++) bits[i] = (uint32_t)(uniform() * 0x1p32);
    double *counts = blank(n), *weights = blank(m), *columns = blank((d + 1) * m);
    vc_resample(n, bits, counts);
    vc_totals of[2];
    for (int k = 0; k < 2; k++) {
        of[k] = (vc_totals){m, cells, indices(m, n), NULL, NULL};
        of[k].group = indices(m, cells), of[k].factor = values(m, 1, 2, 0);
    }
    vc_weighting w = {of, of + 1, indices(cells, VC_POOLS), blank(2 * cells), {0}};
    vc_weigh(&w, counts, weights);
    const double *x = values(m, -1, 1, 0), *knots = values(3, -1, 1, 0);
    vc_splines(m, x, 3, knots, d, values(5 * d, -1, 1, 0), columns + m);
    for (int i = 0; i < m; i++) columns[i] = 1;
    vc_regression r = {m, d, columns, values(d, 0.1, 1, 0), blank(d * d), blank(m + d + d * d), 0};
    vc_regress(&r, weights, blank(d));
    return r.variance;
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
    const double value = vc_loglik(isa, &d, theta, gradient, hessian, scores);
    const double climbed = climb(isa, &d, size), variance = regress(1 + d.n_rows);
    if (spread < 1)
        printf("%.17g %.17g %.17g %.17g %.17g\n", value, gradient[0], hessian[0], climbed, variance);
    while (n_owned) free(owned[--n_owned]);
}

int main(void) {
    for (vc_isa isa = VC_PORTABLE; isa <= VC_AVX2; isa++) {
        state = 1;
        for (int k = 0; vc_supports(isa) && k < 300; k++) run(isa, k % 3 ? 0.5 : pow(10, k % 7));
    }
    return 0;
}
