/* Run the kernel on random layouts, in arrays of exactly the sizes that its header asks for, and
 * print a line for each. Sanitizers watch it, and other processors must print the same. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "likelihood.h"

static uint64_t state = 1;

static double uniform(void) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (double)(state >> 11) / 0x1p53;
}

static int below(int n) { return (int)(uniform() * n); }

/* A share `zeros` of the values are 0. */
static double *values(int n, double low, double high, double zeros) {
    double *x = malloc(sizeof(double) * (size_t)n);
    for (int i = 0; i < n; i++) x[i] = uniform() < zeros ? 0 : low + (high - low) * uniform();
    return x;
}

static void run(vc_isa isa, double spread) {
    enum { RULES = 3 };
    vc_data d = {0};
    d.n_blocks = 1 + below(8), d.n_sets = 1 + below(3), d.n_intervals = 1 + below(5);
    d.n_features = below(6), d.n_nodes = 1 + below(33);
    d.n_node_features = 1 + below(below(2) ? 2 : VC_MAX_NODE_FEATURES);
    vc_block *blocks = malloc(sizeof(vc_block) * (size_t)d.n_blocks);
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
    int32_t *level = malloc(sizeof(int32_t) * (size_t)d.n_rows);
    for (int row = 0; row < d.n_rows; row++) level[row] = below(d.n_levels);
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

    double *theta = values(size, -spread, spread, 0), *gradient = values(size, 0, 0, 0);
    double *hessian = values(size * size, 0, 0, 0), *factor = values(size * size, 0, 0, 0);
    double *scores = values(d.n_rows * (3 + d.n_node_features), 0, 0, 0);
    double *scratch = malloc(sizeof(double) * vc_scratch_size(&d));
    double value = vc_loglik(isa, &d, theta, gradient, hessian, scores, scratch);
    if (spread < 1) printf("%.17g %.17g %.17g\n", value, gradient[0], hessian[0]);
    vc_solve(size, -1, hessian, gradient, theta, factor);

    void *owned[] = {blocks, count,  features, fraction, weights, nodes, theta,  gradient, hessian,
                     factor, scores, scratch,  level,    offsets, tilts, slopes, d.by_level};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) free(owned[i]);
}

int main(void) {
    for (vc_isa isa = VC_PORTABLE; isa <= VC_AVX2; isa++) {
        state = 1;
        for (int k = 0; vc_supports(isa) && k < 300; k++) run(isa, k % 3 ? 0.5 : pow(10, k % 7));
    }
    return 0;
}
