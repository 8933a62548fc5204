/* The log-likelihood of a proportional hazards model whose marker is known only by a quadrature
 * rule, with its gradient and Hessian, in one pass.
 *
 * Row i, at node j of its rule, has the log hazard ratio
 *
 *     eta = c[0] + sum_f c[1 + f] features[f][i] + sum_l c[1 + n_features + l] nodes[l][j]
 *           + offsets[level[i]]
 *
 * where c is the coefficient set of the row's block. With gamma = exp(log gamma) that set's
 * baseline, k the block's interval and H = gamma[0] + ... + gamma[k - 1] + fraction[i] gamma[k],
 * the row contributes
 *
 *     count[i] log sum_j weights[j] exp(tilt - H e^eta) F,
 *     tilt = tilt_slopes[j][0] + sum_t tilt_slopes[j][1 + t] tilts[t][i], or 0 if there are none
 *
 * F is 1 for a survivor, 1 - exp(-gamma[k] e^eta) for a case found at a visit, and gamma[k] e^eta
 * for a case with an exact time. The kernel does not know what the features mean, nor which model
 * made the rules.
 *
 * Sums run in the order of blocks and rows, so one instruction set always gives the same bits.
 * Nothing is allocated and there is no global state. Arrays are in C order.
 */
#ifndef VECURVE_LIKELIHOOD_H
#define VECURVE_LIKELIHOOD_H

#include <stddef.h>
#include <stdint.h>

#define VC_MAX_NODE_FEATURES 8
#define VC_MAX_TILTS 5

/* Consecutive rows that share everything but their features, count and fraction. Blocks may come
 * in any order, but a pass is fastest when those with the same set and rule are adjacent. */
typedef struct {
    int32_t first;    /* its first row */
    int32_t rows;     /* how many */
    int32_t set;      /* which coefficients */
    int32_t rule;     /* which rule; -1 for the rule of one node at zero, a measured marker */
    int32_t interval; /* whole intervals survived, at most n_intervals; a case fails in the next */
    int32_t failed;   /* 1 for cases, 0 for survivors */
} vc_block;

typedef struct {
    int32_t n_blocks, n_rows, n_sets, n_intervals;
    int32_t n_features, n_nodes;
    int32_t n_node_features;   /* at most VC_MAX_NODE_FEATURES */
    int32_t own_baselines;     /* 1 if each set has its own gammas, 0 if they share them */
    int32_t own_nodes;         /* 1 if each row has its own nodes */
    int32_t n_tilts;           /* at most VC_MAX_TILTS */
    int32_t ruled_rows;        /* with own nodes or tilts, only the first so many have a rule */
    int32_t n_levels;          /* 0 if there are no offsets */
    const vc_block *blocks;    /* (n_blocks) */
    double *count;             /* (n_rows); rows whose count is 0 are skipped */
    const double *features;    /* (n_features, n_rows) */
    const double *fraction;    /* (n_rows) for exact times, otherwise NULL */
    const double *weights;     /* (rules, n_nodes); nodes whose weight is 0 are skipped */
    const double *tilts;       /* (n_tilts, ruled_rows) */
    const double *tilt_slopes; /* (rules, n_nodes, 1 + n_tilts) */
    const double *nodes;       /* (rules, n_node_features, n_nodes), or, with own_nodes,
                                  (n_node_features, ruled_rows, n_nodes) */
    const int32_t *level;      /* (n_rows), below n_levels */
    double *offsets;           /* (n_levels) */
    double *by_level;          /* out: (n_levels, 1 + d + g), for g log gammas. Each row opens with
                                  the derivative by that offset, and that one's d derivatives by
                                  theta. The rest is scratch. */
    double *scratch;           /* of vc_scratch_size */
} vc_data;

typedef enum { VC_PORTABLE, VC_AVX2 } vc_isa;

/* Whether this build, on this processor, can run an instruction set. */
int vc_supports(vc_isa isa);

/* The compiler that built the kernel, and the SHA-256 of the sources that it was given. */
const char *vc_compiler(void);
const char *vc_source_digest(void);

/* How many doubles of scratch a pass over these data needs. */
size_t vc_scratch_size(const vc_data *data);

/* One pass, on an instruction set that vc_supports.
 *
 * theta     (d) n_sets sets of 1 + n_features + n_node_features coefficients, then log gamma for
 *           each baseline and interval. An interval without cases may have log gamma = -infinity.
 * gradient  (d) and hessian (d, d) are overwritten.
 * scores    NULL, or (n_rows, 3 + n_node_features). Each row that is not skipped gets the
 *           derivatives of its own log-likelihood, without its count, by c[0], by
 *           gamma[0] + ... + gamma[k - 1], by log gamma[k], and by the node coefficients.
 *
 * Returns the log-likelihood. It is accurate however negative eta is. If some eta is above 300,
 * a value that it reads is NaN, or the sum is not finite, it returns -infinity and the derivatives
 * mean nothing.
 */
double vc_loglik(vc_isa isa, const vc_data *data, const double *theta, double *gradient,
                 double *hessian, double *scores);

#endif
