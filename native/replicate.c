#include "replicate.h"

#include <math.h>

#include "sums.h"

void vc_start(const vc_influence *in, const double *counts, double *start) {
    double longest = 1.0;
    for (int32_t k = 0; k < in->n; k++) in->counts[k] = (float)counts[k];
    for (int32_t i = 0; i < in->size; i++) {
        start[i] = short_dot(in->n, ROW(in->moves, i, in->n), in->counts);
        longest = fmax(longest, fabs(start[i]));
    }
    for (int32_t i = 0; i < in->size; i++) start[i] = in->point[i] + start[i] / longest;
    if (!in->n_levels) return;

    /* An offset moves by its level's cases against those expected, less the overall change. */
    double *offsets = start + in->size, *expected = in->scratch;
    double all_cases = 0.0, all_expected = 0.0;
    vc_total(in->cases, counts, offsets), vc_total(in->expected, counts, expected);
    for (int32_t l = 0; l < in->n_levels; l++) all_cases += offsets[l], all_expected += expected[l];
    for (int32_t l = 0; l < in->n_levels; l++) {
        const double ratio = offsets[l] / expected[l] * all_expected / all_cases;
        offsets[l] = isfinite(ratio) ? in->point[in->size + l] + log(ratio) : -INFINITY;
    }
}

/* An interval without cases has its log gamma at -infinity. Returns whether both arms have some. */
static int settle_intervals(const vc_refit *r, const double *counts, double *log_gamma) {
    const int32_t n = r->model->data->n_intervals;
    double *events = r->scratch, placebo = 0.0, vaccine = 0.0;
    vc_total(r->events, counts, events);
    for (int32_t k = 0; k < n; k++) {
        placebo += events[k], vaccine += events[n + k];
        if (events[k] + events[n + k] == 0) log_gamma[k] = -INFINITY;
    }
    return placebo > 0 && vaccine > 0;
}

int vc_replicate(const vc_refit *r, const double *counts, double *found) {
    vc_data *data = r->model->data;
    const int32_t size = r->model->size;
    double *means = r->means, *nodes = r->nodes;
    for (int32_t k = 0; k < r->n_distributions; k++) {
        const vc_distribution *own = r->distributions + k;
        if (own->weighting && vc_weigh(own->weighting, counts, r->scratch)) return 0;
        if (!vc_regress(own->regression, r->scratch)) return 0;
        vc_predict(own->regression, &own->people, r->slope, r->offset, means);
        for (int32_t j = 0; j < data->n_nodes; j++)
            *nodes++ = r->slope * own->regression->sd * r->standard[j];
        means += own->people.n;
    }
    vc_start(r->influence, counts, found);
    if (!settle_intervals(r, counts, found + size - data->n_intervals)) return 0;
    vc_total(r->rows, counts, data->count);
    copy(r->search->trial, found, size), copy(data->offsets, found + size, data->n_levels);
    vc_open(r->model, r->search->tolerance);
    vc_climb(r->model, r->search, found);
    return 1;
}
