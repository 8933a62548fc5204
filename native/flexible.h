/* The two fits of the flexible marker model, both concave. Each runs a search to its end, for m
 * people with weights (m) and regressors x (d, m). A ridge is a share of the total weight. */
#ifndef VECURVE_FLEXIBLE_H
#define VECURVE_FLEXIBLE_H

#include "likelihood.h"
#include "newton.h"

/* A tilted distribution on atoms: p(j | x) is in proportion to f0[j] exp(t[j]' Theta x). The
 * parameters are log f0, then Theta (k, d) by rows. */
typedef struct {
    int32_t m, d, n_atoms, k;
    const double *statistics; /* (n_atoms, k) t */
    const int32_t *atom;      /* (m) each person's */
    const double *ridge;      /* (k, d) */
    double *scratch;          /* of vc_tilt_scratch_size */
} vc_tilt;

size_t vc_tilt_scratch_size(const vc_tilt *tilt);

void vc_fit_tilt(vc_isa isa, const vc_tilt *tilt, const double *x, const double *weights,
                 vc_search *search);

/* A normal regression whose response is censored. The parameters are Olsen's: the coefficients
 * over sigma, then 1 / sigma. */
typedef struct {
    int32_t m, d;
    const double *y;     /* (m) */
    const double *side;  /* (m) -1 or 1 where the response lies below or above y, or else 0 */
    const double *ridge; /* (d) */
    double *scratch;     /* (m + (d + 1) (d + 2)) */
} vc_tobit;

void vc_fit_tobit(const vc_tobit *tobit, const double *x, const double *weights, vc_search *search);

/* The log of the standard normal distribution function. */
double vc_log_normal_below(double z);

#endif
