/* The likelihood by a model's own parameters, of which theta is a linear function. The last
 * n_intervals of them are log gamma. Any other that is -infinity is held at 0.
 *
 * The levels' offsets are profiled out. Their own Hessian is diagonal, so Newton's step for them is
 * solved level by level, and the search sees only the other parameters. Their mean over
 * the cases ends at 0, which leaves the overall hazard to log gamma.
 */
#ifndef VECURVE_MODEL_H
#define VECURVE_MODEL_H

#include "likelihood.h"
#include "newton.h"

/* The offset of a level in which everyone fails at once. */
#define VC_CERTAIN 10

typedef struct {
    vc_isa isa;
    vc_data *data;
    int32_t size, n_terms;
    const int32_t *terms; /* (n_terms, 2): theta[first] has point[second] in its sum */
    const double *shift;  /* (d) what else theta has in its sums, or NULL for nothing */
    double *scratch;      /* of vc_model_scratch_size, zeroed at first and kept from call to call */
    double *moves;        /* out: (n_levels, 1 + size), each offset's own step and its slopes */
    double tolerance;     /* of those steps */
    int32_t has_moves;
} vc_model;

size_t vc_model_scratch_size(const vc_model *model);

/* After new counts, and before the calls below. It starts from the data's offsets, or from crude
 * rates where those are not below VC_CERTAIN in size. A level that has no cases, or only cases at
 * once, says nothing about the other parameters, and its rows' counts are set to 0. */
void vc_open(vc_model *model, double tolerance);

/* As vc_loglik, with a gradient and Hessian of the model's size. */
double vc_evaluate(vc_model *model, const double *point, double *gradient, double *hessian);

/* Run a search to its end, and write its point and then the offsets that go with it. */
void vc_climb(vc_model *model, vc_search *search, double *found);

#endif
