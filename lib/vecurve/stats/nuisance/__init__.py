"""p(s | ·) as quadrature rules: a file for each model of the marker."""
