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
    const double *factor;          /* (n_entries), or NULL for 1 */
} vc_totals;

void vc_total(const vc_totals *of, const double *counts, double *totals);

/* Weights by which the measured of each cell stand for all its people. The people of a cell with
 * no measurement are shared among the other cells of its pool, in proportion to their sizes. */
typedef struct {
    const vc_totals *people, *measured; /* by cell; the latter with supplied weights */
    const int32_t *pool;                /* (cells), below VC_POOLS */
    double *scratch;                    /* (2, cells) */
    double everyone[VC_POOLS];          /* out */
} vc_weighting;

/* Writes a weight for each of the measured. Returns a bit for each pool that has people, but none
 * who are measured. */
int vc_weigh(vc_weighting *w, const double *counts, double *weights);

#endif
