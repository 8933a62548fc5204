/* Sums over those at risk, for the two Cox models: the correlates' and ACEM's. */
#ifndef VECURVE_RISK_SETS_H
#define VECURVE_RISK_SETS_H

#include <stdint.h>

/* Stretches of m people. `cuts` part them into pieces, which are counted from the end: a span has
 * the last `start` of them, but not the last `stop`. Sums run backwards like this so that a small
 * late risk set is not a difference of large numbers. */
typedef struct {
    int32_t m, n_cuts, n_spans;
    const int32_t *cuts;         /* (n_cuts) increasing, below m: where each piece begins */
    const int32_t *start, *stop; /* (n_spans), at most n_cuts */
    double *scratch;             /* (1 + n_cuts) */
} vc_spans;

/* sums (rows, p, n_spans) of values (rows, m) times x (p, m). */
void vc_sum_spans(const vc_spans *spans, int32_t rows, const double *values, int32_t p,
                  const double *x, double *sums);

/* The partial likelihood with Breslow's ties. Event times run backwards. */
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
