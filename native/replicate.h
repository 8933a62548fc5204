/* A whole replicate of the paper's model: MEL, with a normal marker and a linear shape.
 *
 * It chains the routines that Python calls one by one for every other model. With so little to
 * compute, being called would take half of the time.
 */
#ifndef VECURVE_REPLICATE_H
#define VECURVE_REPLICATE_H

#include "counts.h"
#include "model.h"
#include "regression.h"

/* How a maximum moves with the counts of n people. */
typedef struct {
    int32_t n, size, n_levels;
    const double *point;               /* (size + n_levels) the maximum when each counts once */
    const float *moves;                /* (size, n); a start needs few digits */
    const vc_totals *cases, *expected; /* by level, if there are any */
    float *counts;                     /* (n) scratch */
    double *scratch;                   /* (n_levels) */
} vc_influence;

/* One step from that maximum towards the one under these counts. */
void vc_start(const vc_influence *influence, const double *counts, double *start);

/* A distribution's rows are the next `people.n` of the kernel's. */
typedef struct {
    vc_weighting *weighting; /* NULL if it is the last distribution's */
    vc_regression *regression;
    vc_people people;
} vc_distribution;

typedef struct {
    int32_t n_distributions;
    const vc_distribution *distributions;
    const vc_totals *rows, *events; /* into the kernel's rows; cases by arm and interval */
    const vc_influence *influence;
    vc_model *model;
    vc_search *search;
    double slope, offset;   /* from the marker to its feature */
    const double *standard; /* (n_nodes) for the standard normal distribution */
    double *nodes, *means;  /* the kernel's nodes, and its first feature */
    double *scratch;        /* for the weights of any distribution, and for the events */
} vc_refit;

/* Writes what vc_climb finds. Returns 0, and leaves the replicate to Python, wherever something
 * needs a decision: nobody measured, a collinear regressor, or an arm without cases.
 * The search says whether it converged. */
int vc_replicate(const vc_refit *refit, const double *counts, double *found);

#endif
