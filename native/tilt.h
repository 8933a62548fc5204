/* What passes between the bookkeeping in tilt.c and the vector code in tilt_sums.h. */
#ifndef VECURVE_TILT_H
#define VECURVE_TILT_H

#include "flexible.h"

/* So many people are taken at a time, which keeps their rows in the fastest cache. */
enum { VC_GROUP = 64 };

/* A person's sufficient statistic is an indicator for each atom, then t x'. Its mean is mu. */
typedef struct {
    const vc_tilt *tilt;
    const double *point;
    double *rows;    /* aligned. In: (1 + d, VC_GROUP) the weights, then x. The rest is scratch */
    double *outer;   /* added to: (size, size) the lower triangle of the sum of mu mu' */
    double *by_atom; /* added to: (n_atoms, 1 + d) the sum of p (1, x) */
    double *second;  /* added to: (k, k, d, d) the sum of E[t t'] x x' */
} vc_group;

/* Each returns the weighted sum of the logs of the normalising constants. */
double vc_group_portable(const vc_group *group);
double vc_group_avx2(const vc_group *group);

#endif
