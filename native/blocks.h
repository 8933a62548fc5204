/* What passes between the bookkeeping in likelihood.c and the vector code in pass.h. */
#ifndef VECURVE_BLOCKS_H
#define VECURVE_BLOCKS_H

#include "likelihood.h"

#if defined(__x86_64__)
#define VC_HAS_AVX2 1
#define VC_FOR_ISA(isa, name) ((isa) == VC_AVX2 ? name##_avx2 : name##_portable)
#else
#define VC_FOR_ISA(isa, name) ((void)(isa), name##_portable)
#endif

/* Sizes in doubles that hold for the widest instruction set. */
enum { VC_SPARE_NODES = 8 };
enum { VC_MAX_LANES = 4, VC_NODE_SIZE = VC_MAX_LANES * (11 + VC_MAX_NODE_FEATURES) };

static inline double *vc_aligned(double *scratch) {
    while ((uintptr_t)scratch % (VC_MAX_LANES * sizeof(double))) scratch++;
    return scratch;
}

/* A block's sums are over its local parameters: its coefficient set, then H, then log gamma. They
 * are laid out as the value, the gradient, then the Hessian's lower triangle by rows. */
static inline int vc_set_size(const vc_data *data) {
    return 1 + data->n_features + data->n_node_features;
}

static inline int vc_sums_size(const vc_data *data) {
    int local = vc_set_size(data) + 2;
    return 1 + local + local * (local + 1) / 2;
}

static inline int vc_gammas(const vc_data *data) {
    return data->n_intervals * (data->own_baselines ? data->n_sets : 1);
}

static inline int vc_dimension(const vc_data *data) {
    return data->n_sets * vc_set_size(data) + vc_gammas(data);
}

static inline double *vc_level_row(const vc_data *data, int level) {
    return data->by_level + (size_t)level * (size_t)(1 + vc_dimension(data) + vc_gammas(data));
}

typedef struct {
    const vc_data *data;
    const vc_block *block;
    const double *coefficients; /* the block's set */
    double hazard;              /* before the block's interval */
    double gamma, log_gamma;    /* in it */
    int first_gamma;            /* where the block's baseline starts among the gammas */
    int same_rule;              /* whether the last block had this set and rule */
    double *sums;               /* out */
    double *scores;             /* out, or NULL */
    double *scratch;            /* aligned for vectors, and kept from block to block */
} vc_task;

static inline size_t vc_task_scratch_size(const vc_data *data) {
    size_t vectors = (size_t)vc_sums_size(data) + (size_t)data->n_features + 1;
    return VC_NODE_SIZE * ((size_t)data->n_nodes + VC_SPARE_NODES) + VC_MAX_LANES * vectors;
}

void vc_block_portable(const vc_task *task);
void vc_block_avx2(const vc_task *task);

#endif
