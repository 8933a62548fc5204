/* Cubic splines, which a replicate evaluates at every node of every person. */
#ifndef VECURVE_SPLINE_H
#define VECURVE_SPLINE_H

#include <stddef.h>

/* splines (q, n) = mixing (q, 2 + n_knots) times the terms of each of n values: 1, the value, and
 * the cube of how far it lies past each knot. */
void vc_splines(size_t n, const double *values, int n_knots, const double *knots, int q,
                const double *mixing, double *splines);

#endif
