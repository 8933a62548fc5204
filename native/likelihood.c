/* Choose the instruction set, and assemble the blocks' sums into the gradient and Hessian. */
#include "likelihood.h"

#include <math.h>
#include <string.h>

#include "blocks.h"

#ifndef VC_SOURCE_DIGEST
#define VC_SOURCE_DIGEST "unknown"
#endif

int vc_supports(vc_isa isa) {
#ifdef VC_HAS_AVX2
    if (isa == VC_AVX2) return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
    return isa == VC_PORTABLE;
}

const char *vc_compiler(void) {
#ifdef __clang__
    return "clang " __clang_version__;
#else
    return "gcc " __VERSION__;
#endif
}

const char *vc_source_digest(void) { return VC_SOURCE_DIGEST; }

/* H is a sum of gammas, so a derivative by H belongs to every earlier interval. Such derivatives
 * are collected by the blocks' interval, in rows of this layout, and spread once at the end. */
enum { BY_H, BY_H_H, BY_H_GAMMA, BY_H_COEFFICIENT };

/* The totals of one baseline. The gradient and the Hessian are shared by all. */
typedef struct {
    int n_coefficients, n_intervals, dimension;
    int first;                  /* where its log gammas start in theta */
    double *gradient, *hessian; /* the Hessian's lower triangle, until it is mirrored */
    double *hazard;             /* (n_intervals + 1) H before each interval */
    double *gamma;              /* (n_intervals + 1), ending in 0 */
    double *by_interval;        /* (n_intervals + 1, BY_H_COEFFICIENT + n_coefficients) */
} totals;

static double *interval_row(const totals *t, int interval) {
    return t->by_interval + interval * (BY_H_COEFFICIENT + t->n_coefficients);
}

static size_t baseline_size(const vc_data *data) {
    return (size_t)(data->n_intervals + 1) *
           (size_t)(2 + BY_H_COEFFICIENT + data->n_sets * vc_set_size(data));
}

static size_t baselines_size(const vc_data *data) {
    return baseline_size(data) * (size_t)(vc_gammas(data) / data->n_intervals);
}

size_t vc_scratch_size(const vc_data *data) {
    return baselines_size(data) + (size_t)vc_sums_size(data) + VC_MAX_LANES +
           vc_task_scratch_size(data);
}

static totals totals_of(const vc_data *data, int baseline, double *gradient, double *hessian,
                        double *scratch) {
    const int n_coefficients = data->n_sets * vc_set_size(data), n = data->n_intervals;
    double *own = scratch + (size_t)baseline * baseline_size(data);
    return (totals){n_coefficients, n, vc_dimension(data), n_coefficients + baseline * n,
                    gradient, hessian, own, own + n + 1, own + 2 * (n + 1)};
}

static void add_block(const totals *t, const vc_block *block, int set, const double *sums) {
    const double *gradient = sums + 1, *triangle = gradient + set + 2;
    const int first = block->set * set, own = t->first + block->interval;
    for (int i = 0; i < set; i++) {
        t->gradient[first + i] += gradient[i];
        for (int j = 0; j <= i; j++)
            t->hessian[(first + i) * t->dimension + first + j] += *triangle++;
    }
    const double *row_H = triangle, *row_gamma = row_H + set + 1;
    double *collected = interval_row(t, block->interval);
    collected[BY_H] += gradient[set];
    collected[BY_H_H] += row_H[set];
    collected[BY_H_GAMMA] += row_gamma[set];
    for (int i = 0; i < set; i++) collected[BY_H_COEFFICIENT + first + i] += row_H[i];

    if (block->interval == t->n_intervals) return;
    t->gradient[own] += gradient[set + 1];
    t->hessian[own * t->dimension + own] += row_gamma[set + 1];
    for (int i = 0; i < set; i++) t->hessian[own * t->dimension + first + i] += row_gamma[i];
}

static void spread_over_intervals(const totals *t) {
    const double *gamma = t->gamma;
    double *later = interval_row(t, t->n_intervals); /* grows into the sum over intervals past k */
    for (int k = t->n_intervals - 1; k >= 0; k--) {
        const double *own = interval_row(t, k);
        double *row = t->hessian + (t->first + k) * t->dimension;
        double *gammas = row + t->first;
        t->gradient[t->first + k] += gamma[k] * later[BY_H];
        for (int i = 0; i < t->n_coefficients; i++)
            row[i] += gamma[k] * later[BY_H_COEFFICIENT + i];
        for (int j = 0; j < k; j++)
            gammas[j] += gamma[j] * (gamma[k] * later[BY_H_H] + own[BY_H_GAMMA]);
        gammas[k] += gamma[k] * (gamma[k] * later[BY_H_H] + later[BY_H]);
        for (int i = 0; i < BY_H_COEFFICIENT + t->n_coefficients; i++) later[i] += own[i];
    }
}

/* A level's scratch holds, at k, the derivatives by H of the rows that survived just through k. */
static void spread_over_levels(const vc_data *data, const totals *t) {
    for (int level = 0; level < data->n_levels; level++) {
        double *own = vc_level_row(data, level) + 1 + t->first, later = 0.0;
        for (int k = t->n_intervals - 1; k >= 0; k--) {
            later += own[vc_gammas(data) + k];
            own[k] += t->gamma[k] * later;
        }
    }
}

double vc_loglik(vc_isa isa, const vc_data *data, const double *theta, double *gradient,
                 double *hessian, double *scores) {
    double *scratch = data->scratch;
    const int set = vc_set_size(data), n_intervals = data->n_intervals;
    const int dimension = vc_dimension(data), baselines = vc_gammas(data) / n_intervals;
    void (*sum_block)(const vc_task *) = VC_FOR_ISA(isa, vc_block);

    vc_task task = {.data = data, .sums = scratch + baselines_size(data), .scores = scores};
    task.scratch = vc_aligned(task.sums + vc_sums_size(data));

    memset(gradient, 0, sizeof(double) * (size_t)dimension);
    memset(hessian, 0, sizeof(double) * (size_t)dimension * (size_t)dimension);
    memset(scratch, 0, sizeof(double) * baselines_size(data));
    if (data->n_levels) {
        size_t size = (size_t)(vc_level_row(data, data->n_levels) - data->by_level);
        memset(data->by_level, 0, sizeof(double) * size);
    }
    for (int baseline = 0; baseline < baselines; baseline++) {
        totals t = totals_of(data, baseline, gradient, hessian, scratch);
        for (int k = 0; k < n_intervals; k++) {
            t.gamma[k] = exp(theta[t.first + k]);
            t.hazard[k + 1] = t.hazard[k] + t.gamma[k];
        }
    }

    double value = 0.0;
    for (int b = 0; b < data->n_blocks; b++) {
        const vc_block *block = &data->blocks[b];
        const int k = block->interval;
        totals t = totals_of(data, data->own_baselines * block->set, gradient, hessian, scratch);
        task.same_rule = b && block[-1].set == block->set && block[-1].rule == block->rule;
        task.block = block;
        task.coefficients = theta + block->set * set;
        task.first_gamma = t.first - t.n_coefficients;
        task.hazard = t.hazard[k], task.gamma = t.gamma[k];
        task.log_gamma = k < n_intervals ? theta[t.first + k] : -INFINITY;
        sum_block(&task);
        value += task.sums[0];
        add_block(&t, block, set, task.sums);
    }

    for (int baseline = 0; baseline < baselines; baseline++) {
        totals t = totals_of(data, baseline, gradient, hessian, scratch);
        spread_over_intervals(&t);
        spread_over_levels(data, &t);
    }
    for (int i = 0; i < dimension; i++)
        for (int j = 0; j < i; j++) hessian[j * dimension + i] = hessian[i * dimension + j];
    /* A maximum or a vector logarithm can turn NaN into a number, but the gradient keeps it. */
    int finite = isfinite(value) != 0;
    for (int i = 0; i < dimension; i++) finite &= isfinite(gradient[i]) != 0;
    return finite ? value : -INFINITY;
}
