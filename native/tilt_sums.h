/* The sums over one group of people in a tilt's fit. Compiled once for each instruction set, as
 * GROUP_FUNCTION, after pass.h. Every row is scaled by the root of the weights. */
#include "tilt.h"

enum { PER_GROUP = VC_GROUP / LANES, ABREAST = 4 };
typedef vec group_row[PER_GROUP];

/* sums[j] += x . y[j] for j below n. It reads up to ABREAST - 1 rows past them. */
static void add_products(const vec *x, group_row *y, int n, double *sums) {
    for (int j = 0; j < n; j += ABREAST) {
        vec sum[ABREAST][2] = {0};
        for (int v = 0; v < PER_GROUP; v += 2) {
            UNROLLED for (int a = 0; a < ABREAST; a++)
                sum[a][0] += x[v] * y[j + a][v], sum[a][1] += x[v + 1] * y[j + a][v + 1];
        }
        UNROLLED for (int a = 0; a < ABREAST; a++)
            if (j + a < n) sums[j + a] += total(sum[a][0] + sum[a][1]);
    }
}

/* The people's masses on the atoms, times `root`, given their Theta x. */
static double find_masses(const vc_group *g, const vec *root, group_row *tilted, group_row *mass) {
    const int atoms = g->tilt->n_atoms, k = g->tilt->k;
    group_row top, sum = {0};
    for (int v = 0; v < PER_GROUP; v++) top[v] = splat(-INFINITY);
    for (int j = 0; j < atoms; j++) {
        for (int v = 0; v < PER_GROUP; v++) mass[j][v] = splat(g->point[j]);
        for (int a = 0; a < k; a++)
            for (int v = 0; v < PER_GROUP; v++)
                mass[j][v] += g->tilt->statistics[j * k + a] * tilted[a][v];
        for (int v = 0; v < PER_GROUP; v++) top[v] = larger(top[v], mass[j][v]);
    }
    for (int j = 0; j < atoms; j++)
        for (int v = 0; v < PER_GROUP; v += ABREAST) {
            vec z[ABREAST], scale[ABREAST], excess[ABREAST];
            UNROLLED for (int a = 0; a < ABREAST; a++)
                z[a] = (mass[j][v + a] - top[v + a]) * LOG2_E;
            split_powers(z, scale, excess, ABREAST);
            UNROLLED for (int a = 0; a < ABREAST; a++)
                sum[v + a] += mass[j][v + a] = scale[a] + scale[a] * excess[a];
        }
    vec logs = {0};
    for (int v = 0; v < PER_GROUP; v++) {
        logs += root[v] * root[v] * (vec_log(sum[v]) + top[v]);
        sum[v] = root[v] / sum[v];
    }
    for (int j = 0; j < atoms; j++)
        for (int v = 0; v < PER_GROUP; v++) mass[j][v] *= sum[v];
    return total(logs);
}

/* The sum over atoms of mass times t[a], and times t[b] too unless b is -1. */
static void find_moment(const vc_tilt *t, group_row *mass, int a, int b, vec *moment) {
    group_row sum = {0};
    for (int j = 0; j < t->n_atoms; j++) {
        const double *own = t->statistics + j * t->k, factor = own[a] * (b < 0 ? 1.0 : own[b]);
        if (factor == 0) continue;
        UNROLLED for (int v = 0; v < PER_GROUP; v++) sum[v] += factor * mass[j][v];
    }
    for (int v = 0; v < PER_GROUP; v++) moment[v] = sum[v];
}

double GROUP_FUNCTION(const vc_group *g) {
    const int atoms = g->tilt->n_atoms, k = g->tilt->k, d = g->tilt->d, size = atoms + k * d;
    group_row *x = (group_row *)(void *)g->rows + 1, *scaled = x + d, *tilted = scaled + 1 + d;
    group_row *mu = tilted + k, moment, product;
    for (int i = 0; i < VC_GROUP; i++) scaled[0][i / LANES][i % LANES] = sqrt(g->rows[i]);
    for (int v = 0; v < PER_GROUP; v++) {
        for (int c = 0; c < d; c++) scaled[1 + c][v] = scaled[0][v] * x[c][v];
        for (int a = 0; a < k; a++) {
            tilted[a][v] = splat(0.0);
            for (int c = 0; c < d; c++) tilted[a][v] += g->point[atoms + a * d + c] * x[c][v];
        }
    }
    const double logs = find_masses(g, scaled[0], tilted, mu);
    for (int a = 0; a < k; a++)
        for (int b = -1; b <= a; b++) {
            find_moment(g->tilt, mu, a, b, moment);
            for (int c = 0; c < d; c++) {
                vec *row = b < 0 ? mu[atoms + a * d + c] : product;
                for (int v = 0; v < PER_GROUP; v++) row[v] = moment[v] * x[c][v];
                if (b >= 0) add_products(row, scaled + 1, d, g->second + ((a * k + b) * d + c) * d);
            }
        }
    for (int j = 0; j < atoms; j++) add_products(mu[j], scaled, 1 + d, g->by_atom + j * (1 + d));
    for (int i = 0; i < size; i++) add_products(mu[i], mu, i + 1, g->outer + i * size);
    return logs;
}
