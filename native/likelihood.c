/* Choose the instruction set, and assemble the blocks' sums into the gradient and Hessian. */
#include "likelihood.h"

#include <math.h>
#include <string.h>

#include "blocks.h"

#ifndef VC_SOURCE_DIGEST
#define VC_SOURCE_DIGEST "unknown"
#endif

enum { ALIGNMENT = VC_MAX_LANES * sizeof(double) };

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

typedef struct {
    int n_coefficients, n_intervals, dimension;
    double *gradient, *hessian; /* the Hessian's lower triangle, until it is mirrored */
    double *by_interval;        /* (n_intervals + 1, BY_H_COEFFICIENT + n_coefficients) */
} totals;

static double *interval_row(const totals *t, int interval) {
    return t->by_interval + interval * (BY_H_COEFFICIENT + t->n_coefficients);
}

static size_t by_interval_size(const vc_data *data) {
    return (size_t)(data->n_intervals + 1) *
           (size_t)(BY_H_COEFFICIENT + data->n_sets * vc_set_size(data));
}

size_t vc_scratch_size(const vc_data *data) {
    size_t hazards = (size_t)data->n_intervals + 1;
    return hazards + by_interval_size(data) + (size_t)vc_sums_size(data) + VC_MAX_LANES +
           vc_task_scratch_size(data);
}

static void add_block(const totals *t, const vc_block *block, int set, const double *sums) {
    const double *gradient = sums + 1, *triangle = gradient + set + 2;
    const int first = block->set * set, own = t->n_coefficients + block->interval;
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

static void spread_over_intervals(const totals *t, const double *gamma) {
    double *later = interval_row(t, t->n_intervals); /* grows into the sum over intervals past k */
    for (int k = t->n_intervals - 1; k >= 0; k--) {
        const double *own = interval_row(t, k);
        double *row = t->hessian + (t->n_coefficients + k) * t->dimension;
        double *gammas = row + t->n_coefficients;
        t->gradient[t->n_coefficients + k] += gamma[k] * later[BY_H];
        for (int i = 0; i < t->n_coefficients; i++)
            row[i] += gamma[k] * later[BY_H_COEFFICIENT + i];
        for (int j = 0; j < k; j++)
            gammas[j] += gamma[j] * (gamma[k] * later[BY_H_H] + own[BY_H_GAMMA]);
        gammas[k] += gamma[k] * (gamma[k] * later[BY_H_H] + later[BY_H]);
        for (int i = 0; i < BY_H_COEFFICIENT + t->n_coefficients; i++) later[i] += own[i];
    }
}

double vc_loglik(vc_isa isa, const vc_data *data, const double *theta, double *gradient,
                 double *hessian, double *scores, double *scratch) {
    const int set = vc_set_size(data), n_coefficients = data->n_sets * set;
    const int n_intervals = data->n_intervals, dimension = n_coefficients + n_intervals;
    const double *log_gamma = theta + n_coefficients;
    void (*sum_block)(const vc_task *) = vc_block_portable;
#ifdef VC_HAS_AVX2
    if (isa == VC_AVX2) sum_block = vc_block_avx2;
#else
    (void)isa;
#endif

    double *hazard = scratch;
    totals t = {n_coefficients, n_intervals, dimension, gradient, hessian, hazard + n_intervals + 1};
    vc_task task = {.data = data, .sums = t.by_interval + by_interval_size(data), .scores = scores};
    task.scratch = task.sums + vc_sums_size(data);
    while ((uintptr_t)task.scratch % ALIGNMENT) task.scratch++;

    memset(gradient, 0, sizeof(double) * (size_t)dimension);
    memset(hessian, 0, sizeof(double) * (size_t)dimension * (size_t)dimension);
    memset(t.by_interval, 0, sizeof(double) * by_interval_size(data));
    hazard[0] = 0.0;
    for (int k = 0; k < n_intervals; k++) hazard[k + 1] = hazard[k] + exp(log_gamma[k]);

    double value = 0.0;
    for (int b = 0; b < data->n_blocks; b++) {
        const vc_block *block = &data->blocks[b];
        task.same_rule = b && block[-1].set == block->set && block[-1].rule == block->rule;
        task.block = block;
        task.coefficients = theta + block->set * set;
        task.hazard = hazard[block->interval];
        task.log_gamma = block->interval < n_intervals ? log_gamma[block->interval] : -INFINITY;
        sum_block(&task);
        value += task.sums[0];
        add_block(&t, block, set, task.sums);
    }

    double *gamma = hazard;
    for (int k = 0; k < n_intervals; k++) gamma[k] = exp(log_gamma[k]);
    spread_over_intervals(&t, gamma);
    for (int i = 0; i < dimension; i++)
        for (int j = 0; j < i; j++) hessian[j * dimension + i] = hessian[i * dimension + j];
    return isfinite(value) ? value : -INFINITY;
}
