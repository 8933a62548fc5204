/* Cubic splines, which a replicate evaluates at every node of every person. */
#ifndef VECURVE_SPLINE_H
#define VECURVE_SPLINE_H

#include <stdint.h>

/* Each spline is a sum of 1, the value, and the cube of how far it lies past each knot. */
typedef struct {
    int32_t q, n_knots;
    const double *knots;  /* (n_knots) */
    const double *mixing; /* (q, 2 + n_knots) */
} vc_splines;

/* Row i's values are the `length` nodes of its rule, plus its shift. */
typedef struct {
    int32_t n_rows, length;
    const double *nodes;           /* (rules, length) */
    const int32_t *rule;           /* (n_rows) */
    const double *shifts, *counts; /* (n_rows); a row whose count is 0 is skipped */
} vc_values;

/* `found` is (q, n_rows, length). */
void vc_evaluate_splines(const vc_splines *splines, const vc_values *at, double *found);

#endif
