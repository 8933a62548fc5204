#include "model.h"

#include <math.h>

#include "blocks.h"
#include "sums.h"

/* How near the offsets must be for a search's first step. */
#define ROUGHLY 0.5

typedef struct {
    double *theta, *gradient, *hessian;   /* the kernel's */
    double *anchor;                       /* (size) the point at which the moves were found */
    double *sums;                         /* (1 + size) of the derivatives, over levels */
    double *cases, *exposure, *precision; /* (n_levels) */
    double *settled;                      /* (n_levels) the last offsets that had a value */
} layout;

static layout layout_of(const vc_model *m) {
    const int d = vc_dimension(m->data), levels = m->data->n_levels;
    layout w = {.theta = m->scratch};
    w.gradient = w.theta + d, w.hessian = w.gradient + d, w.anchor = w.hessian + d * d;
    w.sums = w.anchor + m->size, w.cases = w.sums + 1 + m->size;
    w.exposure = w.cases + levels, w.precision = w.exposure + levels;
    w.settled = w.precision + levels;
    return w;
}

size_t vc_model_scratch_size(const vc_model *m) {
    const int d = vc_dimension(m->data);
    return (size_t)(d * (2 + d) + 2 * m->size + 1 + 4 * m->data->n_levels);
}

static int is_finite(const layout *w, int level) {
    return w->cases[level] > 0 && w->exposure[level] > 0;
}

void vc_open(vc_model *m, double tolerance) {
    const vc_data *data = m->data;
    if (!data->n_levels) return;
    const layout w = layout_of(m);
    double cases = 0.0, exposure = 0.0;
    clear(w.cases, 2 * data->n_levels);
    for (const vc_block *b = data->blocks; b < data->blocks + data->n_blocks; b++)
        for (int32_t row = b->first; row < b->first + b->rows; row++) {
            double time = b->interval + (data->fraction ? data->fraction[row] : 0.0);
            w.exposure[data->level[row]] += data->count[row] * time;
            if (b->failed) w.cases[data->level[row]] += data->count[row];
        }
    for (int level = 0; level < data->n_levels; level++)
        cases += w.cases[level], exposure += w.exposure[level];
    for (int level = 0; level < data->n_levels; level++) {
        w.precision[level] = is_finite(&w, level);
        if (!is_finite(&w, level)) data->offsets[level] = 0.0;
        else if (!(fabs(data->offsets[level]) < VC_CERTAIN))
            data->offsets[level] = log(w.cases[level] / w.exposure[level] * exposure / cases);
        w.settled[level] = data->offsets[level];
    }
    for (int32_t row = 0; row < data->n_rows; row++)
        data->count[row] *= w.precision[data->level[row]];
    m->tolerance = 2.0 * sqrt(tolerance), m->has_moves = 0;
}

/* The offsets that the last moves predict at a point. */
static void follow(const vc_model *m, const layout *w, const double *point, double *offsets) {
    for (int level = 0; level < m->data->n_levels; level++) {
        const double *move = m->moves + level * (1 + m->size);
        double step = m->has_moves ? move[0] : 0.0;
        for (int j = 0; m->has_moves && j < m->size; j++)
            if (point[j] > -INFINITY) step += move[1 + j] * (point[j] - w->anchor[j]);
        step = fabs(step) < VC_LONGEST_STEP ? step : copysign(VC_LONGEST_STEP, step);
        offsets[level] = m->data->offsets[level] + step;
    }
}

/* Find the moves, and add to the derivatives what follows from them. Returns the longest step. */
static double profile(vc_model *m, const layout *w, double *gradient, double *hessian) {
    const vc_data *data = m->data;
    const int n = m->size, set = vc_set_size(data);
    double total = 1e-300, longest = 0.0;
    clear(w->sums, 1 + n), clear(m->moves, data->n_levels * (1 + n));
    for (int level = 0; level < data->n_levels; level++) {
        if (!is_finite(w, level)) continue;
        const double *row = vc_level_row(data, level);
        double *own = m->moves + level * (1 + n), information = 0.0;
        for (int s = 0; s < data->n_sets; s++) information -= row[1 + s * set];
        information = fmax(information, w->cases[level] / 20);
        total += information, w->precision[level] = 1.0 / information;
        own[0] = row[0];
        for (int t = 0; t < m->n_terms; t++)
            own[1 + m->terms[2 * t + 1]] += row[1 + m->terms[2 * t]];
        for (int j = 0; j <= n; j++) w->sums[j] += own[j];
    }
    for (int j = 0; j <= n; j++) w->sums[j] /= total;
    const double per_overall = 1.0 / fmax(1.0 + w->sums[0], 0.1);
    for (int level = 0; level < data->n_levels; level++) {
        if (!is_finite(w, level)) continue;
        double *own = m->moves + level * (1 + n);
        const double step = own[0] * w->precision[level] - w->sums[0];
        for (int i = 0; i < n; i++) {
            double slope = own[1 + i] * w->precision[level] - w->sums[1 + i];
            gradient[i] += own[1 + i] * step;
            for (int j = i; j < n; j++) hessian[i * n + j] += slope * own[1 + j];
            own[1 + i] = slope;
        }
        /* This is exact for a Poisson count, however far off the overall hazard is. */
        own[0] = log1p(fmax(step * per_overall, -0.9));
        longest = fabs(own[0]) < longest ? longest : fabs(own[0]);
    }
    for (int i = 0; i < n; i++)
        for (int j = 0; j < i; j++) hessian[i * n + j] = hessian[j * n + i];
    return longest;
}

double vc_evaluate(vc_model *m, const double *point, double *gradient, double *hessian) {
    const layout w = layout_of(m);
    const int n = m->size, d = vc_dimension(m->data);
    const int32_t *const terms = m->terms, *const end = terms + 2 * m->n_terms;
    if (m->shift) copy(w.theta, m->shift, d);
    else clear(w.theta, d);
    for (const int32_t *t = terms; t < end; t += 2) {
        const int held = t[1] < n - m->data->n_intervals && point[t[1]] == -INFINITY;
        if (!held) w.theta[t[0]] += point[t[1]];
    }

    for (int round = 0; round < VC_MAX_ITERATIONS; round++) {
        follow(m, &w, point, m->data->offsets);
        double value = vc_loglik(m->isa, m->data, w.theta, w.gradient, w.hessian, NULL);
        clear(gradient, n), clear(hessian, n * n);
        for (const int32_t *t = terms; t < end; t += 2) {
            gradient[t[1]] += w.gradient[t[0]];
            for (const int32_t *u = terms; u < end; u += 2)
                hessian[t[1] * n + u[1]] += w.hessian[t[0] * d + u[0]];
        }
        if (!m->data->n_levels) return value;
        if (!isfinite(value)) {
            copy(m->data->offsets, w.settled, m->data->n_levels);
            break;
        }
        copy(w.anchor, point, n);
        copy(w.settled, m->data->offsets, m->data->n_levels);
        m->has_moves = 1;
        if (profile(m, &w, gradient, hessian) < m->tolerance) return value;
    }
    return -INFINITY;
}

/* Only an offset's sum with log gamma is determined. This split does not depend on the start. */
static void centre_offsets(const vc_model *m, const layout *w, double *offsets) {
    double sum = 0.0, cases = 1e-300;
    for (int level = 0; level < m->data->n_levels; level++)
        if (is_finite(w, level)) sum += w->cases[level] * offsets[level], cases += w->cases[level];
    for (int level = 0; level < m->data->n_levels; level++) {
        const double extreme = w->cases[level] > 0 ? VC_CERTAIN : -INFINITY;
        offsets[level] = is_finite(w, level) ? offsets[level] - sum / cases : extreme;
    }
    for (int k = 1; k <= m->data->n_intervals; k++) offsets[-k] += sum / cases;
}

static double at_trial(vc_model *m, vc_search *s) {
    return vc_evaluate(m, s->trial, s->gradient, s->hessian);
}

static int start_search(vc_model *m, vc_search *s) {
    vc_begin(s);
    return vc_advance(s, at_trial(m, s));
}

void vc_climb(vc_model *m, vc_search *search, double *found) {
    /* A first step is long, so the offsets need not have settled, unless it is also the last. */
    const double strict = m->tolerance;
    m->tolerance = ROUGHLY;
    int going = start_search(m, search);
    m->tolerance = strict;
    if (!going && m->data->n_levels) going = start_search(m, search);
    while (going) going = vc_advance(search, at_trial(m, search));
    const layout w = layout_of(m);
    double *offsets = found + m->size;
    copy(found, search->point, m->size);
    follow(m, &w, search->point, offsets);
    if (m->data->n_levels) centre_offsets(m, &w, offsets);
}
