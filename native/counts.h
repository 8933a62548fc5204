/* What a replicate works out from its counts before it fits: one count for each of n people.
 * NumPy can do each of these, but spends most of the time on being called. */
#ifndef VECURVE_COUNTS_H
#define VECURVE_COUNTS_H

#include <stdint.h>

#define VC_POOLS 5

/* Draw n of n people, given 32 random bits for each draw. */
void vc_resample(int32_t n, const uint32_t *bits, double *counts);

/* Counts summed by group: totals[group[k]] gets factor[k] times counts[person[k]]. */
typedef struct {
    int32_t n_entries, n_groups;
    const int32_t *person, *group; /* (n_entries) */
    const double *factor;          /* (n_entries) */
} vc_totals;

void vc_total(const vc_totals *of, const double *counts, double *totals);

/* Weights by which the measured of each cell stand for all its people. The people of a cell with
 * no measurement are shared among the other cells of its pool, in proportion to their sizes. */
typedef struct {
    const vc_totals *people, *measured; /* by cell; the factors are the supplied weights */
    const int32_t *pool;                /* (cells), below VC_POOLS */
    double *scratch;                    /* (2, cells) */
    double everyone[VC_POOLS];          /* out */
} vc_weighting;

/* Writes a weight for each of the measured. Returns a bit for each pool that has people, but none
 * who are measured. */
int vc_weigh(vc_weighting *w, const double *counts, double *weights);

/* Weighted least squares of the last of d + 1 columns on the others, the first of which is 1. */
typedef struct {
    int32_t m, d;
    const double *columns; /* (d + 1, m) */
    const double *ridge;   /* (d) added to the diagonal, as a share of the total weight */
    double *gram;          /* out: (d, d) */
    double *scratch;       /* (m + d + d d) */
    double variance;       /* out: the weighted mean squared residual */
} vc_regression;

/* Returns the smallest pivot, as a share of the total weight. */
double vc_regress(vc_regression *r, const double *weights, double *coefficients);

#endif
