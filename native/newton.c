#include "newton.h"

#include <math.h>

#include "sums.h"

enum { MAX_SWEEPS = 50 };
#define LEAST_CURVATURE 1e-8

/* Of the values that are not -infinity. */
static double largest_size(int n, const double *x) {
    double largest = 0.0;
    for (int i = 0; i < n; i++)
        if (x[i] > -INFINITY && fabs(x[i]) > largest) largest = fabs(x[i]);
    return largest;
}

double vc_solve(int n, double sign, const double *matrix, const double *right, double *solution,
                double *factor) {
    double smallest = INFINITY;
    for (int j = 0; j < n; j++) { /* by columns, whose entries do not wait for each other */
        const double *own = factor + j * n;
        double pivot = sign * matrix[j * n + j] - dot(j, own, own);
        if (!(pivot > 0)) return 0.0;
        smallest = pivot < smallest ? pivot : smallest;
        double inverse = factor[j * n + j] = 1.0 / sqrt(pivot);
        for (int i = j + 1; i < n; i++)
            factor[i * n + j] = (sign * matrix[i * n + j] - dot(j, factor + i * n, own)) * inverse;
        solution[j] = (right[j] - dot(j, own, solution)) * inverse;
    }
    for (int i = n - 1; i >= 0; i--) {
        solution[i] *= factor[i * n + i];
        for (int j = 0; j < i; j++) solution[j] -= factor[i * n + j] * solution[i];
    }
    return smallest;
}

static void rotate(int n, int stride, double *x, double *y, double cosine, double sine) {
    for (int k = 0; k < n * stride; k += stride) {
        double first = x[k];
        x[k] = cosine * first - sine * y[k];
        y[k] = sine * first + cosine * y[k];
    }
}

/* Jacobi's method. It leaves the eigenvalues on the diagonal, and the eigenvectors in rows. */
static void diagonalise(int n, double *matrix, double *vectors) {
    const double negligible = 1e-15 * largest_size(n * n, matrix);
    for (int k = 0; k < n * n; k++) vectors[k] = k % (n + 1) == 0;
    for (int sweep = 0, turned = 1; turned && sweep < MAX_SWEEPS; sweep++) {
        turned = 0;
        for (int p = 0; p < n; p++)
            for (int q = p + 1; q < n; q++) {
                if (!(fabs(matrix[p * n + q]) > negligible)) continue;
                double gap = matrix[q * n + q] - matrix[p * n + p];
                double angle = atan(2.0 * matrix[p * n + q] / gap) / 2.0;
                double cosine = cos(angle), sine = sin(angle);
                rotate(n, 1, matrix + p * n, matrix + q * n, cosine, sine);
                rotate(n, n, matrix + p, matrix + q, cosine, sine);
                rotate(n, 1, vectors + p * n, vectors + q * n, cosine, sine);
                turned = 1;
            }
    }
}

/* Put Newton's step in the scratch. Returns the smallest pivot, as vc_solve does. */
static double find_step(vc_search *s) {
    const int n = s->n;
    double *step = s->scratch, *square = step + n;
    for (int i = 0; i < n; i++) {
        if (s->point[i] > -INFINITY) continue;
        for (int j = 0; j < n; j++) s->hessian[i * n + j] = s->hessian[j * n + i] = 0.0;
        s->gradient[i] = 0.0, s->hessian[i * n + i] = -1.0;
    }
    double pivot = vc_solve(n, -1.0, s->hessian, s->gradient, step, square);
    if (pivot > 0) return pivot;

    /* Away from the peak the curvature can have the wrong sign: use its size alone. */
    const int finite = isfinite(dot(n * n, s->hessian, s->hessian));
    diagonalise(n, s->hessian, square);
    clear(step, n);
    for (int k = 0; k < n; k++) {
        double size = finite ? fmax(fabs(s->hessian[k * n + k]), LEAST_CURVATURE) : NAN;
        double along = dot(n, square + k * n, s->gradient) / size;
        for (int i = 0; i < n; i++) step[i] += along * square[k * n + i];
    }
    return 0.0;
}

static int try_share(vc_search *s, double share) {
    s->share = share;
    for (int i = 0; i < s->n; i++) s->trial[i] = s->point[i] + share * s->scratch[i];
    return 1;
}

void vc_begin(vc_search *s) { s->iterations = 0, s->curvature = 0.0; }

int vc_advance(vc_search *s, double value) {
    const double *step = s->scratch;
    if (s->iterations) { /* halve until the value rises, allowing for the rounding of a large sum */
        double needed = s->value - 1e-13 * fabs(s->value) + 1e-4 * s->share * s->gain;
        if (!(value >= needed)) return s->share * s->length >= 2e-10 && try_share(s, s->share / 2);
    }
    copy(s->point, s->trial, s->n);
    s->value = value;
    if (s->iterations == VC_MAX_ITERATIONS * (1 + s->concave) || !isfinite(value)) return 0;
    if (!s->concave && s->iterations > 10 && largest_size(s->n, s->point) > 2 * VC_RUNAWAY)
        return 0;

    s->iterations++;
    const double pivot = find_step(s);
    s->length = largest_size(s->n, step), s->gain = dot(s->n, s->gradient, step);
    if (!isfinite(s->gain) || (s->concave && !(pivot > 0))) return 0;
    if (s->length >= s->tolerance && (s->enough == 0 || s->gain >= 2 * s->enough))
        return try_share(s, s->concave ? 1.0 : VC_LONGEST_STEP / fmax(s->length, VC_LONGEST_STEP));

    for (int i = 0; i < s->n; i++)
        s->point[i] += fmin(fmax(step[i], -VC_LONGEST_STEP), VC_LONGEST_STEP);
    s->value += s->gain / 2, s->curvature = pivot;
    return 0;
}
