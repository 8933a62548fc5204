/* The sums over one block. Compiled once for each instruction set, as BLOCK_FUNCTION.
 *
 * Everything is inlined with the outcome and the number of node features as constants, so that
 * the loops over nodes have no branches. The commonest model has its other sizes fixed too.
 */
#include "blocks.h"
#include "people.h"

_Static_assert(sizeof(node) <= VC_NODE_SIZE * sizeof(double), "a node must fit its scratch");
_Static_assert(sizeof(rule) <= sizeof(node), "a rule's header takes one node's place");
_Static_assert((int)BATCH <= (int)VC_SPARE_NODES, "the header and the padding must fit");

enum { CHUNK = 256 };
#define LARGEST_ETA 300.0
/* Smaller ratios and gammas are raised to this, which moves nothing by more than e^-200. */
#define SMALLEST_LOG (-200.0)

typedef struct {
    rule *rule;
    vec *sums;    /* as in blocks.h */
    vec *feature; /* 1, then the current people's features */
    int n_features, n_node_features;
} workspace;

/* Load the block's rule: the shared one, or with `rows` those people's own. */
INLINE void load_rule(rule *r, const vc_task *task, const int32_t *rows, const int q) {
    const vc_data *data = task->data;
    size_t n_nodes = (size_t)data->n_nodes, which = (size_t)task->block->rule;
    ptrdiff_t first[LANES] = {0};
    for (int lane = 0; rows && lane < LANES; lane++)
        first[lane] = (ptrdiff_t)rows[lane] * data->n_nodes;
    r->size = 0;
    for (size_t j = 0; j < n_nodes; j++) {
        double weight = data->weights[which * n_nodes + j];
        if (weight <= 0) continue; /* NaN goes on, to spoil the sums */
        node *n = &r->nodes[r->size++];
        n->weight = splat(weight), n->tilt = splat(0.0);
        if (data->n_tilts)
            n->tilt_slopes =
                data->tilt_slopes + (which * n_nodes + j) * (size_t)(1 + data->n_tilts);
        for (size_t l = 0; l < (size_t)q; l++) {
            const size_t place = rows ? l * (size_t)data->ruled_rows : which * (size_t)q + l;
            const double *values = data->nodes + place * n_nodes + j;
            vec x = {0};
            UNROLLED for (int lane = 0; lane < LANES; lane++) x[lane] = values[first[lane]];
            n->feature[l] = x;
        }
    }
    scale_rule(r, task->coefficients + 1 + data->n_features, q);
}

/* Put some people's tilts in the rule's nodes, less the largest, which is returned. */
INLINE vec tilt_by(rule *r, const vc_data *data, const int32_t *rows, const int n_tilts) {
    vec own[VC_MAX_TILTS], top = splat(-INFINITY);
    for (int t = 0; t < n_tilts; t++)
        own[t] = gather(data->tilts + (size_t)t * (size_t)data->ruled_rows, rows);
    node *const end = r->nodes + r->size;
    for (node *n = r->nodes; n < end; n++) {
        vec tilt = splat(n->tilt_slopes[0]);
        UNROLLED for (int t = 0; t < n_tilts; t++) tilt += n->tilt_slopes[1 + t] * own[t];
        n->tilt = tilt, top = larger(top, tilt);
    }
    for (node *n = r->nodes; n < end; n++) n->tilt -= top;
    return top;
}

/* The usual numbers of tilts get loops of their own. Inlining this would only slow the build. */
static __attribute__((noinline)) vec tilt_rule(rule *r, const vc_data *data, const int32_t *rows) {
    if (data->n_tilts == 2) return tilt_by(r, data, rows, 2);
    if (data->n_tilts == 4) return tilt_by(r, data, rows, 4);
    return tilt_by(r, data, rows, data->n_tilts);
}

/* Add people's derivatives by eta, which are those by their offsets, to their levels' rows. */
INLINE void add_to_levels(const vc_task *task, workspace w, const int32_t *rows, vec a, vec aa,
                          vec aH, vec ak, const vec *ab, const int q) {
    const vc_data *data = task->data;
    const int set = vc_set_size(data), p = 1 + w.n_features, k = task->block->interval;
    const int own = 1 + data->n_sets * set + task->first_gamma + k, gammas = vc_gammas(data);
    const int length = (int)(vc_level_row(data, 1) - data->by_level);
    const int first = 1 + task->block->set * set;
    const int has_gamma = k < data->n_intervals;
    double *const by_level = data->by_level;
    UNROLLED for (int lane = 0; lane < LANES; lane++) {
        double *restrict row = by_level + (ptrdiff_t)data->level[rows[lane]] * length;
        double *by_set = row + first;
        row[0] += a[lane];
        for (int f = 0; f < p; f++) by_set[f] += aa[lane] * w.feature[f][lane];
        for (int l = 0; l < q; l++) by_set[p + l] += ab[l][lane];
        if (has_gamma) row[own] += ak[lane];
        if (k) row[own + gammas - 1] += aH[lane];
    }
}

/* Add people to the block's sums. q is 0 for a measured marker, whose node terms stay 0. */
INLINE void accumulate(const vc_task *task, workspace w, derivatives *d, vec count, vec hazard,
                       vec exposure, const int32_t *rows, const outcome end, const int q) {
    const int p = 1 + w.n_features, all_q = q ? q : w.n_node_features;
    const int uses_gamma = end != SURVIVED || task->data->fraction;
    const int set = p + all_q;
    vec a = hazard * d->H + d->k, aH = d->H + hazard * d->HH + d->Hk, ak = hazard * d->Hk + d->kk;
    vec aa = hazard * aH + ak, ab[MAX_Q];
    for (int l = 0; l < q; l++) ab[l] = hazard * d->Hb[l] + d->kb[l];
    if (task->data->fraction) { /* H then holds `exposure`, a multiple of this interval's gamma */
        ak += exposure * aH;
        d->kk += exposure * (d->H + 2.0 * d->Hk + exposure * d->HH);
        d->k += exposure * d->H;
        d->Hk += exposure * d->HH;
        for (int l = 0; l < q; l++) d->kb[l] += exposure * d->Hb[l];
    }

    vec *gradient = w.sums + 1, *triangle = gradient + set + 2;
    vec *row_H = triangle + set * (set + 1) / 2, *row_k = row_H + set + 1;
    w.sums[0] += count * d->value;
    for (int f = 0; f < p; f++) {
        vec x = count * w.feature[f], x_aa = x * aa;
        gradient[f] += x * a, row_H[f] += x * aH;
        if (uses_gamma) row_k[f] += x * ak;
        for (int g = 0; g <= f; g++) *triangle++ += x_aa * w.feature[g];
    }
    for (int l = 0; l < q; l++) {
        gradient[p + l] += count * d->b[l];
        row_H[p + l] += count * d->Hb[l];
        if (uses_gamma) row_k[p + l] += count * d->kb[l];
        for (int f = 0; f < p; f++) *triangle++ += count * ab[l] * w.feature[f];
        for (int m = 0; m <= l; m++) *triangle++ += count * d->bb[l][m];
    }
    gradient[set] += count * d->H, row_H[set] += count * d->HH;
    if (uses_gamma) {
        gradient[set + 1] += count * d->k;
        row_k[set] += count * d->Hk, row_k[set + 1] += count * d->kk;
    }

    if (task->data->n_levels) {
        for (int l = 0; l < q; l++) ab[l] *= count;
        add_to_levels(task, w, rows, count * a, count * aa, count * aH, count * ak, ab, q);
    }
    if (!task->scores) return;
    for (int lane = 0; lane < LANES; lane++) {
        double *score = task->scores + (size_t)rows[lane] * (size_t)(3 + all_q);
        score[0] = a[lane], score[1] = d->H[lane], score[2] = d->k[lane];
        for (int l = 0; l < all_q; l++) score[3 + l] = l < q ? d->b[l][lane] : 0.0;
    }
}

/* List the rows from `first` whose count is not 0, padded to whole vectors with counts of 0. */
INLINE int counted_rows(const double *count, int32_t first, int32_t end, int32_t *rows,
                        double *counts) {
    int found = 0;
    for (int32_t row = first; row < end; row++) {
        rows[found] = row, counts[found] = count[row];
        found += !(count[row] <= 0);
    }
    for (; found % LANES; found++) rows[found] = rows[found - 1], counts[found] = 0.0;
    return found;
}

INLINE vec feature_of(const vc_data *data, int f, const int32_t *rows) {
    return gather(data->features + (size_t)f * (size_t)data->n_rows, rows);
}

/* Some people's eta, but for their nodes' part. */
INLINE vec eta_of(const vc_task *task, workspace w, const int32_t *rows) {
    const vc_data *data = task->data;
    vec eta = splat(task->coefficients[0]);
    for (int f = 0; f < w.n_features; f++)
        eta += task->coefficients[1 + f] * feature_of(data, f, rows);
    if (!data->n_levels) return eta;
    int32_t levels[LANES];
    UNROLLED for (int lane = 0; lane < LANES; lane++) levels[lane] = data->level[rows[lane]];
    return eta + gather(data->offsets, levels);
}

/* Returns the largest eta seen. */
INLINE vec sum_rows(const vc_task *task, workspace w, const outcome end, const int q) {
    const vc_data *data = task->data;
    const int32_t stop = task->block->first + task->block->rows;
    const int own_nodes = q && data->own_nodes, n_tilts = q ? data->n_tilts : 0;
    int32_t rows[CHUNK];
    vec counts[CHUNK / LANES], etas[CHUNK / LANES], ratios[CHUNK / LANES], largest = {0};
    if (q && !own_nodes && !task->same_rule) load_rule(w.rule, task, NULL, q);

    for (int32_t first = task->block->first; first < stop; first += CHUNK) {
        int32_t last = stop - first > CHUNK ? first + CHUNK : stop;
        int found = counted_rows(data->count, first, last, rows, (double *)counts);
        /* In a loop of their own, these powers do not keep each integral waiting. */
        for (int at = 0; at < found && !own_nodes; at += LANES) {
            etas[at / LANES] = eta_of(task, w, rows + at) + (q ? w.rule->top : splat(0.0));
            ratios[at / LANES] = vec_exp(larger(splat(SMALLEST_LOG), etas[at / LANES]));
        }
        for (int at = 0; at < found; at += LANES) {
            const int v = at / LANES;
            if (own_nodes) {
                load_rule(w.rule, task, rows + at, q);
                etas[v] = eta_of(task, w, rows + at) + w.rule->top;
                ratios[v] = vec_exp(larger(splat(SMALLEST_LOG), etas[v]));
            }
            for (int f = 0; f < w.n_features; f++)
                w.feature[1 + f] = feature_of(data, f, rows + at);
            vec top_tilt = n_tilts ? tilt_rule(w.rule, data, rows + at) : splat(0.0);
            largest = larger(largest, etas[v]);
            vec exposure =
                data->fraction ? task->gamma * gather(data->fraction, rows + at) : splat(0.0);
            people p = {ratios[v], task->hazard + exposure, etas[v] + task->log_gamma,
                        task->gamma > 1e-87 ? task->gamma : 1e-87};
            derivatives d;
            if (!q) measured(&d, p, end);
            else if (q > 1 || end != SURVIVED) integrate(&d, p, w.rule, end, q);
            else if (n_tilts) integrate_survivors(&d, p, w.rule, 1);
            else integrate_survivors(&d, p, w.rule, 0);
            d.value += top_tilt;
            accumulate(task, w, &d, counts[v], p.hazard, exposure, rows + at, end, q);
        }
    }
    return largest;
}

INLINE vec sum_by_outcome(const vc_task *task, workspace w, const int q) {
    if (!task->block->failed) return sum_rows(task, w, SURVIVED, q);
    if (task->data->fraction) return sum_rows(task, w, FAILED_EXACTLY, q);
    return sum_rows(task, w, FAILED_AT_VISIT, q);
}

void BLOCK_FUNCTION(const vc_task *task) {
    const int size = vc_sums_size(task->data), q = task->data->n_node_features;
    workspace w = {(rule *)(void *)task->scratch, NULL, NULL, task->data->n_features, q};
    w.rule->nodes = (node *)(void *)task->scratch + 1;
    w.sums = (vec *)(w.rule->nodes + task->data->n_nodes + BATCH - 1);
    w.feature = w.sums + size;
    for (int i = 0; i < size; i++) w.sums[i] = splat(0.0);
    w.feature[0] = splat(1.0);

    const int known = task->block->rule < 0;
    vec largest;
    if (w.n_features == 1 && q == 1) {
        workspace fixed = {w.rule, w.sums, w.feature, 1, 1};
        largest = known ? sum_by_outcome(task, fixed, 0) : sum_by_outcome(task, fixed, 1);
    } else {
        largest = known    ? sum_by_outcome(task, w, 0)
                  : q == 1 ? sum_by_outcome(task, w, 1)
                  : q == 2 ? sum_by_outcome(task, w, 2)
                           : sum_by_outcome(task, w, q);
    }

    for (int i = 0; i < size; i++) task->sums[i] = total(w.sums[i]);
    for (int lane = 0; lane < LANES; lane++)
        if (largest[lane] > LARGEST_ETA) task->sums[0] = -INFINITY;
}
