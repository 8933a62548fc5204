/* The risk sets of Cox's partial likelihood, with Breslow's ties. Event times run backwards. */
#ifndef VECURVE_BRESLOW_H
#define VECURVE_BRESLOW_H

#include <stdint.h>

typedef struct {
    int32_t n, p, n_times;
    const double *x;      /* (p, n) */
    const int32_t *first; /* (n) each row is at risk from this event time on; at most n_times */
    const double *events; /* (n_times) */
    double *scratch;      /* (n + (n_times + 1) (1 + p)) */
    /* Out. */
    double *means, *jumps; /* (p, n_times) of x in each risk set; (n_times) the baseline's */
    double *information;   /* (p, p) */
} vc_risk_sets;

/* `risk` (n) is each row's count times e^eta, and becomes its expected events. Returns the sum over
 * events of the log of the risk set's total, which is not finite if a total is 0 or overflows. */
double vc_sum_risk_sets(const vc_risk_sets *sets, double *risk);

#endif
