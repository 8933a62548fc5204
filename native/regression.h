/* Weighted least squares of a response on d columns, the first of which is 1.
 *
 * A factor with many levels is one column: the mean residual of the others in a person's level, in
 * SDs, from a fit without such columns. It is shrunk as if `prior` more weight were at 0.
 */
#ifndef VECURVE_REGRESSION_H
#define VECURVE_REGRESSION_H

#include <stdint.h>

typedef struct {
    int32_t m, d, n_factors, n_levels;
    double *columns;               /* (d + 1, m); the last is the response less `centre` */
    const double *ridge;           /* (d) added to the diagonal, as a share of the total weight */
    const int32_t *factor_columns; /* (n_factors), which are overwritten */
    const int32_t *levels;         /* (n_factors, m), below n_levels; no two factors share one */
    double centre, prior;
    double *scratch; /* (m + d + d d + 2 n_levels) */
    /* Out. */
    double *coefficients, *gram, *level_means; /* (d), (d, d), (n_levels) */
    double sd;                                 /* the root of the weighted mean squared residual */
} vc_regression;

/* A column is collinear when the earlier ones leave it under this share of the total weight. */
double vc_collinear(void);

/* Returns 0 if a column is collinear. The gram then shows which. */
int vc_regress(vc_regression *r, const double *weights);

/* Other people's regressors. */
typedef struct {
    int32_t n;
    const double *columns; /* (d, n), with 0 for the factors */
    const int32_t *levels; /* (n_factors, n) */
} vc_people;

/* Their means (n) under the last fit, times `scale`, less `offset`. */
void vc_predict(const vc_regression *r, const vc_people *people, double scale, double offset,
                double *means);

#endif
