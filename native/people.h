/* The log-likelihood of LANES people, one to a lane, and its derivatives.
 *
 * Derivatives are named by what they are taken with respect to: H is the cumulative baseline
 * hazard, k the log gamma of a case's interval, and b the coefficients of the node features.
 * Those by the rest of eta follow from d/d eta = H d/dH + d/dk, and are formed in pass.h.
 */
#include <math.h>

#include "lanes.h"
#include "likelihood.h"

enum { MAX_Q = VC_MAX_NODE_FEATURES };

typedef enum { SURVIVED, FAILED_AT_VISIT, FAILED_EXACTLY } outcome;

typedef struct {
    vec value, H, k, HH, Hk, kk;
    vec b[MAX_Q], Hb[MAX_Q], kb[MAX_Q], bb[MAX_Q][MAX_Q];
} derivatives;

typedef struct {
    vec ratio;       /* e^eta at the node where it is largest */
    vec hazard;      /* H */
    vec log_density; /* the log of ratio times gamma, taken before either could underflow */
    double gamma;    /* of a case's interval */
} people;

/* A node, with e^eta factored into people.ratio and the node's own `relative`, at most 1. */
typedef struct {
    vec weight, relative;
    vec tilt;      /* the current people's, less their largest, or else 0 */
    vec rise;      /* relative, less the rule's smallest */
    vec moment[6]; /* weight times R, Rx, Rxx, RR, RRx and RRxx, for R = relative, x = feature 0 */
    vec feature[MAX_Q];
    const double *tilt_slopes;
} node;

/* For each of BATCH nodes, exp(-rate x) = chance and 1 - exp(-rate x) = complement. If `tilted`,
 * the chance has the node's tilt in its exponent too, which saves taking that power on its own. */
typedef struct {
    vec chance[BATCH], complement[BATCH];
} decay;

INLINE decay decay_at(const node *nodes, vec rate, const int from_lowest, const int tilted) {
    vec z[BATCH], scale[BATCH], excess[BATCH];
    decay d;
    UNROLLED for (int j = 0; j < BATCH; j++) {
        z[j] = rate * -LOG2_E * (from_lowest ? nodes[j].rise : nodes[j].relative);
        if (tilted) z[j] += LOG2_E * nodes[j].tilt;
    }
    split_powers(z, scale, excess, BATCH);
    UNROLLED for (int j = 0; j < BATCH; j++) {
        d.chance[j] = scale[j] + scale[j] * excess[j];
        d.complement[j] = (1.0 - scale[j]) - scale[j] * excess[j];
    }
    return d;
}

typedef struct {
    vec top;    /* the largest part of eta that a node gives */
    vec lowest; /* the smallest `relative` */
    node *nodes;
    int size; /* a multiple of BATCH */
} rule;

/* Complete a rule whose weights and features are in place. */
INLINE void scale_rule(rule *r, const double *coefficients, const int q) {
    vec top = splat(-INFINITY), bottom = splat(INFINITY);
    for (node *n = r->nodes; n < r->nodes + r->size; n++) {
        vec eta = {0};
        for (int l = 0; l < q; l++) eta += coefficients[l] * n->feature[l];
        n->relative = eta;
        top = larger(top, eta);
        bottom = smaller(bottom, eta);
    }
    r->top = top;
    r->lowest = vec_exp(bottom - top);
    for (; r->size % BATCH; r->size++) { /* pad with copies that have no weight */
        r->nodes[r->size] = r->nodes[0];
        r->nodes[r->size].weight = splat(0.0);
    }
    for (node *n = r->nodes; n < r->nodes + r->size; n += BATCH) {
        vec z[BATCH], scale[BATCH], excess[BATCH];
        UNROLLED for (int j = 0; j < BATCH; j++) z[j] = (n[j].relative - top) * LOG2_E;
        split_powers(z, scale, excess, BATCH);
        UNROLLED for (int j = 0; j < BATCH; j++) {
            n[j].relative = scale[j] + scale[j] * excess[j];
            n[j].rise = larger(n[j].relative - r->lowest, splat(0.0));
        }
    }
    for (node *n = r->nodes; q == 1 && n < r->nodes + r->size; n++) {
        vec once = n->weight * n->relative, twice = once * n->relative, x = n->feature[0];
        n->moment[0] = once, n->moment[1] = once * x, n->moment[2] = once * x * x;
        n->moment[3] = twice, n->moment[4] = twice * x, n->moment[5] = twice * x * x;
    }
}

/* A measured marker: no integral, and no derivatives by b. */
INLINE void measured(derivatives *d, people p, const outcome end) {
    d->value = -p.hazard * p.ratio;
    d->H = -p.ratio;
    d->k = d->HH = d->Hk = d->kk = splat(0.0);
    if (end == FAILED_EXACTLY) {
        d->value += p.log_density;
        d->k = splat(1.0);
    } else if (end == FAILED_AT_VISIT) {
        vec y = p.gamma * p.ratio, z = -LOG2_E * y, scale, excess;
        split_powers(&z, &scale, &excess, 1);
        vec risk_over_y = ((1.0 - scale) - scale * excess) / y;
        d->value += p.log_density + vec_log(risk_over_y);
        d->k = (scale + scale * excess) / risk_over_y;
        d->kk = d->k * (1.0 - d->k - y);
    }
}

/* Survivors under a rule with one feature: nearly all of the work, at one exp a node. Survival is
 * taken relative to the safest node's, so the sum cannot underflow. */
INLINE void integrate_survivors(derivatives *d, people p, const rule *r, const int tilted) {
    vec rate = p.hazard * p.ratio, mass = {0}, sum[6] = {{0}};
    for (const node *n = r->nodes; n < r->nodes + r->size; n += BATCH) {
        decay survival = decay_at(n, rate, 1, tilted);
        UNROLLED for (int j = 0; j < BATCH; j++) {
            vec chance = survival.chance[j];
            mass += chance * n[j].weight;
            UNROLLED for (int m = 0; m < 6; m++) sum[m] += chance * n[j].moment[m];
        }
    }
    vec once = p.ratio / mass, twice = once * p.ratio;
    vec mean = sum[0] * once, mean_x = sum[1] * once;
    d->value = vec_log(mass) - rate * r->lowest;
    d->H = -mean;
    d->HH = sum[3] * twice - mean * mean;
    d->b[0] = -p.hazard * mean_x;
    d->Hb[0] = p.hazard * (sum[4] * twice - mean * mean_x) - mean_x;
    d->bb[0][0] = p.hazard * (p.hazard * (sum[5] * twice - mean_x * mean_x) - sum[2] * once);
    d->k = d->Hk = d->kk = d->kb[0] = splat(0.0);
}

/* Turn sums over nodes of the likelihood's derivatives into derivatives of its log. */
INLINE void take_log(derivatives *d, const derivatives *sum, const int q) {
    vec scale = 1.0 / sum->value;
    d->value = vec_log(sum->value);
    d->H = sum->H * scale;
    d->k = sum->k * scale;
    d->HH = sum->HH * scale - d->H * d->H;
    d->Hk = sum->Hk * scale - d->H * d->k;
    d->kk = sum->kk * scale - d->k * d->k;
    for (int l = 0; l < q; l++) {
        d->b[l] = sum->b[l] * scale;
        d->Hb[l] = sum->Hb[l] * scale - d->H * d->b[l];
        d->kb[l] = sum->kb[l] * scale - d->k * d->b[l];
        for (int m = 0; m <= l; m++) d->bb[l][m] = sum->bb[l][m] * scale - d->b[l] * d->b[m];
    }
}

/* Add a node's likelihood and its derivatives, given those by k, which a survivor lacks. */
INLINE void add_node(derivatives *sum, const node *n, people p, vec value, vec k, vec kk,
                     const outcome end, const int q) {
    vec ratio = p.ratio * n->relative, H = -value * ratio, HH = -H * ratio, Hk = -k * ratio;
    sum->value += value, sum->H += H, sum->HH += HH;
    vec eta = p.hazard * H, eta_H = H + p.hazard * HH, eta_k = p.hazard * Hk + kk;
    if (end != SURVIVED) sum->k += k, sum->Hk += Hk, sum->kk += kk, eta += k, eta_H += Hk;
    vec eta_eta = end == SURVIVED ? p.hazard * eta_H : p.hazard * eta_H + eta_k;
    for (int l = 0; l < q; l++) {
        vec x = n->feature[l];
        sum->b[l] += eta * x, sum->Hb[l] += eta_H * x;
        if (end != SURVIVED) sum->kb[l] += eta_k * x;
        for (int m = 0; m <= l; m++) sum->bb[l][m] += eta_eta * x * n->feature[m];
    }
}

/* Any outcome under any rule. A case's factor is divided by gamma times ratio, which may be tiny,
 * and log_density puts that back. */
INLINE void integrate(derivatives *d, people p, const rule *r, const outcome end, const int q) {
    derivatives sum;
    sum.value = sum.H = sum.k = sum.HH = sum.Hk = sum.kk = splat(0.0);
    for (int l = 0; l < q; l++) {
        sum.b[l] = sum.Hb[l] = sum.kb[l] = splat(0.0);
        for (int m = 0; m <= l; m++) sum.bb[l][m] = splat(0.0);
    }
    vec rate = p.hazard * p.ratio, density = p.gamma * p.ratio;
    vec per_density = end == FAILED_AT_VISIT ? 1.0 / density : splat(0.0);
    for (const node *n = r->nodes; n < r->nodes + r->size; n += BATCH) {
        decay survival = decay_at(n, rate, 1, 1), escape = survival;
        if (end == FAILED_AT_VISIT) escape = decay_at(n, density, 0, 0);
        UNROLLED for (int j = 0; j < BATCH; j++) {
            vec value = n[j].weight * survival.chance[j], k = {0}, kk = {0};
            if (end == FAILED_EXACTLY) {
                value = k = kk = value * n[j].relative;
            } else if (end == FAILED_AT_VISIT) {
                k = value * n[j].relative * escape.chance[j];
                kk = k - k * density * n[j].relative;
                value *= escape.complement[j] * per_density;
            }
            add_node(&sum, &n[j], p, value, k, kk, end, q);
        }
    }
    take_log(d, &sum, q);
    d->value -= rate * r->lowest;
    if (end != SURVIVED) d->value += p.log_density;
}
