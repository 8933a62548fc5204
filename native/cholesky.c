#include <math.h>

#include "likelihood.h"

double vc_solve(int n, double sign, const double *matrix, const double *right, double *solution,
                double *factor) {
    double smallest = INFINITY;
    for (int i = 0; i < n; i++) {
        double *row = factor + i * n, forward = right[i];
        for (int j = 0; j <= i; j++) {
            double left = sign * matrix[i * n + j];
            for (int k = 0; k < j; k++) left -= row[k] * factor[j * n + k];
            if (j < i) {
                row[j] = left / factor[j * n + j];
                forward -= row[j] * solution[j];
            } else if (left > 0) {
                row[i] = sqrt(left);
                smallest = left < smallest ? left : smallest;
            } else {
                return 0.0;
            }
        }
        solution[i] = forward / row[i];
    }
    for (int i = n - 1; i >= 0; i--) {
        for (int j = i + 1; j < n; j++) solution[i] -= factor[j * n + i] * solution[j];
        solution[i] /= factor[i * n + i];
    }
    return smallest;
}
