/* Safeguarded Newton's method, for any function: the caller evaluates, and the search says where.
 *
 *     vc_begin(search);
 *     do value = f(search->trial, search->gradient, search->hessian);
 *     while (vc_advance(search, value));
 */
#ifndef VECURVE_NEWTON_H
#define VECURVE_NEWTON_H

#include <stdint.h>

#define VC_MAX_ITERATIONS 60
/* The parameters are standardised log hazard ratios, which gives these limits their meaning. */
#define VC_LONGEST_STEP 2
#define VC_RUNAWAY 25

typedef struct {
    /* In. It ends with a step that is shorter than `tolerance`, or gains less than `enough`. */
    int32_t n;
    int32_t concave; /* 1 lifts the limits on a step's length and on how far it may go */
    double tolerance, enough;
    double *trial;              /* (n) first the start. A parameter at -infinity stays there */
    double *gradient, *hessian; /* (n), (n, n) at the trial; the search overwrites them */
    double *scratch;            /* (n + 1, n) */
    /* Out. */
    double *point; /* (n) */
    double value;
    double curvature; /* the last Hessian's smallest pivot, or 0 if no maximum was reached */
    int32_t iterations;
    /* The step that is being tried. */
    double share, length, gain;
} vc_search;

void vc_begin(vc_search *search);

/* Take the value at the trial. Returns 1 if there is another trial, and 0 at the end. */
int vc_advance(vc_search *search, double value);

/* Solve sign * matrix * solution = right by Cholesky's method, for a symmetric (n, n) matrix and a
 * sign of 1 or -1. `factor` is (n, n) scratch.
 *
 * Returns the smallest pivot. If that is 0, there is no solution to read.
 */
double vc_solve(int n, double sign, const double *matrix, const double *right, double *solution,
                double *factor);

#endif
