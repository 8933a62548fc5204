#include "regression.h"

#include <math.h>

#include "newton.h"
#include "sums.h"

double vc_collinear(void) { return 1e-10; }

static int least_squares(vc_regression *r, const double *weights) {
    const int32_t m = r->m, d = r->d;
    const double *response = ROW(r->columns, d, m);
    double *weighted = r->scratch, *right = weighted + m, squares = 0.0;
    for (int32_t i = 0; i <= d; i++) {
        const double *column = ROW(r->columns, i, m), *own = i ? weighted : weights;
        if (i) multiply(weighted, weights, column, m);
        *(i < d ? right + i : &squares) = dot(m, own, response);
        for (int32_t j = 0; i < d && j <= i; j++)
            r->gram[i * d + j] = r->gram[j * d + i] = dot(m, own, ROW(r->columns, j, m));
    }
    const double total = r->gram[0];
    for (int32_t i = 0; i < d; i++) r->gram[i * d + i] += total * r->ridge[i];
    if (!(vc_solve(d, 1.0, r->gram, right, r->coefficients, right + d) > vc_collinear() * total))
        return 0;
    r->sd = sqrt(fmax((squares - dot(d, r->coefficients, right)) / total, 0.0));
    return 1;
}

static void add_multiple(int32_t n, double factor, const double *restrict x, double *restrict sum) {
    for (int32_t k = 0; k < n; k++) sum[k] += factor * x[k];
}

static void fill_factors(vc_regression *r, const double *weights) {
    const int32_t m = r->m;
    double *residuals = r->scratch, *sums = residuals + m, *totals = sums + r->n_levels;
    const double scale = 1.0 / fmax(r->sd, 1e-300);
    copy(residuals, ROW(r->columns, r->d, m), m);
    for (int32_t i = 0; i < r->d; i++)
        add_multiple(m, -r->coefficients[i], ROW(r->columns, i, m), residuals);
    for (int32_t k = 0; k < m; k++) residuals[k] *= weights[k] * scale;
    clear(sums, 2 * r->n_levels);
    for (int32_t f = 0; f < r->n_factors; f++) {
        const int32_t *level = ROW(r->levels, f, m);
        double *column = ROW(r->columns, r->factor_columns[f], m);
        for (int32_t k = 0; k < m; k++)
            sums[level[k]] += residuals[k], totals[level[k]] += weights[k];
        for (int32_t k = 0; k < m; k++)
            column[k] =
                (sums[level[k]] - residuals[k]) / (totals[level[k]] - weights[k] + r->prior);
    }
    for (int32_t l = 0; l < r->n_levels; l++) r->level_means[l] = sums[l] / (totals[l] + r->prior);
}

int vc_regress(vc_regression *r, const double *weights) {
    if (r->n_factors) {
        for (int32_t f = 0; f < r->n_factors; f++)
            clear(ROW(r->columns, r->factor_columns[f], r->m), r->m);
        if (!least_squares(r, weights)) return 0;
        fill_factors(r, weights);
    }
    if (!least_squares(r, weights)) return 0;
    r->coefficients[0] += r->centre;
    return 1;
}

void vc_predict(const vc_regression *r, const vc_people *people, double scale, double offset,
                double *means) {
    const int32_t n = people->n;
    const double intercept = scale * r->coefficients[0] - offset;
    for (int32_t k = 0; k < n; k++) means[k] = intercept;
    for (int32_t i = 1; i < r->d; i++)
        add_multiple(n, scale * r->coefficients[i], ROW(people->columns, i, n), means);
    for (int32_t f = 0; f < r->n_factors; f++) {
        const double slope = scale * r->coefficients[r->factor_columns[f]];
        const int32_t *level = ROW(people->levels, f, n);
        for (int32_t k = 0; k < n; k++) means[k] += slope * r->level_means[level[k]];
    }
}
